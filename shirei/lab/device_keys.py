"""The keys that describe an emulated device: one table for each line of `emulators.table`."""

import functools
from typing import Any, Self, TypeVar, cast

from pydantic import create_model

from emulators.settings import DeviceSettings
from emulators.table import DEVICES, type_of
from groundwork.config import Settings


class DeviceKeys(Settings):
    """A file is read by the subclass that `with_device_keys` gives."""

    @property
    def devices(self) -> list[DeviceSettings]:
        """All that the file describes. More than one is an error."""
        return [settings for each in DEVICES if (settings := getattr(self, each.key, None))]

    @property
    def device(self) -> DeviceSettings | None:
        return next(iter(self.devices), None)

    def with_device(self, settings: DeviceSettings | None) -> Self:
        tables: dict[str, DeviceSettings | None] = {type_of(each).key: None for each in self.devices}
        if settings is not None:
            tables[type_of(settings).key] = settings
        return self.model_copy(update=tables)


Keys = TypeVar("Keys", bound=DeviceKeys)


def with_device_keys(model: type[Keys]) -> type[Keys]:
    return cast(type[Keys], _extended(model, tuple((each.key, each.settings) for each in DEVICES)))


@functools.cache
def _extended(model: Any, tables: tuple[tuple[str, type[DeviceSettings]], ...]) -> Any:
    fields: dict[str, Any] = {key: (settings | None, None) for key, settings in tables}
    return create_model(model.__name__, __base__=model, **fields)
