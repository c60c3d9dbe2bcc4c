"""What a journal adds to a 電源Ⅱ contract: the exact times of its stops, and who caused each start."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby, pairwise

from market.settlement.dengen2.contract import Dengen2Contract, Stop
from market.settlement.dengen2.starts import Start, starts_of
from market.settlement.record import Breaker, Record, Tripped
from market.slots import SLOT, slot_of


def with_record(contract: Dengen2Contract, record: Record) -> Dengen2Contract:
    """The contract's own stops come first, and are taken at their word."""
    seen = record.seen
    stopped_since = contract.stopped_since or (seen[0].since if seen and not seen[0].on_line else None)
    found = [
        *_stops(seen, stopped_since, planned=False),
        *_stops(record.planned, contract.planned_stopped_since or stopped_since, planned=True),
    ]
    stops = [
        *contract.stops,
        *(one for one in found if not any(_overlap(one, own) for own in contract.stops)),
    ]
    for trip in record.trips:
        stops = _with_trip(stops, trip, record.end) if trip.stopped else stops
    timed = contract.model_copy(update={"stopped_since": stopped_since, "stops": tuple(stops)})
    for stop in _not_ordered(timed, record) if record.plan_kwh else ():
        if not any(_overlap(stop, own) for own in contract.stops):
            stops = [*(other for other in stops if not _overlap(stop, other)), stop]
    return timed.model_copy(update={"stops": tuple(stops)})


def _stops(changes: Iterable[Breaker], stopped_since: datetime | None, *, planned: bool) -> Iterator[Stop]:
    """A stop with a time unknown is left to the meter log's zero slots."""
    changes = [next(same) for _, same in groupby(changes, key=lambda change: change.on_line)]
    for place, (off, on) in enumerate(pairwise(changes)):
        since = (None if place else stopped_since) or off.since
        if on.on_line and since and on.since and since < on.since:
            yield Stop(off_line_at=since, on_line_at=on.since, planned=planned)


def _overlap(one: Stop, other: Stop) -> bool:
    return (
        one.planned == other.planned
        and one.off_line_at < other.on_line_at
        and other.off_line_at < one.on_line_at
    )


def _with_trip(stops: list[Stop], trip: Tripped, end: datetime) -> list[Stop]:
    """A restart is paid once: OCCTO's N-1電制の考え方について, section 3.1. The line's own times serve."""
    off, on = trip.at, trip.running_at
    caused = [s for s in stops if not s.planned and s.off_line_at < (on or end) and off < s.on_line_at]
    if not caused and on is not None and off < on:
        return [*stops, Stop(off_line_at=off, on_line_at=on, cause="n-1")]
    return [stop.model_copy(update={"cause": "n-1"}) if stop in caused else stop for stop in stops]


def _not_ordered(contract: Dengen2Contract, record: Record) -> Iterator[Stop]:
    """The starts in which the TSO had no hand. One that was made exactly as planned needs no mention."""
    made, planned = starts_of(
        contract, list(record.plan_kwh), list(record.plan_kwh.values()), list(record.actual_kwh.values())
    )
    made.sort(key=lambda start: start.on_line_at)
    as_planned = {start[:3] for start in made if start.doubt is None} & {start[:3] for start in planned}
    ordered = []
    for before, start in pairwise([None, *made]):
        assert start is not None
        if start.cause or _was_ordered(start, before, planned, record):
            ordered.append(start)
        elif start[:3] not in as_planned:
            yield Stop(off_line_at=start.off_line_at, on_line_at=start.on_line_at, cause="contractor")
    for start in planned:
        off, on = start.off_line_at, start.on_line_at
        told = any(each.start <= on and off < each.end for each in record.told)
        if not (told or start[:3] in as_planned or any(map(start.overlaps, ordered))):
            yield Stop(off_line_at=off, on_line_at=on, planned=True, cause="contractor")


def _was_ordered(start: Start, before: Start | None, planned: Sequence[Start], record: Record) -> bool:
    """The TSO stopped the unit, told it to start, or needed its output while the plan had it stopped."""
    off, on = start.off_line_at, start.on_line_at
    # A unit that has begun to stop goes on, though the order is lifted before it is off line.
    stopping = max(off - SLOT, before.on_line_at) if before else off - SLOT
    # From zero slots, only the slot in which it came on line is known.
    started = on + SLOT if start.metered else on
    off_by_plan = record.plan_kwh.get(slot_of(on)) == 0 or any(
        each.off_line_at <= on < each.on_line_at for each in planned
    )
    idle = (slot for slot, kwh in record.actual_kwh.items() if slot > on and kwh is not None and kwh <= 0)
    by_plan = (slot for slot, kwh in record.plan_kwh.items() if slot > on and kwh)
    # A unit starts ahead of an order, to be at its value when it begins.
    needed_until = min(next(idle, record.end), next(by_plan, record.end)) + SLOT
    return any(
        (told.to == "stop" and told.start < on and stopping < told.end)
        or (told.to == "start" and off <= told.start <= started)
        or (told.to == "run" and off_by_plan and off <= told.start < needed_until and on < told.end)
        for told in record.told
    )
