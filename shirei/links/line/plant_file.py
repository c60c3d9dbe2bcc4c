"""A unit's settings from a device file, from options, or from both."""

from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from emulators.thermal import ThermalSettings
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.messages import msg, sentence
from groundwork.validation import validation_message
from shirei.links.device_file import validated_device


def plant_settings(path: Path | None, now: datetime, **options: str | float | None) -> ThermalSettings:
    """Options that were given replace the file's keys. A bare time of day falls on the day of `now`."""
    given = {key: value for key, value in options.items() if value is not None}
    if path is not None:
        file = TomlFile(path)
        if not isinstance(file.data.get("generator"), dict):
            raise InputError(msg("{path}: it has no [generator] table.", path=path))
        file.data["generator"] |= given
        settings = validated_device(file, now).device
        assert isinstance(settings, ThermalSettings)
        return settings
    try:
        return ThermalSettings.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0] if problem["loc"] else "plan_kw").replace("_", "-")
        cause = validation_message(problem)
        raise InputError(f"--{option}: " + (cause if cause.endswith(".") else sentence(cause))) from None
