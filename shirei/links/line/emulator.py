"""Runs an emulated unit in real time, and says what it is doing."""

import asyncio
import sys
from collections.abc import Sequence

from certs.tls import Credentials
from emulators.line.controller import Controller
from emulators.line.faults import emulated_unit
from emulators.thermal import ThermalSettings
from gateway.clock import Clock
from gateway.line.signals import LineMap
from gateway.modbus import device_security
from shirei.lab.emulation import Say, run_for


def serve_generator(
    settings: ThermalSettings,
    line_map: LineMap,
    credentials: Credentials | None,
    host: str,
    ports: Sequence[int],
    *,
    excluded: bool,
    fault: str | None,
    seconds: float | None,
) -> None:
    security = None
    if credentials is not None:
        security = device_security(
            credentials, lambda why: print(f"Refused a connection. {why}", file=sys.stderr)
        )

    async def main(clock: Clock, say: Say) -> None:
        async with emulated_unit(settings, clock, line_map, security, host, ports, fault) as (
            controller,
            servers,
        ):
            controller.excluded = excluded
            where = " and ".join(str(server.address) for server in servers)
            how = "mutual TLS" if security else "plain TCP"
            say(f"A {settings.rated_kw:,.0f} kW unit listens on {where} ({how}, unit id {line_map.unit_id}).")
            await _narrate(controller, clock, say)

    run_for(seconds, main)


async def _narrate(controller: Controller, clock: Clock, say: Say) -> None:
    last = ""
    while True:
        report = controller.report(clock.now())
        setpoint = f"{report['setpoint_echo_kw']:,.0f} kW" if report["setpoint_echo_kw"] else "none"
        state = "OTM in use" if report["otm_in_use"] else "OTM excluded" if report["on_line"] else "off line"
        line = f"output {report['output_kw']:,.0f} kW, setpoint {setpoint}, {state}"
        if line != last:
            say(line)
        last = line
        await asyncio.sleep(2)
