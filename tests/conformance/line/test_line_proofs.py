"""A unit for each check that the bundled faults leave out, and one on each side of each limit.

The unit is of 100,000 kW, so the tolerance is 500 kW. It stands at 60,000 kW, so that cases move it upwards.
"""

from datetime import datetime, timedelta
from itertools import accumulate
from types import SimpleNamespace

import pytest

from conformance.line.suite import SUITE, SUITES, examine, examine_emulated
from conformance.line.terms import STOP_HOURS, Accuracy, Terms
from conformance.runner import perform
from conformance.suite import Options
from emulators.line.faults import emulated_unit
from emulators.thermal import ThermalSettings
from emulators.thermal.controller import ThermalController
from gateway.iec61850.subscription import Subscription
from gateway.line.maps import load_map
from gateway.line.rtu import Rtu
from groundwork.instants import JST

pytestmark = pytest.mark.proof

START = datetime(2026, 7, 21, 9, tzinfo=JST)
MAP = load_map()
QUICK = {
    "preset": "gt",
    "rated_kw": 100_000,
    "minimum_percent": 50,
    "plan_kw": 60_000,
    "ramps": [{"percent_per_minute": 50}],
    "dead_seconds": 0,
    "stop_minutes": 1,
    "least_stop_minutes": 0,
    "starts": [{"mode": "any", "to_line_minutes": 1, "to_minimum_minutes": 1}],
}
DECLARED_MINUTES = 20


class Unit(SimpleNamespace):
    """How it differs from the quick unit: `settings`, `shows(report, past)`, `answers` or a `delay`."""

    def __init__(self, shows=lambda *_: {}, answers=(), delay=0.0, patience=1.0, **settings):
        super().__init__(shows=shows, answers=answers, delay=delay, patience=patience, settings=settings)


class Past(SimpleNamespace):
    """What has happened to the unit, in seconds from the start."""

    def __init__(self):
        super().__init__(now=0.0, longest_silence=0.0, asked_kw=0.0, command=None, at={})

    def since(self, event):
        return self.now - self.at[event] if event in self.at else None


@pytest.fixture
def judged(monkeypatch):
    def run(case, unit):
        past, settings = Past(), ThermalSettings(**QUICK | unit.settings)
        measure, is_repeat = Rtu._measure, Rtu._is_repeat
        take_setpoint, take_command = ThermalController.take_setpoint, ThermalController.take_command

        def showing(rtu, now):
            seconds = (now - START).total_seconds()
            past.now, past.longest_silence = seconds, max(past.longest_silence, seconds - past.now)
            true = measure(rtu, now)
            return {**true, **(unit.shows(SimpleNamespace(**true), past) or {})}

        def repeat(rtu, sequence):
            if found := is_repeat(rtu, sequence):
                past.at["repeat"] = past.now
            return found

        def setpoint(controller, kw, now):
            past.at[answer := take_setpoint(controller, kw, now)], past.asked_kw = past.now, kw
            return answer

        def command(controller, given, now):
            past.command = given
            return take_command(controller, given, now)

        async def main(run):
            async with emulated_unit(settings, run.clock, MAP, None) as (controller, servers):

                async def operate(action, _):
                    controller.excluded = action == "exclude-otm"
                    past.at[action] = (run.clock.now() - START).total_seconds()

                run.operator, servers[0].delay_seconds = operate, unit.delay
                declared = dict.fromkeys(STOP_HOURS, DECLARED_MINUTES)
                terms = Terms(settings.kind, settings.rated_kw, 1, 2 * settings.rated_kw, True, declared)
                await examine(run, terms, MAP, [servers[0].address], None, "", emulated=True)

        with monkeypatch.context() as patch:
            # A round trip is then the unit's delay alone, whatever the machine is doing.
            patch.setattr("conformance.line.bench.time", SimpleNamespace(perf_counter=lambda: 0.0))
            patch.setattr(Rtu, "_measure", showing)
            patch.setattr(Rtu, "_is_repeat", repeat)
            patch.setattr(ThermalController, "take_setpoint", setpoint)
            patch.setattr(ThermalController, "take_command", command)
            for name, answer in dict(unit.answers).items():
                patch.setattr(ThermalController, name, lambda *_, answer=answer: answer)
            options = Options(select=[case], timeout_multiplier=unit.patience)
            return perform(SUITE, main, options, virtual_start=START).result().case(case)

    return run


def output_within(low, high):
    return lambda true, _: {"output_kw": min(max(true.output_kw, low), high)}


def five_times_its_rating_once(_, past):
    return 20 <= (past.since("repeat") or 0) < 25 and {"output_kw": 500_000}


def never_on_line_again(true, past):
    if not true.on_line:
        past.at["off"] = past.now
    return "off" in past.at and {"on_line": 0}


@pytest.mark.parametrize(
    ("case", "unit", "said"),
    [
        ("ramp.up", Unit(output_within(0, 80_000), patience=0.1), "stalled short"),
        ("ramp.down", Unit(output_within(60_000, 100_000), patience=0.1), "stalled short"),
        ("route.once", Unit(five_times_its_rating_once), "cannot be true"),
        ("command.call", Unit(answers={"take_command": "invalid"}), "answered neither"),
        ("start.dss", Unit(never_on_line_again, patience=0.02), "did not go on line"),
        ("start.very-hot", Unit(never_on_line_again, patience=0.02), "did not go on line"),
        ("start.very-hot", Unit(output_within(0, 90_000), patience=0.1), "did not reach rated output"),
    ],
)
def test_a_faulty_unit_has_that_one_finding(judged, case, unit, said):
    [found] = judged(case, unit).findings
    assert said in found.message


def test_readings_that_cannot_be_true_at_first_are_waited_out(judged):
    case = judged("setpoint.echo", Unit(lambda _, past: past.now < 3 and {"output_kw": 500_000}))
    assert (case.verdict, [found.level for found in case.findings]) == ("pass", ["should"])


def test_a_setpoint_that_is_never_answered_fails(judged, monkeypatch):
    monkeypatch.setattr(Rtu, "write", lambda *_: None)
    assert [found.message for found in judged("link.round-trip", Unit()).findings] == [
        "A setpoint got no answer."
    ]


def stands_for(point):
    """A value is read 21 times. The unit's delay stretches the tester's 0.25 s between two of them."""

    def unit(seconds):
        kept, step = {}, seconds / 20
        return Unit(
            lambda true, past: {
                point: kept.setdefault((past.now + step / 2) // (21 * step), getattr(true, point))
            },
            delay=step - 0.25,
            ramps=[{"percent_per_minute": 20}],
        )

    return unit


def ramps(direction, kind):
    def unit(rate):
        rates = {"percent_per_minute": 50, "down_percent_per_minute": 50, direction: rate}
        return Unit(kind=kind, ramps=[rates], minimum_percent=90, plan_kw=95_000)

    return unit


def runs_down_to(kind):
    return lambda percent: Unit(kind=kind, minimum_percent=percent)


def takes_minutes_for_5_mw(direction):
    return lambda minutes: ramps(direction, "gt")(5 / minutes)


def can_move(kw):
    return Unit(rated_kw=10_000, minimum_percent=100 - kw / 100, plan_kw=8000)


def drifts_after(event):
    return lambda kw: Unit(lambda true, past: event in past.at and {"output_kw": true.output_kw + kw})


def drifts_in_silence(kw):
    return Unit(lambda true, past: past.longest_silence >= 180 and {"output_kw": true.output_kw + kw})


def falls_back_after(seconds):
    return Unit(lambda _, past: past.longest_silence > seconds and {"output_kw": 60_000})


def echoes_after(seconds):
    return Unit(
        lambda _, past: (
            past.since("accepted") is not None
            and past.since("accepted") < seconds
            and {"setpoint_echo_kw": 1}
        )
    )


def shows_late(action, before):
    def unit(seconds):
        return Unit(
            lambda _, past: action in past.at and past.since(action) < seconds and {"otm_in_use": before}
        )

    return unit


def follows_while_excluded_to_within(kw):
    return Unit(lambda _, past: "excluded" in past.at and {"output_kw": past.asked_kw - kw})


def runs_beyond_its_band(kw):
    def shows(true, _):
        return true.band_high_kw > 100_000 and {"band_high_kw": 105_000 - kw}

    return Unit(shows, overpower={"to_percent": 110, "percent_per_minute": 50})


def stands_under_its_band(kw):
    return Unit(lambda *_: {"band_low_kw": 60_000 + kw})


def stands_over_its_band(kw):
    return Unit(lambda *_: {"band_high_kw": 60_000 - kw})


def misses_a_command_by(kw):
    return Unit(lambda true, _: true.command_done and {"output_kw": true.output_kw + kw})


def returns_from_a_command_by(kw):
    def shows(_, past):
        over = past.command and START + timedelta(seconds=past.now) >= past.command.end
        return over and {"output_kw": past.command.kw - kw}

    return Unit(shows, patience=0.1)


def stays_off_for(minutes):
    return Unit(least_stop_minutes=minutes)


def reaches_rated_output_in(minutes):
    return Unit(starts=[{"mode": "any", "to_line_minutes": 1, "to_minimum_minutes": minutes - 1}])


UP, DOWN = "percent_per_minute", "down_percent_per_minute"


@pytest.mark.parametrize(
    ("case", "unit", "inside", "outside"),
    [
        ("telemetry.age", stands_for("heartbeat"), 5, 5.1),
        ("telemetry.output", stands_for("output_kw"), 5, 5.1),
        ("link.round-trip", lambda ms: Unit(delay=ms / 2000), 990, 1010),
        ("route.once", drifts_after("repeat"), 990, 1010),
        ("route.hold", drifts_in_silence, 490, 510),
        ("route.hold", falls_back_after, 181, 179),
        ("setpoint.echo", echoes_after, 9.9, 10.1),
        ("setpoint.outside-band", drifts_after("outside_band"), 990, 1010),
        ("setpoint.outside-band", runs_beyond_its_band, 490, 510),
        ("setpoint.excluded", shows_late("exclude-otm", 1), 29.9, 30.1),
        ("setpoint.excluded", shows_late("use-otm", 0), 29.9, 30.1),
        ("setpoint.excluded", follows_while_excluded_to_within, 510, 490),
        ("band.reported", stands_under_its_band, 490, 510),
        ("band.reported", stands_over_its_band, 490, 510),
        ("command.call", misses_a_command_by, 490, 510),
        ("command.call", returns_from_a_command_by, 1010, 990),
        ("range.minimum", runs_down_to("gt"), 50, 50.1),
        ("range.minimum", runs_down_to("other"), 40, 40.1),
        ("ramp.up", ramps(UP, "gt"), 4.8, 4.72),
        ("ramp.up", ramps(UP, "other"), 2, 1.97),
        ("ramp.down", ramps(DOWN, "gtcc"), 4.8, 4.72),
        ("ramp.down", ramps(DOWN, "other"), 2, 1.97),
        ("range.five-mw", takes_minutes_for_5_mw(UP), 29.9, 30.1),
        ("range.five-mw", takes_minutes_for_5_mw(DOWN), 29.9, 30.1),
        ("range.five-mw", can_move, 5000, 4990),
        ("start.dss", stays_off_for, 210, 211),
        *((f"start.{mode}", reaches_rated_output_in, 19.8, 20.3) for mode in STOP_HOURS),
    ],
)
def test_a_unit_just_inside_a_limit_passes_and_one_just_outside_does_not(judged, case, unit, inside, outside):
    good = judged(case, unit(inside))
    assert (good.verdict, good.findings) == ("pass", []), good.reason
    assert judged(case, unit(outside)).findings


@pytest.mark.parametrize(
    ("gaps", "said"),
    [((1, 2.45, 1), []), ((1, 2.55, 1), ["Longest time with no report"]), ((1, 0, 1, 1, 1), ["twice"])],
)
def test_reports_may_pause_for_half_the_break_and_come_once(monkeypatch, gaps, said):
    take = Subscription.take_reports

    def spaced(subscription, wanted):
        (first, values), *_ = take(subscription, wanted)
        return [(first + timedelta(seconds=after), values) for after in accumulate((0, *gaps))]

    monkeypatch.setattr(Subscription, "take_reports", spaced)
    assert_resumes(None, said)


def test_reports_that_are_lost_in_a_break_fail():
    assert_resumes("forgets-reports", ["Longest time with no report"])


def assert_resumes(fault, said):
    def main(run):
        return examine_emulated(run, ThermalSettings(**QUICK), Accuracy(), load_map(None, "iec61850"), fault)

    [case] = perform(SUITES["iec61850"], main, Options(select=["report"]), virtual_start=START).result().cases
    assert case.verdict == ("fail" if said else "pass")
    assert all(words in found.message for words, found in zip(said, case.findings, strict=True))
