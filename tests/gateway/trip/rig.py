"""Plants, a gateway and a detector on real sockets with mutual TLS."""

import asyncio
import contextlib
from datetime import datetime

from benchmarks.ports import reserved_port
from emulators.feeder.sender import Sender, detector_security
from emulators.renewables import Biomass, RenewablePlant
from gateway.clock import run_real, run_virtual
from gateway.journal import Journal
from gateway.points import device_security
from gateway.trip.controller import Controller, Memory
from gateway.trip.controller_server import ControllerServer
from gateway.trip.messages import Kind, controller_map
from gateway.trip.service import TripService
from gateway.trip.settings import RelaySettings
from groundwork.instants import JST

START = datetime(2026, 7, 21, 10, tzinfo=JST)
RATED_KW = {"small": 20_000, "middle": 30_000, "large": 50_000}
MAP = controller_map()


class Rig:
    def __init__(self, clock, certs, journal, held):
        self.clock, self.certs, self.journal, self.held = clock, certs, journal, held
        self.plants = {
            name: RenewablePlant(Biomass(rated_kw=kw, restart_minutes=1), clock.now())
            for name, kw in RATED_KW.items()
        }
        self.ends = {}
        self.gateway = None
        self.ports = self._reserve()

    def _reserve(self):
        """Tests close routes and restart devices, which must find their ports again."""
        return [self.held.enter_context(reserved_port()) for _ in range(2)]

    async def start_controller(self, name, controller=None, ports=None):
        controller = controller or Controller(self.plants[name], Memory(), self.clock.now())
        security = device_security(self.certs.credentials(name))
        end = ControllerServer(controller, self.clock, MAP, security, ports=ports or self._reserve())
        self.ends[name] = await self.held.enter_async_context(end)

    async def restart_controller(self, name, controller):
        await self.ends[name].__aexit__()
        await self.start_controller(name, controller, [port for _, port in self.ends[name].addresses])

    async def start_gateway(self, plant=None, **more):
        if self.gateway is not None:
            await self.gateway.__aexit__()
        plants = [
            {"name": name, "rated_kw": kw, "routes": self.ends[name].addresses, **(plant or {})}
            for name, kw in RATED_KW.items()
        ]
        settings = RelaySettings(
            name="feeder", area="tokyo", plants=plants, detectors=["main", "spare"], ports=self.ports, **more
        )
        end = TripService(self.journal, self.clock, settings, self.certs.path)
        self.gateway = await self.held.enter_async_context(end)

    async def detector(self, name="main"):
        security = detector_security(self.certs.credentials(name))
        return await self.held.enter_async_context(Sender(self.gateway.addresses, security, self.clock))

    async def overload(self, kw, name="main", kind=Kind.OVERLOAD, wait=3):
        acknowledged = await asyncio.gather(*(await self.detector(name)).send(kind, kw))
        await asyncio.sleep(wait)
        return acknowledged

    def operations(self):
        counts = {name: end.controller.memory.operations for name, end in self.ends.items()}
        return {name: count for name, count in counts.items() if count}

    async def facts(self, *types, **where):
        await self.journal.commit()
        return list(self.journal.reader.facts(*types, **where))


def play(story, certs, folder, *, real=False, **settings):
    async def main(clock):
        async with Journal(folder / "journal.sqlite", clock) as journal, contextlib.AsyncExitStack() as held:
            rig = Rig(clock, certs, journal, held)
            for name in RATED_KW:
                await rig.start_controller(name)
            await rig.start_gateway(**settings)
            await story(rig)

    return run_real(main) if real else run_virtual(main, START)
