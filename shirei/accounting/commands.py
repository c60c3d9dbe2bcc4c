"""What a resource had been told at each moment, by orders and by the line's setpoints."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from gateway.journal import JournalReader
from gateway.orders import Order, OrderBook, OrderCancelled, OrderChanged, OrderIssued
from market.assessment.balancing.edc import Step
from market.assessment.balancing.samples import ms
from market.assessment.calls.commands import LONG_AGO, NEVER, Command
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
    return sorted(
        [*held, *(part for start, end in free for part in _cut(commands, start, end))],
        key=lambda each: each.start,
    )


def steps_of(reader: JournalReader, resource: str, *, last_stands: bool) -> list[Step]:
    """Each command with the time at which it was sent, and those that were withdrawn before their time.

    The end of an order is a command of zero that is sent then, unless the `last_stands`.
    """
    sent, steps = _revisions(reader, resource)
    lined = {start for start, command in _setpoints(reader, resource) if command}
    commands = standing_commands(reader, resource)
    for command, following in zip(commands, [*commands[1:], None], strict=False):
        start, kw = ms(command.start), float(command.kw)
        if command.absolute and command.start in lined:
            steps.append(Step(start, None, kw, absolute=True))
        else:
            steps.append(Step(sent.get(command[:1] + command[2:4], start), start, kw, command.absolute))
        # On the line, a setpoint ends only by the order to return to the plan.
        explicit = command.start in lined or not last_stands
        if explicit and command.end < (following.start if following else NEVER):
            steps.append(Step(ms(command.end), ms(command.end), 0))
    return sorted(steps, key=lambda step: step.time)


def _revisions(reader: JournalReader, resource: str) -> tuple[dict[tuple[object, ...], int], list[Step]]:
    """When each start and value was first ordered; and the steps that a later revision took back."""
    final = {order.id: order for order in calls.orders_of(reader, resource)}
    book, withdrawn = OrderBook(), []
    sent: dict[tuple[object, ...], int] = {}
    coming: set[tuple[datetime, Fraction, bool]] = set()
    fact: OrderIssued | OrderChanged | OrderCancelled
    for fact in reader.facts(OrderIssued, OrderChanged, OrderCancelled, resource=resource):  # type: ignore[assignment]
        book.apply(fact)
        now = _whole(fact.at)
        known = _ordered(replace(order, answer=final[order.id].answer) for order in book if order.end > now)
        ahead = {(each.start, each.kw, each.absolute) for each in known if each.start >= now}
        for start, kw, absolute in coming - ahead:
            if start >= now:
                withdrawn.append(
                    Step(sent.pop((start, kw, absolute)), ms(start), float(kw), absolute, ms(now))
                )
        sent |= dict.fromkeys(ahead - coming, ms(now))
        # One that was given after its start is owed a response time after it was given.
        sent |= {
            key: ms(now) for each in known if each.end > now and (key := each[:1] + each[2:4]) not in sent
        }
        coming = ahead
    return sent, withdrawn


def _setpoints(reader: JournalReader, resource: str) -> Iterator[tuple[datetime, Command | None]]:
    changes: dict[datetime, Decimal | None] = {
        _whole(at): kw for at, kw in setpoints(reader, resource, as_given=True)
    }
    for start, end in pairwise([*changes, NEVER]):
        kw = changes[start]
        yield start, None if kw is None else Command(start, end, Fraction(kw), absolute=True, given=start)


def _ordered(orders: Iterable[Order]) -> list[Command]:
    return [
        Command(
            each.start,
            each.end,
            Fraction(each.kw),
            each.order.signal == "setpoint",
            each.order.moved_at or each.order.issued_at,
        )
        for each in calls.timeline_of(orders)
    ]


def _cut(commands: Sequence[Command], start: datetime, end: datetime) -> Iterator[Command]:
    for each in commands:
        if max(each.start, start) < min(each.end, end):
            yield each._replace(start=max(each.start, start), end=min(each.end, end))


def _nothing(at: datetime) -> Command:
    return Command(at, at, Fraction())


def _whole(instant: datetime) -> datetime:
    return instant.replace(microsecond=0)
