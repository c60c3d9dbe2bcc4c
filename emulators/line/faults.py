"""Units with exactly one thing wrong, which prove that each case of the line test can fail."""

import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from emulators.line.controller import Controller
from emulators.line.routes import serve_rtu
from emulators.thermal import ThermalPlant, ThermalSettings
from emulators.thermal.controller import ThermalController
from gateway.clock import Clock
from gateway.line.rtu import Command, Rtu
from gateway.line.signals import Answer, SignalMap
from gateway.points import Peer, PointServer, ReportingServer, ServerSecurity, Written
from groundwork.errors import InputError
from groundwork.messages import listed, msg
from groundwork.suggestions import did_you_mean


class _WrongEcho(ThermalController):
    def report(self, now: datetime) -> dict[str, float]:
        report = super().report(now)
        return report | {"setpoint_echo_kw": report["setpoint_echo_kw"] / 10}


class _WideBand(ThermalController):
    def report(self, now: datetime) -> dict[str, float]:
        report = super().report(now)
        if report["band_high_kw"] == self.device.maximum_kw:
            report["band_high_kw"] *= 1.1
        return report


class _TakesTooMuch(ThermalController):
    def _judge_setpoint(self, kw: float, now: datetime) -> Answer:
        return "accepted" if kw > self.device.maximum_kw else super()._judge_setpoint(kw, now)


class _IgnoresExclusion(ThermalController):
    def take_setpoint(self, kw: float, now: datetime) -> Answer:
        excluded, self.excluded = self.excluded, False
        answer = super().take_setpoint(kw, now)
        self.excluded = excluded
        return answer


class _IgnoresCommands(ThermalController):
    def take_command(self, command: Command, now: datetime) -> Answer:
        return "understood"


class _StaleOutput(Rtu):
    _signal = "output_kw"
    _kept: tuple[datetime, Written] | None = None

    def _measure(self, now: datetime) -> Written:
        fresh = super()._measure(now)
        if self._kept is None or now >= self._kept[0]:
            self._kept = (now + timedelta(seconds=8), {self._signal: fresh[self._signal]})
        return {**fresh, **self._kept[1]}


class _SlowHeartbeat(_StaleOutput):
    _signal = "heartbeat"


class _TakesRepeats(Rtu):
    def _is_repeat(self, sequence: int) -> bool:
        return False


class _FallsBack(Rtu):
    """Returns to its plan once it has not been read for a minute."""

    _last_read: tuple[datetime, Written] | None = None

    def _measure(self, now: datetime) -> Written:
        if self._last_read is not None:
            then, report = self._last_read
            if report["setpoint_echo_kw"] and now - then > timedelta(minutes=1):
                self._plant.take_order("plan", then + timedelta(minutes=1))
        self._last_read = (now, super()._measure(now))
        return self._last_read[1]


def _ramps(key: str) -> Callable[[ThermalSettings], dict[str, Any]]:
    def slowed(settings: ThermalSettings) -> dict[str, Any]:
        both = [
            ramp.model_dump()
            | {"down_percent_per_minute": ramp.down_percent_per_minute or ramp.percent_per_minute}
            for ramp in settings.ramps
        ]
        return {"ramps": [ramp | {key: 1.9 if settings.kind == "other" else 4.6} for ramp in both]}

    return slowed


def _slow_start(slow: str) -> Callable[[ThermalSettings], dict[str, Any]]:
    return lambda settings: {
        "starts": [
            mode.model_dump() | {"to_minimum_minutes": mode.to_minimum_minutes + 30 * (mode.mode == slow)}
            for mode in settings.starts
        ]
    }


def _delay(servers: Sequence[PointServer]) -> None:
    for server in servers:
        server.delay_seconds = 0.6


def _silence_second(servers: Sequence[PointServer]) -> None:
    servers[-1].silent = True


def _forget_reports(servers: Sequence[PointServer]) -> None:
    for server in servers:
        if not isinstance(server, ReportingServer):
            raise InputError(msg("--fault: forgets-reports needs --protocol iec61850."))
        server.forgets_reports = True


@dataclass(frozen=True, slots=True)
class Fault:
    case: str
    """The case that it fails."""
    settings: Callable[[ThermalSettings], dict[str, Any]] = lambda _: {}
    controller: type[ThermalController] = ThermalController
    rtu: type[Rtu] = Rtu
    routes: Callable[[Sequence[PointServer]], None] = lambda _: None
    admits_anybody: bool = False


FAULTS = {
    "slow-answer": Fault("link.round-trip", routes=_delay),
    "no-client-check": Fault("link.certificate", admits_anybody=True),
    "slow-heartbeat": Fault("telemetry.age", rtu=_SlowHeartbeat),
    "stale-output": Fault("telemetry.output", rtu=_StaleOutput),
    "wrong-echo": Fault("setpoint.echo", controller=_WrongEcho),
    "takes-too-much": Fault("setpoint.outside-band", controller=_TakesTooMuch),
    "ignores-exclusion": Fault("setpoint.excluded", controller=_IgnoresExclusion),
    "wide-band": Fault("band.reported", controller=_WideBand),
    "slow-up": Fault("ramp.up", _ramps("percent_per_minute")),
    "slow-down": Fault("ramp.down", _ramps("down_percent_per_minute")),
    "too-small": Fault(
        "range.five-mw", lambda _: {"rated_kw": 6000, "plan_kw": None, "setpoint_kw": None, "plan": ()}
    ),
    "high-minimum": Fault("range.minimum", lambda s: {"minimum_percent": 43 if s.kind == "other" else 53}),
    "ignores-commands": Fault("command.call", controller=_IgnoresCommands),
    "dead-route": Fault("route.failover", routes=_silence_second),
    "takes-repeats": Fault("route.once", rtu=_TakesRepeats),
    "falls-back": Fault("route.hold", rtu=_FallsBack),
    "forgets-reports": Fault("report.resume", routes=_forget_reports),
    "long-stop": Fault("start.dss", lambda _: {"least_stop_minutes": 220}),
    **{
        f"slow-{mode}-start": Fault(f"start.{mode}", _slow_start(mode))
        for mode in ("very-hot", "hot", "cold", "very-cold")
    },
}


def fault_named(name: str | None) -> Fault:
    if name is not None and name not in FAULTS:
        raise InputError(
            msg("--fault: there is no fault {name!r}. There are: {faults}.", name=name, faults=listed(FAULTS))
            + did_you_mean(name, FAULTS)
        )
    return Fault("") if name is None else FAULTS[name]


def with_fault(settings: ThermalSettings, fault: str | None) -> ThermalSettings:
    try:
        return ThermalSettings.model_validate(settings.model_dump() | fault_named(fault).settings(settings))
    except ValueError:
        raise InputError(
            msg("--fault: a unit with the fault {fault} cannot keep this plan.", fault=fault)
        ) from None


@asynccontextmanager
async def emulated_unit(
    settings: ThermalSettings,
    clock: Clock,
    line_map: SignalMap,
    security: ServerSecurity | None,
    host: str = "127.0.0.1",
    ports: Sequence[int] = (0, 0),
    fault: str | None = None,
) -> AsyncIterator[tuple[Controller, list[PointServer]]]:
    """A thermal unit on its routes, sound unless a fault is named."""
    flaw = fault_named(fault)
    controller = flaw.controller(ThermalPlant(with_fault(settings, fault), clock.now()))
    if flaw.admits_anybody and security is not None:
        security.context.verify_mode = ssl.CERT_NONE
        security = ServerSecurity(security.context, lambda _: Peer("", may_write=True))
    async with serve_rtu(flaw.rtu(controller, clock.now), line_map, security, host, ports) as servers:
        flaw.routes(servers)
        yield controller, servers
