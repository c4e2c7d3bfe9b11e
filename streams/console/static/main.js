// Asking the server every second, and saying so loudly when what is shown cannot be trusted.

const POLL_MS = 1000;
const PATIENCE_MS = 5000;
let page = null;
let lastContact = null;

function setBanner(text, note = false) {
  Object.assign(byId("banner"), { hidden: !text, className: note ? "note" : "" });
  if (byId("banner").textContent !== text) byId("banner").textContent = text;
  document.body.classList.toggle("untrusted", !!text && !note);
  document.documentElement.style.setProperty("--top", `${byId("top").offsetHeight}px`);
}

function setFrame(title, visible, now, label) {
  for (const id of ["overview", "station", "login"]) byId(id).hidden = id !== visible;
  document.title = `${title} – gastwin`;
  show("title", title);
  show("clock", html("small", {}, `${label} ${new Date(now).toISOString().slice(0, 10)}`), `${clockTime(now, true)} UTC`);
}

async function api(path, patience = PATIENCE_MS) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`api/v1/${path}`, { headers, signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw Object.assign(new Error(path), { status: response.status });
  return response;
}

function stationWarning(row) {
  if (row.stale_reason) return `■ STALE PLAN. Do not act on it. ${row.stale_reason}`;
  if (row.stale) return `■ STALE PLAN. It rests on a state that is ${duration(1000 * row.data_age_s)} old. Do not act on it.`;
  if (row.status === "no_plan") return `■ NO PLAN. ${row.worst_alarm?.message.replace(/^No plan: (.)/, (_, first) => first.toUpperCase()) ?? ""}`;
  return row.status ? "" : "■ NO DATA. No plan has come for this station; it needs a state and a forecast.";
}

async function refreshStation(row) {
  const path = `stations/${encodeURIComponent(row.station)}`;
  if (page?.name !== row.station) page = new StationPage(row.station, async () => (await api(`${path}/schedule.csv`)).blob());
  const shown = page;
  if (shown.view?.revision !== row.revision) {
    const view = await (await api(path)).json();
    // Laying out a large station takes seconds, once. The advice does not wait for it.
    if (!shown.layout) shown.showAdvice(view, row);
    const layout = shown.layout?.fingerprint === view.fingerprint ? shown.layout : await (await api(`${path}/layout`, MINUTE)).json();
    shown.update(view, layout);
  }
  shown.tick(row);
}

async function refresh() {
  const overview = await (await api("stations")).json();
  lastContact = Date.now();
  const wanted = new URLSearchParams(location.hash.slice(1)).get("station");
  const row = overview.stations.find(({ station }) => station === wanted);
  const cutOff = !overview.connected && "■ NOT CONNECTED TO KAFKA. What is shown may be out of date.";
  if (row) {
    setFrame(row.station, "station", row.now, overview.replay ? "Replay" : "");
    setBanner(cutOff || stationWarning(row));
    return refreshStation(row);
  }
  page = null;
  setFrame("All stations", "overview", overview.stations[0]?.now ?? Date.now(), overview.replay ? "Replay" : "");
  setBanner(cutOff || (wanted === null ? "" : `There is no station called ${wanted}.`), !cutOff);
  show("facts");
  showOverview(overview);
}

async function keepRefreshing() {
  for (;;) {
    let pause = POLL_MS;
    try {
      await refresh();
    } catch (error) {
      if (error.status === 401) {
        setFrame("Sign in", "login", Date.now(), "");
        setBanner(sessionStorage.getItem("token") ? "That token was refused." : "", true);
        pause = HOUR;
      } else {
        setBanner(`■ CONNECTION LOST${lastContact ? ` since ${clockTime(lastContact, true)} UTC` : ""}. What is shown is out of date.`);
        if (!error.status && !["TypeError", "TimeoutError"].includes(error.name)) console.error(error);
      }
    }
    await new Promise((resolve) => {
      setTimeout(resolve, pause);
      window.onhashchange = resolve;
      byId("login").onsubmit = (event) => {
        event.preventDefault();
        sessionStorage.setItem("token", byId("token").value.trim());
        resolve();
      };
    });
  }
}

function showReport({ summary, view, layout, csv }) {
  byId("home").removeAttribute("href");
  byId("rejected-section").hidden = true;
  setFrame(summary.station, "station", summary.now, "Plan of");
  setBanner(stationWarning(summary) || "A saved report: it does not update, and its countdowns run from the time of its state.", summary.status !== "no_plan" && !summary.stale);
  page = new StationPage(summary.station, async () => new Blob(["\ufeff", csv], { type: "text/csv" }));
  page.update(view, layout);
  page.tick(summary);
}

window.onresize = () => page?.draw();
if (byId("report")) showReport(JSON.parse(byId("report").textContent));
else keepRefreshing();
