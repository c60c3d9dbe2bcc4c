// The table of orders, and issuing, changing and cancelling them.
let listed = [];

function period({ start, end }) {
  const [from, to] = [start, end].map((at) => shown(at).replace(/:00$/, ""));
  return `${from} – ${to.startsWith(from.slice(0, 10)) ? to.slice(11) : to}`;
}

function orderRow(order) {
  const { id, to, steps, signal, revision, status, answer, delivered, reason, overridden } = order;
  const button = (action, label) => el("button", { [`data-${action}`]: id, "aria-label": `${label} ${id}` }, label);
  const sizes = steps.slice(-3).map(({ kw }) => figure(kw)).join(" → ");
  return el("tr", { "data-key": id },
    cell(el("code", { class: "nowrap" }, id)),
    cell(to),
    cell(el("time", {}, period(order))),
    el("td", { class: "number" }, signal === "setpoint" && say("setpoint ", "目標値 "), steps.length > 3 && "… ", sizes),
    el("td", { class: "number" }, String(revision)),
    cell(badge(status), overridden.length > 0 && el("small", { class: "soft" }, " ", overridden.join("; "))),
    cell(badge(answer ?? (delivered ? "unanswered" : "unsent")), el("small", { class: "soft" }, " ", reason)),
    el("td", { class: "number" }, ["pending", "active"].includes(status) && [button("change", say("Change", "変更")), " ", button("cancel", say("Cancel", "取消"))]));
}

const orderFilter = filters("#orders", () => refreshOrders());
const refreshOrders = view(
  () => lab.now && !lab.readOnly && get("/api/dispatches", { last: 100, to: orderFilter.chosen.checked ? lab.chosen : null }),
  ({ dispatches, total }) => {
    listed = dispatches.reverse();
    show($("#orders tbody"), total ? listed.map(orderRow) : emptyRow(say("No orders yet.", "指令はまだありません。")));
    const part = say(`the newest ${listed.length} of ${figure(total)}`, `${figure(total)} 件中、最新の ${listed.length} 件`);
    show($("#orders .count"), total > listed.length ? part : "");
  },
);

onClick("data-issue", () => {
  const to = lab.chosen;
  const nextMinute = Math.ceil(Date.parse(lab.now) / 60000) * 60000;
  ask("#issue", to, ({ start }) => (start.value = jst(nextMinute)), async ({ kw, signal, start, minutes, override }, request) => {
    const { id } = await request("POST", "/api/dispatches", {
      to, kw: kw.value, signal: signal.value || null, start: start.value, minutes: minutes.valueAsNumber, override: override.checked,
    });
    return say(`Issued order ${id} to ${to}.`, `${to} に指令 ${id} を発行しました。`);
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
    return say(`Changed order ${id}.`, `指令 ${id} を変更しました。`);
  });
});

onClick("data-cancel", (id) => {
  const order = listed.find((each) => each.id === id);
  ask("#cancel", `${id} · ${order.to} · ${period(order)} · ${figure(order.kw)} kW`, () => {}, async (_, request) => {
    await request("POST", `/api/dispatches/${encodeURIComponent(id)}/cancel`, {});
    return say(`Cancelled order ${id}.`, `指令 ${id} を取り消しました。`);
  });
});
