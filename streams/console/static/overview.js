// One row per station. The server puts those that need attention first.

function overviewRow(row) {
  const { next_action: action, worst_alarm: alarm } = row;
  const cell = (...content) => html("td", {}, content);
  const unseen = acknowledging() && row.unacknowledged > 0 && html("b", {}, ` ${row.unacknowledged} to acknowledge.`);
  return html("tr", { "data-attention": row.attention },
    cell(html("a", { href: stationLink(row.station) }, row.station)),
    cell(statusTag(row)),
    cell(row.operation_mode ?? "–"),
    cell(action ? `${startTime(action.start_time, row.now)}: ${action.headline}` : html("span", { class: "soft" }, row.status ? "None" : "–")),
    html("td", { class: "number" }, row.action_due && [tag("action_due"), " "], action && countdown(action, row.now)),
    cell(alarm ? [tag(alarm.severity), " ", alarm.message, row.alarms > 1 && ` (+${row.alarms - 1} more)`] : html("span", { class: "soft" }, "None."), unseen),
    html("td", { class: "number" }, row.data_age_s === null ? "–" : duration(1000 * row.data_age_s)));
}

function showOverview({ stations, rejections }) {
  const titles = ["Station", "Status", "Current mode", "Next action", "Countdown", "Worst alarm", "Data age"];
  show("overview",
    html("table", {}, html("tr", {}, titles.map((title, i) => html("th", { class: i === 4 || i === 6 ? "number" : "" }, title))), stations.map(overviewRow)),
    rejections.length > 0 && html("section", {}, html("h2", {}, "Rejected messages that name no known station"), rejectionLines(rejections)));
}
