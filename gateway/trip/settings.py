"""The gateway's end of the trip link, for one protected facility. Every time here is an assumption."""

from collections import Counter
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.modbus import Address, parse_address
from gateway.names import Name
from gateway.trip.scheme import Candidate, Rules
from groundwork.config import NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.messages import message_of, msg


def _address(given: Any) -> Any:
    try:
        return given if isinstance(given, Address) else parse_address(str(given))
    except InputError as error:
        raise ValueError(message_of(error)) from None


Route = Annotated[Address, BeforeValidator(_address)]
Port = Annotated[int, Field(ge=0, le=65535)]
ROUTE_NAMES = ("A", "B")


class ControlledPlant(Candidate):
    routes: tuple[Route, ...] = Field(min_length=1, max_length=2)
    register_map: NearbyPath | None = None


class Timing(Settings):
    poll_seconds: float = Field(default=1, ge=0.01, le=1800)
    """Between readings of each plant, and between a detector's heartbeats."""
    confirm_seconds: float = Field(default=0.5, ge=0.01, le=600)
    """For a plant to take a command and open its breaker. After that the command has expired."""
    curtail_seconds: float = Field(default=30, ge=0.01, le=3600)
    """For a curtailed plant to reach its limit."""
    stale_seconds: float = Field(default=2, ge=0.01, le=600)
    """The greatest age of a detector's signal."""
    overlap_seconds: float = Field(default=0.5, ge=0, le=600)
    """Relief confirmed within this time is assumed not to show in a detector's measurement yet."""


class Listening(Settings):
    host: str = "127.0.0.1"
    ports: tuple[Port, ...] = Field(default=(0, 0), min_length=1, max_length=2)
    """Where detectors connect, one port for each route."""
    test_mode: bool = False
    """Every signal goes to the plants as a test, and none trips."""


class RelaySettings(Rules, Timing, Listening):
    name: Name
    plants: tuple[ControlledPlant, ...] = Field(min_length=1)
    detectors: tuple[Name, ...] = Field(min_length=1)
    """The resources whose certificates may signal an overload."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        [(name, times)] = Counter([*self.detectors, *(plant.name for plant in self.plants)]).most_common(1)
        if times > 1:
            raise ValueError(
                msg("{name} is named {count} times among the plants and detectors.", name=name, count=times)
            )
        return self
