// What the schematic shows of one time: the plant as it was reported, or a step of the plan.

const STILL = 0.5;
// Plans run along limits. Less than these beyond one does not show in a label's digits.
const [NOTICEABLE_BAR, NOTICEABLE_SHARE] = [0.05, 0.01];

class Readings {
  constructor(view, layout, snapshot) {
    const { plan } = view;
    Object.assign(this, { view, layout, snapshot, plan, isMeasured: snapshot === plan.current });
    this.setAside = new Set(plan.alarms.filter((alarm) => alarm.code === "meter_set_aside").map((alarm) => alarm.element));
    this.band = (this.isMeasured ? plan.steps[0] : snapshot)?.demand;
  }

  value(field, name) {
    const [taken, read] = [this.snapshot, this.plan.reported].map((at) => [own(at?.[field], name)].flat().find(Number.isFinite));
    if (!this.isMeasured) return { value: taken, quality: "planned" };
    if (read === undefined) return { value: taken, quality: "estimated" };
    return this.setAside.has(name) && Math.abs(read - taken) > 1e-3 ? { value: read, taken, quality: "doubted" } : { value: read, quality: "measured" };
  }

  pressure(node) {
    const [reading, limits] = [this.value("pressures", node), own(this.layout.nodes, node)];
    const leaves = own(this.snapshot.inflows, node) < -STILL;
    const exit = leaves && this.layout.fence_groups.flatMap(({ nodes }) => nodes).find(({ name }) => name === node)?.exit_pressure_max;
    const low = Math.max(limits.pressure_min, own(this.band?.pressures_min, node) ?? 0);
    const high = Math.min(limits.pressure_max, own(this.band?.pressures_max, node) ?? Infinity, exit || Infinity);
    return { ...reading, limit: reading.value > high + NOTICEABLE_BAR ? high : reading.value < low - NOTICEABLE_BAR ? low : undefined };
  }

  flow(arc) {
    const [reading, [least, most]] = [this.value("flows", arc), own(this.layout.flow_limits, arc)];
    const play = NOTICEABLE_SHARE * (most - least) + STILL;
    // An element that is closed has no least flow.
    return { ...reading, limit: [Math.max(most, 0), Math.min(least, 0)].find((limit, i) => (i ? limit - reading.value : reading.value - limit) > play) };
  }

  position({ name, type }) {
    if (type === "check_valve") return { setting: own(this.snapshot.flows, name) > STILL ? "open" : "closed" };
    if (!own(this.layout.elements, name)) return {};
    const planned = type === "regulator" ? this.snapshot.regulators : own(this.view.modes, this.snapshot.operation_mode)?.elements;
    const at = (this.isMeasured && own(this.view.positions, name)) || { setting: own(planned, name) ?? "closed" };
    const tripped = this.plan.tripped_units.filter((unit) => unit.compressor_station === name).map(({ unit }) => unit);
    const stages = own(own(this.layout.elements, name).configurations, at.setting) ?? [];
    const held = this.plan.directives.filter((one) => (one.element ?? one.compressor_station) === name && holdsAt(one, this.snapshot.time));
    return { ...at, tripped, stopped: stages.some((stage) => stage.every((unit) => tripped.includes(unit))), held: held.length > 0 };
  }
}

// A label's line: an estimate is slanted, a reading that the planner set aside has a query, and one beyond its limit is red.
function readingLine({ value, quality, limit }, text, style) {
  const words = `${quality === "estimated" ? "≈ " : ""}${text}${quality === "doubted" ? " ?" : ""}`;
  if (limit !== undefined) return [`${Math.abs(value) > Math.abs(limit) ? "▲" : "▼"} ${words}`, `beyond ${quality}`];
  return [words, `${quality === "doubted" ? "doubt" : style} ${quality}`];
}

function readingTip({ value, taken, quality, limit }, write) {
  const doubt = quality === "doubted" ? `set aside; the other meters give ${write(taken)}` : quality;
  return `${write(value)} (${doubt})${limit === undefined ? "" : `, beyond its limit of ${write(limit)}`}`;
}
