// chart draws series of {kind, tone, points: [{x, y, error, tip}]}, where kind is line, dots, rings or limits.
// An axis is {label, format, time, zero, invert}. rules are x positions to mark.
// With x.zoom, dragging across the plot calls it with a range, which comes back as x.from and x.to.
function chart({ series, x = {}, y = {}, rules = [], height = 170 }) {
  const shown = (p) => p.x != null && p.y != null && !(p.x < x.from || p.x > x.to);
  series = series.map((s) => ({ ...s, points: s.points.filter(shown) }));
  const points = series.flatMap((s) => s.points);
  if (points.length === 0) return h("p.empty", null, "Nothing to plot.");
  const box = h("div.chart", { style: { height: `${height}px` }, role: "img", "aria-label": y.label });
  const observer = new ResizeObserver(() => {
    if (box.isConnected) drawChart(box, series, points, x, y, rules, height);
    else observer.disconnect();
  });
  observer.observe(box);
  return box;
}

function drawChart(box, series, points, x, y, rules, height) {
  const width = box.clientWidth, bottom = height - (x.label ? 38 : 20);
  // One wild error bar must not flatten the rest, so the range allows only for typical ones.
  const errors = points.map((p) => p.error ?? 0).filter(Boolean).sort((a, b) => a - b);
  const reach = (p) => Math.min(p.error ?? 0, 3 * (errors[errors.length >> 1] ?? 0));
  const up = axis(points.flatMap((p) => [p.y - reach(p), p.y + reach(p)]), y, y.invert ? [6, bottom] : [bottom, 6], height / 48);
  const left = 12 + 6.3 * Math.max(...up.ticks.map((t) => t.text.length));
  const across = axis(points.map((p) => p.x), x, [left, width - 8], width / 105);
  const at = (p) => [across.to(p.x), up.to(p.y)];
  const inside = (value) => Math.min(Math.max(up.to(value), 0), bottom);
  const r = series.some((s) => s.kind !== "line" && s.points.length > 150) ? 2 : height > 300 ? 4 : 3;
  const circle = (p) => `M${at(p)}m${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
  const shapes = {
    line: (p, i) => `${i ? "L" : "M"}${at(p)}`,
    limits: (p) => `M${at(p)}m-4,-3h8l-4,7z`,
    dots: circle,
    rings: circle,
  };
  const plot = svg("svg", { width, height },
    up.ticks.map((t) => [
      svg("path", { class: "grid", d: `M${left},${Math.round(t.at) + 0.5}H${width}` }),
      svg("text", { x: left - 8, y: t.at + 4, "text-anchor": "end" }, t.text)]),
    across.ticks.filter((t) => t.at < width - 3 * t.text.length).map((t) => svg("text", { x: t.at, y: bottom + 16, "text-anchor": "middle" }, t.text)),
    x.label && svg("text", { x: (left + width) / 2, y: height - 3, "text-anchor": "middle" }, x.label),
    rules.map(across.to).filter((to) => to >= left && to <= width).map((to) => svg("path", { class: "rule", d: `M${to},0V${bottom}` })),
    series.map((s) => {
      const kind = s.kind === "line" && s.points.length === 1 ? "dots" : s.kind;
      const bars = s.points.filter((p) => p.error).map((p) => `M${across.to(p.x)},${inside(p.y - p.error)}V${inside(p.y + p.error)}`);
      return [svg("path", { class: `errors ${s.tone}`, d: bars.join("") }), svg("path", { class: `${kind} ${s.tone}`, d: s.points.map(shapes[kind]).join("") })];
    }));
  box.replaceChildren(plot, tooltip(box, points.filter((p) => p.tip), at));
  if (x.zoom) box.append(brush(box, (a, b) => x.zoom(across.back(a), across.back(b))));
}

function brush(box, choose) {
  const band = h("div.brush", { hidden: "" });
  box.classList.add("zoomable");
  box.onpointerdown = (down) => {
    const edge = box.getBoundingClientRect().left, over = new AbortController(), { signal } = over;
    const span = (event) => [down.clientX - edge, event.clientX - edge].sort((a, b) => a - b);
    const end = () => ((band.hidden = true), over.abort());
    addEventListener("pointermove", (event) => {
      const [a, b] = span(event);
      Object.assign(band.style, { left: `${a}px`, width: `${b - a}px` });
      band.hidden = false;
    }, { signal });
    addEventListener("pointercancel", end, { signal });
    addEventListener("pointerup", (event) => {
      const [a, b] = span(event);
      end();
      if (b - a > 8) choose(a, b);
    }, { signal });
  };
  return band;
}

function tooltip(box, points, at) {
  const tip = h("div.tip", { hidden: "" });
  box.onpointerleave = () => (tip.hidden = true);
  box.onpointermove = (event) => {
    if (points.length === 0) return;
    const frame = box.getBoundingClientRect();
    const distance = (p) => Math.hypot(at(p)[0] - event.clientX + frame.left, (at(p)[1] - event.clientY + frame.top) / 3);
    const nearest = points.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const [px, py] = at(nearest);
    tip.hidden = false;
    tip.textContent = nearest.tip;
    tip.style.left = `${Math.max(0, Math.min(px - tip.offsetWidth / 2, frame.width - tip.offsetWidth))}px`;
    tip.style.top = `${py - tip.offsetHeight - 10}px`;
  };
  return tip;
}

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400].map((s) => s * 1000);

// axis maps values onto [from, to] and picks about count round ticks.
function axis(values, options, [from, to], count) {
  let low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  if (options.zero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const margin = (high - low) * 0.04 || (options.time ? 1000 : Math.min(Math.abs(low) * 0.05, 1) || 1);
  [low, high] = [options.zero && low === 0 ? 0 : low - margin, high + margin];
  const rough = (high - low) / Math.max(count, 2), decade = 10 ** Math.floor(Math.log10(rough));
  const step = options.time
    ? TIME_STEPS.find((s) => s >= rough) ?? Math.ceil(rough / 864e5) * 864e5
    : decade * [1, 2, 5, 10].find((m) => m * decade >= rough * 0.8);
  const text = (value) => {
    if (options.time) return step >= 864e5 ? moment(value).slice(5, 10) : clock(value).slice(0, step < 6e4 ? 8 : 5);
    const digits = Math.max(0, -Math.floor(Math.log10(step)));
    return options.format?.(value) ?? (digits > 7 ? amount(value) : fixed(value, digits));
  };
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.min(Math.floor(high / step) - first + 1, 30) }, (_, i) => (first + i) * step || 0);
  const back = (at) => low + ((at - from) / (to - from)) * (high - low);
  return { to: place, back, ticks: ticks.map((value) => ({ at: place(value), text: text(value) })) };
}

// stageBars shows where the time goes: the median, over a fainter bar for the 95th percentile if there is one.
function stageBars(stages) {
  const longest = Math.max(...stages.map((s) => s.p95 ?? s.p50), 1e-9);
  const bar = (seconds) => h("i", { style: { width: `${(100 * seconds) / longest}%` } });
  return h("div.stages", null, stages.map((s) => [
    h("span.dim", null, words(s.name)),
    h("span.track", null, bar(s.p95 ?? s.p50), bar(s.p50)),
    h("span.number", null, duration(s.p50)),
    h("span.number.dim", null, s.p95 != null && duration(s.p95))]));
}
