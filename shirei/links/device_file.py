"""A device file: one emulated resource, in the same tables that a scenario gives it."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import ValidationError, model_validator

from emulators.aggregator import AggregatorSettings
from emulators.thermal import ThermalSettings
from gateway.mqtt.settings import MqttSettings
from gateway.names import Name
from gateway.openadr.ven.settings import VenSettings
from groundwork.config import Settings, TomlFile
from groundwork.errors import InputError
from groundwork.instants import zoned


class DeviceFile(Settings):
    name: Name | None = None
    aggregator: AggregatorSettings | None = None
    generator: ThermalSettings | None = None
    ven: VenSettings = VenSettings()
    mqtt: MqttSettings | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.aggregator and self.generator:
            raise ValueError("a device is an aggregator or a generator, not both.")
        if bool(self.aggregator and self.aggregator.remote_sites) != bool(self.mqtt):
            raise ValueError("remote_sites = true under [aggregator] and an [mqtt] table go together.")
        return self

    def with_options(self, *, generator: bool, any_market_context: bool, given: Mapping[str, object]) -> Self:
        """What the command line gives, other than None, goes before the file."""
        if generator and self.aggregator:
            raise InputError("--generator: the device file describes an aggregator.")
        values = {"any_market_context": any_market_context} | self.ven.model_dump(exclude_unset=True)
        try:
            ven = VenSettings.model_validate(values | {key: v for key, v in given.items() if v is not None})
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}.") from None
        plant = self.generator or (ThermalSettings() if generator else None)
        return self.model_copy(update={"ven": ven, "generator": plant})


def read_device(path: Path | None, now: datetime) -> DeviceFile:
    """A bare time of day in it means today."""
    if path is None:
        return DeviceFile()
    file = TomlFile(path)
    if not file.data:
        raise InputError(f"{path}: it describes nothing. `shirei init` writes examples under devices/.")
    return file.validate(DeviceFile, day=zoned(now).date())
