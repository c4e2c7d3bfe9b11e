// The station page: what it shows, and the time that is chosen on it.

class StationPage {
  constructor(name, fetchCsv) {
    // A time of null follows the newest state. Any other stays put while plans come and go.
    Object.assign(this, { name, time: null, zoom: 1, changes: new Map(), view: null, layout: null });
    byId("slider").oninput = () => this.choose(this.nearest(Number(byId("slider").value) * 1000));
    byId("slider").onkeydown = (event) => {
      const move = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!move) return;
      event.preventDefault();
      this.choose(this.snapshots[this.snapshots.indexOf(this.chosen) + move] ?? this.chosen);
    };
    byId("zoom-in").onclick = () => this.zoomBy(1.5);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.5);
    byId("download").onclick = async () => {
      const link = html("a", { href: URL.createObjectURL(await fetchCsv()), download: `${name.replace(/[^\w.-]+/g, "_")}-schedule.csv` });
      link.click();
      URL.revokeObjectURL(link.href);
    };
    for (const id of ["actions", "alarms", "setpoints", "rejected"]) show(id);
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

  zoomBy(factor) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 6);
    this.draw();
  }

  showAdvice(view, row) {
    showActions(view.plan, this.changes, row.now);
    showAlarms(view.plan);
    show("schematic", html("p", { class: "soft" }, "Drawing the station…"));
  }

  update(view, layout) {
    Object.assign(this, { view, layout });
    if (view.plan) rememberChanges(this.changes, view.plan);
    showAlarms(view.plan);
    show("rejected", view.rejections.length ? rejectionLines(view.rejections) : html("p", { class: "soft" }, "None."));
    byId("download").disabled = !view.plan?.steps.length;
    this.draw();
  }

  tick(row) {
    const fact = (label, ...value) => html("span", { class: "fact" }, html("small", {}, label), value);
    const energy = this.view?.plan?.energy_mwh;
    show("facts", fact("Status", statusTag(row)), fact("Mode", row.operation_mode ?? "–"),
      fact("Data age", row.data_age_s === null ? "–" : duration(1000 * row.data_age_s)),
      Number.isFinite(energy) && fact("Planned energy", `${fixed(energy, 1)} MWh`));
    if (!this.view) return;
    showActions(this.view.plan, this.changes, row.now);
    showSetpoints(this.view.setpoints, row.now);
  }

  draw() {
    const { view, layout, snapshots, chosen } = this;
    byId("slider").disabled = snapshots.length < 2;
    if (!chosen) {
      Plotly.purge("boundary");
      for (const id of ["timeline", "axis", "schematic", "units", "chosen"]) show(id);
      return;
    }
    const when = `${clockTime(chosen.time)} UTC, ${chosen === snapshots[0] ? "measured" : "planned"}`;
    Object.assign(byId("slider"), { min: Math.floor(ms(snapshots[0].time) / 1000), max: ms(snapshots.at(-1).time) / 1000, value: ms(chosen.time) / 1000 });
    byId("slider").setAttribute("aria-valuetext", when);
    show("chosen", when);
    show("schematic-title", `${clockTime(chosen.time)} UTC: ${chosen.operation_mode}`);
    showTimeline(view, snapshots, chosen);
    showSchematic(layout.schematic, view, chosen, this.zoom);
    showBoundary(layout, view, snapshots, chosen);
    showUnits(layout, view.plan, chosen);
  }
}
