// The station page: what it shows, and the time that is chosen on it.

// The plan starts from the nearest mode, which the plant need not be in.
function modeWords({ plan, positions }) {
  if (!plan?.current) return "–";
  const { transition } = plan.reported ?? {};
  const unsure = Object.values(positions).filter(({ setting }) => !setting);
  if (transition && unsure.some(({ quality }) => quality === "switching")) return `${transition.from} → ${transition.to}`;
  if (!unsure.length && !Object.keys(plan.positions).length) return plan.current.operation_mode;
  const begun = plan.actions.find((action) => action.under_way && action.from_mode !== action.to_mode);
  return begun ? `${begun.from_mode} → ${begun.to_mode}` : `none; near ${plan.current.operation_mode}`;
}

class StationPage {
  constructor(name, fetchCsv) {
    // A time of null follows the newest state. Any other stays put while plans come and go.
    Object.assign(this, { name, time: null, zoom: 1, picked: "", changes: new Map(), view: null, layout: null });
    byId("slider").oninput = () => this.choose(this.nearest(Number(byId("slider").value) * 1000));
    byId("slider").onkeydown = (event) => {
      const move = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!move) return;
      event.preventDefault();
      this.choose(this.snapshots[this.snapshots.indexOf(this.chosen) + move] ?? this.chosen);
    };
    byId("chart-picker").onchange = () => this.pick(byId("chart-picker").value);
    byId("zoom-in").onclick = () => this.zoomBy(1.5);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.5);
    byId("enlarge").onclick = () => show("enlarge", byId("schematic-section").classList.toggle("enlarged") ? "Shrink" : "Enlarge");
    byId("download").onclick = async () => save(await fetchCsv(), name, "schedule.csv");
    byId("now").onclick = () => this.choose(this.snapshots[0]);
    byId("history").href = stationLink(name, "alarms");
    for (const id of ["actions", "alarms", "alarms-error", "directives", "setpoints", "rejected"]) show(id);
    showHoldTimes(null);
    this.draw();
  }

  ask(choice, subjects = this.layout && subjectsOf(this.view, this.layout)) {
    if (subjects?.length) new WhatIfDialog(this.name, () => this.now, subjects, choice);
  }

  veto(key) {
    const action = this.view.plan.actions.find((one) => actionKey(one) === key);
    if (action) this.ask(vetoOf(action));
  }

  withdraw(id) {
    this.ask({}, this.view.directives.filter((directive) => directive.id === id).map(withdrawalOf));
  }

  suppose() {
    const [unit] = [this.view?.present_units, ...this.snapshots.map((at) => at.units), this.layout?.units].flat().filter(Boolean);
    const subject = unit ? unitSubject(unit) : this.layout && subjectsOf(this.view, this.layout).at(-1);
    if (subject) this.ask({ subject: subject.key, rule: subject.rules.at(-1).words });
  }

  get snapshots() {
    const plan = this.view?.plan;
    return plan?.current ? [plan.current, ...plan.steps] : [];
  }

  get chosen() {
    return this.snapshots.findLast((snapshot) => this.time !== null && ms(snapshot.time) <= this.time) ?? this.snapshots[0];
  }

  nearest(time) {
    return this.snapshots.reduce((a, b) => (Math.abs(ms(b.time) - time) < Math.abs(ms(a.time) - time) ? b : a));
  }

  choose(snapshot) {
    const changed = snapshot !== this.chosen;
    this.time = snapshot === this.snapshots[0] ? null : ms(snapshot.time);
    byId("slider").value = ms(snapshot.time) / 1000;
    if (changed) this.draw();
  }

  pick(chart) {
    this.picked = chart;
    this.draw();
  }

  zoomBy(factor) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 6);
    this.draw();
  }

  showAdvice(view, row) {
    Object.assign(site, view.display);
    this.showPanels(view, row);
    showHoldTimes(view);
    show("schematic", html("p", { class: "soft" }, "Drawing the station…"));
  }

  showPanels(view, row) {
    const isLive = !byId("report");
    this.now = row.now;
    showActions(view, this.changes, row, isLive);
    showAlarms(view, row.now);
    showDirectives(view, row.now, isLive);
    showSetpoints(view.setpoints, row.now);
  }

  update(view, layout) {
    Object.assign(this, { view, layout });
    Object.assign(site, view.display);
    if (view.plan) rememberChanges(this.changes, view.plan);
    showHoldTimes(view);
    show("rejected", view.rejections.length ? rejectionLines(view.rejections) : html("p", { class: "soft" }, "None."));
    byId("download").disabled = !view.plan?.steps.length;
    this.draw();
  }

  tick(row) {
    const fact = (label, ...value) => html("span", { class: "fact" }, html("small", {}, label), value);
    const { energy_mwh: shaft, objective } = this.view?.plan ?? {};
    const energy = [Number.isFinite(shaft) && `${fixed(shaft, 1)} MWh`, objective?.energy > 0 && `cost ${grouped(objective.energy)}`].filter(Boolean);
    show("facts", fact("Status", statusTag(row)), fact("Mode", this.view ? modeWords(this.view) : row.operation_mode ?? "–"),
      fact("Data age", row.data_age_s === null ? "–" : duration(1000 * row.data_age_s)));
    show("energy", energy.length > 0 && `Planned energy ${energy.join(", ")}`);
    if (this.view) this.showPanels(this.view, row);
    cueForSections();
  }

  get room() {
    return `${byId("schematic-section").offsetWidth} ${byId("schematic-section").offsetHeight}`;
  }

  fit() {
    if (this.room !== this.drawnIn) this.draw();
  }

  draw() {
    const { view, layout, snapshots, chosen } = this;
    byId("slider").disabled = snapshots.length < 2;
    if (!chosen) {
      for (const id of ["line-pack-section", "more-charts", "now", "timeline-cue"]) byId(id).hidden = true;
      Plotly.purge("boundary");
      for (const id of ["timeline", "axis", "schematic", "units", "chosen", "schematic-title"]) show(id);
      return;
    }
    const time = shortTime(chosen.time, snapshots[0].time);
    const when = `${time}, ${chosen === snapshots[0] ? "measured" : "planned"}`;
    Object.assign(byId("slider"), { min: Math.floor(ms(snapshots[0].time) / 1000), max: ms(snapshots.at(-1).time) / 1000, value: ms(chosen.time) / 1000 });
    byId("slider").setAttribute("aria-valuetext", when);
    show("chosen", when);
    show("schematic-title", `${when}: ${chosen === snapshots[0] ? modeWords(view) : chosen.operation_mode}`);
    byId("now").hidden = chosen === snapshots[0];
    showTimeline(view, snapshots, chosen);
    const charts = shownCharts(view, layout, this.picked);
    const charted = charts.flatMap(({ name }) => layout.fence_groups.find((group) => group.name === name)?.nodes.map((node) => node.name) ?? []);
    this.drawnIn = this.room;
    showSchematic(layout, view, chosen, this.zoom, new Set(charted));
    showLinePack(view, snapshots, chosen);
    showChartPicker(view, this.picked);
    showBoundary(layout, view, snapshots, chosen, charts);
    showUnits(layout, view, chosen);
  }
}
