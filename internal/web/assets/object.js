const CURVE_TONES = ["brighter", "fainter", "good", "trigger", "bad"];
const DOWNLOADS = [["lightcurve.csv", "CSV"], ["lightcurve.dat", "Three columns"], ["lightcurve.png", "Plot"]];

function objectView(id, query, show) {
  const grid = alertGrid(), path = `objects/${encodeURIComponent(id)}`;
  const sort = query.sort === "snr" ? "snr" : "";
  return async () => {
    const [o, alerts] = await Promise.all([source.get(path), source.get("alerts", { object: id, sort, limit: 4 })]);
    const calibrated = o.curves.some((c) => c.zero_point != null && c.baseline != null);
    const scale = calibrated && query.scale === "mag" ? "mag" : "";
    const points = o.curves.flatMap((c) => c.points);
    const downloads = DOWNLOADS.map(([name, label]) => {
      const href = source.url(`${path}/${name}`);
      return href && h("a.button", { href, download: name.replace("lightcurve", id) }, `↓ ${label}`);
    });
    show(
      heading(id, o.target && `${o.target}, on the watch list`, h("div.row", null, downloads)),
      h("div.columns.wide", null,
        card(scale ? "Magnitude, with the reference's light" : "Change of flux, in the reference's counts",
          h("div.row", null,
            query.from ? h("a.button", { href: withQuery({ from: "", to: "" }) }, "Zoom out") : h("small", null, "Drag to zoom"),
            calibrated && choice([["", "Flux"], ["mag", "Magnitude"]], scale, (to) => (location.hash = withQuery({ scale: to })))),
          lightCurve(o, scale === "mag", query)),
        h("div.stack", null,
          card("Object", null, facts(
            ["Position", sexagesimal(o.ra, o.dec)], o.ra != null && ["Degrees", `${fixed(o.ra, 6)}, ${fixed(o.dec, 6)}`],
            o.ref_x != null && ["Reference pixel", `${fixed(o.ref_x, 1)}, ${fixed(o.ref_y, 1)}`],
            ["Detections", `${whole(o.detections)} in ${counted(points.length, "exposure")}`])),
          o.fit && lensCard(o.fit))),
      alerts.total > 0 && [
        h("div.heading", null,
          choice([["", "Latest alerts"], ["snr", "Strongest"]], sort, (to) => (location.hash = withQuery({ sort: to }))),
          h("a.more", { href: `#/alerts?${new URLSearchParams({ object: id })}` }, `All ${whole(alerts.total)} →`)),
        grid(alerts.items)],
      o.triggers.length > 0 && card("Triggers", null, triggerTable(o.triggers, false)));
  };
}

function lightCurve(o, inMagnitudes, query) {
  // Frames with no time, or all with one, can only be set side by side.
  const dates = o.curves.flatMap((c) => c.points.map((p) => p.mjd));
  const byDate = dates.every((mjd) => mjd != null) && (dates.length === 1 || dates.some((mjd) => mjd !== dates[0]));
  const series = o.curves.flatMap((c, index) => {
    const tone = CURVE_TONES[index % CURVE_TONES.length];
    const height = (change) => (!inMagnitudes ? change
      : change != null && c.zero_point != null && c.baseline + change > 0 ? c.zero_point - 2.5 * Math.log10(c.baseline + change) : null);
    const placed = c.points.map((p, i) => {
      const total = c.baseline + p.change, x = byDate ? p.mjd : i + 1, when = `${p.file}${p.mjd == null ? "" : `\nMJD ${fixed(p.mjd, 4)}`}`;
      // A magnitude means nothing where the flux is within its error of zero.
      if (p.kind === "limit" || (inMagnitudes && total < 2 * p.change_err)) {
        const y = height(p.kind === "limit" ? 5 * p.change_err : 5 * p.change_err - c.baseline);
        return { kind: "limits", x, y, tip: `${when}\n5σ limit ${inMagnitudes ? fixed(y, 2) : amount(y)}` };
      }
      const y = height(p.change), error = inMagnitudes ? (1.0857 * p.change_err) / total : p.change_err;
      const kind = !p.usable ? "suspect" : p.kind === "detection" ? "dots" : "rings";
      return { kind, x, y, error, tip: `${when}\n${measured(y, error)}${p.usable ? "" : ", suspect"}` };
    });
    const only = (kind) => placed.filter((p) => p.kind === kind);
    return [
      { kind: "line", tone: "white", points: c.model.map(([x, change]) => ({ x, y: height(change) })) },
      { kind: "rings", tone: "plain", points: only("suspect") },
      ...["limits", "rings", "dots"].map((kind) => ({ kind, tone, points: only(kind) }))];
  });
  const drawn = (kind, plain) => series.some((s) => s.kind === kind && (s.tone === "plain") === plain && s.points.length > 0);
  const first = o.curves.length > 1 ? "white" : CURVE_TONES[0];
  return [
    legend(...o.curves.map((c, i) => o.curves.length > 1 && [c.filter || c.series, CURVE_TONES[i % CURVE_TONES.length], "■"]),
      drawn("dots", false) && ["detection", first], drawn("rings", false) && ["forced", first, "○"], drawn("limits", false) && ["5σ limit", first, "▽"],
      drawn("rings", true) && ["suspect", "plain", "○"], drawn("line", false) && ["lens fit", "white", "—"], o.triggers.length > 0 && ["trigger", "trigger", "┆"]),
    chart({
      series, height: 360, rules: byDate ? o.triggers.map((t) => t.mjd) : [],
      x: {
        label: byDate ? "MJD" : "Exposure", format: byDate ? null : (n) => (Number.isInteger(n) ? String(n) : ""),
        from: Number(query.from), to: Number(query.to), zoom: (from, to) => (location.hash = withQuery({ from: from.toFixed(5), to: to.toFixed(5) })),
      },
      y: inMagnitudes ? { label: "Magnitude", invert: true } : { label: "Change of flux", zero: !query.from, format: amount },
    })];
}

const lensCard = (fit) => card("Point-lens fit", badge(fit.good ? "fits" : "does not fit", fit.good ? "good" : "bad"), facts(
  ["t₀, MJD", measured(fit.t0, fit.t0_err)], ["u₀", measured(fit.u0, fit.u0_err)], ["Einstein time, days", measured(fit.te, fit.te_err)],
  ["Peak magnification", measured(fit.peak_magnification, fit.peak_magnification_err)],
  ["Latest magnification", measured(fit.magnification, fit.magnification_err)],
  ["Planet priority", measured(fit.planet_priority, fit.planet_priority_err)],
  ["χ²", `${fixed(fit.chi2, 1)} for ${whole(fit.dof)} degrees of freedom`]));

function evidence({ rise, anomaly, fit }) {
  if (anomaly) return `${words(anomaly.cause)} over ${counted(anomaly.points, "point")}, Δχ² ${whole(anomaly.delta_chi2)}`;
  if (rise) return `${counted(rise.points, "high point")}, Δχ² ${whole(rise.delta_chi2)}`;
  return fit ? `peak of ${amount(fit.peak_magnification)}× at MJD ${fixed(fit.t0, 2)}, planet priority ${amount(fit.planet_priority)}` : UNKNOWN;
}

const triggerTable = (triggers, withObject) => table([
  ...(withObject ? [["Object", (t) => [h("a.mono", { href: route("object", t.object_id) }, t.object_id), t.target && ` ${t.target}`]]] : []),
  ["Kind", (t) => badge(t.kind, "trigger")],
  ["Evidence", evidence],
  ["Exposure", (t) => h("a", { href: route("exposure", t.exposure_id) }, t.file)],
  ["MJD", (t) => fixed(t.mjd, 4), "number"]], triggers);
