// Modes, transitions, units, outages and regulators over the horizon. A snapshot's settings hold until the next one.

function showTimeline(view, snapshots, chosen) {
  const { plan } = view;
  const [start, end] = [ms(snapshots[0].time), ms(snapshots.at(-1).time)];
  const percent = (time) => (100 * (Math.min(Math.max(ms(time), start), end) - start)) / (end - start || 1);

  function stretch(from, until, style, text, title = text) {
    const element = html("div", { class: `bar ${style}`, title: `${title}, ${dayOf(from, start)}${clockTime(from)} to ${dayOf(until, start)}${clockTime(until)} UTC` }, text);
    // What begins at the very end still gets a sliver.
    const left = Math.min(percent(from), 99.4);
    Object.assign(element.style, { left: `${left}%`, width: `${Math.max(percent(until) - left, 0.6)}%` });
    return element;
  }
  function runs(valueOf, styleOf) {
    const firsts = snapshots.filter((snapshot, i) => !i || valueOf(snapshot) !== valueOf(snapshots[i - 1]));
    return firsts.map((first, i) => valueOf(first) && stretch(first.time, firsts[i + 1]?.time ?? end, styleOf(valueOf(first)), valueOf(first)));
  }
  function lane(name, bars, style = "") {
    const cursor = html("div", { class: "cursor" });
    cursor.style.left = `${percent(chosen.time)}%`;
    return html("div", { class: "lane" }, html("span", { title: name }, name.split(" / ").map(shortName).join(" / ")), html("div", { class: `track ${style}` }, bars, style !== "axis" && cursor));
  }

  const switches = plan.actions.filter((action) => action.kind === "mode_change");
  const modeLane = lane("Operation mode", [
    runs((snapshot) => snapshot.operation_mode, () => ""),
    switches.map((action) => stretch(action.start_time, action.end_time, "transition", "", action.headline)),
  ], "tall");

  const unitsIn = (snapshot) => (own(view.modes, snapshot.operation_mode)?.units ?? []).map((pair) => pair.join(" / "));
  const absences = [
    ...plan.outages.map((outage) => ({ ...outage, text: "▲ out" })),
    ...plan.tripped_units.map((unit) => ({ ...unit, from: start, until: end, text: "▲ tripped" })),
  ].map((absence) => ({ ...absence, name: `${absence.compressor_station} / ${absence.unit}` }));
  const unitLanes = [...new Set([...snapshots.flatMap(unitsIn), ...absences.map((absence) => absence.name)])].sort().map((name) =>
    lane(name, [
      runs((snapshot) => unitsIn(snapshot).includes(name) && "running", () => "on"),
      absences.filter((absence) => absence.name === name).map((absence) => stretch(absence.from, absence.until, "out", absence.text)),
    ]));

  const regulatorLanes = Object.keys(snapshots[0].regulators).map((name) =>
    lane(name, runs((snapshot) => own(snapshot.regulators, name), (setting) => (setting === "closed" ? "off" : ""))));

  const ticks = [];
  // Each spacing divides a day, so that midnight has a tick.
  const spacing = HOUR * ([1, 2, 3, 4, 6, 12].find((hours) => end - start <= 13 * hours * HOUR) ?? 24);
  for (let time = Math.ceil(start / spacing) * spacing; time < end - spacing / 4; time += spacing) {
    ticks.push(html("span", { class: "tick" }, time % DAY ? clockTime(time) : html("b", {}, weekday(time))));
    ticks.at(-1).style.left = `${percent(time)}%`;
  }
  const scrolled = byId("timeline").scrollTop;
  show("timeline", modeLane, unitLanes, regulatorLanes);
  byId("timeline").scrollTop = scrolled;
  show("axis", lane("", ticks, "axis"));
}
