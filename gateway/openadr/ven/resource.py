"""What a VEN needs of the resource behind it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple, Protocol

from gateway.orders import Signal


class Stretch(NamedTuple):
    """A time over which events ask for one value."""

    start: datetime
    end: datetime | None
    """None runs until it is cancelled."""
    kw: float
    signal: Signal


class Sample(NamedTuple):
    energy_kwh: float | None
    """The meter's register; None while it cannot be read."""
    power_kw: float
    planned_kwh: float
    """What the register would read with no order."""
    planned_kw: float
    online: bool = True


class Resource(Protocol):
    """Its methods answer at once. `now` never goes back."""

    @property
    def quantity(self) -> Literal["load", "output"]: ...

    def sample(self, now: datetime) -> Sample: ...

    def refusal(self, stretches: Sequence[Stretch], now: datetime) -> str | None:
        """Why it cannot deliver all that is left of one event, or None if it can."""

    def follow(self, timeline: Sequence[Stretch], now: datetime) -> None:
        """Replace all that it was asked to do. The stretches are in order and do not overlap."""
