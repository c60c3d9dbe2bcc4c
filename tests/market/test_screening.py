"""Single values at the edge of belief, for a plant of 10,000 kW."""

from decimal import Decimal

import pytest

from market.capability import Capability
from market.metering import SECOND
from market.screening.meters import confirmed
from market.screening.power import impossible_powers
from market.screening.register import screen_register
from tests.market.test_metering import point

RATED = Capability(Decimal(10_000))


def register(kwhs, capability=RATED, lowest_kw=0):
    """One value a minute. The places of the bad ones, and of those that it did not count on to."""
    times = [60 * SECOND * n for n in range(len(kwhs))]
    found = screen_register(times, list(map(Decimal, kwhs)), capability, lowest_kw=Decimal(lowest_kw))
    return sorted(found.bad), sorted(found.breaks)


@pytest.mark.parametrize("wrong", [5250, 4930])
def test_a_wrong_value_within_reach_is_the_one_that_is_set_aside(wrong):
    assert register([5000, 5010, 5020, 5030, wrong, 5050, 5060])[0] == [4]


def test_two_values_that_count_on_show_that_a_zero_was_none():
    assert register([0, 5_000_000, 5_000_100]) == ([0], [])


@pytest.mark.parametrize(("lowest_kw", "breaks"), [(0, [1]), (-60, [])])
def test_with_no_rating_a_register_runs_back_only_if_power_was_drawn(lowest_kw, breaks):
    assert register([5000, 4999], Capability(), lowest_kw) == ([], breaks)


@pytest.mark.parametrize(("minutes", "believed"), [(1, 2), (2, 3)])
def test_one_reading_at_rest_is_believed_unless_the_plant_is_read_often(minutes, believed):
    power = point([(n * minutes, 0, kw) for n, kw in enumerate((6000, 0, 6000))])
    assert len(confirmed(power, RATED)) == believed


def test_a_register_that_is_back_where_it_stood_loses_only_the_spike():
    assert register([5000, 5010, 5030, 5250, 5030, 5030, 5040])[0] == [3]


@pytest.mark.parametrize(
    ("capability", "kws", "no_values", "bad"),
    [
        (Capability(Decimal(100_000)), [65_000, 65_535, 66_000], [], []),
        (Capability(Decimal(100_000)), [40_000, 65_535, 40_000], [], [1]),
        (RATED, [8000, -8000, *[8000] * 9], [], [1]),
        (Capability(Decimal(10_000), two_way=True), [8000, -8000, *[8000] * 9], [], []),
        # With no rating: a generator may wake from idling, and a map's pattern shows no level.
        (Capability(), [100] * 9 + [50_000] * 3, [], []),
        (Capability(is_load=True), [100] * 9 + [50_000] * 3, [], [9, 10, 11]),
        (Capability(expected_kw=Decimal(1000)), [1000, 9000, 1000, *[7777] * 3], [7777], [1, 3, 4, 5]),
    ],
)
def test_what_a_power_may_be_depends_on_the_resource(capability, kws, no_values, bad):
    assert sorted(impossible_powers(list(map(Decimal, kws)), capability, no_values)) == bad
