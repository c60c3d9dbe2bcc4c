"""Power over time, as steps and straight lines. Times are seconds.

A line is fixed by where it began, so looking at it changes nothing, and its energy is exact.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

# Power this close to a limit has reached it.
_NEAR_KW = 1e-6


class Steps:
    """A value that changes at given times."""

    def __init__(self, first: float) -> None:
        self._times, self._values = [-math.inf], [first]

    def at(self, time: float) -> float:
        return self._values[bisect_right(self._times, time) - 1]

    def next_after(self, time: float) -> float:
        index = bisect_right(self._times, time)
        return self._times[index] if index < len(self._times) else math.inf

    def set_from(self, time: float, value: float) -> None:
        """This value holds from `time` on, whatever was set for then or later."""
        while self._times[-1] >= time:
            del self._times[-1], self._values[-1]
        if self._values[-1] != value:
            self._times.append(time)
            self._values.append(value)

    def forget_before(self, time: float) -> None:
        past = bisect_right(self._times, time) - 1
        del self._times[1 : past + 1], self._values[:past]


class Piece(NamedTuple):
    start: float
    end: float
    kw: float
    slope: float = 0.0
    """In kW a second."""

    def kw_at(self, time: float) -> float:
        return self.kw + self.slope * (time - self.start)

    def kwh_at(self, time: float) -> float:
        return (self.kw + self.kw_at(time)) * (time - self.start) / 7200

    def plus(self, other: "Piece") -> "Piece":
        """Both start together."""
        return Piece(self.start, min(self.end, other.end), self.kw + other.kw, self.slope + other.slope)

    def until(self, time: float) -> "Piece":
        return self if time >= self.end else Piece(self.start, time, self.kw, self.slope)

    def within(self, low: float, high: float) -> "Piece":
        """Held between two limits. It ends where it meets or leaves one, or changes its sign."""
        start, end, kw, slope = self
        heading = kw + math.copysign(_NEAR_KW, slope) if slope else kw
        if slope:
            ahead = (edge for edge in (low, 0.0, high) if (edge - heading) * slope > 0)
            end = min(end, min((start + (edge - kw) / slope for edge in ahead), default=end))
        if low < heading < high:
            return Piece(start, end, kw, slope)
        return Piece(start, end, low if heading <= low else high)


class Response:
    """Power that is steered: straight lines between corners, summed exactly, and level after the last."""

    def __init__(self, origin: float, kw: float = 0.0) -> None:
        self._times = [origin]
        self._kws = [kw]
        self._kwhs = [0.0]

    def kw(self, at: float) -> float:
        corner = bisect_right(self._times, at) - 1
        if corner == len(self._times) - 1:
            return self._kws[corner]
        part = (at - self._times[corner]) / (self._times[corner + 1] - self._times[corner])
        return self._kws[corner] + (self._kws[corner + 1] - self._kws[corner]) * part

    def kwh(self, at: float) -> float:
        """The energy from the origin until `at`."""
        corner = bisect_right(self._times, at) - 1
        return self._kwhs[corner] + (self._kws[corner] + self.kw(at)) / 2 * (at - self._times[corner]) / 3600

    def piece(self, at: float) -> Piece:
        """From `at` to the next corner."""
        after = bisect_right(self._times, at)
        if after == len(self._times):
            return Piece(at, math.inf, self._kws[-1])
        slope = (self._kws[after] - self._kws[after - 1]) / (self._times[after] - self._times[after - 1])
        return Piece(at, self._times[after], self.kw(at), slope)

    def steer(self, begin: float, target_kw: float, seconds_per_kw: float) -> None:
        """Head for a value from `begin`, in place of whatever was to follow."""
        kw, kwh = self.kw(begin), self.kwh(begin)
        kept = bisect_right(self._times, begin)
        seconds = abs(target_kw - kw) * seconds_per_kw
        self._times[kept:] = [begin, begin + seconds]
        self._kws[kept:] = [kw, target_kw]
        self._kwhs[kept:] = [kwh, kwh + (kw + target_kw) / 2 * seconds / 3600]

    def forget_before(self, at: float) -> None:
        past = bisect_right(self._times, at) - 1
        del self._times[:past], self._kws[:past], self._kwhs[:past]


class Course:
    """A chain of pieces, with the energy that they gave and took. No piece changes its sign."""

    def __init__(self, next_piece: Callable[["Course"], Piece], now: float, given_kwh: float = 0.0) -> None:
        """`next_piece` is called at each end of a piece, and says what follows from `now`."""
        self.now, self._next_piece = now, next_piece
        self._piece, self._totals = Piece(now, now, 0.0), (given_kwh, 0.0)
        self.reconsider()

    @property
    def kw(self) -> float:
        return self._piece.kw_at(self.now)

    @property
    def totals_kwh(self) -> tuple[float, float]:
        """What it has given, and what it has taken."""
        (given, taken), kwh = self._totals, self._piece.kwh_at(self.now)
        return (given + kwh, taken) if kwh > 0 else (given, taken - kwh)

    @property
    def net_kwh(self) -> float:
        given, taken = self.totals_kwh
        return given - taken

    def advance(self, time: float) -> None:
        while self._piece.end <= time:
            self.now = self._piece.end
            self.reconsider()
        self.now = max(self.now, time)

    def reconsider_at(self, time: float) -> None:
        self._piece = self._piece.until(time)

    def reconsider(self) -> None:
        """End the present piece now."""
        self._totals, self._piece = self.totals_kwh, Piece(self.now, self.now, 0.0)
        piece = self._next_piece(self)
        # Rounding can leave a piece with no length, and time must still move on.
        self._piece = (
            piece if piece.end > self.now else piece._replace(end=math.nextafter(self.now, math.inf))
        )
