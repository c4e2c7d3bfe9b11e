// The station page: what it shows, and the time that is chosen on it.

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
    byId("download").onclick = async () => {
      const link = html("a", { href: URL.createObjectURL(await fetchCsv()), download: `${name.replace(/[^\w.-]+/g, "_")}-schedule.csv` });
      link.click();
      URL.revokeObjectURL(link.href);
    };
    for (const id of ["actions", "alarms", "setpoints", "rejected"]) show(id);
    showHoldTimes(null);
    this.draw();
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
    showActions(view.plan, this.changes, row);
    showAlarms(view.plan);
    showHoldTimes(view);
    show("schematic", html("p", { class: "soft" }, "Drawing the station…"));
  }

  update(view, layout) {
    Object.assign(this, { view, layout });
    if (view.plan) rememberChanges(this.changes, view.plan);
    showAlarms(view.plan);
    showHoldTimes(view);
    show("rejected", view.rejections.length ? rejectionLines(view.rejections) : html("p", { class: "soft" }, "None."));
    byId("download").disabled = !view.plan?.steps.length;
    this.draw();
  }

  tick(row) {
    const fact = (label, ...value) => html("span", { class: "fact" }, html("small", {}, label), value);
    const { energy_mwh: shaft, objective } = this.view?.plan ?? {};
    const energy = [Number.isFinite(shaft) && `${fixed(shaft, 1)} MWh`, objective?.energy > 0 && `cost ${grouped(objective.energy)}`].filter(Boolean);
    show("facts", fact("Status", statusTag(row)), fact("Mode", row.operation_mode ?? "–"),
      fact("Data age", row.data_age_s === null ? "–" : duration(1000 * row.data_age_s)),
      energy.length > 0 && fact("Planned energy", energy.join(", ")));
    if (!this.view) return;
    showActions(this.view.plan, this.changes, row);
    showSetpoints(this.view.setpoints, row.now);
  }

  draw() {
    const { view, layout, snapshots, chosen } = this;
    byId("slider").disabled = snapshots.length < 2;
    if (!chosen) {
      for (const id of ["line-pack-section", "more-charts"]) byId(id).hidden = true;
      Plotly.purge("boundary");
      for (const id of ["timeline", "axis", "schematic", "units", "chosen"]) show(id);
      return;
    }
    const time = `${dayOf(chosen.time, snapshots[0].time)}${clockTime(chosen.time)} UTC`;
    const when = `${time}, ${chosen === snapshots[0] ? "measured" : "planned"}`;
    Object.assign(byId("slider"), { min: Math.floor(ms(snapshots[0].time) / 1000), max: ms(snapshots.at(-1).time) / 1000, value: ms(chosen.time) / 1000 });
    byId("slider").setAttribute("aria-valuetext", when);
    show("chosen", when);
    show("schematic-title", `${time}: ${chosen.operation_mode}`);
    showTimeline(view, snapshots, chosen);
    const charts = shownCharts(view, layout, this.picked);
    const charted = charts.flatMap(({ name }) => layout.fence_groups.find((group) => group.name === name)?.nodes.map((node) => node.name) ?? []);
    showSchematic(layout.schematic, view, chosen, this.zoom, new Set(charted));
    showLinePack(view, snapshots, chosen);
    showChartPicker(view, this.picked);
    showBoundary(layout, view, snapshots, chosen, charts);
    showUnits(layout, view.plan, chosen);
  }
}
