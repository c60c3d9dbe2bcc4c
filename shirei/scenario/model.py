"""A scenario file."""

import functools
import operator
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import BaseModel, Field, create_model, field_validator, model_validator

from gateway.mqtt.settings import MqttSettings
from groundwork.config import Instant, TomlFile
from groundwork.errors import InputError
from groundwork.instants import show, zoned
from groundwork.messages import join, msg
from groundwork.suggestions import did_you_mean
from shirei.lab.device_keys import with_device_keys
from shirei.lab.resource_keys import Resource
from shirei.links.link import ScenarioKeys
from shirei.links.table import LINKS
from shirei.scenario.orders import ScriptedOrder

_LONGEST = timedelta(days=366)


class Scenario(ScenarioKeys):
    """The keys of no particular link. A file is read by a subclass that has each link's keys too."""

    title: str = ""
    seed: int = 1
    orders: tuple[ScriptedOrder, ...] = ()
    mqtt: MqttSettings | None = None

    @field_validator("resources", mode="before")
    @classmethod
    def _on_the_default_link(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        keys = (link.resource_keys.model_fields["link"] for link in LINKS if link.resource_keys)
        default = next(key.default for key in keys if not key.is_required())
        return [{"link": default, **each} if isinstance(each, dict) else each for each in given]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if not timedelta(0) < self.end - self.start <= _LONGEST:
            raise ValueError(
                msg(
                    "end ({end}) must be after start ({start}), within a year. A bare time of day falls "
                    "on the day of start, so write the date for a later one.",
                    end=show(self.end),
                    start=show(self.start),
                )
            )
        names = [resource.name for resource in self.resources]
        # Names become files, and some file systems ignore case.
        if doubled := _doubled(map(str.casefold, names)):
            raise ValueError(msg("two resources are named {name}.", name=doubled))
        if doubled := _doubled(self._order_names):
            raise ValueError(msg("two orders are named {name}.", name=doubled))
        for resource in self.resources:
            if resource.device and resource.device.needs_broker and self.mqtt is None:
                raise ValueError(
                    msg("{name} has remote_sites, so the scenario needs an [mqtt] table.", name=resource.name)
                )
            for moment in resource.moments:
                self.check_within(moment, resource.name)
            if problem := resource.unplayable(ordered=any(each.to == resource.name for each in self.orders)):
                raise ValueError(join(": ", [resource.name, problem]))
        for number, order in enumerate(self.orders, 1):
            if order.to not in names:
                raise ValueError(f"orders[{number}].to: " + _no_such(order.to, names))
            for moment in order.moments:
                self.check_within(moment, f"orders[{number}]")
        return self

    @property
    def _order_names(self) -> list[str]:
        return [order.name or f"order-{number}" for number, order in enumerate(self.orders, 1)]

    @property
    def named_orders(self) -> dict[str, ScriptedOrder]:
        return dict(zip(self._order_names, self.orders, strict=True))

    def with_outside(self, names: Collection[str]) -> Self:
        """The same scenario with real devices in the place of these emulated ones."""
        known = [resource.name for resource in self.resources]
        for name in names:
            if name not in known:
                raise InputError("--outside: " + _no_such(name, known))
        resources = tuple(
            resource.as_real() if resource.name in names else resource for resource in self.resources
        )
        return self.model_copy(update={"resources": resources})


def _doubled(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _no_such(name: str, names: list[str]) -> str:
    return msg("the scenario has no resource {name!r}.", name=name) + did_you_mean(name, names)


def _model() -> type[Scenario]:
    return _model_of(
        tuple(link.scenario_keys for link in LINKS if link.scenario_keys),
        tuple(with_device_keys(link.resource_keys) for link in LINKS if link.resource_keys),
    )


@functools.cache
def _model_of(keys: tuple[type[ScenarioKeys], ...], resources: tuple[type[Resource], ...]) -> type[Scenario]:
    union: Any = functools.reduce(operator.or_, resources)
    many: Any = tuple[Annotated[union, Field(discriminator="link")], ...]
    bases: Any = (*keys, Scenario)
    model: Any = create_model("Scenario", __base__=bases, resources=(many, ()))
    return cast(type[Scenario], model)


class _Opening(BaseModel):
    start: Instant


def read_scenario(path: Path, shift: timedelta = timedelta(0)) -> Scenario:
    """The scenario, with every instant in it moved by `shift`."""
    return scenario_in(TomlFile(path), shift)


def read_resources(path: Path | None, now: datetime) -> Scenario:
    """A scenario of which only the resources will be used, so that it needs no start or end."""
    midnight = zoned(now).replace(hour=0, minute=0, second=0, microsecond=0)
    if path is None:
        return _model()(start=midnight, end=midnight + _LONGEST)
    file = TomlFile(path)
    if "start" not in file.data:
        file.data |= {"start": midnight, "end": midnight + _LONGEST}
    return scenario_in(file)


def scenario_in(file: TomlFile, shift: timedelta = timedelta(0), day: date | None = None) -> Scenario:
    """A bare time of day falls on `day`, or else on the day of the start."""
    scenario = file.validate(_model(), day=day or file.validate(_Opening).start.date(), shift=shift)
    stem = file.path.stem.encode(errors="replace").decode()  # a Shift_JIS name, unzipped on Linux, is no text
    return scenario if scenario.title else scenario.model_copy(update={"title": stem})
