"""What a VEN needs of the resource behind it, and the one timeline that overlapping events come to."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

from gateway.orders import Signal
from groundwork.flows import Flow

_NEVER = datetime.max.replace(tzinfo=UTC)


class Stretch(NamedTuple):
    """A time over which events ask for one value."""

    start: datetime
    end: datetime | None
    """None runs until it is cancelled."""
    kw: float
    signal: Signal


class Sample(NamedTuple):
    energy_kwh: float | None
    """The meter's register; None while it cannot be read."""
    power_kw: float
    planned_kwh: float
    """What the register would read with no order."""
    planned_kw: float
    online: bool = True


class Resource(Protocol):
    """Its methods answer at once. `now` never goes back."""

    @property
    def quantity(self) -> Flow: ...

    def sample(self, now: datetime) -> Sample: ...

    def refusal(self, stretches: Sequence[Stretch], now: datetime) -> str | None:
        """Why it cannot deliver all that is left of one event, or None if it can."""

    def follow(self, timeline: Sequence[Stretch], now: datetime) -> None:
        """Replace all that it was asked to do. The stretches are in order and do not overlap."""


def flatten(ranked: Iterable[Sequence[Stretch]]) -> list[Stretch]:
    """Each event's stretches, the strongest event first. A weaker one gets only the time left over."""
    timeline: list[Stretch] = []
    for stretches in ranked:
        left = list(stretches)
        for taken in timeline:
            left = [part for stretch in left for part in _outside(stretch, taken)]
        timeline += left
    return sorted(timeline, key=lambda stretch: stretch.start)


def until(stretches: Sequence[Stretch], end: datetime) -> list[Stretch]:
    return [each._replace(end=min(each.end or end, end)) for each in stretches if each.start < end]


def overlaps(stretch: Stretch, start: datetime, end: datetime | None) -> bool:
    return stretch.start < (end or _NEVER) and start < (stretch.end or _NEVER)


def _outside(stretch: Stretch, taken: Stretch) -> list[Stretch]:
    if not overlaps(stretch, taken.start, taken.end):
        return [stretch]
    parts = until([stretch], taken.start)
    if taken.end is not None and taken.end < (stretch.end or _NEVER):
        parts.append(stretch._replace(start=taken.end))
    return parts
