// The running units in their envelopes.

function unitFacts(point, isMeasured, alarms) {
  const margin = point.surge_margin_percent;
  // Plans run units along their limits, so the planner says when one is beyond the meters' noise.
  const isOutside = isMeasured && alarms.some(({ code, element }) => code === "unit_out_of_range" && element === point.compressor_station);
  const words = Number.isFinite(margin) && (margin < 0 ? "at the edge of its envelope" : `surge margin ${fixed(margin, 0)} %`);
  const surge = isOutside ? html("span", { class: "tag critical" }, "■ OUT OF RANGE") : words;
  return [`${isMeasured ? "now ≈ " : ""}${fixed(point.power_kw / 1000, 1)} of ${fixed(point.power_limit_kw / 1000, 1)} MW\n`, surge,
    point.recycled_flow > STILL && `, recycles ${flowText(point.recycled_flow)}`];
}

function showUnits(layout, { plan, present_units: units, positions }, chosen) {
  for (const chart of byId("units").querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  const same = (unit) => (other) => other.compressor_station === unit.compressor_station && other.unit === unit.unit;
  const pointOf = (unit, step) => step.units?.find(same(unit));
  const isMeasured = chosen === plan.current;
  const running = layout.units.filter((unit) => [{ units }, ...plan.steps].some((step) => pointOf(unit, step)));
  const reason = plan.solver.physics === "linear" ? "Operating points come with refined physics." : "No unit runs in this plan.";
  byId("units").replaceChildren(...(running.length ? [] : [html("p", { class: "soft" }, reason)]));
  const charts = running.map((unit) => {
    const [now, chart] = [pointOf(unit, isMeasured ? { units } : chosen), html("div")];
    const setting = own(positions, unit.compressor_station)?.setting;
    const mayRun = !setting || own(own(layout.elements, unit.compressor_station).configurations, setting)?.flat().includes(unit.unit);
    const idle = plan.tripped_units.some(same(unit)) ? "tripped" : isMeasured && mayRun ? "operating point not known" : "not running";
    byId("units").append(html("div", {}, html("p", {}, html("b", {}, `${shortName(unit.compressor_station)} / ${unit.unit}`)),
      html("p", { class: "soft" }, now ? unitFacts(now, isMeasured, plan.alarms) : idle), chart));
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
    ], chartLayout(chart, { height: running.length > 2 ? 140 : Number.isFinite(chosen.line_pack) ? 170 : 230, margin: { l: 44, r: 4, t: 2, b: 32 },
      xaxis: { ...AXIS, title: { text: "inlet flow, m³/s", standoff: 2 } }, yaxis: { ...AXIS, title: { text: "pressure ratio", standoff: 2 } } }), CHART_OPTIONS);
  }
}
