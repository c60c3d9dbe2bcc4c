"""Gives orders within the product's terms, once each, and durably."""

import asyncio
import logging
import secrets
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TypeVar

from gateway.clock import Clock
from gateway.journal import Journal
from gateway.orders import (
    ORDER_FACTS,
    Order,
    OrderBook,
    OrderCancelled,
    OrderChanged,
    OrderIssued,
    OrderRefused,
    Signal,
)
from groundwork.config import Settings
from groundwork.instants import zoned
from groundwork.messages import Message, join, msg
from market.notes import placed
from market.terms import Terms
from shirei.accounting.facts import contracts_of
from shirei.accounting.overreach import beyond_the_contract

log = logging.getLogger(__name__)

MAX_KW = Decimal(100_000_000)
MAX_MINUTES = 366 * 24 * 60
_DAY = timedelta(days=1)
_FURTHEST = timedelta(days=3660)

Command = OrderIssued | OrderChanged | OrderCancelled
C = TypeVar("C", OrderIssued, OrderChanged, OrderCancelled)


class TermsBroken(OrderRefused):
    """The order breaks its product's terms, and was not overridden."""


class KeyReused(OrderRefused):
    """The key was used before, for a different request."""


class OrderRules(Settings):
    signal: Signal = "delta"
    """What an order's kW means unless it says otherwise."""
    product: Terms | None = None


class OrderService:
    """`by` names who gives an order. A request repeated with the same `key` is carried out once."""

    def __init__(
        self,
        journal: Journal,
        clock: Clock,
        check_resource: Callable[[str], None],
        terms: Terms | None,
        signal: Signal = "delta",
        calendar_shift: timedelta = timedelta(0),
    ) -> None:
        """`calendar_shift` is how far a scenario was moved: its terms apply to the times as written."""
        self.book = OrderBook()
        self.taking_power: set[str] = set()
        """The resources whose setpoints may be negative."""
        self._journal, self._clock, self._check_resource = journal, clock, check_resource
        self._terms, self._signal, self._shift = terms or Terms(), signal, calendar_shift
        self._keyed: dict[str, list[Command]] = {}
        # A revision is numbered from the book, which changes only once the one before it is durable.
        self._turn = asyncio.Lock()
        for fact in journal.reader.facts(*ORDER_FACTS):
            self.book.apply(fact)
            if isinstance(fact, Command):
                self._remember(fact)

    async def issue(
        self,
        to: Sequence[str],
        start: datetime,
        minutes: int,
        kw: Decimal,
        *,
        by: str,
        signal: Signal | None = None,
        key: str | None = None,
        override: bool = False,
        order_id: str | None = None,
    ) -> list[Order]:
        """One order for each resource in `to`, all or none. `order_id` suits a single resource only."""
        to = list(dict.fromkeys(to))
        start, signal = self._checked_start(start), signal or self._signal
        end = start + _checked_length(minutes)
        _check_kw(kw, signal, self.taking_power.issuperset(to))
        async with self._turn:
            if earlier := self._earlier(key, OrderIssued):
                asked = [(name, start, end, kw, signal) for name in to]
                given = [(f.resource, f.steps[0].start, f.end, f.steps[0].kw, f.signal) for f in earlier]
                return self._repeated(earlier, same=asked == given)
            now, facts = self._clock.now(), []
            for name in to:
                self._check_resource(name)
                fact = self.book.issue(order_id or secrets.token_hex(6), name, start, end, kw, now, signal)
                broken = self._terms.notice_breaches(now, start) + self._span_breaches(fact)
                facts.append(_signed(fact, by, key, broken + self._size_breaches(kw, signal), override))
            return await self._carry_out(facts)

    async def change(
        self,
        order_id: str,
        *,
        by: str,
        kw: Decimal | None = None,
        kw_from: datetime | None = None,
        start: datetime | None = None,
        minutes: int | None = None,
        key: str | None = None,
        override: bool = False,
    ) -> Order:
        """`minutes` is the new whole length. A new `kw` applies from `kw_from`, or at once."""
        if kw is None and start is None and minutes is None:
            raise OrderRefused(msg("A change needs a new kW, start or length."))
        start, kw_from = (None if time is None else self._checked_start(time) for time in (start, kw_from))
        async with self._turn:
            old = self.book.find(order_id)
            if earlier := self._earlier(key, OrderChanged):
                same = earlier[0].id == order_id and _gives(earlier[0], kw, start, minutes)
                return self._repeated(earlier, same=same)[0]
            if kw is not None:
                _check_kw(kw, old.signal, old.to in self.taking_power)
            now = self._clock.now()
            end = None if minutes is None else (start or old.start) + _checked_length(minutes)
            fact = self.book.change(order_id, now, kw=kw, kw_from=kw_from, start=start, end=end)
            broken = [] if kw is None else self._size_breaches(kw, old.signal)
            if (fact.steps[0].start, fact.end) != (old.start, old.end):
                broken += self._span_breaches(fact)
            # Notice is owed for a call, not for each change to it, unless the call is brought forward.
            if fact.steps[0].start < old.start:
                broken += self._terms.notice_breaches(now, fact.steps[0].start)
            fact = _signed(fact, by, key, broken, override)
            overridden = tuple(dict.fromkeys([*self._still_broken(old, fact), *broken]))
            return (await self._carry_out([fact.model_copy(update={"overridden": overridden})]))[0]

    async def cancel(self, order_id: str, *, by: str, key: str | None = None) -> Order:
        async with self._turn:
            if earlier := self._earlier(key, OrderCancelled):
                return self._repeated(earlier, same=earlier[0].id == order_id)[0]
            fact = self.book.cancel(order_id, self._clock.now())
            return (await self._carry_out([fact.model_copy(update={"by": by, "key": key})]))[0]

    async def _carry_out(self, facts: Sequence[Command]) -> list[Order]:
        async def record_and_apply() -> None:
            await self._journal.record(*facts)
            for fact in facts:
                self.book.apply(fact)
                self._remember(fact)

        # A caller that hangs up must not leave an order in the journal but not in the book.
        work = asyncio.create_task(record_and_apply())
        try:
            await asyncio.shield(work)
        finally:
            await asyncio.wait([work])
        orders = [self.book.find(fact.id) for fact in facts]
        for order in orders:
            if warning := self.warning(order):
                log.warning(placed(order.to, warning))
        return orders

    def warning(self, order: Order) -> Message | None:
        """If the order goes beyond its resource's contract."""
        contract = contracts_of(self._journal.reader, order.to).get(order.to)
        return beyond_the_contract(order, contract, self.book.to(order.to))

    def _remember(self, fact: Command) -> None:
        if fact.key is not None:
            self._keyed.setdefault(fact.key, []).append(fact)

    def _earlier(self, key: str | None, kind: type[C]) -> list[C]:
        earlier = self._keyed.get(key, []) if key is not None else []
        alike = [fact for fact in earlier if isinstance(fact, kind)]
        if earlier and not alike:
            self._repeated(earlier, same=False)
        return alike

    def _repeated(self, earlier: Sequence[Command], *, same: bool) -> list[Order]:
        if not same:
            raise KeyReused(
                msg(
                    "The key {key!r} was used for a different request, on order {id}.",
                    key=earlier[0].key,
                    id=earlier[0].id,
                )
            )
        return [self.book.find(fact.id) for fact in earlier]

    def _checked_start(self, start: datetime) -> datetime:
        try:
            if abs(zoned(start) - self._clock.now()) <= _FURTHEST:
                return zoned(start).replace(microsecond=0)
        except OverflowError:
            pass
        raise OrderRefused(msg("{date} is more than ten years from now.", date=start.date()))

    def _size_breaches(self, kw: Decimal, signal: Signal) -> list[str]:
        # A product's size is that of the change, which a setpoint does not state.
        return self._terms.size_breaches(kw) if signal == "delta" else []

    def _still_broken(self, old: Order, fact: OrderChanged) -> list[str]:
        """An order that overrode its terms remains a test, until a change brings it within them."""
        if not old.overridden:
            return []
        new = old.after(fact)
        told_at = old.moved_at or old.issued_at
        found = self._terms.notice_breaches(told_at, new.start) + self._span_breaches(fact)
        to_come = (kw for _, end, kw in new.stretches() if end > fact.at)
        return found + [breach for kw in to_come for breach in self._size_breaches(kw, new.signal)]

    def _span_breaches(self, fact: OrderIssued | OrderChanged) -> list[str]:
        others = [
            order.start - self._shift
            for order in self.book.to(fact.resource, fact.steps[0].start - _DAY)
            if order.id != fact.id and (order.cancelled_at is None or order.cancelled_at > order.start)
        ]
        return self._terms.time_breaches(fact.steps[0].start - self._shift, fact.end - self._shift, others)


def _signed(fact: C, by: str, key: str | None, broken: list[str], override: bool) -> C:
    if broken and not override:
        raise TermsBroken(
            msg(
                "The order to {resource} breaks its product's terms: {broken}. Override the terms to "
                "send it as a test.",
                resource=fact.resource,
                broken=join("; ", broken),
            )
        )
    return fact.model_copy(update={"by": by, "key": key, "overridden": tuple(broken)})


def _gives(fact: OrderChanged, kw: Decimal | None, start: datetime | None, minutes: int | None) -> bool:
    return (
        kw in (None, fact.steps[-1].kw)
        and start in (None, fact.steps[0].start)
        and minutes in (None, (fact.end - fact.steps[0].start) / timedelta(minutes=1))
    )


def _checked_length(minutes: int) -> timedelta:
    if not 1 <= minutes <= MAX_MINUTES:
        raise OrderRefused(
            msg("An order lasts from 1 minute to a year, not {minutes} minutes.", minutes=minutes)
        )
    return timedelta(minutes=minutes)


def _check_kw(kw: Decimal, signal: Signal, takes_power: bool) -> None:
    if not kw.is_finite() or kw.copy_abs() > MAX_KW:
        raise OrderRefused(msg("An order's size is at most {max_kw:,} kW, not {kw}.", max_kw=MAX_KW, kw=kw))
    if kw != round(kw, 3):
        raise OrderRefused(msg("An order's size has at most three decimals, unlike {kw} kW.", kw=kw))
    if signal == "setpoint" and kw < 0 and not takes_power:
        raise OrderRefused(
            msg("A setpoint cannot be negative, as {kw} kW is, unless the resource is a battery.", kw=kw)
        )
