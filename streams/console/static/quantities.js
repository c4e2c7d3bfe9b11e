// Times, pressures and flows as the site writes them. The documents have them in UTC, absolute bar and 1000 m³/h.

const MINUTE = 60000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const STANDARD_FLOW = "1000 m³/h";
const site = { zone: "UTC", pressure: null, difference: null, flow: null };
const zoneFacts = new Map();

const ms = (time) => new Date(time).getTime();

function zoneAt(time) {
  const quarter = Math.floor(ms(time) / (15 * MINUTE)) * 15 * MINUTE;
  const key = `${site.zone} ${quarter}`;
  if (!zoneFacts.has(key)) {
    const written = (locale, timeZoneName) => new Date(quarter).toLocaleTimeString(locale, { timeZone: site.zone, timeZoneName }).split(/\s/).at(-1);
    const [, sign, hours = 0, minutes = 0] = written("en-GB", "longOffset").match(/GMT(?:(.)(\d+):(\d+))?/);
    // Each locale knows the short names of its own continent only.
    const names = ["en-GB", "en-US"].map((locale) => written(locale, "short"));
    zoneFacts.set(key, { offset: (sign === "+" ? 1 : -1) * (hours * HOUR + minutes * MINUTE), name: names.find((name) => !/\d/.test(name)) ?? names[0] });
  }
  return zoneFacts.get(key);
}

// A date whose UTC fields are those of the site's clock.
const onWall = (time) => new Date(ms(time) + zoneAt(time).offset);
const dateOf = (time) => onWall(time).toISOString().slice(0, 10);
const clockTime = (time, seconds = false) => onWall(time).toISOString().slice(11, seconds ? 19 : 16);
const zonedTime = (time, seconds = false) => `${clockTime(time, seconds)} ${zoneAt(time).name}`;
const weekday = (time) => onWall(time).toUTCString().slice(0, 3);
// A horizon may hold the same time of day twice, so another day than today is named.
function dayOf(time, now) {
  if (dateOf(time) === dateOf(now)) return "";
  return `${Math.abs(ms(time) - ms(now)) > 3 * DAY ? dateOf(time) : weekday(time)} `;
}
const startTime = (time, now) => `${dayOf(time, now)}${zonedTime(time, ms(time) % MINUTE !== 0)}`;
const shortTime = (time, now) => `${dayOf(time, now)}${zonedTime(time)}`;

// Round hours of the site's clock. Each spacing divides a day, so that midnight has a tick.
function hourTicks(start, end, most) {
  const spacing = HOUR * ([1, 2, 3, 4, 6, 12].find((hours) => end - start <= most * hours * HOUR) ?? 24);
  const first = Math.ceil(ms(onWall(start)) / HOUR) * HOUR - zoneAt(start).offset;
  const hours = Array.from({ length: Math.max(Math.ceil((end - first) / HOUR), 0) }, (_, i) => first + i * HOUR);
  return hours.filter((time) => ms(onWall(time)) % spacing === 0);
}

const fixed = (value, digits) => (Number.isFinite(value) ? value.toFixed(digits).replace(/^-(0(\.0*)?)$/, "$1") : "–");
const grouped = (value) => (Math.round(value) || 0).toLocaleString("en");
const inUnit = (measure, value) => (Number.isFinite(value) ? (value - measure.zero) / measure.size : undefined);
const decimals = (measure, digits) => Math.max(digits + measure.more_decimals, 0);
function number(measure, value, digits) {
  const shown = inUnit(measure, value);
  return Math.abs(shown) >= 10000 ? grouped(shown) : fixed(shown, decimals(measure, digits));
}
const timesUnit = (measure) => (/^\d/.test(measure.name) ? `× ${measure.name}` : measure.name);
const amount = (measure, value, digits) => `${number(measure, value, digits)} ${timesUnit(measure)}`;
const pressureText = (value, digits = 1) => amount(site.pressure, value, digits);
const flowText = (flow) => (site.flow.name === STANDARD_FLOW ? `${fixed(flow, 0)}k m³/h` : amount(site.flow, flow, 0));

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
