"""Cases on the link itself: its certificates, its telemetry, its speed and its routes."""

import asyncio
import math
import statistics
from collections.abc import Iterable
from contextlib import closing
from itertools import groupby, pairwise

from conformance.line.bench import Bench
from conformance.line.moves import follow, go_to, insist_on, move, moving, nearby_kw, present_kw, reach_kw
from conformance.line.terms import ASSUMED
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from gateway.line.routes import ROUTE_NAMES
from gateway.points import RequestFailed
from groundwork.charts import Series
from groundwork.messages import message_of, msg

cases = Cases[Bench]()

_ROUND_TRIPS = 200
_OLDEST_SECONDS = 5.0
_SILENCE_SECONDS = 180.0


@cases.case("link.certificate", msg("Serves no client without a certificate"))
async def certificate(trial: Trial, bench: Bench) -> None:
    if bench.anonymous is None:
        raise NotApplicable(msg("The line is plain TCP."))
    for route, ours in enumerate(bench.clients):
        try:
            await bench.read(route)
        except RequestFailed:
            continue  # a route that serves nobody proves nothing here
        ours.close()  # a device that serves one client at a time would refuse for that reason alone
        with closing(bench.map.client(ours.address, bench.anonymous, bench.run.patience(5))) as anonymous:
            try:
                served = bool(await anonymous.read(["output_kw"]))
            except RequestFailed:
                served = False
        trial.check(
            not served,
            msg("It served a client that showed no certificate."),
            rule=ASSUMED,
            actual=f"{ROUTE_NAMES[route]}: {ours.address}",
            fix=msg("Require a client certificate."),
        )


@cases.case("telemetry.age", msg("Its heartbeat is at most 5 s old"))
async def age(trial: Trial, bench: Bench) -> None:
    bench.need("heartbeat")
    beats = []
    for _ in range(120):
        beats.append(((await bench.read())["heartbeat"], bench.seconds))
        await asyncio.sleep(0.25)
    oldest = max(_ages(beats))
    trial.measure(
        msg("Longest time with no refresh"), round(oldest, 2), "s", at_most=_OLDEST_SECONDS, rule=ASSUMED
    )


@cases.case("telemetry.output", msg("Its output is at most 5 s old"))
@moving
async def output_age(trial: Trial, bench: Bench) -> None:
    leg = await move(bench, nearby_kw(bench, 0.1), every=0.25)
    # The first value stood through the dead time, and the last was seen only once.
    ages = _ages((sample.output_kw, sample.seconds) for sample in leg.samples)[1:-1]
    if not leg.reached:
        raise Inconclusive(msg("The output did not follow the setpoint."))
    # The median, since the output may rest at a hold. With no value in between, all came in one refresh.
    age = statistics.median(ages) if ages else leg.samples[-1].seconds - leg.samples[0].seconds
    steps = [abs(b.output_kw - a.output_kw) for a, b in pairwise(leg.samples) if a.output_kw != b.output_kw]
    # A plant may round its output more coarsely than its register needs: to 0.1 MW in a count of kW, say.
    rounding = max(kw for kw in (1, 10, 100, 1000) if all(round(s.output_kw) % kw == 0 for s in leg.samples))
    coarse = min(steps) <= 1.5 * max(bench.step_kw("output_kw"), rounding)
    if age > _OLDEST_SECONDS and (coarse or not ages):
        raise Inconclusive(
            msg("The output took too few values on its way to show how often it is refreshed.")
        )
    trial.measure(
        msg("Usual time with no refresh, in a ramp"),
        round(age, 2),
        "s",
        at_most=_OLDEST_SECONDS,
        rule=ASSUMED,
    )


def _ages(sightings: Iterable[tuple[object, float]]) -> list[float]:
    """How long each value was seen to stand, which is the least that its age reached."""
    runs = ([seconds for _, seconds in same] for _, same in groupby(sightings, key=lambda seen: seen[0]))
    return [times[-1] - times[0] for times in runs]


@cases.case("link.round-trip", msg("Answers a setpoint quickly"))
@moving
async def round_trip(trial: Trial, bench: Bench) -> None:
    if "setpoint_sequence" not in bench.map.points and not bench.map.confirms_writes():
        bench.need("setpoint_echo_kw")
    here, high = present_kw(bench), reach_kw(bench)[1]
    # Two values in turn, so that an echo of the last one cannot pass for the answer.
    points = bench.map.points.keys() & {"setpoint_kw", "setpoint_echo_kw"}
    step = max(bench.terms.tolerance_kw / 2, *(2 * bench.step_kw(point) for point in points))
    other = bench.settable(here + step if here + step <= high else here - step)
    times: list[float] = []
    began = bench.seconds
    while len(times) < _ROUND_TRIPS and (len(times) < 10 or bench.seconds - began < 60):
        sent = await bench.setpoint(here if len(times) % 2 else other)
        if not trial.check(
            sent.outcome != "unanswered",
            msg("A setpoint got no answer."),
            rule=ASSUMED,
            evidence=sent.evidence,
        ):
            return
        insist_on(sent)
        times.append(sent.round_trip_ms)
    trial.measure(msg("Round trips"), len(times))
    ordered = sorted(times)
    trial.measure(msg("Round trip, p50"), round(statistics.median(times), 2), "ms")
    trial.measure(
        msg("Round trip, p99"),
        round(ordered[math.ceil(0.99 * len(times)) - 1], 2),
        "ms",
        at_most=bench.terms.accuracy.round_trip_ms,
        rule=ASSUMED,
    )
    trial.measure(msg("Round trip, longest"), round(ordered[-1], 2), "ms")
    shares = [(100 * (rank + 1) / len(times), round(ms, 3)) for rank, ms in enumerate(ordered)]
    trial.chart(msg("Round trips by percentile"), "%", "ms", Series(msg("Round trip"), shares))


@cases.case("route.failover", msg("Takes setpoints on either route"))
@moving
async def failover(trial: Trial, bench: Bench) -> None:
    if len(bench.clients) < 2:
        raise NotApplicable(msg("Only one route was given."))
    for route in (0, 1, 0):
        name, kw = ROUTE_NAMES[route], nearby_kw(bench, 0.03)
        bench.close()
        actual: str
        try:
            sent = await bench.setpoint(kw, route)
            worked, actual = sent.taken and bool(await follow(bench, kw)), sent.answer
        except RequestFailed as error:
            worked, actual = False, message_of(error)
        trial.check(
            worked,
            msg("The plant did not follow a setpoint on route {route}.", route=name),
            rule=ASSUMED,
            expected=f"{kw:,.0f} kW",
            actual=actual,
        )


@cases.case("route.once", msg("Ignores an old setpoint that arrives late"))
@moving
async def once(trial: Trial, bench: Bench) -> None:
    if "setpoint_sequence" not in bench.map.points:
        raise NotApplicable(msg("Its setpoints have no sequence number."))
    here, there = present_kw(bench), nearby_kw(bench, 0.03)
    insist_on(old := await bench.setpoint(there))
    await go_to(bench, here)
    late = await bench.send("setpoint", old.values)
    await bench.rest(120)
    # A slow plant is not far on its way by now, but its echo tells.
    moved = (bench.output_kw - here) * math.copysign(1, there - here)
    trial.check(
        trial.within(moved, at_most=min(abs(there - here) / 2, 2 * bench.terms.tolerance_kw))
        and not bench.map.echoes(bench.status, old.values["setpoint_kw"]),
        msg("It carried out an old setpoint a second time."),
        rule=ASSUMED,
        expected=f"{here:,.0f} kW",
        actual=f"{bench.output_kw:,.0f} kW",
        fix=msg("Ignore a sequence number that is not new."),
        evidence=late.evidence,
    )


@cases.case("route.hold", msg("Holds its output when both routes are lost"))
@moving
async def hold(trial: Trial, bench: Bench) -> None:
    kw = nearby_kw(bench, 0.067)  # an odd step, so as not to land on its plan
    await go_to(bench, kw)
    bench.close()
    await asyncio.sleep(_SILENCE_SECONDS)
    await bench.read(routine=False)
    trial.measure(
        msg("Drift after 3 minutes with no line"),
        round(abs(await bench.steady_kw() - kw)),
        "kW",
        at_most=round(bench.terms.tolerance_kw),
        rule=ASSUMED,
    )
