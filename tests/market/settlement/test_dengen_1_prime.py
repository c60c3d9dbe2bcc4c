from fractions import Fraction

import pytest

from groundwork.errors import InputError

CALL = "dengen-1-prime-call"
HEADING = "plan_kwh,actual_kwh,command"
WEDNESDAY = "2020-08-19 14:00"
FULL, NONE, IDLE = "3000,2040,up", "3000,3000,up", "3000,3000,"
# 8,000,000 yen × 1.5 ÷ (12 calls × 4 slots)
FAILED_SLOT = -250_000
# July to September 2020 had 21 + 20 + 20 weekdays, and December to February 23 + 19 + 18.
STOPPED_DAY = Fraction(-8_000_000, 121)


def outage(**keys):
    return "[[outages]]\n" + "".join(f"{key.rstrip('_')} = {value}\n" for key, value in keys.items())


def outage_rebate(statement):
    return sum(line.amount for line in statement.fees if line.charge == "outage_rebate")


@pytest.mark.parametrize(
    ("row", "totals"),
    [
        ("1000,2000,up,", {"v1": 1000 * 45}),
        ("2000,1000,up,20", {"imbalance": -1000 * 20, "shortfall_rebate": FAILED_SLOT}),
        ("1000,2000,down,", {}),
        ("2000,1000,down,", {"v2": -1000 * 8}),
        ("2000,1000,,", {}),
        ("2000,,,", {}),
    ],
)
def test_the_four_cases_for_a_generator(inputs, row, totals):
    inputs.contract(CALL, resource='"generator"', loss_rate=None)
    statement = inputs.meter(f"{HEADING},imbalance_price", (WEDNESDAY, row)).settle()
    assert statement.totals == {"v1": 0, "v2": 0, "imbalance": 0, "shortfall_rebate": 0} | totals


def test_the_cap_holds_for_v2_too(inputs):
    statement = inputs.contract(CALL, price_cap=5).meter(HEADING, (WEDNESDAY, "3000,3096,down")).settle()
    assert statement.totals["v2"] == -100 * 5


def test_the_imbalance_price_comes_from_the_column_then_the_contract(inputs):
    inputs.meter(f"{HEADING},imbalance_price", (WEDNESDAY, "3000,3096,up,20", "3000,3096,up,"))
    assert inputs.contract(CALL, imbalance_price=7).settle().totals["imbalance"] == -2700
    with pytest.raises(InputError, match="no imbalance_price for 2020-08-19 14:30"):
        inputs.contract(CALL).settle()
    totals = inputs.settle(provisional=True).totals
    assert (totals["imbalance"], totals["shortfall_rebate"]) == (-2000, 2 * FAILED_SLOT)


def test_price_files_are_joined_and_must_agree(inputs):
    for name, row in [("a", "14:00,20"), ("b", "14:30,30"), ("c", "14:30,31")]:
        (inputs.folder / f"{name}.csv").write_text(f"start,price\n2020-08-19 {row}", encoding="utf-8")
    inputs.meter(HEADING, (WEDNESDAY, "3000,3096,up", "3000,3096,up"))
    inputs.contract(CALL, imbalance_price='[{file = "a.csv"}, {file = "b.csv"}]')
    assert inputs.settle().totals["imbalance"] == -5000
    with pytest.raises(InputError, match="31 here, but 30"):
        inputs.contract(CALL, imbalance_price='[{file = "b.csv"}, {file = "c.csv"}]').settle()


@pytest.mark.parametrize(
    ("start", "top", "assessed"),
    [
        ("2020-08-19 08:30", "", False),
        ("2020-08-19 09:00", "", True),
        ("2020-08-19 19:30", "", True),
        ("2020-08-19 20:00", "", False),
        ("2020-08-22 14:00", "", False),
        ("2020-09-22 14:00", "", False),
        ("2020-10-01 14:00", "", False),
        ("2020-10-01 14:00", "season_months = [10]", True),
        (WEDNESDAY, "closed_days = [2020-08-19]", False),
        (WEDNESDAY, "closes = 14:00:00", False),
    ],
)
def test_shortfall_is_assessed_in_the_weekday_hours_only(inputs, start, top, assessed):
    statement = inputs.contract(CALL, top).meter(HEADING, (start, NONE)).settle()
    assert statement.totals["shortfall_rebate"] == FAILED_SLOT * assessed


def test_more_than_twelve_calls_thin_the_rebate(inputs):
    # Of these 20 days, 6 are on a weekend and do not count. Wednesday's four hours are one call.
    days = [(f"2020-09-{day:02} 14:00", *[FULL] * 4) for day in range(1, 21)]
    inputs.meter(HEADING, (WEDNESDAY, NONE, *[FULL] * 7), *days)
    assert inputs.contract(CALL).settle().totals["shortfall_rebate"] == FAILED_SLOT * 12 // 15
    assert inputs.contract(CALL, calls=24).settle().totals["shortfall_rebate"] == FAILED_SLOT // 2


@pytest.mark.parametrize(("actual", "degree"), [(2040, "0.5"), (2520, "0.5"), (2568, "0.55"), (2569, "1")])
def test_an_agreed_partial_capacity_moves_the_mark_and_the_cap(inputs, actual, degree):
    inputs.contract(CALL, bottom=outage(from_="2020-08-19", available_kw=1000))
    statement = inputs.meter(HEADING, (WEDNESDAY, f"3000,{actual},up")).settle()
    assert statement.totals["shortfall_rebate"] == FAILED_SLOT * Fraction(degree)
    assert outage_rebate(statement) == 0


def test_part_of_a_slot_is_paid_but_not_assessed(inputs):
    inputs.contract(CALL).meter(
        f"{HEADING},command_minutes,command_kw", (WEDNESDAY, "3000,2520,up,30,1000", "3000,2904,up,10,1000")
    )
    statement = inputs.settle()
    assert (statement.totals["v1"], statement.totals["shortfall_rebate"]) == (600 * 45, 0)
    assert any("only 10 minutes" in note.en for note in statement.notes)


def test_a_trip_costs_no_penalty(inputs):
    inputs.contract(CALL, bottom=outage(from_="2020-08-19T14:40:00", to="2020-08-20T15:00:00", cause='"n-1"'))
    statement = inputs.meter(HEADING, (WEDNESDAY, NONE, NONE, NONE)).settle()
    assert (statement.totals["shortfall_rebate"], outage_rebate(statement)) == (FAILED_SLOT, 0)


@pytest.mark.parametrize(
    ("outages", "days"),
    [
        (outage(from_="2020-09-18", to="2020-09-23"), 2),
        (outage(from_="2020-09-30", to="2020-12-01"), 2),
        (outage(from_="2020-09-01", available_kw=1500), "1/4"),
        (
            outage(from_="2020-09-01", available_kw=1500) + outage(from_="2020-09-01", available_kw=1000),
            "1/2",
        ),
        (outage(from_="2020-09-01T19:59:00", to="2020-09-02T09:00:00"), 1),
        (outage(from_="2020-09-01", cause='"force-majeure"'), 0),
        (
            outage(
                from_="2020-09-01", substitute_offered_at="2020-08-31T12:00:00", substitute_accepted="true"
            ),
            0,
        ),
        (outage(from_="2020-09-01", substitute_offered_at="2020-08-31T12:00:00"), 1),
        (
            outage(
                from_="2020-09-01",
                to="2020-09-03",
                substitute_offered_at="2020-08-31T12:01:00",
                substitute_accepted="true",
            ),
            1,
        ),
    ],
)
def test_the_outage_rebate(inputs, outages, days):
    statement = inputs.contract(CALL, bottom=outages).meter(HEADING, (WEDNESDAY, FULL)).settle()
    assert outage_rebate(statement) == STOPPED_DAY * Fraction(days)


def test_the_year_is_the_sum_of_its_months(inputs):
    inputs.contract(CALL, bottom=outage(from_="2020-09-01")).example_meter(CALL)
    year = inputs.settle(year=2020)
    months = [inputs.settle(month=f"{each.month:%Y-%m}") for each in year.invoice.months]
    assert [month.invoice.months[0] for month in months] == year.invoice.months
    assert [line.amount for line in year.fees if line.charge == "basic_fee"] == [666_666] * 11 + [666_674]
    assert [month.totals["shortfall_rebate"] for month in months] == [0] * 11 + [-525_000]
    assert any("525,000 yen so far" in note.en for note in months[4].notes)


@pytest.mark.parametrize(
    "rows", [(FULL, "3000,,up", FULL, FULL), (FULL, None, FULL, FULL), (IDLE, None, FULL, FULL, FULL, IDLE)]
)
def test_a_gap_in_a_call_is_neither_paid_nor_fined(inputs, rows):
    inputs.contract(CALL).meter(HEADING, (WEDNESDAY, *rows))
    for period in ({}, {"month": "2020-08"}, {"month": "2021-03"}):
        with pytest.raises(InputError, match="2020-08-19 14:30"):
            inputs.settle(**period)
    assert not inputs.settle(month="2020-09").provisional
    statement = inputs.settle(provisional=True)
    assert (statement.totals["v1"], statement.totals["shortfall_rebate"]) == (3 * 45_000, 0)
    assert len(statement.left_out) == 1


def test_a_file_of_calls_alone_settles_and_says_so(inputs):
    inputs.contract(CALL).meter(HEADING, ("2020-08-19 09:00", *[FULL] * 4), (WEDNESDAY, *[FULL] * 4))
    statement = inputs.settle()
    assert statement.totals["v1"] == 8 * 45_000
    assert any("2020-08-19 11:00 to 2020-08-19 13:30" in note.en for note in statement.notes)


def test_a_file_without_commands_is_not_settled_as_zero(inputs):
    with pytest.raises(InputError, match="command"):
        inputs.contract(CALL).meter("plan_kwh,actual_kwh", (WEDNESDAY, "3000,2000")).settle()
    notes = inputs.meter(HEADING, (WEDNESDAY, IDLE)).settle().notes
    assert any("no command in this period" in note.en and note.warning for note in notes)


def test_a_call_may_be_cut_short_by_a_gap_at_midnight(inputs):
    inputs.contract(CALL).meter(HEADING, ("2020-08-19 22:00", IDLE, FULL, FULL, FULL, None, IDLE))
    with pytest.raises(InputError, match="2020-08-20 00:00"):
        inputs.settle()
