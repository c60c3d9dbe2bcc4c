"""Cases on how fast and how far the output moves."""

from conformance.line.bench import Bench
from conformance.line.moves import Direction, go_to, go_to_lowest, move, moving, no_room, reach_kw, sweep
from conformance.line.ramps import average_ramp
from conformance.line.samples import REFRESH_SECONDS
from conformance.line.terms import TENDER
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from groundwork.messages import msg

cases = Cases[Bench]()

_SHORTEST_LEG_PERCENT = 5.0
_ADJUSTMENT_KW = 5000
_ADJUSTMENT_SECONDS = 1800


@cases.case("range.minimum", msg("Runs down to the minimum output that the tender asks"))
@moving
async def minimum(trial: Trial, bench: Bench) -> None:
    terms = bench.terms
    kw = await go_to_lowest(bench)
    percent = round(terms.percent(kw), 2)
    if percent > terms.highest_minimum_percent:
        # The last step down may have been too long. The limit itself is what must be possible.
        needed = terms.rated_kw * terms.highest_minimum_percent / 100
        if (await move(bench, bench.rounded_into(needed, 0, needed))).reached:
            percent = terms.highest_minimum_percent
    trial.measure(
        msg("Lowest output reached"), percent, "%", at_most=terms.highest_minimum_percent, rule=TENDER
    )


@cases.case("ramp.up", msg("Ramps up fast enough"))
@moving
async def ramp_up(trial: Trial, bench: Bench) -> None:
    await go_to_lowest(bench)
    await _judge_ramps(trial, bench, 1)


@cases.case("ramp.down", msg("Ramps down fast enough"))
@moving
async def ramp_down(trial: Trial, bench: Bench) -> None:
    await sweep(bench, 1)
    await _judge_ramps(trial, bench, -1)


async def _judge_ramps(trial: Trial, bench: Bench, direction: Direction) -> None:
    terms, doubtful, measured = bench.terms, False, False
    for leg in await sweep(bench, direction, every=1.0):
        first = leg.samples[0].output_kw
        span = f"{first / 1000:,.1f} → {leg.goal_kw / 1000:,.1f} MW"
        if terms.percent(abs(leg.goal_kw - first)) < _SHORTEST_LEG_PERCENT:
            continue
        if not leg.sent.taken:
            raise Inconclusive(
                msg("The setpoint for {span} was {answer}.", span=span, answer=leg.sent.answer)
            )
        if not trial.check(
            leg.reached,
            msg("The output stalled short of a setpoint that it took."),
            rule=TENDER,
            expected=f"{leg.goal_kw:,.0f} kW",
            actual=f"{leg.samples[-1].output_kw:,.0f} kW",
            evidence=leg.sent.evidence,
        ):
            return
        least, rate, most = (round(terms.percent(kw), 2) for kw in average_ramp(leg, terms.tolerance_kw))
        name, measured = msg("Average ramp, {span}", span=span), True
        if least < terms.least_ramp_percent <= most:
            doubtful = True
            trial.measure(name, rate, "%/min")
        else:
            trial.measure(name, rate, "%/min", at_least=terms.least_ramp_percent, rule=TENDER)
    if not measured:
        raise no_room()
    if doubtful:
        raise Inconclusive(msg("A ramp is too close to the limit for the telemetry to tell."))


@cases.case("range.five-mw", msg("Moves 5 MW up and down within 30 minutes"))
@moving
async def five_mw(trial: Trial, bench: Bench) -> None:
    terms, wanted = bench.terms, _ADJUSTMENT_KW + 4 * bench.terms.tolerance_kw
    low, high = reach_kw(bench)
    if high - low >= wanted:
        low = bench.settable(min(max(low, bench.output_kw), high - wanted))
    else:
        high = next((leg.goal_kw for leg in reversed(await sweep(bench, 1)) if leg.reached), high)
        low = await go_to_lowest(bench)
        at_a_limit = (
            low <= bench.settable(terms.min_kw) + 3 * terms.tolerance_kw or terms.max_kw < terms.rated_kw
        )
        if high - low < wanted and at_a_limit:
            raise no_room()
    high = bench.settable(min(high, low + wanted))
    for origin, goal, name in (
        (low, high, msg("Rise within 30 minutes")),
        (high, low, msg("Fall within 30 minutes")),
    ):
        await go_to(bench, origin)
        # Noise and rounding must not make a range look wider than it is.
        moved = min(await _moved_in_time(bench, goal), high - low)
        trial.measure(name, round(moved), "kW", at_least=_ADJUSTMENT_KW, rule=TENDER)


async def _moved_in_time(bench: Bench, goal: float) -> float:
    origin, began = bench.output_kw, bench.seconds
    sign, first = 1 if goal > origin else -1, len(bench.samples)
    await bench.setpoint(goal)
    # Three readings in a row, so that a wrong one has been taken out by the end.
    while bench.seconds - began < _ADJUSTMENT_SECONDS - 1 and any(
        sign * (sample.output_kw - origin) < _ADJUSTMENT_KW for sample in bench.samples[-3:]
    ):
        await bench.watch(min(5, began + _ADJUSTMENT_SECONDS - 0.5 - bench.seconds), 5)
    await bench.watch(REFRESH_SECONDS, REFRESH_SECONDS / 2)
    in_time = [sample for sample in bench.samples[first:] if sample.seconds - began <= _ADJUSTMENT_SECONDS]
    return max((sign * (sample.output_kw - origin) for sample in in_time), default=0.0)
