"""What a resource had been told at each moment, by orders and by the line's setpoints."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from gateway.journal import JournalReader
from gateway.orders import Order, OrderBook, OrderCancelled, OrderChanged, OrderIssued
from market.assessment.commands import LONG_AGO, NEVER, Command, Schedule
from shirei.accounting import calls
from shirei.accounting.line import setpoints


def standing_commands(reader: JournalReader, resource: str) -> list[Command]:
    """As they finally stood. A setpoint displaces an order for as long as it stands."""
    commands = _ordered(calls.orders_of(reader, resource))
    held = [each for _, each in _setpoints(reader, resource) if each]
    free = [
        (before.end, after.start) for before, after in pairwise([_nothing(LONG_AGO), *held, _nothing(NEVER)])
    ]
    free = [(start, end) for start, end in free if start < end]
    return sorted([*held, *(part for start, end in free for part in _cut(commands, start, end))])


def schedules(reader: JournalReader, resource: str, response: timedelta) -> list[Schedule]:
    """One for each moment at which an order was issued, changed or cancelled, or a setpoint changed."""
    final = {order.id: order for order in calls.orders_of(reader, resource)}
    told: dict[datetime, list[OrderIssued | OrderChanged | OrderCancelled]] = {}
    fact: OrderIssued | OrderChanged | OrderCancelled
    for fact in reader.facts(OrderIssued, OrderChanged, OrderCancelled, resource=resource):  # type: ignore[assignment]
        told.setdefault(_whole(fact.at), []).append(fact)
    held = dict(_setpoints(reader, resource))
    starts = sorted(order.start for order in final.values())
    book, setpoint, found = OrderBook(), None, [Schedule(LONG_AGO, [])]
    for since, until in pairwise([*sorted({*told, *held}), NEVER]):
        for fact in told.get(since, ()):
            book.apply(fact)
        known = [
            replace(_from(order, since - response), answer=final[order.id].answer)
            for order in book
            if since - response < order.end and order.start < until + response
        ]
        commands = _ordered(known)
        if setpoint := held.get(since, setpoint):
            # Only an order's start can end a setpoint at a time that is known beforehand.
            end = setpoint.end if setpoint.end in starts else NEVER
            commands = [setpoint._replace(end=end), *_cut(commands, end, NEVER)]
        found.append(Schedule(since, commands))
    return found


def _setpoints(reader: JournalReader, resource: str) -> Iterator[tuple[datetime, Command | None]]:
    changes: dict[datetime, Decimal | None] = {
        _whole(at): kw for at, kw in setpoints(reader, resource, as_given=True)
    }
    for start, end in pairwise([*changes, NEVER]):
        kw = changes[start]
        yield start, None if kw is None else Command(start, end, Fraction(kw), absolute=True)


def _ordered(orders: Iterable[Order]) -> list[Command]:
    return [
        Command(each.start, each.end, Fraction(each.kw), each.order.signal == "setpoint")
        for each in calls.timeline_of(orders)
    ]


def _from(order: Order, since: datetime) -> Order:
    """Without the steps that ended before, which may be hundreds. The first gives the order's start."""
    later = (step for step, (_, end, _) in zip(order.steps, order.stretches(), strict=True) if end > since)
    return replace(order, steps=tuple(dict.fromkeys([order.steps[0], *later])))


def _cut(commands: Sequence[Command], start: datetime, end: datetime) -> Iterator[Command]:
    for each in commands:
        if max(each.start, start) < min(each.end, end):
            yield each._replace(start=max(each.start, start), end=min(each.end, end))


def _nothing(at: datetime) -> Command:
    return Command(at, at, Fraction())


def _whole(instant: datetime) -> datetime:
    return instant.replace(microsecond=0)
