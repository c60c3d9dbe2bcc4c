from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from emulators.device import Instruction
from emulators.renewables import Biomass, RenewablePlant, Solar, Wind
from groundwork.instants import JST

START = datetime(2026, 7, 21, 10, tzinfo=JST)
KINDS = [Solar(rated_kw=50_000), Wind(rated_kw=50_000), Biomass(rated_kw=50_000, restart_minutes=7)]


def at(minutes):
    return START + timedelta(minutes=minutes)


def test_a_tripped_plant_stays_off_until_released_then_restarts_under_its_work_limit():
    plant = RenewablePlant(Biomass(rated_kw=60_000, restart_minutes=30, ramp_percent_per_minute=2), START)
    plant.trip(at(15))
    plant.follow([Instruction(START, None, 60_000, "setpoint")], at(16))
    plant.advance(at(90))
    assert (plant.breaker_closed, plant.power_kw, plant.energy_kwh) == (False, 0, pytest.approx(15_000))
    assert "tripped" in plant.refusal(Instruction(at(100), None, 1, "setpoint"), at(90))
    plant.release(at(90), 36_000)
    plant.advance(at(119.9))
    assert not plant.breaker_closed
    plant.advance(at(180))
    # Thirty minutes up the ramp to 36 MW, then thirty at it.
    assert (plant.power_kw, plant.energy_kwh) == (36_000, pytest.approx(15_000 + 9000 + 18_000))


def test_a_curtailment_holds_at_once_and_its_release_needs_no_restart():
    plant = RenewablePlant(Solar(rated_kw=50_000, plan=[{"start": START, "kw": 40_000}]), START)
    plant.curtail(10_000, at(0.5))
    assert (plant.breaker_closed, plant.power_kw) == (True, 10_000)
    plant.release(at(10))
    plant.advance(at(11))
    assert plant.power_kw == 40_000


def test_only_biomass_can_go_above_its_plan():
    plan, more = [{"start": START, "kw": 20_000}], Instruction(at(1), at(60), 5000, "delta")
    solar = RenewablePlant(Solar(rated_kw=50_000, plan=plan), START)
    assert "outside the 0 to 20,000 kW" in solar.refusal(more, START)
    biomass = RenewablePlant(Biomass(rated_kw=50_000, plan=plan), START)
    assert biomass.refusal(more, START) is None
    biomass.follow([more], START)
    biomass.advance(at(30))
    assert biomass.power_kw == 25_000
    biomass.advance(at(90))
    assert biomass.power_kw == 20_000


def test_solar_follows_the_sun():
    clear = RenewablePlant(Solar(rated_kw=100_000, cloud_cover=0, longitude=135, latitude=35), START)
    noon = datetime(2026, 3, 22, 12, tzinfo=JST)
    assert clear.planned_kw(noon) == pytest.approx(85_000 * 0.819, rel=0.01)  # cos 35 degrees, at the equinox
    assert clear.planned_kw(noon + timedelta(hours=7)) == 0


@pytest.mark.parametrize(("speed", "kw"), [(2.9, 0), (7.5, 2321), (12, 10_000), (24, 10_000), (25, 0)])
def test_wind_follows_its_power_curve(speed, kw):
    assert RenewablePlant(Wind(rated_kw=10_000, mean_speed=speed, variation=0), START).power_kw == kw


def test_a_seed_gives_the_same_day_on_any_machine():
    plants = [
        RenewablePlant(kind(rated_kw=50_000, seed=seed), START) for kind in (Solar, Wind) for seed in (1, 2)
    ]
    for plant in plants:
        plant.advance(at(240))
    assert [round(plant.energy_kwh, 2) for plant in plants] == [128503.42, 130221.7, 123610.43, 76162.18]


@given(
    st.sampled_from(KINDS),
    st.lists(st.tuples(st.integers(0, 3600), st.sampled_from(["trip", "curtail", "release"])), max_size=5),
    st.lists(st.floats(0, 3600), max_size=20),
)
def test_looking_at_a_plant_changes_nothing(settings, commands, looks):
    def run(steps):
        plant, held_kw = RenewablePlant(settings, START), settings.rated_kw
        for second, step in sorted(steps):
            now = START + timedelta(seconds=second)
            if step == "curtail":
                plant.curtail(9000, now)
            else:
                getattr(plant, step)(now)
            held_kw = {"trip": 0, "curtail": min(held_kw, 9000), "release": 50_000}.get(step, held_kw)
            assert 0 <= plant.power_kw <= held_kw
        plant.advance(at(61))
        return plant.power_kw, plant.energy_kwh

    assert run(commands) == run(commands + [(second, "advance") for second in looks])


def test_an_impossible_plan_is_refused():
    with pytest.raises(ValidationError, match="above rated_kw"):
        Biomass(rated_kw=10, plan=[{"start": START, "kw": 11}])
    with pytest.raises(ValidationError, match="order of time"):
        Biomass(rated_kw=10, plan=[{"start": at(1), "kw": 1}, {"start": START, "kw": 1}])


def test_a_derate_caps_the_plan_and_the_output_while_it_lasts():
    derate = {"start": at(10), "end": at(20), "available_kw": 400}
    plant = RenewablePlant(Biomass(rated_kw=1000, ramp_percent_per_minute=100, derates=[derate]), START)
    assert "0 to 400 kW" in plant.refusal(Instruction(at(12), at(15), 500, "setpoint"), START)
    for minute, kw in ((9, 1000), (12, 400), (22, 1000)):
        plant.advance(at(minute))
        assert (plant.power_kw, plant.planned_kw(at(minute))) == (kw, kw)
