"""The line test as a whole: its cases, and a session with a real or an emulated plant."""

import contextlib
import math
import ssl
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from certs.folder import CertFolder
from conformance.line import link_cases, output_cases, report_cases, signal_cases, start_cases
from conformance.line.bench import TIMEOUT_SECONDS, Bench
from conformance.line.terms import STOP_HOURS, Accuracy, Terms
from conformance.runner import Run
from conformance.suite import Suite
from conformance.trial import Unjudged
from emulators.line.faults import emulated_unit, with_fault
from emulators.thermal import ThermalSettings
from emulators.thermal.machine import Machine
from gateway.background import to_the_end
from gateway.line.maps import fitted
from gateway.line.protocols import Protocol
from gateway.line.signals import ENABLE, SignalMap
from gateway.points import Address, ClientSecurity, Values, centre_security, device_security
from groundwork.messages import Message, join, msg, msg_in

SUITE = Suite(
    "line",
    msg("Dedicated line test"),
    [*link_cases.cases, *signal_cases.cases, *output_cases.cases, *start_cases.cases],
)
SUITES: Mapping[Protocol, Suite[Bench]] = {
    "modbus": SUITE,
    "iec61850": replace(SUITE, cases=[*report_cases.cases, *SUITE.cases]),
}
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
    *,
    emulated: bool = False,
    fit: bool = False,
) -> None:
    """Run the cases against a plant, over plain TCP if there is no certificate folder.

    Without terms, only the cases that read can run. With `fit`, points that the plant lacks are left out.
    """
    security = anonymous = None
    if folder is not None:
        security, anonymous = centre_security(folder, name), _without_certificate(folder)
    run.describe(msg("Routes"), ", ".join(map(str, routes)) + (" (TLS)" if folder else " (TCP)"))
    if fit:
        line_map, note = await fitted(line_map, routes, security, run.patience(TIMEOUT_SECONDS))
        if note:
            run.describe(msg("Map"), note)
            run.say(msg("Note: {advice}", advice=note))
    if terms is not None:
        terms = replace(terms, output_step_kw=float(line_map.step("output_kw", terms.rated_kw)))
        run.describe(msg_in("under test", "Plant"), f"{terms.kind}, {terms.rated_kw:,.0f} kW")
        run.describe(msg("Limits of setpoints"), f"{terms.min_kw:,.0f} - {terms.max_kw:,.0f} kW")
        run.describe(msg("Tolerance"), f"±{terms.tolerance_kw:,.0f} kW")
    bench = Bench(run, terms or _NO_MOVES, line_map, routes, security, anonymous, emulated=emulated)
    with contextlib.closing(bench):
        found = await bench.read(routine=False)
        if terms is not None:
            found = found | await bench.read_back()
        try:
            await run.execute(bench)
        finally:
            if bench.has_written:
                await to_the_end(_leave(run, bench, found))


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
            await examine(
                run, terms, line_map, [server.address for server in servers], folder, "unit", emulated=True
            )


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


async def _leave(run: Run[Bench], bench: Bench, found: Values) -> None:
    left = await _put_back(bench, found)
    run.describe(msg("Afterwards"), left)
    run.say(left)


async def _put_back(bench: Bench, found: Values) -> Message:
    """Return the plant to the order that it had. One that is off line is never started on the way out."""
    with contextlib.suppress(Unjudged):
        if (await bench.read()).get("on_line") == 0:
            return msg("The plant was left off line.")
        if left := await _restore(bench, found):
            return left
    return msg("The plant could not be put back, and may still follow the test's last order. Check it.")


async def _restore(bench: Bench, found: Values) -> Message | None:
    held = found.get("setpoint_echo_kw", found.get("setpoint_kw"))
    if bench.map.takes("plan") and (held == 0 or found.get(ENABLE) == 0):
        return msg("The plant was returned to its plan.") if (await bench.order("plan")).taken else None
    kw = bench.settable(float(held or found["output_kw"]))
    if not (await bench.setpoint(kw)).taken:
        return None
    if not held:
        left = msg(
            "Its setpoint was not known, so the plant was set to the output found, {kw:,.0f} kW.", kw=kw
        )
    elif abs(kw - float(held)) >= bench.step_kw("setpoint_kw"):
        left = msg(
            "The plant was set to {kw:,.0f} kW, since --min-kw and --max-kw do not allow the {found:,.0f} kW "
            "that was found.",
            kw=kw,
            found=held,
        )
    else:
        left = msg("The plant was set back to {kw:,.0f} kW.", kw=kw)
    if ENABLE in bench.map.points and found.get(ENABLE) != 1:
        return join(" ", [left, msg("Remote control was left enabled.")])
    return left
