"""A unit's parameters, after forms 4, 5-1 and 5-2 of the 電源Ⅱ tender. A percentage is of rated output."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emulators.regulation import Droop, Lfc, Pace
from emulators.settings import DeviceSettings, Kw, PlanStep
from emulators.thermal.presets import PRESETS
from groundwork.config import Settings
from groundwork.flows import Flow
from groundwork.messages import msg

Minutes = Annotated[float, Field(ge=0, le=7 * 24 * 60)]
Percent = Annotated[float, Field(ge=0, le=100)]
Rate = Annotated[float, Field(ge=0.001, le=6000)]


class Ramp(Settings):
    """The rate from an output up to the next ramp's. The first also covers all below it."""

    from_percent: Percent = 0
    percent_per_minute: Rate
    down_percent_per_minute: Rate | None = None


class Pause(Settings):
    at_percent: Percent
    minutes: Minutes


class AboveRated(Settings):
    """A further band above rated output, which takes time to enter and to leave."""

    to_percent: float = Field(gt=100, le=150)
    switch_minutes: Minutes = 0
    percent_per_minute: Rate = 1


class CurvePoint(Settings):
    minutes: Minutes
    """Since going on line."""
    percent: Percent


class StartMode(Settings):
    mode: str = Field(pattern=r"^[\w-]{1,30}$")
    within_hours: float | None = Field(default=None, gt=0, le=8760)
    """The longest stop, off line to on line (解列～並列), after which it starts this way."""
    to_line_minutes: Minutes
    to_minimum_minutes: Minutes = Field(gt=0)
    curve: tuple[CurvePoint, ...] = ()
    """Points on the way from on line to minimum output."""

    @model_validator(mode="after")
    def _curve_is_in_order(self) -> Self:
        _rising(
            [0, *(point.minutes for point in self.curve), self.to_minimum_minutes],
            msg("the curve's minutes, from 0 to to_minimum_minutes, must rise from each to the next."),
        )
        return self


class ThermalSettings(DeviceSettings):
    """Whatever is left out comes from the preset. A derate under minimum output stops the unit."""

    quantity: ClassVar[Flow] = "output"
    can_stop: ClassVar[bool] = True

    preset: Literal["gt", "gtcc", "steam", "old-steam"] = "gtcc"
    kind: Literal["gt", "gtcc", "other"] = "other"
    """Which of the tender's requirements apply."""
    rated_kw: Kw = Field(default=100_000, ge=1)
    minimum_percent: float = Field(default=50, gt=0, lt=100)
    ramps: tuple[Ramp, ...] = Field(default=(), min_length=1)
    dead_seconds: float = Field(default=0, ge=0, le=3600)
    band_switches: tuple[Pause, ...] = ()
    """The edges between bands (出力帯), and how long the output waits there to cross."""
    holds: tuple[Pause, ...] = ()
    """Outputs at which it must stay for a time (運転継続必要時間) whenever it reaches them."""
    overpower: AboveRated | None = None
    peak: AboveRated | None = None
    stop_minutes: Minutes = Field(default=10, gt=0)
    """From minimum output to off line."""
    off_line_percent: Percent = 5
    """The output at which the breaker opens."""
    least_stop_minutes: Minutes = 0
    """From off line to on line again: its daily start and stop (DSS) time."""
    starts: tuple[StartMode, ...] = Field(default=(), min_length=1)
    droop: Droop | None = None
    lfc: Lfc = Lfc()

    plan_kw: Kw | None = None
    """The plan until its first step. Unless given, midway between minimum and rated output."""
    plan: tuple[PlanStep, ...] = ()
    setpoint_kw: Kw | None = None
    """A setpoint that already stands, and has been reached, when it begins."""
    stopped_hours: float = Field(default=72, ge=0, le=87_600)
    """How long it has been off line, if it begins so."""

    @property
    def rating_kw(self) -> float:
        return self.maximum_kw

    @property
    def standing_setpoint_kw(self) -> float | None:
        return self.setpoint_kw

    @property
    def pace(self) -> Pace:
        """Its governor is assumed to move 1% of rated output a second."""
        slowest = min(ramp.percent_per_minute for ramp in self.ramps)
        return Pace(self.dead_seconds, self.kw(slowest), self.kw(60))

    @property
    def lfc_pulse_kw(self) -> float:
        return self.lfc.pulse_of(self.rated_kw)

    @property
    def governors(self) -> list[tuple[Droop, float]]:
        return [(self.droop, self.rated_kw)] if self.droop else []

    @property
    def written_plan(self) -> tuple[float | None, tuple[PlanStep, ...]]:
        return self.plan_kw, self.plan

    def kw(self, percent: float) -> float:
        # Rounded, so that 55% of 100,000 kW is the 55,000 that a setpoint would name.
        return round(self.rated_kw * percent / 100, 6)

    @property
    def minimum_kw(self) -> float:
        return self.kw(self.minimum_percent)

    @property
    def above_rated(self) -> list[AboveRated]:
        return sorted(filter(None, (self.overpower, self.peak)), key=lambda mode: mode.to_percent)

    @property
    def maximum_kw(self) -> float:
        return self.kw(max((mode.to_percent for mode in self.above_rated), default=100))

    @model_validator(mode="before")
    @classmethod
    def _fill_from_the_preset(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {**PRESETS.get(str(given.get("preset", "gtcc")), PRESETS["gtcc"]), **given}
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _rising(
            (ramp.from_percent for ramp in self.ramps),
            msg("the ramps' from_percent must rise from each to the next."),
        )
        _rising(
            (pause.at_percent for pause in self.band_switches),
            msg("the band switches' at_percent must rise from each to the next."),
        )
        _rising(
            (pause.at_percent for pause in self.holds),
            msg("the holds' at_percent must rise from each to the next."),
        )
        _rising(
            (mode.to_percent for mode in self.above_rated),
            msg("to_percent of overpower and peak must rise from each to the next."),
        )
        _rising(
            (step.start.timestamp() for step in self.plan),
            msg("the plan's starts must rise from each to the next."),
        )
        *limited, last = (mode.within_hours for mode in self.starts)
        if last is not None or None in limited:
            raise ValueError(
                msg("every start needs within_hours but the last, which covers any longer stop.")
            )
        _rising(filter(None, limited), msg("the starts' within_hours must rise from each to the next."))
        for kw in (self.plan_kw, self.setpoint_kw, *(step.kw for step in self.plan)):
            if kw and not self.minimum_kw <= kw <= self.maximum_kw:
                raise ValueError(
                    msg(
                        "{kw:,.0f} kW is outside what the unit can run at, {least:,.0f} to {most:,.0f} kW. "
                        "0 stops it.",
                        kw=kw,
                        least=self.minimum_kw,
                        most=self.maximum_kw,
                    )
                )
        return self


def _rising(values: Iterable[float], problem: str) -> None:
    if any(after <= before for before, after in pairwise(values)):
        raise ValueError(problem)
