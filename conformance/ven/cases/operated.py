"""What the VEN does only when its operator tells it to."""

from datetime import timedelta

from conformance.passive.traffic import Captured
from conformance.passive.tree import at, every, has, text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.replies import in_its_place, told
from gateway.openadr.scalars import write_instant
from groundwork.messages import Message, msg

cases = Cases[Bench]()


async def _done(bench: Bench, name: str, action: str, what: Message, **values: str) -> Captured:
    """The message that the operator's action brings."""
    mark = bench.record.latest
    await bench.operate(action, what, **values)
    if seen := await bench.link.until(lambda: bench.record.first(mark, name), bench.link.answer_seconds):
        return seen
    got = told(in_its_place(bench.record, mark, name))
    raise Inconclusive(
        msg("No {name} came after `{action}`: {answer}.", name=name, action=action, answer=got)
    )


@cases.case(
    "opt.event",
    msg("An accepted event can be opted out of"),
    rules=(206, 510),
)
async def opt_event(trial: Trial, bench: Bench) -> None:
    what = msg("opt out of an event with oadrCreateOpt")
    bench.run.need_operator("opt-out-event", what)
    event = await bench.orders.issue()
    opt = await _done(bench, "oadrCreateOpt", "opt-out-event", what, event_id=event.event_id)
    named = " ".join(text(opt.xml, f".//ei:{name}") for name in ("optType", "eventID", "modificationNumber"))
    trial.check(
        named == f"optOut {event.event_id} 0",
        msg("The opt does not name the event and its version."),
        rule=206,
        expected=f"optOut {event.event_id} 0",
        actual=named,
        fix=msg("Copy the event's id and number into qualifiedEventID."),
        evidence=opt.evidence(at(opt.xml, "ei:qualifiedEventID")),
    )


@cases.case(
    "opt.schedule",
    msg("An opt schedule is made and withdrawn"),
    rules=(204, 211),
)
async def opt_schedule(trial: Trial, bench: Bench) -> None:
    what = msg("opt out of a period")
    bench.run.need_operator("opt-out-period", what)
    await bench.orders.find_signal()
    start = write_instant(bench.orders.event().period.start + timedelta(days=2))
    opt = await _done(bench, "oadrCreateOpt", "opt-out-period", what, start=start, minutes="60")
    opt_id = text(opt.xml, "ei:optID")
    cancel = await _done(bench, "oadrCancelOpt", "cancel-opt", msg("withdraw the opt"), opt_id=opt_id)
    trial.check(
        text(cancel.xml, "ei:optID") == opt_id and has(opt.xml, "xcal:vavailability"),
        msg("The withdrawal is not of the schedule that was sent."),
        rule=204,
        expected=opt_id,
        actual=text(cancel.xml, "ei:optID"),
        fix=msg("Keep the schedule's optID, and cancel by it."),
        evidence=cancel.evidence(at(cancel.xml, "ei:optID")),
    )


@cases.case("report.bad-meter", msg("A value that is missing is flagged"), rules=(318,))
async def bad_meter(trial: Trial, bench: Bench) -> None:
    requests, offer = bench.requests, bench.requests.usage()
    await bench.operate("break-meter", msg("cut the VEN off from its meter"))
    try:
        # The interval under way began with a good reading, so only the one after it is surely bad.
        seconds = offer.quick_seconds
        if bench.link.after(3 * seconds) > bench.link.knockouts_at:
            raise Inconclusive(
                msg("The VEN samples too slowly for the run's time."),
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
        await bench.operate("mend-meter", msg("connect the meter again"))
    others = [] if updates else in_its_place(bench.record, sent, "oadrUpdateReport")
    payloads = every(updates[0].report, ".//oadr:oadrReportPayload") if updates else []
    qualities = sorted({text(payload, "oadr:oadrDataQuality") or "-" for payload in payloads})
    trial.check(
        any(quality.startswith("Quality Bad") for quality in qualities),
        msg("With no meter, the VEN sends no flagged placeholder."),
        rule=318,
        expected="Quality Bad - …",
        actual=", ".join(qualities) or (msg("no point") if updates else told(others)),
        fix=msg(
            "Keep reporting, with oadrDataQuality set to a Quality Bad value. An unflagged 0 is settled as 0."
        ),
        evidence=updates[0].seen.evidence(updates[0].report) if updates else sent.evidence(),
    )
