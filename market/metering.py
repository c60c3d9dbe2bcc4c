"""Telemetry to kWh per slot. What was not measured stays a gap: it is never filled, and never zero."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from statistics import median_low
from typing import Literal, NamedTuple, Protocol

from groundwork.instants import JST

# Time is counted in microseconds and energy in kW-microseconds, so that only the last step divides.
_EPOCH = datetime(1970, 1, 1, tzinfo=JST)
_MICROSECOND = timedelta(microseconds=1)
_SECOND = 1_000_000
_SLOT = 1800 * _SECOND
_HOUR = 3600 * _SECOND
_WH = Decimal("0.001")

# Instants this close together are always joined; further apart, only if no sample seems lost between them.
_JITTER = 10 * _SECOND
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


class Point:
    """One meter's readings in one unit. Add them in the order of arrival: later data replace earlier."""

    def __init__(self) -> None:
        self._intervals: list[tuple[int, int, Decimal | None]] = []
        self._instants: dict[int, Decimal | None] = {}
        self._periods: dict[int, int] = {}
        self._is_energy = False

    def add(self, sample: Sample) -> None:
        start, value = (sample.start - _EPOCH) // _MICROSECOND, sample.value
        self._is_energy = sample.unit == "kWh"
        if not sample.seconds:
            self._instants[start] = value
            if sample.every_seconds:
                self._periods[start] = sample.every_seconds * _SECOND
        else:
            self._intervals.append((start, start + sample.seconds * _SECOND, value))

    def stretches(self) -> list[Stretch]:
        """Where its power is known, in order of time. An interval's own value beats instants around it."""
        known = list(self._between_registers() if self._is_energy else self._between_instants())
        for start, end, value in _abutting(self._intervals):
            kw = value * _HOUR / (end - start) if self._is_energy and value is not None else value
            _overwrite(known, start, end, kw)
        return known

    def mistaken_for(self) -> Literal["interval", "register"] | None:
        """What its energy was read as, if the values look like the other. A sender's labels can mislead."""
        if not self._is_energy:
            return None
        rises = _rises({start: kwh for start, _, kwh in self._intervals})
        if len(rises) >= _TELLING and min(rises) >= 0 and 2 * rises.count(Decimal(0)) < len(rises):
            return "interval"
        rises = _rises(self._instants)
        if len(rises) >= _TELLING and any(self._instants.values()):
            falls = sum(rise < 0 for rise in rises)
            return "register" if 4 * falls > len(rises) or not any(rises) else None
        return None

    def _between_instants(self) -> Iterator[Stretch]:
        times = sorted(self._instants)
        for (start, end), unbroken in zip(pairwise(times), _unbroken(times, self._periods), strict=True):
            first, last = self._instants[start], self._instants[end]
            if unbroken and first is not None and last is not None:
                yield Stretch(start, end, first, last)

    def _between_registers(self) -> Iterator[Stretch]:
        good = {time: kwh for time, kwh in self._instants.items() if kwh is not None}
        times = sorted(good)
        for (start, end), unbroken in zip(pairwise(times), _unbroken(times, self._periods), strict=True):
            # A register loses nothing while unread, but cannot say how that divides between slots.
            in_one_slot = start // _SLOT == (end - 1) // _SLOT
            if (unbroken or in_one_slot) and good[end] >= good[start]:  # one that fell was reset
                kw = (good[end] - good[start]) * _HOUR / (end - start)
                yield Stretch(start, end, kw, kw)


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


def _unbroken(times: Sequence[int], periods: Mapping[int, int]) -> Iterator[bool]:
    """For each pair of neighbours: are they as close as was asked, or as the samples around them?"""
    spacings = [end - start for start, end in pairwise(times)]
    for index, spacing in enumerate(spacings):
        if spacing <= _JITTER:
            yield True
        else:
            usual = median_low(spacings[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1])
            usual = max(usual, periods.get(times[index + 1], 0))
            yield 2 * spacing <= 3 * usual and spacing <= _SLOT + _JITTER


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
        _EPOCH + index * _SLOT * _MICROSECOND: Metered(_kwh(energy), Decimal(_SLOT - covered) / _SECOND)
        for index, (energy, covered) in _totals(points, _SLOT).items()
    }


def average_kw(points: Iterable[Point], seconds: int, *, resolved: bool = False) -> dict[datetime, Decimal]:
    """The points' total as average power over each period of this length that was wholly measured.

    With `resolved`, a reading that is longer than the period, and says nothing of its parts, measures none.
    """
    length = seconds * _SECOND
    return {
        _EPOCH + index * length * _MICROSECOND: _kwh(energy * _HOUR / length)
        for index, (energy, covered) in _totals(points, length, resolved=resolved).items()
        if covered == length
    }


def _kwh(energy: Decimal) -> Decimal:
    return (energy / _HOUR).quantize(_WH) + 0  # adding zero turns -0.000 into 0.000


def _totals(
    points: Iterable[Point], length: int, *, resolved: bool = False
) -> dict[int, tuple[Decimal, int]]:
    """Each period's energy, and the time covered by its least covered point."""
    sums = [_sums(point.stretches(), length, resolved) for point in points]
    totals = {}
    for index in sorted({index for periods in sums for index in periods}):
        parts = [periods.get(index, (Decimal(0), 0)) for periods in sums]
        totals[index] = (sum((energy for energy, _ in parts), Decimal(0)), min(time for _, time in parts))
    return totals


def _sums(stretches: Sequence[Stretch], length: int, resolved: bool) -> dict[int, tuple[Decimal, int]]:
    periods: defaultdict[int, tuple[Decimal, int]] = defaultdict(lambda: (Decimal(0), 0))
    for stretch in stretches:
        first, last = stretch.start // length, (stretch.end - 1) // length
        for index in range(first, last + 1):
            part = stretch
            if first != last:
                part = stretch.cut(max(stretch.start, index * length), min(stretch.end, (index + 1) * length))
            energy, covered = periods[index]
            too_long = resolved and stretch.end - stretch.start > length + _JITTER
            time = 0 if too_long else part.end - part.start
            periods[index] = (energy + (part.start_kw + part.end_kw) * time / 2, covered + time)
    return dict(periods)
