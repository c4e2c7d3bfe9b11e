// The alarms, after ISA-18.2: one that nobody has acknowledged flashes, and stays listed after it has gone.

// Where nobody can acknowledge, nothing waits for it.
const acknowledging = () => access.writers && !access.read_only;
const awaitsAcknowledgement = (alarm) => acknowledging() && alarm.entry && !alarm.acknowledged_at;
const listedAlarms = (view) => view.alarms.filter((alarm) => !alarm.normal_at || acknowledging());

function alarmLine(alarm, now, withButton) {
  const waits = awaitsAcknowledgement(alarm);
  const times = [
    alarm.normal_at ? `${dayOf(alarm.onset, now)}${clockTime(alarm.onset)}–${shortTime(alarm.normal_at, now)}`
      : alarm.onset && `since ${shortTime(alarm.onset, now)}`,
    alarm.acknowledged_at && `, acknowledged by ${alarm.acknowledged_by} at ${shortTime(alarm.acknowledged_at, now)}`,
    waits && !withButton && ", not acknowledged",
  ];
  return html("div", { class: `alarm ${waits ? "unseen" : ""} ${alarm.normal_at ? "gone" : ""}`, "data-alarm": alarm.id },
    html("div", { class: "when" }, tag(alarm.normal_at ? "normal" : alarm.severity), html("span", { class: "soft small" }, times),
      waits && withButton && button("acknowledge", "Acknowledge", { "data-entries": alarm.entry })),
    html("p", {}, alarm.message));
}

function showAlarms(view, now) {
  const alarms = listedAlarms(view);
  const waiting = alarms.filter(awaitsAcknowledgement).map((alarm) => alarm.entry);
  show("acknowledge-all", mayWrite() && waiting.length > 1 && button("acknowledge", `Acknowledge all ${waiting.length}`, { "data-entries": waiting.join(" ") }));
  show("alarms", alarms.length ? alarms.map((alarm) => alarmLine(alarm, now, mayWrite())) : html("p", { class: "soft" }, "None."));
  cueFor("alarms", "alarm");
}

async function acknowledge(station, entries) {
  try {
    await api(`${stationPath(station)}/acknowledgements`, { body: { entries }, patience: MINUTE });
    show("alarms-error");
  } catch (error) {
    show("alarms-error", `■ Not acknowledged. ${failureText(error)}`);
  }
  refreshNow();
}
