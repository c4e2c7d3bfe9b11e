// Asking the server every second, and saying so loudly when what is shown cannot be trusted.

const POLL_MS = 1000;
const NO_PLAN = "■ NO PLAN.";
const horn = new Horn();
let page = null;
let lastContact = null;

function setBanner(text, note = false) {
  Object.assign(byId("banner"), { hidden: !text, className: note ? "note" : "" });
  if (byId("banner").textContent !== text) byId("banner").textContent = text;
  // With no plan, what is left on the page is measured, and fresh.
  document.body.classList.toggle("untrusted", !!text && !note && !text.startsWith(NO_PLAN));
  document.documentElement.style.setProperty("--top", `${byId("top").offsetHeight}px`);
}

function setFrame(title, visible, now, label) {
  for (const id of ["overview", "station", "log", "login"]) byId(id).hidden = id !== visible;
  document.title = `${title} – gastwin`;
  show("title", title);
  show("clock", html("small", {}, `${label} ${dateOf(now)}`), zonedTime(now, true));
}

function stationWarning(row) {
  if (row.stale_reason) return `■ STALE PLAN. Do not act on it. ${row.stale_reason}`;
  if (row.stale) return `■ STALE PLAN. It rests on a state that is ${duration(1000 * row.data_age_s)} old. Do not act on it.`;
  if (row.status === "no_plan") return `${NO_PLAN} ${row.worst_alarm?.message.replace(/^No plan: (.)/, (_, first) => first.toUpperCase()) ?? ""}`;
  return row.status ? "" : "■ NO DATA. No plan has come for this station; it needs a state and a forecast.";
}

async function refreshStation(row) {
  const path = stationPath(row.station);
  if (!(page instanceof StationPage && page.name === row.station)) page = new StationPage(row.station, async () => (await api(`${path}/schedule.csv`)).blob());
  const shown = page;
  if (shown.view?.revision !== row.revision) {
    const view = await apiJson(`${path}?local=true`);
    // Laying out a large station takes seconds, once. The advice does not wait for it.
    if (!shown.layout) shown.showAdvice(view, row);
    const layout = shown.layout?.fingerprint === view.fingerprint ? shown.layout : await apiJson(`${path}/layout`, { patience: MINUTE });
    shown.update(view, layout);
  }
  shown.tick(row);
}

function showHeader({ stations, connected }, row, log) {
  const causes = (one) => [...one.sounding, ...(one.stale ? [`stale ${one.station}`] : [])];
  const others = row ? stations.filter((other) => other !== row && causes(other).length).length : 0;
  horn.set([...stations.flatMap(causes), ...(connected ? [] : ["Kafka"])]);
  show("links",
    others > 0 && html("a", { href: "#", class: "tag critical" }, `■ ${counted(others, "other station")}`),
    row && html("a", { href: stationLink(row.station, log ? null : "all") }, log ? "Back to the station" : "Log"));
  showOperator();
}

async function refresh() {
  const overview = await apiJson("stations?local=true");
  [lastContact, access, site.zone] = [Date.now(), overview.access, overview.time_zone];
  const address = new URLSearchParams(location.hash.slice(1));
  const [wanted, log] = [address.get("station"), address.get("log")];
  const row = overview.stations.find(({ station }) => station === wanted);
  const cutOff = !overview.connected && "■ NOT CONNECTED TO KAFKA. What is shown may be out of date.";
  showHeader(overview, row, log);
  if (row) {
    setFrame(row.station, log ? "log" : "station", row.now, overview.replay ? "Replay" : "");
    setBanner(cutOff || stationWarning(row));
    if (!log) return refreshStation(row);
    if (!(page instanceof LogPage && page.name === row.station && page.filter === log)) page = new LogPage(row.station, log);
    show("facts");
    return page.refresh(row);
  }
  page = null;
  setFrame("All stations", "overview", overview.stations[0]?.now ?? Date.now(), overview.replay ? "Replay" : "");
  setBanner(cutOff || (wanted === null ? "" : `There is no station called ${wanted}.`), !cutOff);
  show("facts");
  showOverview(overview);
}

// Returns how long to pause.
function recoverFrom(error) {
  if (error.status === 401 && sessionStorage.getItem("session")) {
    // It has ended, but a token may still let us read.
    sessionStorage.removeItem("session");
    return 0;
  }
  if (lastContact) horn.set([...new Set([...horn.causes, "console"])]);
  if (error.status === 401) {
    setFrame("Sign in", "login", Date.now(), "");
    setBanner(sessionStorage.getItem("token") ? "That token was refused." : "", true);
    for (const id of ["facts", "links", "operator"]) show(id);
    return HOUR;
  }
  setBanner(`■ CONNECTION LOST${lastContact ? ` since ${zonedTime(lastContact, true)}` : ""}. What is shown is out of date.`);
  if (!error.status && !["TypeError", "TimeoutError"].includes(error.name)) console.error(error);
  return POLL_MS;
}

async function keepRefreshing() {
  window.onhashchange = () => refreshNow();
  byId("login").onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", byId("token").value.trim());
    refreshNow();
  };
  for (;;) {
    const hurried = new Promise((resolve) => (refreshNow = resolve));
    const pause = await refresh().then(() => POLL_MS, recoverFrom);
    await Promise.race([hurried, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

// What a control's data-do attribute names. Controls carry no handlers, since an update may reuse one for another purpose.
const DEEDS = {
  "sign-in": openSignIn,
  "sign-out": signOut,
  sound: () => horn.toggle(),
  silence: () => horn.silence(),
  close: (_, control) => control.closest("dialog").close(),
  acknowledge: ({ entries }) => acknowledge(page.name, entries.split(" ")),
  direct: () => page.ask(),
  suppose: () => page.suppose(),
  veto: ({ action }) => page.veto(action),
  element: ({ element }) => page.ask({ subject: `element ${element}` }),
  withdraw: ({ id }) => page.withdraw(id),
};

function act({ target }) {
  const control = target.closest("[data-do]");
  if (control) DEEDS[control.dataset.do](control.dataset, control);
}

function showReport({ summary, view, layout, csv, time_zone: zone }) {
  site.zone = zone;
  byId("home").removeAttribute("href");
  for (const part of document.querySelectorAll(".live")) part.hidden = true;
  setFrame(summary.station, "station", summary.now, "Plan of");
  setBanner(stationWarning(summary) || "A saved report: it does not update, and its countdowns run from the time of its state.", summary.status !== "no_plan" && !summary.stale);
  page = new StationPage(summary.station, async () => new Blob(["\ufeff", csv], { type: "text/csv" }));
  page.update(view, layout);
  page.tick(summary);
}

// The banner and the timeline take room from the schematic, as the window's size does.
new ResizeObserver(() => requestAnimationFrame(() => page?.fit?.())).observe(byId("schematic-section"));
document.addEventListener("scroll", cueForSections, true);
document.body.onclick = act;
byId("schematic").onkeydown = (event) => {
  if (event.key !== "Enter" && event.key !== " ") return;
  event.preventDefault();
  act(event);
};
if (byId("report")) showReport(JSON.parse(byId("report").textContent));
else keepRefreshing();
