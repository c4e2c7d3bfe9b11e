// Placing the schematic's labels so that none is printed over another.

const LABEL_STYLES = { "boundary-name": [700, 15], flow: [400, 12], name: [400, 13], beyond: [700, 14], fault: [700, 13], doubt: [700, 13] };
const LINE_HEIGHT = 15;
const AROUND = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]];
// How much further out a label may go, with a line that leads to it.
const FURTHER = [0, 16, 36, 60];
const ruler = document.createElement("canvas").getContext("2d");

function shortName(name) {
  const short = name.replace(/^compressor_?station_?(?=\d)/i, "CS ").replace(/^control_?valve_?(?=\w)/i, "CV ")
    .replace(/^regulator_?(?=\d)/i, "R ").replace(/^valve_?(?=\d)/i, "V ");
  return short.length > 22 ? `${short.slice(0, 21)}…` : short;
}

class Labels {
  constructor(width, height) {
    Object.assign(this, { width, height, drawn: [], written: [], wanted: [], family: getComputedStyle(document.body).fontFamily });
  }

  block(x, y, reach, weight = 1) {
    this.drawn.push({ x, y, w: 2 * reach, h: 2 * reach, weight });
  }

  // A line is [text, style]. With a priority of 0 or less, a label is shown only where it is next to its place and covers little.
  add(x, y, reach, lines, priority) {
    if (lines.some(Boolean)) this.wanted.push({ x, y, reach, priority, lines: lines.filter(Boolean) });
  }

  widthOf([text, style]) {
    const [weight, size] = LABEL_STYLES[style.split(" ")[0]] ?? [400, 14];
    ruler.font = `${weight} ${size}px ${this.family}`;
    return ruler.measureText(text).width + 6;
  }

  bestBox({ x, y, reach, lines, priority }) {
    const [w, h] = [Math.max(...lines.map((line) => this.widthOf(line))), LINE_HEIGHT * lines.length + 2];
    const shared = (a, b, at, size) => Math.min(Math.max((a[size] + b[size]) / 2 - Math.abs(a[at] - b[at]), 0), a[size], b[size]);
    const area = (a, b) => shared(a, b, "x", "w") * shared(a, b, "y", "h");
    const near = this.drawn.filter((other) => Math.abs(other.x - x) < w + 120 && Math.abs(other.y - y) < h + 120);
    const boxes = (priority > 0 ? FURTHER : [0]).flatMap((further) => AROUND.map(([dx, dy]) => {
      const gap = (reach + further) * (dx && dy ? 0.7 : 1);
      // Above or below its place, a label may slide along to stay in the frame.
      const box = { x: dx ? x + dx * (gap + w / 2) : Math.min(Math.max(x, w / 2), this.width - w / 2), y: y + dy * (gap + h / 2),
        w, h, leader: (further > 0 || (dx && dy && reach > 15)) && [x + dx * gap, y + dy * gap] };
      return { ...box, cost: near.reduce((sum, other) => sum + (other.x === x && other.y === y ? 0 : other.weight * area(box, other)), 12 * further + (dx && dy ? 100 : 0)) };
    }));
    const fits = (box) => box.x >= w / 2 && box.x <= this.width - w / 2 && box.y >= h / 2 && box.y <= this.height - h / 2;
    const [best] = boxes.filter((box) => fits(box) && !this.written.some((other) => area(box, other))).sort((a, b) => a.cost - b.cost);
    return best && (priority > 0 || best.cost <= (priority < 0 ? 60 : 200)) ? best : null;
  }

  // The important ones first. What finds no room is still in its tooltip, and appears with the zoom.
  placed() {
    return this.wanted.sort((a, b) => b.priority - a.priority).map((label) => {
      const box = this.bestBox(label);
      if (!box) return null;
      this.written.push(box);
      return svg("g", { class: "label" },
        box.leader && svg("line", { x1: label.x, y1: label.y, x2: box.leader[0], y2: box.leader[1], class: "leader" }),
        // From the bottom up, or a line's halo would cut the underscores of the one above.
        label.lines.map(([text, style], i) => svg("text", { x: box.x, y: box.y - box.h / 2 + 13 + LINE_HEIGHT * i, class: style }, text)).reverse());
    });
  }
}
