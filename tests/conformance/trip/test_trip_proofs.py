"""A controller for each check that the bundled faults leave out, and one on each side of each limit."""

import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.trip.bench import Target
from conformance.trip.suite import SUITE, VIRTUAL_START, judge
from emulators.renewables import Biomass, RenewablePlant
from emulators.trip.device import EmulatedController
from gateway.trip.controller import CommandRefused, Controller
from gateway.trip.messages import NO_LIMIT, Action, controller_map

pytestmark = pytest.mark.proof

RATED_KW, LIMIT_KW = 50_000, 20_000
START_MS = int(VIRTUAL_START.timestamp() * 1000)


@pytest.fixture
def findings(monkeypatch):
    """What each case finds in a controller whose status `shows(status, ms since each action)` changes."""

    def run(select, shows=lambda *_: {}, *, acknowledges=True, fault=None, emulated=True):
        status, command, acted = Controller.status, Controller.command, {}

        def changed(self, now):
            true = status(self, now)
            since = {action: (now - at).total_seconds() * 1000 for action, at in acted.items()}
            return true._replace(**(shows(true, since) or {}))

        def noting(self, order, now):
            command(self, order, now)
            acted[order.action] = now
            if not acknowledges:
                raise CommandRefused("it was done, though")

        async def main(run):
            settings = Biomass(rated_kw=RATED_KW, restart_minutes=0, ramp_percent_per_minute=6000)
            plant = RenewablePlant(settings, run.clock.now())
            async with EmulatedController(plant, run.clock, controller_map(), None, fault=fault) as device:
                limits = {"curtail_to_kw": LIMIT_KW, "trips": 2, "emulated": emulated}
                await judge(run, Target("unit", device.addresses, None, **limits), confirmed=True)

        with monkeypatch.context() as patch:
            patch.setattr(Controller, "status", changed)
            patch.setattr(Controller, "command", noting)
            result = perform(SUITE, main, Options(select=[select]), virtual_start=VIRTUAL_START).result()
        assert {case.verdict for case in result.cases} <= {"pass", "fail"}
        return [found.message for case in result.cases for found in case.findings]

    return run


def limited(status):
    return status.curtailed_to_kw != NO_LIMIT or status.work_limit_kw != NO_LIMIT


@pytest.mark.parametrize(
    ("case", "shows", "said"),
    [
        ("link.test-signal", lambda *_: {"last_sequence": 0}, "last_sequence does not show"),
        ("limit.curtail", lambda *_: {"curtailed_to_kw": NO_LIMIT}, "curtailed_to_kw do not show"),
        ("limit.curtail", lambda now, _: now.latch and {"breaker_closed": 0}, "opened the breaker"),
        (
            "latch.holds",
            lambda _, since: since.get(Action.TRIP, 0) > 10_000 and {"breaker_closed": 1},
            "ended without a release",
        ),
        ("limit.work", lambda *_: {"work_limit_kw": NO_LIMIT}, "work_limit_kw does not show"),
        ("trip.reports", lambda *_: {"last_sequence": 0}, "last_sequence is wrong"),
        ("trip.reports", lambda now, _: now.latch and {"latch": 2}, "latch is wrong"),
        (
            "trip.reports",
            lambda now, _: {"latched_for_us": now.latched_for_us + 1},
            "latched_for_us is wrong",
        ),
    ],
)
def test_a_wrong_status_is_the_one_finding(findings, case, shows, said):
    [found] = findings(case, shows)
    assert said in found


@pytest.mark.parametrize(
    "case", ["link.test-signal", "trip.opens", "trip.route-cut", "latch.release", "limit.curtail"]
)
def test_acting_without_acknowledging_fails(findings, case):
    found = findings(case, acknowledges=False)
    assert found
    assert all("was not acknowledged" in each for each in found)


def test_a_real_controller_must_not_act_on_the_signals_that_are_timed(findings):
    assert "It acted on a test signal." in findings("latency.hops", fault="trips-on-test", emulated=False)


def clock_runs_at(rate):
    return lambda now, _: {"clock_ms": START_MS + round((now.clock_ms - START_MS) * rate)}


def opens_after(ms):
    return lambda now, since: now.latch and since[Action.TRIP] < ms and {"breaker_closed": 1}


def frees_after(ms):
    return lambda _, since: since.get(Action.RELEASE, ms) < ms and {"latch": 1}


def resets_after(ms):
    return lambda _, since: since.get(Action.TRIP, 0) > ms and {"latch": 0}


def trips_after_silence_of(ms):
    return lambda now, _: now.clock_ms - START_MS > ms and {"breaker_closed": 0}


def comes_down_after(ms):
    return lambda now, since: limited(now) and min(since.values()) < ms and {"output_kw": RATED_KW}


def comes_down_to(kw):
    return lambda now, _: limited(now) and {"output_kw": kw}


def meter_follows_after(ms):
    return lambda now, since: now.latch and since[Action.TRIP] < ms and {"output_kw": RATED_KW}


def tripped_with(name, *, beside=None):
    """That value once it has tripped, or that far from another of its values."""
    return lambda value: lambda now, _: now.latch and {name: value + (getattr(now, beside) if beside else 0)}


@pytest.mark.parametrize(
    ("case", "controller", "inside", "outside"),
    [
        ("link.clock", clock_runs_at, 0.951, 0.949),
        ("link.clock", clock_runs_at, 1.049, 1.051),
        ("link.loss", trips_after_silence_of, 15_100, 14_900),
        ("trip.opens", opens_after, 490, 510),
        ("latency.hops", opens_after, 490, 510),
        ("trip.reports", meter_follows_after, 4950, 5050),
        ("trip.reports", tripped_with("output_kw"), 500, 501),
        ("trip.reports", tripped_with("shed_kw"), 25_000, 24_999),
        ("trip.reports", tripped_with("shed_kw"), 101_000, 101_001),
        ("trip.reports", tripped_with("latched_ms", beside="latched_ms"), 0, -1),
        ("trip.reports", tripped_with("latched_ms", beside="clock_ms"), 0, 1),
        ("latch.release", frees_after, 490, 510),
        ("latch.holds", resets_after, 30_100, 29_900),
        ("limit.curtail", comes_down_after, 29_900, 30_100),
        ("limit.curtail", comes_down_to, 20_500, 20_501),
        ("limit.work", comes_down_after, 29_900, 30_100),
        ("limit.work", comes_down_to, 20_500, 20_501),
    ],
)
def test_a_controller_just_inside_a_limit_passes_and_one_just_outside_fails(
    findings, case, controller, inside, outside
):
    assert findings(case, controller(inside)) == []
    assert len(findings(case, controller(outside))) == 1
