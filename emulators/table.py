"""The devices that a resource can be. A new one is a folder beside this file and a line here."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime

from emulators.aggregator.device_type import AGGREGATOR
from emulators.battery.device_type import BATTERY
from emulators.device import Device
from emulators.device_type import Broker, DeviceType
from emulators.settings import DeviceSettings
from emulators.thermal.device_type import THERMAL

# The first is what `shirei emulate ven` runs unless it is given another.
DEVICES: list[DeviceType] = [
    AGGREGATOR,
    THERMAL,
    BATTERY,
]


def type_of(settings: DeviceSettings) -> DeviceType:
    return next(each for each in DEVICES if type(settings) is each.settings)


def type_named(key: str) -> DeviceType:
    return next(each for each in DEVICES if each.key == key)


@asynccontextmanager
async def running_device(
    name: str, settings: DeviceSettings, start: datetime, broker: Broker | None
) -> AsyncIterator[Device]:
    """The device, joined to its remote sites, if it has any, until the block ends."""
    device_type = type_of(settings)
    if not settings.needs_broker:
        yield device_type.make(settings, start)
        return
    assert broker is not None
    assert device_type.remote_sites is not None
    async with device_type.remote_sites.connect(name, settings, broker) as device:
        yield device
