// What all charts share.

const [INK, SOFT, FAINT, GRID] = ["#1c1e20", "#55595d", "#8b8f93", "#d4d6d8"];
const CHART_OPTIONS = { displayModeBar: false };
const AXIS = { gridcolor: GRID, zeroline: false, fixedrange: true };
// The page redraws its charts when it is resized. Plotly's own way would drop their heights.
const chartLayout = (frame, more) => ({
  width: frame.clientWidth,
  paper_bgcolor: "transparent", plot_bgcolor: "#f3f4f4", showlegend: false,
  font: { size: 11, color: SOFT, family: getComputedStyle(document.body).fontFamily }, ...more,
});
// Plotly reads tags, entities and %{templates} in its texts.
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const utc = (time) => new Date(time).toISOString().slice(0, 19);

const PLANNED = { mode: "lines", line: { color: INK, width: 1.5 } };
const MEASURED = { mode: "markers", marker: { color: SOFT, size: 4 } };

function timeAxis(view, snapshots, mostTicks) {
  const [start, end] = [ms((view.history[0] ?? snapshots[0]).time), ms(snapshots.at(-1).time)];
  const pad = Math.max((end - start) / 40, MINUTE);
  // The axis runs in UTC, so that a curve does not double back when the clocks do.
  const ticks = hourTicks(start - pad, end + pad, mostTicks);
  const ticktext = ticks.map((time) => clockTime(time) + (end - start > 20 * HOUR ? `<br>${weekday(time)}` : ""));
  return { ...AXIS, type: "date", range: [utc(start - pad), utc(end + pad)], tickangle: 0, tickvals: ticks.map(utc), ticktext };
}

const timeTrace = (name, points, valueOf, format, unit) => ({
  name, x: points.map((at) => utc(at.time)), y: points.map((at) => valueOf(at) ?? null),
  customdata: points.map((at) => `${weekday(at.time)} ${zonedTime(at.time)}`),
  hovertemplate: `${name} %{y:${format}} ${plain(unit)}<br>%{customdata}<extra></extra>`,
});
const timeCursor = (chosen, x = "x", y = "y") =>
  ({ type: "line", xref: x, yref: `${y} domain`, x0: utc(chosen.time), x1: utc(chosen.time), y0: 0, y1: 1, line: { color: FAINT, width: 1 } });
