from datetime import datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.instants import JST
from market.metering import Point, average_kw, meter

TEN = datetime(2026, 7, 21, 10, tzinfo=JST)


def at(minutes):
    return TEN + timedelta(minutes=minutes)


def point(rows, unit="kW", every=0):
    made = Point()
    for minute, minutes, value in rows:
        value = None if value is None else Decimal(value)
        made.add(
            SimpleNamespace(
                start=at(minute), seconds=minutes * 60, value=value, unit=unit, every_seconds=every
            )
        )
    return made


def kwh(*points):
    return {(slot - TEN) // timedelta(minutes=1): found.kwh for slot, found in meter(points).items()}


def test_average_power_becomes_energy():
    assert kwh(point([(n, 1, 100 + n) for n in range(60)])) == {0: Decimal("57.25"), 30: Decimal("72.25")}


def test_one_lost_minute_leaves_a_gap_that_says_how_much_is_missing():
    found = meter([point([(n, 1, 600) for n in range(30) if n != 7])])[TEN]
    assert (found.kwh, found.measured_kwh, found.missing_seconds) == (None, 290, 60)


def test_later_data_replace_earlier_data():
    assert kwh(point([(0, 30, 100), (10, 10, 400)])) == {0: 100}
    assert kwh(point([(0, 30, 100), (10, 10, None)])) == {0: None}
    assert kwh(point([(0, 15, None), (15, 15, 100), (0, 15, 300)])) == {0: 100}


def test_instants_are_joined_by_straight_lines_across_a_slot_boundary():
    ramp = point([(n, 0, 60 * (n + 2)) for n in range(-2, 63, 4)])
    assert kwh(ramp) == {-30: None, 0: 510, 30: 1410, 60: None}


def test_a_lost_or_bad_instant_is_a_gap():
    assert kwh(point([(n, 0, 100) for n in range(61) if n != 40])) == {0: 50, 30: None}
    assert kwh(point([(n, 0, None if n == 4 else 100) for n in range(61)])) == {0: None, 30: 50}


def test_uneven_instants_within_the_period_that_was_asked_for_are_joined():
    rows = [(n + late, 0, 100) for n in range(31) for late in (0, 0.75)]  # a cron entry of */45 seconds
    assert kwh(point(rows, every=45))[0] == 50
    assert kwh(point(rows[:20] + rows[22:], every=45))[0] is None


def test_a_register_bridges_silence_inside_a_slot_but_not_across_one():
    rows = [(n, 0, 1000 + 2 * n) for n in range(91) if not (5 < n < 20 or 55 < n < 65)]
    assert kwh(point(rows, "kWh")) == {0: 60, 30: None, 60: None}


def test_a_register_that_was_reset_is_a_gap():
    assert kwh(point([(n, 0, n % 45) for n in range(61)], "kWh")) == {0: 30, 30: None}


def test_points_add_up_and_a_silent_one_is_missed():
    assert kwh(point([(0, 60, 100)]), point([(0, 30, 40)])) == {0: 70, 30: None}


def test_a_point_that_never_gave_a_good_value_is_missed():
    assert kwh(point([(0, 30, 100)]), point([(0, 30, None)])) == {0: None}


@pytest.mark.parametrize(("unit", "value"), [("kW", 600), ("kWh", 10)])
def test_intervals_that_miss_their_joins_by_a_second_leave_no_gap(unit, value):
    rows = [(n + (n % 3 == 1) / 60, 1, value) for n in range(30)]
    assert kwh(point(rows, unit)) == {0: 300}
    assert kwh(point(rows[:7] + rows[8:], unit)) == {0: None}


@pytest.mark.parametrize(
    ("minutes", "values", "mistaken_for"),
    [
        (1, range(5000, 5030), "interval"),
        (1, [10, 12] * 15, None),
        (1, [10] * 30, None),
        (0, [10, 12] * 15, "register"),
        (0, [10] * 30, "register"),
        (0, [*range(15), *range(15)], None),
    ],
)
def test_energy_that_looks_like_the_other_kind_is_noticed(minutes, values, mistaken_for):
    rows = [(n, minutes, value) for n, value in enumerate(values)]
    assert (point(rows, "kWh").mistaken_for(), point(rows).mistaken_for()) == (mistaken_for, None)


def test_average_power_leaves_out_periods_with_a_gap():
    assert average_kw([point([(0, 1, 10), (1, 1, 30), (2, 1, 7)])], 120) == {TEN: 20}


@given(st.lists(st.integers(0, 10**6), min_size=60, max_size=60), st.randoms())
def test_order_of_arrival_and_repeats_change_nothing(values, random):
    rows = [(n, 1, value) for n, value in enumerate(values)]
    expected = {first: round(Decimal(sum(values[first : first + 30])) / 60, 3) for first in (0, 30)}
    rows += random.sample(rows, 10)
    random.shuffle(rows)
    assert kwh(point(rows)) == expected
