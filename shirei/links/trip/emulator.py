"""Runs emulated controllers, or a whole feeder, in real time, and says what they do."""

import asyncio
import contextlib
import sys
from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path

from pydantic import Field

from certs.tls import Credentials
from emulators.feeder.detector import Detector, DetectorSettings
from emulators.feeder.grid import Grid, GridSettings
from emulators.feeder.sender import Sender, detector_security
from emulators.renewables import RenewablePlant, RenewableSettings
from emulators.trip.device import EmulatedController
from gateway.clock import Clock, run_real
from gateway.modbus import Address
from gateway.names import Name
from gateway.trip.memory_file import MemoryFile
from gateway.trip.messages import NO_LIMIT, Kind, Latch, controller_map
from gateway.trip.settings import Port
from groundwork.config import NearbyPath, Settings
from groundwork.instants import zoned
from groundwork.messages import listed, msg, msg_in, render
from shirei.lab.unattended import unattended

_HEARTBEAT_SECONDS = 1.0
_PRINT_SECONDS = 0.2


class HostedPlant(Settings):
    name: Name
    ports: tuple[Port, ...] = Field(min_length=1, max_length=2)
    sensitivity: Decimal = Field(default=Decimal(1), ge=0, le=1)
    generator: RenewableSettings
    state: NearbyPath | None = None
    register_map: NearbyPath | None = None
    fault: str | None = None


class FeederFile(GridSettings, DetectorSettings):
    detector: Name
    """The resource whose certificate the detector shows."""
    plants: tuple[HostedPlant, ...] = ()


class _Host:
    """What the devices of one command share."""

    def __init__(self, clock: Clock, held: contextlib.AsyncExitStack, certs: Path | None, host: str) -> None:
        self.clock, self.held = clock, held
        self._certs, self._host = certs, host
        self.jobs: list[Callable[[], Awaitable[None]]] = []

    def say(self, line: str) -> None:
        print(f"{zoned(self.clock.now()):%H:%M:%S} {render(line)}", flush=True)

    def credentials(self, name: str) -> Credentials | None:
        if (folder := self._certs) is None:
            return None
        return Credentials(folder / f"{name}.crt", folder / f"{name}.key", folder / "ca.crt")

    async def serve(self, hosted: HostedPlant) -> RenewablePlant:
        plant = RenewablePlant(hosted.generator, self.clock.now())
        device = EmulatedController(
            plant,
            self.clock,
            controller_map(hosted.register_map),
            self.credentials(hosted.name),
            self._host,
            hosted.ports,
            fault=hosted.fault,
            file=self.held.enter_context(MemoryFile(hosted.state)) if hosted.state else None,
            on_refused=lambda why: print(
                render(msg("{name} refused a connection. {why}", name=hosted.name, why=why)), file=sys.stderr
            ),
        )
        await self.held.enter_async_context(device)
        where = listed(device.addresses)
        forgets = "" if hosted.state else " " + msg("It has no state file, so a restart forgets its latch.")
        self.say(
            msg(
                "{name} listens on {where} ({how}).{forgets}",
                name=hosted.name,
                where=where,
                how=msg("mutual TLS") if self._certs else msg("plain TCP"),
                forgets=forgets,
            )
        )
        self.jobs.append(partial(self._print_changes, hosted.name, device, plant))
        return plant

    async def _print_changes(self, name: str, device: EmulatedController, plant: RenewablePlant) -> None:
        last = ""
        while True:
            plant.advance(self.clock.now())
            memory = device.controller.memory
            state = {
                Latch.NONE: msg_in("a plant", "running") if plant.breaker_closed else msg("restarting"),
                Latch.TRIPPED: msg_in("a plant", "tripped"),
                Latch.CURTAILED: msg(
                    "curtailed to {curtailed_to_kw:,} kW", curtailed_to_kw=memory.curtailed_to_kw
                ),
            }[Latch(memory.latch)]
            if memory.work_limit_kw != NO_LIMIT:
                state += msg(", work limit {work_limit_kw:,} kW", work_limit_kw=memory.work_limit_kw)
            if state != last:
                self.say(
                    msg("{name}: {state}; output {kw:,.0f} kW.", name=name, state=state, kw=plant.power_kw)
                )
            last = state
            await asyncio.sleep(_PRINT_SECONDS)


def _run(
    set_up: Callable[[_Host], Awaitable[object]], certs: Path | None, host: str, seconds: float | None
) -> None:
    async def main(clock: Clock) -> None:
        async with contextlib.AsyncExitStack() as held:
            await set_up(hosting := _Host(clock, held, certs, host))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await asyncio.gather(*(job() for job in hosting.jobs))

    with unattended(), contextlib.suppress(KeyboardInterrupt):
        run_real(main)


def serve_controller(plant: HostedPlant, certs: Path | None, host: str, seconds: float | None) -> None:
    _run(lambda hosting: hosting.serve(plant), certs, host, seconds)


def serve_feeder(
    feeder: FeederFile,
    routes: Sequence[Address],
    certs: Path | None,
    host: str,
    *,
    fault_after: float | None,
    restore_after: float | None,
    test: bool,
    seconds: float | None,
) -> None:
    async def set_up(hosting: _Host) -> None:
        credentials = hosting.credentials(feeder.detector)
        sender = Sender(
            routes, detector_security(credentials) if credentials else None, hosting.clock, hosting.say
        )
        await hosting.held.enter_async_context(sender)
        grid = Grid(feeder, [(await hosting.serve(plant), plant.sensitivity) for plant in feeder.plants])

        async def script() -> None:
            for wait, change, words in (
                (fault_after, partial(grid.fail, 1), msg_in("a circuit", "lost")),
                (restore_after, grid.restore, msg_in("a circuit", "restored")),
            ):
                if wait is not None:
                    await asyncio.sleep(wait)
                    change()
                    sender.scan_now()
                    hosting.say(
                        msg(
                            "Circuit 1 is {words}, with {kw:,.0f} kW flowing.",
                            words=words,
                            kw=grid.flow_kw(hosting.clock.now()),
                        )
                    )

        kind = Kind.TEST if test else Kind.OVERLOAD
        hosting.jobs += [partial(sender.watch, Detector(feeder, grid), _HEARTBEAT_SECONDS, kind), script]

    _run(set_up, certs, host, seconds)
