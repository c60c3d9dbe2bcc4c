"""Power as stretches of time with one value each, which the report and the console both draw."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal

from market.slots import SLOT, slots_between
from shirei.accounting.calls import Asked

Stretch = tuple[datetime, datetime, Decimal]


def periods(kw: Mapping[datetime, Decimal], length: timedelta) -> list[Stretch]:
    return [(start, start + length, value) for start, value in kw.items()]


def targets(
    timeline: Iterable[Asked],
    plan_kw: Mapping[datetime, Decimal],
    first: datetime,
    last: datetime,
    *,
    is_load: bool,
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
                    plan_kw[slot] + (-each.kw if is_load else each.kw),
                )
