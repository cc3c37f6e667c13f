function exposuresView(_, query, show) {
  const failed = query.show === "failed";
  return async () => {
    const page = await source.get(failed ? "failures" : "exposures", { after: query.after, limit: 100 });
    show(
      heading("Exposures", `${whole(page.total)} ${failed ? "failed" : "done"}`,
        choice([["", "Done"], ["failed", "Failed"]], failed ? "failed" : "", (which) => (location.hash = withQuery({ show: which, after: "" })))),
      h("section.card", null, page.items.length === 0 ? empty(failed ? "Nothing has failed" : "No exposures yet")
        : failed ? failureTable(page.items) : exposureTable(page.items)),
      failed && page.total > 0 && source.live && h("small", null, "Once the cause is mended, ", h("span.mono", null, "diastream failed"), " sends them again."),
      pager(page, query));
  };
}

const depthOf = (e) => (e.limiting_mag != null ? `${fixed(e.limiting_mag, 2)} mag` : amount(e.limiting_flux));

function exposureTable(exposures) {
  const verdict = (e) => (e.fault ? badge("bad subtraction", "bad") : e.warning_count ? badge(counted(e.warning_count, "warning"), "brighter") : badge("good", "good"));
  return table([
    ["File", (e) => h("a", { href: route("exposure", e.id) }, e.file || e.id)],
    ["Result", verdict],
    ["Alerts", (e) => whole(e.alerts), "number"],
    ["Filter", (e) => e.filter || UNKNOWN],
    ["MJD", (e) => fixed(e.mjd, 4), "number"],
    ["FWHM", (e) => fixed(e.fwhm, 2), "number"],
    ["Depth", depthOf, "number"],
    ["Scale", (e) => fixed(e.scale, 3), "number"],
    ["Latency", (e) => duration(e.latency), "number"],
    ["Done, UTC", (e) => clock(e.finished), "number"]], exposures);
}

const failureTable = (failures) => table([
  ["Cause", (f) => badge(f.cause, "bad")],
  ["File", (f) => f.file || "unreadable message"],
  ["Error", (f) => f.error, "prose"],
  ["UTC", (f) => clock(f.failed), "number"]], failures);

function exposureView(id, _, show) {
  const grid = alertGrid();
  let exposure;
  return async () => {
    // An exposure never changes, but its alerts may arrive after it.
    exposure ??= await source.get(`exposures/${encodeURIComponent(id)}`).then((e) => ({ ...e, frame: markedDifference(id, e.view) }));
    const e = exposure, alerts = await source.get("alerts", { exposure: id, sort: "snr", limit: 12 });
    const rejections = Object.entries(e.rejections ?? {}).sort((a, b) => b[1] - a[1]);
    show(
      heading(e.file, [e.field, e.detector, e.filter, e.mjd != null && `MJD ${fixed(e.mjd, 5)}`].filter(Boolean).join(" · ")),
      e.fault && h("p.notice.bad", null, `Bad subtraction, so no alerts were raised: ${e.fault}`),
      (e.warnings ?? []).map((warning) => h("p.notice", null, warning)),
      h("div.columns.wide", null,
        card("Difference", legend(["brighter", "brighter", "○"], ["fainter", "fainter", "○"], ["rejected", "bad", "○"]), e.frame),
        h("div.stack", null,
          card("Subtraction", null, facts(
            ["Reference", e.reference], ["Size", `${e.width} × ${e.height}`],
            ["Scale", measured(e.scale, e.scale_err)], ["Background", measured(e.background, e.background_err)],
            ["FWHM", `${fixed(e.fwhm, 2)} pixels`], ["Depth", depthOf(e)],
            ["Fit", `${counted(e.evaluations, "evaluation")}${e.converged ? "" : ", not converged"}`],
            ["Alerts", `${whole(e.alerts)} of ${counted(e.detections, "candidate")}`], ["Worker", e.worker ?? ""]),
            rejections.length > 0 && h("p.row", null, h("span.dim", null, "Rejected"), rejections.map(([flag, n]) => badge(`${flag} ${n}`)))),
          e.view?.kernel_size > 0 && card("Kernel", h("small", null, `${e.view.kernel_size} × ${e.view.kernel_size}, at the centre`), kernelPicture(e.view)))),
      alerts.total > 0 && [
        h("div.heading", null, h("h2", null, "Strongest alerts"),
          h("a.more", { href: `#/alerts?${new URLSearchParams({ exposure: id, sort: "snr" })}` }, `All ${whole(alerts.total)} →`)),
        grid(alerts.items)],
      card("Time by stage", h("small", null, `latency ${duration(e.latency)}`), stageBars(e.stages)));
  };
}

function markedDifference(id, view) {
  const href = view && source.url(`exposures/${encodeURIComponent(id)}/difference.jpg`);
  if (!href) return empty("No picture", "It was not kept for this exposure.");
  const { width, height } = view, radius = Math.max(width, height) / 60;
  const rings = view.marks.toReversed().map((m) => {
    const ring = svg("circle", { class: m.alert ? toneOf(m.snr) : "bad", cx: m.x + 0.5, cy: height - m.y - 0.5, r: m.alert ? radius : 0.6 * radius },
      svg("title", null, `${m.x}, ${m.y}   S/N ${m.snr}   ${(m.flags ?? []).map(words).join(", ")}`));
    return m.object_id ? svg("a", { href: route("object", m.object_id) }, ring) : ring;
  });
  return h("div.frame", { style: { maxWidth: `${(82 * width) / height}vh` } },
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The difference, with candidates marked" },
      svg("image", { href, width, height, preserveAspectRatio: "none" }), rings));
}

// kernelPicture shows positive values in amber and negative ones in blue, on a square-root scale.
function kernelPicture({ kernel, kernel_size: size }) {
  const canvas = h("canvas.kernel", { width: size, height: size, role: "img", "aria-label": "The kernel" });
  const pen = canvas.getContext("2d"), peak = Math.max(...kernel.map(Math.abs)) || 1;
  pen.fillRect(0, 0, size, size);
  kernel.forEach((value, i) => {
    pen.fillStyle = `rgba(${value > 0 ? "255,184,48" : "76,196,255"},${Math.sqrt(Math.abs(value) / peak)})`;
    pen.fillRect(i % size, size - 1 - Math.floor(i / size), 1, 1);
  });
  return canvas;
}
