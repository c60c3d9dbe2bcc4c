"""The meter's samples, taken on aligned seconds. Times here are whole seconds since 1970."""

import math
from collections import OrderedDict
from collections.abc import Iterable
from datetime import UTC, datetime

from gateway.openadr.ven.resource import Resource, Sample

KEPT_INTERVALS = 1440


def instant(second: int) -> datetime:
    return datetime.fromtimestamp(second, UTC)


def second_of(at: datetime) -> int:
    return math.floor(at.timestamp())


def ceiling(second: int, period: int) -> int:
    return -(-second // period) * period


class Recorder:
    """It always samples at its own period, and more often only while a report asks for that."""

    def __init__(self, resource: Resource, period: int, start: datetime) -> None:
        self.period = period
        self.kept_seconds = period * KEPT_INTERVALS
        self.samples: OrderedDict[int, Sample] = OrderedDict()
        self._resource = resource
        self._first = math.ceil(start.timestamp())
        self._done_until = self._first - 1

    def next_second(self, periods: Iterable[int]) -> int:
        return min(ceiling(self._done_until + 1, period) for period in (self.period, *periods))

    def catch_up(self, now: datetime, periods: Iterable[int]) -> None:
        """Call this before anything else moves the resource on to `now`."""
        periods, last = tuple(periods), second_of(now)
        self._done_until = max(self._done_until, last - self.kept_seconds - self.period)
        while (second := self.next_second(periods)) <= last:
            self.samples[second] = self._resource.sample(instant(second))
            self._done_until = second
        self._done_until = max(self._done_until, last)
        while self.samples and next(iter(self.samples)) < last - self.kept_seconds - self.period:
            self.samples.popitem(last=False)

    def earliest(self, period: int) -> int:
        """The first second from which it has, or will have, a sample at every multiple of `period`."""
        if period % self.period:
            return ceiling(self._done_until + 1, period)
        return ceiling(max(self._first, self._done_until - self.kept_seconds), period)

    def average_kw(self, start: int, end: int) -> tuple[float, float] | None:
        """The actual and the planned, if the meter was read at both ends."""
        first, last = self.samples.get(start), self.samples.get(end)
        if first is None or last is None or first.energy_kwh is None or last.energy_kwh is None:
            return None
        hours = (end - start) / 3600
        return (last.energy_kwh - first.energy_kwh) / hours, (last.planned_kwh - first.planned_kwh) / hours
