"""The meter's samples, and the reports made from them: metadata, and data for given intervals.

A time that is an `int` is in whole seconds since 1970.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal

from gateway.openadr.messages import (
    Report,
    ReportDescription,
    ReportInterval,
    ReportPayload,
    ResourceStatus,
    SamplingRate,
    Target,
)
from gateway.openadr.profile import PointProfile
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.resource import Resource, Sample

KEPT_INTERVALS = 1440
_GOOD = "Quality Good - Non Specific"
_BAD = "Quality Bad - Non Specific"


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


@dataclass(frozen=True, slots=True)
class Offer:
    kind: Literal["usage", "status", "history"]
    """It is also the reportSpecifierID."""
    name: str
    r_ids: tuple[str, ...]
    shortest_seconds: int
    longest_seconds: int


class ReportBuilder:
    def __init__(self, party: Party, recorder: Recorder) -> None:
        self.party, self.recorder = party, recorder
        wire, quantity = party.profile.reports, party.resource.quantity
        # Where the profile spells out an rID for a quantity, that is the one to offer.
        named = {point.measures: point for point in reversed(wire.points) if not {"*", "?"} & set(point.r_id)}
        meter = named.get(quantity, PointProfile(r_id=quantity, measures=quantity))
        self._points = {point.r_id: point for point in (meter, named.get("delivery")) if point}
        self._unit = party.profile.event.wire_unit
        longest = min(3600, recorder.kept_seconds)
        offers = (
            Offer("usage", wire.usage_name, tuple(self._points), 1, longest),
            Offer("status", wire.status_name, ("status",), 1, longest),
            Offer("history", wire.history_name, (meter.r_id,), recorder.period, recorder.period),
        )
        self.offers: dict[str, Offer] = {offer.kind: offer for offer in offers}

    def metadata(self, now: datetime) -> tuple[Report, ...]:
        return tuple(
            Report(
                duration=timedelta(seconds=self.recorder.kept_seconds),
                descriptions=tuple(self.description(offer, r_id) for r_id in offer.r_ids),
                report_request_id="0",
                specifier_id=offer.kind,
                name=offer.name if offer.name.startswith("x-") else f"METADATA_{offer.name}",
                created_at=now,
            )
            for offer in self.offers.values()
        )

    def description(self, offer: Offer, r_id: str) -> ReportDescription:
        status = offer.kind == "status"
        return ReportDescription(
            r_id=r_id,
            data_source=Target(resource_ids=self.party.resource_ids),
            report_type="x-resourceStatus" if status else "usage",
            unit=None if status else self._unit,
            reading_type="x-notApplicable" if status else "Direct Read",
            sampling_rate=SamplingRate(
                min_period=timedelta(seconds=offer.shortest_seconds),
                max_period=timedelta(seconds=offer.longest_seconds),
            ),
        )

    def recorded(self, offer: Offer, start: int, seconds: int) -> ReportInterval:
        """Usage is the average over the interval, and a status is as it stood at the start."""
        if offer.kind == "status":
            return self._status(offer, start, self.recorder.samples.get(start))
        return self._usage(offer, start, seconds, self.recorder.average_kw(start, start + seconds))

    def latest(self, offer: Offer, now: datetime) -> ReportInterval:
        """For a one-shot report (rule 337)."""
        period, second = self.recorder.period, second_of(now)
        start = second // period * period - period
        if offer.kind != "status" and start in self.recorder.samples:
            return self.recorded(offer, start, period)
        sample = self.party.resource.sample(now)
        if offer.kind == "status":
            return self._status(offer, second, sample)
        kws = (sample.power_kw, sample.planned_kw)
        # No whole interval has passed since it started, so the present power stands for the last second.
        return self._usage(offer, second - 1, 1, None if sample.energy_kwh is None else kws)

    def report(
        self, offer: Offer, request_id: str, intervals: Sequence[ReportInterval], now: datetime
    ) -> Report:
        lengths = [interval.duration for interval in intervals if interval.duration]
        return Report(
            start=intervals[0].start,
            duration=sum(lengths, timedelta(0)) if lengths else None,
            intervals=tuple(intervals),
            report_request_id=request_id,
            specifier_id=offer.kind,
            name=offer.name,
            created_at=now,
        )

    def _usage(
        self, offer: Offer, start: int, seconds: int, kws: tuple[float, float] | None
    ) -> ReportInterval:
        actual_kw, planned_kw = kws or (0.0, 0.0)  # rule 318 wants a flagged placeholder for a missing value
        help_kw = planned_kw - actual_kw if self.party.resource.quantity == "load" else actual_kw - planned_kw
        payloads = []
        for point in (self._points[r_id] for r_id in offer.r_ids):
            kw = (help_kw if point.measures == "delivery" else actual_kw) * (-1 if point.negate else 1)
            value = self._unit.from_kilo(Decimal(f"{kw:z.3f}"))
            payloads.append(ReportPayload(r_id=point.r_id, value=value, quality=_GOOD if kws else _BAD))
        return ReportInterval(
            start=instant(start), duration=timedelta(seconds=seconds), payloads=tuple(payloads)
        )

    def _status(self, offer: Offer, at: int, sample: Sample | None) -> ReportInterval:
        status = ResourceStatus(online=sample is not None and sample.online, manual_override=False)
        payload = ReportPayload(r_id=offer.r_ids[0], status=status, quality=_GOOD if sample else _BAD)
        return ReportInterval(start=instant(at), payloads=(payload,))
