"""Runs one emulated VEN, or a fleet of them."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from certs.tls import Credentials
from emulators.device_type import Broker
from emulators.table import running_device, type_of
from emulators.ven import Variant, running_ven
from gateway.clock import Clock
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.party import LogEntry
from groundwork.messages import msg
from shirei.lab.emulation import Say
from shirei.links.device_file import DeviceFile
from shirei.links.openadr import operator


@dataclass
class Vens:
    """All are alike but for their names, certificates and seeds."""

    names: list[str]
    url: str
    file: DeviceFile
    profile: LinkProfile
    variant: Variant
    certs: Path | None
    ca: Path | None
    seed: int | None
    interactive: bool
    registered: set[str] = field(default_factory=set)

    async def run(self, clock: Clock, say: Say) -> None:
        settings = self.file.device
        assert settings is not None
        broker = self._broker(clock, say)
        first_seed = settings.own_seed if self.seed is None else self.seed
        async with AsyncExitStack() as stack:
            for seed, name in enumerate(self.names, first_seed):
                device = await stack.enter_async_context(
                    running_device(name, settings.with_seed(seed), clock.now(), broker)
                )
                starting = running_ven(
                    name,
                    device,
                    self.url,
                    self._credentials(name),
                    clock,
                    settings=self.file.ven,
                    profile=self.profile,
                    seed=seed,
                    listener=partial(self._hear, name, say),
                    variant=self.variant,
                )
                client = await stack.enter_async_context(starting)
            who = (
                self.names[0]
                if len(self.names) == 1
                else msg("Each of {count:,} VENs", count=len(self.names))
            )
            say(
                msg(
                    "{who} is {what} at about {kw:,.0f} kW, calling {root}",
                    who=who,
                    what=type_of(settings).noun,
                    kw=device.planned_kw(clock.now()),
                    root=client.root,
                )
            )
            if self.interactive:
                say(operator.HELP)
                operator.listen(lambda line: say(operator.carry_out(line, client, device)))
            await asyncio.Event().wait()

    def _broker(self, clock: Clock, say: Say) -> Broker | None:
        if (mqtt := self.file.mqtt) is None:
            return None
        return Broker(mqtt, lambda name: mqtt.tls_context(name, self.certs), clock, say)

    def _credentials(self, name: str) -> Credentials | None:
        if self.certs is None:
            return None
        credentials = Credentials.named(self.certs, name)
        return replace(credentials, ca=self.ca or credentials.ca)

    def _hear(self, name: str, say: Say, entry: LogEntry) -> None:
        if entry.kind == "registered":
            self.registered.add(name)
        say(f"{name}: " + entry.text)
