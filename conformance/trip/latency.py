"""The whole chain, many times over: a detector, the relay, and the controller under test."""

import asyncio
import contextlib
import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from certs.folder import CertFolder
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.trip.bench import Bench, Target
from conformance.trip.checks import LINK, check_unmoved
from emulators.feeder.sender import Sender, detector_security
from gateway.facts import WireMessage
from gateway.journal import Fact
from gateway.trip.facts import PlantOrdered, PlantUnconfirmed, SignalTimed
from gateway.trip.messages import Kind
from gateway.trip.relay_server import RelayServer, RelaySetup
from gateway.trip.scheme import MOST_KW
from gateway.trip.settings import ControlledPlant, RelaySettings
from groundwork.charts import Series
from groundwork.errors import ShireiError
from groundwork.messages import listed, msg, msg_in

cases = Cases[Bench]()

_HOPS = (
    msg("Detector to gateway"),
    msg("In the gateway"),
    msg("Gateway to acknowledgement"),
    msg("Acknowledgement to confirmation"),
    msg("Detection to acknowledgement"),
)
_PERCENTILES = (0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98, 99)
_MOST_MISSES = 5


@cases.case("latency.hops", msg("Every signal is confirmed in time"))
async def hops(trial: Trial, bench: Bench) -> None:
    target = bench.target
    if bench.plain and not target.emulated:
        raise NotApplicable(
            msg("A plain controller has no test signal to time. trip.opens times one real trip.")
        )
    before = await bench.running(above_kw=0)
    bench.may_have_latched |= target.emulated
    bench.hang_up()
    times, misses = await _signal_often(bench)
    trial.check(
        not misses,
        msg("A signal was not confirmed in time."),
        rule=LINK,
        expected=f"≤ {target.confirm_seconds * 1000:g} ms",
        actual=f"{len(misses)} / {len(times) + len(misses)}: " + listed(sorted(set(misses))),
    )
    if not target.emulated:
        await bench.status()
        fix = msg("See link.test-signal.")
        check_unmoved(trial, bench, before, msg("It acted on a test signal."), fix)
    if not misses and len(times) < target.trips:
        raise Inconclusive(msg("The plant went off line or out of reach."))
    if times:
        trial.measure(msg("Trips") if target.emulated else msg("Test signals"), len(times))
        _report(trial, [sorted(hop) for hop in zip(*times, strict=True)])


async def _signal_often(bench: Bench) -> tuple[list[tuple[float, ...]], list[str]]:
    """Each confirmed signal's hops in ms, and why each other was not confirmed."""
    target, clock = bench.target, bench.run.clock
    facts: list[Fact] = []
    times: list[tuple[float, ...]] = []
    misses: list[str] = []
    with tempfile.TemporaryDirectory() as scratch:
        # The tester's own detector has no place among the user's resources.
        folder = CertFolder.create(Path(scratch) / "certs", quick=True)
        settings = _settings(target)
        security = detector_security(folder.issue(settings.detectors[0]))
        async with (
            RelayServer(RelaySetup(settings, target.certs, (), folder.path), clock, facts.extend) as relay,
            Sender(relay.addresses, security, clock) as detector,
        ):
            await asyncio.gather(*detector.send(Kind.HEARTBEAT, 1))
            while len(times) + len(misses) < target.trips and len(misses) < _MOST_MISSES:
                facts.clear()
                began = time.perf_counter()
                # A thousand operations would wear a real breaker out. A test signal takes the same way.
                await asyncio.gather(*detector.send(Kind.OVERLOAD if target.emulated else Kind.TEST, 1))
                await relay.finish()
                for fact in facts:
                    if isinstance(fact, SignalTimed):
                        way = (
                            (relay.signalled - began) * 1000,
                            fact.in_gateway_ms,
                            fact.to_acknowledgement_ms,
                        )
                        times.append((*way, fact.to_confirmation_ms, sum(way)))
                    elif isinstance(fact, PlantUnconfirmed):
                        misses.append(fact.cause)
                    elif isinstance(fact, WireMessage):
                        bench.run.wire.add(fact.model_copy(update={"routine": bool(times)}))
                if not any(isinstance(fact, SignalTimed | PlantUnconfirmed) for fact in facts):
                    break
                await _make_ready(bench, relay)
    return times, misses


async def _make_ready(bench: Bench, relay: RelayServer) -> None:
    if not bench.target.emulated:
        await asyncio.sleep(0.002)  # a signal is named by its time, which some systems count in milliseconds
        return
    now = bench.run.clock.now()
    with contextlib.suppress(ShireiError):  # the next signal then finds no plant, and says so
        await relay.order(
            PlantOrdered(at=now, resource=bench.target.name, action="release", limit_kw=None, by="")
        )
    await asyncio.sleep(1.001)  # until the relay has read it back on line


def _settings(target: Target) -> RelaySettings:
    plant = ControlledPlant(
        name=target.name, rated_kw=MOST_KW, routes=tuple(target.routes), register_map=target.register_map
    )
    return RelaySettings(
        name="test",
        area="tokyo",
        limit_kw=MOST_KW,
        plants=(plant,),
        detectors=("detector" if target.name != "detector" else "tester",),
        confirm_seconds=target.confirm_seconds,
    )


def _percentile(ordered: Sequence[float], percent: int) -> float:
    return round(ordered[max(0, math.ceil(len(ordered) * percent / 100) - 1)], 3)


def _report(trial: Trial, hops: list[list[float]]) -> None:
    lines = []
    for name, ordered in zip(_HOPS, hops, strict=True):
        for label, percent in (("p50", 50), ("p99", 99), (msg_in("of a latency", "max"), 100)):
            trial.measure(
                msg("{hop}, {statistic}", hop=name, statistic=label), _percentile(ordered, percent), "ms"
            )
        lines.append(Series(name, [(percent, _percentile(ordered, percent)) for percent in _PERCENTILES]))
    trial.chart(msg("Latency by percentile"), "%", "ms", *lines)
