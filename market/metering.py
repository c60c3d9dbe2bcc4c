"""Telemetry to kWh per slot. What was not measured stays a gap: it is never filled, and never zero."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import compress, pairwise, repeat
from operator import add, is_, mul, sub
from statistics import median_low
from typing import Literal, NamedTuple, Protocol, cast

from groundwork.instants import JST

# Time is counted in microseconds and energy in kW-microseconds, so that only the last step divides.
_EPOCH = datetime(1970, 1, 1, 9, tzinfo=JST)  # as the journal counts
_MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
SLOT_LENGTH = 1800 * SECOND
HOUR = 3600 * SECOND
_WH = Decimal("0.001")
_HALF = Decimal("0.5")

# Instants this close together are always joined; further apart, only if no sample seems lost between them.
_JITTER = 10 * SECOND
_NEIGHBOURS = 5
# So many values of energy are needed before their shape is taken to show what they are.
_TELLING = 10


class Sample(Protocol):
    """A reading, as `gateway.facts.Reading` describes it."""

    @property
    def start(self) -> datetime: ...
    @property
    def seconds(self) -> int: ...
    @property
    def every_seconds(self) -> int: ...
    @property
    def value(self) -> Decimal | None: ...
    @property
    def unit(self) -> Literal["kW", "kWh"]: ...


@dataclass(frozen=True, slots=True)
class Metered:
    """What was measured of one slot."""

    measured_kwh: Decimal
    missing_seconds: Decimal

    @property
    def kwh(self) -> Decimal | None:
        """The slot's energy, if all of it was measured."""
        return None if self.missing_seconds else self.measured_kwh


class Measured(NamedTuple):
    """What was measured of any span of time."""

    average_kw: Decimal
    seconds: Decimal
    unbroken: bool
    """Nothing is missing, but for the wait for a first and a last reading."""


class Stretch(NamedTuple):
    """Power that runs in a straight line between two instants, in microseconds."""

    start: int
    end: int
    start_kw: Decimal
    end_kw: Decimal

    def kw_at(self, instant: int) -> Decimal:
        return self.start_kw + (self.end_kw - self.start_kw) * (instant - self.start) / (
            self.end - self.start
        )

    def cut(self, start: int, end: int) -> "Stretch":
        return Stretch(start, end, self.kw_at(start), self.kw_at(end))


class Stretches(NamedTuple):
    """In order of time, as columns: a day of polls is too many to take one by one."""

    starts: Sequence[int] = ()
    ends: Sequence[int] = ()
    start_kws: Sequence[Decimal] = ()
    end_kws: Sequence[Decimal] = ()

    def one(self, place: int) -> Stretch:
        return Stretch(self.starts[place], self.ends[place], self.start_kws[place], self.end_kws[place])


class Period:
    """The stretches from place `first` up to `last`, cut at a period's edges. Energy is kW-microseconds."""

    def __init__(self, known: Stretches, first: int, last: int, start: int, end: int) -> None:
        self.lengths: list[int] = list(map(sub, known.ends[first:last], known.starts[first:last]))
        self.longest = max(self.lengths)
        """Before it was cut."""
        self._firsts, self._lasts = list(known.start_kws[first:last]), list(known.end_kws[first:last])
        for place in {first, last - 1}:
            if known.starts[place] < start or known.ends[place] > end:
                whole, n = known.one(place), place - first
                part = whole.cut(max(whole.start, start), min(whole.end, end))
                self.lengths[n], self._firsts[n], self._lasts[n] = part.end - part.start, *part[2:]
        self.time = sum(self.lengths)
        self.energy = sum(self._energies(), Decimal(0))

    @cached_property
    def drawn(self) -> Decimal:
        """The negative part of the energy."""
        if min(self._firsts) >= 0 <= min(self._lasts):
            return Decimal(0)
        return sum((energy for energy in self._energies() if energy < 0), Decimal(0))

    @property
    def doubt(self) -> Decimal:
        """By how much the straight lines between samples may be wrong."""
        return sum(map(mul, map(abs, map(sub, self._lasts, self._firsts)), self.lengths), Decimal(0)) / 2

    def _energies(self) -> Iterator[Decimal]:
        return map(mul, map(mul, map(add, self._firsts, self._lasts), self.lengths), repeat(_HALF))


class Point:
    """One meter's readings in one unit. Add them in the order of arrival: later data replace earlier."""

    def __init__(self) -> None:
        self._intervals: list[tuple[int, int, Decimal | None]] = []
        self._instants: dict[int, Decimal | None] = {}
        self._periods: dict[int, int] = {}
        self._is_energy = False
        self._aside: set[tuple[int, int]] = set()
        self._voids: list[tuple[int, int]] = []
        self._breaks: set[int] | None = None
        self._good: tuple[list[int], list[Decimal]] | None = None
        self._known: Stretches | None = None
        self._slots: dict[int, Period] | None = None

    def add(self, sample: Sample) -> None:
        start, is_energy = count_of(sample.start), sample.unit == "kWh"
        self.put(start, sample.seconds, sample.every_seconds, sample.value, is_energy=is_energy)

    def put(
        self, start: int, seconds: int, every_seconds: int, value: Decimal | None, *, is_energy: bool
    ) -> None:
        self._good = self._known = self._slots = None
        self._is_energy = is_energy
        if not seconds:
            self._instants[start] = value
            if every_seconds:
                self._periods[start] = every_seconds * SECOND
        else:
            self._intervals.append((start, start + seconds * SECOND, value))

    def add_instants(
        self, times: Iterable[int], values: Iterable[Decimal | None], *, is_energy: bool
    ) -> None:
        self._good = self._known = self._slots = None
        self._is_energy = is_energy
        self._instants.update(zip(times, values, strict=True))

    def instants(self) -> tuple[list[int], list[Decimal]]:
        """The times and the values that were not flagged or set aside, in order of time."""
        if self._good is None:
            values = self._good_instants()
            times = sorted(values)
            if any(map(is_, values.values(), repeat(None))):
                times = [time for time in times if values[time] is not None]
            self._good = times, cast(list[Decimal], list(map(values.get, times)))
        return self._good

    def intervals(self) -> list[tuple[int, int, Decimal]]:
        """The last word on each interval, if that is a value and was not set aside, in order of time."""
        last = {(a, b): value for a, b, value in self._intervals if (a, b) not in self._aside}
        return sorted((start, end, value) for (start, end), value in last.items() if value is not None)

    def set_aside(self, start: int, end: int | None = None) -> None:
        """Treat an instant, or an interval, as if its sender had flagged it as bad."""
        self._aside.add((start, start if end is None else end))
        self._good = self._known = self._slots = None

    def void(self, start: int, end: int) -> None:
        """Nothing that it says of this time counts."""
        self._voids.append((start, end))
        self._known = self._slots = None

    def count_net(self, breaks: Iterable[int]) -> None:
        """Believe a register's every step, falls too, but for those that end at these times."""
        self._breaks, self._known, self._slots = set(breaks), None, None

    def stretches(self) -> Stretches:
        """Where its power is known. An interval's own value beats instants around it."""
        if self._known is None:
            self._known = self._between_registers() if self._is_energy else self._between_instants()
            if self._intervals or self._voids:
                self._known = self._overwritten(list(map(Stretch, *self._known)))
        return self._known

    def periods(self, length: int = SLOT_LENGTH) -> dict[int, Period]:
        """Each period of which anything is known, by its number."""
        if length == SLOT_LENGTH and self._slots is not None:
            return self._slots
        known, found, first, index = self.stretches(), {}, 0, None
        while first < len(known.starts):
            begins = known.starts[first] // length
            index = begins if index is None else max(index + 1, begins)
            end = (index + 1) * length
            last = bisect_left(known.starts, end, first)
            found[index] = Period(known, first, last, end - length, end)
            first = last - (known.ends[last - 1] > end)
        if length == SLOT_LENGTH:
            self._slots = found
        return found

    def mistaken_for(self) -> Literal["interval", "register"] | None:
        """What its energy was read as, if the values look like the other. A sender's labels can mislead."""
        if not self._is_energy:
            return None
        rises = _rises({start: kwh for start, _, kwh in self._intervals})
        if len(rises) >= _TELLING and min(rises) >= 0 and 2 * rises.count(Decimal(0)) < len(rises):
            return "interval"
        rises = _rises(self._instants)
        if len(rises) >= _TELLING and any(self._instants.values()):
            believed = sum(kw < 0 for kw in self.stretches().start_kws)
            falls = sum(rise < 0 for rise in rises) - believed
            return "register" if 4 * falls > len(rises) or not any(rises) else None
        return None

    def _overwritten(self, known: list[Stretch]) -> Stretches:
        intervals = [(a, b, None if (a, b) in self._aside else value) for a, b, value in self._intervals]
        for start, end, value in _abutting(intervals):
            kw = value * HOUR / (end - start) if self._is_energy and value is not None else value
            _overwrite(known, start, end, kw)
        for start, end in self._voids:
            _overwrite(known, start, end, None)
        return Stretches(*zip(*known, strict=True))

    def _good_instants(self) -> Mapping[int, Decimal | None]:
        aside = {start: None for start, end in self._aside if start == end}
        return self._instants | aside if aside else self._instants

    def _between_instants(self) -> Stretches:
        times, kws = self.instants()
        if len(times) == len(self._instants):
            joined = _unbroken(times, self._periods)
        else:  # nothing is drawn across a bad value
            every = sorted(self._instants)
            pairs = set(compress(pairwise(every), _unbroken(every, self._periods)))
            joined = [pair in pairs for pair in pairwise(times)]
        known = Stretches(times[:-1], times[1:], kws[:-1], kws[1:])
        return known if all(joined) else Stretches._make(list(compress(each, joined)) for each in known)

    def _between_registers(self) -> Stretches:
        known = []
        times, kwhs = self.instants()
        good = dict(zip(times, kwhs, strict=True))
        for (start, end), unbroken in zip(pairwise(times), _unbroken(times, self._periods), strict=True):
            # A register loses nothing while unread, but cannot say how that divides between slots.
            in_one_slot = start // SLOT_LENGTH == (end - 1) // SLOT_LENGTH
            counted_on = good[end] >= good[start] if self._breaks is None else end not in self._breaks
            if (unbroken or in_one_slot) and counted_on:
                kw = (good[end] - good[start]) * HOUR / (end - start)
                known.append(Stretch(start, end, kw, kw))
        return Stretches(*zip(*known, strict=True))


def count_of(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def instant_of(count: int) -> datetime:
    return _EPOCH + count * _MICROSECOND


def _rises(values: Mapping[int, Decimal | None]) -> list[Decimal]:
    known = [value for _, value in sorted(values.items()) if value is not None]
    return [after - before for before, after in pairwise(known)]


def _abutting(
    intervals: Sequence[tuple[int, int, Decimal | None]],
) -> Iterator[tuple[int, int, Decimal | None]]:
    """A sender that stamps intervals by its clock misses each join by a little. No reading fits in there."""
    lengths = {start: end - start for start, end, _ in intervals}
    starts = sorted(lengths)
    for start, end, value in intervals:
        if end not in lengths:
            index = bisect_left(starts, end)
            _, nearest = min((abs(each - end), each) for each in starts[index - 1 : index + 1])
            if abs(nearest - end) <= min(_JITTER, (end - start) // 10, lengths[nearest] // 10):
                end = nearest
        yield start, end, value


def _unbroken(times: Sequence[int], periods: Mapping[int, int]) -> list[bool]:
    """For each pair of neighbours: are they as close as was asked, or as the samples around them?"""
    spacings: list[int] = list(map(sub, times[1:], times))
    joined = [True] * len(spacings)
    surely = max(_JITTER, min(3 * min(spacings, default=0) // 2, SLOT_LENGTH + _JITTER))
    for index in (n for n, spacing in enumerate(spacings) if spacing > surely):
        usual = median_low(spacings[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1])
        usual = max(usual, periods.get(times[index + 1], 0))
        joined[index] = 2 * spacings[index] <= 3 * usual and spacings[index] <= SLOT_LENGTH + _JITTER
    return joined


def _overwrite(known: list[Stretch], start: int, end: int, kw: Decimal | None) -> None:
    new = [] if kw is None else [Stretch(start, end, kw, kw)]
    if not known or known[-1].end <= start:
        known += new
        return
    first = bisect_right(known, start, key=lambda stretch: stretch.end)
    last = bisect_left(known, end, key=lambda stretch: stretch.start)
    if first < last and known[first].start < start:
        new.insert(0, known[first].cut(known[first].start, start))
    if first < last and known[last - 1].end > end:
        new.append(known[last - 1].cut(end, known[last - 1].end))
    known[first:last] = new


def meter(points: Iterable[Point]) -> dict[datetime, Metered]:
    """The total of points that make up one whole, for each slot in which any of them was measured."""
    return {
        instant_of(index * SLOT_LENGTH): Metered(_kwh(energy), Decimal(SLOT_LENGTH - covered) / SECOND)
        for index, (energy, covered) in _totals(points, SLOT_LENGTH).items()
    }


def average_kw(points: Iterable[Point], seconds: int, *, resolved: bool = False) -> dict[datetime, Decimal]:
    """The points' total as average power over each period of this length that was wholly measured.

    With `resolved`, a reading that is longer than the period, and says nothing of its parts, measures none.
    """
    length = seconds * SECOND
    return {
        instant_of(index * length): _kwh(energy * HOUR / length)
        for index, (energy, covered) in _totals(points, length, resolved=resolved).items()
        if covered == length
    }


def between(points: Sequence[Point], start: datetime, end: datetime) -> Measured | None:
    """The points' total over any span. None if one of them measured nothing of it."""
    first, last = count_of(start), count_of(end)
    total, seconds, unbroken = Decimal(0), last - first, True
    for point in points:
        known = point.stretches()
        inside = list(map(known.one, range(bisect_right(known.ends, first), bisect_left(known.starts, last))))
        if not inside or last <= first:
            return None
        parts = [each.cut(max(each.start, first), min(each.end, last)) for each in inside]
        time = sum(part.end - part.start for part in parts)
        total += sum(((p.start_kw + p.end_kw) * (p.end - p.start) for p in parts), Decimal(0)) / (2 * time)
        slack = 2 * min(each.end - each.start for each in inside) + _JITTER
        edges = (parts[0].start - first, last - parts[-1].end)
        unbroken &= time + sum(edges) == last - first and max(edges) <= slack
        seconds = min(seconds, time)
    return Measured(total, Decimal(seconds) / SECOND, unbroken)


def _kwh(energy: Decimal) -> Decimal:
    return (energy / HOUR).quantize(_WH) + 0  # adding zero turns -0.000 into 0.000


def _totals(
    points: Iterable[Point], length: int, *, resolved: bool = False
) -> dict[int, tuple[Decimal, int]]:
    """Each period's energy, and the time covered by its least covered point."""
    sums = [_sums(point, length, resolved) for point in points]
    totals = {}
    for index in sorted({index for periods in sums for index in periods}):
        parts = [periods.get(index, (Decimal(0), 0)) for periods in sums]
        totals[index] = (sum((energy for energy, _ in parts), Decimal(0)), min(time for _, time in parts))
    return totals


def _sums(point: Point, length: int, resolved: bool) -> dict[int, tuple[Decimal, int]]:
    return {
        index: (period.energy, period.time)
        for index, period in point.periods(length).items()
        if not resolved or period.longest <= length + _JITTER
    }
