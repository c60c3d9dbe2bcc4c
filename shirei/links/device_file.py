"""A device file: one emulated resource, in the same tables that a scenario gives it."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import ValidationError, model_validator

from emulators.table import DEVICES, type_named, type_of
from gateway.mqtt.settings import MqttSettings
from gateway.names import Name
from gateway.openadr.ven.settings import VenSettings
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.instants import zoned
from groundwork.messages import msg, sentence
from groundwork.validation import validation_message
from shirei.lab.device_keys import DeviceKeys, with_device_keys


class DeviceFile(DeviceKeys):
    name: Name | None = None
    ven: VenSettings = VenSettings()
    mqtt: MqttSettings | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if len(self.devices) > 1:
            first, second = (type_of(each).noun for each in self.devices[:2])
            raise ValueError(msg("a device is {first} or {second}, not both.", first=first, second=second))
        if bool(self.device and self.device.needs_broker) != bool(self.mqtt):
            raise ValueError(msg("remote_sites = true under [aggregator] and an [mqtt] table go together."))
        return self

    def with_options(self, *, generator: bool, any_market_context: bool, given: Mapping[str, object]) -> Self:
        """What the command line gives, other than None, goes before the file."""
        chosen = type_named("generator") if generator else DEVICES[0]
        if generator and self.device and (described := type_of(self.device)) is not chosen:
            raise InputError(msg("--generator: the device file describes {device}.", device=described.noun))
        values = {"any_market_context": any_market_context} | self.ven.model_dump(exclude_unset=True)
        try:
            ven = VenSettings.model_validate(values | {key: v for key, v in given.items() if v is not None})
        except ValidationError as error:
            first = error.errors()[0]
            option = str(first["loc"][0]).replace("_", "-")
            raise InputError(f"--{option}: " + sentence(validation_message(first))) from None
        return self.with_device(self.device or chosen.default).model_copy(update={"ven": ven})


def read_device(path: Path | None, now: datetime) -> DeviceFile:
    """A bare time of day in it means today."""
    if path is None:
        return with_device_keys(DeviceFile)()
    file = TomlFile(path)
    if not file.data:
        raise InputError(
            msg("{path}: it describes nothing. `shirei init` writes examples under devices/.", path=path)
        )
    return validated_device(file, now)


def validated_device(file: TomlFile, now: datetime) -> DeviceFile:
    return file.validate(with_device_keys(DeviceFile), day=zoned(now).date())
