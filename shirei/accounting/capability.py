"""What a journal knows of a resource's size. One of format 1 has no rating but its contract's."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

from pydantic import ValidationError

from gateway.journal import JournalReader
from gateway.line.facts import DirectiveAnswered
from groundwork.flows import Flow
from market.capability import HOUSE_LOAD, Capability
from market.slots import SLOT_HOURS
from shirei.accounting.calls import orders_of
from shirei.accounting.facts import AssessmentAsked, Contracted, Declared, HistoryGiven, Planned, Rated

_ZERO = Decimal(0)
_BEYOND_LIMITS = 2
"""A user may allow setpoints over only a part of a plant's range."""


def capability_of(
    reader: JournalReader, resource: str, quantity: Flow | None, given_kwh: Iterable[Decimal] = ()
) -> Capability:
    """`quantity` is what its readings say that they measure, and `given_kwh` a user's plan and history."""
    declared = [fact.quantity for fact in reader.facts(Declared, resource=resource) if fact.quantity]
    flow = declared[-1] if declared else quantity or "load"
    series = reader.facts(Planned, HistoryGiven, resource=resource)
    kwhs = [*given_kwh, *(kwh for fact in series for kwh in fact.kwh if kwh is not None)]
    least, most = min(kwhs, default=_ZERO) / SLOT_HOURS, max(kwhs, default=_ZERO) / SLOT_HOURS
    taken = [order for order in orders_of(reader, resource) if order.answer != "rejected"]
    deltas = [step.kw for order in taken if order.signal == "delta" for step in order.steps]
    setpoints = [step.kw for order in taken if order.signal == "setpoint" for step in order.steps]
    setpoints += (
        each.kw for each in reader.facts(DirectiveAnswered, resource=resource) if each.taken and each.kw
    )
    stated = list(reader.facts(Rated, resource=resource))
    limits = [kw for fact in stated for kw in (fact.min_kw, fact.max_kw) if kw is not None]
    terms = list(_terms(reader, resource))

    ratings = [fact.rated_kw for fact in stated if fact.rated_kw]
    if flow == "output":  # a load's contract rates what it can shed, not its meter
        ratings += (each.rated_kw for each in terms if each.rated_kw)
    expected_kw = max(most, -least)
    if not ratings:
        expected_kw = max([expected_kw, *map(abs, setpoints)])
        if expected_kw and any(limits) and flow == "output":
            ratings = [_BEYOND_LIMITS * max([expected_kw, *map(abs, limits)])]
    capability = Capability(
        max(ratings, default=None),
        expected_kw,
        max([_ZERO, *map(abs, (*deltas, *limits)), *(each.offered_kw for each in terms)]),
        any(each.two_way for each in stated) or any(each.two_way for each in terms),
        flow == "load",
    )
    asked = [*setpoints, *limits]
    if flow == "output":
        asked += (most + kw for kw in deltas)
    two_way = min(asked, default=0) < 0 or least < -HOUSE_LOAD * capability.size_kw
    return replace(capability, two_way=True) if two_way else capability


def _terms(reader: JournalReader, resource: str) -> Iterator[Capability]:
    yield from (fact.terms.capability for fact in reader.facts(AssessmentAsked, resource=resource))
    for fact in reader.facts(Contracted, resource=resource):
        # A meter log can be made without the files that a contract names.
        with contextlib.suppress(ValidationError):
            yield fact.parsed().capability(resource)
