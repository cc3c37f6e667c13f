// A view takes its route's id and query, and returns a function that loads and draws it afresh.

const PAGE = 48;
const toneOf = (snr) => (snr > 0 ? "brighter" : "fainter");

function cutouts(alert) {
  // One picture holds the three cutouts side by side.
  const src = source.url(`alerts/${alert.id}/cutouts.png`);
  const gone = (event) => (event.target.style.visibility = "hidden");
  return h("div.cutouts", null, ["science", "reference", "difference"].map((name) =>
    h("figure", null, h("img", { src, alt: `${name} cutout`, loading: "lazy", onerror: gone }), h("figcaption", null, name))));
}

function alertCard(alert) {
  const figure = (label, value) => h("span", null, h("small", null, label), value);
  return h("a.card.alert", { href: route("object", alert.object_id) },
    h("div.row", null, h("span.mono", null, alert.object_id),
      badge(alert.snr > 0 ? "▲ brighter" : "▼ fainter", toneOf(alert.snr))),
    cutouts(alert),
    h("div.figures", null,
      figure("S/N", fixed(alert.snr, 1)),
      alert.mag == null ? figure("Flux", amount(alert.flux)) : figure("Magnitude", fixed(alert.mag, 2)),
      figure("Reliability", fixed(alert.reliability, 2)),
      figure("Pixel", `${fixed(alert.x, 0)}, ${fixed(alert.y, 0)}`)),
    h("div.row.origin", null,
      h("small", { title: alert.file }, alert.file, alert.mjd != null && alert.triggers.length === 0 && ` · MJD ${fixed(alert.mjd, 4)}`),
      alert.triggers.slice(-1).map((kind) => badge(kind, "trigger"))));
}

// alertGrid keeps the cards that it has drawn, so that a refresh does not make their pictures blink.
function alertGrid() {
  let drawn = new Map();
  return (alerts) => {
    drawn = new Map(alerts.map((alert) => {
      const key = `${alert.id} ${alert.triggers}`;
      return [key, drawn.get(key) ?? alertCard(alert)];
    }));
    return h("div.alerts", null, [...drawn.values()]);
  };
}

function pager(page, query) {
  return (query.after || page.next) && h("div.row.pager", null,
    query.after && h("a.button", { href: withQuery({ after: "" }) }, "First page"),
    page.next && h("a.button", { href: withQuery({ after: page.next }) }, "Next page"));
}

function alertsView(_, query, show) {
  const grid = alertGrid(), results = h("div.stack"), count = h("p");
  const change = (event) => {
    query[event.target.name] = event.target.value;
    delete query.after;
    history.replaceState(null, "", withQuery({ ...query, after: "" }));
    refresh();
  };
  const number = (name, label, limits) => h("label", null, label,
    h("input", { name, type: "number", min: 0, step: "any", placeholder: "any", value: query[name], oninput: change, ...limits }));
  const select = (name, label, ...options) => h("label", null, label, h("select", { name, onchange: change },
    options.map(([value, text]) => h("option", { value, selected: query[name] === value && "" }, text))));
  const only = query.object ? "one object" : query.exposure && "one exposure";
  const frame = [
    h("div.heading", null, h("div", null, h("h1", null, "Alerts"), count), only && h("a.button", { href: "#/alerts" }, `Only ${only} ✕`)),
    h("div.card.filters", null,
      number("min_snr", "Least S/N"),
      number("min_reliability", "Least reliability", { max: 1, step: 0.05 }),
      select("sign", "Sign", ["", "both"], ["positive", "brighter"], ["negative", "fainter"]),
      select("trigger", "Trigger", ["", "with or without"], ["any", "any trigger"], ...["rising", "high_magnification", "anomaly"].map((k) => [k, words(k)])),
      select("sort", "Order", ["", "newest first"], ["snr", "strongest first"])),
    results];
  return async () => {
    const asked = JSON.stringify(query);
    const page = await source.get("alerts", { ...query, limit: PAGE });
    if (asked !== JSON.stringify(query)) return;
    const filtered = Object.entries(query).some(([name, value]) => value && name !== "sort");
    count.textContent = counted(page.total, filtered ? "matching alert" : "alert");
    const nothing = filtered ? empty("No alert matches", "Loosen a filter to see more.")
      : empty("No alerts", source.live && "They appear here as soon as they are published.");
    results.replaceChildren(...present([page.items.length ? grid(page.items) : nothing, pager(page, query)]));
    if (!results.isConnected) show(frame);
  };
}
