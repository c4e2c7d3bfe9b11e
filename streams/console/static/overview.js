// One row per station. The server puts those that need attention first.

let overviewShown = "";

function overviewRow(row) {
  const { next_action: action, worst_alarm: alarm } = row;
  const cell = (...content) => html("td", {}, content);
  return html("tr", { "data-attention": row.attention },
    cell(html("a", { href: `#station=${encodeURIComponent(row.station)}` }, row.station)),
    cell(statusTag(row)),
    cell(row.operation_mode ?? "–"),
    cell(action ? `${startTime(action.start_time, row.now)}: ${action.headline}` : html("span", { class: "soft" }, row.status ? "None" : "–")),
    html("td", { class: "number" }, row.attention === "action_due" && [tag("action_due"), " "], html("span", { class: "countdown" })),
    cell(alarm ? [tag(alarm.severity), " ", alarm.message, row.alarms > 1 && ` (+${row.alarms - 1} more)`] : html("span", { class: "soft" }, "None")),
    html("td", { class: "number age" }));
}

function showOverview({ stations, rejections }) {
  // Rebuilding the table every second would take a link from under the pointer.
  const content = JSON.stringify([stations.map((row) => ({ ...row, now: 0, data_age_s: 0, revision: 0 })), rejections]);
  if (content !== overviewShown) {
    overviewShown = content;
    const titles = ["Station", "Status", "Current mode", "Next action", "Countdown", "Worst alarm", "Data age"];
    show("overview",
      html("table", {}, html("tr", {}, titles.map((title, i) => html("th", { class: i === 4 || i === 6 ? "number" : "" }, title))), stations.map(overviewRow)),
      rejections.length > 0 && html("section", {}, html("h2", {}, "Rejected messages that name no known station"), rejectionLines(rejections)));
  }
  byId("overview").querySelectorAll("tr[data-attention]").forEach((line, i) => {
    const row = stations[i];
    line.querySelector(".countdown").textContent = row.next_action ? countdown(row.next_action, row.now) : "";
    line.querySelector(".age").textContent = row.data_age_s === null ? "–" : duration(1000 * row.data_age_s);
  });
}
