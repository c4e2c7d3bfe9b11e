// Forecast against plan at the boundary, and the units' envelopes.

const [INK, SOFT, FAINT, GRID] = ["#1c1e20", "#55595d", "#8b8f93", "#d4d6d8"];
const CHART_OPTIONS = { displayModeBar: false, responsive: true };
const AXIS = { gridcolor: GRID, zeroline: false, fixedrange: true };
const chartLayout = (more) => ({
  paper_bgcolor: "transparent", plot_bgcolor: "#f3f4f4", showlegend: false,
  font: { size: 11, color: SOFT, family: getComputedStyle(document.body).fontFamily }, ...more,
});
// Plotly reads tags, entities and %{templates} in its texts.
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const utc = (time) => new Date(time).toISOString().slice(0, 19);

function boundaryPanels(group) {
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const [node] = group.nodes;
  const highest = Math.min(...group.nodes.map((member) => member.pressure_max));
  const exits = group.nodes.map((member) => member.exit_pressure_max).filter((limit) => limit !== null);
  return [
    {
      title: `<b>${plain(group.name)}</b> bar`, unit: "bar", digits: 2, leastSpan: 2,
      limits: [Math.max(...group.nodes.map((member) => member.pressure_min)), highest, ...exits],
      series: group.nodes.map(({ name }) => [(at) => own(at.pressures, name), (step) => own(step.demand?.pressures, name)]),
    },
    {
      title: `inflow, ${FLOW_UNIT}`, unit: `× ${FLOW_UNIT}`, digits: 0, leastSpan: 50,
      limits: ["inflow_min", "inflow_max"].map((side) => total(group.nodes.map((member) => member[side]))),
      series: node ? [[(at) => total(group.nodes.map(({ name }) => own(at.inflows, name))), (step) => own(step.demand?.inflows, group.name)]] : [],
    },
  ];
}

function showBoundary(layout, view, snapshots, chosen) {
  const groups = layout.fence_groups;
  const rowHeight = groups.length <= 3 ? 168 : groups.length <= 5 ? 125 : 100;
  const figure = chartLayout({ height: rowHeight * groups.length + 24, margin: { l: 34, r: 16, t: 4, b: 20 }, shapes: [], annotations: [] });
  const traces = [];
  groups.flatMap(boundaryPanels).forEach((panel, index) => {
    const [row, column, n] = [Math.floor(index / 2), index % 2, index ? index + 1 : ""];
    const [x, y] = [`x${n}`, `y${n}`];
    const values = [];
    const trace = (name, points, valueOf, style) => {
      values.push(...points.map(valueOf).filter(Number.isFinite));
      traces.push({ x: points.map((at) => utc(at.time)), y: points.map(valueOf), xaxis: x, yaxis: y, ...style,
        hovertemplate: `${name} %{y:.${panel.digits}f} ${panel.unit}<br>%{x|%H:%M} UTC<extra></extra>` });
    };
    for (const [valueOf, demandOf] of panel.series) {
      trace("forecast", view.plan.steps, demandOf, { mode: "lines", line: { color: "#b0b3b6", width: 5, dash: "6px,3px" } });
      trace("plan", snapshots, valueOf, { mode: "lines", line: { color: INK, width: 1.5 } });
      trace("measured", [...view.history, snapshots[0]], valueOf, { mode: "markers", marker: { color: SOFT, size: 4 } });
    }
    // The axis reaches out to a limit that is near. One that is far would flatten the curves, and is only named.
    const span = Math.max(Math.max(...values) - Math.min(...values), panel.leastSpan);
    const shown = [...values, ...panel.limits.filter((limit) => values.some((value) => Math.abs(value - limit) < span))];
    const [low, high] = [Math.min(...shown), Math.max(...shown)];
    const pad = Math.max(0.1 * (high - low), (panel.leastSpan - high + low) / 2);
    const top = 1 - row / groups.length;
    const domain = column ? [0.57, 1] : [0, 0.43];
    figure[`xaxis${n}`] = { ...AXIS, type: "date", domain, anchor: y, tickformat: "%H:%M", nticks: 4, showticklabels: row === groups.length - 1 };
    figure[`yaxis${n}`] = { ...AXIS, anchor: x, nticks: 4, range: [low - pad, high + pad], domain: [top - 1 / groups.length + 0.005, top - 32 / figure.height] };
    const limits = `limits ${fixed(panel.limits[0], 0)} to ${fixed(panel.limits[1], 0)}${panel.limits.length > 2 ? `, exit ${fixed(panel.limits[2], 0)}` : ""}`;
    figure.annotations.push({ text: `${panel.title}<br><span style="font-size:10px">${limits}</span>`, font: { color: INK, size: 12 },
      xref: `${x} domain`, yref: `${y} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom", align: "left", borderpad: 0, showarrow: false });
    figure.shapes.push(
      { type: "line", xref: x, yref: `${y} domain`, x0: utc(chosen.time), x1: utc(chosen.time), y0: 0, y1: 1, line: { color: FAINT, width: 1 } },
      ...panel.limits.map((limit) => ({ type: "line", xref: `${x} domain`, yref: y, x0: 0, x1: 1, y0: limit, y1: limit, line: { color: SOFT, width: 1, dash: "dot" } })));
  });
  Plotly.react("boundary", traces, figure, CHART_OPTIONS);
}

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
    ], chartLayout({ height: running.length > 2 ? 140 : 230, margin: { l: 44, r: 4, t: 2, b: 32 },
      xaxis: { ...AXIS, title: { text: "inlet flow, m³/s", standoff: 2 } }, yaxis: { ...AXIS, title: { text: "pressure ratio", standoff: 2 } } }), CHART_OPTIONS);
  }
}
