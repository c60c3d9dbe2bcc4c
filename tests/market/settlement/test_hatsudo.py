"""発動指令電源 for 2,000 kW at 3,600 yen: 7,200,000 yen a year, so a kWh short costs 110 yen."""

import json
from datetime import date, datetime, time, timedelta

import pytest

from market.calendar import Calendar

WEEKDAYS = Calendar().weekdays(date(2026, 7, 1), date(2026, 7, 31))


@pytest.fixture
def settled(shirei, tmp_path):
    def settle(calls, *options, keys="contract_kw = 2000\ncapacity_price = 3600"):
        """`calls` holds each day's delivery in kW, by slot from 14:00."""
        rows = [
            f"{datetime.combine(day, time(14)) + timedelta(minutes=30 * n)},5000,{5000 - kw * 0.48},up"
            for day, kws in calls.items()
            for n, kw in enumerate(kws)
        ]
        (tmp_path / "m.csv").write_text(
            "\n".join(["start,plan_kwh,actual_kwh,command", *rows]), encoding="utf-8"
        )
        contract = f'product = "hatsudo-shirei"\nresource = "demand"\nloss_rate = 0.04\n{keys}'
        (tmp_path / "c.toml").write_text(contract, encoding="utf-8")
        ran = shirei("settle", tmp_path / "c.toml", tmp_path / "m.csv", "--json", *options)
        return json.loads(ran.out) if ran.out else ran.err

    return settle


def test_a_surplus_offsets_nothing_and_a_negative_delivery_counts_as_none(settled):
    found = settled({WEEKDAYS[0]: [3000, 2000, 1500, -500, 2000, 2000]})
    assert found["totals"]["penalty"] == str(-110 * (250 + 1000))
    assert [payment["total"] for payment in found["invoice"]["months"][0]["payments"]] == [
        "660000",
        "-151250",
    ]


def test_march_takes_the_remainder_of_the_truncated_contract(settled):
    keys = "bid_kw = 2001\nadjustment_factor = 0.95\ncapacity_price = 3496"  # 1,900 kW, and 6,642,400 yen
    fees = settled({WEEKDAYS[0]: [2000] * 6}, "--year", 2026, keys=keys)["fees"]
    assert [fee["amount"] for fee in fees] == ["553533"] * 11 + ["553537"]


def test_a_13th_call_costs_nothing_and_what_is_beyond_the_yearly_amount_bears_no_tax(settled):
    found = settled(dict.fromkeys(WEEKDAYS[:13], [0] * 6))
    assert found["totals"]["penalty"] == "-7920000"
    assert [payment["total"] for payment in found["invoice"]["months"][0]["payments"]] == [
        "660000",
        "-7920000",
        "-720000",
    ]


def test_earlier_calls_count_towards_the_twelve(settled):
    keys = "contract_kw = 2000\ncapacity_price = 3600\nearlier_calls = 11"
    assert settled(dict.fromkeys(WEEKDAYS[:2], [0] * 6), keys=keys)["totals"]["penalty"] == "-660000"


def test_a_call_whose_rows_are_missing_is_not_settled(settled):
    assert "the meter file has no row for 2026-07-01 16:00 to" in settled({WEEKDAYS[0]: [2000] * 4})


@pytest.mark.parametrize(
    ("tests", "remaining_kw", "penalty"),
    [
        ([[2000] * 6], "2000", "0"),
        ([[1400] * 3 + [2600] * 3], "1700", "-54000"),
        ([[999] * 6], "0", "-360000"),
        ([[999] * 6, [1000] * 6], "1000", "-180000"),
    ],
)
def test_what_an_effectiveness_test_falls_short_leaves_the_contract(settled, tests, remaining_kw, penalty):
    found = settled(
        dict(zip(WEEKDAYS, tests, strict=False)),
        keys="contract_kw = 2000\ncapacity_price = 3600\neffectiveness_test = true",
    )
    assert (found["test"]["remaining_kw"], found["totals"]["exit_penalty"], found["fees"]) == (
        remaining_kw,
        penalty,
        [],
    )


def test_a_generator_delivers_what_it_sends_over_its_plan(inputs):
    contract = 'product = "hatsudo-shirei"\nresource = "generator"\ncontract_kw = 2000\ncapacity_price = 3600'
    inputs.contract_file.write_text(contract, encoding="utf-8")
    inputs.meter("plan_kwh,actual_kwh,command", ("2026-07-01 14:00", *["500,1400,up"] * 6))
    assert inputs.settle().totals["penalty"] == -110 * 6 * 100
