"""簡易指令: accepting and rejecting, and every mix of change and cancel, before and during an event."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import product

from conformance.suite import Case, Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.orders import LENGTH, NEW, cancelled, revised
from conformance.ven.record import time_of
from gateway.openadr import messages as m
from groundwork.messages import join, msg, msg_in

cases = Cases[Bench]()

# One link carries at most 1,000 MW.
_TOO_MUCH_KW = Decimal(9_999_000)
_LEAST_NOTICE_SECONDS, _UNDER_WAY_SECONDS = 0.5, 0.1
_ORDER = msg("an order")
_STEPS = {
    "change": msg("a change before the start"),
    "cancel": msg("a cancellation before the start"),
    "change-during": msg("a change during the event"),
    "cancel-during": msg("a cancellation during the event"),
}


async def _profile_signal(bench: Bench) -> None:
    orders = bench.orders
    await orders.find_signal()
    if orders.kind != orders.own_kind and orders.own_kind not in orders.fatal:
        wire = bench.profile.event
        raise NotApplicable(
            msg(
                "The VEN does not support the profile's signal, {signal_name} {delta_type}.",
                signal_name=wire.signal_name,
                delta_type=wire.delta_type,
            ),
        )


@cases.case("dispatch.accept", msg("An order is accepted"), rules=(12,))
async def accept(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await _profile_signal(bench)
    event = orders.event(signals=(orders.signal(orders.own_kind, (LENGTH, orders.kw)),))
    sent = await orders.send(event)
    if answer := await orders.answered(trial, sent, event, _ORDER, 12, kind=NEW):
        await orders.ready()
        if not answer.ok and orders.own_kind in orders.fatal:
            raise orders.brings_it_down()
        if not answer.ok:
            raise Inconclusive(msg("The event that this case begins with got {answer}.", answer=answer))
        seconds = (time_of(answer.seen) - time_of(sent)).total_seconds()
        trial.measure(msg("Time to answer"), seconds, "s")
        if not answer.opts_in:
            raise Inconclusive(
                msg(
                    "The VEN rejected {kw:f} kW, as it may. Give --kw with an amount that it accepts.",
                    kw=orders.kw,
                ),
            )


@cases.case("dispatch.reject", msg("An order beyond the resource is rejected"), rules=(12,))
async def reject(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    await _profile_signal(bench)
    if orders.own_kind in orders.fatal:
        raise orders.brings_it_down()
    if orders.kind == "simple":
        raise NotApplicable(msg("A SIMPLE level states no amount."))
    event = orders.event(signals=(orders.signal("delta", (LENGTH, _TOO_MUCH_KW)),))
    what = msg("an order that it cannot deliver")
    answer = await orders.answered(trial, await orders.send(event), event, what, 12)
    if answer is None:
        return
    if answer.ok and answer.opts_in:
        raise Inconclusive(
            msg("The VEN accepted {too_much_kw:,} kW, so no rejection was seen.", too_much_kw=_TOO_MUCH_KW),
        )
    smaller = revised(event, signals=orders.event().signals)
    await orders.understood(
        trial,
        await orders.send(smaller),
        smaller,
        msg("a change to a rejected order"),
        12,
    )


@cases.case("dispatch.move", msg("An order is moved and shortened"), rules=(12, 57))
async def move(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    event = await orders.issue()
    other = orders.event(event.period.start + timedelta(minutes=30), LENGTH / 2)
    moved = revised(event, period=other.period, signals=other.signals)
    await orders.understood(trial, await orders.send(moved), moved, msg("a change of time"), 12)


@cases.case("dispatch.at-once", msg("An order that starts at once is answered"), rules=(12,))
async def at_once(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    event = orders.event(bench.run.clock.now())
    await orders.understood(
        trial,
        await orders.send(event),
        event,
        msg("an order that is already active"),
        12,
    )


def _changed(bench: Bench, event: m.Event, at: datetime) -> m.Event:
    """From `at` it asks for half as much, or for the whole again. The past stays as it was (rule 20)."""
    orders, start = bench.orders, event.period.start
    before, after = (
        (orders.kw / 2, orders.kw) if event.modification_number % 2 else (orders.kw, orders.kw / 2)
    )
    past = max(timedelta(), at.replace(microsecond=0) - start)
    steps = [(past, before)] * bool(past) + [(event.period.duration - past, after)]
    return revised(event, signals=(orders.signal(orders.kind, *steps),))


async def _flow(steps: tuple[str, ...], trial: Trial, bench: Bench) -> None:
    orders, link = bench.orders, bench.link
    await orders.ready()
    event = orders.event()

    def about_to_start() -> m.Event:
        """Timed as it leaves, the last message before the start is neither late nor long before it."""
        nonlocal event
        event = replace(event, period=orders.event(link.after(_LEAST_NOTICE_SECONDS + 1)).period)
        return event

    def is_last_before_start(place: int) -> bool:
        return place == next((n for n, step in enumerate(steps) if step.endswith("during")), None)

    sent = await orders.send(about_to_start if is_last_before_start(0) else event)
    await orders.require_understood(sent, event)
    for place, step in enumerate(steps, 1):
        if step.endswith("during"):
            await link.pause((event.period.start - link.clock.now()).total_seconds() + _UNDER_WAY_SECONDS)
        cancel = step.startswith("cancel")
        event = cancelled(event) if cancel else _changed(bench, event, link.after(link.poll_seconds + 1))
        sent = await orders.send(about_to_start if is_last_before_start(place) else event)
        if not await orders.understood(trial, sent, event, _STEPS[step], 36 if cancel else 12):
            return


def _flows() -> list[tuple[str, ...]]:
    """Every mix in which nothing follows a cancellation."""
    before = [(), ("change",)]
    endings = [(), ("cancel",), ("change-during",), ("cancel-during",), ("change-during", "cancel-during")]
    return [first + rest for first, rest in product(before, endings) if first + rest]


for _steps in _flows():
    _sequence = join(msg_in("between steps", ", then "), (_STEPS[step] for step in _steps))
    cases.append(
        Case(
            f"dispatch.{'-then-'.join(_steps)}",
            msg("An order, then {steps}", steps=_sequence),
            (12, 57) * any("change" in step for step in _steps) + (36, 59) * ("cancel" in _steps[-1]),
            partial(_flow, _steps),
        )
    )
