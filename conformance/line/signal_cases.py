"""Cases on what the plant answers and reports: the echo, the band, exclusion, and the 電源Ⅰ' command."""

import contextlib
from decimal import Decimal

from conformance.line.bench import ANSWER_SECONDS, Bench, Sent
from conformance.line.moves import (
    STALL_SECONDS,
    await_otm,
    go_to,
    move,
    moving,
    nearby_kw,
    reach_kw,
    wait_for,
)
from conformance.line.terms import ASSUMED, PRIME_TENDER, TENDER, TENDER_TESTS
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial, Unjudged
from gateway.line.signals import CODES
from groundwork.messages import msg

cases = Cases[Bench]()

_CALL_SECONDS = 600


async def _hold_still(bench: Bench) -> float:
    """Stand a setpoint inside the band, so that the plant's plan cannot move it."""
    low, high = reach_kw(bench)
    margin = min(0.03 * bench.terms.rated_kw, (high - low) / 4)
    kw = bench.settable(min(max(bench.output_kw, low + margin), high - margin))
    await go_to(bench, kw)
    return kw


async def _check_unmoved(trial: Trial, bench: Bench, kw: float, sent: Sent, rule: str) -> None:
    await bench.rest(120)
    trial.check(
        trial.within(abs(bench.output_kw - kw), at_most=2 * bench.terms.tolerance_kw),
        msg("The output left the setpoint that stood."),
        rule=rule,
        expected=f"{kw:,.0f} kW",
        actual=f"{bench.output_kw:,.0f} kW",
        evidence=sent.evidence,
    )


@cases.case("setpoint.echo", msg("Echoes each setpoint"))
@moving
async def echo(trial: Trial, bench: Bench) -> None:
    if "setpoint_echo_kw" not in bench.map.points:
        raise NotApplicable(msg("Its map has no echo."))
    for share in (0.02, 0.033, 0.047):
        sent = await bench.setpoint(nearby_kw(bench, share))
        wanted = bench.map.as_sent("setpoint_kw", sent.values["setpoint_kw"])

        def echoed(wanted: Decimal = wanted) -> bool:
            return bench.map.echoes(bench.status, wanted)

        trial.check(
            await wait_for(bench, echoed, ANSWER_SECONDS, 0.5),
            msg("The echo differs from the setpoint."),
            rule=TENDER_TESTS,
            expected=f"{wanted:,f} kW",
            actual=f"{bench.status['setpoint_echo_kw']:,f} kW",
            fix=msg("Check the scale and word order at both ends."),
            evidence=sent.evidence,
        )


@cases.case("setpoint.outside-band", msg("Refuses a setpoint that it cannot run at"))
@moving
async def outside_band(trial: Trial, bench: Bench) -> None:
    bench.need("band_low_kw")
    here = await _hold_still(bench)
    assert bench.band_kw is not None
    (low, high), terms = bench.band_kw, bench.terms
    step = max(0.05 * terms.rated_kw, 3 * terms.tolerance_kw)
    outside = [max(high, terms.rated_kw) + step, low - step, high + step]
    kw = next((kw for kw in outside if terms.min_kw <= kw <= terms.max_kw), outside[0])
    leg = await move(bench, kw)
    if not leg.sent.taken:
        await _check_unmoved(trial, bench, here, leg.sent, ASSUMED)
        return
    if leg.sent.outcome == "written":
        bench.need("setpoint_echo_kw")
    low, high = bench.band_kw
    trial.check(
        leg.reached and trial.within(max(low - kw, kw - high), at_most=terms.tolerance_kw),
        msg("It took a setpoint outside its band, and did not switch band to reach it."),
        rule=ASSUMED,
        # With an echo alone, a plant that limits the value afterwards has no way to say so.
        level="must" if "setpoint_sequence" in bench.map.points or bench.map.confirms_writes() else "should",
        expected=msg("{kw:,.0f} kW refused or reached", kw=kw),
        actual=f"{bench.output_kw:,.0f} kW",
        evidence=leg.sent.evidence,
    )


@cases.case("setpoint.excluded", msg("Reports exclusion, and then follows no setpoint"))
@moving
async def excluded(trial: Trial, bench: Bench) -> None:
    bench.need("otm_in_use")
    await _hold_still(bench)
    await bench.run.operate("exclude-otm", msg("switch OTM to excluded"))
    try:
        trial.check(
            await wait_for(bench, lambda: not bench.status["otm_in_use"], 30, 1),
            msg("It does not report that OTM is excluded."),
            rule=TENDER,
        )
        # Once excluded it may go its own way, so it gets time to do that first.
        await bench.rest(120)
        here, kw = bench.output_kw, nearby_kw(bench, 0.031)
        sent = await bench.setpoint(kw)
        await bench.rest(300)
        followed = trial.within(abs(bench.output_kw - kw), at_most=bench.terms.tolerance_kw)
        trial.check(
            not followed and sent.outcome not in ("accepted", "band_switch"),
            msg("It took a setpoint while OTM was excluded."),
            rule=TENDER,
            expected=f"{here:,.0f} kW",
            actual=msg("{kw:,.0f} kW; {answer}", kw=bench.output_kw, answer=sent.answer),
            evidence=sent.evidence,
        )
    finally:
        await bench.run.operate("use-otm", msg("put OTM in use"))
    trial.check(await await_otm(bench, 30), msg("It does not report that OTM is in use again."), rule=TENDER)


@cases.case("band.reported", msg("Reports a band that it can run in"))
@moving
async def band(trial: Trial, bench: Bench) -> None:
    bench.need("band_low_kw")
    assert bench.band_kw is not None
    (low, high), tolerance = bench.band_kw, bench.terms.tolerance_kw
    shown = f"{low:,.0f} - {high:,.0f} kW"
    trial.measure(msg("Band, low"), low, "kW")
    trial.measure(msg("Band, high"), high, "kW")
    if not trial.check(
        trial.within(max(low - bench.output_kw, bench.output_kw - high), at_most=tolerance),
        msg("The output is outside the band that it reports."),
        rule=TENDER,
        expected=shown,
        actual=f"{bench.output_kw:,.0f} kW",
    ):
        return
    edges = [bench.rounded_into(edge, low, high) for edge in (low, high)]
    for edge in edges:
        leg = await move(bench, bench.settable(edge))
        trial.check(
            leg.reached,
            msg("It does not reach a setpoint inside its band."),
            rule=TENDER,
            expected=f"{leg.goal_kw:,.0f} kW",
            actual=msg("{kw:,.0f} kW; {answer}", kw=bench.output_kw, answer=leg.sent.answer),
            evidence=leg.sent.evidence,
        )
    if any(abs(bench.settable(edge) - edge) > tolerance for edge in edges):
        raise Inconclusive(
            msg("--min-kw and --max-kw do not reach the ends of its band, {band}.", band=shown)
        )


@cases.case("command.call", msg("Answers a 電源Ⅰ' command, and carries it out"))
@moving
async def call(trial: Trial, bench: Bench) -> None:
    if "command_signal" not in bench.map.points:
        raise NotApplicable(msg("Its map has no 電源Ⅰ' command."))
    await _hold_still(bench)
    kw = bench.rounded_into(nearby_kw(bench, 0.043), *reach_kw(bench), "command_kw")
    clock, tolerance = bench.run.clock, bench.terms.tolerance_kw
    start = int(clock.now().timestamp()) + _CALL_SECONDS
    # An absolute value, since a change against a plan that the tester does not know could leave the limits.
    command = {
        "command_id": start,
        "command_kw": kw,
        "command_start": start,
        "command_end": start + _CALL_SECONDS,
    }
    sent = await bench.command(command | {"command_signal": CODES["setpoint"]})
    try:
        if sent.outcome == "unable":
            raise Inconclusive(msg("It declined a call at 10 minutes' notice."))
        if not trial.check(
            sent.outcome in ("understood", "done"),
            msg('It answered neither "understood" nor "done".'),
            rule=PRIME_TENDER,
            actual=sent.answer,
            evidence=sent.evidence,
        ):
            return
        await bench.watch(2 * _CALL_SECONDS - 40, 10)
        trial.check(
            trial.within(abs(await bench.steady_kw() - kw), at_most=tolerance),
            msg("The output is not at the command near its end."),
            rule=PRIME_TENDER,
            expected=f"{kw:,.0f} kW",
            actual=f"{bench.output_kw:,.0f} kW",
            evidence=sent.evidence,
        )
        await bench.watch(40, 10)

        def has_left() -> bool:
            return all(abs(each.output_kw - kw) > 2 * tolerance for each in bench.samples[-3:])

        trial.check(
            await wait_for(bench, has_left, STALL_SECONDS),
            msg("It did not return by itself after the command."),
            rule=PRIME_TENDER,
            level="should",
        )
        # Its plan may lie outside the user's limits.
        await bench.setpoint(kw)
    finally:
        if sent.taken and clock.now().timestamp() < start + _CALL_SECONDS:
            with contextlib.suppress(Unjudged):
                await bench.command(command | {"command_signal": CODES["withdraw"]})
