"""What the journal says of a resource on the dedicated line: its setpoints, and its stops for V3."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise

from gateway.journal import JournalReader
from gateway.line.facts import BreakerChange, BreakerSeen, DirectiveAnswered, DirectiveGiven
from gateway.line.outbox import ends_setpoint
from market.settlement import Contract
from market.settlement.dengen2.contract import Dengen2Contract, Stop
from shirei.accounting.calls import orders_of


class PlannedBreaker(BreakerChange):
    """The plan has it go on line or off line. One that is `first` begins a plan that replaces any before."""

    kind = "line_breaker_planned"


def setpoints(
    reader: JournalReader, resource: str, *, as_given: bool = False
) -> list[tuple[datetime, Decimal | None]]:
    """Each change of the setpoint that stands; None where none does. A stop is 0.

    `as_given` has them as the control centre gave them, whether or not the plant took them.
    """
    answers = list(reader.facts(DirectiveAnswered, resource=resource))
    standing: list[DirectiveAnswered | DirectiveGiven] = [fact for fact in answers if fact.taken]
    if as_given:
        unsent = {fact.sequence for fact in answers if fact.outcome == "forbidden"}
        given = reader.facts(DirectiveGiven, resource=resource)
        standing = [fact for fact in given if fact.sequence not in unsent]
    changes: list[tuple[datetime, Decimal | None]] = [
        (fact.at, Decimal(0) if fact.order == "stop" else fact.kw) for fact in standing
    ]
    if changes:
        changes += [(order.start, None) for order in orders_of(reader, resource) if ends_setpoint(order)]
    changes.sort(key=lambda change: change[0])
    return [next(same) for _, same in groupby(changes, key=lambda change: change[1])]


def with_line_times(contract: Contract, reader: JournalReader, resource: str) -> Contract:
    """A 電源Ⅱ contract with the exact times of the stops that were seen and planned. Its own come first."""
    if not isinstance(contract, Dengen2Contract) or contract.resource != "generator":
        return contract
    seen = list(reader.facts(BreakerSeen, resource=resource))
    planned: list[BreakerChange] = []
    for fact in reader.facts(PlannedBreaker, resource=resource):
        if fact.first:  # what an earlier plan said of the past stands
            planned = [
                earlier for earlier in planned if earlier.first or (earlier.since or fact.at) < fact.at
            ]
        planned.append(fact)
    stopped_since = contract.stopped_since or (seen[0].since if seen and not seen[0].on_line else None)
    found = [
        *_stops(seen, stopped_since, planned=False),
        *_stops(planned, contract.planned_stopped_since or stopped_since, planned=True),
    ]
    stops = [stop for stop in found if not any(_overlap(stop, own) for own in contract.stops)]
    return contract.model_copy(update={"stopped_since": stopped_since, "stops": (*contract.stops, *stops)})


def _stops(
    facts: Iterable[BreakerChange], stopped_since: datetime | None, *, planned: bool
) -> Iterator[Stop]:
    """A stop with a time unknown is left to the meter log's zero slots."""
    changes = [next(same) for _, same in groupby(facts, key=lambda fact: fact.on_line)]
    for off, on in pairwise(changes):
        since = (stopped_since if off is changes[0] else None) or off.since
        if on.on_line and since and on.since and since < on.since:
            yield Stop(off_line_at=since, on_line_at=on.since, planned=planned)


def _overlap(one: Stop, other: Stop) -> bool:
    return (
        one.planned == other.planned
        and one.off_line_at < other.on_line_at
        and other.off_line_at < one.on_line_at
    )
