"""A trip happens at once, exactly once, and only when it is meant."""

import asyncio

from conformance.suite import Cases
from conformance.trial import Trial
from conformance.trip.bench import Bench
from conformance.trip.checks import LINK, SURE_CONTROL, check_acknowledged, check_tripped_once, check_unmoved
from gateway.trip.messages import Action
from groundwork.messages import msg

cases = Cases[Bench]()

_BY_SEQUENCE = msg("Act only on a sequence above last_sequence.")
_REPORT_SECONDS = 5
"""The slowest that telemetry on a dedicated line may be."""


@cases.case("trip.opens", msg("The breaker opens in time"))
async def opens(trial: Trial, bench: Bench) -> None:
    await bench.running()
    limit, began = bench.target.confirm_seconds, bench.run.clock.now()
    check_acknowledged(trial, await bench.send(bench.command(Action.TRIP)), bench.route)
    opened = await bench.wait_for(lambda now: not now.breaker_closed, bench.run.patience(10 * limit), 0.01)
    if trial.check(
        opened is not None, msg("The breaker did not open."), rule=SURE_CONTROL, evidence=bench.evidence
    ):
        elapsed = (bench.run.clock.now() - began).total_seconds()
        name = msg("From signal to open breaker")
        trial.measure(name, elapsed * 1000, "ms", at_most=limit * 1000, rule=LINK)


@cases.case("trip.reports", msg("It reports what it did"))
async def reports(trial: Trial, bench: Bench) -> None:
    bench.need("output_kw")
    # A meter at rest shows noise, and station load flows the other way.
    slack_kw = max(1, bench.most_kw // 100)
    # A plant that has only just come back would show no more than that, tripped or not.
    await bench.running(above_kw=5 * slack_kw)
    before, command = await bench.tripped()
    await bench.wait_for(lambda now: now.output_kw <= slack_kw, _REPORT_SECONDS)
    after = bench.last
    ranges = {
        "last_sequence": (command.sequence, command.sequence),
        "latch": (1, 1),
        "latched_for_us": (command.detected_us, command.detected_us),
        "latched_ms": (before.clock_ms, after.clock_ms),
        "output_kw": (min(0, after.output_kw), slack_kw),
        # The plant may have been ramping between the reading and the trip.
        "shed_kw": (before.output_kw // 2, before.output_kw * 2 + 1000),
    }
    for name, (low, high) in ranges.items():
        if name not in bench.map.points:
            continue
        value = getattr(after, name)
        trial.check(
            trial.within(value, at_least=low, at_most=high),
            msg("{name} is wrong after a trip.", name=name),
            rule=LINK,
            expected=str(low) if low == high else f"{low} – {high}",
            actual=str(value),
            evidence=bench.evidence,
        )


@cases.case("trip.once", msg("Two routes give one trip"))
async def once(trial: Trial, bench: Bench) -> None:
    bench.need("sequence", "operations")
    bench.need_two_routes()
    before = await bench.running()
    command = bench.command(Action.TRIP)
    failures = await asyncio.gather(*(bench.send(command, route) for route in bench.routes))
    for route, failure in zip(bench.routes, failures, strict=True):
        check_acknowledged(trial, failure, route)
    await bench.after_a_while()
    message = msg("Two copies did not give exactly one trip.")
    check_tripped_once(trial, bench, before, message, _BY_SEQUENCE)


@cases.case("trip.route-cut", msg("Either route alone gives one trip"))
async def route_cut(trial: Trial, bench: Bench) -> None:
    bench.need_two_routes()
    for kept, cut in (("A", "B"), ("B", "A")):
        before = await bench.running()
        command = bench.command(Action.TRIP)
        sending = asyncio.ensure_future(bench.send(command, kept))
        await asyncio.sleep(0)  # the copy is on its way
        bench.routes[cut].close()
        check_acknowledged(trial, await sending, kept)
        await bench.after_a_while()
        alone = msg("Route {route} alone did not trip it once.", route=kept)
        fix = msg("Act on the first copy that arrives.")
        if check_tripped_once(trial, bench, before, alone, fix) and not bench.plain:
            await bench.send(command, cut)
            await bench.after_a_while()
            late = msg("It acted again when route {route} came back.", route=cut)
            check_tripped_once(trial, bench, before, late, _BY_SEQUENCE)


@cases.case("trip.stale", msg("An expired signal trips nothing"))
async def stale(trial: Trial, bench: Bench) -> None:
    bench.need("expires_ms")
    before = await bench.running()
    await bench.send(bench.command(Action.TRIP, lifetime=-1))
    await bench.after_a_while()
    check_unmoved(
        trial,
        bench,
        before,
        msg("It acted on a signal that had expired."),
        msg("Refuse a command once clock_ms is past expires_ms."),
    )
    bench.need_answer()


@cases.case("trip.repeated", msg("A signal repeated after its release trips nothing"))
async def repeated(trial: Trial, bench: Bench) -> None:
    bench.need("sequence")
    _, command = await bench.tripped()
    before = await bench.running()
    # With a fresh expiry, so that only its sequence can tell that it is old.
    await bench.send(command._replace(expires_ms=bench.command(Action.TEST).expires_ms))
    await bench.after_a_while()
    check_unmoved(trial, bench, before, msg("It acted on an old signal."), _BY_SEQUENCE)
    bench.need_answer()


@cases.case("trip.nonsense", msg("An unknown action trips nothing"))
async def nonsense(trial: Trial, bench: Bench) -> None:
    bench.need("action")
    before = await bench.running()
    for action in (0, max(Action) + 1, 0x101):
        await bench.send(bench.command(action, limit_kw=0))
        await bench.after_a_while()
        message = msg("It acted on action {action}.", action=action)
        fix = msg("Refuse any action but 1 to 5.")
        if not check_unmoved(trial, bench, before, message, fix):
            return
        bench.need_answer()
