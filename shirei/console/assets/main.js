// The token, the gateway's state, and a running test's verdicts.
function drawTest(test) {
  $("#test").hidden = !test;
  if (!test) return;
  const done = test.cases.filter(({ verdict }) => verdict).length;
  show($("#test h2"), msg("Test in progress"), el("small", { class: "soft" }, ` ${done} / ${test.cases.length}`));
  // What needs a look comes first: the case under way, then those with findings.
  const rank = ({ id, findings }) => (id === test.running ? 0 : findings.length ? 1 : 2);
  show($("#test tbody"), test.cases.sort((one, other) => rank(one) - rank(other)).map(({ id, title, title_ja, verdict, findings }) =>
    el("tr", { "data-key": id },
      cell(say(title, title_ja), " ", el("code", { class: "soft" }, id)),
      cell(verdict ? badge(verdict) : id === test.running && badge("running")),
      cell(findings.map((each) => el("div", {}, finding(each)))))));
}

view(
  () => get("/api/status"),
  ({ now, read_only, journal_failure, journal_failure_ja, test }) => {
    const first = lab.now === null;
    Object.assign(lab, { now, readOnly: read_only });
    document.body.className = read_only ? "read-only" : "";
    [$("#lab").hidden, $("#sign-in").hidden] = [false, true];
    show($("#clock"), `${shown(now)} JST`);
    note($("#trouble"), say(journal_failure, journal_failure_ja));
    drawTest(test);
    if (first) refreshAll();
  },
  (error) => {
    lab.now = null;
    log.asked = null; // a gateway that comes back may have another journal
    const refused = error.status === 401;
    [$("#lab").hidden, $("#sign-in").hidden] = [refused || $("#lab").hidden, !refused];
    document.body.classList.add("stale");
    const wrong = sessionStorage.token && msg("The token is wrong, or from an earlier start.");
    note($("#trouble"), refused ? wrong : `${error.message} ${msg("What is shown is not live.")}`);
  },
);

function takeToken() {
  const [, token] = location.hash.match(/^#token=([\w-]+)$/) ?? [];
  if (!token) return;
  sessionStorage.token = token;
  history.replaceState(null, "", location.pathname); // out of the address bar, and so out of screenshots
  refreshAll();
}

$("#sign-in form").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.token = event.target.elements.token.value.trim();
  refreshAll();
});
document.addEventListener("languagechange", () => {
  for (const option of document.querySelectorAll("option")) option.text = say(option.dataset.en, option.dataset.ja);
  drawLog();
  refreshAll();
});
document.addEventListener("visibilitychange", refreshAll);
addEventListener("hashchange", takeToken);
takeToken();
