"""Each case is proved by a unit with exactly its fault."""

import asyncio
import itertools
import random
from datetime import datetime

import pytest

from conformance.line.suite import SUITE, SUITES, examine, examine_emulated
from conformance.line.terms import Accuracy, Terms
from conformance.runner import perform
from conformance.suite import Options
from emulators.line.faults import FAULTS, emulated_unit
from emulators.thermal import ThermalSettings
from emulators.thermal.controller import ThermalController
from gateway.line.maps import load_map
from gateway.line.register_map import LineMap
from groundwork.instants import JST

START = datetime(2026, 7, 21, 9, tzinfo=JST)
MAP = load_map()


def emulated(fault=None, select=(), exclude=(), line_map=MAP, **settings):
    unit = ThermalSettings(**{"preset": "gt"} | settings)
    options = Options(select=select, exclude=exclude)
    return perform(
        SUITE,
        lambda run: examine_emulated(run, unit, Accuracy(), line_map, fault),
        options,
        virtual_start=START,
    ).result()


def not_passed(result):
    return {case.id: case.verdict for case in result.cases if case.verdict != "pass"}


def figures(result, case_id):
    return [measured.value for measured in result.case(case_id).measurements]


def test_every_case_has_its_fault():
    assert sorted(fault.case for fault in FAULTS.values()) == sorted(
        case.id for case in SUITES["iec61850"].cases
    )


@pytest.mark.proof
@pytest.mark.parametrize("fault", [name for name in FAULTS if name != "forgets-reports"])
def test_a_fault_fails_its_case_and_no_other(fault):
    case = FAULTS[fault].case
    # The starts take most of the time, so they run only beside a fault in starting.
    chosen = {"select" if case.startswith("start.") else "exclude": ["start"]}
    # A quick unit with a narrow range has fewer readings to take.
    result = emulated(fault, **chosen, ramps=[{"percent_per_minute": 20}], minimum_percent=50)
    also = {"start.very-hot": "not_applicable"} if fault == "long-stop" else {}
    assert not_passed(result) == {case: "fail"} | also
    assert result.exit_status == 1


def test_steam_meets_the_tender_in_each_band():
    result = emulated(preset="steam", exclude=["start.hot", "start.cold", "start.very-cold"])
    assert not_passed(result) == {"start.dss": "not_applicable"}
    assert figures(result, "ramp.up") == [pytest.approx(19 / (19 / 2.5 + 1), abs=0.01), 3]
    assert figures(result, "range.minimum") == [30]


def test_old_steam_does_not():
    result = emulated(preset="old-steam", select=["ramp", "range"])
    assert not_passed(result) == dict.fromkeys(["ramp.up", "ramp.down", "range.minimum"], "fail")
    assert figures(result, "ramp.down") == [1, 1]


def test_a_unit_exactly_at_every_limit_passes():
    limits = {"ramps": [{"percent_per_minute": 4.8}], "minimum_percent": 50, "least_stop_minutes": 210}
    result = emulated(select=["ramp", "range", "start.dss"], rated_kw=10_000, dead_seconds=90, **limits)
    assert not_passed(result) == {}
    assert [figures(result, case) for case in ("ramp.up", "range.minimum", "start.dss")] == [
        [4.8],
        [50],
        [3.5],
    ]


def test_one_slow_band_is_not_hidden_by_a_fast_one():
    ramps = [{"percent_per_minute": 20}, {"from_percent": 85, "percent_per_minute": 4}]
    result = emulated(select=["ramp.up"], ramps=ramps, band_switches=[{"at_percent": 85, "minutes": 1}])
    assert (result.case("ramp.up").verdict, figures(result, "ramp.up")) == ("fail", [20, 4])


def test_a_map_with_few_signals_fails_nothing():
    kept = ("setpoint_kw", "output_kw", "setpoint_echo_kw", "otm_in_use", "band_low_kw", "band_high_kw")
    points = {name: MAP.points[name].model_dump() | {"scale": 100 if "kw" in name else 1} for name in kept}
    verdicts = not_passed(emulated(line_map=LineMap.model_validate({"points": points})))
    assert {case for case, verdict in verdicts.items() if not case.startswith("start.")} == {
        "telemetry.age",
        "route.once",
        "command.call",
    }
    assert set(verdicts.values()) == {"inconclusive", "not_applicable"}


def as_if_real(terms, monkeypatch, during=lambda servers: None, select=()):
    """The result, and all that the unit was asked for."""
    asked = []
    for method in ("take_setpoint", "take_order", "take_command"):
        original = getattr(ThermalController, method)

        def noting(self, what, now, original=original):
            asked.append(getattr(what, "kw", what))
            return original(self, what, now)

        monkeypatch.setattr(ThermalController, method, noting)

    async def main(run):
        async with emulated_unit(ThermalSettings(preset="gt"), run.clock, MAP, None) as (_, servers):
            during(servers)
            await examine(run, terms, MAP, [server.address for server in servers], None, "")

    return perform(SUITE, main, Options(select=select), virtual_start=START).result(), asked


def test_a_real_plant_is_kept_within_the_limits_and_put_back(monkeypatch):
    result, [*kws, last] = as_if_real(Terms("gt", 100_000, 60_000.4, 79_999.6), monkeypatch)
    assert (min(kws), max(kws), last) == (60_001, 79_999, "plan")
    verdicts = not_passed(result)
    assert "fail" not in verdicts.values()
    assert "error" not in verdicts.values()
    assert {"range.minimum", "band.reported", "setpoint.outside-band", "start.dss"} < verdicts.keys()
    assert "ramp.up" not in verdicts


def test_a_plant_outside_the_limits_is_not_moved(monkeypatch):
    result, asked = as_if_real(Terms("gt", 100_000, 80_000, 90_000), monkeypatch)
    assert (asked, result.exit_status) == ([], 2)


def test_limits_that_leave_no_room_for_5_mw_do_not_fail_the_plant(monkeypatch):
    result, asked = as_if_real(Terms("gt", 100_000, 63_000, 67_000), monkeypatch, select=["range.five-mw"])
    assert (not_passed(result), bool(asked)) == ({"range.five-mw": "inconclusive"}, True)


def test_a_plant_is_neither_stopped_nor_started_without_permission(monkeypatch):
    terms, report = Terms("gt", 100_000, 30_000, 100_000), ThermalController.report
    result, asked = as_if_real(terms, monkeypatch, select=["start.dss"])
    assert (not_passed(result), asked) == ({"start.dss": "inconclusive"}, [])
    monkeypatch.setattr(ThermalController, "report", lambda self, now: report(self, now) | {"on_line": 0})
    result, asked = as_if_real(terms, monkeypatch, select=["setpoint.echo"])
    assert ("is off line" in result.stopped, asked) == (True, [])


def test_a_plant_at_the_top_of_its_band_is_timed_downwards():
    assert not_passed(emulated(select=["link.round-trip"], rated_kw=100_000, plan_kw=100_000)) == {}


def test_a_line_lost_midway_is_no_verdict_on_the_plant(monkeypatch):
    def cut(servers):
        for server in servers:
            asyncio.get_running_loop().call_later(100, server.close)

    result, _ = as_if_real(Terms("gt", 100_000, 30_000, 100_000), monkeypatch, cut)
    assert set(not_passed(result).values()) == {"inconclusive", "not_applicable"}
    assert "could not be put back" in result.details[-1].value


def scaled(*kept, **scales):
    points = {name: MAP.points[name].model_dump() for name in kept or MAP.points}
    return LineMap.model_validate(
        {"points": points | {n: points[n] | {"scale": s} for n, s in scales.items()}}
    )


@pytest.mark.parametrize(("rate", "verdict"), [(4.6, "fail"), (4.8, "inconclusive"), (5, "pass")])
def test_noise_does_not_count_dead_time_into_a_ramp(monkeypatch, rate, verdict):
    report, dice = ThermalController.report, random.Random(1)

    def noisy(self, now):
        true = report(self, now)
        return true | {"output_kw": true["output_kw"] + dice.uniform(-400, 400)}

    monkeypatch.setattr(ThermalController, "report", noisy)
    unit = {"minimum_percent": 70, "plan_kw": 70_000, "dead_seconds": 60}
    result = emulated(select=["ramp.up"], ramps=[{"percent_per_minute": rate}], **unit)
    assert result.case("ramp.up").verdict == verdict
    assert figures(result, "ramp.up") == [pytest.approx(rate, abs=0.05)]


@pytest.mark.parametrize(
    "line_map",
    [
        scaled(output_kw=1000),
        scaled(setpoint_kw=100),
        scaled(
            "setpoint_kw",
            "output_kw",
            "setpoint_echo_kw",
            "band_low_kw",
            "band_high_kw",
            setpoint_echo_kw=100,
        ),
    ],
)
def test_a_coarse_register_fails_no_good_plant(line_map):
    select = ["link.round-trip", "route.failover", "setpoint.echo", "band", "range.minimum"]
    assert not_passed(emulated(select=select, line_map=line_map, rated_kw=41_370)) == {}


def test_a_slow_plant_does_not_hide_a_repeated_setpoint():
    assert not_passed(emulated("takes-repeats", ["route.once"], preset="old-steam")) == {"route.once": "fail"}


def test_refused_setpoints_are_no_evidence(monkeypatch):
    monkeypatch.setattr(ThermalController, "take_setpoint", lambda *_: "unable")
    cases = ["link.round-trip", "route.once", "ramp.up", "ramp.down"]
    assert not_passed(emulated(select=cases)) == dict.fromkeys(cases, "inconclusive")


def with_wrong_readings(monkeypatch, wrong):
    """`wrong` takes the number of the refresh and the true output, and gives another or None."""
    original, count = ThermalController.report, itertools.count()

    def report(self, now):
        true = original(self, now)
        kw = wrong(next(count), true["output_kw"])
        return true if kw is None else true | {"output_kw": kw}

    monkeypatch.setattr(ThermalController, "report", report)


@pytest.mark.parametrize("kw", [-(2**31), 0, 50_000, 100_000])
def test_wrong_readings_neither_pass_a_slow_unit_nor_fail_a_sound_one(monkeypatch, kw):
    with_wrong_readings(monkeypatch, lambda count, _: kw if count % 23 == 0 else None)
    unit = {"minimum_percent": 50, "plan_kw": 90_000}
    slow = emulated(select=["ramp.up"], ramps=[{"percent_per_minute": 4.5}], **unit)
    assert (not_passed(slow), figures(slow, "ramp.up")) == ({"ramp.up": "fail"}, [4.5])
    chosen = ["ramp.down", "setpoint", "route.once", "route.hold", "band", "range.five-mw"]
    sound = emulated(select=chosen, ramps=[{"percent_per_minute": 20}], **unit)
    assert not_passed(sound) == {}
    assert f"{kw:,} kW" in " ".join(found.actual for case in sound.cases for found in case.findings)


def test_an_output_that_is_never_true_decides_nothing(monkeypatch):
    with_wrong_readings(monkeypatch, lambda count, kw: 1000 * kw if count > 20 else None)
    case = emulated(select=["ramp.up"]).case("ramp.up")
    assert (case.verdict, "cannot have had" in case.reason) == ("inconclusive", True)
