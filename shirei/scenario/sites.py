"""Runs the remote sites of a device file or a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from emulators.device_type import Broker
from emulators.settings import DeviceSettings
from emulators.table import type_of
from gateway.clock import Clock
from gateway.mqtt.settings import MqttSettings
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.messages import join, msg, msg_in
from shirei.lab.emulation import Say
from shirei.links.device_file import read_device
from shirei.scenario.model import read_resources, read_scenario


@dataclass(frozen=True)
class Sites:
    path: Path
    aggregator: str | None
    chosen: Sequence[str]
    """Names of sites, or of entries with a `count`. With none, all of them."""
    certs: Path | None

    async def run(self, clock: Clock, say: Say) -> None:
        aggregator, settings, mqtt = self._read(clock.now())
        remote_sites = type_of(settings).remote_sites
        assert remote_sites is not None
        broker = Broker(mqtt, lambda site: mqtt.tls_context(site, self.certs), clock, say)
        await remote_sites.run_sites(aggregator, settings, broker, self.chosen)

    def _read(self, now: datetime) -> tuple[str, DeviceSettings, MqttSettings]:
        found: dict[str | None, DeviceSettings] = {}
        if "resources" in TomlFile(self.path).data:
            scenario = read_resources(self.path, now)
            if not scenario.start <= now <= scenario.end:  # as `run` moves it to run in real time
                scenario = read_scenario(self.path, now - scenario.start)
            mqtt = scenario.mqtt
            for seed, resource in enumerate(scenario.resources, scenario.seed):
                if resource.device and resource.device.needs_broker:
                    found[resource.name] = resource.device.seeded(seed)
        else:
            file = read_device(self.path, now)
            mqtt = file.mqtt
            if file.device:
                found[self.aggregator or file.name] = file.device
        if mqtt is None or not found:
            raise InputError(
                msg(
                    "{path}: it needs an aggregator with remote_sites = true, and an [mqtt] table.",
                    path=self.path,
                )
            )
        name = self.aggregator or (next(iter(found)) if len(found) == 1 else None)
        if name is None or name not in found:
            if not (names := [each for each in found if each]):
                raise InputError(msg("--aggregator: say whose sites these are, by giving its name."))
            choices = join(msg_in("between choices", " or "), names)
            raise InputError(
                msg("--aggregator: say whose sites these are, by giving {names}.", names=choices)
            )
        return name, found[name], mqtt
