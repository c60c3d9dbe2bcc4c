"""A scenario's `[[feeders]]`: a protected facility, its plants, and what happens to them."""

from collections import Counter
from decimal import Decimal
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from certs.names import folded
from emulators.feeder.detector import DetectorSettings
from emulators.feeder.grid import GridSettings
from emulators.renewables import RenewableSettings
from emulators.table import type_of
from gateway.names import Name
from gateway.trip.messages import controller_map, is_plain
from gateway.trip.scheme import Candidate, Rules
from gateway.trip.settings import Listening, Route, Timing
from groundwork.config import Instant, NearbyPath, Settings
from groundwork.messages import msg
from market.settlement.n1.contract import N1Contract
from market.tables import TableOptions
from shirei.accounting.trip import MEASURED_TIMES, STATED_TIMES
from shirei.links.link import Participant, ScenarioKeys

_ON_THE_FEEDER = ("fault-circuit-1", "fault-circuit-2", "restore", "test-signal")
_ON_A_CONTROLLER = ("fault-trip-route-a", "fault-trip-route-b", "restore-trip-routes")


class FeederPlant(Candidate):
    """With neither `emulate` nor `routes`, it is the scenario's emulated generator of the same name."""

    emulate: RenewableSettings | None = None
    routes: tuple[Route, ...] = Field(default=(), max_length=2)
    register_map: NearbyPath | None = None
    plan_file: NearbyPath | None = None
    table: TableOptions | None = None
    contract: N1Contract | None = None

    @model_validator(mode="before")
    @classmethod
    def _emulated_as_described(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("emulate"), dict):
            return given
        shared = {"rated_kw": given.get("rated_kw", 1), "restart_minutes": given.get("restart_minutes", 60)}
        if misplaced := shared.keys() & given["emulate"].keys():
            raise ValueError(
                msg("{misplaced} belongs to the plant, not to its `emulate` table.", misplaced=min(misplaced))
            )
        return {**given, "emulate": {**given["emulate"], **shared}}

    @field_validator("contract", mode="before")
    @classmethod
    def _without_its_times(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if measured := given.keys() & set(MEASURED_TIMES):
            raise ValueError(msg("{measured} comes from the journal. Leave it out.", measured=min(measured)))
        # A stand-in, which each trip's own times replace.
        time = next((given[key] for key in STATED_TIMES if key in given), "2023-04-01T00:00")
        return {"product": "n-1", "tripped_at": time, "restarted_at": time, **given}

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.emulate and self.routes:
            raise ValueError(msg("a plant is emulated or has routes to a real controller, not both."))
        return self

    @model_validator(mode="after")
    def _has_the_points(self) -> Self:
        if self.is_plain and self.curtail_to_kw is not None:
            raise ValueError(
                msg("its map is a plain controller's, which cannot curtail: leave out curtail_to_kw.")
            )
        if self.is_plain and self.contract and "output_kw" not in controller_map(self.register_map).points:
            raise ValueError(msg("{key} needs {points} in its map.", key="contract", points="output_kw"))
        return self

    @property
    def is_plain(self) -> bool:
        return self.register_map is not None and is_plain(controller_map(self.register_map))


class EmulatedGrid(GridSettings, DetectorSettings):
    """The circuits and loads, and the detector that watches them."""


class FeederEvent(Settings):
    """One of the console's actions, at a set time."""

    at: Instant
    do: Literal[
        "fault-circuit-1",
        "fault-circuit-2",
        "restore",
        "test-signal",
        "release",
        "work-limit",
        "lift-work-limit",
        "fault-trip-route-a",
        "fault-trip-route-b",
        "restore-trip-routes",
    ]
    plant: Name | None = None
    kw: Decimal | None = Field(default=None, ge=0, decimal_places=0)
    by: str = "scenario"

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if (self.do in _ON_THE_FEEDER) != (self.plant is None):
            raise ValueError(
                msg("{do} takes no plant.", do=self.do)
                if self.plant
                else msg("{do} needs a plant.", do=self.do)
            )
        if self.do == "work-limit" and self.kw is None:
            raise ValueError(msg("work-limit needs kw."))
        if self.kw is not None and self.do not in ("work-limit", "release", "test-signal"):
            raise ValueError(msg("{do} takes no kw.", do=self.do))
        return self


class Feeder(Rules, Timing, Listening):
    name: Name
    plants: tuple[FeederPlant, ...] = Field(min_length=1)
    grid: EmulatedGrid | None = None
    detectors: tuple[Name, ...] = ()
    """Outside detectors."""
    plain: bool = False
    events: tuple[FeederEvent, ...] = ()

    @property
    def own_detector(self) -> str:
        return f"{self.name[:50]}-detector"

    @property
    def all_detectors(self) -> tuple[str, ...]:
        return (self.own_detector, *self.detectors) if self.grid else self.detectors

    @property
    def real_devices(self) -> list[str]:
        return [*self.detectors, *(plant.name for plant in self.plants if plant.routes)]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if not self.grid and not self.detectors:
            raise ValueError(
                msg("a feeder needs a [feeders.grid] to emulate, or the names of outside detectors.")
            )
        if self.detectors and not all(self.ports):
            raise ValueError(msg("outside detectors need ports to connect to, such as ports = [8810, 8811]."))
        plants = {plant.name: plant for plant in self.plants}
        for number, event in enumerate(self.events, 1):
            if event.plant is None and not self.grid:
                raise ValueError(
                    msg("events[{number}]: {do} needs a [feeders.grid].", number=number, do=event.do)
                )
            if event.plant is not None and event.plant not in plants:
                raise ValueError(
                    msg(
                        "events[{number}]: no plant {plant!r}. There are: {plants}.",
                        number=number,
                        plant=event.plant,
                        plants=", ".join(plants),
                    )
                )
            limiting = event.kw is not None or event.do == "lift-work-limit"
            if event.plant is not None and limiting and plants[event.plant].is_plain:
                raise ValueError(
                    msg(
                        "events[{number}]: {plant} has a plain controller, which cannot keep to a limit.",
                        number=number,
                        plant=event.plant,
                    )
                )
            if event.plant is not None and event.do in _ON_A_CONTROLLER and plants[event.plant].routes:
                raise ValueError(
                    msg("events[{number}]: {do} needs an emulated plant.", number=number, do=event.do)
                )
        return self


class TripKeys(ScenarioKeys):
    feeders: tuple[Feeder, ...] = ()

    def participants(self) -> list[Participant]:
        found = super().participants()
        for feeder in self.feeders:
            found += [Participant(name, True, not feeder.plain, False) for name in feeder.detectors]
            found += [
                Participant(plant.name, bool(plant.routes), not feeder.plain, bool(plant.contract))
                for plant in feeder.plants
            ]
        return found

    @model_validator(mode="after")
    def _feeders_fit_the_rest(self) -> Self:
        by_name = {resource.name: resource for resource in self.resources}
        names = list(by_name)
        for number, feeder in enumerate(self.feeders, 1):
            names += [feeder.name, *feeder.all_detectors]
            for plant in feeder.plants:
                resource = by_name.pop(plant.name, None)
                if resource is None or plant.emulate:
                    names.append(plant.name)
                can_trip = resource and resource.device and type_of(resource.device).can_trip
                if not (plant.emulate or plant.routes or can_trip):
                    raise ValueError(
                        msg(
                            "feeders[{number}]: {name} needs `emulate`, `routes`, or a resource of its name "
                            "with an emulated generator, on one feeder only.",
                            number=number,
                            name=plant.name,
                        )
                    )
            for event in feeder.events:
                self.check_within(event.at, f"feeders[{number}]")
        for name, count in Counter(map(folded, names)).items():
            if count > 1 and self.feeders:
                raise ValueError(
                    msg(
                        "{name} names {count} of the resources, feeders, plants and detectors.",
                        name=name,
                        count=count,
                    )
                )
        return self
