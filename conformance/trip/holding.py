"""A trip or a limit holds until it is released, and a restart changes nothing."""

import asyncio

from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.trip.bench import Bench
from conformance.trip.checks import LINK, SURE_CONTROL, check_acknowledged, check_unmoved
from gateway.trip.messages import Action, Latch
from gateway.trip.plain import can_release
from groundwork.messages import msg

cases = Cases[Bench]()

_HOLD_SECONDS = 30


@cases.case("latch.holds", msg("A trip stays latched"))
async def holds(trial: Trial, bench: Bench) -> None:
    await bench.tripped()
    tripped, was_on = bench.last, await bench.trip_is_on()
    if not bench.plain:
        await bench.send(bench.command(Action.TEST))
        await bench.send(bench.command(Action.WORK_LIMIT))
    bench.hang_up()
    await asyncio.sleep(_HOLD_SECONDS)
    await bench.status()
    fix = (
        msg("Keep the breaker open until `trip` is off.")
        if bench.plain
        else msg("Only action 3 may end a latch.")
    )
    if check_unmoved(trial, bench, tripped, msg("The trip ended without a release."), fix) and was_on:
        await _need_trip_on(bench)


async def _need_trip_on(bench: Bench) -> None:
    """An open breaker proves little once `trip` is off: the plant may only be slow to come back."""
    if await bench.trip_is_on() is False:
        raise Inconclusive(
            msg(
                "The breaker is still open, but `trip` went off by itself, so the plant may come back. If "
                "`trip` is a pulse and the plant is reset on site, give it codes with no `off`."
            )
        )


@cases.case("latch.release", msg("A release frees the plant"))
async def release(trial: Trial, bench: Bench) -> None:
    if bench.plain and not can_release(bench.map):
        raise NotApplicable(msg("The codes of `trip` have no `off`, so a release writes nothing."))
    await bench.tripped()
    was_on = await bench.trip_is_on()
    check_acknowledged(trial, await bench.send(bench.command(Action.RELEASE)), bench.route)
    if bench.plain:  # its latch is the tester's own, and would prove nothing
        await bench.after_a_while()
        still_on = await bench.trip_is_on()
        if still_on is None or not (was_on or still_on):
            await bench.running()  # then only its return shows that it is free
        freed = not still_on
    else:
        freed = await bench.wait_for(lambda now: not now.latch, bench.target.confirm_seconds) is not None
    trial.check(freed, msg("It is still latched after a release."), rule=LINK, evidence=bench.evidence)


@cases.case("limit.curtail", msg("It curtails without tripping"))
async def curtail(trial: Trial, bench: Bench) -> None:
    await _come_down(trial, bench, Action.CURTAIL)
    trial.check(
        (bench.last.latch, bench.last.curtailed_to_kw) == (Latch.CURTAILED, bench.target.curtail_to_kw),
        msg("latch and curtailed_to_kw do not show it."),
        rule=LINK,
        evidence=bench.evidence,
    )


@cases.case("limit.work", msg("It keeps to a work limit"))
async def work_limit(trial: Trial, bench: Bench) -> None:
    await _come_down(trial, bench, Action.WORK_LIMIT)
    trial.check(
        bench.last.work_limit_kw == bench.target.curtail_to_kw,
        msg("work_limit_kw does not show it."),
        rule=LINK,
        evidence=bench.evidence,
    )


async def _come_down(trial: Trial, bench: Bench, action: Action) -> None:
    bench.need("limit_kw")
    if (limit_kw := bench.target.curtail_to_kw) is None:
        raise NotApplicable(msg("No --curtail-to-kw was given."))
    # Far enough above the limit that a plant which does nothing cannot pass.
    before = await bench.running(above_kw=limit_kw + limit_kw // 10)
    most_kw, seconds = limit_kw + before.output_kw // 100, bench.target.curtail_seconds
    check_acknowledged(trial, await bench.send(bench.command(action, limit_kw)), bench.route)
    await bench.wait_for(lambda now: now.output_kw <= most_kw, seconds)
    name = msg("Output within {seconds:g} s", seconds=seconds)
    trial.measure(name, bench.last.output_kw, "kW", at_most=most_kw, rule=SURE_CONTROL)
    trial.check(
        bool(bench.last.breaker_closed),
        msg("It opened the breaker."),
        rule=SURE_CONTROL,
        evidence=bench.evidence,
    )


@cases.case("restart.quiet", msg("A restart trips nothing"))
async def quiet(trial: Trial, bench: Bench) -> None:
    before = await bench.running()
    await bench.send(bench.command(Action.TEST))
    await bench.restart()
    after = await bench.after_a_while()
    check_unmoved(
        trial,
        bench,
        before._replace(operations=after.operations),  # the count need not survive
        msg("It acted on being restarted."),
        msg("Start from the stored latch."),
    )


@cases.case("restart.latched", msg("A trip stays latched after a restart"))
async def latched(trial: Trial, bench: Bench) -> None:
    _, command = await bench.tripped()
    tripped, was_on = bench.last, await bench.trip_is_on()
    await bench.restart()
    after = await bench.after_a_while()
    fix = (
        msg("Keep `trip` without power.")
        if bench.plain
        else msg("Keep the latch and last_sequence without power.")
    )
    message = msg("The restart ended the trip.")
    if check_unmoved(trial, bench, tripped._replace(operations=after.operations), message, fix) and was_on:
        await _need_trip_on(bench)
    if bench.plain:
        return
    trial.check(
        after.last_sequence == command.sequence,
        msg("It forgot last_sequence."),
        rule=LINK,
        expected=str(command.sequence),
        actual=str(after.last_sequence),
        fix=fix,
        evidence=bench.evidence,
    )
