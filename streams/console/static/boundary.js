// Forecast against plan: a row for each fence group, and for each inner node with a pressure band.

// Up to the first number, all rows are drawn. Beyond it, the second number of those that matter most.
const [ALL_CHARTS_UP_TO, FIRST_CHARTS] = [6, 4];
const chartKey = ({ kind, name }) => `${kind} ${name}`;

function shownCharts({ charts }, layout, picked) {
  const first = charts.length > ALL_CHARTS_UP_TO ? charts.slice(0, FIRST_CHARTS) : charts;
  // In the station's order, so that rows do not swap places from plan to plan.
  const place = ({ kind, name }) => (kind === "group" ? layout.fence_groups.findIndex((group) => group.name === name) : charts.length);
  const extra = charts.filter((chart) => chartKey(chart) === picked && !first.includes(chart));
  return [...extra, ...[...first].sort((a, b) => place(a) - place(b) || a.name.localeCompare(b.name))];
}

function showChartPicker({ charts }, picked) {
  byId("more-charts").hidden = charts.length <= ALL_CHARTS_UP_TO;
  show("chart-count", `The ${FIRST_CHARTS} of ${charts.length} that matter most, and`);
  const sorted = [...charts].sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const picker = byId("chart-picker");
  // Rebuilding the list would close it under the pointer.
  if ([...picker.options].map((option) => option.value).join() !== ["", ...sorted.map(chartKey)].join()) {
    show("chart-picker", html("option", { value: "" }, "no other"), sorted.map((chart) => html("option", { value: chartKey(chart) }, chart.name)));
  }
  if (picker.value !== picked) picker.value = picked;
}

function chartPanels({ kind, name }, layout) {
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const nodes = kind === "group" ? layout.fence_groups.find((group) => group.name === name)?.nodes : [{ name, ...own(layout.nodes, name) }];
  if (!nodes) return [];
  const exits = nodes.map((node) => node.exit_pressure_max).filter(Number.isFinite);
  const demand = (field, key) => (step) => own(step.demand?.[field], key);
  const pressure = inSiteUnits(site.pressure, 2, {
    title: `<b>${plain(name)}</b> ${site.pressure.name}`, leastSpan: 2,
    limits: [Math.max(...nodes.map((node) => node.pressure_min)), Math.min(...nodes.map((node) => node.pressure_max)), ...exits],
    series: nodes.map((node) => ({
      valueOf: (at) => own(at.pressures, node.name), forecast: demand("pressures", node.name),
      minimum: demand("pressures_min", node.name), maximum: demand("pressures_max", node.name),
    })),
  });
  if (kind !== "group") return [pressure];
  return [pressure, inSiteUnits(site.flow, 0, {
    title: `inflow, ${plain(site.flow.name)}`, leastSpan: 50, isFlow: true,
    limits: ["inflow_min", "inflow_max"].map((side) => total(nodes.map((node) => node[side]))),
    series: [{ valueOf: (at) => total(nodes.map((node) => own(at.inflows, node.name))), forecast: demand("inflows", name) }],
  })];
}

function inSiteUnits(measure, digits, panel) {
  const converted = (series) => Object.fromEntries(Object.entries(series).map(([key, valueOf]) => [key, (at) => inUnit(measure, valueOf(at))]));
  return { ...panel, unit: timesUnit(measure), format: `,.${decimals(measure, digits)}f`, digits: decimals(measure, digits / 2),
    leastSpan: panel.leastSpan / measure.size, limits: panel.limits.map((limit) => inUnit(measure, limit)), series: panel.series.map(converted) };
}

// The traces of one panel, and the range of its axis.
function panelTraces(panel, view, snapshots) {
  const { steps, rules } = view.plan;
  const fromNow = steps.length ? [{ ...steps[0], time: snapshots[0].time }, ...steps] : [];
  const trace = (name, points, valueOf, style) =>
    (valueOf && points.some((at) => Number.isFinite(valueOf(at))) ? [{ ...timeTrace(name, points, valueOf, panel.format, panel.unit), ...style }] : []);
  const curves = panel.series.flatMap(({ valueOf, forecast }) => {
    // On pipelines a nominated flow is the mean of the step that ends at its time. A slope would show it too late.
    const stairs = panel.isFlow && rules.pipelines && steps.some((step) => Number.isFinite(forecast(step)));
    const shape = stairs ? "vh" : "linear";
    return [
      ...trace("forecast", stairs ? fromNow : steps, forecast, { mode: "lines", line: { color: "#b0b3b6", width: 5, dash: "6px,3px", shape } }),
      ...trace("plan", snapshots, valueOf, { ...PLANNED, line: { ...PLANNED.line, shape } }),
      ...trace("measured", [...view.history, snapshots[0]], valueOf, MEASURED),
    ];
  });
  const bands = panel.series.flatMap((series) => ["minimum", "maximum"].flatMap((side) =>
    trace(side, fromNow, series[side], { mode: "lines", line: { color: SOFT, width: 1 }, fill: "tonexty", fillcolor: "#c9ccce" })));

  // The axis reaches out to a limit that is near. One that is far would flatten the curves, and is only named.
  const finite = (traces) => traces.flatMap(({ y }) => y).filter(Number.isFinite);
  const values = finite(curves).length ? finite(curves) : panel.limits;
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const within = (reach) => (limit) => limit > least - reach && limit < most + reach;
  const span = Math.max(most - least, panel.leastSpan);
  const shown = [least, most, ...panel.limits.filter(within(span)), ...finite(bands).filter(within(Math.max(3 * span, 7.5 * panel.leastSpan)))];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const pad = Math.max(0.1 * (high - low), (panel.leastSpan - high + low) / 2);
  // What lies outside a band is shaded: each band fills up to an unseen line beyond the axis.
  const beyond = (band) => ({ x: band.x, y: band.y.map(() => (band.name === "minimum" ? Math.min(low, ...band.y) - pad : Math.max(high, ...band.y) + pad)),
    mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
  return { traces: [...bands.flatMap((band) => [beyond(band), band]), ...curves], range: [low - pad, high + pad] };
}

function limitsText(panel, step) {
  const { limits, series } = panel;
  const band = (side, tightest) => tightest(...series.map((one) => step && one[side]?.(step)).filter(Number.isFinite));
  const bounds = [["min", band("minimum", Math.max)], ["max", band("maximum", Math.min)], ["exit", limits[2]]].filter(([, value]) => Number.isFinite(value));
  const short = (value) => Number(value.toFixed(panel.digits));
  return [`limits ${short(limits[0])} to ${short(limits[1])}`, ...bounds.map(([word, value]) => `${word} ${short(value)}`)].join(", ");
}

function showBoundary(layout, view, snapshots, chosen, charts) {
  // The line pack takes the room of a row, and the units below must stay in sight.
  const crowding = charts.length + Number.isFinite(chosen.line_pack);
  const rowHeight = crowding <= 3 ? 150 : crowding <= 5 ? 112 : 100;
  const figure = chartLayout(byId("boundary"), { height: rowHeight * charts.length + 36, margin: { l: 40, r: 16, t: 4, b: 32 }, shapes: [], annotations: [] });
  const rows = charts.map((chart) => chartPanels(chart, layout));
  const data = rows.flatMap((panels, row) => panels.flatMap((panel, column) => {
    const n = row || column ? 2 * row + column + 1 : "";
    const [x, y] = [`x${n}`, `y${n}`];
    const { traces, range } = panelTraces(panel, view, snapshots);
    const top = 1 - row / rows.length;
    const isLowest = !rows.slice(row + 1).some((below) => below[column]);
    figure[`xaxis${n}`] = { ...timeAxis(view, snapshots, 4), domain: column ? [0.57, 1] : [0, 0.43], anchor: y, showticklabels: isLowest };
    figure[`yaxis${n}`] = { ...AXIS, anchor: x, nticks: 4, range, domain: [top - 1 / rows.length + 0.005, top - 34 / (figure.height - 36)] };
    const limits = limitsText(panel, chosen.demand ? chosen : view.plan.steps[0]);
    figure.annotations.push({ text: `${panel.title}<br><span style="font-size:10px">${limits}</span>`, font: { color: INK, size: 12 },
      xref: `${x} domain`, yref: `${y} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom", align: "left", borderpad: 0, showarrow: false });
    figure.shapes.push(timeCursor(chosen, x, y),
      ...panel.limits.map((limit) => ({ type: "line", xref: `${x} domain`, yref: y, x0: 0, x1: 1, y0: limit, y1: limit, line: { color: SOFT, width: 1, dash: "dot" } })));
    return traces.map((trace) => ({ ...trace, xaxis: x, yaxis: y }));
  }));
  Plotly.react("boundary", data, figure, CHART_OPTIONS);
}
