"""What a solar, wind or biomass plant is like. Every default is an assumption."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emulators.renewables import weather
from emulators.settings import DeviceSettings
from groundwork.config import Instant, Settings
from groundwork.flows import Flow
from groundwork.messages import msg


class PlannedOutput(Settings):
    """The output from `start` until the next entry."""

    start: Instant
    kw: float = Field(ge=0)


class _Renewable(DeviceSettings):
    quantity: ClassVar[Flow] = "output"

    rated_kw: int = Field(gt=0, le=100_000_000)
    plan: tuple[PlannedOutput, ...] = ()
    """From its first entry on, it takes the weather's place."""
    restart_minutes: int = Field(ge=0, le=1_000_000)
    """From the release of a trip to the breaker closing."""
    ramp_percent_per_minute: float = Field(ge=0.01, le=6000)

    @model_validator(mode="after")
    def _plan_is_possible(self) -> Self:
        if any(before.start >= after.start for before, after in pairwise(self.plan)):
            raise ValueError(msg("the plan's entries must be in order of time."))
        if any(entry.kw > self.rated_kw for entry in self.plan):
            raise ValueError(
                msg("the plan goes above rated_kw, which is {rated_kw}.", rated_kw=self.rated_kw)
            )
        return self

    @property
    def rating_kw(self) -> float:
        return self.rated_kw

    def weather_share(self, at: datetime) -> float:
        """The share of its rating that it can give."""
        return 1.0


class Solar(_Renewable):
    kind: Literal["solar"] = "solar"
    restart_minutes: int = Field(default=5, ge=0, le=1_000_000)
    ramp_percent_per_minute: float = Field(default=100, ge=0.01, le=6000)
    seed: int = 0
    latitude: float = Field(default=35.7, ge=-90, le=90)
    longitude: float = Field(default=139.7, ge=-180, le=180)
    cloud_cover: float = Field(default=0.2, ge=0, le=1)

    def weather_share(self, at: datetime) -> float:
        return weather.solar_share(at, self.seed, self.latitude, self.longitude, self.cloud_cover)


class Wind(_Renewable):
    kind: Literal["wind"] = "wind"
    restart_minutes: int = Field(default=15, ge=0, le=1_000_000)
    ramp_percent_per_minute: float = Field(default=20, ge=0.01, le=6000)
    seed: int = 0
    mean_speed: float = Field(default=9, ge=0, le=100)
    """In m/s, at the hub."""
    variation: float = Field(default=0.4, ge=0, le=1)
    """The most by which the speed strays from its mean, as a share of it."""

    def weather_share(self, at: datetime) -> float:
        return weather.wind_share(at, self.seed, self.mean_speed, self.variation)


class Biomass(_Renewable):
    """Without a plan it runs at its rating."""

    kind: Literal["biomass"] = "biomass"
    restart_minutes: int = Field(default=180, ge=0, le=1_000_000)
    ramp_percent_per_minute: float = Field(default=1, ge=0.01, le=6000)


RenewableSettings = Annotated[Solar | Wind | Biomass, Field(discriminator="kind")]
