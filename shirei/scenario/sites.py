"""Runs the remote sites of a device file or a scenario."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from emulators.aggregator import AggregatorSettings
from emulators.aggregator.settings import no_such_site
from emulators.aggregator.site import make_sites
from emulators.fleet.site import run_site
from gateway.background import running
from gateway.clock import Clock
from gateway.mqtt.settings import MqttSettings
from groundwork.config import TomlFile
from groundwork.errors import InputError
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
        sites = make_sites(settings, clock.now())
        groups = {entry.name: entry.names for entry in settings.sites} | {name: [name] for name in sites}
        for name in self.chosen:
            if name not in groups:
                raise InputError(f"--site: {no_such_site(name, list(sites))}")
        names = list(dict.fromkeys(name for chosen in self.chosen or sites for name in groups[chosen]))
        contexts = {name: mqtt.tls_context(name, self.certs) for name in names}
        who = f"Site {names[0]}" if len(names) == 1 else f"{len(names):,} sites"
        say(f"{who} of {aggregator}, calling the broker at {mqtt.address}")
        async with running(
            *(run_site(sites[name], aggregator, mqtt, contexts[name], clock, say) for name in names)
        ):
            await asyncio.Event().wait()

    def _read(self, now: datetime) -> tuple[str, AggregatorSettings, MqttSettings]:
        found: dict[str | None, AggregatorSettings] = {}
        if "resources" in TomlFile(self.path).data:
            scenario = read_resources(self.path, now)
            if not scenario.start <= now <= scenario.end:  # as `run` moves it to run in real time
                scenario = read_scenario(self.path, now - scenario.start)
            mqtt = scenario.mqtt
            for seed, resource in enumerate(scenario.resources, scenario.seed):
                if resource.aggregator and resource.aggregator.remote_sites:
                    found[resource.name] = resource.aggregator.seeded(seed)
        else:
            device = read_device(self.path, now)
            mqtt = device.mqtt
            if device.aggregator:
                found[self.aggregator or device.name] = device.aggregator
        if mqtt is None or not found:
            raise InputError(
                f"{self.path}: it needs an aggregator with remote_sites = true, and an [mqtt] table."
            )
        name = self.aggregator or (next(iter(found)) if len(found) == 1 else None)
        if name is None or name not in found:
            choices = " or ".join(each for each in found if each) or "its name"
            raise InputError(f"--aggregator: say whose sites these are, by giving {choices}.")
        return name, found[name], mqtt
