function nightView(_, query, show) {
  const grid = alertGrid();
  const hours = query.hours ?? "24";
  return async () => {
    const [night, alerts, triggers, failures] = await Promise.all([
      source.get("night", { hours }), source.get("alerts", { limit: 8 }),
      source.get("triggers", { limit: 50 }), source.get("failures", { limit: 5 })]);
    const spans = source.live && choice([["1", "1 h"], ["24", "24 h"], ["0", "All"]], hours, (h) => (location.hash = withQuery({ hours: h })));
    const period = night.last && source.live && `${moment(night.first)} to ${moment(night.last)} UTC · ${counted(night.workers, "worker")}`;
    show(
      heading(state.title, period || state.note, spans),
      nightTiles(night),
      night.done > 0 ? nightCharts(night) : h("section.card", null, night.failed > 0 ? empty("No exposure has been subtracted", "The causes are below.")
        : empty("No exposures yet", "Add a reference with ", h("span.mono", null, "diastream reference add FILE"),
          ", then send frames with ", h("span.mono", null, "diastream submit FILE…"))),
      triggers.total > 0 && h("div.short", null, card("Microlensing triggers", h("small", null, whole(triggers.total)), triggerTable(triggers.items, true))),
      failures.total > 0 && card("Failed exposures", h("a.more", { href: "#/exposures?show=failed" }, `All ${whole(failures.total)} →`), failureTable(failures.items)),
      alerts.total > 0 && [
        h("div.heading", null, h("h2", null, "Latest alerts"), h("a.more", { href: "#/alerts" }, `All ${whole(alerts.total)} →`)),
        grid(alerts.items)]);
  };
}

function nightTiles(night) {
  const tile = (label, value, detail, tone = "", href) =>
    h(`${href ? "a" : "div"}.card.tile.${tone}`, { href }, h("span", null, label), h("b", null, value), h("small", null, detail));
  const causes = Object.entries(night.causes).sort((a, b) => b[1] - a[1]).map(([cause, n]) => `${whole(n)} ${words(cause)}`);
  return h("div.tiles", null,
    tile("Exposures done", whole(night.done), night.faulty ? counted(night.faulty, "bad subtraction") : night.done > 0 && "all subtracted well", "", "#/exposures"),
    source.live && tile("Waiting", whole(state.waiting), "queued or in progress"),
    tile("Failed", whole(night.failed), causes.slice(0, 3).join(", ") || "none", night.failed ? "bad" : "", "#/exposures?show=failed"),
    tile("Alerts", whole(night.alerts), night.done > 0 && `${fixed(night.alerts / night.done, 1)} an exposure`, night.alerts ? "brighter" : "", "#/alerts"),
    tile("Triggers", whole(night.triggers), "microlensing", night.triggers ? "trigger" : "", "#/alerts?trigger=any"),
    tile("Median latency", duration(night.latency.p50), night.latency.p95 != null && `95% within ${duration(night.latency.p95)}`));
}

function nightCharts(night) {
  // A live night is shown by the clock; a report by when its frames were taken, or else by their order.
  const byDate = night.series.every((s) => s.mjd != null) && night.series[0].mjd !== night.series.at(-1).mjd;
  const x = source.live ? { time: true, label: "UTC" } : { label: byDate ? "MJD" : "Exposure", format: byDate ? null : (n) => (Number.isInteger(n) ? String(n) : "") };
  const place = (s, i) => (source.live ? Date.parse(s.time) : byDate ? s.mjd : 1 + (i * night.done) / night.series.length);
  const plot = (kind, tone, value, tip) => ({ kind, tone, points: night.series.map((s, i) => ({
    x: place(s, i), y: value(s), tip: `${s.count === 1 ? s.file : counted(s.count, "exposure")}\n${tip(s)}` })) });
  const latencies = (s) => (s.count === 1 ? duration(s.latency.p50) : Object.entries(s.latency).map(([p, v]) => `${p} ${duration(v)}`).join("   "));
  const percentiles = night.series.some((s) => s.count > 1) ? [["p99", "bad"], ["p95", "brighter"], ["p50", "fainter"]] : [["p50", "fainter"]];
  const inMagnitudes = night.series.some((s) => s.limiting_mag != null);
  const depth = (s) => (inMagnitudes ? s.limiting_mag : s.limiting_flux);
  return [
    h("div.columns.wide", null,
      card(source.live ? "Latency, from arrival to last alert" : "Latency",
        h("small", null, Object.entries(night.latency).map(([p, v]) => `${p} ${duration(v)}`).join("  ·  ")),
        percentiles.length > 1 && legend(...percentiles.toReversed()),
        chart({ x, y: { label: "Latency", zero: true, format: duration }, height: Math.max(190, 23 * night.stages.length),
          series: percentiles.map(([p, tone]) => plot("line", tone, (s) => s.latency[p], latencies)) })),
      card("Time by stage", h("small", null, "p50 · p95"), stageBars(night.stages))),
    h("div.columns", null,
      card("Seeing", h("small", null, "FWHM, pixels"),
        chart({ x, y: { label: "Seeing" }, series: [plot("dots", "good", (s) => s.fwhm, (s) => `${fixed(s.fwhm, 2)} pixels`)] })),
      card("Depth", h("small", null, inMagnitudes ? "limiting magnitude" : "limiting flux, counts"),
        chart({ x, y: { label: "Depth", invert: !inMagnitudes, format: inMagnitudes ? null : amount },
          series: [plot("dots", "fainter", depth, (s) => (inMagnitudes ? fixed(depth(s), 2) : amount(depth(s))))] })),
      card("Alerts", h("small", null, "an exposure"),
        chart({ x, y: { label: "Alerts", zero: true }, series: [plot("dots", "brighter", (s) => s.alerts / s.count, (s) => counted(s.alerts, "alert"))] })))];
}
