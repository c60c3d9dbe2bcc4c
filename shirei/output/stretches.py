"""Power as stretches of time with one value each, which the report and the console both draw."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal

from groundwork.flows import Flow, upward_sign
from market.slots import SLOT, slots_between
from shirei.accounting.calls import OrderedSpan

Stretch = tuple[datetime, datetime, Decimal]
Points = list[tuple[datetime, Decimal | None]]


def periods(kw: Mapping[datetime, Decimal], length: timedelta) -> list[Stretch]:
    return [(start, start + length, value) for start, value in kw.items()]


def targets(
    timeline: Iterable[OrderedSpan],
    plan_kw: Mapping[datetime, Decimal],
    first: datetime,
    last: datetime,
    *,
    quantity: Flow,
) -> Iterator[Stretch]:
    """Where orders ask the meter to be, from `first` to `last`. A delta needs its slot's plan."""
    for each in timeline:
        start, end = max(each.start, first), min(each.end, last)
        if start >= end:
            continue
        if each.order.signal == "setpoint":
            yield start, end, each.kw
            continue
        for slot in slots_between(start, end):
            if slot in plan_kw:
                yield (
                    max(start, slot),
                    min(end, slot + SLOT),
                    plan_kw[slot] + upward_sign(quantity) * each.kw,
                )


def within(changes: Points, start: datetime, end: datetime) -> Points:
    """A stepped value from its changes, cut to a span."""
    points = {max(at, start): value for at, value in changes if at < end}
    return [*points.items(), (end, None)] if any(value is not None for value in points.values()) else []
