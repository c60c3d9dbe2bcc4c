"""What the journal says of a resource on the dedicated line: its setpoints, and its planned stops."""

from datetime import datetime
from decimal import Decimal
from itertools import groupby

from gateway.journal import JournalReader
from gateway.line.facts import BreakerChange, DirectiveAnswered, DirectiveGiven
from gateway.line.outbox import ends_setpoint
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


def planned_breaker(reader: JournalReader, resource: str) -> list[PlannedBreaker]:
    planned: list[PlannedBreaker] = []
    for fact in reader.facts(PlannedBreaker, resource=resource):
        if fact.first:  # what an earlier plan said of the past stands
            planned = [
                earlier for earlier in planned if earlier.first or (earlier.since or fact.at) < fact.at
            ]
        planned.append(fact)
    return planned
