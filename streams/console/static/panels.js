// Setpoints, hold times and rejections.

const QUANTITIES = ["inlet_pressure", "outlet_pressure", "flow"];
const quantity = (name, value) => (name === "flow" ? number(site.flow, value, 0) : number(site.pressure, value, 1));

function setpointRows(name, point) {
  const values = QUANTITIES.map((column) => {
    const style = !point.control ? "" : column === point.control ? "held" : "soft";
    return html("td", { class: "number" }, html("span", { class: style }, point.setting === "closed" ? "–" : quantity(column, point[column])));
  });
  const row = html("tr", { class: point.control ? "controlled" : "" }, html("td", { title: name }, shortName(name)), html("td", {}, point.setting), values);
  if (!point.control) return row;
  const overrides = [["≥", point.inlet_pressure_min], ["≤", point.outlet_pressure_max], ["≤", point.flow_max]];
  return [row, html("tr", {}, html("td", { colspan: 2 }, html("b", {}, `Hold ${point.control.replace("_", " ")}`)),
    overrides.map(([sign, limit], i) => html("td", { class: "number" }, limit !== null && `${sign} ${quantity(QUANTITIES[i], limit)}`)))];
}

function showSetpoints(setpoints, now) {
  if (!setpoints?.operation_mode) return show("setpoints", html("p", { class: "soft" }, "None."));
  const cell = (kind, text) => html(kind, { class: "number" }, text);
  const points = [...Object.entries(setpoints.compressor_stations), ...Object.entries(setpoints.regulators)];
  const expired = ms(setpoints.valid_until) <= ms(now);
  if (ms(setpoints.valid_until) <= ms(setpoints.valid_from)) {
    return show("setpoints", html("p", { class: "soft" }, `Withheld until the plant is in ${setpoints.operation_mode}.`));
  }
  show("setpoints",
    html("p", { class: "soft" },
      expired && [html("span", { class: "tag critical" }, "■ EXPIRED"), " "],
      `For ${setpoints.operation_mode}, from ${clockTime(setpoints.valid_from)} until ${zonedTime(setpoints.valid_until)}`),
    html("table", {},
      html("tr", {}, html("th", {}, "Element"), html("th", {}, "Setting"),
        ["Inlet", "Outlet", "Flow"].map((name, i) => cell("th", [name, html("br"), html("small", {}, (i < 2 ? site.pressure : site.flow).name)]))),
      points.map(([name, point]) => setpointRows(name, point))));
}

function showHoldTimes(view) {
  const plan = view?.plan;
  const holds = plan?.steps.length ? plan.hold_times : [];
  byId("hold-section").hidden = !holds.length;
  if (!holds.length) return;
  const now = plan.based_on.state_time;
  const length = ms(plan.steps.at(-1).time) - ms(now);
  const horizon = length < HOUR ? duration(length) : `${Math.floor(length / HOUR)} h`;
  const lasts = (seconds) => (seconds === null ? html("span", { class: "soft" }, `over ${horizon}`) : html("b", {}, duration(1000 * seconds)));
  const idle = own(view.modes, plan.current?.operation_mode)?.units.length === 0;
  const afterTrip = (hold) => (idle ? html("span", { class: "soft" }, "no unit runs") : lasts(hold.tripped_s));
  const rows = holds.map((hold) => html("tr", {}, html("td", {}, hold.node),
    [pressureText(hold.pressure_min), lasts(hold.unchanged_s), afterTrip(hold)].map((value) => html("td", { class: "number" }, value))));
  show("hold-key", `${holds.length > 1 ? `${holds.length} points, ` : ""}counted from ${zonedTime(now)}`);
  show("hold-times", html("table", {},
    html("tr", {}, html("th", {}, "Node"), ["Minimum", "Unchanged", "After a trip"].map((title) => html("th", { class: "number" }, title))), rows));
}

function rejectionLines(rejections) {
  return rejections.map((rejection) => html("p", { class: "small", title: rejection.payload ?? "" },
    html("span", { class: "soft" }, `${dateOf(rejection.rejected_at)} ${zonedTime(rejection.rejected_at, true)}, ${rejection.topic}: `),
    rejection.reason));
}
