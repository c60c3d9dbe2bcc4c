from fractions import Fraction

import pytest

from groundwork.errors import InputError

UP = "dengen-2-up"
HEADING = "plan_kwh,actual_kwh"
DAY = "2018-04-09 10:00"
ON, OFF = "25000,25000", "25000,0"


@pytest.mark.parametrize(
    ("row", "totals"),
    [
        ("0,25000", {"v1": 25000 * 10}),
        ("30000,35000", {"v1": 5000 * Fraction("10.5")}),
        ("35000,30000", {"v2": -5000 * 10}),
        ("26000,41000", {"v1": 4000 * 10 + 5000 * Fraction("10.5") + 5000 * 11 + 1000 * Fraction("11.5")}),
        ("52000,49000", {"v2": -3000 * Fraction("11.5")}),
        ("51000,52000", {"v4": 1000 * 20}),
        ("49000,50000", {"v1": 1000 * 12}),
    ],
)
def test_energy_is_split_over_the_bands(inputs, row, totals):
    statement = inputs.contract(UP).meter(HEADING, (DAY, row)).settle()
    assert statement.totals == {"v1": 0, "v2": 0, "v3": 0, "v4": 0} | totals


def test_a_line_names_its_slot_band_price_and_formula(inputs):
    lines = inputs.contract(UP).meter(HEADING, (DAY, "26500,31000")).settle().lines
    assert [(line.start.hour, line.band, line.kwh, line.price, str(line.formula)) for line in lines] == [
        (10, (0, 60000), 3500, 10, "(30000 - 26500) × 10"),
        (10, (60000, 70000), 1000, 10.5, "(31000 - 30000) × 10.5"),
    ]


def test_demand_is_grossed_up_and_banded_from_zero(inputs):
    inputs.contract(UP, resource='"demand"', rated_kw=None, loss_rate=0.2)
    statement = inputs.meter(HEADING, (DAY, "50000,22000", "10000,38000")).settle()
    # 28,000 ÷ 0.8 = 35,000 kWh each way: 30,000 in the lowest band and 5,000 in the next.
    assert statement.totals == {"v1": 300000 + 52500, "v2": -285000 - 50000, "v3": 0, "v4": 0}
    assert str(statement.lines[3].formula) == "((10000 - 38000) ÷ 0.8 - (-30000)) × 10"


def test_thirds_do_not_lose_a_yen(inputs):
    inputs.contract(UP, resource='"demand"', loss_rate=0.1)
    # Each slot is 33.33... yen, and any rounded sum of the three truncates to 99.
    statement = inputs.meter(HEADING, (DAY, "3,0", "3,0", "3,0")).settle()
    assert statement.invoice.months[0].payments[0].charges == {"v1": 100}


def test_long_figures_are_not_rounded(inputs):
    statement = inputs.contract(UP).meter(HEADING, (DAY, "0.00000000000000000000000000001,1000")).settle()
    assert statement.invoice.months[0].payments[0].charges == {"v1": 9999}


def test_prices_change_at_midnight_before_saturday(inputs):
    inputs.contract(UP, bottom="[[prices]]\nfrom = 2018-04-14\nbands = [{from_kw = 0, v1 = 7, v2 = 6}]")
    statement = inputs.meter(HEADING, ("2018-04-13 23:30", "100,200", "100,200")).settle()
    assert [line.amount for line in statement.lines] == [1000, 700]


def test_a_day_without_prices_is_named(inputs):
    inputs.contract(UP).meter(HEADING, ("2018-04-06 23:30", "100,200", "100,200"))
    with pytest.raises(InputError, match=r"no \[\[prices\]\] .* 2018-04-06 23:30"):
        inputs.settle()
    assert inputs.settle(provisional=True).totals["v1"] == 1000


def test_overpower_without_a_price_is_named(inputs):
    with pytest.raises(InputError, match="have no v4 for 2018-04-09 10:00"):
        inputs.contract(UP, v4=None).meter(HEADING, (DAY, "50000,50001")).settle()


@pytest.mark.parametrize(
    ("row", "cause"), [(None, "has no row"), ("100,", "row 3, column C.* no actual_kwh")]
)
def test_a_gap_is_refused_or_named(inputs, row, cause):
    inputs.contract(UP).meter(HEADING, (DAY, "100,200", row, "100,200", "100,200"))
    with pytest.raises(InputError, match=f"{cause} for 2018-04-09 10:30"):
        inputs.settle()
    statement = inputs.settle(provisional=True)
    assert (statement.provisional, statement.totals["v1"]) == (True, 3000)
    assert [f"{each.start:%H:%M}" for each in statement.left_out] == ["10:30"]


def test_a_doubled_slot_is_refused_even_provisionally(inputs):
    with pytest.raises(InputError, match="2018-04-09 10:00"):
        inputs.contract(UP).meter(HEADING, (DAY, ON, ON), (DAY, OFF)).settle(provisional=True)


def test_a_month_needs_all_its_slots_and_no_others(inputs):
    inputs.contract(UP).meter(HEADING, ("2018-04-30 23:00", "1,", None, *["100,101"] * (31 * 48 + 1)))
    assert inputs.settle(month="2018-05").totals["v1"] == 31 * 48 * 10
    with pytest.raises(InputError, match="2018-06-01 00:30 to 2018-06-30 23:30"):
        inputs.settle(month="2018-06")


@pytest.mark.parametrize(("slots", "million"), [(1, 1), (4, 1), (5, 2), (16, 2), (17, 3), (112, 3), (113, 4)])
def test_a_start_is_priced_by_the_stop_before_it(inputs, slots, million):
    statement = inputs.contract(UP).meter(HEADING, (DAY, ON, *[OFF] * slots, ON)).settle()
    assert statement.totals["v3"] == million * 10**6


def test_an_avoided_start_is_paid_back_and_an_unfinished_stop_is_not_a_start(inputs):
    statement = inputs.contract(UP).meter(HEADING, (DAY, ON, "0,25000", ON, OFF)).settle()
    assert statement.totals["v3"] == -(10**6)


def test_a_stop_from_before_the_file_needs_its_beginning(inputs):
    inputs.meter(HEADING, (DAY, "0,0", "0,25000", ON))
    with pytest.raises(InputError, match="stopped_since"):
        inputs.contract(UP).settle()
    assert inputs.contract(UP, stopped_since="2018-04-09T02:30:00").settle().totals["v3"] == -(10**6)
    inputs.contract(UP, stopped_since="2018-04-09T02:30:00", planned_stopped_since="2018-04-09T10:00:00")
    assert inputs.settle().totals["v3"] == 10**6
    with pytest.raises(InputError, match="began later"):
        inputs.contract(UP, stopped_since="2018-04-10T00:00:00").settle()


def test_exact_times_take_precedence(inputs):
    stops = "".join(
        f"[[stops]]\noff_line_at = 2018-04-09T{off}\non_line_at = 2018-04-09T{on}\n"
        for off, on in [("10:29:59", "12:30:00"), ("13:05:00", "13:20:00")]
    )
    statement = inputs.contract(UP, bottom=stops).meter(HEADING, (DAY, ON, *[OFF] * 4, ON, ON)).settle()
    assert [line.amount for line in statement.lines if line.charge == "v3"] == [2 * 10**6, 10**6]


@pytest.mark.parametrize("rows", [("25000,", OFF), (OFF, None), (OFF, "25000,", OFF), (None, OFF)])
def test_a_stop_beside_a_gap_is_not_priced(inputs, rows):
    statement = inputs.contract(UP).meter(HEADING, (DAY, ON, *rows, ON)).settle(provisional=True)
    assert statement.totals["v3"] == 0
    assert any("V3 is unknown" in each.reason for each in statement.left_out)


def test_output_below_zero_is_a_stop_and_is_pointed_out(inputs):
    statement = inputs.contract(UP).meter(HEADING, (DAY, ON, "100,-100", ON)).settle()
    assert (statement.totals["v2"], statement.totals["v3"]) == (-1900, 10**6)
    assert any("below zero" in note.en and note.warning for note in statement.notes)
