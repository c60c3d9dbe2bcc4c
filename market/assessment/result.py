"""The verdicts of an assessment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Literal

from market.assessment.products import AssessmentTerms
from market.notes import Remark

Verdict = Literal["pass", "fail", "inconclusive", "not_applicable"]


@dataclass(frozen=True, slots=True)
class Point:
    """One average, with its band. A figure is None where it is not known; a call has no upper edge."""

    start: datetime
    kw: Fraction | None
    command_kw: Fraction | None
    low_kw: Fraction | None
    high_kw: Fraction | None
    in_response_time: bool = False

    @property
    def margin_kw(self) -> Fraction | None:
        """The distance to the nearer edge: negative outside the band."""
        if self.kw is None or self.low_kw is None:
            return None
        above = self.kw - self.low_kw
        return above if self.high_kw is None else min(above, self.high_kw - self.kw)

    @property
    def inside(self) -> bool:
        margin = self.margin_kw
        return margin is not None and margin >= 0


@dataclass(frozen=True)
class SlotVerdict:
    start: datetime
    verdict: Verdict
    points: Sequence[Point]
    margin_kw: Fraction | None = None
    """That of the value which decides the slot. None where a missing value does."""
    ratio: Fraction | None = None
    """For a call: the share of the capacity that counts as delivered."""
    remark: str | None = None

    @property
    def inside(self) -> int:
        return sum(point.inside for point in self.points)

    @property
    def missing(self) -> int:
        return sum(point.margin_kw is None for point in self.points)

    @property
    def command_kw(self) -> Fraction | None:
        return _mean([point.command_kw for point in self.points])

    @property
    def kw(self) -> Fraction | None:
        return _mean([point.kw for point in self.points])


@dataclass(frozen=True)
class Assessment:
    resource: str
    terms: AssessmentTerms
    slots: Sequence[SlotVerdict]
    notes: Sequence[Remark]

    @property
    def verdict(self) -> Verdict:
        return overall(slot.verdict for slot in self.slots)

    @property
    def margin_kw(self) -> Fraction | None:
        """The least of any slot. None where missing values decide a slot."""
        margins = [slot.margin_kw for slot in self.slots if slot.verdict in ("pass", "fail")]
        known = [margin for margin in margins if margin is not None]
        return min(known) if known and len(known) == len(margins) else None

    def starts(self, verdict: Verdict) -> list[datetime]:
        return [slot.start for slot in self.slots if slot.verdict == verdict]


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """A pass needs something judged, and nothing left open."""
    found = set(verdicts) - {"not_applicable"}
    return "fail" if "fail" in found else "pass" if found == {"pass"} else "inconclusive"


def _mean(values: Sequence[Fraction | None]) -> Fraction | None:
    known = [value for value in values if value is not None]
    return sum(known, Fraction()) / len(known) if len(known) == len(values) else None
