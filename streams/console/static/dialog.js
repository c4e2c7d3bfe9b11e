// Asking what would follow from a directive, a trip or another nomination. A directive is confirmed only after that.

const VETO_LASTS = 4 * HOUR;
const PREVIEW_PATIENCE = 5 * MINUTE;
const typed = (wallTime) => new Date(wallTime).toISOString().slice(0, 16);
const directing = (words, directive) => ({ words, asked: { directive } });

// A subject has rules, each with its words and what the server is asked. The first is the likeliest.
function modeSubject({ plan }) {
  const planned = [...new Set([...plan.steps, plan.current].filter(Boolean).map((at) => at.operation_mode))];
  const hold = plan.current ? [directing(`Hold: stay in ${plan.current.operation_mode}`, { operation_modes: [plan.current.operation_mode] })] : [];
  return { key: "mode", group: "Station", words: "Operation mode", rules: [...hold, ...planned.map((mode) => directing(`Veto: not ${mode}`, { forbidden_modes: [mode] }))] };
}

function elementSubject(element, { type, settings }, view) {
  const now = own(view.positions, element)?.setting ?? "closed";
  const holds = [...settings].sort((a, b) => (b === now) - (a === now))
    .map((setting) => directing(setting === "closed" ? "Lock out: stays closed" : `Hold: stays ${setting}`, { element, settings: [setting] }));
  const vetoes = settings.length > 2 ? settings.map((setting) => directing(`Veto: not ${setting}`, { element, settings: settings.filter((other) => other !== setting) })) : [];
  return { key: `element ${element}`, group: `${capitalised(type.replace("_", " "))}s`, words: element, rules: [...holds, ...vetoes] };
}

function unitSubject({ compressor_station, unit }) {
  const id = { compressor_station, unit };
  return { key: `unit ${compressor_station} ${unit}`, group: "Units", words: `${compressor_station} / ${unit}`, rules: [
    directing("Lock out: stays off", { ...id, running: false }), directing("Hold: runs", { ...id, running: true }), { words: "What if it trips now", asked: { trip: id } }] };
}

function subjectsOf(view, layout) {
  const nominated = Object.keys(view.plan?.steps[0]?.demand?.inflows ?? {}).map((group) => ({
    key: `group ${group}`, group: "Nominations", words: group, rules: [{ words: "What if it is scaled to", asked: { scale: { fence_group: group } } }] }));
  const elements = Object.entries(layout.elements).map(([name, element]) => elementSubject(name, element, view));
  return [view.plan && modeSubject(view), ...elements, ...layout.units.map(unitSubject), ...nominated].filter((subject) => subject?.rules.length);
}

class WhatIfDialog {
  constructor(station, now, subjects, { subject, rule, until } = {}) {
    // A confirmation that is sent twice replaces itself.
    Object.assign(this, { station, subjects, id: `console-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`, round: 0 });
    byId("what-if-form").reset();
    const groups = [...new Set(subjects.map(({ group }) => group))];
    byId("subject").replaceChildren(...groups.map((label) =>
      html("optgroup", { label }, subjects.filter(({ group }) => group === label).map(({ key, words }) => html("option", { value: key }, words)))));
    if (subject) byId("subject").value = subject;
    if (until) byId("until").value = typed(onWall(until));
    byId("lasting").onchange = () => {
      const [from, hours] = [byId("from").value, Number(byId("lasting").value)];
      byId("until").value = hours ? typed(from ? ms(`${from}Z`) + hours * HOUR : onWall(ms(now()) + hours * HOUR)) : "";
      this.forget();
    };
    for (const id of ["from-zone", "until-zone"]) show(id, site.zone);
    this.offerRules(rule);
    byId("subject").onchange = () => this.offerRules();
    for (const id of ["rule", "from", "until", "percent"]) byId(id).oninput = () => this.forget();
    byId("what-if-form").onsubmit = (event) => {
      event.preventDefault();
      this.preview();
    };
    byId("confirm").onclick = () => this.confirm();
    byId("what-if").onclose = () => this.round++;
    byId("what-if").showModal();
  }

  get rules() {
    return this.subjects.find(({ key }) => key === byId("subject").value).rules;
  }

  get asked() {
    const { directive, trip, scale } = this.rules[byId("rule").value].asked;
    if (!directive) return trip ? { trip } : { scale: { ...scale, percent: Number(byId("percent").value) } };
    const period = directive.withdrawn ? {} : { from: byId("from").value || null, until: byId("until").value || null };
    return { directive: { id: this.id, ...directive, ...period, note: byId("note").value.trim() || null } };
  }

  offerRules(wanted) {
    byId("rule").replaceChildren(...this.rules.map(({ words }, i) => html("option", { value: i }, words)));
    byId("rule").value = Math.max(this.rules.findIndex(({ words }) => words === wanted), 0);
    this.forget();
  }

  // What is confirmed must be what was previewed.
  forget() {
    const { directive, scale } = this.asked;
    this.round++;
    show("what-if-title", !directive ? "What if" : directive.withdrawn ? "Withdraw a directive" : "Hold, lock out or veto");
    byId("period").hidden = !directive || !!directive.withdrawn;
    byId("note-field").hidden = byId("confirm").hidden = !directive;
    byId("percent-field").hidden = byId("percent").disabled = !scale;
    if (!byId("until").value || document.activeElement !== byId("lasting")) byId("lasting").value = byId("until").value && "typed";
    show("preview");
    this.say(directive ? whyNotWrite() || "The preview sends nothing. Confirm after it." : "This sends nothing, and changes no plan.");
  }

  say(words, { isFault = false, confirm = null, busy = false } = {}) {
    show("what-if-status", isFault && "■ ", words);
    byId("what-if-status").className = isFault ? "fault" : "soft";
    Object.assign(byId("confirm"), { disabled: !confirm || !mayWrite(), textContent: confirm ?? "Confirm" });
    byId("ask").disabled = busy;
  }

  async preview() {
    const [round, body] = [++this.round, this.asked];
    show("preview");
    this.say("Planning both ways…", { busy: true });
    try {
      const answer = await apiJson(`${stationPath(this.station)}/what-if?local=true`, { body, patience: PREVIEW_PATIENCE });
      if (round !== this.round) return;
      showPreview(answer, !body.directive ? "What if" : body.directive.withdrawn ? "Once withdrawn" : "With the directive");
      this.say(body.directive ? whyNotWrite() || `Nothing has been sent. Confirm as ${access.author} to tell the planner.` : "Nothing has been sent.", { confirm: "Confirm" });
    } catch (error) {
      // A lock-out must get through even when nothing can be planned.
      if (round === this.round) this.say(`No preview. ${failureText(error)}`, { isFault: true, confirm: error.status === 400 ? null : "Confirm without a preview" });
    }
  }

  async confirm() {
    if (!byId("what-if-form").reportValidity()) return;
    const [round, confirm] = [++this.round, byId("confirm").textContent];
    this.say("Sending…", { busy: true });
    try {
      await api(`${stationPath(this.station)}/directives`, { body: this.asked.directive, patience: MINUTE });
      if (round === this.round) byId("what-if").close();
      refreshNow();
    } catch (error) {
      const outcome = error.status < 500 ? "Not sent." : "It may not have been sent; look under Directives.";
      if (round === this.round) this.say(`${outcome} ${failureText(error)}`, { isFault: true, confirm });
    }
  }
}

function vetoOf(action) {
  const until = Math.ceil((ms(action.switch_time) + VETO_LASTS) / MINUTE) * MINUTE;
  if (action.kind === "mode_change") return { subject: "mode", rule: `Veto: not ${action.to_mode}`, until };
  return { subject: `element ${action.elements[0].element}`, rule: `Veto: not ${action.elements[0].to}`, until };
}

const withdrawalOf = (directive) => ({ key: "directive", group: "Directives", words: directive.rule, rules: [directing("Withdraw it", { id: directive.id, withdrawn: true })] });
