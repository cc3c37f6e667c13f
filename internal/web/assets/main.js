const POLL_MILLISECONDS = 1500;
const views = { night: nightView, alerts: alertsView, object: objectView, exposures: exposuresView, exposure: exposureView };
const stage = document.getElementById("view");

let state = {};
let current; // the view on show: {draw, upToDate}

function parseRoute() {
  const [path, search = ""] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, id = ""] = path.split("/");
  return { path, name: name || "night", id, query: Object.fromEntries(new URLSearchParams(search)) };
}

// withQuery returns the present address with some of its query changed; an empty value is dropped.
function withQuery(changes) {
  const { path, query } = parseRoute();
  const search = new URLSearchParams(Object.entries({ ...query, ...changes }).filter(([, value]) => value));
  return `#/${path}${search.size ? `?${search}` : ""}`;
}

function navigate() {
  const { path, name, id, query } = parseRoute();
  // Another choice within a view keeps its place, but another page of a list starts from the top.
  const place = `${path} ${query.after}`, moved = place !== current?.place;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.dataset.view.split(" ").includes(name) ? "page" : null;
  }
  const view = { fresh: true, place };
  view.show = (...children) => {
    if (view !== current) return;
    const scrolled = view.fresh ? [] : [...stage.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
    stage.replaceChildren(...present(children));
    stage.querySelectorAll(".scroll").forEach((box, i) => scrolled[i] && box.scrollTo(...scrolled[i]));
    if (view.fresh && moved) scrollTo(0, 0);
    view.fresh = false;
  };
  let draw;
  view.draw = () => {
    if (!Object.hasOwn(views, name)) throw new Missing("There is no such page.");
    return (draw ??= views[name](decodeURIComponent(id), query, view.show))();
  };
  current = view;
  return refresh();
}

async function refresh() {
  const view = current;
  try {
    await view.draw();
    view.error = null;
  } catch (error) {
    view.error = error;
    // What is already on show is still worth seeing.
    if (view.fresh) {
      view.show(h("section.card", null, empty(error instanceof Missing ? "Not found" : "This could not be loaded", error.message)));
      view.fresh = true;
    }
  }
  showHealth();
}

function showHealth() {
  const trouble = state.lost ? "Lost contact with the server. What is shown may be out of date; trying again."
    : state.error || (!current.fresh && current.error?.message);
  Object.assign(document.getElementById("trouble"), { hidden: !trouble, textContent: trouble || "" });
  const [kind, label] = !source.live ? ["", "Report"] : state.lost || state.error ? ["lost", "Offline"]
    : state.loading ? ["", "Catching up"] : ["live", "Live"];
  Object.assign(document.getElementById("link"), { className: `link ${kind}`, textContent: label, title: label });
}

async function poll() {
  if (!document.hidden || !current) {
    const before = JSON.stringify(state);
    state = await source.get("state").catch(() => ({ ...state, lost: true }));
    if (!current) await navigate();
    else if (!state.lost && (before !== JSON.stringify(state) || current.error)) await refresh();
    showHealth();
  }
  if (source.live) setTimeout(poll, POLL_MILLISECONDS);
}

addEventListener("hashchange", navigate);
poll();
