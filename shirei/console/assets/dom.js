// Building the page. Text only ever enters it as text nodes, so nothing that a peer sends can become markup.
const $ = (selector, within = document) => within.querySelector(selector);
const say = (en, ja) => Shirei.say([en, ja || en]);

const BADGES = {
  ...JSON.parse($("#verdicts").textContent),
  up: ["good", "Up", "正常"],
  degraded: ["warn", "Degraded", "一部異常"],
  down: ["bad", "Down", "断"],
  waiting: ["plain", "Waiting", "接続待ち"],
  trip: ["bad", "Tripped", "遮断中"],
  curtail: ["bad", "Curtailed", "抑制中"],
  running: ["info", "Running", "実施中"],
  unsent: ["plain", "Not yet sent", "未送信"],
  unanswered: ["warn", "No answer yet", "未応答"],
};
const LINKS = { openadr: ["OpenADR", "簡易指令"], line: ["Dedicated line", "専用線"], trip: ["N-1 trip", "N-1電制"] };

function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null && child !== false && child !== ""));
  return element;
}

const cell = (...children) => el("td", {}, ...children);
const badge = (name, more = "") => el("span", { class: `badge ${BADGES[name][0]}` }, Shirei.say(BADGES[name].slice(1)), more);
const emptyRow = (text) => el("tr", {}, el("td", { colspan: 9, class: "soft" }, text));
const figure = (number) => Number(number).toLocaleString("en", { maximumFractionDigits: 3 });
// "2026-07-21T14:00:00" in JST, whatever the browser's zone.
const jst = (instant) => new Date(new Date(instant).getTime() + 9 * 3600e3).toISOString().slice(0, 19);
const shown = (instant) => jst(instant).replace("T", " ");

// Makes `parent` hold `wanted`, keeping each node that it can. So a refresh never takes the keyboard's focus,
// and a button with a data-key never comes to mean another row between the press and the release.
function show(parent, ...wanted) {
  const nodes = wanted.flat().map((node) => (node instanceof Node ? node : document.createTextNode(node)));
  const identity = (node, n) => `${node.nodeName} ${node.dataset?.key ?? `#${n}`}`;
  const keys = nodes.map(identity);
  const present = new Map([...parent.childNodes].map((node, n) => [identity(node, n), node]));
  for (const [key, node] of present) {
    if (keys.includes(key)) continue;
    // A cancelled order loses its buttons. The keyboard then stays in that table.
    if (node.contains(document.activeElement)) parent.closest(".scroll")?.focus({ preventScroll: true });
    node.remove();
  }
  nodes.forEach((node, n) => {
    const kept = present.get(keys[n]);
    if (kept && !kept.isEqualNode(node)) update(kept, node);
    if (parent.childNodes[n] !== (kept ?? node)) parent.insertBefore(kept ?? node, parent.childNodes[n] ?? null);
  });
}

function update(kept, node) {
  if (node instanceof Text) {
    kept.data = node.data;
    return;
  }
  for (const name of kept.getAttributeNames()) if (!node.hasAttribute(name)) kept.removeAttribute(name);
  for (const { name, value } of node.attributes) kept.setAttribute(name, value);
  show(kept, [...node.childNodes]);
}

function note(element, text) {
  element.hidden = !text;
  show(element, text ?? "");
}

function onClick(attribute, act) {
  document.addEventListener("click", (event) => {
    const button = event.target.closest(`[${attribute}]`);
    if (button) Promise.resolve(act(button.getAttribute(attribute))).catch((error) => announce(error.message, "bad"));
  });
}

let announcement;
function announce(text, tone = "good") {
  $("#outcome").className = `note ${tone}`;
  note($("#outcome"), text);
  clearTimeout(announcement);
  announcement = setTimeout(() => note($("#outcome"), null), 10000);
}
