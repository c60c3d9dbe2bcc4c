import random
from datetime import date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.aggregator.settings import BUNDLED
from emulators.device import Instruction
from emulators.ven.running import DeviceResource
from gateway.openadr.ven.resource import Stretch
from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.instants import JST
from market.baseline import baseline
from market.slots import SLOT, slots_between

DAY = datetime(2026, 7, 21, tzinfo=JST)
FLAT = {"profile": "flat", "load_kw": 1000, "capacity_kw": 600, "noise_percent": 0, "rebound_percent": 0}


def at(hours, minutes=0, seconds=0):
    return DAY + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def flat(*sites, **more):
    sites = [{"name": "abcdef"[n], **FLAT, **site} for n, site in enumerate(sites or [{}])]
    return Aggregator(AggregatorSettings(sites=sites, **more), at(8))


def delta(kw, start=14, end=16):
    return Instruction(at(start), at(end), kw, "delta")


def power(device, when):
    device.advance(when)
    return device.power_kw


def energy(device, start, end):
    device.advance(start)
    before = device.energy_kwh
    device.advance(end)
    return device.energy_kwh - before


def test_it_is_at_the_value_on_time_and_returns_to_plan_by_itself():
    device = flat({"ramp_kw_per_minute": 100})
    device.follow([delta(400)], at(11))
    moments = [at(13, 56), at(13, 58), at(14), at(16), at(16, 1), at(16, 4), at(19)]
    assert [power(device, moment) for moment in moments] == pytest.approx(
        [1000, 800, 600, 600, 700, 1000, 1000]
    )
    assert device.energy_kwh == pytest.approx(11 * 1000 - 2 * 400 - 400 * 4 / 60)


def test_without_notice_it_moves_after_its_delay_at_its_ramp():
    device = flat({"delay_seconds": 90, "ramp_kw_per_minute": 200})
    device.follow([delta(400)], at(14))
    assert [power(device, at(14, 0, s)) for s in (90, 150, 210)] == pytest.approx([1000, 800, 600])
    device.follow([], at(15))
    assert [power(device, at(15, 0, s)) for s in (90, 150, 210)] == pytest.approx([600, 800, 1000])


def test_the_rebound_is_its_share_of_the_energy_shed():
    device = flat({"rebound_percent": 25, "rebound_minutes": 30, "ramp_kw_per_minute": 1e6})
    device.follow([delta(400)], at(11))
    assert energy(device, at(16), at(16, 30)) == pytest.approx(500 + 200, abs=0.1)
    assert power(device, at(16, 31)) == 1000


def test_an_order_is_shared_by_what_each_site_can_give():
    device = flat({}, {"capacity_kw": 600, "minimum_load_kw": 800})
    device.follow([delta(400)], at(11))
    assert [site.power_kw(at(15).timestamp()) for site in device.sites.values()] == pytest.approx([700, 900])


def test_a_site_of_short_endurance_is_paced_to_last():
    device = flat({"endurance_minutes": 30}, {})
    assert device.refusal(delta(750), at(11)) is None
    assert "can shed" in device.refusal(delta(751), at(11))
    device.follow([delta(750)], at(11))
    assert energy(device, at(14), at(16)) == pytest.approx(2 * 1250)


def test_endurance_spent_on_one_order_is_missing_from_the_next_until_it_has_rested():
    device = flat({"endurance_minutes": 120, "recovery_minutes": 240})
    device.follow([delta(600, 10, 12)], at(9))
    assert device.refusal(delta(600, 14, 15), at(9)) is None
    assert "at 2026-07-21 15:00" in device.refusal(delta(600, 14, 16), at(9))
    assert device.refusal(delta(600, 16, 18), at(9)) is None


def test_the_others_make_up_for_a_site_that_drops_out():
    device = flat({}, {}, drop_outs=[{"site": "a", "start": at(14, 30), "end": at(15)}])
    device.follow([delta(500)], at(11))
    assert [power(device, at(14, m)) for m in (29, 30, 32)] == pytest.approx([1500, 1750, 1500])
    assert device.sites["a"].power_kw(at(14, 45).timestamp()) == 1000
    device.advance(at(15, 5))
    assert device.sites["a"].power_kw(at(15, 5).timestamp()) == pytest.approx(750)


def test_a_fault_injected_by_hand_leaves_a_shortfall_until_it_is_restored():
    device = flat({}, {})
    device.follow([delta(1000)], at(11))
    device.drop("b", at(14, 10))
    assert power(device, at(14, 20)) == pytest.approx(1400)
    assert device.refusal(delta(1000, 17, 18), at(14, 20)).startswith("The sites can shed 600 kW of 1,000 kW")
    device.restore("b", at(14, 20))
    assert power(device, at(14, 30)) == pytest.approx(1000)
    with pytest.raises(InputError, match=r"no site 'c'\. The sites are a, b"):
        device.drop("c", at(15))


def test_a_derate_is_known_beforehand_and_binds_only_its_period():
    device = flat(derates=[{"start": at(15, 2), "end": at(15, 32), "available_kw": 100}])
    assert device.refusal(delta(300), at(9)) == (
        "The sites can shed 100 kW of 300 kW at 2026-07-21 15:02 JST, during a planned outage."
    )
    assert device.refusal(delta(300, 16, 17), at(9)) is None
    device.follow([delta(300)], at(9))
    assert [power(device, at(15, m)) for m in (2, 20, 32)] == pytest.approx([700, 900, 700])


def test_short_notice_is_refused_only_beyond_the_grace():
    device = flat({"delay_seconds": 600, "ramp_kw_per_minute": 100})
    assert device.refusal(delta(400), at(13, 51)) is None
    assert "reach 300 kW of 400 kW by 2026-07-21 14:05" in device.refusal(delta(400), at(13, 52))


def test_a_downward_order_needs_room_to_add_load():
    assert "can add 0 kW" in flat().refusal(delta(-100), at(9))
    device = flat({"increase_kw": 150})
    assert device.refusal(delta(-100), at(9)) is None
    device.follow([delta(-100)], at(9))
    assert energy(device, at(14), at(16)) == pytest.approx(2200)


def test_a_setpoint_with_no_end_is_held_against_a_moving_load():
    settings = AggregatorSettings(
        sites=[{"name": "a", "load_kw": 1000, "capacity_kw": 600, "endurance_minutes": 900}]
    )
    device = Aggregator(settings, at(0))
    device.follow([Instruction(at(9), None, 500, "setpoint")], at(1))
    for slot in slots_between(at(9), at(20)):
        assert energy(device, slot, slot + SLOT) == pytest.approx(250, rel=0.003)


@pytest.mark.parametrize("seed", range(6))
def test_a_delta_lands_within_a_few_percent_against_the_high_4_of_5_baseline(seed):
    device = Aggregator(BUNDLED.model_copy(update={"seed": seed}), at(8))
    plan = baseline(device.undisturbed_kwh(date(2026, 7, 6), date(2026, 7, 21)), at(14), at(16)).kwh
    device.follow([delta(2000)], at(11))
    for slot in slots_between(at(14), at(16)):
        assert float(plan[slot]) - energy(device, slot, slot + SLOT) == pytest.approx(1000, rel=0.04)


def test_history_is_what_the_meter_would_have_read():
    device = Aggregator(BUNDLED, at(0))
    for slot, kwh in device.undisturbed_kwh(DAY.date(), DAY.date()).items():
        assert energy(device, slot, slot + SLOT) == pytest.approx(float(kwh), abs=0.001)


def eventful_day(looks):
    fields = BUNDLED.model_dump(exclude_unset=True) | {
        "drop_outs": [{"site": "factory-2", "start": at(14, 41, 7)}]
    }
    device = Aggregator(AggregatorSettings(**fields), at(8))
    steps = {at(11): [delta(1500)], at(15, 0, 3.7): [delta(900, 14, 23)], at(22): []}
    for moment in sorted({*steps, *looks}):
        device.advance(moment)
        assert device.energy_kwh >= 0
        device.refusal(delta(10, 23, 24), moment)
        if moment in steps:
            device.follow(steps[moment], moment)
    return power(device, at(22, 30)), device.energy_kwh


@settings(max_examples=12)
@given(st.lists(st.floats(8, 22.5), max_size=12))
def test_the_result_does_not_depend_on_how_often_it_is_advanced(hours):
    assert eventful_day([at(hour) for hour in hours]) == eventful_day([])


def test_a_seed_gives_the_same_digits_on_every_machine():
    assert eventful_day([]) == (5581.697979620604, 100480.34364935271)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_it_accepts_it_delivers_within_each_sites_limits(seed):
    draw = random.Random(seed)
    sites = [
        {
            "name": f"s{n}",
            "profile": draw.choice(["factory", "office", "store", "cold_storage"]),
            "load_kw": 1000,
            "capacity_kw": draw.uniform(50, 600),
            "minimum_load_kw": draw.uniform(0, 700),
            "endurance_minutes": draw.uniform(20, 200),
            "delay_seconds": draw.uniform(0, 900),
            "ramp_kw_per_minute": draw.uniform(100, 500),
        }
        for n in range(4)
    ]
    device = Aggregator(AggregatorSettings(sites=sites, seed=seed), at(8))
    kw = next(kw for kw in range(2400, 0, -40) if device.refusal(delta(kw), at(11)) is None)
    device.follow([delta(kw)], at(11))
    for minute in range(2, 120, 5):
        now = at(14, minute, 30)
        assert device.planned_kw(now) - power(device, now) == pytest.approx(kw, rel=0.01)
        for site in device.sites.values():
            planned, actual = site.load.kw(now.timestamp()), site.power_kw(now.timestamp())
            assert planned - actual <= site.settings.capacity_kw + 1e-6
            assert actual >= min(planned, site.settings.minimum_load_kw) - 1e-6


def test_sites_follow_the_published_area_demand_scaled_to_their_size(samples):
    site = {"name": "a", "load_kw": 2000, "capacity_kw": 500, "noise_percent": 0}
    site["load_file"] = samples / "market" / "eria_jukyu_202607_03.csv"
    slots = Aggregator(AggregatorSettings(sites=[site]), at(8)).undisturbed_kwh(
        date(2026, 6, 20), date(2026, 7, 31)
    )
    assert (len(slots), max(slots.values())) == (31 * 48, 1000)


def test_a_load_file_is_followed_as_it_is_and_its_end_is_named(tmp_path):
    (tmp_path / "load.csv").write_text(
        "start,load_kwh\n2020-01-06 08:00,100\n2020-01-06 08:30,150\n", encoding="utf-8"
    )
    site = {"name": "a", "capacity_kw": 50, "noise_percent": 0, "load_file": tmp_path / "load.csv"}
    with pytest.raises(InputError, match=r"load.csv: it has no load for 2026-07-21 08:00 JST.*load_day"):
        Aggregator(AggregatorSettings(sites=[site]), at(8))
    device = Aggregator(AggregatorSettings(sites=[{**site, "load_day": date(2020, 1, 6)}]), at(8))
    assert "not known" in device.refusal(delta(10), at(8))
    assert energy(device, at(8, 30), at(9)) == pytest.approx(150)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("", "needs load_kw, or a load_file"),
        ("load_kw = 5", r"capacity_kw \(10\) is more than the whole load_kw"),
        ("load_kw = 50\nprofile = 'mill'", "line 5.*'factory', 'office'"),
        (
            "load_kw = 50\ncount = 2\n[[sites]]\nname = 'a-2'\nload_kw = 9\ncapacity_kw = 1",
            "two sites are named a-2",
        ),
        (
            "load_kw = 50\n[[drop_outs]]\nsite = 'b'\nstart = 2026-07-21T14:00:00",
            "no site 'b'. The sites are a",
        ),
    ],
)
def test_mistakes_in_a_file_are_named(tmp_path, more, message):
    (tmp_path / "a.toml").write_text(f"[[sites]]\nname = 'a'\ncapacity_kw = 10\n{more}\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_toml(tmp_path / "a.toml", AggregatorSettings)


def test_the_steps_of_one_event_share_its_endurance():
    resource = DeviceResource(flat({"endurance_minutes": 90}), at(8))
    first = Stretch(at(14), at(15), 600, "delta")
    assert resource.refusal([first, Stretch(at(15), at(16), 300, "delta")], at(9)) is None
    assert "at 2026-07-21 15:50" in resource.refusal([first, Stretch(at(15), at(16), 360, "delta")], at(9))


def test_a_moved_scenario_has_the_loads_of_the_times_as_written():
    shift = timedelta(days=152, hours=-11, seconds=77)  # to the small hours of a Sunday
    given = {"sites": [{"name": "a", "profile": "office", "load_kw": 1000, "capacity_kw": 800}]}
    written = Aggregator(AggregatorSettings(**given), at(8))
    moved = Aggregator(AggregatorSettings.model_validate(given, context={"shift": shift}), at(8) + shift)
    order = Instruction(at(14) + shift, at(16) + shift, 800, "delta")
    assert moved.refusal(order, at(9) + shift) is None
    written.follow([delta(800)], at(9))
    moved.follow([order], at(9) + shift)
    assert energy(moved, at(13) + shift, at(17) + shift) == pytest.approx(energy(written, at(13), at(17)))


def test_load_day_plays_on_the_day_of_a_scenario_that_starts_at_midnight(tmp_path):
    rows = "start,load_kwh\n2020-01-05 23:30,100\n2020-01-06 00:00,150\n"
    (tmp_path / "load.csv").write_text(rows, encoding="utf-8")
    site = {"name": "a", "capacity_kw": 50, "noise_percent": 0, "load_file": tmp_path / "load.csv"}
    given = {"sites": [{**site, "load_day": date(2020, 1, 6)}]}
    device = Aggregator(AggregatorSettings.model_validate(given, context={"day": DAY.date()}), at(0, -3))
    assert power(device, at(0)) == 300
