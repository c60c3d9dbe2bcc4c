"""Runs an emulated unit in real time, and says what it is doing."""

import asyncio
import sys
from collections.abc import Sequence

from certs.tls import Credentials
from emulators.line.controller import Controller
from emulators.line.faults import emulated_unit
from emulators.thermal import ThermalSettings
from gateway.clock import Clock
from gateway.line.register_map import LineMap
from gateway.points import device_security
from groundwork.messages import listed, msg, render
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
            credentials,
            lambda why: print(render(msg("Refused a connection. {why}", why=why)), file=sys.stderr),
        )

    async def main(clock: Clock, say: Say) -> None:
        async with emulated_unit(settings, clock, line_map, security, host, ports, fault) as (
            controller,
            servers,
        ):
            controller.excluded = excluded
            where = listed(server.address for server in servers)
            how = msg("mutual TLS") if security else msg("plain TCP")
            say(
                msg(
                    "A {rated_kw:,.0f} kW unit listens on {where} ({how}, unit id {unit_id}).",
                    rated_kw=settings.rated_kw,
                    where=where,
                    how=how,
                    unit_id=line_map.unit_id,
                )
            )
            await _print_changes(controller, clock, say)

    run_for(seconds, main)


async def _print_changes(controller: Controller, clock: Clock, say: Say) -> None:
    last = ""
    while True:
        report = controller.report(clock.now())
        setpoint = f"{report['setpoint_echo_kw']:,.0f} kW" if report["setpoint_echo_kw"] else msg("none")
        state = (
            msg("OTM in use")
            if report["otm_in_use"]
            else msg("OTM excluded")
            if report["on_line"]
            else msg("off line")
        )
        line = msg(
            "output {output_kw:,.0f} kW, setpoint {setpoint}, {state}",
            output_kw=report["output_kw"],
            setpoint=setpoint,
            state=state,
        )
        if line != last:
            say(line)
        last = line
        await asyncio.sleep(2)
