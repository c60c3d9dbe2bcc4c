"""Overlapping events, flattened once into what the resource is to do."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from gateway.openadr.ven.resource import Stretch

_NEVER = datetime.max.replace(tzinfo=UTC)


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
