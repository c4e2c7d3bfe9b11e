// The station page's text: actions, alarms, setpoints, hold times and rejections.

// A change is news for longer than the one update that brings it.
const CHANGE_SHOWN_FOR = 10 * MINUTE;
const actionKey = (action) => JSON.stringify([action.kind, action.switch_time, action.to_mode, action.elements]);

function rememberChanges(memory, plan) {
  const now = ms(plan.based_on.state_time);
  for (const change of plan.changes) {
    const action = plan.actions[change.action_index];
    memory.set(action ? actionKey(action) : change.message, { ...change, at: now });
  }
  for (const [key, change] of memory) if (now - change.at > CHANGE_SHOWN_FOR) memory.delete(key);
}

function showActions(plan, memory, { now, stale }) {
  const cards = (plan?.actions ?? []).map((action, index) => {
    if (action.in_procedure) return null;
    const change = memory.get(actionKey(action));
    return html("div", { class: index ? "action" : "action next" },
      html("div", { class: "when" },
        html("b", {}, startTime(action.start_time, now)),
        html("span", { class: "countdown" }, countdown(action, now)),
        change && tag(change.kind)),
      html("div", { class: "headline" }, capitalised(action.headline)),
      html("ol", {}, action.procedure.map((step) => html("li", step.done ? { class: "soft" } : {}, step.done ? `✓ ${step.text}` : step.text))),
      action.procedure.length === 0 && html("p", {}, capitalised(action.instructions.join(""))),
      action.reason && html("p", { class: "soft small" }, `Why: ${action.reason.message}`),
      change?.kind === "moved" && html("p", { class: "small" }, change.message));
  }).filter(Boolean);
  const dropped = [...memory.values()].filter((change) => change.kind === "dropped");
  let idle = "There is no plan.";
  if (plan?.steps.length) idle = stale ? "No advice, as the plan is stale." : `Nothing to do until ${startTime(plan.steps.at(-1).time, now)}.`;
  const scrolled = byId("actions").scrollTop;
  show("actions", cards.length ? cards : html("p", {}, idle),
    dropped.map((change) => html("p", { class: "small" }, tag("dropped"), " ", change.message)));
  byId("actions").scrollTop = scrolled;
}

function showAlarms(plan) {
  const lines = (plan?.alarms ?? []).map((alarm) => html("p", { class: "alarm" }, tag(alarm.severity), " ", alarm.message));
  show("alarms", lines.length ? lines : html("p", { class: "soft" }, "None."));
}

const QUANTITIES = { inlet_pressure: 1, outlet_pressure: 1, flow: 0 };

function setpointRows(name, point) {
  const values = Object.entries(QUANTITIES).map(([quantity, digits]) => {
    const style = !point.control ? "" : quantity === point.control ? "held" : "soft";
    return html("td", { class: "number" }, html("span", { class: style }, point.setting === "closed" ? "–" : fixed(point[quantity], digits)));
  });
  const row = html("tr", { class: point.control ? "controlled" : "" }, html("td", {}, name), html("td", {}, point.setting), values);
  if (!point.control) return row;
  const overrides = [["≥", point.inlet_pressure_min, 1], ["≤", point.outlet_pressure_max, 1], ["≤", point.flow_max, 0]];
  return [row, html("tr", {}, html("td", { colspan: 2 }, html("b", {}, `Hold ${point.control.replace("_", " ")}`)),
    overrides.map(([sign, limit, digits]) => html("td", { class: "number" }, limit !== null && `${sign} ${fixed(limit, digits)}`)))];
}

function showSetpoints(setpoints, now) {
  if (!setpoints?.operation_mode) return show("setpoints", html("p", { class: "soft" }, "None."));
  const cell = (kind, text) => html(kind, { class: "number" }, text);
  const points = [...Object.entries(setpoints.compressor_stations), ...Object.entries(setpoints.regulators)];
  const expired = ms(setpoints.valid_until) <= ms(now);
  show("setpoints",
    html("p", { class: "soft" },
      expired && [html("span", { class: "tag critical" }, "■ EXPIRED"), " "],
      `For ${setpoints.operation_mode}, from ${clockTime(setpoints.valid_from)} until ${clockTime(setpoints.valid_until)} UTC`),
    html("table", {},
      html("tr", {}, html("th", {}, "Element"), html("th", {}, "Setting"),
        ["Inlet", "Outlet", "Flow"].map((name, i) => cell("th", [name, html("br"), html("small", {}, i < 2 ? "bar" : FLOW_UNIT)]))),
      points.map(([name, point]) => setpointRows(name, point))));
}

function showHoldTimes(view) {
  const plan = view?.plan;
  const holds = plan?.steps.length ? plan.hold_times : [];
  byId("hold-section").hidden = !holds.length;
  if (!holds.length) return;
  const now = plan.based_on.state_time;
  const horizon = duration(ms(plan.steps.at(-1).time) - ms(now)).replace(" 00 min", "");
  const lasts = (seconds) => (seconds === null ? html("span", { class: "soft" }, `over ${horizon}`) : html("b", {}, duration(1000 * seconds)));
  const idle = own(view.modes, plan.current?.operation_mode)?.units.length === 0;
  const afterTrip = (hold) => (idle ? html("span", { class: "soft" }, "no unit runs") : lasts(hold.tripped_s));
  const rows = holds.map((hold) => html("tr", {}, html("td", {}, hold.node),
    [bar(hold.pressure_min), lasts(hold.unchanged_s), afterTrip(hold)].map((value) => html("td", { class: "number" }, value))));
  const scrolled = byId("hold-times").scrollTop;
  show("hold-key", `${holds.length > 1 ? `${holds.length} points, ` : ""}counted from ${clockTime(now)} UTC`);
  show("hold-times", html("table", {},
    html("tr", {}, html("th", {}, "Node"), ["Minimum", "Unchanged", "After a trip"].map((title) => html("th", { class: "number" }, title))), rows));
  byId("hold-times").scrollTop = scrolled;
}

function rejectionLines(rejections) {
  return rejections.map((rejection) => html("p", { class: "small", title: rejection.payload ?? "" },
    html("span", { class: "soft" }, `${rejection.rejected_at.slice(0, 10)} ${clockTime(rejection.rejected_at, true)} UTC, ${rejection.topic}: `),
    rejection.reason));
}
