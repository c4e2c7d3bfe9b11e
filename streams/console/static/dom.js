// Building elements and wording numbers. Text from files and topics only ever goes into text nodes.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function show(id, ...children) {
  byId(id).replaceChildren();
  fill(byId(id), {}, children);
}

const MINUTE = 60000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const FLOW_UNIT = "1000 m³/h";
const ms = (time) => new Date(time).getTime();
const clockTime = (time, seconds = false) => new Date(time).toISOString().slice(11, seconds ? 19 : 16);
const weekday = (time) => new Date(time).toUTCString().slice(0, 3);
// A horizon may hold the same time of day twice, so another day than today is named.
const dayOf = (time, now) => (Math.floor(ms(time) / DAY) === Math.floor(ms(now) / DAY) ? "" : `${weekday(time)} `);
const startTime = (time, now) => `${dayOf(time, now)}${clockTime(time, ms(time) % MINUTE !== 0)} UTC`;
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined);
const fixed = (value, digits) => (Number.isFinite(value) ? value.toFixed(digits).replace(/^-(0(\.0*)?)$/, "$1") : "–");
const grouped = (value) => Math.round(value).toLocaleString("en");
const bar = (value, digits = 1) => `${fixed(value, digits)} bar`;

function duration(milliseconds) {
  const seconds = Math.max(Math.round(milliseconds / 1000), 0);
  const minutes = Math.round(seconds / 60);
  if (seconds < 100) return `${seconds} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 72 * 60) return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
  return `${Math.floor(minutes / 1440)} days`;
}

function countdown(action, now) {
  if (action.under_way) return "under way";
  const left = ms(action.overdue_since ?? action.start_time) - ms(now);
  return left > 0 ? `in ${duration(left)}` : left > -MINUTE ? "now" : `overdue by ${duration(-left)}`;
}

const TAGS = {
  critical: ["critical", "■ CRITICAL"],
  warning: ["warning", "▲ WARNING"],
  info: ["", "NOTE"],
  no_plan: ["critical", "■ NO PLAN"],
  stale: ["critical", "■ STALE"],
  waiting: ["warning", "▲ NO DATA"],
  degraded: ["warning", "▲ DEGRADED"],
  action_due: ["strong", "ACT SOON"],
  added: ["strong", "NEW"],
  moved: ["strong", "MOVED"],
  dropped: ["strong", "DROPPED"],
};
function tag(kind) {
  const [style, words] = own(TAGS, kind) ?? [];
  return words && html("span", { class: `tag ${style}` }, words);
}

function statusTag(row) {
  if (row.stale) return tag("stale");
  return tag(row.status ?? "waiting") ?? "ok";
}
