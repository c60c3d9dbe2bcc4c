"""What the VEN does only when its operator tells it to."""

from datetime import timedelta

from conformance.passive.traffic import Seen
from conformance.passive.tree import at, every, has, text
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from gateway.openadr.scalars import write_instant

cases = Cases[Bench]()


async def _done(bench: Bench, name: str, action: str, what: Text, **values: str) -> Seen:
    """The message that the operator's action brings."""
    mark = bench.record.latest
    await bench.operate(action, what, **values)
    if seen := await bench.link.until(lambda: bench.record.first(mark, name), bench.link.answer_seconds):
        return seen
    raise Inconclusive(f"No {name} came after `{action}`.", f"`{action}` の後に {name} が届きませんでした。")


@cases.case(
    "opt.event",
    "An accepted event can be opted out of",
    "応諾したイベントを後から辞退できる",
    rules=(206, 510),
)
async def opt_event(trial: Trial, bench: Bench) -> None:
    what = Text("opt out of an event with oadrCreateOpt", "oadrCreateOpt によるイベントの辞退")
    bench.run.need_operator("opt-out-event", what)
    event = await bench.orders.issue()
    opt = await _done(bench, "oadrCreateOpt", "opt-out-event", what, event_id=event.event_id)
    named = " ".join(text(opt.xml, f".//ei:{name}") for name in ("optType", "eventID", "modificationNumber"))
    trial.check(
        named == f"optOut {event.event_id} 0",
        Text(
            "The opt does not name the event and its version.", "オプトが対象のイベントと版を指していません。"
        ),
        rule=206,
        expected=f"optOut {event.event_id} 0",
        actual=named,
        fix=Text(
            "Copy the event's id and number into qualifiedEventID.",
            "イベントの ID と版を qualifiedEventID に入れてください。",
        ),
        evidence=opt.evidence(at(opt.xml, "ei:qualifiedEventID")),
    )


@cases.case(
    "opt.schedule",
    "An opt schedule is made and withdrawn",
    "オプトのスケジュールを登録し、取り下げる",
    rules=(204, 211),
)
async def opt_schedule(trial: Trial, bench: Bench) -> None:
    what = Text("opt out of a period", "期間を指定した辞退")
    bench.run.need_operator("opt-out-period", what)
    await bench.orders.find_signal()
    start = write_instant(bench.orders.event().period.start + timedelta(days=2))
    opt = await _done(bench, "oadrCreateOpt", "opt-out-period", what, start=start, minutes="60")
    opt_id = text(opt.xml, "ei:optID")
    cancel = await _done(
        bench, "oadrCancelOpt", "cancel-opt", Text("withdraw the opt", "オプトの取り下げ"), opt_id=opt_id
    )
    trial.check(
        text(cancel.xml, "ei:optID") == opt_id and has(opt.xml, "xcal:vavailability"),
        Text(
            "The withdrawal is not of the schedule that was sent.",
            "取り下げの対象が送信したスケジュールではありません。",
        ),
        rule=204,
        expected=opt_id,
        actual=text(cancel.xml, "ei:optID"),
        fix=Text(
            "Keep the schedule's optID, and cancel by it.",
            "スケジュールの optID を保持し、その ID で取り下げてください。",
        ),
        evidence=cancel.evidence(at(cancel.xml, "ei:optID")),
    )


@cases.case("report.bad-meter", "A value that is missing is flagged", "欠測を品質フラグで示す", rules=(318,))
async def bad_meter(trial: Trial, bench: Bench) -> None:
    requests, offer = bench.requests, bench.requests.usage()
    await bench.operate("break-meter", Text("cut the VEN off from its meter", "計量器の切り離し"))
    try:
        # The interval under way began with a good reading, so only the one after it is surely bad.
        seconds = offer.quick_seconds
        if bench.link.after(3 * seconds) > bench.link.knockouts_at:
            raise Inconclusive(
                "The VEN samples too slowly for the run's time.",
                "サンプリングが遅く、試験時間内に確認できません。",
            )
        request = requests.periodic(offer, bench.link.after(seconds) + bench.link.clocks_apart)
        sent, _ = await requests.start(requests.create(request))
        updates = await bench.link.until(
            lambda: requests.updates(sent, request),
            3 * seconds + 2 * bench.link.clocks_apart.seconds + bench.link.answer_seconds,
        )
        if not updates:
            await bench.link.require_presence(sent)
            updates = requests.updates(sent, request)
    finally:
        await bench.operate("mend-meter", Text("connect the meter again", "計量器の再接続"))
    payloads = every(updates[0].report, ".//oadr:oadrReportPayload") if updates else []
    qualities = sorted({text(payload, "oadr:oadrDataQuality") or "-" for payload in payloads})
    trial.check(
        any(quality.startswith("Quality Bad") for quality in qualities),
        Text(
            "With no meter, the VEN sends no flagged placeholder.",
            "計量器がないのに、品質フラグ付きの代替値を送りません。",
        ),
        rule=318,
        expected="Quality Bad - …",
        actual=", ".join(qualities) or Text("no report", "レポートなし"),
        fix=Text(
            "Keep reporting, with oadrDataQuality set to a Quality Bad value. "
            "An unflagged 0 is settled as 0.",
            "報告は続け、oadrDataQuality を Quality Bad にしてください。"
            "フラグのない 0 は 0 として精算されます。",
        ),
        evidence=updates[0].seen.evidence(updates[0].report) if updates else sent.evidence(),
    )
