"""What a link needs of an emulated device, so that any device can sit behind any link."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from emulators.settings import DeviceSettings
from groundwork.flows import Flow
from groundwork.messages import Message

_PLAN_SAMPLE = timedelta(seconds=10)


@dataclass(frozen=True, slots=True)
class Instruction:
    """One stretch of an order, whichever link brought it."""

    start: datetime
    end: datetime | None
    """None runs until it is withdrawn."""
    kw: float
    signal: Literal["delta", "setpoint"]
    """A delta is against the plan, and positive is upward help: less load, or more output."""


class DeviceAction(NamedTuple):
    """A fault that an operator can inject, or its end."""

    name: str
    """Stable and lower case, since it is part of a route."""
    label: Message
    perform: Callable[[datetime], str]
    """Returns a line that says what came of it."""


class Device(ABC):
    """Physics with no clock of its own. The result must not depend on how often it is advanced."""

    settings: DeviceSettings

    @property
    @abstractmethod
    def power_kw(self) -> float:
        """The power at the meter, at the instant that it was last advanced to."""

    @property
    @abstractmethod
    def energy_kwh(self) -> float:
        """The meter's register: the energy since the device was made."""

    @abstractmethod
    def advance(self, now: datetime) -> None:
        """Run the physics up to `now`. An instant already passed changes nothing."""

    @abstractmethod
    def planned_kw(self, at: datetime) -> float:
        """The power that it would have with no order."""

    @abstractmethod
    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        """Why it cannot deliver this, or None if it can.

        Only the English crosses a link. The other end can translate one whole `msg_in("refusal", ...)`
        whose values are figures, times or names.
        """

    @abstractmethod
    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        """Advance to `now`, then replace all standing instructions. They do not overlap."""

    @property
    def quantity(self) -> Flow:
        return self.settings.quantity

    @property
    def meter_known(self) -> bool:
        """False while a part of its meter has not reported."""
        return True

    def refusal_of_steps(self, steps: Sequence[Instruction], now: datetime) -> str | None:
        """For the steps of one order, in their order. Override it where one step affects the next."""
        return next(filter(None, (self.refusal(step, now) for step in steps)), None)

    def follow_lfc(self, kw: float, now: datetime) -> None:
        """A change on top of its instruction or plan, from now on. A device with no LFC ignores it."""
        self.advance(now)

    def follow_frequency(self, hz: float | None, now: datetime) -> None:
        """The frequency from now on; None is nominal. A device with no droop ignores it."""
        self.advance(now)

    def planned_kwh(self, start: datetime, end: datetime) -> float:
        """The energy that it would have with no order."""
        span = end - start
        count = max(1, span // _PLAN_SAMPLE)
        mean_kw = sum(self.planned_kw(start + (n + 0.5) * (span / count)) for n in range(count)) / count
        return mean_kw * (span / timedelta(hours=1))

    def span_kw(self, at: datetime) -> tuple[float, float]:
        """The powers between which the line's controller searches for the setpoints that it accepts."""
        return 0, 2 * self.planned_kw(at)

    def planned_breaker(self) -> list[tuple[datetime | None, bool]]:
        """With no order: since when, and whether, it is on line. Empty if it never starts or stops."""
        return []

    def undisturbed_kwh(self, first: date, last: date) -> dict[datetime, Decimal]:
        """Each slot of these days with no order: the history from which a baseline is made."""
        return {}

    def actions(self) -> list[DeviceAction]:
        return []


class Generator(Device):
    """A device that N-1 protection can trip or curtail."""

    @property
    @abstractmethod
    def breaker_closed(self) -> bool: ...

    @abstractmethod
    def trip(self, now: datetime) -> None:
        """Open the breaker at once. No instruction or plan closes it before `release`."""

    @abstractmethod
    def curtail(self, limit_kw: float, now: datetime) -> None:
        """Hold the output at or under a limit, whatever is instructed, until `release`."""

    @abstractmethod
    def release(self, now: datetime, limit_kw: float | None = None) -> None:
        """End a trip or curtailment, perhaps under a work limit. A tripped plant has to start again."""


@runtime_checkable
class HasSites(Protocol):
    """A device whose sites an operator can take out by name."""

    def drop(self, site: str, now: datetime) -> None: ...

    def restore(self, site: str, now: datetime) -> None: ...
