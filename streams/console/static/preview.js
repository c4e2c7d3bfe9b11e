// Two plans from the same inputs, side by side.

function figureRows(old, fresh) {
  const rows = [
    ["cost", "Cost, with penalties for misses", grouped],
    ["energy_cost", "Fuel and electricity", grouped],
    ["energy_mwh", "Energy, MWh", (value) => fixed(value, 1)],
    ["starts", "Unit starts", grouped],
    ["unmet_1000m3", "Gas not delivered, 1000 m³", grouped, true],
    ["pressure_miss_bar", `Worst pressure miss, ${site.difference.name}`, (value) => number(site.difference, value, 1), true],
  ];
  return rows.map(([key, title, write, isHarm]) => {
    const [before, after] = [old?.[key], fresh?.[key]];
    const change = Number.isFinite(before) && Number.isFinite(after) ? after - before : null;
    const moved = change !== null && write(Math.abs(change)) !== write(0);
    const words = moved ? `${change > 0 ? "+" : "−"}${write(Math.abs(change))}` : change === null ? "–" : "same";
    return html("tr", { "data-figure": key }, html("td", {}, title),
      [before, after].map((value) => html("td", { class: "number" }, Number.isFinite(value) ? write(value) : "–")),
      html("td", { class: "number" }, moved && isHarm && change > 0 ? html("span", { class: "tag warning" }, `▲ ${words}`) : html(moved ? "b" : "span", {}, words)));
  });
}

function previewSide(title, plan, other, line) {
  const now = plan.based_on.state_time;
  const actions = plan.actions.filter((action) => !action.in_procedure);
  const isShared = (action) => other.actions.some((twin) => actionKey(twin) === actionKey(action));
  const alarms = plan.alarms.filter((alarm) => alarm.severity !== "info" && !other.alarms.some((twin) => twin.message === alarm.message));
  return html("div", { class: "side" }, html("h3", {}, title),
    plan.figures && [line.modeLane("Mode", plan, plan.snapshots), line.unitLanes(plan, plan.modes, plan.snapshots), line.axis(6)],
    alarms.map((alarm) => html("p", { class: "small" }, tag(alarm.severity), " ", alarm.message)),
    plan.figures && !actions.length && html("p", { class: "soft" }, "Nothing to do."),
    actions.map((action) => html("p", { class: isShared(action) ? "soft" : "" },
      html(isShared(action) ? "span" : "b", {}, `${startTime(action.start_time, now)}: ${action.headline}`),
      !isShared(action) && action.reason && html("span", { class: "why soft small" }, action.reason.message))));
}

function showPreview({ old, new: fresh, directive }, title) {
  const now = old.based_on.state_time;
  const line = new Timeline(now, Math.max(...[old, fresh].map((plan) => ms(plan.snapshots.at(-1)?.time ?? now))));
  show("preview",
    html("p", {}, directive && !directive.withdrawn && [html("b", {}, `${directive.rule}, ${periodText(directive, now)}`), ". "],
      html("span", { class: "soft" }, `Both plans start from the state of ${startTime(now, now)}.`)),
    directive?.from && ms(directive.from) >= line.end && html("p", {}, "It begins after the horizon, so neither plan shows its effect."),
    html("table", { class: "figures" },
      html("tr", {}, html("th", {}, `Until ${shortTime(line.end, now)}`), ["As it is", title, "Change"].map((words) => html("th", { class: "number" }, words))),
      figureRows(old.figures, fresh.figures)),
    html("div", { class: "sides" }, previewSide("As it is", old, fresh, line), previewSide(title, fresh, old, line)));
}
