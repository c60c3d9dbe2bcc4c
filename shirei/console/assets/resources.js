// The list of resources, and the chosen one's links, charts, actions and downloads.
const PAGE = 50;
let offset = 0;
let offered = [];

const resourceFilter = filters("#resources", () => {
  offset = 0;
  refreshResources();
});

const refreshResources = view(
  () => {
    const { search, link, health } = resourceFilter;
    return lab.now && get("/api/resources", { search: search.value, link: link.value, health: health.value, offset, limit: PAGE });
  },
  ({ resources, total, health }) => {
    if (offset && offset >= total) offset = 0;
    if (lab.chosen === null && resources.length) choose(resources[0].name);
    const states = ["up", "degraded", "down", "waiting"].filter((state) => health[state]);
    show($("#health"), states.map((state) => badge(state, ` ${figure(health[state])}`)));
    const item = ({ name, link, health, latched }) =>
      el("li", { "data-key": `${link} ${name}` },
        el("button", { "data-choose": name, "aria-current": name === lab.chosen },
          el("b", {}, name), el("small", { class: "soft" }, labelOf(LABELS.links, link)), badge((health === "up" && latched) || health)));
    const none = el("li", { class: "soft" }, msg("No resources."));
    show($("#resources ul"), total ? resources.map(item) : none);
    $("#resources .buttons").hidden = total <= PAGE;
    show($("#resources .count"), `${offset + 1}–${offset + resources.length} / ${figure(total)}`);
    $("[data-page='-1']").disabled = !offset;
    $("[data-page='1']").disabled = offset + PAGE >= total;
  },
);

function choose(name) {
  lab.chosen = name;
  // Until the answers come, nothing of the last resource may pass for this one's.
  for (const part of ["#actions", "#links"]) show($(part));
  for (const chart of document.querySelectorAll("#resource .chart")) chart.style.visibility = "hidden";
  $("#unmetered").hidden = true;
  show($("#resource h2"), name);
  refreshAll();
}

view(
  () => lab.now && lab.chosen !== null && get(pathOf(lab.chosen)),
  ({ links, takes_orders, actions }) => {
    offered = actions;
    $("#resource").hidden = false;
    $("#delivery-chart").hidden = !takes_orders;
    const heard = (at) => (at ? `${msg("last heard")} ${shown(at)}` : "");
    show($("#links"), links.map(({ link, health, last_seen, detail, detail_ja }) =>
      el("p", { class: "soft" }, badge(health), " ", [labelOf(LABELS.links, link), heard(last_seen), say(detail, detail_ja)].filter(Boolean).join(" · "))));
    const issue = el("button", { class: "primary", "data-issue": "" }, msg("Issue an order…"));
    show($("#actions"), takes_orders ? issue : [], actions.map(({ name, label_en, label_ja }) =>
      el("button", { "data-key": name, "data-act": name }, `${say(label_en, label_ja)}…`)));
  },
  (error) => {
    if (error.status === 404) [lab.chosen, $("#resource").hidden] = [null, true];
  },
);

const charts = { meter: Shirei.chart($("#meter-chart")), delivery: Shirei.chart($("#delivery-chart")) };
const chartFilter = filters("#resource", () => refreshCharts());
const refreshCharts = view(
  () => lab.now && !lab.readOnly && lab.chosen !== null && get(`${pathOf(lab.chosen)}/series`, { minutes: chartFilter.minutes.value }),
  (found) => {
    const [start, now, end] = [found.start, found.now, found.end].map((at) => Date.parse(at) / 1000);
    const line = (label, points, colour, dashed) => ({ label, points, colour, dashed, style: "step" });
    const common = {
      time: true, xLabel: "", yLabel: "kW", span: [start, end], bands: [], limits: [],
      marks: [{ label: msg_in("console", "now"), x: now, y: null, colour: "grey" }],
    };
    const empty = ![found.measured, found.plan, found.target, found.setpoint, found.ordered, found.delivered].some((points) => points.length);
    [$("#meter-chart").hidden, $("#unmetered").hidden] = [empty, !empty];
    charts.meter({
      ...common, title: msg_in("console", "Order, plan and output"), height: 220,
      series: [
        line(found.quantity === "load" ? msg("Baseline") : msg("Plan"), found.plan, "grey", true),
        line(msg("Its own baseline"), found.own_plan, "teal", true),
        line(msg_in("console", "Order"), found.target, "orange"),
        line(msg("Setpoint"), found.setpoint, "green"),
        line(found.quantity === "load" ? msg("Load") : msg("Output"), found.measured, "blue"),
      ].filter(({ points }) => points.length),
    });
    charts.delivery({
      ...common, title: msg("Order and delivery"), height: 170, fromZero: true,
      series: [line(msg_in("console", "Order"), found.ordered, "orange"), line(msg_in("console", "Delivery"), found.delivered, "blue")],
    });
    const latest = (points) => {
      const [[, kw] = [], [until] = []] = points.slice(-2);
      return until ? `${figure(Math.round(kw) + 0)} kW (${jst(until * 1000).slice(11)})` : "";
    };
    show($("#meter-chart .latest"), latest(found.measured));
    show($("#delivery-chart .latest"), latest(found.delivered));
    for (const chart of document.querySelectorAll("#resource .chart")) chart.style.visibility = "";
  },
);

onClick("data-choose", choose);
onClick("data-page", (step) => {
  offset = Math.max(0, offset + step * PAGE);
  refreshResources();
});

onClick("data-act", (name) => {
  const [resource, action] = [lab.chosen, offered.find((each) => each.name === name)];
  show($("#act-title"), say(action.label_en, action.label_ja));
  const prepare = ({ kw }) => {
    kw.required = action.kw === "required";
    $("#act .optional").hidden = kw.required;
    kw.parentElement.hidden = action.kw === "none";
  };
  ask("#act", resource, prepare, async ({ kw }, request) => {
    const path = `${pathOf(resource)}/actions/${encodeURIComponent(name)}`;
    const { outcome, outcome_ja } = await request("POST", path, { kw: kw.value || null });
    return say(outcome, outcome_ja);
  });
});
