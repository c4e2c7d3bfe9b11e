// The gas in the pipelines over time, and in the fullest ones at the chosen time.

const MOST_PIPELINES = 3;

function showLinePack(view, snapshots, chosen) {
  const valueOf = (at) => at.line_pack;
  const values = [...view.history, ...snapshots].map(valueOf).filter(Number.isFinite);
  byId("line-pack-section").hidden = !Number.isFinite(chosen?.line_pack);
  if (byId("line-pack-section").hidden) return;
  const change = chosen.line_pack - snapshots[0].line_pack;
  const pipelines = Object.entries(chosen.pipelines).sort(([, a], [, b]) => b.line_pack - a.line_pack);
  const more = pipelines.length - MOST_PIPELINES;
  show("line-pack-facts",
    html("b", {}, grouped(chosen.line_pack)), chosen !== snapshots[0] && ` (${change < 0 ? "−" : "+"}${grouped(Math.abs(change))} from now)`,
    pipelines.length > 1 && html("span", { class: "soft" },
      pipelines.slice(0, MOST_PIPELINES).map(([name, pipe]) => ` · ${shortName(name)} ${grouped(pipe.line_pack)}`), more > 0 && ` · ${more} more`));

  // A steady line pack must look steady, so the axis spans at least 2% of it.
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = Math.max(0.1 * (high - low), (0.02 * high - high + low) / 2);
  const trace = (name, points, style) => ({ ...timeTrace(name, points, valueOf, ",.0f", "× 1000 m³"), ...style });
  Plotly.react("line-pack", [trace("plan", snapshots, PLANNED), trace("estimated", [...view.history, snapshots[0]], MEASURED)],
    chartLayout(byId("line-pack"), { height: 125, margin: { l: 50, r: 16, t: 4, b: 32 }, shapes: [timeCursor(chosen)],
      xaxis: timeAxis(view, snapshots, 8), yaxis: { ...AXIS, nticks: 4, tickformat: ",.0f", range: [low - pad, high + pad] } }), CHART_OPTIONS);
}
