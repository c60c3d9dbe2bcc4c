"""The reports that a VEN offers, read from its metadata."""

import math
from dataclasses import dataclass
from datetime import timedelta

from conformance.passive.metadata import POINTS, REPORTS, plain_name
from conformance.passive.tree import Element, every, length, text

# Each divides a 30-minute slot. Below 5 s, a VEN's own scheduling would blur what the cases measure.
_PREFERRED_SECONDS = (5, 6, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800)
_ASSUMED_SECONDS = 60
_MOST_POINTS = 3


@dataclass(frozen=True, slots=True)
class Offer:
    name: str
    specifier_id: str
    r_ids: tuple[str, ...]
    """A few points that can all be sampled at any rate from the shortest to the longest."""
    shortest_seconds: int
    longest_seconds: int
    kept: timedelta | None
    element: Element

    @property
    def quick_seconds(self) -> int:
        """The granularity that the cases ask for."""
        return next(
            filter(self.allows, _PREFERRED_SECONDS), max(self.shortest_seconds, min(self.longest_seconds, 5))
        )

    def allows(self, seconds: int) -> bool:
        return self.shortest_seconds <= seconds <= self.longest_seconds


def offers_in(message: Element) -> list[Offer]:
    """The fastest first."""
    offers = [_offer(report) for report in every(message, REPORTS) if every(report, POINTS)]
    return sorted(offers, key=lambda offer: offer.quick_seconds)


def _offer(report: Element) -> Offer:
    rates = {text(point, "ei:rID"): _rate(point) for point in every(report, POINTS)}
    fastest = min(rates.values())
    r_ids = tuple(r_id for r_id, rate in rates.items() if rate == fastest)[:_MOST_POINTS]
    return Offer(
        plain_name(report), text(report, "ei:reportSpecifierID"), r_ids, *fastest, length(report), report
    )


def _rate(point: Element) -> tuple[int, int]:
    shortest, longest = (length(point, f".//oadr:oadr{end}Period") for end in ("Min", "Max"))
    low = _ASSUMED_SECONDS if shortest is None else max(1, math.ceil(shortest.total_seconds()))
    # Some VENs write 0 for a rate that has no upper limit.
    return low, max(low, int(longest.total_seconds()) if longest else _PREFERRED_SECONDS[-1])
