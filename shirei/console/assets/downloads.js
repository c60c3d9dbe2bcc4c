// Meter logs and statements. A plain link cannot carry the token, so each is fetched and then saved.
async function download(name, path, query) {
  const href = URL.createObjectURL(await (await fetchApi("GET", path, { query })).blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

onClick("data-meter-log", () => download(`${lab.chosen}.csv`, `${pathOf(lab.chosen)}/meter.csv`));

onClick("data-statements", async () => {
  const { statements } = await get("/api/statements");
  const button = (name, format) => el("button", { "data-statement": `${format} ${name}`, "aria-label": `${name}.${format}` }, format);
  const row = (name) => el("tr", {}, cell(name), el("td", { class: "number" }, ["html", "xlsx", "json"].flatMap((format) => [" ", button(name, format)])));
  const none = msg("No resource has a contract. A scenario file gives them.");
  show($("#statements tbody"), statements.length ? statements.map(row) : emptyRow(none));
  note($("#statements [role=alert]"), null);
  $("#statements").showModal();
});

onClick("data-statement", async (choice) => {
  const [, format, name] = choice.match(/^(\w+) (.*)$/s);
  const problem = $("#statements [role=alert]");
  note(problem, null);
  const query = { format, lang: document.documentElement.lang };
  await download(`${name}.${format}`, `/api/statements/${encodeURIComponent(name)}`, query).catch((error) => note(problem, error.message));
});
