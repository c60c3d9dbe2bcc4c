"""What the settings of every device have in common."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emulators.regulation import Droop
from groundwork.config import Instant, Settings
from groundwork.flows import Flow
from groundwork.messages import msg

Kw = Annotated[float, Field(ge=0, le=10_000_000)]
SignedKw = Annotated[float, Field(ge=-10_000_000, le=10_000_000)]
"""Negative while a device takes power."""


class Period(Settings):
    start: Instant
    end: Instant | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(msg("end must be after start."))
        return self


class Derate(Period):
    """A period, known beforehand, in which the device can give less: a planned outage."""

    available_kw: float = Field(ge=0)


class PlanStep(Settings):
    start: Instant
    kw: Kw


class SignedPlanStep(PlanStep):
    kw: SignedKw


class DeviceSettings(Settings):
    """A device's table in a scenario or a device file. A device that has random parts adds a `seed` key."""

    quantity: ClassVar[Flow]
    has_plan: ClassVar[bool] = True
    """Whether it is settled against its own plan. If not, a baseline is made from its history."""
    market_kind: ClassVar[Literal["battery"] | None] = None
    """What the balancing market takes it for, if that is more than a generator or a load."""
    can_stop: ClassVar[bool] = False
    """Whether it takes the line's orders to start and to stop."""

    derates: tuple[Derate, ...] = ()

    @property
    def rating_kw(self) -> float | None:
        """The most at its meter, in either direction, if its settings say."""
        return None

    @property
    def own_seed(self) -> int:
        seed: int = getattr(self, "seed", 1)
        return seed

    def with_seed(self, seed: int) -> Self:
        return self.model_copy(update={"seed": seed}) if "seed" in type(self).model_fields else self

    def seeded(self, seed: int) -> Self:
        """With this seed, unless it states its own."""
        return self if "seed" in self.model_fields_set else self.with_seed(seed)

    def derated(self, derates: Iterable[Derate]) -> Self:
        return self.model_copy(update={"derates": (*self.derates, *derates)})

    def notes(self) -> list[str]:
        """What was assumed in reading its files."""
        return []

    def moved_by(self, scenario_shift: timedelta) -> timedelta:
        """How far its days are moved, in a scenario that was moved to run in real time."""
        return scenario_shift

    @property
    def needs_broker(self) -> bool:
        """Whether parts of it run in other processes, which it reaches through an MQTT broker."""
        return False

    @property
    def standing_setpoint_kw(self) -> float | None:
        """A setpoint that it has already reached when it begins."""
        return None

    @property
    def lfc_pulse_kw(self) -> float:
        """How far one raise or lower pulse moves it; 0 if it does not follow LFC."""
        return 0

    @property
    def two_way(self) -> bool:
        """Whether the power at its meter can be negative."""
        return False

    @property
    def governors(self) -> list[tuple[Droop, float]]:
        """Each droop that it has, with the rated power of the unit that has it."""
        return []

    @property
    def has_droop(self) -> bool:
        return bool(self.governors)

    @property
    def written_plan(self) -> tuple[float | None, tuple[PlanStep, ...]]:
        """Its first planned power and the later steps, which hold for a real device in its place too."""
        return None, ()
