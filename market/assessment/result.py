"""The verdicts of an assessment."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Literal, NamedTuple

from market.assessment.products import AssessmentTerms
from market.balancing.awards import SlotAwards
from market.balancing.counts import Count
from market.notes import Remark
from market.slots import SLOT

Verdict = Literal["pass", "fail", "inconclusive", "not_applicable"]


@dataclass(frozen=True, slots=True)
class Point:
    """One average, with its band. A figure is None where it is not known; so is an edge that is no limit."""

    start: datetime
    kw: Fraction | None
    command_kw: Fraction | None
    low_kw: Fraction | None
    high_kw: Fraction | None
    in_response_time: bool = False

    @property
    def margin_kw(self) -> Fraction | None:
        """The distance to the nearer edge: negative outside the band."""
        if self.kw is None:
            return None
        edges = ((self.low_kw, 1), (self.high_kw, -1))
        return min((sign * (self.kw - edge) for edge, sign in edges if edge is not None), default=None)

    @property
    def inside(self) -> bool:
        margin = self.margin_kw
        return margin is not None and margin >= 0


class Points(ABC):
    """A slot's values."""

    @abstractmethod
    def all(self) -> list[Point]: ...

    @abstractmethod
    def outside(self) -> list[Point]:
        """Those that count against it."""


@dataclass(frozen=True)
class OnePoint(Points):
    point: Point

    def all(self) -> list[Point]:
        return [self.point]

    def outside(self) -> list[Point]:
        return [] if self.point.inside else [self.point]


class Tally(NamedTuple):
    """Of all of a slot's values, of which its points may be only the worst."""

    values: int
    needed: int
    inside: int
    missing: int
    command_kw: Fraction | None
    kw: Fraction | None
    period: timedelta = SLOT

    @classmethod
    def of_one(cls, point: Point) -> "Tally":
        return cls(1, 1, int(point.inside), int(point.margin_kw is None), point.command_kw, point.kw)


class Measured(NamedTuple):
    """What a value was worked out from. Power is net output at the sending end."""

    plan_kw: Fraction | None = None
    meter_kw: Fraction | None = None
    hz: Fraction | None = None


@dataclass(frozen=True)
class SlotVerdict:
    start: datetime
    response: Verdict
    """Whether it followed its commands: in the balancing market, assessment Ⅱ."""
    points: Points
    margin_kw: Fraction | None = None
    """That of the value which decides the slot. None where a missing value does."""
    ratio: Fraction | None = None
    """For a call: the share of the capacity that counts as delivered."""
    remark: str | None = None
    tally: Tally | None = None
    """A call's slot has its one point instead."""
    awards: SlotAwards | None = None
    plan_kw: Fraction | None = None
    """The slot's mean plan as net output at the sending end, so a baseline is negative."""
    available_kw: Fraction | None = None
    abnormal: bool = False
    """It was judged by 一次's rule for an abnormal event."""
    measured: Sequence[Measured] = ()
    """In a pre-test, whose forms ask for it: one for each of its points."""

    @property
    def counted(self) -> Tally:
        return self.tally or Tally.of_one(self.points.all()[0])

    @property
    def outside(self) -> list[Point]:
        return [] if self.response == "not_applicable" else self.points.outside()

    @property
    def missed_kw(self) -> Fraction | None:
        return -self.margin_kw if self.response == "fail" and self.margin_kw is not None else None

    @property
    def readiness(self) -> Verdict | None:
        """Assessment Ⅰ, where it was made."""
        if self.available_kw is None or self.awards is None:
            return None
        return "pass" if self.available_kw >= self.awards.kw else "fail"

    @property
    def verdict(self) -> Verdict:
        return "fail" if self.readiness == "fail" else self.response


@dataclass(frozen=True)
class Assessment:
    resource: str
    terms: AssessmentTerms
    slots: Sequence[SlotVerdict]
    notes: Sequence[Remark]
    counts: Sequence[Count] = ()

    @property
    def verdict(self) -> Verdict:
        return overall(slot.verdict for slot in self.slots)

    @property
    def margin_kw(self) -> Fraction | None:
        """The least of any slot. None where missing values decide a slot."""
        margins = [slot.margin_kw for slot in self.slots if slot.response in ("pass", "fail")]
        known = [margin for margin in margins if margin is not None]
        return min(known) if known and len(known) == len(margins) else None

    def starts(self, verdict: Verdict) -> list[datetime]:
        return [slot.start for slot in self.slots if slot.verdict == verdict]


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """A pass needs something judged, and nothing left open."""
    found = set(verdicts) - {"not_applicable"}
    return "fail" if "fail" in found else "pass" if found == {"pass"} else "inconclusive"
