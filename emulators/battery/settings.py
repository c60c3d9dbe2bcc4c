"""A battery's parameters. Power is at its meter: positive while it discharges, negative while it charges."""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emulators.regulation import Delay, Droop, Lfc, Pace, RampRate
from emulators.settings import DeviceSettings, Kw, PlanStep, SignedKw, SignedPlanStep
from groundwork.flows import Flow
from groundwork.messages import msg

Percent = Annotated[float, Field(ge=0, le=100)]


class BatterySettings(DeviceSettings):
    """Its `derates` limit both directions."""

    quantity: ClassVar[Flow] = "output"
    market_kind: ClassVar[Literal["battery"] | None] = "battery"

    rated_kw: Kw = Field(default=2000, ge=1)
    """The most that it discharges."""
    charge_kw: Kw | None = None
    """The most that it charges: its rated power, unless given."""
    capacity_kwh: float | None = Field(default=None, ge=0.1, le=1e9)
    """What it stores from 0 to 100%: four hours of its rated power, unless given."""
    efficiency_percent: float = Field(default=90, ge=10, le=100)
    """Of a round trip. Charging and discharging each lose the same share."""
    soc_percent: Percent = 50
    """Its state of charge when it begins."""
    min_soc_percent: Percent = 0
    max_soc_percent: Percent = 100
    delay_seconds: Delay = 1
    ramp_kw_per_minute: RampRate | None = None
    """Its rated power in a second, unless given."""
    droop: Droop | None = None
    lfc: Lfc = Lfc()

    plan_kw: SignedKw = 0
    """The plan until its first step."""
    plan: tuple[SignedPlanStep, ...] = ()

    @property
    def most_charge_kw(self) -> float:
        return self.rated_kw if self.charge_kw is None else self.charge_kw

    @property
    def two_way(self) -> bool:
        return True

    @property
    def rating_kw(self) -> float:
        return max(self.rated_kw, self.most_charge_kw)

    @property
    def full_kwh(self) -> float:
        return self.capacity_kwh or 4 * self.rated_kw

    def stored_at(self, percent: float) -> float:
        return self.full_kwh * percent / 100

    @property
    def one_way_efficiency(self) -> float:
        return math.sqrt(self.efficiency_percent / 100)

    def drain_kw(self, kw: float) -> float:
        """How fast a power at its meter empties it."""
        return kw / self.one_way_efficiency if kw > 0 else kw * self.one_way_efficiency

    def room_kwh(self, stored_kwh: float) -> tuple[float, float]:
        """What it can still give, and still take, at its meter."""
        return (
            max(0.0, stored_kwh - self.stored_at(self.min_soc_percent)) * self.one_way_efficiency,
            max(0.0, self.stored_at(self.max_soc_percent) - stored_kwh) / self.one_way_efficiency,
        )

    def stored_after(self, stored_kwh: float, kw: float, seconds: float) -> float:
        """After a steady power, which stops once it is empty or full."""
        left = stored_kwh - self.drain_kw(kw) * seconds / 3600
        return max(self.stored_at(self.min_soc_percent), min(left, self.stored_at(self.max_soc_percent)))

    @property
    def kw_per_minute(self) -> float:
        return self.ramp_kw_per_minute or 60 * self.rated_kw

    @property
    def pace(self) -> Pace:
        return Pace(self.delay_seconds, self.kw_per_minute, self.kw_per_minute)

    @property
    def lfc_pulse_kw(self) -> float:
        return self.lfc.pulse_of(self.rated_kw)

    @property
    def governors(self) -> list[tuple[Droop, float]]:
        return [(self.droop, self.rated_kw)] if self.droop else []

    @property
    def written_plan(self) -> tuple[float | None, tuple[PlanStep, ...]]:
        return self.plan_kw, self.plan

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_soc_percent >= self.max_soc_percent:
            raise ValueError(msg("min_soc_percent must be under max_soc_percent."))
        if not self.min_soc_percent <= self.soc_percent <= self.max_soc_percent:
            raise ValueError(
                msg(
                    "soc_percent is {soc:g}, which is outside min_soc_percent and max_soc_percent.",
                    soc=self.soc_percent,
                )
            )
        if any(after.start <= before.start for before, after in pairwise(self.plan)):
            raise ValueError(msg("the plan's starts must rise from each to the next."))
        for kw in (self.plan_kw, *(step.kw for step in self.plan)):
            if not -self.most_charge_kw <= kw <= self.rated_kw:
                raise ValueError(
                    msg(
                        "the plan has {kw:,.0f} kW, and its range is {least:,.0f} to {most:,.0f} kW.",
                        kw=kw,
                        least=0 - self.most_charge_kw,
                        most=self.rated_kw,
                    )
                )
        return self
