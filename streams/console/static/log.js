// A station's log, under a summary of how things stand. Printed, the two are the shift handover.

const LOG_KINDS = { advice: "Advice", seen: "Seen", alarm: "Alarm", normal: "Normal again", acknowledged: "Acknowledged", directive: "Directive",
  refused: "Directive refused", in_force: "Directive taken in", ended: "Directive ended" };
const LOG_FILTERS = { all: Object.keys(LOG_KINDS), alarms: ["alarm", "normal", "acknowledged"], directives: ["directive", "refused", "in_force", "ended"], actions: ["advice", "seen"] };

class LogPage {
  constructor(name, filter) {
    Object.assign(this, { name, filter, entries: [], fetched: null, view: null, row: null });
    byId("log-filter").value = own(LOG_FILTERS, filter) ? filter : "all";
    byId("log-filter").onchange = () => (location.hash = stationLink(name, byId("log-filter").value));
    byId("log-hours").onchange = () => refreshNow();
    byId("log-print").onclick = () => print();
    byId("log-download").onclick = async () => save(await (await api(this.path("log.csv"), { patience: MINUTE })).blob(), name, "log.csv");
    for (const id of ["handover", "entries"]) show(id);
  }

  get since() {
    return byId("log-hours").value ? ms(this.row.now) - byId("log-hours").value * HOUR : null;
  }

  path(route) {
    return `${stationPath(this.name)}/${route}?local=true${this.since ? `&since=${new Date(this.since).toISOString()}` : ""}`;
  }

  async refresh(row) {
    this.row = row;
    const wanted = `${row.last_entry} ${byId("log-hours").value}`;
    if (this.view?.revision !== row.revision) this.view = await apiJson(`${stationPath(this.name)}?local=true`);
    if (page !== this) return;
    this.showHandover();
    if (this.fetched === wanted) return;
    try {
      this.entries = (await apiJson(this.path("log"), { patience: MINUTE })).entries;
      this.fetched = wanted;
      if (page === this) this.showEntries();
    } catch (error) {
      if (error.status !== 503) throw error;
      show("entries", html("p", { class: "fault" }, `■ ${failureText(error)}`));
    }
  }

  showHandover() {
    const { view, row } = this;
    const whole = (time) => `${dateOf(time)} ${zonedTime(time)}`;
    const part = (title, lines) => html("div", {}, html("h3", {}, title), lines.length ? lines : html("p", { class: "soft" }, "None."));
    const actions = (view.plan?.actions ?? []).filter((action) => !action.in_procedure).map((action) =>
      html("p", {}, html("b", {}, actionTime(action, view.plan, row.now)), `: ${action.headline}`, (action.under_way || action.overdue_since) && ` (${countdown(action, row.now)})`));
    show("handover", html("h2", {}, `Shift handover for ${this.name}, ${whole(row.now)}`),
      html("p", {}, "Status ", statusTag(row), `. Mode ${modeWords(view)}. `, this.since && `The log is from ${whole(this.since)}.`),
      access.log_not_kept && html("p", { class: "fault" }, `■ This log does not survive a restart: ${access.log_not_kept}.`),
      html("div", { class: "parts" }, part("Next actions", actions),
        part("Alarms", listedAlarms(view).map((alarm) => alarmLine(alarm, row.now, false))),
        part("Directives", view.directives.map((directive) => directiveLine(directive, view.plan, row.now, false)))));
  }

  showEntries() {
    const kinds = LOG_FILTERS[byId("log-filter").value];
    const rows = this.entries.filter(({ kind }) => kinds.includes(kind)).reverse().map((entry) => html("tr", { "data-kind": entry.kind },
      html("td", { class: "tight" }, `${dateOf(entry.time)} ${zonedTime(entry.time, true)}`),
      html("td", { class: "tight" }, entry.kind === "alarm" ? tag(entry.severity) : own(LOG_KINDS, entry.kind)),
      html("td", {}, entry.author ?? "–"),
      html("td", {}, entry.text, entry.note && html("p", { class: "remark" }, entry.note))));
    const titles = ["Time", this.filter === "all" ? "Kind" : `Kind (${byId("log-filter").selectedOptions[0].text.toLowerCase()} only)`, "Author", "What"];
    show("entries", rows.length ? html("table", {}, html("thead", {}, html("tr", {}, titles.map((title) => html("th", {}, title)))), html("tbody", {}, rows))
      : html("p", { class: "soft" }, "No entries in this period."));
  }
}
