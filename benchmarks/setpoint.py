"""A setpoint's round trip through `shirei serve`, beside a bare write and read."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal
from pathlib import Path

from benchmarks.bare_modbus import bare_client
from benchmarks.latency import latency_row, milliseconds, pauses
from benchmarks.measure import Bench, Row, expect, in_turns
from benchmarks.processes import child
from benchmarks.vtns import enrolled, gateway
from certs.folder import CertFolder
from emulators.line.faults import emulated_unit
from emulators.thermal import ThermalSettings
from gateway.clock import Clock
from gateway.line.facts import DirectiveAnswered
from gateway.line.maps import DEFAULT_MAP, load_map
from gateway.line.register_map import LineMap
from gateway.points import PointServer, device_security
from groundwork.config import load_toml

_UNIT = "unit"
_PAUSE_SECONDS = 0.005
_RESOURCES = """
[[resources]]
name = "unit"
link = "line"
routes = {routes}
min_kw = 50_000
max_kw = 100_000
"""


class Routes:
    def __init__(self, servers: Sequence[PointServer]) -> None:
        self._servers = servers

    async def addresses(self) -> list[str]:
        return [str(server.address) for server in self._servers]


@contextlib.asynccontextmanager
async def _unit(clock: Clock, certs: Path) -> AsyncIterator[Routes]:
    settings = ThermalSettings.model_validate({"preset": "gtcc", "plan_kw": 60_000})
    security = device_security(CertFolder(certs).credentials(_UNIT))
    async with emulated_unit(settings, clock, load_map(), security) as (_, servers):
        yield Routes(servers)


async def setpoint(bench: Bench) -> list[Row]:
    samples, certs = bench.size(250, 5), enrolled(bench.folder / "certs", [_UNIT])
    waits = pauses(samples, _PAUSE_SECONDS)
    [written], [read] = (
        load_toml(DEFAULT_MAP, LineMap).spans(names)
        for names in (["setpoint_kw", "setpoint_sequence"], load_map().telemetry)
    )

    def send_setpoints() -> None:
        for number, seconds in enumerate(waits):
            time.sleep(seconds)
            serve.control.act(_UNIT, "setpoint", Decimal(60_000 + number))

    async def ours() -> list[float]:
        await asyncio.to_thread(send_setpoints)
        with serve.reader() as reader:
            answers = list(reader.facts(DirectiveAnswered))[-samples:]
        taken = [(each.kw, each.round_trip_ms) for each in answers if each.taken and each.round_trip_ms]
        expect("Setpoints taken", [kw for kw, _ in taken], list(range(60_000, 60_000 + samples)))
        return [ms for _, ms in taken]

    async def write_and_read(number: int) -> None:
        await bare.write_registers(0, [number] * written.count)
        expect("Read back", (await bare.read_input_registers(0, count=read.count)).registers[0], number)

    async with child(_unit, certs.path) as unit, bare_client(certs, _UNIT) as bare:
        resources = _RESOURCES.format(routes=await unit.call("addresses"))
        async with gateway(bench.folder, certs, resources=resources) as serve:
            await serve.until_up(_UNIT)
            found = await in_turns(bench.size(8, 1), ours, lambda: milliseconds(waits, write_and_read))
    return [latency_row("Setpoint round trip, p99", found[0], "pymodbus", found[1], 1.5)]
