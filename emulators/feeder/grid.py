"""Two circuits in parallel, with the loads and plants that load them."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal, Protocol

from pydantic import Field

from groundwork.config import Instant, Settings
from groundwork.errors import InputError
from groundwork.messages import msg

Circuit = Literal[1, 2]


class Source(Protocol):
    """As much of a plant as the grid feels."""

    @property
    def power_kw(self) -> float: ...
    def advance(self, now: datetime) -> None: ...


class Load(Settings):
    """Demand behind the facility, which takes up some of the plants' output."""

    kw: float = Field(ge=0, le=100_000_000)
    sensitivity: Decimal = Field(default=Decimal(1), ge=0, le=1)
    start: Instant | None = None
    end: Instant | None = None


class GridSettings(Settings):
    facility: Literal["line", "transformer"] = "line"
    rating_kw: int = Field(gt=0, le=100_000_000)
    """Of one circuit, or one transformer of the bank."""
    second_rating_kw: int | None = Field(default=None, gt=0, le=100_000_000)
    """Where circuit 2 differs from circuit 1."""
    other_flow_kw: float = Field(default=0, ge=-100_000_000, le=100_000_000)
    """From plants that have no controller, and in a loop from the rest of the system."""
    loads: tuple[Load, ...] = ()


class Grid:
    """Flow is positive away from the plants. Losing a circuit puts all of it on the other."""

    def __init__(self, settings: GridSettings, plants: Sequence[tuple[Source, Decimal]]) -> None:
        """Each plant comes with its sensitivity: the share of its output that crosses the facility."""
        self.settings = settings
        self.lost: Circuit | None = None
        self._plants = [(plant, float(sensitivity)) for plant, sensitivity in plants]

    def fail(self, circuit: Circuit) -> None:
        if self.lost is not None:
            raise InputError(
                msg(
                    "Circuit {circuit} is already out, and N-1 protection covers a single fault.",
                    circuit=self.lost,
                )
            )
        self.lost = circuit

    def restore(self) -> None:
        if self.lost is None:
            raise InputError(msg("Both circuits are in service already."))
        self.lost = None

    def flow_kw(self, now: datetime) -> float:
        flow_kw = self.settings.other_flow_kw
        for plant, sensitivity in self._plants:
            plant.advance(now)
            flow_kw += plant.power_kw * sensitivity
        for load in self.settings.loads:
            if (load.start is None or load.start <= now) and (load.end is None or now < load.end):
                flow_kw -= load.kw * float(load.sensitivity)
        return flow_kw

    @property
    def single_rating_kw(self) -> int:
        """The rating of the circuit that is left, or before a fault of the weaker one."""
        first = self.settings.rating_kw
        second = self.settings.second_rating_kw or first
        return {None: min(first, second), 1: second, 2: first}[self.lost]
