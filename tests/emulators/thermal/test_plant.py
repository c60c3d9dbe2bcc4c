from datetime import datetime, timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from emulators.device import Instruction
from emulators.thermal import ThermalPlant, ThermalSettings
from groundwork.instants import JST

START = datetime(2026, 7, 21, 10, tzinfo=JST)
PRESETS = st.sampled_from(["gt", "gtcc", "steam", "old-steam"])
# Seconds since the last setpoint, and the setpoint.
SETPOINTS = st.lists(st.tuples(st.integers(1, 2400), st.just(0) | st.integers(1, 130_000)), max_size=6)


def at(minutes):
    return START + timedelta(minutes=minutes)


def plant(**settings):
    plain = {"dead_seconds": 0, "ramps": [{"percent_per_minute": 5}], "plan_kw": 50_000}
    return ThermalPlant(ThermalSettings.model_validate(plain | settings), START)


def order(unit, minutes, kw):
    unit.follow([Instruction(at(minutes), None, kw, "setpoint")], at(minutes))


def outputs(unit, *minutes):
    return [(unit.advance(at(minute)), round(unit.power_kw))[1] for minute in minutes]


def test_dead_time_then_ramps_by_range():
    ramps = [
        {"percent_per_minute": 5, "down_percent_per_minute": 1},
        {"from_percent": 60, "percent_per_minute": 2},
    ]
    unit = plant(dead_seconds=60, ramps=ramps)
    order(unit, 0, 70_000)
    assert outputs(unit, 1, 2, 3, 4, 8, 20) == [50_000, 55_000, 60_000, 62_000, 70_000, 70_000]
    order(unit, 20, 50_000)
    assert outputs(unit, 26, 27) == [60_000, 59_000]


def test_repeating_a_setpoint_does_not_restart_the_dead_time():
    unit = plant(dead_seconds=60)
    for second in range(0, 120, 3):
        order(unit, second / 60, 70_000)
    assert outputs(unit, 2) == [55_000]


def test_bands_holds_and_peak():
    unit = plant(
        holds=[{"at_percent": 55, "minutes": 2}],
        band_switches=[{"at_percent": 60, "minutes": 10}],
        peak={"to_percent": 104, "switch_minutes": 3, "percent_per_minute": 2},
    )
    order(unit, 0, 104_000)
    assert outputs(unit, 1, 3, 4, 13.9) == [55_000, 55_000, 60_000, 60_000]
    assert unit.band_kw == (45_000, 60_000)
    assert outputs(unit, 15) == [65_000]
    assert unit.band_kw == (60_000, 100_000)
    assert outputs(unit, 22, 25, 26, 27) == [100_000, 100_000, 102_000, 104_000]


@pytest.mark.parametrize(
    ("stop_minutes", "to_line", "loading"),
    [(0, 60, 15), (105, 15, 15), (106, 25, 25), (455, 25, 25), (456, 45, 60), (60 * 60, 70, 100)],
)
def test_the_start_follows_the_length_of_the_stop(stop_minutes, to_line, loading):
    unit = plant()
    order(unit, 0, 0)
    assert outputs(unit, 1, 6, 11) == [45_000, 25_000, 0]
    ordered = 11 + stop_minutes
    order(unit, ordered, 45_000)
    unit.advance(at(ordered + to_line - 0.01))
    assert (unit.phase, unit.breaker_closed) == ("starting", False)
    assert outputs(unit, ordered + to_line + loading / 2, ordered + to_line + loading) == [20_000, 45_000]


def test_a_start_can_be_called_off():
    unit = plant(plan_kw=0)
    order(unit, 0, 50_000)
    order(unit, 30, 0)
    assert outputs(unit, 300) == [0]
    assert unit.energy_kwh == 0


def test_it_follows_its_plan_and_is_on_line_when_planned():
    unit = plant(plan=[{"start": at(10), "kw": 0}, {"start": at(300), "kw": 60_000}])
    assert list(unit.planned_line_times()) == [(at(0), True), (at(21), False), (at(300), True)]
    for minute in range(0, 400, 7):
        unit.advance(at(minute))
        assert unit.power_kw == unit.planned_kw(at(minute))
        assert unit.energy_kwh == unit.planned_kwh(START, at(minute))
    assert unit.power_kw == 60_000


@pytest.mark.parametrize("plan_kw", [0, 50_000])
def test_an_order_with_notice_is_met_from_its_start_and_ends_by_itself(plan_kw):
    unit = plant(plan_kw=plan_kw, stopped_hours=1)
    call = Instruction(at(180), at(300), 50_000, "delta")
    assert unit.refusal(call, START) is None
    unit.follow([call], START)
    assert outputs(unit, 100, 180, 300, 330) == [plan_kw, plan_kw + 50_000, plan_kw + 50_000, plan_kw]


def test_refusals():
    unit = plant(derates=[{"start": at(200), "end": at(400), "available_kw": 60_000}])
    assert "45,000 to 60,000 kW" in unit.refusal(Instruction(at(180), at(300), 20_000, "delta"), START)
    assert unit.refusal(Instruction(at(0), at(100), 20_000, "delta"), START) is None
    assert "cannot run at 40,000" in unit.refusal(Instruction(at(0), None, 40_000, "setpoint"), START)
    assert "cannot start" in plant(plan_kw=0).refusal(Instruction(at(0), at(30), 50_000, "delta"), START)


def test_a_trip_overrides_everything_until_it_is_released():
    unit = plant()
    unit.trip(at(6))
    order(unit, 7, 90_000)
    unit.curtail(80_000, at(8))
    assert (outputs(unit, 80), unit.breaker_closed, unit.energy_kwh) == ([0], False, 5000)
    unit.release(at(90), limit_kw=60_000)
    assert outputs(unit, 105, 120, 200) == [0, 45_000, 60_000]
    unit.curtail(50_000, at(200))
    assert unit.power_kw == 50_000
    unit.release(at(210))
    assert outputs(unit, 212) == [60_000]


@given(PRESETS, SETPOINTS, st.sampled_from([0, 60_000, 80_000]))
def test_output_never_breaks_its_ramp_or_limits(preset, setpoints, available_kw):
    derate = {"start": at(240), "end": at(270), "available_kw": available_kw}
    settings = ThermalSettings(
        preset=preset, overpower={"to_percent": 105, "switch_minutes": 2}, derates=[derate]
    )
    unit, orders, second = ThermalPlant(settings, START), {}, 0
    for wait, kw in setpoints:
        orders[(second := second + wait * 2) // 30] = kw
    for tick in range(560):
        before, phase = unit.power_kw, unit.phase
        unit.advance(at(tick / 2))
        assert 0 <= unit.power_kw <= (available_kw if 480 <= tick < 540 else 105_000)
        if unit.phase == "running":
            assert settings.minimum_kw <= unit.band_kw[0] <= unit.power_kw <= unit.band_kw[1]
        if phase == unit.phase == "running":
            top = max(before, unit.power_kw) / 1000
            fastest = max(ramp.percent_per_minute for ramp in settings.ramps if ramp.from_percent < top)
            assert abs(unit.power_kw - before) <= fastest * 500 + 1e-6
        if tick in orders:
            order(unit, tick / 2, orders[tick])


@given(PRESETS, SETPOINTS, st.integers(7, 500))
def test_looking_changes_nothing(preset, setpoints, every):
    watched, unwatched = (ThermalPlant(ThermalSettings(preset=preset), START) for _ in range(2))
    second = 0
    for wait, kw in [*setpoints, (3600, 0)]:
        for look in range(second, second + wait, every):
            watched.advance(at(look / 60))
        second += wait
        order(watched, second / 60, kw)
        order(unwatched, second / 60, kw)
        assert (watched.power_kw, watched.energy_kwh) == (unwatched.power_kw, unwatched.energy_kwh)


@given(st.integers(45_000, 100_000), st.integers(45_000, 100_000), st.integers(1, 100), st.integers(0, 29))
def test_slot_energy_is_the_exact_integral_of_a_ramp(first, target, tenths, minute):
    unit = plant(plan_kw=first, ramps=[{"percent_per_minute": tenths / 10}])
    order(unit, minute, target)
    unit.advance(at(30))
    rate = Fraction(100 * tenths) * (1 if target > first else -1)
    ramping = min((target - first) / rate, Fraction(30 - minute))
    kw_minutes = first * 30 + rate * ramping * (ramping / 2 + 30 - minute - ramping)
    assert unit.energy_kwh == pytest.approx(float(kw_minutes / 60), rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"plan_kw": 10_000}, "45,000 to 100,000 kW"),
        ({"preset": "coal"}, "'gt', 'gtcc'"),
        ({"plan": [{"start": at(5), "kw": 0}, {"start": at(5), "kw": 0}]}, "starts must rise"),
        (
            {"starts": [{"mode": "a", "within_hours": 2, "to_line_minutes": 1, "to_minimum_minutes": 1}]},
            "the last",
        ),
    ],
)
def test_impossible_settings(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        ThermalSettings.model_validate(settings)
