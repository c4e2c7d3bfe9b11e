// The directives that stand.

function periodText(directive, now) {
  const end = directive.until ? `until ${shortTime(directive.until, now)}` : "until withdrawn";
  return directive.from && ms(directive.from) > ms(now) ? `from ${shortTime(directive.from, now)} ${end}` : end;
}

function directiveLine(directive, now, withButton) {
  return html("div", { class: "directive", "data-directive": directive.id },
    html("div", { class: "when" }, html("span", { class: "headline" }, directive.withdrawn && "Withdrawn: ", directive.rule),
      directive.pending && tag("pending"),
      withButton && !directive.withdrawn && button("withdraw", "Withdraw…", { "data-id": directive.id })),
    html("p", { class: "soft small" }, [periodText(directive, now), directive.author].filter(Boolean).join(" · ")),
    directive.note && html("p", { class: "small remark" }, directive.note));
}

function showDirectives({ directives }, now, isLive) {
  byId("directive-section").hidden = !isLive && !directives.length;
  show("directives", directives.length ? directives.map((directive) => directiveLine(directive, now, isLive && mayWrite())) : html("p", { class: "soft" }, "None."),
    isLive && access.read_only && html("p", { class: "soft small" }, whyNotWrite()));
}

const holdsAt = (directive, time) => !(directive.from && ms(directive.from) > ms(time)) && !(directive.until && ms(directive.until) <= ms(time));
