"""A pre-test (事前審査の実働試験): its pattern as data, and the assessment's slots gathered by test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from groundwork.config import Settings
from groundwork.messages import msg
from market.assessment.products import AssessmentTerms, BandProduct, find_product
from market.assessment.result import Assessment, SlotVerdict, Verdict, overall
from market.balancing import rules
from market.notes import Remark
from market.slots import SLOT

Percent = Annotated[Decimal, Field(ge=0, le=100)]
Part = Literal["primary", "secondary-1", "secondary-2", "tertiary-1"]

_SIGNALS: dict[str, str] = {"primary": "frequency", "secondary-1": "lfc"}
_LEAST_BID_KW = 1000
_MOST_DROOP_PERCENT = 5
_SUSTAINED_DROP_HZ = Decimal("0.6")


class CommandStep(Settings):
    minute: int = Field(ge=0, lt=30)
    """When it is sent, from the beginning of its test."""
    percent: Percent
    """Of the capacity that is offered."""


class FrequencyStep(Settings):
    second: int = Field(ge=0, lt=1800)
    hz: Decimal = Field(ge=-3, le=3)
    """The deviation from nominal."""


class Trial(Settings):
    """It begins from rest, unless `rest_minutes` is 0, and its last step holds to its end."""

    name: str = Field(pattern=r"^\w{1,8}$")
    commands: tuple[CommandStep, ...] = ()
    """Orders, or EDC on the dedicated line."""
    lfc: tuple[CommandStep, ...] = ()
    frequency: tuple[FrequencyStep, ...] = ()
    offline_past_hz: Decimal | None = Field(default=None, gt=0, le=1)
    """Under offline monitoring, a drop goes only this far past the area's threshold of an abnormal event."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        seconds = [step.second for step in self.frequency]
        for times in (seconds, *([step.minute for step in steps] for steps in (self.commands, self.lfc))):
            if any(later <= earlier for earlier, later in pairwise(times)):
                raise ValueError(msg("the steps' times must rise from each to the next."))
        return self


class Sitting(NamedTuple):
    """A test in its place in the day."""

    test: Trial
    start: datetime
    judged_from: datetime
    end: datetime


class Pattern(Settings):
    product: rules.Product | Literal["hatsudo-shirei"]
    form: str = Field(default="", max_length=20)
    """The name of the form on which its results are filed."""
    rest_minutes: Literal[0, 30, 60] = 30
    """Between two tests, in which the resource goes back to its plan."""
    parts: dict[Part, Annotated[Percent, Field(gt=0)]] = Field(default_factory=dict)
    """For 複合: each product's share of the capacity."""
    tests: tuple[Trial, ...] = Field(min_length=1, max_length=8)

    @model_validator(mode="after")
    def _tests_its_product(self) -> Self:
        if len({test.name for test in self.tests}) < len(self.tests):
            raise ValueError(msg("each test needs a name of its own."))
        composite = self.product == "composite"
        if composite != bool(self.parts) or (composite and max(self.parts.values()) != 100):
            raise ValueError(msg("複合, and no other product, needs parts, of which the largest is 100."))
        for test in self.tests:
            if {key for key in ("commands", "lfc", "frequency") if getattr(test, key)} != self.signals:
                raise ValueError(
                    msg(
                        "test {name} needs {signals}, and no other steps.",
                        name=test.name,
                        signals=", ".join(sorted(self.signals)),
                    )
                )
            by_slot = self.product in ("tertiary-2", "hatsudo-shirei")
            latest = 0 if by_slot else 29 - self.notice // timedelta(minutes=1)
            if any(step.minute > latest for step in test.commands):
                raise ValueError(
                    msg(
                        "test {name}: no command can be sent after minute {latest}, or it is not due within "
                        "the test.",
                        name=test.name,
                        latest=latest,
                    )
                )
        return self

    @property
    def signals(self) -> set[str]:
        return {_SIGNALS.get(name, "commands") for name in self.parts or [self.product]}

    @property
    def notice(self) -> timedelta:
        """From the sending of a command to its target time."""
        if self.product == "hatsudo-shirei":
            return timedelta(hours=3)
        products = map(find_product, self.parts or [self.product])
        minutes = (each.response_minutes for each in products if isinstance(each, BandProduct))
        return timedelta(minutes=min(minutes, default=0))

    def sittings(self, start: datetime) -> Iterator[Sitting]:
        """三次② is judged through its hour of notice too. A call is judged for its own three hours."""
        call = self.product == "hatsudo-shirei"
        ahead = self.notice if call or self.product == "tertiary-2" else timedelta(0)
        for test in self.tests:
            end = start + ahead + (6 if call else 1) * SLOT
            yield Sitting(test, start, start + ahead * call, end)
            start = end + timedelta(minutes=self.rest_minutes)


class FormHeader(Settings):
    """What the forms ask for and Shirei cannot know."""

    submission: str = ""
    company: str = ""
    system_code: str = ""
    pattern_number: str | int = ""


@dataclass(frozen=True)
class TrialResult:
    sitting: Sitting
    slots: Sequence[SlotVerdict]
    played: bool
    """Whether every signal of the run reached the resource. If not, a pass would prove nothing."""

    @property
    def verdict(self) -> Verdict:
        found = overall("inconclusive" if s.verdict == "not_applicable" else s.verdict for s in self.slots)
        return found if self.played else "inconclusive"

    @property
    def margin_kw(self) -> Fraction | None:
        margins = [slot.margin_kw for slot in self.slots if slot.margin_kw is not None]
        return min(margins) if self.verdict != "inconclusive" and len(margins) == len(self.slots) else None


@dataclass(frozen=True)
class Pretest:
    pattern: Pattern
    header: FormHeader
    assessment: Assessment
    tests: Sequence[TrialResult]
    emulated: bool
    is_load: bool
    notes: Sequence[Remark]

    @property
    def verdict(self) -> Verdict:
        return overall(test.verdict for test in self.tests)

    @property
    def form(self) -> str:
        """With the suffix of its kind of resource. A battery acts as a single generator."""
        kind = self.assessment.terms.kind or ("demand" if self.is_load else "generator")
        suffix = {"generator-list": 2, "demand": 3, "mixed": 4}.get(kind, 1)
        return (
            f"{self.pattern.form}-{suffix}"
            if self.pattern.form and not self.pattern.parts
            else self.pattern.form
        )

    def shortfall_kw(self, test: TrialResult) -> Fraction | None:
        """Of an effectiveness test (実効性テスト): the slots' shortfall in kWh ÷ 3 hours."""
        ratios = [min(slot.ratio, Fraction(1)) for slot in test.slots if slot.ratio is not None]
        if test.verdict == "inconclusive" or len(ratios) < len(test.slots):
            return None
        return Fraction(self.assessment.terms.largest_kw) * (1 - sum(ratios, Fraction()) / len(ratios))


def beyond_requirements(terms: AssessmentTerms, pattern: Pattern) -> Iterator[str]:
    """What the market asks of the equipment, which the pattern's signals would not show (取引規程, 13)."""
    if terms.largest_kw < _LEAST_BID_KW:
        yield msg("The market takes no less than 1,000 kW.")
    if "frequency" not in pattern.signals or (area := terms.area_rules) is None:
        return
    if terms.dead_band_hz > (widest := Decimal(area.hz) / 5000):
        yield msg("The dead band is wider than the {hz} Hz that 一次 allows.", hz=widest)
    if terms.droop_percent and terms.droop_percent > _MOST_DROOP_PERCENT:
        yield msg("The droop is over 5%, which needs the TSO's agreement.")
    if terms.rated_kw and terms.droop_percent:
        drop = area.abnormal_hz if terms.offline else _SUSTAINED_DROP_HZ
        felt = drop - terms.dead_band_hz * (terms.droop_from == "dead-band")
        most = terms.rated_kw * felt * 100 / area.hz / terms.droop_percent
        if round(most) < terms.largest_kw * pattern.parts.get("primary", 100) / 100:
            yield msg(
                "By its droop it gives {kw:,.0f} kW at a drop of {hz} Hz, and can offer no more than that.",
                kw=most,
                hz=drop,
            )
