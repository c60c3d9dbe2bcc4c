"""Events that are valid XML and still wrong, which the VEN must refuse with a code."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from conformance.results import Level
from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.ven.answers import Answer
from conformance.ven.bench import Bench
from conformance.ven.controls import control
from conformance.ven.orders import LENGTH, intervals_of, revised
from gateway.openadr import messages as m
from groundwork.messages import Message, msg

cases = Cases[Bench]()

_BAD = "bad-event"
_ON_THE_EVENT = msg(
    "Put the error code and optOut in that event's eventResponse, and keep the outer code 200."
)


def _is_error(
    trial: Trial, answer: Answer, what: Message, rule: int, code: str, level: Level = "must"
) -> bool:
    """Rule 48 makes the exact code advisory, unless the rule itself fixes it."""
    exact = rule in (58, 109)
    return trial.check(
        answer.code == code if exact else not answer.ok,
        msg("The VEN did not answer {code} to {what}.", code=code, what=what)
        if exact
        else msg("The VEN did not answer with an error to {what}.", what=what),
        rule=rule,
        level=level,
        expected=code if exact else msg("4xx, preferably {code}", code=code),
        actual=str(answer),
        fix=msg("Check each event before acting on it, and answer {code} for this fault.", code=code),
        evidence=answer.evidence,
        # A VEN that never compares an id fails with another id, and with its own in another case.
        cause={"462": "ignores:target", "452": "ignores:vtnID"}.get(code, ""),
    )


def _is_on_the_event(trial: Trial, answer: Answer) -> None:
    outer = answer.seen.code if answer.seen.name else answer.code
    trial.check(
        answer.element is not None and not answer.opts_in and outer.startswith("2"),
        msg("The refusal is not in the form that rule 48 sets."),
        rule=48,
        expected=msg("outer 200; on the event, 4xx and optOut"),
        actual=msg("outer {outer}; on the event, {answer}", outer=outer, answer=answer)
        if answer.opt
        else msg("outer {outer}; on the event, nothing", outer=outer),
        fix=_ON_THE_EVENT,
        evidence=answer.evidence,
    )


async def _refuses(
    trial: Trial, bench: Bench, event: m.Event, what: Message, rule: int, code: str, vtn_id: str | None = None
) -> Answer | None:
    """The answer, if it is the right refusal."""
    sent = await bench.orders.send(event, vtn_id=vtn_id)
    answer = await bench.orders.answered(trial, sent, event, what, rule, _ON_THE_EVENT, _BAD)
    return answer if answer and _is_error(trial, answer, what, rule, code) else None


def _for_another(bench: Bench) -> m.Event:
    return bench.orders.event(target=m.Target(ven_ids=(bench.script.new_id("another-ven"),)))


def _other_case(identifier: str) -> str:
    """Only one letter changes. Some VENs refuse any id in lower case, without comparing it."""
    for place, letter in enumerate(identifier):
        if letter.swapcase() != letter:
            return identifier[:place] + letter.swapcase() + identifier[place + 1 :]
    raise NotApplicable(msg("{identifier} has no letter with a case.", identifier=identifier))


@cases.case(
    "refuse.target",
    msg("An event for another VEN is refused"),
    rules=(48, 21),
)
async def wrong_target(trial: Trial, bench: Bench) -> None:
    await control(bench)
    what = msg("an event for another VEN")
    if answer := await _refuses(trial, bench, _for_another(bench), what, 48, "462"):
        _is_on_the_event(trial, answer)


@cases.case(
    "refuse.target-case",
    msg("A venID in another case is another VEN"),
    rules=(512,),
)
async def target_case(trial: Trial, bench: Bench) -> None:
    await control(bench)
    event = bench.orders.event(target=m.Target(ven_ids=(_other_case(bench.script.ven_id),)))
    await _refuses(trial, bench, event, msg("its venID in another case"), 512, "462")


@cases.case("refuse.vtn", msg("A wrong vtnID is reported"), rules=(21,))
async def wrong_vtn(trial: Trial, bench: Bench) -> None:
    await control(bench)
    what = msg("an event from another vtnID")
    await _refuses(trial, bench, bench.orders.event(), what, 21, "452", bench.script.new_id("Another-VTN"))


@cases.case(
    "refuse.vtn-case",
    msg("A vtnID in another case is another VTN"),
    rules=(512,),
)
async def vtn_case(trial: Trial, bench: Bench) -> None:
    await control(bench)
    what = msg("the vtnID in another case")
    await _refuses(trial, bench, bench.orders.event(), what, 512, "452", _other_case(bench.profile.vtn_id))


@cases.case(
    "refuse.market-context",
    msg("Another market context is refused properly"),
    rules=(48,),
)
async def wrong_context(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await control(bench)
    event = orders.event(market_context="http://another-programme.example/")
    what = msg("an event of another programme")
    if answer := await orders.answered(trial, await orders.send(event), event, what, 48, _ON_THE_EVENT, _BAD):
        if answer.ok:
            raise NotApplicable(
                msg("The VEN accepts any market context, which rule 48 allows."),
            )
        _is_on_the_event(trial, answer)


@cases.case("refuse.signal", msg("An unknown signal is refused"), rules=(48,))
async def unknown_signal(trial: Trial, bench: Bench) -> None:
    await control(bench)
    event = bench.orders.event()
    event = replace(event, signals=(replace(event.signals[0], name="x-NO_SUCH_SIGNAL"),))
    if answer := await _refuses(trial, bench, event, msg("an unknown signal"), 48, "460"):
        _is_on_the_event(trial, answer)


@cases.case(
    "refuse.unit",
    msg("One unsupported unit refuses the whole event"),
    rules=(109,),
)
async def unsupported_unit(trial: Trial, bench: Bench) -> None:
    await control(bench)
    event = bench.orders.event()
    odd = m.EventSignal(
        intervals=intervals_of((LENGTH, Decimal(1))),
        name="LOAD_DISPATCH",
        type="setpoint",
        signal_id="odd",
        unit=m.Unit(kind="customUnit", description="Length", units="shaku", scale="none"),
    )
    what = msg("an event whose second signal has an unsupported unit")
    await _refuses(trial, bench, replace(event, signals=(*event.signals, odd)), what, 109, "460")


@cases.case("refuse.past", msg("A new event in the past is refused"), rules=(33,))
async def past(trial: Trial, bench: Bench) -> None:
    await control(bench)
    event = bench.orders.event(bench.run.clock.now() - timedelta(days=2))
    await _refuses(trial, bench, event, msg("a new event that is already over"), 33, "454")


@cases.case(
    "refuse.intervals",
    msg("Intervals that do not add up are refused"),
    rules=(33,),
)
async def short_intervals(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await control(bench)
    event = orders.event(signals=(orders.signal(orders.kind, (LENGTH / 2, orders.kw)),))
    what = msg("an event whose intervals cover only half of it")
    await _refuses(trial, bench, event, what, 33, "454")


@cases.case("refuse.stale", msg("An older version is refused"), rules=(58,))
async def stale(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    first = await orders.issue()
    await orders.issue(revised(first))
    what = msg("version 0 after version 1")
    if answer := await orders.answered(trial, await orders.send(first), first, what, 12, kind=_BAD):
        _is_error(trial, answer, what, 58, "450", "should")


@cases.case(
    "refuse.only-the-bad",
    msg("A bad event does not spoil a good one"),
    rules=(19,),
)
async def only_the_bad(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    good = orders.event()
    sent = await orders.send(_for_another(bench), good)
    await orders.understood(
        trial,
        sent,
        good,
        msg("a good event beside a bad one"),
        19,
        _ON_THE_EVENT,
    )
