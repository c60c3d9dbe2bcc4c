// The table of orders, and issuing, changing and cancelling them.
const ORDERS_A_PAGE = 100;
let listed = [];
let [oldest, upTo] = [0, null]; // places in the whole list; null follows the newest

function period({ start, end }) {
  const [from, to] = [start, end].map((at) => shown(at).replace(/:00$/, ""));
  return `${from} – ${to.startsWith(from.slice(0, 10)) ? to.slice(11) : to}`;
}

function orderRow(order) {
  const { id, to, steps, signal, revision, status, answer, delivered, reason, reason_ja, overridden, overridden_ja } = order;
  const button = (action, label) => el("button", { [`data-${action}`]: id, "aria-label": `${label} ${id}` }, label);
  const sizes = steps.slice(-3).map(({ kw }) => figure(kw)).join(" → ");
  return el("tr", { "data-key": id },
    cell(el("code", { class: "nowrap" }, id)),
    cell(to),
    cell(el("time", {}, period(order))),
    el("td", { class: "number" }, signal === "setpoint" && `${msg("setpoint")} `, steps.length > 3 && "… ", sizes),
    el("td", { class: "number" }, String(revision)),
    cell(badge(status), overridden.length > 0 && el("small", { class: "soft" }, " ", say(overridden, overridden_ja).join("; "))),
    cell(badge(answer ?? (delivered ? "unanswered" : "unsent")), el("small", { class: "soft" }, " ", say(reason, reason_ja))),
    el("td", { class: "number" }, ["pending", "active"].includes(status) && [button("change", msg_in("console", "Change")), " ", button("cancel", msg_in("console", "Cancel"))]));
}

const orderFilter = filters("#orders", () => turnOrders(null));
const refreshOrders = view(
  () => lab.now && !lab.readOnly && get("/api/dispatches", { limit: upTo, last: ORDERS_A_PAGE, to: orderFilter.chosen.checked ? lab.chosen : null }),
  ({ dispatches, total }) => {
    listed = dispatches.reverse();
    if (upTo >= total) upTo = null;
    const newest = upTo ?? total;
    oldest = newest - listed.length;
    show($("#orders tbody"), total ? listed.map(orderRow) : emptyRow(msg("No orders yet.")));
    $("#orders .buttons").hidden = total <= ORDERS_A_PAGE;
    show($("#orders .count"), `${figure(total - newest + 1)}–${figure(total - oldest)} / ${figure(total)}`);
    $("[data-orders=newer]").disabled = upTo === null;
    $("[data-orders=older]").disabled = !oldest;
  },
);

function turnOrders(place) {
  upTo = place;
  refreshOrders();
}

onClick("data-orders", (way) => turnOrders(way === "older" ? oldest : upTo + ORDERS_A_PAGE));

onClick("data-issue", () => {
  const to = lab.chosen;
  const nextMinute = Math.ceil(Date.parse(lab.now) / 60000) * 60000;
  ask("#issue", to, ({ start }) => (start.value = jst(nextMinute)), async ({ kw, signal, start, minutes, override }, request) => {
    const { id } = await request("POST", "/api/dispatches", {
      to, kw: kw.value, signal: signal.value || null, start: start.value, minutes: minutes.valueAsNumber, override: override.checked,
    });
    return msg("Issued order {id} to {to}.", { id, to });
  });
});

onClick("data-change", (id) => {
  const order = listed.find((each) => each.id === id);
  const before = {};
  const prepare = (fields) => {
    fields.kw.value = order.kw;
    fields.start.value = jst(order.start);
    fields.start.disabled = order.status === "active";
    fields.minutes.value = Math.round((Date.parse(order.end) - Date.parse(order.start)) / 60000);
    for (const name of ["kw", "start", "minutes"]) before[name] = fields[name].value;
  };
  ask("#change", `${id} · ${order.to}`, prepare, async (fields, request) => {
    const changed = (name) => (fields[name].value === before[name] ? null : fields[name].value);
    await request("PATCH", `/api/dispatches/${encodeURIComponent(id)}`, {
      kw: changed("kw"), start: changed("start"), minutes: changed("minutes") && fields.minutes.valueAsNumber, override: fields.override.checked,
    });
    return msg("Changed order {id}.", { id });
  });
});

onClick("data-cancel", (id) => {
  const order = listed.find((each) => each.id === id);
  ask("#cancel", `${id} · ${order.to} · ${period(order)} · ${figure(order.kw)} kW`, () => {}, async (_, request) => {
    await request("POST", `/api/dispatches/${encodeURIComponent(id)}/cancel`, {});
    return msg("Cancelled order {id}.", { id });
  });
});
