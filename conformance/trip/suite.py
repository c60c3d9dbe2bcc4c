"""The trip suite, run against a real controller or the emulated one."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from certs.folder import CertFolder
from conformance.runner import Run
from conformance.suite import Suite
from conformance.trip import holding, latency, link, tripping
from conformance.trip.bench import Bench, Target
from emulators.renewables import Biomass, RenewablePlant
from emulators.trip.device import EmulatedController
from gateway.background import to_the_end
from gateway.trip.messages import NO_LIMIT, controller_map
from gateway.trip.plain import lost_guarantees
from groundwork.errors import InputError
from groundwork.instants import JST
from groundwork.messages import join, msg, msg_in

SUITE = Suite(
    "trip", msg("N-1 trip controller test"), [*link.cases, *tripping.cases, *holding.cases, *latency.cases]
)
VIRTUAL_START = datetime(2026, 7, 21, 10, tzinfo=JST)
_HARMLESS = {case.id for case in (*link.cases, *latency.cases)}
_EMULATED_PLANT = Biomass(rated_kw=50_000, restart_minutes=0, ramp_percent_per_minute=100)


async def judge(run: Run[Bench], target: Target, *, confirmed: bool) -> None:
    if not confirmed and any(case.id not in _HARMLESS for case in run.cases):
        raise InputError(
            msg(
                "These cases trip {name} for real, several times. Add --confirm-real-devices once that "
                "is safe, or --select link,latency for the cases that send only test signals.",
                name=target.name,
            )
        )
    bench = Bench(run, target)
    run.describe(
        msg("Controller"), msg_in("a device under test", "emulated") if target.emulated else target.name
    )
    run.describe(msg("Routes"), ", ".join(map(str, target.routes)))
    security = msg("mutual TLS") if target.certs else msg("plain TCP")
    run.describe(msg_in("of a link", "Security"), security)
    run.describe(msg("Time to confirm (assumed)"), f"{target.confirm_seconds:g} s")
    if bench.plain:
        lost = join(" ", lost_guarantees(bench.map))
        run.describe(msg("Guarantees that a plain controller loses"), lost)
        run.say(join(" ", [msg("This is a plain controller."), lost]))
    try:
        status = await bench.status(patience_seconds=3)
        if status.latch or status.work_limit_kw != NO_LIMIT:
            raise InputError(
                msg(
                    "{name} is already latched or under a work limit, which the tester would undo. Have "
                    "it released first.",
                    name=target.name,
                )
            )
        if bench.plain and not status.breaker_closed:
            run.say(
                msg(
                    "The breaker reads as open, so the tester waits. If it is in fact closed, give "
                    "breaker_closed {codes} in the map.",
                    codes="codes = { on = 0 }",
                )
            )
        await run.execute(bench)
    finally:
        await to_the_end(bench.leave())


async def judge_emulated(run: Run[Bench], limits: Target, fault: str | None = None) -> None:
    """Judge the bundled controller by the limits and the register map of `limits`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = CertFolder.create(Path(scratch) / "certs", quick=True)
        plant = RenewablePlant(_EMULATED_PLANT, run.clock.now())
        register_map, credentials = controller_map(limits.register_map), folder.issue("plant")
        async with EmulatedController(plant, run.clock, register_map, credentials, fault=fault) as device:

            async def operate(action: str, values: Mapping[str, str]) -> None:
                await device.restart()

            run.operator = operate
            curtail_to_kw = 20_000 if limits.curtail_to_kw is None else limits.curtail_to_kw
            target = replace(
                limits,
                name="plant",
                routes=device.addresses,
                certs=folder.path,
                emulated=True,
                curtail_to_kw=curtail_to_kw,
            )
            await judge(run, target, confirmed=True)
