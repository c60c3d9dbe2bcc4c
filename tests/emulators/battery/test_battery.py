from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.battery import Battery, BatterySettings
from emulators.device import Instruction
from emulators.regulation import Droop
from emulators.thermal import ThermalPlant, ThermalSettings
from groundwork.instants import JST

START = datetime(2026, 7, 21, 9, tzinfo=JST)


def at(seconds):
    return START + timedelta(seconds=seconds)


def battery(**keys):
    keys = {"rated_kw": 1000, "capacity_kwh": 1000, "efficiency_percent": 81} | keys
    return Battery(BatterySettings(**keys), START)


def powers(device, *seconds):
    return [device.advance(at(each)) or device.power_kw for each in seconds]


def test_it_waits_ramps_through_zero_and_meters_both_ways():
    unit = battery(plan_kw=-600, delay_seconds=10, ramp_kw_per_minute=600)
    unit.follow([Instruction(START, None, 300, "setpoint")], START)
    assert powers(unit, 10, 40, 70, 100, 160) == pytest.approx([-600, -300, 0, 300, 300])
    taken, given = (600 * 10 + 300 * 60) / 3600, (150 * 30 + 300 * 60) / 3600
    assert unit.energy_kwh == pytest.approx(given - taken)
    assert unit.stored_kwh == pytest.approx(500 + 0.9 * taken - given / 0.9)


def test_it_stops_when_full_and_a_round_trip_returns_its_efficiency():
    unit = battery(plan_kw=-1000, soc_percent=10, min_soc_percent=10, max_soc_percent=55)
    assert powers(unit, 1799, 1801) == [-1000, 0]
    assert (unit.energy_kwh, unit.soc_percent) == pytest.approx((-500, 55))
    unit.follow([Instruction(at(2000), None, 700, "setpoint")], at(1900))
    assert powers(unit, 9000) == [0]
    assert (unit.energy_kwh, unit.soc_percent) == pytest.approx((-500 + 0.81 * 500, 10))


@pytest.mark.parametrize(
    ("kw", "minutes", "refusal"),
    [
        (900, 30, None),
        (900, 31, "It would be empty at 2026-07-21 10:30 JST."),
        (-500, 60, None),
        (-500, 90, "It would be full at 2026-07-21 11:06"),
        (-501, 1, "It cannot run at -501 kW: its range is -500 to 1,000 kW."),
    ],
)
def test_it_refuses_what_it_has_no_power_or_charge_for(kw, minutes, refusal):
    found = battery(charge_kw=500).refusal(Instruction(at(3600), at(3600 + 60 * minutes), kw, "delta"), START)
    assert found is None if refusal is None else found.startswith(refusal)


def test_its_plan_and_earlier_orders_count_against_a_later_one():
    later = Instruction(at(3600), at(5400), 900, "setpoint")
    assert battery(plan_kw=10).refusal(later, START)
    unit = battery()
    unit.follow([Instruction(at(600), at(1200), 100, "delta")], START)
    assert unit.refusal(later, START)


def test_a_trip_stops_charging_and_a_curtailment_does_not():
    unit = battery(plan_kw=-600, ramp_kw_per_minute=600)
    unit.curtail(0, at(1))
    assert unit.power_kw == -600
    unit.trip(at(2))
    unit.follow_lfc(100, at(3))
    assert (powers(unit, 50), unit.breaker_closed) == ([0], False)
    unit.follow_lfc(0, at(50))
    unit.release(at(100))
    assert powers(unit, 101, 131, 161) == pytest.approx([0, -300, -600])


@pytest.mark.parametrize(
    ("hz", "from_nominal", "from_edge"),
    [(49.99, 0, 0), (50.01, 0, 0), (49.9, 400, 360), (50.2, -800, -760), (59.7, 1000, 2900 / 3)],
)
def test_both_shapes_of_droop(hz, from_nominal, from_edge):
    found = [Droop(shape=shape).response_kw(hz, 10_000) for shape in ("nominal", "dead-band")]
    assert found == pytest.approx([from_nominal, from_edge])


def test_a_thermal_unit_adds_droop_and_lfc_to_its_ramp_within_its_range():
    droop = {"percent": 4, "delay_seconds": 2, "ramp_kw_per_minute": 60_000}
    lfc = {"delay_seconds": 30, "ramp_kw_per_minute": 6000}
    unit = ThermalPlant(ThermalSettings(preset="gt", plan_kw=90_000, droop=droop, lfc=lfc), START)
    unit.follow_frequency(49.9, at(10))
    assert powers(unit, 12, 14, 17, 20) == pytest.approx([90_000, 92_000, 95_000, 95_000])
    assert unit.energy_kwh == pytest.approx((90_000 * 20 + 2500 * 5 + 5000 * 3) / 3600)
    unit.follow_lfc(8000, at(20))
    assert powers(unit, 50, 60, 200) == pytest.approx([95_000, 96_000, 100_000])
    unit.follow([Instruction(at(200), None, 80_000, "setpoint")], at(200))
    assert powers(unit, 232, 300) == pytest.approx([98_000, 93_000])
    unit.trip(at(300))
    assert powers(unit, 300, 400) == [0, 0]


def aggregator(**keys):
    site = {"name": "shop", "profile": "flat", "load_kw": 500, "capacity_kw": 200, "noise_percent": 0}
    cell = {"name": "cell", "rated_kw": 1000, "capacity_kwh": 1000, "efficiency_percent": 81} | keys
    return Aggregator(AggregatorSettings(sites=[site], batteries=[cell]), START)


def test_an_aggregator_shares_an_order_with_its_battery_and_may_export():
    whole, order = aggregator(), Instruction(at(600), at(2400), 1000, "delta")
    assert whole.refusal(order, START) is None
    assert "can shed" in whole.refusal(Instruction(at(600), at(4200), 1000, "delta"), START)
    whole.follow([order], START)
    assert powers(whole, 600, 1350, 2399) == pytest.approx([-500] * 3)
    assert whole.refusal(Instruction(at(3000), at(4800), -1000, "delta"), at(2400)) is None


def test_an_aggregators_batteries_share_lfc_until_one_drops_out():
    whole = aggregator(count=2, plan_kw=-50, droop={"percent": 1})
    whole.follow_lfc(300, START)
    whole.follow_frequency(49.9, START)
    assert powers(whole, 10) == pytest.approx([600 - 300 - 2 * 200])
    whole.drop("cell-1", at(10))
    assert powers(whole, 20) == pytest.approx([600 - 300 - 200])
    assert set(whole.undisturbed_kwh(START.date(), START.date()).values()) == {300}


QUICK = {"droop": {"percent": 1}, "lfc": {"delay_seconds": 3}}
CELL = {"capacity_kwh": 20, "ramp_kw_per_minute": 3000, "plan": [{"start": at(90), "kw": -700}], **QUICK}
DERATES = [{"start": at(200), "end": at(260), "available_kw": 600}]
DEVICES = {
    "battery": lambda: battery(derates=DERATES, **CELL),
    "aggregator": lambda: aggregator(**CELL),
    "thermal": lambda: ThermalPlant(
        ThermalSettings(preset="gt", rated_kw=1000, derates=DERATES, **QUICK), START
    ),
}
EVENTS = st.lists(
    st.tuples(
        st.integers(0, 300),
        st.sampled_from(["setpoint", "lfc", "frequency", "curtail", "release"]),
        st.integers(-1200, 1200),
    ),
    max_size=12,
).map(sorted)


def play(device, events, looks):
    """The power at each look."""
    seen = []
    for seconds, kind, kw in sorted([*events, *((look, "~look", 0) for look in looks)]):
        now = at(seconds)
        if kind == "setpoint":
            device.follow([Instruction(now, None, kw, "setpoint")], now)
        elif kind == "lfc":
            device.follow_lfc(kw, now)
        elif kind == "frequency":
            device.follow_frequency(50 + kw / 2000, now)
        elif kind == "~look":
            seen += powers(device, seconds)
        elif hasattr(device, "curtail"):
            device.curtail(abs(kw), now) if kind == "curtail" else device.release(now)
    return seen


@pytest.mark.parametrize("name", DEVICES)
@settings(max_examples=40, deadline=None, derandomize=True)
@given(events=EVENTS, looks=st.lists(st.floats(0, 400), max_size=30))
def test_the_result_does_not_depend_on_how_often_it_is_read(name, events, looks):
    seldom, often = DEVICES[name](), DEVICES[name]()
    assert play(seldom, events, [400])[-1] == play(often, events, [*looks, 400])[-1]
    assert seldom.energy_kwh == often.energy_kwh


@pytest.mark.parametrize("name", ["battery", "thermal"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(events=EVENTS)
def test_energy_is_conserved(name, events):
    """Against a plain sum of its power, which is out by a little wherever the power jumps."""
    unit, step = DEVICES[name](), 0.1
    kws = play(unit, events, [(n + 0.5) * step for n in range(4000)])
    unit.advance(at(400))
    assert all(abs(kw) <= 1000 + 1e-5 for kw in kws)
    assert unit.energy_kwh == pytest.approx(sum(kws) * step / 3600, abs=0.06)
    if name == "battery":
        drained = sum(kw / 0.9 if kw > 0 else kw * 0.9 for kw in kws) * step / 3600
        assert unit.stored_kwh == pytest.approx(10 - drained, abs=0.06)
        assert -1e-6 <= unit.stored_kwh <= 20 + 1e-6
