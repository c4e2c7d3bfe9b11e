// The directives that stand.

function periodText(directive, now) {
  const end = directive.until ? `until ${shortTime(directive.until, now)}` : "until withdrawn";
  return directive.from && ms(directive.from) > ms(now) ? `from ${shortTime(directive.from, now)} ${end}` : end;
}

const hasAlarm = (directive, plan) => !!plan?.alarms.some((alarm) => alarm.directive === directive.id && alarm.severity !== "info");

function directiveLine(directive, plan, now, withButton) {
  return html("div", { class: "directive", "data-directive": directive.id },
    html("div", { class: "when" }, html("span", { class: "headline" }, directive.withdrawn && "Withdrawn: ", directive.rule),
      withButton && !directive.withdrawn && button("withdraw", "Withdraw…", { "data-id": directive.id })),
    html("p", { class: "soft small" }, [periodText(directive, now), directive.author, directive.id].filter(Boolean).join(" · ")),
    directive.pending ? tag("pending") : hasAlarm(directive, plan) && tag("troubled"),
    directive.note && html("p", { class: "small remark" }, directive.note));
}

function showDirectives({ directives, refusals, plan }, now, isLive) {
  byId("directive-section").hidden = !isLive && !directives.length;
  show("directives", directives.length ? directives.map((directive) => directiveLine(directive, plan, now, isLive && mayWrite())) : html("p", { class: "soft" }, "None."),
    refusals.map((entry) => html("p", { class: "small" }, tag("refused"), ` ${shortTime(entry.time, now)}: ${entry.text}`)),
    isLive && access.read_only && html("p", { class: "soft small" }, whyNotWrite()));
}

const holdsAt = (directive, time) => !(directive.from && ms(directive.from) > ms(time)) && !(directive.until && ms(directive.until) <= ms(time));
