"""The line test as a whole: its cases, and a session with a real or an emulated plant."""

import contextlib
import math
import ssl
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from certs.folder import CertFolder
from conformance.line import link_cases, output_cases, signal_cases, start_cases
from conformance.line.bench import Bench
from conformance.line.terms import STOP_HOURS, Accuracy, Terms
from conformance.runner import Run
from conformance.suite import Suite
from conformance.trial import Unjudged
from emulators.line.faults import emulated_unit, with_fault
from emulators.thermal import ThermalSettings
from emulators.thermal.machine import Machine
from gateway.line.signals import SignalMap
from gateway.points import Address, ClientSecurity, Values, centre_security, device_security
from groundwork.messages import Message, msg, msg_in

SUITE = Suite(
    "line",
    msg("Dedicated line test"),
    [*link_cases.cases, *signal_cases.cases, *output_cases.cases, *start_cases.cases],
)
READ_ONLY = ("link.certificate", "telemetry.age")
"""The cases that write nothing."""
_NO_MOVES = Terms("other", 1, min_kw=math.inf, max_kw=0)


async def examine(
    run: Run[Bench],
    terms: Terms | None,
    line_map: SignalMap,
    routes: Sequence[Address],
    folder: CertFolder | None,
    name: str,
) -> None:
    """Run the cases against a plant, over plain TCP if there is no certificate folder.

    Without terms, only the cases that read can run.
    """
    security = anonymous = None
    if folder is not None:
        security, anonymous = centre_security(folder, name), _without_certificate(folder)
    run.describe(msg("Routes"), ", ".join(map(str, routes)) + (" (TLS)" if folder else " (TCP)"))
    if terms is not None:
        terms = replace(terms, output_step_kw=float(line_map.step("output_kw", terms.rated_kw)))
        run.describe(msg_in("under test", "Plant"), f"{terms.kind}, {terms.rated_kw:,.0f} kW")
        run.describe(msg("Limits of setpoints"), f"{terms.min_kw:,.0f} - {terms.max_kw:,.0f} kW")
        run.describe(msg("Tolerance"), f"±{terms.tolerance_kw:,.0f} kW")
    with contextlib.closing(Bench(run, terms or _NO_MOVES, line_map, routes, security, anonymous)) as bench:
        found = await bench.read(routine=False)
        try:
            await run.execute(bench)
        finally:
            if bench.has_written:
                left = await _put_back(bench, found)
                run.describe(msg("Afterwards"), left)
                run.say(left)


async def examine_emulated(
    run: Run[Bench], settings: ThermalSettings, accuracy: Accuracy, line_map: SignalMap, fault: str | None
) -> None:
    """The same over mutual TLS, against a unit whose sound settings are what it declares."""
    rated = with_fault(settings, fault).rated_kw
    # Without a band to go by, the tester would ask for whatever the limits allow.
    least = 0.01 * rated if "band_low_kw" in line_map.points else settings.minimum_kw
    terms = Terms(settings.kind, rated, least, 2 * rated, True, _declared_starts(settings), accuracy)
    with tempfile.TemporaryDirectory() as scratch:
        folder = CertFolder.create(Path(scratch) / "certs", quick=True)
        security = device_security(folder.issue("unit"))
        async with emulated_unit(settings, run.clock, line_map, security, fault=fault) as (
            controller,
            servers,
        ):

            async def operate(action: str, values: Mapping[str, str]) -> None:
                controller.excluded = action == "exclude-otm"

            run.operator = operate
            run.describe(msg("Emulated unit"), settings.preset + (f", {fault}" if fault else ""))
            await examine(run, terms, line_map, [server.address for server in servers], folder, "unit")


def _declared_starts(settings: ThermalSettings) -> dict[str, float]:
    """What its forms would say: the minutes from on line to rated output, with a little to spare."""
    machine, declared = Machine(settings), {}
    for mode, (least_hours, most_hours) in STOP_HOURS.items():
        stopped = 3600 * min(most_hours, least_hours + 48)
        seconds = machine.start_seconds(stopped, settings.rated_kw) - machine.start_seconds(stopped, None)
        declared[mode] = float(math.ceil((seconds + settings.dead_seconds) / 60 + 1))
    return declared


def _without_certificate(folder: CertFolder) -> ClientSecurity:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(folder.ca)
    folder.enrolment.keep_trusting(context)
    return ClientSecurity(context, lambda _: None)


async def _put_back(bench: Bench, found: Values) -> Message:
    """Return the plant to the order that it had. One that is off line is never started on the way out."""
    with contextlib.suppress(Unjudged):
        if (await bench.read()).get("on_line") == 0:
            return msg("The plant was left off line.")
        echo = float(found.get("setpoint_echo_kw", 0))
        if not echo and "setpoint_echo_kw" in found and "order" in bench.map.points:
            if (await bench.order("plan")).taken:
                return msg("The plant was returned to its plan.")
        elif (await bench.setpoint(kw := bench.settable(echo or float(found["output_kw"])))).taken:
            return msg("The plant was set back to {kw:,.0f} kW.", kw=kw)
    return msg("The plant could not be put back, and may still follow the test's last order. Check it.")
