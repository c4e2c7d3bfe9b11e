// Building elements. Text from files and topics only ever goes into text nodes.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Changes only what differs, so that an update takes no button from under the pointer, and no focus or scroll.
function patch(old, fresh) {
  const [have, want] = [[...old.childNodes], [...fresh.childNodes]];
  for (const extra of have.slice(want.length)) extra.remove();
  want.forEach((node, i) => {
    const kept = have[i];
    if (!kept) return old.append(node);
    if (kept.nodeName !== node.nodeName) return kept.replaceWith(node);
    if (!node.attributes) return kept.data !== node.data && (kept.data = node.data);
    for (const { name } of [...kept.attributes]) if (name !== "open" && !node.hasAttribute(name)) kept.removeAttribute(name);
    for (const { name, value } of node.attributes) if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
    patch(kept, node);
  });
}
const show = (id, ...children) => patch(byId(id), html("div", {}, children));
const button = (does, words, attributes = {}) => html("button", { type: "button", "data-do": does, ...attributes }, words);

// A list that scrolls says what it hides.
function cueFor(id, noun) {
  const [list, cue] = [byId(id), byId(`${id}-cue`)];
  const edge = list.getBoundingClientRect().bottom;
  const hidden = [...list.children].filter((item) => item.matches(".action, .alarm, .lane") && item.getBoundingClientRect().top > edge - 24).length;
  cue.hidden = list.scrollHeight - list.scrollTop - list.clientHeight < 16;
  cue.textContent = hidden ? `▼ ${counted(hidden, `more ${noun}`)}` : "▼ more";
  cue.onclick = () => list.scrollBy({ top: 0.8 * list.clientHeight });
  list.onscroll = () => cueFor(id, noun);
}

// So does the left column, with the mark of anything there that needs a look.
function cueForSections() {
  const below = [...byId("advice").querySelectorAll("section:not([hidden])")].filter((section) => section.getBoundingClientRect().top > innerHeight - 70);
  const mark = byId("directive-section").querySelector(".tag.warning");
  const isMarkHidden = mark && mark.getBoundingClientRect().bottom > innerHeight - 30;
  const titles = below.map((section) => section.querySelector("h2").firstChild.data.trim());
  show("advice-cue", "▼ ", isMarkHidden ? ["Directives ", mark.cloneNode(true)] : titles.join(", "));
  byId("advice-cue").hidden = !below.length && !isMarkHidden;
  byId("advice-cue").onclick = () => (isMarkHidden ? mark : below[0]).scrollIntoView({ block: "center" });
}

function save(blob, station, name) {
  const link = html("a", { href: URL.createObjectURL(blob), download: `${station.replace(/[^\w.-]+/g, "_")}-${name}` });
  link.click();
  URL.revokeObjectURL(link.href);
}

const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined);

const TAGS = {
  critical: ["critical", "■ CRITICAL"],
  warning: ["warning", "▲ WARNING"],
  info: ["", "NOTE"],
  no_plan: ["critical", "■ NO PLAN"],
  stale: ["critical", "■ STALE"],
  waiting: ["warning", "▲ NO DATA"],
  degraded: ["warning", "▲ DEGRADED"],
  action_due: ["strong", "ACT SOON"],
  normal: ["", "○ NORMAL"],
  pending: ["warning", "▲ NOT IN THE PLAN YET"],
  troubled: ["warning", "▲ SEE ITS ALARM"],
  refused: ["warning", "▲ REFUSED"],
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
