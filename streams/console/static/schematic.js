// The station at one time: element states, pressures and flows.

// With more boundary points than this, text keeps its size, and the labels of those without a chart give way.
const MANY_BOUNDARIES = 16;
// Up to this many points, inner nodes are named. Beyond it, only those with an alarm.
const FEW_POINTS = 12;

function elementWords({ name, type }, { setting, quality, tripped, held }) {
  const state = type.endsWith("valve") || setting === "closed" ? "" : setting;
  return [
    [[shortName(name), state].filter(Boolean).join(" · "), quality === "estimated" ? "name estimated" : "name"],
    isMoving(quality) && [quality, "doubt"],
    quality === "unknown" && ["position unknown", "doubt"],
    tripped?.length > 0 && [`■ ${tripped.join(", ")} tripped`, "fault"],
    held && ["directive", "doubt"],
  ];
}

function drawLine(line, [from, to], offset, crowded, readings, labels) {
  const main = line.arcs.reduce((a, b) => (SYMBOL_RANK.indexOf(b.type) > SYMBOL_RANK.indexOf(a.type) ? b : a));
  const { snapshot, layout } = readings;
  const [reading, position] = [readings.flow(main.name), readings.position(main)];
  const flow = reading.value * (main.forward ? 1 : -1);
  const [flowing, isElement] = [Math.abs(flow) > STILL, "setting" in position];
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [ux, uy] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const at = (share, side = offset) => [from.x + ux * length * share - uy * side, from.y + uy * length * share + ux * side];
  const turned = ([x, y], forward) => `translate(${x},${y}) rotate(${(Math.atan2(uy, ux) * 180) / Math.PI + (forward ? 0 : 180)})`;

  for (let share = 0; share < 1; share += 8 / length) labels.block(...at(share), 3, flowing ? 2 : 0.4);
  if (main.type !== "pipe") labels.block(...at(0.5), position.setting === "bypass" ? 23 : 14, 6);
  // A name beside the wrong valve is worse than one across a line.
  if (isElement) labels.block(...at(0.5), 30, 1);
  const metres = line.arcs.reduce((sum, arc) => sum + (own(snapshot.pipelines, arc.name) ? arc.length_m : 0), 0);
  const words = isElement ? elementWords(main, position) : [metres > 0 && [`${grouped(metres / 1000)} km`, "name"]];
  const isAbnormal = reading.limit !== undefined || reading.quality === "doubted" || words.slice(1).some(Boolean);
  const priority = isAbnormal ? 5 : isElement ? 4 : 0;
  if (priority || !crowded) {
    labels.add(...at(0.5), position.setting === "bypass" || position.held ? 28 : isElement ? 18 : 8, [...words, flowing && readingLine(reading, flowText(Math.abs(flow)), "flow")], priority);
  }

  const tip = line.arcs.map((arc) => {
    const { setting, quality } = readings.position(arc);
    const [pipeline, ends] = [own(snapshot.pipelines, arc.name), [own(snapshot.flows, arc.name)].flat()];
    // While a pipeline fills or drains, its two ends differ.
    const facts = [setting ?? quality, readingTip(readings.flow(arc.name), (value) => amount(site.flow, value, 0)),
      pipeline && `${number(site.flow, ends.at(-1), 0)} at its far end, line pack ${grouped(pipeline.line_pack)} × 1000 m³`];
    return `${arc.name}: ${facts.filter(Boolean).join(", ")}`;
  });
  const handle = own(layout.elements, main.name) && !byId("report") &&
    { "data-do": "element", "data-element": main.name, role: "button", tabindex: 0, "aria-label": `Hold or lock out ${main.name}` };
  const arrow = `${turned(at(main.type === "pipe" ? 0.5 : flow > 0 ? 0.76 : 0.24), flow > 0)} scale(${crowded ? 0.65 : 1})`;
  return svg("g", { "data-arc": main.name, "data-setting": position.stopped ? "tripped" : position.setting ?? position.quality ?? "" },
    svg("title", {}, tip.join("\n")),
    svg("polyline", { points: [at(0, 0), at(0.22), at(0.78), at(1, 0)].join(" "), class: `line ${flowing ? "flowing" : position.setting === "closed" ? "shut" : ""}` }),
    flowing && svg("path", { d: "M-7,-7 L8,0 L-7,7 Z", class: "arrow", transform: arrow }),
    svg("g", { transform: turned(at(0.5), main.forward), ...handle },
      handle && svg("rect", { x: -19, y: -19, width: 38, height: 38, rx: 4, class: position.held ? "handle held" : "handle" }), symbol(main.type, position)));
}

// Gas is held only in pipes. Where none is connected, and no boundary either, the model has no pressure to show.
function pointsWithGas(schematic, settingOf) {
  const found = new Set(schematic.points.flatMap((point, i) => (point.boundary.length ? [i] : [])));
  const open = schematic.lines.filter((line) => line.arcs.every((arc) => settingOf(arc) !== "closed"));
  for (const line of schematic.lines) {
    if (line.arcs[0].type === "pipe") found.add(line.from);
    if (line.arcs.at(-1).type === "pipe") found.add(line.to);
  }
  for (const point of found) {
    for (const line of open) if (line.from === point || line.to === point) found.add(line.from).add(line.to);
  }
  return found;
}

function drawPoint(point, hasGas, crowded, isCharted, readings, labels) {
  // The nodes of a point have one pressure, but each has its own meter and limits.
  const interest = ({ limit, quality }) => 4 * (limit !== undefined) + 2 * (quality === "doubted") + (quality === "measured");
  const [reading] = point.nodes.map((node) => readings.pressure(node)).sort((a, b) => interest(b) - interest(a));
  const [place, names] = [{ cx: point.x, cy: point.y }, point.nodes.join(", ")];
  if (!hasGas && !["measured", "doubted"].includes(reading.quality)) return svg("circle", { ...place, r: 4, class: "symbol" }, svg("title", {}, `${names}: shut in`));
  const [isMinor, isAbnormal] = [crowded && !isCharted, interest(reading) > 1];
  const pressure = readingLine(reading, isMinor ? number(site.pressure, reading.value, 1) : pressureText(reading.value), "pressure");
  const tip = svg("title", {}, `${names}: ${readingTip(reading, (value) => pressureText(value, 2))}`);
  const ring = reading.limit !== undefined && svg("circle", { ...place, r: 13, class: "ring", "data-beyond": point.nodes[0] });
  labels.block(point.x, point.y, isMinor ? 5 : 8, 4);
  if (!point.boundary.length) {
    const isSmall = readings.layout.schematic.points.length <= FEW_POINTS;
    const name = point.nodes.find((node) => readings.plan.alarms.some(({ element }) => element === node)) ?? (isSmall && point.nodes[0]);
    labels.add(point.x, point.y, ring ? 14 : 8, [name && [shortName(name), "name"], pressure], isAbnormal ? 5 : isMinor ? -1 : 1);
    return [ring, svg("circle", { ...place, r: isMinor ? 3.5 : 5, class: "point" }, tip)];
  }
  const inflows = point.boundary.map((node) => readings.value("inflows", node));
  const inflow = { value: inflows.reduce((sum, { value }) => sum + (value ?? 0), 0), quality: (inflows.find(({ quality }) => quality !== "measured") ?? inflows[0]).quality };
  const name = shortName(point.boundary[0]) + (point.boundary.length > 1 ? ` +${point.boundary.length - 1}` : "");
  const passing = Math.abs(inflow.value) > STILL && readingLine(inflow, `${flowText(Math.abs(inflow.value))} ${inflow.value > 0 ? "in" : "out"}`, "inflow");
  if (isMinor) labels.add(point.x, point.y, ring ? 14 : 8, [[name.replace(/^node_?(?=\w)/i, ""), "name"], pressure], isAbnormal ? 5 : 0);
  else labels.add(point.x, point.y, ring ? 14 : 12, [[name, "boundary-name"], pressure, passing], isAbnormal ? 6 : 3);
  if (passing) tip.append(`, ${passing[0]}`);
  const half = isMinor ? 5 : 8;
  return [ring, svg("rect", { x: point.x - half, y: point.y - half, width: 2 * half, height: 2 * half, class: "edge" }, tip)];
}

function showSchematic(layout, view, snapshot, zoom, charted) {
  const [{ schematic }, readings] = [layout, new Readings(view, layout, snapshot)];
  const frame = byId("schematic");
  const [columns, rows] = ["x", "y"].map((axis) => Math.max(...schematic.points.map((point) => point[axis])));
  const [marginX, marginY] = [80, 62];
  const [shownWidth, shownHeight] = [frame.offsetWidth * zoom, frame.offsetHeight * zoom];
  // In a tight frame, all is drawn smaller so that symbols do not touch.
  const needed = ([x, y]) => Math.max(1, (columns * x + 2 * marginX) / shownWidth, (rows * y + 2 * marginY) / shownHeight);
  const crowded = schematic.points.filter((point) => point.boundary.length).length > MANY_BOUNDARIES && needed([88, 66]) > 1;
  const shrink = needed(crowded ? [56, 44] : [88, 66]);
  const [width, height] = [shownWidth * shrink, shownHeight * shrink];
  const spread = (value, count, size, margin) => (count ? margin + (value * (size - 2 * margin)) / count : size / 2);
  const points = schematic.points.map((point) => ({ ...point, x: spread(point.x, columns, width, marginX), y: spread(point.y, rows, height, marginY),
    // A point is named after its first boundary node, which should be the one that has a chart.
    boundary: [...point.boundary].sort((a, b) => charted.has(b) - charted.has(a)) }));

  const labels = new Labels(width, height);
  const pair = (line) => [line.from, line.to].sort((a, b) => a - b).join();
  const lines = schematic.lines.map((line) => {
    const twins = schematic.lines.filter((other) => pair(other) === pair(line));
    const offset = 40 * (twins.indexOf(line) - (twins.length - 1) / 2) * (line.from < line.to ? 1 : -1);
    return drawLine(line, [points[line.from], points[line.to]], offset, crowded, readings, labels);
  });
  lines.sort((a, b) => !!a.querySelector(".flowing") - !!b.querySelector(".flowing"));
  const withGas = pointsWithGas(schematic, (arc) => readings.position(arc).setting);
  const marks = points.map((point, i) => drawPoint(point, withGas.has(i), crowded, point.boundary.some((node) => charted.has(node)), readings, labels));
  const size = { viewBox: `0 0 ${width} ${height}`, width: Math.floor(shownWidth) - 2, height: Math.floor(shownHeight) - 2 };
  show("schematic", svg("svg", { class: crowded ? "drawing crowded" : "drawing", role: "group", "aria-label": "Schematic", ...size }, lines, marks, labels.placed()));
}
