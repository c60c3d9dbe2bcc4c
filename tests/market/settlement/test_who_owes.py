"""From files: who pays, when and why. Each excuse is tried at its edge, and `assess` must agree."""

from datetime import date, timedelta
from fractions import Fraction

import pytest

from groundwork.errors import InputError
from shirei.api.assessment import assess

CALL, UP, THERMAL = "dengen-1-prime-call", "dengen-2-up", "n-1-thermal-early-restart"
SOLAR = "n-1-solar-fit-3"
DAY, LAST = "2020-08-19", "2020-09-30 14:00"
# 8,000,000 yen × 1.5 ÷ (12 calls × 4 slots), for a contract of 2,000 kW.
SLOT_YEN = -250_000
STOPPED_DAY = Fraction(-8_000_000, 121)


def row(delivered=0, kw="", minutes="", flag=""):
    return f"3000,{3000 - delivered / 2},up,{kw},{minutes},{flag}"


NONE, FULL, REJECTED, IDLE = row(), row(2000), row(flag="rejected"), "3000,3000,,,,"


def table(name, **keys):
    return f"[[{name}]]\n" + "".join(f"{key.rstrip('_')} = {value}\n" for key, value in keys.items())


def notice(ordered, start="14:00", **keys):
    return table("notices", start=f"{DAY}T{start}:00", ordered_at=f"{DAY}T{ordered}", **keys)


def shortfalls(inputs, *runs, bottom="", **keys):
    """The statement, and each slot's degree of shortfall or the words that excuse it."""
    inputs.contract(CALL, bottom=bottom, loss_rate=0, **keys)
    statement = inputs.meter("plan_kwh,actual_kwh,command,command_kw,command_minutes,flag", *runs).settle()
    lines = [line for line in statement.lines if line.charge == "shortfall_rebate"]
    assert sum(line.amount for line in lines) == statement.totals["shortfall_rebate"]
    (judged,) = assess(inputs.meter_file, contract=inputs.contract_file)["assessments"]
    slots = {slot["start"]: slot for slot in judged["slots"]}
    assert [slots[line.start]["remark"] for line in lines] == [line.remark for line in lines]
    found = [slots[line.start]["ratio"] for line in lines]
    assert [line.amount < 0 for line in lines] == [ratio is not None and ratio < 1 for ratio in found]
    pairs = zip(lines, found, strict=True)
    return statement, [line.remark if ratio is None else 1 - ratio for line, ratio in pairs]


def matches(found, expected):
    return len(found) == len(expected) and all(
        want in str(got) if isinstance(want, str) else got == Fraction(str(want))
        for got, want in zip(found, expected, strict=True)
    )


@pytest.mark.parametrize(
    ("rows", "bottom", "expected"),
    [
        # A lowered order is owed, and no more. The 90% applies to it.
        ([row(1000, 1000), row(900, 1000), row(899, 1000), row(2000, 1000)], "", [0, 0.05, 0.5, 0]),
        ([row(2000, 3000), row(1799, 3000), row(1000, -1000), row(0, 0)], "", [0, 1, 0, 1]),
        # Two hours, from wherever the call begins.
        ([NONE] * 6, "", [1, 1, 1, 1, "first 2 h", "first 2 h"]),
        ([row(minutes=5), *[NONE] * 4], "", ["5 minutes", 1, 1, 1, "first 2 h"]),
        ([*[FULL] * 4, IDLE, NONE], "", [0, 0, 0, 0, 1]),
        ([*[FULL] * 4, row(minutes=20), NONE], "", [0, 0, 0, 0, "20 minutes", 1]),
        (
            [*[FULL] * 3, row(minutes=20), *[NONE] * 4],
            notice("09:00:00", "16:00"),
            [0, 0, 0, "20 minutes", 1, 1, 1, 1],
        ),
        # Three hours' notice, for the call and for a rise.
        ([NONE] * 4, notice("11:00:05"), [1, 1, 1, 1]),
        ([NONE] * 4, notice("11:00:06"), ["notice", 1, 1, 1]),
        ([NONE] * 4, notice("13:00:00"), ["notice"] * 4),
        ([row(1000)] * 4, notice("09:00:00", kw=1000) + notice("12:00:00"), [0, 0, 1, 1]),
        # A rejection excuses only an order that went beyond the contract.
        ([REJECTED] * 4, "", [1, 1, 1, 1]),
        ([row(kw=2001, flag="rejected")] * 4, "", ["could be rejected"] * 4),
        ([REJECTED] * 5, "", [*["could be rejected"] * 4, "first 2 h"]),
        ([NONE] * 4 + [REJECTED], "", [1, 1, 1, 1, "first 2 h"]),
        ([REJECTED] * 4, notice("11:30:00"), ["notice", *["could be rejected"] * 3]),
        (
            [REJECTED] * 5,
            notice("09:00:00", order='"a"') + notice("09:00:00", "16:00", order='"b"'),
            [1, 1, 1, 1, "first 2 h"],
        ),
        # Outages.
        ([NONE], table("outages", from_=DAY), [1]),
        ([NONE], table("outages", from_=DAY, planned="true"), ["planned work"]),
        ([NONE], table("outages", from_="2020-08-18T23:59:00", to=DAY), ["earlier day"]),
        ([NONE], table("outages", from_="2020-08-18") + table("outages", from_=DAY), ["earlier day"]),
        ([NONE], table("outages", from_="2020-08-17") + table("outages", from_=DAY), [1]),
        ([NONE], table("outages", from_="2020-08-18", to=DAY, cause='"force-majeure"'), ["earlier day"]),
        ([NONE] * 2, table("outages", from_="2020-08-18", to=f"{DAY}T14:30:00"), ["earlier day", 1]),
        ([NONE], table("outages", from_=DAY, cause='"tso"'), ["TSO caused"]),
        (
            [NONE],
            table("outages", from_="2020-08-18", to=DAY, available_kw=500) + table("outages", from_=DAY),
            [0.25],
        ),
        (
            [NONE],
            table(
                "outages",
                from_=DAY,
                planned="true",
                substitute_offered_at="2020-08-18T12:00:00",
                substitute_accepted="true",
            ),
            [1],
        ),
        # A lowered order, on the first day of an agreed partial capacity.
        ([row(500, 1000), row(400, 400)], table("outages", from_=DAY, available_kw=500), [0.25, 0]),
    ],
)
def test_what_each_slot_of_a_call_owes(inputs, rows, bottom, expected):
    statement, found = shortfalls(inputs, (f"{DAY} 13:30", IDLE, *rows, IDLE), bottom=bottom)
    assert matches(found, expected), found
    owed = sum(degree for degree in found if not isinstance(degree, str))
    assert statement.totals["shortfall_rebate"] == SLOT_YEN * owed


def test_a_call_that_begins_before_the_hours_has_used_that_time(inputs):
    _, found = shortfalls(inputs, (f"{DAY} 08:00", *[NONE] * 5))
    assert matches(found, ["weekday hours", "weekday hours", 1, 1, "first 2 h"])


def test_a_contract_may_have_another_notice_and_duration(inputs):
    keys = {"bottom": notice("13:30:00"), "notice_minutes": 60, "duration_hours": 1.5}
    assert matches(shortfalls(inputs, (f"{DAY} 14:00", *[NONE] * 4), **keys)[1], ["60", 1, 1, "1.5 h"])


def calls(count, rows, time="14:00", first=date(2020, 8, 31)):
    days = (first + timedelta(days) for days in range(40))
    return [(f"{day} {time}", *rows) for day in [day for day in days if day.weekday() < 5][:count]]


@pytest.mark.parametrize(
    ("keys", "last"),
    [
        ({}, Fraction(12, 13)),
        ({"call_limit": 13}, Fraction(12, 13)),
        ({"call_limit": 12}, 0),
        ({"call_limit": 14, "earlier_calls": 1}, Fraction(12, 14)),
        ({"call_limit": 14, "earlier_calls": 2}, 0),
    ],
)
def test_a_call_beyond_the_limit_is_best_effort(inputs, keys, last):
    statement, found = shortfalls(inputs, *calls(12, [FULL] * 4), (LAST, *[NONE] * 4), **keys)
    assert statement.totals["shortfall_rebate"] == 4 * SLOT_YEN * last
    assert matches(found[-1:], [1 if last else "limit"])


def test_calls_at_night_neither_use_the_limit_nor_thin_the_rebate(inputs):
    runs = *calls(13, [FULL] * 4, "21:00"), (LAST, *[NONE] * 4)
    assert shortfalls(inputs, *runs, call_limit=12)[0].totals["shortfall_rebate"] == 4 * SLOT_YEN


def test_the_limit_begins_again_in_april(inputs):
    runs = *calls(12, [FULL] * 4), ("2021-07-01 14:00", *[NONE] * 4)
    assert shortfalls(inputs, *runs, call_limit=12)[0].totals["shortfall_rebate"] == 4 * SLOT_YEN


@pytest.mark.parametrize(("planned", "slots", "days"), [("false", 4, 2), ("true", 0, 3)])
def test_each_day_of_an_outage_has_one_rebate(inputs, planned, slots, days):
    bottom = table("outages", from_=DAY, to="2020-08-21", planned=planned)
    statement, _ = shortfalls(inputs, *calls(3, [NONE] * 4, first=date(2020, 8, 19)), bottom=bottom)
    assert statement.totals["shortfall_rebate"] == slots * SLOT_YEN
    assert sum(fee.amount for fee in statement.fees if fee.charge == "outage_rebate") == days * STOPPED_DAY


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        ([row(kw=2001)], {}, "over the contract's 2,000 kW"),
        ([NONE], {"call_limit": 11}, "none under 12"),
        ([NONE], {"call_limit": 12, "calls": 13}, "give earlier_calls"),
        ([NONE], {"bottom": table("outages", from_=DAY, planned="true", available_kw=9)}, "new trouble"),
    ],
)
def test_what_is_doubtful_is_a_warning(inputs, rows, keys, words):
    statement, _ = shortfalls(inputs, (f"{DAY} 14:00", *rows), **keys)
    assert [note.warning for note in statement.notes if words in note] == [True]


def test_a_months_statement_says_why_a_slot_is_excused(inputs):
    shortfalls(inputs, (f"{DAY} 14:00", *[NONE] * 5))
    assert any("16:00. Not assessed: it is after" in note for note in inputs.settle(month="2020-08").notes)


def test_with_both_contracts_the_fee_and_the_rebate_stay_and_the_energy_goes(inputs):
    statement, _ = shortfalls(inputs, (f"{DAY} 14:00", FULL, row(-100)), energy_under='"dengen-2"')
    assert statement.totals == {"v1": 0, "v2": 0, "imbalance": 0, "shortfall_rebate": SLOT_YEN}
    assert statement.fees[0].amount == 666_666


ON, OFF, EXTRA, STILL = "25000,25000", "25000,0", "0,25000", "0,0"
SINCE = "2018-04-09T06:00:00"
BOTH = {"stopped_since": SINCE, "planned_stopped_since": SINCE}


def stop(off, on, **keys):
    return table("stops", off_line_at=f"2018-04-09T{off}:00", on_line_at=f"2018-04-09T{on}:00", **keys)


@pytest.mark.parametrize(
    ("rows", "keys", "million"),
    [
        ([ON, OFF, ON], {"bottom": stop("10:30", "11:00", cause='"contractor"')}, 0),
        # Late for its planned start, by its own fault and so long that the mode differs.
        ([ON, STILL, *[OFF] * 5, ON], {"bottom": stop("10:30", "13:30", cause='"contractor"')}, 0),
        ([ON, STILL, *[OFF] * 5, ON], {}, 1),
        ([ON, STILL, OFF], {"bottom": stop("10:30", "11:00", planned="true", cause='"contractor"')}, 0),
        # Starts in the first slot.
        ([OFF, ON], BOTH, 0),
        ([ON, ON], BOTH, 0),
        ([ON, ON], {"stopped_since": SINCE}, 0),
        ([OFF, OFF], BOTH, -2),
        ([EXTRA, ON], BOTH, 0),
        ([EXTRA, STILL], BOTH, 2),
        ([ON, ON], {"planned_stopped_since": SINCE}, -2),
        ([OFF, ON], {"stopped_since": SINCE}, 2),
    ],
)
def test_v3_is_for_what_the_tso_changed(inputs, rows, keys, million):
    statement = inputs.contract(UP, **keys).meter("plan_kwh,actual_kwh", ("2018-04-09 10:00", *rows)).settle()
    assert statement.totals["v3"] == million * 10**6


def test_a_file_says_that_it_takes_a_start_as_ordered(inputs):
    statement = inputs.contract(UP).meter("plan_kwh,actual_kwh", ("2018-04-09 10:00", ON, OFF, ON)).settle()
    assert any('cause = "contractor"' in note for note in statement.notes)


def test_a_notice_that_ends_before_it_starts_is_refused(inputs):
    with pytest.raises(InputError, match="later than `start`"):
        shortfalls(inputs, (f"{DAY} 14:00", NONE), bottom=notice("09:00:00", end=f"{DAY}T13:00:00"))


def tripped(inputs, actuals, **keys):
    prices = {"supply_price": 20, "own_price": 16, "fit_price": 30, "avoided_cost": 15}
    inputs.contract(THERMAL, **prices | keys)
    return inputs.meter("plan_kwh,actual_kwh", ("2023-04-03 10:00", *(f"1000,{kwh}" for kwh in actuals)))


@pytest.mark.parametrize(
    ("actuals", "restart", "warning"),
    [
        ([500, 0, 0, 0, 0, 0], 3_000_000, None),
        ([500, 0, 0, 0, 0, 0, 0], 0, "No restart cost"),
        ([500, 0, 0, 0, 100, 600, 1000], 3_000_000, "have 700 kWh"),
    ],
)
def test_a_restart_is_checked_against_the_meter(inputs, actuals, restart, warning):
    statement = tripped(inputs, actuals).settle()
    assert statement.totals["restart"] == restart
    warnings = [note for note in statement.notes if note.warning and "restart" in note]
    assert [warning in note for note in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("last", "restart"), [("30000,0", 0), ("0,0", 100_000), ("30000,1", 100_000)])
def test_a_plant_with_no_fuel_has_not_restarted_if_it_misses_its_plan(inputs, last, restart):
    rows = ("2023-04-03 10:00", *["30000,0"] * 9, last)
    statement = inputs.contract(SOLAR).meter("plan_kwh,actual_kwh", rows).settle()
    assert statement.totals["restart"] == restart


@pytest.mark.parametrize(
    ("source", "payments"),
    [
        ("fit-2", {"contractor": ["replacement"], "owner": ["fit", "restart"]}),
        ("fit-3", {"owner": ["fit", "restart"]}),
        ("fit-2-retail", {None: ["replacement", "fit", "restart"]}),
    ],
)
def test_under_fit_the_tso_pays_the_owner_apart(inputs, source, payments):
    (month,) = tripped(inputs, [0] * 6, source=f'"{source}"').settle().as_data()["invoice"]["months"]
    assert {each.get("payee"): list(each["charges"]) for each in month["payments"]} == payments


def test_a_restart_within_the_trips_own_slot_cannot_be_doubted(inputs):
    statement = tripped(inputs, [500, 0, 0], restarted_at="2023-04-03T10:25:00").settle()
    assert statement.totals["restart"] == 3_000_000


def test_only_a_partial_capacity_that_was_missed_is_warned_of(inputs):
    bottom = table("outages", from_=DAY, planned="true", available_kw=500)
    statement, _ = shortfalls(
        inputs, (f"{DAY} 14:00", row(500), IDLE), ("2020-08-20 14:00", NONE), bottom=bottom
    )
    assert not any("new trouble" in note for note in statement.notes)


def test_a_slot_at_its_plan_needs_no_price(inputs):
    inputs.contract(UP).meter("plan_kwh,actual_kwh", ("2018-04-09 10:00", ON, "51000,51000"))
    assert list(inputs.settle().lines) == []


def test_a_work_limit_of_zero_leaves_nothing_to_settle(inputs):
    tripped(inputs, []).meter("plan_kwh,actual_kwh,limit_kwh", ("2023-04-03 10:00", *["1000,0,0"] * 6))
    assert inputs.settle().totals["settled_kwh"] == 3000


def test_one_kwh_shows_that_a_plant_ran_again(inputs):
    assert tripped(inputs, [500, 0, 0, 0, 0, 0, 1]).settle().totals["restart"] == 3_000_000


@pytest.mark.parametrize("plans", [[40_000], [40_000, 20_000], [40_000, 20_000, 10]])
def test_a_trip_at_sunset_is_settled(inputs, plans):
    rows = [f"{plan},{20_000 * (n == 0)}" for n, plan in enumerate([*plans, *[0] * (9 - len(plans))])]
    statement = inputs.contract(SOLAR).meter("plan_kwh,actual_kwh", ("2023-04-03 10:00", *rows)).settle()
    assert statement.totals["settled_kwh"] == sum(plans) - 20_000


def test_a_spike_in_a_trips_plan_is_still_refused(inputs):
    inputs.contract(SOLAR).meter("plan_kwh,actual_kwh", ("2023-04-03 10:00", "900000,0", *["1000,0"] * 8))
    with pytest.raises(InputError, match="far beyond"):
        inputs.settle()
