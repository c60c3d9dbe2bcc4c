"""Completes a contract with what the journal knows: notice, who stopped or started a plant, and its trips."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Literal, TypeVar, cast

from gateway.journal import JournalReader
from gateway.line.facts import BreakerSeen
from gateway.orders import Order, OrderBook, OrderChanged, OrderId, OrderIssued
from gateway.trip.facts import WorkLimitChanged
from groundwork.flows import upward_sign
from market.settlement.clauses import BaseContract
from market.settlement.products import PRODUCTS
from market.settlement.record import Breaker, Notified, Record, Told, Tripped
from market.slots import SLOT_HOURS, slot_of
from shirei.accounting import calls
from shirei.accounting.facts import Contracted, Planned, by_slot
from shirei.accounting.line import planned_breaker
from shirei.accounting.meter_log import MeterLog
from shirei.accounting.setpoint_commands import Directed, directed, help_kw
from shirei.accounting.trip import Trip, trips_of

C = TypeVar("C", bound=BaseContract)

Plan = Mapping[datetime, Decimal | None]


def completed(contract: C, reader: JournalReader, log: MeterLog) -> C:
    span, name = reader.span(), log.resource
    assert span is not None
    orders, on_line = calls.orders_of(reader, name), directed(reader, name)
    plan = {row.start: row.plan_kwh for row in log.rows}
    limits = list(reader.facts(WorkLimitChanged, resource=name))
    trips = trips_of(reader, name, by_slot(reader.facts(Planned, resource=name)))
    record = Record(
        journal=reader.path,
        end=span[1],
        plan_kwh=plan,
        actual_kwh={row.start: row.actual_kwh for row in log.rows},
        ordered_at={each.start: each.moved_at or each.issued_at for each in orders},
        notified=_notified(reader, log, plan),
        told=list(_told(log, on_line, plan)),
        recalled=[
            (each.start, min(each.end, part.end))
            for each in on_line
            if each.directive == "plan"
            for part in log.timeline
            if part.start < each.start < part.end
        ],
        seen=[Breaker(fact.on_line, fact.since) for fact in reader.facts(BreakerSeen, resource=name)],
        planned=[Breaker(fact.on_line, fact.since) for fact in planned_breaker(reader, name)],
        trips=[
            Tripped(each.tripped_at, each.stopped, each.running_at, _free_at(each, limits)) for each in trips
        ],
        planned_work=_planned_work(reader, name, orders),
    )
    return cast(C, PRODUCTS[contract.product].with_record(contract, record))


def _notified(reader: JournalReader, log: MeterLog, plan: Plan) -> list[Notified]:
    revisions: defaultdict[OrderId, list[Order]] = defaultdict(list)
    book = OrderBook()
    book.watch(lambda order: revisions[order.id].append(order))
    for fact in reader.facts(OrderIssued, OrderChanged, resource=log.resource):
        book.apply(fact)
    upward = upward_sign(log.quantity)
    # By when each ends, so that the same notice for the next stretch extends it.
    found: dict[tuple[datetime, datetime, Decimal | None, str | None], datetime] = {}
    since, until = None, None
    for slot, parts in sorted(log.commands.items()):
        for part in parts if slot in plan else ():
            if (help_kw(part.kw, part.signal, plan[slot], upward) or 0) <= 0:
                continue
            if isinstance(part, Directed):  # it applies at once, so a run of them has the first one's notice
                since, until = since if since and until == part.start else part.start, part.end
                pieces = [Notified(part.start, part.end, since, None, None)]
            else:
                pieces = list(_of_order(part, revisions[part.order.id], plan[slot], upward))
            for start, end, ordered_at, kw, order in pieces:
                found[end, ordered_at, kw, order] = found.pop((start, ordered_at, kw, order), start)
    return sorted((Notified(start, *rest) for rest, start in found.items()), key=lambda each: each[:3])


def _of_order(
    part: calls.OrderedSpan, revisions: Sequence[Order], plan_kwh: Decimal | None, upward: int
) -> Iterator[Notified]:
    """Going back through the revisions: the least that each asked for, up to one that asked for nothing."""
    times = (time for each in revisions for start, end, _ in each.stretches() for time in (start, end))
    edges = sorted({part.start, part.end, *(time for time in times if part.start < time < part.end)})
    for start, end in pairwise(edges):
        least, since = None, dict[Decimal, datetime]()
        for revision in reversed(revisions):
            kw = revision.kw_at(start)
            kw = None if kw is None else help_kw(kw, revision.signal, plan_kwh, upward)
            if kw is None or (kw := round(kw, 3)) <= 0:
                break
            least = min(kw, least or kw)
            since[least] = revision.revised_at.replace(microsecond=0)
        yield from (Notified(start, end, at, kw, part.order.id) for kw, at in since.items())


def _told(log: MeterLog, on_line: Sequence[Directed], plan: Plan) -> Iterator[Told]:
    generates = log.quantity == "output"
    for each in on_line:
        if each.directive != "plan":
            to: Literal["stop", "start", "run"] = "stop" if generates and not each.kw else "run"
            yield Told(each.start, each.end, "start" if each.directive == "start" else to)
    for part in log.timeline:
        if part.answer != "rejected":
            plan_kw = (plan.get(slot_of(part.start)) or 0) / SLOT_HOURS
            stops = part.kw <= 0 if part.signal == "setpoint" else 0 < plan_kw <= -part.kw
            yield Told(part.start, part.end, "stop" if generates and stops else "run")


def _free_at(trip: Trip, limits: Sequence[WorkLimitChanged]) -> datetime | None:
    """When it was back, with no work limit to keep it from answering a call."""
    if (back := trip.restarted_at) is None:
        return None
    standing = [fact.limit_kw for fact in limits if fact.at <= back]
    if not standing or standing[-1] is None:
        return back
    return next((fact.at for fact in limits if fact.at > back and fact.limit_kw is None), None)


def _planned_work(reader: JournalReader, resource: str, orders: Sequence[Order]) -> list[datetime]:
    """Where a journal's contract cannot say that an outage was planned, the resource's rejection may."""
    if all(fact.says_if_planned for fact in reader.facts(Contracted, resource=resource)):
        return []
    return [order.start for order in orders if "during a planned outage" in order.reason]
