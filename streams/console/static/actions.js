// The next actions, with their procedures and how far each has come.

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

function procedureList(action, positions) {
  const next = action.procedure.find((step) => !step.done);
  return html("ol", {}, action.procedure.map((step) => {
    const moving = !step.done && step.kind === "move" && own(positions, step.element)?.quality === "travelling";
    const style = step.done ? "done" : moving || (action.under_way && step === next) ? "present" : "";
    return html("li", { class: style }, step.text, step.done && " ✓", moving && html("i", {}, " travelling"));
  }));
}

// What is left of an action under way always starts now, so its own time says nothing.
function actionTime(action, plan, now) {
  if (!action.under_way) return startTime(action.start_time, now);
  const begun = [plan.reported?.transition, plan.transition].find((transition) => transition?.to === action.to_mode);
  return begun ? startTime(begun.started_at, now) : "Now";
}

function actionCard(action, index, { plan, change, positions, now, vetoes }) {
  const [steps, done] = [action.procedure.length, action.procedure.filter((step) => step.done).length];
  const isLate = action.overdue_since && !action.under_way && ms(now) - ms(action.overdue_since) >= MINUTE;
  const procedure = steps ? procedureList(action, index ? {} : positions) : html("p", {}, capitalised(action.instructions.join("")));
  return html("div", { class: index ? "action" : "action next" },
    html("div", { class: "when" },
      html("b", {}, actionTime(action, plan, now)),
      html("span", { class: isLate ? "countdown late" : "countdown" }, isLate && "▲ ", countdown(action, now)),
      change && tag(change.kind)),
    html("div", { class: "headline" }, capitalised(action.headline)),
    done > 0 && html("p", { class: "progress" }, html("progress", { max: steps, value: done }), `${done} of ${steps} steps done`),
    vetoes && button("veto", "Veto…", { class: "veto", "data-action": actionKey(action) }),
    action.reason && html("p", { class: "soft small" }, `Why: ${action.reason.message}`),
    index && steps ? html("details", {}, html("summary", {}, counted(steps, "step")), procedure) : procedure,
    change?.kind === "moved" && html("p", { class: "small" }, change.message));
}

function showActions({ plan, positions }, memory, { now, stale }, vetoes) {
  const cards = (plan?.actions ?? []).filter((action) => !action.in_procedure)
    .map((action, index) => actionCard(action, index, { plan, change: memory.get(actionKey(action)), positions, now, vetoes }));
  const dropped = [...memory.values()].filter((change) => change.kind === "dropped");
  let idle = "There is no plan.";
  if (plan?.steps.length) idle = stale ? "No advice, as the plan is stale." : `Nothing to do until ${startTime(plan.steps.at(-1).time, now)}.`;
  show("action-count", cards.length > 1 && `${cards.length} in the plan`);
  show("actions", cards.length ? cards : html("p", {}, idle),
    dropped.length > 0 && html("div", {}, dropped.map((change) => html("p", { class: "small" }, tag("dropped"), " ", change.message))));
  cueFor("actions", "action");
}
