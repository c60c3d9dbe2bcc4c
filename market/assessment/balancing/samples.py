"""A signal over time, as arrays: a month of one-second values is too many for Python's objects.

Times are milliseconds since 1970. Values are floats, and whatever is compared is first rounded to a
millionth, so that a value which is exactly on the edge of its band stays there.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Self, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from groundwork.instants import JST

Times = NDArray[np.int64]
Values = NDArray[np.float64]
"""NaN is a value that is not known."""

SECOND = 1000
MINUTE = 60 * SECOND
SLOT_MS = 30 * MINUTE

_PLACES = 6
_EPOCH = datetime(1970, 1, 1, 9, tzinfo=JST)
_TICK = timedelta(milliseconds=1)


def ms(time: datetime | timedelta) -> int:
    return (time - _EPOCH if isinstance(time, datetime) else time) // _TICK


def instant(count: int) -> datetime:
    return _EPOCH + count * _TICK


def rounded(values: Values) -> Values:
    return np.round(values, _PLACES)


def exact(value: float) -> Fraction | None:
    """None for a value that is not known, or an edge that is not there."""
    return Fraction(round(value * 10**_PLACES), 10**_PLACES) if math.isfinite(value) else None


@dataclass(frozen=True)
class Samples:
    """Each value holds from its start to its end. They are in order, and do not overlap."""

    starts: Times
    ends: Times
    values: Values

    @classmethod
    def of(cls, spans: Iterable[tuple[int, int, SupportsFloat | None]] = ()) -> Self:
        rows = [(start, end, float(value)) for start, end, value in spans if value is not None]
        starts, ends, values = zip(*rows, strict=True) if rows else ((), (), ())
        return cls(np.array(starts, np.int64), np.array(ends, np.int64), np.array(values, np.float64))

    @classmethod
    def by_start(cls, values: Mapping[datetime, SupportsFloat], length: timedelta) -> Self:
        return cls.of((ms(start), ms(start + length), values[start]) for start in sorted(values))

    def __bool__(self) -> bool:
        return len(self.starts) > 0

    def with_values(self, values: Values) -> Self:
        return replace(self, values=values)

    def between(self, start: int, end: int) -> Self:
        first, last = self.ends.searchsorted(start, "right"), self.starts.searchsorted(end)
        return type(self)(self.starts[first:last], self.ends[first:last], self.values[first:last])

    def known_in(self, start: int, end: int) -> bool:
        return not np.isnan(self.between(start, end).values).all()

    def means(self, edges: Times, least_share: float = 1) -> Values:
        """The mean between each two edges, where at least that share of the time is known."""
        near = self.between(edges[0], edges[-1])
        if np.array_equal(near.starts, edges[:-1]) and np.array_equal(near.ends, edges[1:]):
            return near.values
        known = ~np.isnan(near.values)
        if not known.any():
            return np.full(len(edges) - 1, np.nan)
        starts, ends = (
            np.clip(times[known], edges[0], edges[-1]) - edges[0] for times in (near.starts, near.ends)
        )
        values = near.values[known]
        corners = np.column_stack([starts, ends]).ravel()

        def integral(rates: Values) -> Values:
            sums = np.concatenate([[0], np.cumsum(rates * (ends - starts))])
            found: Values = np.diff(np.interp(edges - edges[0], corners, np.repeat(sums, 2)[1:-1]))
            return found

        # Summing the differences from the first value keeps a large plant's last digits.
        covered = np.round(integral(np.ones(len(values))))
        enough = (covered > 0) & (covered >= np.diff(edges) * least_share)
        return np.where(enough, values[0] + integral(values - values[0]) / np.maximum(covered, 1), np.nan)

    def mean(self, start: int, end: int, least_share: float = 1) -> float:
        return float(self.means(np.array([start, end]), least_share)[0])

    def at(self, times: Times) -> Values:
        if not self:
            return np.full(len(times), np.nan)
        rows = np.maximum(self.starts.searchsorted(times, "right") - 1, 0)
        return np.where((self.starts[rows] <= times) & (times < self.ends[rows]), self.values[rows], np.nan)


NOTHING = Samples.of()
