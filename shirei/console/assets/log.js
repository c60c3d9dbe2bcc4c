// The log: the journal's newest entries that fit the filter, and one entry in full.
const ROWS = 100;
const MOST_ROWS = 1000;
// `asked` is the filter that these entries answer. `next` is where a search further back goes on from.
let log = { asked: null, entries: [], lastSeq: 0, next: null };

const logFilter = filters("#log", () => refreshLog());
const logQuery = () => ({
  search: logFilter.search.value,
  link: logFilter.link.value,
  kind: logFilter.kind.value,
  routine: logFilter.routine.checked,
  resource: logFilter.chosen.checked ? lab.chosen : null,
});

function nameOf({ kind, fact }) {
  if (kind === "message") return `${fact.direction === "in" ? "←" : "→"} ${fact.name}`;
  return labelOf(LABELS.kinds, kind);
}

const factOf = ({ fact, fact_ja }) => Shirei.say([fact, { ...fact, ...fact_ja }]);
const ruleOf = ({ rule }) => (rule ? `${msg("Rule {rule}", { rule })}: ` : "");
const finding = (fact) => [badge(fact.level), " ", ruleOf(fact), say(fact.message, fact.message_ja)];
const fieldsOf = ({ at, resource, ...fields }) =>
  Object.entries(fields)
    .filter(([, value]) => value !== null && value !== "" && value.length !== 0)
    .map(([name, value]) => [name, typeof value === "object" ? JSON.stringify(value) : String(value)]);

function detailOf(entry) {
  const [{ kind, text_en, text_ja }, fact] = [entry, factOf(entry)];
  const parts = (...some) => some.filter(Boolean).join(" · ");
  if (kind === "breach") return finding(fact);
  if (text_en) return parts(say(text_en, text_ja), !say(text_en, text_ja).includes(fact.by) && fact.by);
  // A signal goes by both routes, and would otherwise look as if it were logged twice.
  if (kind === "message") return parts(fact.summary, LABELS.withRoutes.includes(fact.link) && fact.channel && msg("route {route}", { route: fact.channel }));
  return parts(...fieldsOf(fact).map((field) => field.join(" "))).replace(/^(.{120}).+/su, "$1…");
}

function drawLog() {
  const row = (entry) =>
    el("tr", { "data-key": entry.seq },
      cell(el("time", {}, shown(entry.fact.at).slice(5))),
      cell(entry.resource),
      cell(el("button", { class: "link", "data-entry": entry.seq }, nameOf(entry))),
      cell(detailOf(entry)));
  const none = log.next ? msg("Nothing recent matches.") : msg("Nothing matches.");
  show($("#log tbody"), log.entries.length ? log.entries.map(row) : emptyRow(none));
  $("[data-older]").hidden = log.next === null;
}

const refreshLog = view(
  async () => {
    const asked = JSON.stringify(logQuery());
    const goesOn = asked === log.asked;
    if (!lab.now || (goesOn && logFilter.paused.checked)) return null;
    return { asked, goesOn, ...(await get("/api/journal", { ...logQuery(), after: goesOn ? log.lastSeq : 0, limit: ROWS })) };
  },
  ({ asked, goesOn, entries, next, last_seq }) => {
    // More may have come than one page holds. What was shown would then not follow on, so it goes.
    const joins = goesOn && log.lastSeq > 0 && next === null;
    const all = joins ? [...entries, ...log.entries] : entries;
    const kept = all.slice(0, ROWS);
    log = { asked, entries: kept, lastSeq: last_seq, next: kept.length < all.length ? kept.at(-1).seq : joins ? log.next : next };
    drawLog();
  },
);

onClick("data-older", async () => {
  logFilter.paused.checked = true;
  await refreshLog();
  const from = log;
  let page = { entries: [], next: from.next };
  while (log === from && page.next !== null && !page.entries.length) {
    page = await get("/api/journal", { ...logQuery(), before: page.next, limit: ROWS });
  }
  if (log !== from) return;
  log = { ...log, entries: [...log.entries, ...page.entries].slice(-MOST_ROWS), next: page.next };
  // Once the newest rows have made way, following must start afresh.
  if (log.entries[0] !== from.entries[0]) log.lastSeq = 0;
  drawLog();
});

onClick("data-entry", async (seq) => {
  const path = `/api/journal/${seq}`;
  const sent = await get(path);
  const { entry, findings } = sent;
  // A finding may cite a line, which must then be the line that was sent.
  const { body } = findings.some(({ fact }) => /\bline \d/i.test(fact.message)) ? sent : await get(path, { indent: true });
  show($("#entry-title"), [nameOf(entry), entry.resource, shown(entry.fact.at)].filter(Boolean).join(" · "));
  $("#entry .detail").replaceChildren(el("div", {},
    findings.map(factOf).map((fact) => el("p", { class: `note ${LABELS.badges[fact.level][0]}` }, finding(fact))),
    el("dl", {}, fieldsOf(factOf(entry)).flatMap(([name, value]) => [el("dt", {}, name), el("dd", {}, value)])),
    body && el("pre", { class: "listing", tabindex: 0 }, body.split("\n", 20000).map((line) => el("span", {}, `${line}\n`)))));
  $("#entry").showModal();
});
