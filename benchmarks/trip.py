"""A trip signal from detection to the plant's acknowledgement, through `shirei serve`, idle and saturated."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.bare_modbus import bare_client
from benchmarks.latency import latency_row, milliseconds, pauses
from benchmarks.measure import Bench, Row, expect, in_turns, until
from benchmarks.ports import reserved_port
from benchmarks.processes import child, cores_apart
from benchmarks.setpoint import Routes
from benchmarks.ven import CONNECTIONS, MINUTE, Ven
from benchmarks.vtns import UNTHROTTLED, enrolled, gateway, ven_names
from certs.folder import CertFolder
from emulators.feeder.sender import Sender, detector_security
from emulators.renewables import Biomass, RenewablePlant
from emulators.trip.device import EmulatedController
from gateway.clock import Clock, RealClock
from gateway.modbus import Address
from gateway.trip.facts import SignalTimed
from gateway.trip.messages import Command, Kind, controller_map

_PLANT, _DETECTOR = "plant", "detector"
_PAUSE_SECONDS = 0.04
_RESOURCES = """
[[feeders]]
name = "feeder"
area = "tokyo"
detectors = ["detector"]
ports = {ports}
plants = [{{ name = "plant", rated_kw = 9000, routes = {routes} }}]
"""


@contextlib.asynccontextmanager
async def _controller(clock: Clock, certs: Path) -> AsyncIterator[Routes]:
    plant = RenewablePlant(Biomass.model_validate({"rated_kw": 9000}), clock.now())
    async with EmulatedController(
        plant, clock, controller_map(), CertFolder(certs).credentials(_PLANT)
    ) as end:
        yield Routes(end.servers)


class _Crowd:
    """VENs that poll and report as fast as they are answered, so that the VTN and its journal never rest."""

    def __init__(self, vens: list[Ven]) -> None:
        self._vens = vens
        self._calling: list[asyncio.Task[None]] = []

    async def start(self) -> None:
        self._stopping = False
        self._calling = [asyncio.create_task(self._call(ven)) for ven in self._vens]

    async def stop(self) -> None:
        """Raises if any request failed."""
        self._stopping = True
        await asyncio.gather(*self._calling)

    async def _call(self, ven: Ven) -> None:
        start = datetime.now(UTC).replace(microsecond=0) - MINUTE
        # Each corrects the other, so neither is ever taken for a retry.
        reports = [ven.report(start, number) for number in range(2)]
        while not self._stopping:
            for report in reports:
                await ven.poll_for_nothing()
                await ven.send(report)


@contextlib.asynccontextmanager
async def _crowd(_: Clock, certs: Path, port: int) -> AsyncIterator[_Crowd]:
    yield _Crowd([await Ven.registered(name, CertFolder(certs), port) for name in ven_names(CONNECTIONS)])


async def trip(bench: Bench) -> list[Row]:
    samples = bench.size(125, 3)
    certs = enrolled(bench.folder / "certs", [_PLANT, _DETECTOR, *ven_names(CONNECTIONS)])
    waits = pauses(samples, _PAUSE_SECONDS)
    [command] = controller_map().spans(Command._fields)

    async def signal(kind: Kind) -> None:
        expect("Routes that took the signal", await asyncio.gather(*detector.send(kind, 1000)), [True, True])

    async def idle() -> list[float]:
        await signal(Kind.HEARTBEAT)
        began = datetime.now(UTC)
        await milliseconds(waits, lambda _: signal(Kind.TEST))

        def all_timed() -> list[SignalTimed]:
            with serve.reader() as reader:
                timed = [each for each in reader.facts(SignalTimed, since=began) if each.detected_at >= began]
            return timed if len(timed) == samples else []

        timed = await until("A confirmation of every signal", all_timed)
        return [each.to_gateway_ms + each.in_gateway_ms + each.to_acknowledgement_ms for each in timed]

    async def saturated() -> list[float]:
        await crowd.call("start")
        try:
            return await idle()
        finally:
            await crowd.call("stop")

    async def write(number: int) -> None:
        expect(
            "Registers written",
            (await bare.write_registers(0, [number] * command.count)).count,
            command.count,
        )

    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        # A feeder's outside detectors need ports that are known beforehand.
        ports = [stack.enter_context(reserved_port()) for _ in range(2)]
        controller = await enter(child(_controller, certs.path))
        bare = await enter(bare_client(certs, _PLANT))
        resources = _RESOURCES.format(ports=ports, routes=await controller.call("addresses"))
        serve = await enter(gateway(bench.folder, certs, UNTHROTTLED, resources))
        crowd = await enter(child(_crowd, certs.path, serve.port))
        await crowd.call("stop")  # it answers once it has registered
        await serve.until_up(_PLANT)
        routes = [Address("127.0.0.1", port) for port in ports]
        detector = await enter(Sender(routes, detector_security(certs.credentials(_DETECTOR)), RealClock()))
        # Real devices have machines of their own, so these keep off the VTN's core. The relay is left free.
        stack.enter_context(cores_apart([serve.pid, crowd.pid], [controller.pid]))
        ours, theirs, busy = await in_turns(
            bench.size(8, 1), idle, lambda: milliseconds(waits, write), saturated
        )
    return [
        latency_row("Trip, detection to acknowledgement, p99", ours, "pymodbus", theirs, 3),
        latency_row("The same while the VTN is saturated", busy, "idle", ours, 2),
    ]
