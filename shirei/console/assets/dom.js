// Building the page. Text only ever enters it as text nodes, so nothing that a peer sends can become markup.
const $ = (selector, within = document) => within.querySelector(selector);
const LABELS = JSON.parse($("#labels").textContent);

// A text that the API gives in both languages.
const say = (en, ja) => Shirei.say([en, ja || en]);
// The page's own text, in its present language. The template is a literal, so that the catalogue finds it.
const msg = (template, values) => translated(template, template, values);
const msg_in = (context, template, values) => translated(`${context}\x04${template}`, template, values);
const translated = (key, template, values) => say(template, LABELS.japanese[key]).replace(/{(\w+)}/g, (_, name) => values[name]);
// A kind or a link that this release does not know goes by its own name.
const labelOf = (labels, name) => Shirei.say(labels[name] ?? name);

function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null && child !== false && child !== ""));
  return element;
}

const cell = (...children) => el("td", {}, ...children);
const badge = (name, more = "") => el("span", { class: `badge ${LABELS.badges[name][0]}` }, Shirei.say(LABELS.badges[name][1]), more);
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
