// Talking to the server, and who is at the desk.

const PATIENCE_MS = 5000;
const NOBODY = { author: null, writers: false, logins: false, read_only: "this is a saved report", log_not_kept: null };
let access = NOBODY;
// Ends the pause between two refreshes.
let refreshNow = () => {};

const stationPath = (name) => `stations/${encodeURIComponent(name)}`;
const stationLink = (name, log) => `#${new URLSearchParams({ station: name, ...(log && { log }) })}`;
const mayWrite = () => !!access.author && !access.read_only;
const whyNotWrite = () => (access.read_only ? `Read-only: ${access.read_only}.` : mayWrite() ? "" : "Only an operator who has signed in may write.");

async function api(path, { patience = PATIENCE_MS, body } = {}) {
  const credential = sessionStorage.getItem("session") ?? sessionStorage.getItem("token");
  const headers = { ...(credential && { Authorization: `Bearer ${credential}` }), ...(body && { "Content-Type": "application/json" }) };
  const sent = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`api/v1/${path}`, { headers, signal: AbortSignal.timeout(patience), ...sent });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
}
const apiJson = async (...request) => (await api(...request)).json();
const failureText = (error) => (error.status ? `${capitalised(error.message).replace(/\.$/, "")}.` : "The console did not answer.");

function showOperator() {
  const signedIn = access.author && sessionStorage.getItem("session");
  show("operator",
    access.read_only && html("span", { class: "tag", title: whyNotWrite() }, "READ-ONLY"),
    access.author && html("span", { id: "author" }, access.author),
    signedIn ? button("sign-out", "Sign out") : access.logins && !access.author && button("sign-in", "Sign in"));
}

function openSignIn() {
  byId("sign-in-form").reset();
  show("sign-in-error");
  byId("sign-in").showModal();
}

function signOut() {
  sessionStorage.removeItem("session");
  refreshNow();
}

byId("sign-in-form").onsubmit = async (event) => {
  event.preventDefault();
  try {
    const body = { name: byId("sign-in-name").value, password: byId("sign-in-password").value };
    sessionStorage.setItem("session", (await apiJson("session", { body, patience: MINUTE })).session);
    byId("sign-in-form").reset();
    byId("sign-in").close();
    refreshNow();
  } catch (error) {
    show("sign-in-error", failureText(error));
  }
};
