"""The line's setpoints as commands, beside the orders. Only what was commanded is paid under 電源Ⅰ'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from gateway.journal import JournalReader
from gateway.line.facts import DirectiveAnswered, DirectiveGiven
from gateway.line.outbox import ends_setpoint
from gateway.orders import Answer, Signal
from market.slots import SLOT_HOURS
from shirei.accounting import calls
from shirei.accounting.facts import ScenarioBegan, contracts_of

_PROMPT = timedelta(seconds=10)


@dataclass(frozen=True, slots=True)
class Directed(calls.Span):
    """A setpoint, a start, a stop or a return to plan that the plant took, for as long as it stood."""

    directive: str

    @property
    def signal(self) -> Signal:
        return "setpoint"

    @property
    def answer(self) -> Answer:
        return "accepted"


Part = calls.OrderedSpan | Directed


def directed(reader: JournalReader, resource: str) -> list[Directed]:
    """In order of time. One that was taken promptly counts from when it was given."""
    taken = [fact for fact in reader.facts(DirectiveAnswered, resource=resource) if fact.taken]
    if not taken or (span := reader.span()) is None:
        return []
    given = {fact.sequence: fact.at for fact in reader.facts(DirectiveGiven, resource=resource)}
    changes: dict[datetime, DirectiveAnswered | None] = {
        order.start: None for order in calls.orders_of(reader, resource) if ends_setpoint(order)
    }
    for fact in taken:
        at = given.get(fact.sequence, fact.at)
        at = (at if timedelta() <= fact.at - at <= _PROMPT else fact.at).replace(microsecond=0)
        if changes.get(at, fact) is not None:  # an order that starts then ends it at once
            changes[at] = fact
    return [
        Directed(start, end, standing.kw or Decimal(0), standing.order)
        for start, end in pairwise([*sorted(changes), span[1]])
        if start < end and (standing := changes[start])
    ]


def commanding(reader: JournalReader, resource: str) -> list[Directed]:
    """Those that are commands in the meter log.

    None is where a contract settles every slot anyway, or where a scenario has nothing to settle.
    """
    contracts = contracts_of(reader, resource).values()
    if any(each.settles_every_slot for each in contracts):
        return []
    if not contracts and next(reader.facts(ScenarioBegan), None):
        return []
    return [each for each in directed(reader, resource) if each.directive != "plan"]


def in_force(
    orders: Sequence[calls.OrderedSpan],
    setpoints: Sequence[Directed],
    plan_kwh: Decimal | None,
    actual_kwh: Decimal | None,
    upward: int,
) -> list[Part]:
    """One slot's orders and setpoints, of which one stands at a time."""
    if not setpoints:
        return list(orders)
    # A start has no value: the plant holds whatever output it comes to.
    held_kwh = plan_kwh if actual_kwh is None else actual_kwh
    setpoints = [
        replace(each, kw=(held_kwh or 0) / SLOT_HOURS) if each.directive == "start" else each
        for each in setpoints
    ]

    def holds_down(kwh: Decimal | None) -> bool:
        return kwh is not None and plan_kwh is not None and upward * (kwh - plan_kwh) < 0

    def displaces(setpoint: Directed, order: calls.OrderedSpan) -> bool:
        if order.answer != "accepted":  # a setpoint at the plan must not hide a call that was refused
            return holds_down(setpoint.kw * SLOT_HOURS)
        # A plant may take a start or a stop during a call, and go on with the call.
        return setpoint.directive == "setpoint" or (setpoint.directive == "stop" and holds_down(actual_kwh))

    if not orders:
        return list(setpoints)
    parts: list[Part] = []
    edges = sorted({time for each in (*orders, *setpoints) for time in (each.start, each.end)})
    for start, end in pairwise(edges):
        order = next((each for each in orders if each.start <= start < each.end), None)
        setpoint = next((each for each in setpoints if each.start <= start < each.end), None)
        standing = setpoint if setpoint and (order is None or displaces(setpoint, order)) else order
        if standing:
            parts.append(replace(standing, start=start, end=end))
    return parts


def help_kw(kw: Decimal, signal: Signal, plan_kwh: Decimal | None, upward: int) -> Decimal | None:
    """The change that a value asks for, with upward help positive. A setpoint has none without a plan."""
    if signal == "delta":
        return kw
    return None if plan_kwh is None else upward * (kw - plan_kwh / SLOT_HOURS)
