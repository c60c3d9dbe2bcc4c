"""A scenario file."""

import difflib
from collections import Counter
from collections.abc import Collection
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from gateway.mqtt.settings import MqttSettings
from groundwork.config import Instant, Settings, TomlFile
from groundwork.errors import InputError
from groundwork.instants import show, zoned
from shirei.links.line.keys import LineResource
from shirei.links.openadr.profile import Profile, read_profile
from shirei.links.openadr.set_up import VenResource
from shirei.links.trip.keys import Feeder, feeder_problems
from shirei.scenario.orders import ScriptedOrder

_LONGEST = timedelta(days=366)

AnyResource = Annotated[VenResource | LineResource, Field(discriminator="link")]


class Scenario(Settings):
    title: str = ""
    start: Instant
    end: Instant
    seed: int = 1
    profile: Profile = Profile()
    """A table, or the name of a file."""
    resources: tuple[AnyResource, ...] = ()
    orders: tuple[ScriptedOrder, ...] = ()
    feeders: tuple[Feeder, ...] = ()
    mqtt: MqttSettings | None = None

    @field_validator("profile", mode="before")
    @classmethod
    def _from_its_file(cls, given: Any, info: ValidationInfo) -> Any:
        return (
            read_profile((info.context or {}).get("folder", Path()) / given)
            if isinstance(given, str)
            else given
        )

    @field_validator("resources", mode="before")
    @classmethod
    def _on_openadr_unless_told(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        return [{"link": "openadr", **each} if isinstance(each, dict) else each for each in given]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if not timedelta(0) < self.end - self.start <= _LONGEST:
            raise ValueError(
                f"end ({show(self.end)}) must be after start ({show(self.start)}), within a year. "
                "A bare time of day falls on the day of start, so write the date for a later one."
            )
        names = [resource.name for resource in self.resources]
        # Names become files, and some file systems ignore case.
        for what, given in (("resources", map(str.casefold, names)), ("orders", self.order_names)):
            if doubled := [name for name, count in Counter(given).items() if count > 1]:
                raise ValueError(f"two {what} are named {doubled[0]}.")
        for resource in self.resources:
            if resource.aggregator and resource.aggregator.remote_sites and self.mqtt is None:
                raise ValueError(f"{resource.name} has remote_sites, so the scenario needs an [mqtt] table.")
            for moment in resource.moments if isinstance(resource, LineResource) else ():
                self._check_within(moment, resource.name)
        for number, order in enumerate(self.orders, 1):
            if order.to not in names:
                raise ValueError(f"orders[{number}].to: {_no_such(order.to, names)}")
            for moment in order.moments:
                self._check_within(moment, f"orders[{number}]")
        if problem := next(feeder_problems(self.feeders, self.resources, self.start, self.end), None):
            raise ValueError(problem)
        return self

    def _check_within(self, moment: datetime, place: str) -> None:
        if not self.start <= moment <= self.end:
            span = f"{show(self.start)} to {show(self.end)}"
            raise ValueError(f"{place}: {show(moment)} is outside the scenario, {span}.")

    @property
    def order_names(self) -> list[str]:
        return [order.name or f"order-{number}" for number, order in enumerate(self.orders, 1)]

    @property
    def real_devices(self) -> list[str]:
        real = [resource.name for resource in self.resources if not resource.emulated]
        return [*real, *(name for feeder in self.feeders for name in feeder.real_devices if name not in real)]

    @property
    def needing_certificates(self) -> list[str]:
        """The real devices that speak TLS."""
        real = [each for each in self.resources if not each.emulated]
        return [
            *(each.name for each in real if not (isinstance(each, LineResource) and each.plain)),
            *(name for feeder in self.feeders if not feeder.plain for name in feeder.real_devices),
        ]

    @property
    def needs_real_time(self) -> bool:
        """Virtual time holds only while every party is in this process."""
        return bool(self.real_devices)

    def with_outside(self, names: Collection[str]) -> Self:
        """The same scenario with real devices in the place of these emulated ones."""
        known = [resource.name for resource in self.resources]
        for name in names:
            if name not in known:
                raise InputError(f"--outside: {_no_such(name, known)}")
        resources = tuple(
            resource.as_real() if resource.name in names else resource for resource in self.resources
        )
        return self.model_copy(update={"resources": resources})


def _no_such(name: str, names: list[str]) -> str:
    near = difflib.get_close_matches(name, names, n=1)
    return f"the scenario has no resource {name!r}." + (f" Did you mean {near[0]}?" if near else "")


class _Opening(BaseModel):
    start: Instant


def read_scenario(path: Path, shift: timedelta = timedelta(0)) -> Scenario:
    """The scenario, with every instant in it moved by `shift`."""
    return _validated(TomlFile(path), shift)


def read_resources(path: Path | None, now: datetime) -> Scenario:
    """A scenario of which only the resources will be used, so that it needs no start or end."""
    midnight = zoned(now).replace(hour=0, minute=0, second=0, microsecond=0)
    if path is None:
        return Scenario(start=midnight, end=midnight + _LONGEST)
    file = TomlFile(path)
    if "start" not in file.data:
        file.data |= {"start": midnight, "end": midnight + _LONGEST}
    return _validated(file, timedelta(0))


def _validated(file: TomlFile, shift: timedelta) -> Scenario:
    scenario = file.validate(Scenario, day=file.validate(_Opening).start.date(), shift=shift)
    stem = file.path.stem.encode(errors="replace").decode()  # a Shift_JIS name, unzipped on Linux, is no text
    return scenario if scenario.title else scenario.model_copy(update={"title": stem})
