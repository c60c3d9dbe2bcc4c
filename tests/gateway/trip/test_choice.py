from decimal import Decimal
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.trip.choice import ArmedTable, why_short, why_taken
from gateway.trip.scheme import Candidate, Rules


def plant(name, kw, **more):
    return Candidate(name=name, rated_kw=kw, **more)


def armed(*plants, area="tokyo", **more):
    rules = Rules(area=area, **more)
    return ArmedTable(rules, [(each, each.rated_kw) for each in plants], rules.most_shed_kw)


def taken(choice):
    return {take.plant.name: (take.action, take.shed_kw) for take in choice.takes}


@pytest.mark.parametrize(
    ("loser", "winner", "words"),
    [
        ({"kw": 40_000, "restart_minutes": 1}, {}, "40,000 kW would be shed, not 30,000 kW"),
        ({"restart_minutes": 90}, {"lost_opportunity_yen": 9}, "restart would take 90 minutes, not 60"),
        ({"lost_opportunity_yen": 9}, {"equipment_yen": 9}, "lost opportunity would be 9 yen, not 0"),
        ({"equipment_yen": 9}, {"kw": 30_900}, "equipment would cost 9 yen, not 0"),
        ({"kw": 20_000}, {}, "fall 10,000 kW short"),
    ],
)
def test_each_priority_outranks_the_next(loser, winner, words):
    table = armed(plant("a", **{"kw": 30_000, **loser}), plant("b", **{"kw": 30_000, **winner}))
    choice = table.row(30_000)
    assert list(taken(choice)) == ["b"]
    assert words in why_taken(table, choice, choice.takes[0])


def test_fewest_plants_come_before_the_closest_fit_unless_told_otherwise():
    plants = plant("big", 100_000), plant("x", 6000), plant("y", 5000)
    table = armed(*plants)
    choice = table.row(10_000)
    assert list(taken(choice)) == ["big"]
    reason = why_taken(table, choice, choice.takes[0])
    assert (reason, reason.ja) == (
        "Without it, the plants taken would number 2, not 1.",
        "この電源を除くと、電制対象が 1 か所ではなく 2 か所になります。",
    )
    assert list(taken(armed(*plants, prefer="least_output").row(10_000))) == ["x", "y"]


def test_a_loop_takes_more_than_the_relief():
    table = armed(plant("a", 90_000, sensitivity="0.3", curtail_to_kw=0))
    assert taken(table.row(10_000)) == {"a": ("curtail", 33_334)}


def test_an_overload_too_large_to_wait_for_is_tripped():
    table = armed(plant("a", 90_000, curtail_to_kw=0), curtail_within_kw=10_000)
    assert taken(table.row(10_000)) == {"a": ("curtail", 10_000)}
    assert taken(table.row(10_001)) == {"a": ("trip", 90_000)}


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"voltage_kv": "6.6"}, "not extra-high voltage"),
        ({"endangers_public": True}, "endanger the public"),
        ({"must_run": True}, "must run"),
        ({"restart_minutes": 3000}, "restart takes 3000 minutes"),
        ({"kw": 400_001}, "alone exceed the limit of 400,000 kW"),
        ({"sensitivity": 0}, "does not load"),
    ],
)
def test_an_ineligible_plant_is_left_out(flaw, words):
    unfit = plant("a", **{"kw": 30_000, **flaw})
    table = armed(unfit)
    assert words in table.rules.ineligible(unfit)
    assert table.row(1000).takes == ()
    assert "no other plant is eligible" in why_short(table, table.row(1000))


def test_the_areas_limit_holds_unless_overridden():
    plants = plant("a", 30_000), plant("b", 25_000), plant("c", 9000)
    table = armed(*plants, area="北海道")
    assert list(taken(table.row(50_000))) == ["a", "c"]
    assert why_short(table, table.row(50_000)) == (
        "The relief falls 11,000 kW short of 50,000 kW: the limit of 40,000 kW for one fault allows no more."
    )
    table = armed(*plants, area="Hokkaido", limit_kw=60_000)
    assert list(taken(table.row(50_000))) == ["a", "b"]
    assert "exceeds the area's guide value, 40,000 kW" in table.rules.warnings(plants)[0]


def test_the_guide_values_are_the_smaller_of_table_1_3():
    printed_mw = {
        "北海道": (40, 250), "東北": (400, 650), "東京": (400, 2550), "中部": (500, 1250), "北陸": (500, 250),
        "関西": (500, 1300), "中国": (500, 500), "四国": (500, 250), "九州": (500, 750), "沖縄": (10, 50),
    }  # fmt: skip
    for area, both in printed_mw.items():
        assert Rules(area=area).most_shed_kw == min(both) * 1000


def test_more_than_ten_plants_get_a_warning_and_still_a_choice():
    plants = [plant(f"p{n}", 5000 + 137 * n) for n in range(40)]
    rules = Rules(area="tokyo")
    assert rules.warnings(plants[:10]) == []
    assert "11 plants are armed" in rules.warnings(plants[:11])[0]
    choice = armed(*plants).row(150_000)
    assert (choice.short_kw, len(choice.takes), choice.proven_best) == (0, 17, False)


def merit(picks, need, table):
    """The order of priority, written out again for picks of (plant, tripped, kW shed)."""
    shed, rules = sum(kw for _, _, kw in picks), table.rules
    effect = [sum(each.name not in table.curtailed for each, _, _ in picks), (shed - need) // rules.fit_kw]
    return (
        max(0, need - sum(Fraction(each.sensitivity) * kw for each, _, kw in picks)),
        *(effect if rules.prefer == "fewest_plants" else effect[::-1]),
        max([each.restart_minutes for each, tripped, _ in picks if tripped], default=0),
        sum(each.lost_opportunity_yen for each, _, _ in picks),
        sum(each.equipment_yen for each, _, _ in picks),
        shed,
    )


small_plants = st.fixed_dictionaries(
    {
        "kw": st.integers(3, 7),
        "sensitivity": st.sampled_from([Decimal(1), Decimal("0.7"), Decimal("0.35")]),
        "curtail_to_kw": st.sampled_from([None, None, 0, 2]),
        "restart_minutes": st.integers(0, 2),
        "lost_opportunity_yen": st.integers(0, 2),
        "equipment_yen": st.integers(0, 1),
    }
)


@settings(max_examples=150)
@given(
    st.lists(small_plants, min_size=2, max_size=4),
    st.integers(1, 18),
    st.integers(7, 25),
    st.integers(1, 4),
    st.sampled_from(["fewest_plants", "least_output"]),
    st.sets(st.sampled_from(["p0", "p1"])),
)
def test_no_combination_at_any_depth_beats_the_choice(drawn, need, limit, fit, prefer, curtailed):
    plants = [plant(f"p{n}", **each) for n, each in enumerate(drawn)]
    table = armed(*plants, limit_kw=limit, fit_kw=fit, prefer=prefer)
    table = ArmedTable(table.rules, table.outputs, limit, curtailed)
    ways = []
    for each in plants:
        depths = [] if each.curtail_to_kw is None else range(1, each.rated_kw - each.curtail_to_kw + 1)
        ways.append([None, (each, True, each.rated_kw), *((each, False, kw) for kw in depths)])
    everything = ([pick for pick in picks if pick] for picks in product(*ways))
    allowed = [picks for picks in everything if sum(kw for _, _, kw in picks) <= limit]
    chosen = [(take.plant, take.action == "trip", take.shed_kw) for take in table.row(need).takes]
    assert sorted(chosen, key=lambda pick: pick[0].name) in allowed
    assert merit(chosen, need, table) == min(merit(picks, need, table) for picks in allowed)
