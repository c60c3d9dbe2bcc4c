"""What a resource's orders asked of it, moment by moment and slot by slot."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from gateway.journal import JournalReader
from gateway.orders import ORDER_FACTS, Answer, Order, OrderBook, Signal
from market.slots import SLOT, slots_between


@dataclass(frozen=True, slots=True)
class Span:
    start: datetime
    end: datetime
    kw: Decimal

    @property
    def seconds(self) -> int:
        return round((self.end - self.start).total_seconds())


@dataclass(frozen=True, slots=True)
class OrderedSpan(Span):
    """A stretch of time in which one order asked for one value."""

    order: Order
    answer: Answer | None
    """As it stood at that time."""

    @property
    def signal(self) -> Signal:
        return self.order.signal


S = TypeVar("S", bound=Span)


def orders_of(reader: JournalReader, resource: str | None = None) -> list[Order]:
    book = OrderBook()
    for fact in reader.facts(*ORDER_FACTS, resource=resource):
        book.apply(fact)
    return list(book)


def timeline_of(orders: Iterable[Order]) -> list[OrderedSpan]:
    """The orders as one timeline, on which one that starts later covers one that started earlier.

    A rejected order stays on it, since the source counts any call that was not met. One that broke its
    product's terms does not: the resource was free to reject it.
    """
    timeline: list[OrderedSpan] = []
    parts = (part for order in orders for part in _parts(order))
    # An order that the resource rejected cannot displace one that it is following.
    for part in sorted(parts, key=lambda part: (part.answer != "rejected", part.order.start)):
        first = bisect_right(timeline, part.start, key=lambda old: old.end)
        last = bisect_left(timeline, part.end, key=lambda old: old.start)
        before = [replace(old, end=part.start) for old in timeline[first:last][:1] if old.start < part.start]
        after = [replace(old, start=part.end) for old in timeline[first:last][-1:] if old.end > part.end]
        timeline[first:last] = [*before, part, *after]
    return timeline


def _parts(order: Order) -> Iterator[OrderedSpan]:
    for since, stance in order.stances():
        if stance.answer == "rejected" and stance.overridden:
            continue
        for start, end, kw in order.stretches():
            if max(start, since) < min(end, stance.until):
                yield OrderedSpan(max(start, since), min(end, stance.until), kw, order, stance.answer)


def by_slot(timeline: Iterable[S]) -> dict[datetime, list[S]]:
    """The timeline cut at slot boundaries."""
    slots = defaultdict(list)
    for stretch in timeline:
        for slot in slots_between(stretch.start, stretch.end):
            slots[slot].append(
                replace(stretch, start=max(stretch.start, slot), end=min(stretch.end, slot + SLOT))
            )
    return dict(slots)
