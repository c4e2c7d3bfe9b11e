// The running units in their envelopes.

function showUnits(layout, plan, chosen) {
  for (const chart of byId("units").querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  const pointOf = (unit, step) => step.units?.find((point) => point.compressor_station === unit.compressor_station && point.unit === unit.unit);
  const running = layout.units.filter((unit) => plan.steps.some((step) => pointOf(unit, step)));
  const reason = plan.solver.physics === "linear" ? "Operating points come with refined physics." : "No unit runs in this plan.";
  show("units", !running.length && html("p", { class: "soft" }, reason));
  const charts = running.map((unit) => {
    const [now, chart] = [pointOf(unit, chosen), html("div")];
    const facts = now && [`${fixed(now.power_kw / 1000, 1)} of ${fixed(now.power_limit_kw / 1000, 1)} MW`,
      now.surge_margin_percent !== null && `surge margin ${fixed(now.surge_margin_percent, 0)} %`];
    byId("units").append(html("div", {}, html("p", {}, html("b", {}, `${shortName(unit.compressor_station)} / ${unit.unit}`)),
      html("p", { class: "soft" }, facts ? facts.filter(Boolean).join("\n") : chosen.units ? "not running" : "choose a later time"), chart));
    return [unit, now, chart];
  });
  for (const [unit, now, chart] of charts) {
    const markers = (points, marker) => ({ x: points.map((point) => point.volumetric_flow_m3_per_s), y: points.map((point) => point.pressure_ratio),
      mode: "markers", marker, hovertemplate: "%{x:.2f} m³/s, ratio %{y:.3f}<extra></extra>" });
    const corners = [...unit.envelope, unit.envelope[0]];
    Plotly.newPlot(chart, [
      { x: corners.map(([flow]) => flow), y: corners.map(([, ratio]) => ratio), mode: "lines", fill: "toself", fillcolor: "#d4d6d8", line: { color: SOFT, width: 1 }, hoverinfo: "skip" },
      markers(plan.steps.map((step) => pointOf(unit, step)).filter(Boolean), { symbol: "circle-open", color: SOFT, size: 7 }),
      markers(now ? [now] : [], { symbol: "diamond", color: INK, size: 11 }),
    ], chartLayout({ height: running.length > 2 ? 140 : Number.isFinite(chosen.line_pack) ? 170 : 230, margin: { l: 44, r: 4, t: 2, b: 32 },
      xaxis: { ...AXIS, title: { text: "inlet flow, m³/s", standoff: 2 } }, yaxis: { ...AXIS, title: { text: "pressure ratio", standoff: 2 } } }), CHART_OPTIONS);
  }
}
