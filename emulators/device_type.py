"""What a device's folder gives to the table of devices."""

import ssl
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from emulators.device import Device, Generator
from emulators.line.controller import Controller
from emulators.settings import DeviceSettings
from gateway.clock import Clock
from gateway.mqtt.settings import MqttSettings
from groundwork.messages import Message


class Broker(NamedTuple):
    """How the parts of a device reach one another."""

    mqtt: MqttSettings
    tls_context: Callable[[str], ssl.SSLContext | None]
    """For the part of this name."""
    clock: Clock
    say: Callable[[str], None]


class RemoteSites(NamedTuple):
    """The two ends of a device whose settings need a broker. Each takes the device's name and settings."""

    connect: Callable[[str, Any, Broker], AbstractAsyncContextManager[Device]]
    run_sites: Callable[[str, Any, Broker, Sequence[str]], Coroutine[Any, Any, None]]
    """Runs the named sites, or else all of them, until it is cancelled."""


@dataclass(frozen=True)
class DeviceType:
    key: str
    """The name of its table in a scenario's resource and in a device file."""
    noun: Message
    """Such as "an aggregator"."""
    default: DeviceSettings
    """What runs where no file describes it. Its class reads the table."""
    device: type[Device]
    """Made from its settings and the instant at which it begins."""
    line_controller: Callable[[Any], Controller] = Controller
    """How it shows on the dedicated line."""
    remote_sites: RemoteSites | None = None

    @property
    def settings(self) -> type[DeviceSettings]:
        return type(self.default)

    @property
    def can_trip(self) -> bool:
        return issubclass(self.device, Generator)

    def make(self, settings: DeviceSettings, start: datetime) -> Device:
        construct: Callable[..., Device] = self.device
        return construct(settings, start)
