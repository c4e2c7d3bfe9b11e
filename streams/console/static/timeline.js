// Modes, transitions, units, outages and regulators over the horizon. A snapshot's settings hold until the next one.

class Timeline {
  constructor(start, end, cursor = null) {
    Object.assign(this, { start: ms(start), end: ms(end), cursor });
  }

  percent(time) {
    return (100 * (Math.min(Math.max(ms(time), this.start), this.end) - this.start)) / (this.end - this.start || 1);
  }

  stretch(from, until, style, text, title = text) {
    // What begins at the very end still gets a sliver.
    const left = Math.min(this.percent(from), 99.4);
    return html("div", { class: `bar ${style}`, style: `left: ${left}%; width: ${Math.max(this.percent(until) - left, 0.6)}%`,
      title: `${title}, ${dayOf(from, this.start)}${clockTime(from)} to ${shortTime(until, this.start)}` }, text);
  }

  runs(snapshots, valueOf, styleOf) {
    const firsts = snapshots.filter((snapshot, i) => !i || valueOf(snapshot) !== valueOf(snapshots[i - 1]));
    return firsts.map((first, i) => valueOf(first) && this.stretch(first.time, firsts[i + 1]?.time ?? this.end, styleOf(valueOf(first)), valueOf(first)));
  }

  lane(name, bars, style = "") {
    const cursor = this.cursor && style !== "axis" && html("div", { class: "cursor", style: `left: ${this.percent(this.cursor)}%` });
    return html("div", { class: "lane" }, html("span", { title: name }, name.includes(" ") && !name.includes(" / ") ? name : name.split(" / ").map(shortName).join(" / ")), html("div", { class: `track ${style}` }, bars, cursor));
  }

  modeLane(name, plan, snapshots) {
    const switches = plan.actions.filter((action) => action.kind === "mode_change");
    return this.lane(name, [
      this.runs(snapshots, (snapshot) => snapshot.operation_mode, () => ""),
      switches.map((action) => this.stretch(action.start_time, action.end_time, "transition", "", action.headline)),
    ], "tall");
  }

  unitLanes(plan, modes, snapshots) {
    const unitsIn = (snapshot) => (own(modes, snapshot.operation_mode)?.units ?? []).map((pair) => pair.join(" / "));
    const absences = [
      ...plan.outages.map((outage) => ({ ...outage, text: "▲ out" })),
      ...plan.tripped_units.map((unit) => ({ ...unit, from: this.start, until: this.end, text: "▲ tripped" })),
    ].map((absence) => ({ ...absence, name: `${absence.compressor_station} / ${absence.unit}` }));
    return [...new Set([...snapshots.flatMap(unitsIn), ...absences.map((absence) => absence.name)])].sort().map((name) =>
      this.lane(name, [
        this.runs(snapshots, (snapshot) => unitsIn(snapshot).includes(name) && "running", () => "on"),
        absences.filter((absence) => absence.name === name).map((absence) => this.stretch(absence.from, absence.until, "out", absence.text)),
      ]));
  }

  axis(mostTicks) {
    const ticks = hourTicks(this.start, this.end - (this.end - this.start) / 50, mostTicks).map((time) =>
      html("span", { class: "tick", style: `left: ${this.percent(time)}%` }, clockTime(time) === "00:00" ? html("b", {}, weekday(time)) : clockTime(time)));
    return this.lane("", ticks, "axis");
  }
}

function showTimeline(view, [current, ...steps], chosen) {
  const { plan, directives } = view;
  // Until its first step, the plan only takes the plant to be in a mode.
  const present = modeWords(view);
  const modes = { [present]: { units: view.present_units.map((unit) => [unit.compressor_station, unit.unit]) }, ...view.modes };
  const snapshots = [{ ...current, operation_mode: present }, ...steps];
  const line = new Timeline(snapshots[0].time, snapshots.at(-1).time, chosen.time);
  const ruled = directives.filter((directive) => !directive.pending && ms(directive.from ?? line.start) < line.end).map((directive) =>
    line.lane(directive.rule, line.stretch(directive.from ?? line.start, directive.until ?? line.end,
      ...(hasAlarm(directive, plan) ? ["ruled troubled", "▲ see its alarm"] : ["ruled", "directive"]))));
  const regulators = Object.keys(snapshots[0].regulators).map((name) =>
    line.lane(name, line.runs(snapshots, (snapshot) => own(snapshot.regulators, name), (setting) => (setting === "closed" ? "off" : ""))));
  show("timeline-zone", zoneAt(line.start).name);
  show("timeline", line.modeLane("Operation mode", plan, snapshots), line.unitLanes(plan, modes, snapshots), ruled, regulators);
  show("axis", line.axis(13));
  cueFor("timeline", "row");
}
