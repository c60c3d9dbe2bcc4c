"""A unit's settings from a file, from options, or from both."""

from pathlib import Path

from pydantic import ValidationError

from emulators.thermal import ThermalSettings
from groundwork.config import TomlFile
from groundwork.errors import InputError


def plant_settings(path: Path | None, **options: str | float | None) -> ThermalSettings:
    """Options that were given replace the file's keys."""
    given = {key: value for key, value in options.items() if value is not None}
    if path is not None:
        file = TomlFile(path)
        file.data |= given
        return file.validate(ThermalSettings)
    try:
        return ThermalSettings.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0] if problem["loc"] else "plan_kw").replace("_", "-")
        raise InputError(f"--{option}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}.") from None
