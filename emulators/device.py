"""What a link needs of an emulated device, so that any device can sit behind any link."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol


@dataclass(frozen=True, slots=True)
class Instruction:
    """One stretch of an order, whichever link brought it."""

    start: datetime
    end: datetime | None
    """None runs until it is withdrawn."""
    kw: float
    signal: Literal["delta", "setpoint"]
    """A delta is against the plan, and positive is upward help: less load, or more output."""


class Device(Protocol):
    """Physics with no clock of its own. The result must not depend on how often it is advanced."""

    @property
    def quantity(self) -> Literal["load", "output"]:
        """What its meter measures. Both are positive in ordinary running."""

    @property
    def power_kw(self) -> float:
        """The power at the meter, at the instant that it was last advanced to."""

    @property
    def energy_kwh(self) -> float:
        """The meter's register: the energy since the device was made."""

    def advance(self, now: datetime) -> None:
        """Run the physics up to `now`. An instant already passed changes nothing."""

    def planned_kw(self, at: datetime) -> float:
        """The power that it would have with no order."""

    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        """Why it cannot deliver this, or None if it can."""

    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        """Advance to `now`, then replace all standing instructions. They do not overlap."""


class Generator(Device, Protocol):
    """A device that N-1 protection can trip or curtail."""

    @property
    def breaker_closed(self) -> bool: ...

    def trip(self, now: datetime) -> None:
        """Open the breaker at once. No instruction or plan closes it before `release`."""

    def curtail(self, limit_kw: float, now: datetime) -> None:
        """Hold the output at or under a limit, whatever is instructed, until `release`."""

    def release(self, now: datetime, limit_kw: float | None = None) -> None:
        """End a trip or curtailment, perhaps under a work limit. A tripped plant has to start again."""
