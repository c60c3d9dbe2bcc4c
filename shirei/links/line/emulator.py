"""Runs an emulated unit in real time, and says what it is doing."""

import asyncio
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from certs.tls import Credentials
from emulators.battery import Battery, BatterySettings
from emulators.battery.device_type import BatteryController
from emulators.line.controller import Controller
from emulators.line.faults import emulated_unit
from emulators.line.routes import serve_rtu
from emulators.thermal import ThermalSettings
from gateway.clock import Clock
from gateway.line.rtu import Rtu
from gateway.line.signals import SignalMap
from gateway.points import PointServer, ServerSecurity, device_security
from groundwork.messages import listed, msg, render
from shirei.lab.emulation import Say, run_for


@dataclass(frozen=True)
class Serving:
    line_map: SignalMap
    credentials: Credentials | None
    host: str
    ports: Sequence[int]
    excluded: bool
    seconds: float | None

    def security(self) -> ServerSecurity | None:
        if self.credentials is None:
            return None
        return device_security(
            self.credentials,
            lambda why: print(render(msg("Refused a connection. {why}", why=why)), file=sys.stderr),
        )


def serve_generator(settings: ThermalSettings, serving: Serving, fault: str | None) -> None:
    security = serving.security()

    async def main(clock: Clock, say: Say) -> None:
        unit = emulated_unit(settings, clock, serving.line_map, security, serving.host, serving.ports, fault)
        async with unit as (controller, servers):
            await _show(controller, settings.rated_kw, servers, serving, clock, say)

    run_for(serving.seconds, main)


def serve_battery(settings: BatterySettings, serving: Serving) -> None:
    security = serving.security()

    async def main(clock: Clock, say: Say) -> None:
        controller = BatteryController(Battery(settings, clock.now()))
        rtu = Rtu(controller, clock.now)
        async with serve_rtu(rtu, serving.line_map, security, serving.host, serving.ports) as servers:
            await _show(controller, settings.rated_kw, servers, serving, clock, say)

    run_for(serving.seconds, main)


async def _show(
    controller: Controller,
    rated_kw: float,
    servers: Sequence[PointServer],
    serving: Serving,
    clock: Clock,
    say: Say,
) -> None:
    controller.excluded = serving.excluded
    say(
        msg(
            "A {rated_kw:,.0f} kW unit listens on {where} ({how}, {station}).",
            rated_kw=rated_kw,
            where=listed(server.address for server in servers),
            how=msg("mutual TLS") if serving.credentials else msg("plain TCP"),
            station=serving.line_map.station(),
        )
    )
    await _print_changes(controller, clock, say)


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
        if "soc_percent" in report:
            line = listed([line, msg("{percent:.1f}% charged", percent=report["soc_percent"])])
        if line != last:
            say(line)
        last = line
        await asyncio.sleep(2)
