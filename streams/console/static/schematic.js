// The station at one time: element states, pressures and flows.

const STILL = 0.5;
const SYMBOL_RANK = ["pipe", "resistor", "check_valve", "valve", "regulator", "compressor_station"];
// With more boundary points than this, text keeps its size, and the labels of those without a chart give way.
const MANY_BOUNDARIES = 16;
const BOW_TIE = "M-12,-8 L12,8 V-8 L-12,8 Z";

const flowText = (flow) => `${fixed(Math.abs(flow), 0)}k m³/h`;

function symbol(type, setting) {
  const on = setting === "open" || (setting !== "closed" && setting !== "bypass") ? " on" : "";
  const shape = (d, kind = "symbol") => svg("path", { d, class: kind + on });
  const bypass = setting === "bypass" && svg("path", { d: "M-22,0 V-21 H22 V0", class: "line flowing" });
  if (type === "valve") return shape(BOW_TIE);
  if (type === "check_valve") return [shape("M-10,-9 L8,0 L-10,9 Z"), shape("M8,-10 H11 V10 H8 Z")];
  if (type === "regulator") return [bypass, shape(BOW_TIE), shape("M0,0 V-10 M-7,-10 A7,6 0 0 1 7,-10 Z")];
  if (type === "compressor_station") return [bypass, svg("circle", { r: 16, class: `symbol${on}` }), shape("M-9,-12 L14,-5 M-9,12 L14,5", "mark")];
  return type === "resistor" && svg("rect", { x: -10, y: -5, width: 20, height: 10, class: "symbol" });
}

function shortName(name) {
  const short = name.replace(/^compressor_?station_?(?=\d)/i, "CS ").replace(/^control_?valve_?(?=\d)/i, "CV ")
    .replace(/^regulator_?(?=\d)/i, "R ").replace(/^valve_?(?=\d)/i, "V ");
  return short.length > 22 ? `${short.slice(0, 21)}…` : short;
}

// Labels go to the first of their possible places that is free, the important ones first.
class Labels {
  constructor(width, height) {
    Object.assign(this, { width, height, taken: [], wanted: [] });
  }

  block(x, y, reach, weight = 1) {
    this.taken.push({ x, y, w: 2 * reach, h: 2 * reach, weight });
  }

  add(x, y, reach, lines, priority) {
    this.wanted.push({ x, y, reach, priority, lines: lines.filter(Boolean) });
  }

  placed() {
    return this.wanted.sort((a, b) => b.priority - a.priority).map(({ x, y, reach, lines, priority }) => {
      const [w, h] = [Math.max(...lines.map(([text, style]) => text.length * ({ "boundary-name": 9.6, flow: 6.5 }[style] ?? 8))), 16 * lines.length];
      const shared = (a, b, size) => Math.max((a[size] + b[size]) / 2 - Math.abs(size === "w" ? a.x - b.x : a.y - b.y), 0);
      const [best] = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]].map(([dx, dy]) => {
        const gap = dx && dy ? reach * 0.6 : reach;
        const box = { x: x + dx * (gap + w / 2), y: y + dy * (gap + h / 2), w, h, weight: 1 };
        const outside = box.x < w / 2 || box.x > this.width - w / 2 || box.y < h / 2 || box.y > this.height - h / 2;
        const overlap = (other) => other.weight * Math.min(shared(box, other, "w"), other.w) * Math.min(shared(box, other, "h"), other.h);
        return { box, cost: this.taken.reduce((sum, other) => sum + overlap(other), outside ? 1e5 : 0) };
      }).sort((a, b) => a.cost - b.cost);
      // What is idle gives way where there is no room; its tooltip and the zoom still show it.
      if (priority <= 0 && best.cost > (priority < 0 ? 60 : 120)) return null;
      this.taken.push(best.box);
      return lines.map(([text, style], i) => svg("text", { x: best.box.x, y: best.box.y - h / 2 + 12 + 16 * i, class: style }, text));
    });
  }
}

function drawLine(line, [from, to], offset, crowded, snapshot, settingOf, labels) {
  const main = line.arcs.reduce((a, b) => (SYMBOL_RANK.indexOf(b.type) > SYMBOL_RANK.indexOf(a.type) ? b : a));
  const flowOf = (arc) => [own(snapshot.flows, arc.name)].flat()[0];
  const flow = flowOf(main) * (main.forward ? 1 : -1);
  const [flowing, setting] = [Math.abs(flow) > STILL, settingOf(main)];
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [ux, uy] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const at = (share, side = offset) => [from.x + ux * length * share - uy * side, from.y + uy * length * share + ux * side];
  const turned = ([x, y], forward) => `translate(${x},${y}) rotate(${(Math.atan2(uy, ux) * 180) / Math.PI + (forward ? 0 : 180)})`;

  for (let share = 0; share < 1; share += 12 / length) labels.block(...at(share), 3, flowing ? 2 : 0.4);
  if (main.type !== "pipe") labels.block(...at(0.5), 14, 3);
  const state = main.type.endsWith("valve") || setting === "closed" ? "" : setting;
  const metres = line.arcs.reduce((sum, arc) => sum + (own(snapshot.pipelines, arc.name) ? arc.length_m : 0), 0);
  const words = [metres > 0 && !setting && [`${grouped(metres / 1000)} km`, "name"], setting && [[shortName(main.name), state].filter(Boolean).join(" · "), "name"], flowing && [flowText(flow), "flow"]];
  if (setting || ((flowing || metres > 0) && !crowded)) labels.add(...at(0.5), setting ? 17 : 8, words, setting && setting !== "closed" ? 2 : 0);

  const packOf = (arc) => own(snapshot.pipelines, arc.name) && `line pack ${grouped(snapshot.pipelines[arc.name].line_pack)} × 1000 m³`;
  // While a pipeline fills or drains, its two ends differ.
  const flowsOf = (arc) => [...new Set([own(snapshot.flows, arc.name)].flat().map((end) => fixed(end, 0)))].join(" to ");
  const tip = line.arcs.map((arc) => `${arc.name}: ${[settingOf(arc), `${flowsOf(arc)} × ${FLOW_UNIT}`, packOf(arc)].filter(Boolean).join(", ")}`);
  return svg("g", { "data-arc": main.name, "data-setting": setting ?? "" },
    svg("title", {}, tip.join("\n")),
    svg("polyline", { points: [at(0, 0), at(0.22), at(0.78), at(1, 0)].join(" "), class: `line ${flowing ? "flowing" : setting === "closed" ? "shut" : ""}` }),
    flowing && svg("path", { d: "M-7,-7 L8,0 L-7,7 Z", class: "arrow", transform: turned(at(main.type === "pipe" ? 0.5 : flow > 0 ? 0.76 : 0.24), flow > 0) }),
    svg("g", { transform: turned(at(0.5), main.forward) }, symbol(main.type, setting)));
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

function drawPoint(point, hasGas, isMinor, snapshot, labels) {
  if (!hasGas) return svg("circle", { cx: point.x, cy: point.y, r: 4, class: "symbol" }, svg("title", {}, `${point.nodes.join(", ")}: shut in`));
  const pressure = [bar(own(snapshot.pressures, point.nodes[0])), ""];
  const tip = svg("title", {}, `${point.nodes.join(", ")}: ${bar(own(snapshot.pressures, point.nodes[0]), 2)}`);
  labels.block(point.x, point.y, 8, 3);
  if (!point.boundary.length) {
    labels.add(point.x, point.y, 8, [pressure], isMinor ? -1 : 1);
    return svg("circle", { cx: point.x, cy: point.y, r: 5, class: "point" }, tip);
  }
  const inflow = point.boundary.reduce((sum, node) => sum + (own(snapshot.inflows, node) ?? 0), 0);
  const name = shortName(point.boundary[0]) + (point.boundary.length > 1 ? ` +${point.boundary.length - 1}` : "");
  const passing = Math.abs(inflow) > STILL && [`${flowText(inflow)} ${inflow > 0 ? "in" : "out"}`, ""];
  if (isMinor) labels.add(point.x, point.y, 11, [[name, "name"], pressure], 0);
  else labels.add(point.x, point.y, 12, [[name, "boundary-name"], pressure, passing], 3);
  if (passing) tip.append(`, ${passing[0]}`);
  return svg("rect", { x: point.x - 8, y: point.y - 8, width: 16, height: 16, class: "edge" }, tip);
}

function showSchematic(schematic, view, snapshot, zoom, charted) {
  const frame = byId("schematic");
  const [columns, rows] = ["x", "y"].map((axis) => Math.max(...schematic.points.map((point) => point[axis])));
  const [marginX, marginY] = [80, 52];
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

  const elements = own(view.modes, snapshot.operation_mode)?.elements;
  const settingOf = ({ name, type }) => {
    if (type === "regulator") return own(snapshot.regulators, name) ?? "closed";
    if (type === "check_valve") return own(snapshot.flows, name) > STILL ? "open" : "closed";
    return type === "valve" || type === "compressor_station" ? own(elements, name) ?? "closed" : undefined;
  };
  const labels = new Labels(width, height);
  const pair = (line) => [line.from, line.to].sort((a, b) => a - b).join();
  const lines = schematic.lines.map((line) => {
    const twins = schematic.lines.filter((other) => pair(other) === pair(line));
    const offset = 40 * (twins.indexOf(line) - (twins.length - 1) / 2) * (line.from < line.to ? 1 : -1);
    return drawLine(line, [points[line.from], points[line.to]], offset, crowded, snapshot, settingOf, labels);
  });
  lines.sort((a, b) => !!a.querySelector(".flowing") - !!b.querySelector(".flowing"));
  const withGas = pointsWithGas(schematic, settingOf);
  const isMinor = (point) => crowded && !point.boundary.some((node) => charted.has(node));
  const marks = points.map((point, i) => drawPoint(point, withGas.has(i), isMinor(point), snapshot, labels));
  const size = { viewBox: `0 0 ${width} ${height}`, width: Math.floor(shownWidth) - 2, height: Math.floor(shownHeight) - 2 };
  frame.replaceChildren(svg("svg", { class: "drawing", role: "img", "aria-label": "Schematic", ...size }, lines, marks, labels.placed()));
}
