"""Cases worked by hand. The event is on Tuesday 21 July 2026; Monday the 20th is 海の日."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.errors import InputError
from market.baseline import BaselineRules, add_up, baseline
from market.slots import slot_at

WEEK = {13: 100, 14: 110, 15: 120, 16: 130, 17: 140, 21: 150}


def at(day, hour):
    return slot_at(date(2026, 7, day), int(hour * 2) + 1)


def flat(levels):
    return {at(day, half / 2): Decimal(kwh) for day, kwh in levels.items() for half in range(48)}


def run(load, day=21, dr_days=(), **rules):
    return baseline(
        load, at(day, 14), at(day, 15), BaselineRules(**rules), [date(2026, 7, d) for d in dr_days]
    )


def days(result, reason="used"):
    return [each.day.day for each in result.days if each.reason == reason]


def test_high_4_of_5_with_the_same_day_adjustment():
    load = flat(WEEK)
    load[at(17, 14.5)] = Decimal(180)
    load |= {at(21, 9): Decimal(180), at(21, 11.5): Decimal(180), at(21, 8.5): 999, at(21, 12): 999}
    result = run(load)
    assert (days(result), days(result, "lowest")) == ([17, 16, 15, 14], [13])
    assert days(result, "not_weekday") == [20, 19, 18]
    # The four average 125 and 135. From 09:00 to 12:00 today averages 160 against their 125.
    assert (result.adjustment_kwh, list(result.kwh.values())) == (35, [160, 170])
    assert result.day_kwh[at(21, 0)] == 160


def test_days_are_ranked_by_the_events_hours_only():
    load = flat(WEEK) | {at(13, 20): Decimal(10_000), at(15, 14): Decimal(50)}
    assert days(run(load), "lowest") == [15]


def test_dr_days_and_days_with_gaps_give_way_to_earlier_ones():
    load = flat(WEEK | {10: 90, 9: 200})
    del load[at(16, 10)]
    result = run(load, dr_days=[17], adjust=True)
    assert (days(result), days(result, "dr_day"), days(result, "missing_data")) == (
        [15, 14, 13, 9],
        [17],
        [16],
    )


@pytest.mark.parametrize(("low", "replaced"), [(25, []), ("24.9", [13])])
def test_a_day_under_a_quarter_of_the_average_is_replaced(low, replaced):
    # With 25, the five sum to 500: exactly 25% of their average, which is not under it.
    result = run(flat({10: 300, 13: low, 14: 100, 15: 125, 16: 125, 17: 125}), adjust=False)
    assert days(result, "low_use") == replaced
    assert result.kwh[at(21, 14)] == Decimal("168.75" if replaced else "118.75")


@pytest.mark.parametrize(("tie_drops", "dropped"), [("older", 13), ("newer", 16)])
def test_a_tie(tie_drops, dropped):
    assert days(run(flat(WEEK | {16: 100}), tie_drops=tie_drops), "lowest") == [dropped]


def test_a_holiday_takes_high_2_of_3_non_weekdays():
    result = run(flat(WEEK | {12: 60, 18: 40, 19: 50}), day=20, adjust=False)
    assert (days(result), result.kwh[at(20, 14)]) == ([19, 12], 55)


def test_a_listed_holiday_is_no_candidate():
    assert days(run(flat(WEEK | {10: 90}), holidays=[date(2026, 7, 17)])) == [16, 15, 14, 13]


def test_the_pre_event_average_needs_no_history():
    load = flat({21: 10}) | {at(21, 12.5): Decimal(16)}
    result = run(load, method="pre-event", window_from_minutes=240, window_to_minutes=60)
    assert list(result.kwh.values()) == [11, 11]


def test_the_floor_and_the_rounding():
    load = flat(WEEK | {21: 0}) | {at(day, 14): Decimal(day) for day in range(13, 18)}
    assert run(load).kwh[at(21, 14)] == 0
    assert run(load, floor_at_zero=False).kwh[at(21, 14)] == Decimal("-109.5")
    assert run(load, adjust=False, round_to_kwh=1).kwh[at(21, 14)] == 16


def test_the_window_of_an_early_event_reaches_into_the_day_before():
    load = flat(dict.fromkeys(range(12, 22), 100)) | {at(20, 23): Decimal(160)}
    assert baseline(load, at(21, 2), at(21, 2.5)).kwh == {at(21, 2): 110}


def test_short_history_is_an_error_unless_the_rules_fill_it():
    with pytest.raises(InputError, match=r"found 3 usable weekdays .* 2 were DR days"):
        run(flat(WEEK), dr_days=[13, 14])
    assert days(run(flat(WEEK), dr_days=[13, 14], short_history="fill")) == [17, 16, 15, 14]
    with pytest.raises(InputError, match="found 4 usable weekdays in the 7 days"):
        run(flat(WEEK), lookback_days=7)


def test_a_gap_in_the_adjustment_window_is_named():
    load = flat(WEEK)
    del load[at(21, 10)]
    with pytest.raises(InputError, match="missing: 2026-07-21 10:00"):
        run(load)


@pytest.mark.parametrize("hours", [0, -1, 25])
def test_an_impossible_event(hours):
    with pytest.raises(InputError, match="within 24 hours"):
        baseline(flat(WEEK), at(21, 14), at(21, 14) + timedelta(hours=hours))


def test_a_sum_has_a_gap_wherever_a_site_has():
    assert add_up([{at(1, 0): 1, at(1, 1): 2}, {at(1, 1): 3}]) == {at(1, 1): 5}


@given(st.lists(st.integers(100, 300), min_size=6, max_size=6), st.integers(0, 1000))
def test_use_during_the_event_changes_nothing_and_a_flat_day_is_its_own_baseline(levels, during):
    load = flat(dict(zip(WEEK, levels, strict=True))) | {at(21, 14): Decimal(during)}
    assert list(run(load).kwh.values()) == [levels[-1]] * 2


def test_no_day_is_low_where_the_days_add_up_to_nothing():
    result = run(flat(WEEK | {13: -40, 14: 10, 15: 10, 16: 10, 17: 10}))
    assert (days(result, "low_use"), days(result, "lowest")) == ([], [13])
