"""A unit's settings from a device file, from options, or from both."""

from datetime import datetime
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from emulators.settings import DeviceSettings
from emulators.table import DEVICES
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.messages import msg, sentence
from groundwork.validation import validation_message
from shirei.links.device_file import validated_device

S = TypeVar("S", bound=DeviceSettings)


def plant_settings(path: Path | None, now: datetime, kind: type[S], **options: str | float | None) -> S:
    """Options that were given replace the file's keys. A bare time of day falls on the day of `now`."""
    given = {key: value for key, value in options.items() if value is not None}
    if path is not None:
        file, key = TomlFile(path), next(each.key for each in DEVICES if each.settings is kind)
        if not isinstance(file.data.get(key), dict):
            raise InputError(msg("{path}: it has no [{key}] table.", path=path, key=key))
        file.data[key] |= given
        settings = validated_device(file, now).device
        assert isinstance(settings, kind)
        return settings
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0] if problem["loc"] else "plan_kw").replace("_", "-")
        cause = validation_message(problem)
        raise InputError(f"--{option}: " + (cause if cause.endswith(".") else sentence(cause))) from None
