// Building blocks. Every string becomes a text node or an attribute, never markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

// h("p.dim", {title: "…"}, children…) makes an element with classes.
function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, attributes, children);
}

const svg = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const card = (title, aside, ...body) => h("section.card", null, h("header", null, h("h2", null, title), aside), body);
const heading = (title, subtitle, aside) => h("div.heading", null, h("div", null, h("h1", null, title), subtitle && h("p", null, subtitle)), aside);
const empty = (title, ...advice) => h("p.empty", null, h("strong", null, title), advice);
const badge = (text, tone = "plain") => h(`span.badge.${tone}`, null, words(text));
const legend = (...entries) => h("div.row.legend", null, present(entries.map((entry) => entry && h(`span.${entry[1]}`, { "data-sign": entry[2] ?? "●" }, entry[0]))));
const facts = (...pairs) => h("dl", null, pairs.filter((pair) => pair && pair[1] !== UNKNOWN && pair[1] !== "").map(([name, value]) => [h("dt", null, name), h("dd", null, value)]));
const route = (view, id) => `#/${view}/${encodeURIComponent(id)}`;

// choice is a row of buttons of which one is pressed.
function choice(options, chosen, choose) {
  return h("div.row", null, options.map(([value, label]) => h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, label)));
}

// table takes columns of [title, cell(row), class].
function table(columns, rows) {
  return h("div.scroll", null, h("table", null,
    h("thead", null, h("tr", null, columns.map(([title, , kind = ""]) => h(`th.${kind}`, null, title)))),
    h("tbody", null, rows.map((row) => h("tr", null, columns.map(([, cell, kind = ""]) => h(`td.${kind}`, null, cell(row))))))));
}

const UNKNOWN = "–";
const words = (name) => name.replaceAll("_", " ");
const minus = (text) => text.replace(/^-/, "−");
const fixed = (value, digits) => (value == null ? UNKNOWN : minus(value.toFixed(digits)));
const whole = (value) => (value == null ? UNKNOWN : minus(Math.round(value).toLocaleString("en-US")));
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
const clock = (time) => new Date(time).toISOString().slice(11, 19);
const moment = (time) => `${new Date(time).toISOString().slice(0, 10)} ${clock(time)}`;

// amount suits fluxes, whose unit may be of any size.
function amount(value) {
  if (value == null) return UNKNOWN;
  const size = Math.abs(value);
  if (size >= 1e8 || (size > 0 && size < 1e-3)) return minus(value.toExponential(2));
  return size >= 100 ? whole(value) : minus(String(Number(value.toPrecision(3))));
}

// measured gives a value to the precision that its error warrants.
function measured(value, error) {
  if (value == null || !(error > 0)) return amount(value);
  const digits = 1 - Math.floor(Math.log10(error));
  return digits > 0 && digits < 8 ? `${fixed(value, digits)} ± ${fixed(error, digits)}` : `${amount(value)} ± ${amount(error)}`;
}

function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds === 0) return "0";
  if (seconds < 0.9995) return `${fixed(seconds * 1000, seconds < 0.00995 ? 1 : 0)} ms`;
  if (seconds < 120) return `${fixed(seconds, seconds < 10 ? 2 : 0)} s`;
  return seconds < 7200 ? `${fixed(seconds / 60, 0)} min` : `${fixed(seconds / 3600, 1)} h`;
}

function sexagesimal(ra, dec) {
  if (ra == null || dec == null) return UNKNOWN;
  const parts = (value, digits) => {
    const unit = 10 ** digits, ticks = Math.round(Math.abs(value) * 3600 * unit);
    const two = (n) => String(Math.floor(n)).padStart(2, "0");
    return `${two(ticks / 3600 / unit)}:${two((ticks / 60 / unit) % 60)}:${((ticks % (60 * unit)) / unit).toFixed(digits).padStart(3 + digits, "0")}`;
  };
  return `${parts(ra / 15, 2).replace(/^24/, "00")} ${dec < 0 ? "−" : "+"}${parts(dec, 1)}`;
}
