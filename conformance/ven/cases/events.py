"""When the VEN must answer a valid event, and when it must not."""

from dataclasses import replace
from datetime import timedelta

from conformance.passive.traffic import Captured
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.orders import LENGTH, NEW, cancelled, revised
from conformance.ven.replies import require_readable
from gateway.openadr import messages as m
from groundwork.messages import Message, msg

cases = Cases[Bench]()


@cases.case("event.new", msg("A new event is answered"), rules=(12, 56))
async def new(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.find_signal()
    event = orders.event()
    if await orders.answered(trial, await orders.send(event), event, msg("a new event"), 12, kind=NEW):
        await orders.ready()


@cases.case(
    "event.repeat",
    msg("An unchanged event is answered again"),
    rules=(12, 62, 502),
)
async def repeat(trial: Trial, bench: Bench) -> None:
    event = await bench.orders.issue()
    sent = await bench.orders.send(event)
    await bench.orders.understood(trial, sent, event, msg("a repeated event"), 12)


@cases.case(
    "event.several",
    msg("Every event of a distribution is answered"),
    rules=(12, 62),
)
async def several(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    start = orders.event().period.start
    events = [orders.event(start + place * LENGTH) for place in range(3)]
    sent = await orders.send(*events)
    for event in events:
        if not await orders.understood(trial, sent, event, msg("one of three events"), 12):
            break


def _unmentioned(
    trial: Trial, bench: Bench, since: Captured, event: m.Event, message: Message, rule: int, fix: Message
) -> None:
    first = next(iter(bench.orders.mentions(since, event)), None)
    silence = msg("no eventResponse for it")
    evidence = first.evidence if first else None
    trial.check(
        first is None, message, rule=rule, expected=silence, actual=str(first), fix=fix, evidence=evidence
    )


@cases.case(
    "event.never",
    msg("An event marked `never` is not answered"),
    rules=(12, 62),
)
async def never(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(response_required="never")
    sent = await bench.orders.send(event)
    await bench.orders.flush()
    message = msg("The VEN answered an event marked `never`.")
    fix = msg("Read oadrResponseRequired for each event.")
    _unmentioned(trial, bench, sent, event, message, 12, fix)


@cases.case(
    "event.same-request-id",
    msg("A reused requestID is not taken for a repeat"),
    rules=(43,),
)
async def same_request_id(trial: Trial, bench: Bench) -> None:
    orders, request_id = bench.orders, bench.script.new_id("events")
    await orders.ready()
    first = orders.event()
    second = orders.event(first.period.start + LENGTH)  # a programme may refuse an overlap (rule 18)
    await orders.answer(await orders.send(first, request_id=request_id), first)
    sent = await orders.send(first, second, request_id=request_id)
    await orders.understood(trial, sent, second, msg("a new event under a used requestID"), 43)


@cases.case(
    "event.skipped-version",
    msg("A higher version is taken, even after a gap"),
    rules=(57,),
)
async def skipped_version(trial: Trial, bench: Bench) -> None:
    # A VEN sees this whenever the VTN makes two edits between two polls.
    later = revised(revised(await bench.orders.issue()))
    what = msg("version 2 after version 0")
    await bench.orders.understood(trial, await bench.orders.send(later), later, what, 57, level="should")


@cases.case(
    "event.cancel-unknown",
    msg("The cancellation of an unknown event is answered"),
    rules=(60, 21, 62),
)
async def cancel_unknown(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = cancelled(bench.orders.event())
    what = msg("the cancellation of an unknown event")
    fix = msg("It is no error: answer 200, and do nothing else.")
    await bench.orders.understood(trial, await bench.orders.send(event), event, what, 60, fix)


@cases.case(
    "event.cancel-forgets",
    msg("A cancelled event is not mentioned again"),
    rules=(36, 59),
)
async def cancel_forgets(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    event = cancelled(await orders.issue())
    if await orders.answered(trial, await orders.send(event), event, msg("a cancellation"), 36):
        message = msg("The VEN still answers for a cancelled event.")
        fix = msg("Answer only for the events of each distribution.")
        _unmentioned(trial, bench, await orders.flush(), event, message, 36, fix)


@cases.case(
    "event.randomised",
    msg("A randomised event may be listed beyond its nominal end"),
    rules=(66,),
)
async def randomised(trial: Trial, bench: Bench) -> None:
    orders, link = bench.orders, bench.link
    await orders.ready()
    event = orders.event()

    def about_to_end() -> m.Event:
        nonlocal event
        period = orders.event(link.after(1.5) - LENGTH).period
        event = replace(event, period=replace(period, start_after=timedelta(minutes=30)))
        return event

    sent = await orders.send(about_to_end)
    await orders.require_understood(sent, event)
    await link.pause((event.period.start + LENGTH - link.clock.now()).total_seconds())
    marker = orders.event()
    sent = await orders.send(replace(event, status="completed"), marker)
    await orders.answer(sent, marker)
    require_readable(bench.record, sent, "oadrCreatedEvent")
    # Whether the resource stops shows in no message. Taking the event for a past one does.
    if (answer := orders.answer_so_far(sent, event)) is None:
        raise Inconclusive(msg("The VEN did not mention the event."))
    trial.check(
        answer.ok,
        msg("The VEN refuses an event that may still be running."),
        rule=66,
        level="should",
        expected="200",
        actual=str(answer),
        fix=msg(
            "An event lasts until its start, duration and random delay are over, even if it is `completed`."
        ),
        evidence=answer.evidence,
    )
