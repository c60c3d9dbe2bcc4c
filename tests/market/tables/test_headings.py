"""Headings that say more than a column's name, and those that nearly say it."""

from decimal import Decimal

import pytest

from groundwork.errors import InputError
from groundwork.instants import show
from market.outage.units import BidUnit
from market.settlement.dengen1.charges import COLUMNS as CALL_COLUMNS
from market.settlement.n1.slots import COLUMNS as TRIP_COLUMNS
from market.tables import Column, read_records
from market.tender.bids import read_bids

TRIP = "start,plan_kwh,actual_kwh,{}\n2026-07-01 10:00,9,1,{}"


@pytest.mark.parametrize(
    "heading", ["limt_kwh", "Limits", "limit_kwh (work)", "発電上限電力量(kWh)", "output_limit_kwh"]
)
def test_a_work_limit_is_never_dropped_for_its_heading(meter, heading):
    text = TRIP.format(heading, 5)
    with pytest.raises(InputError, match=r"column D: .* nearly the heading of limit_kwh"):
        meter(text, TRIP_COLUMNS)
    assert meter(text, TRIP_COLUMNS, chosen={"limit_kwh": "D"}, unit="kWh")["limit_kwh"] == [5]
    assert meter(text, TRIP_COLUMNS, chosen={"limit_kwh": "none"})["limit_kwh"] == [None]


@pytest.mark.parametrize("heading", ["作業制約(kWh)", "limit (%)"])
def test_a_column_that_could_be_a_limit_is_named_in_both_languages(meter, heading):
    (note,) = meter(TRIP.format(heading, 5), TRIP_COLUMNS).notes
    en, ja = note.en, note.ja
    assert note.warning
    assert f"{heading!r} is not used. If it is limit_kwh" in en
    assert f"{heading!r} 列は使用していません" in ja


@pytest.mark.parametrize(
    ("heading", "cell"), [("area", "tokyo"), ("備考", "1号機"), ("limt_kwh", ""), ("delivery_kwh", 3)]
)
def test_other_columns_pass_without_a_word(meter, heading, cell):
    assert meter(TRIP.format(heading, cell), TRIP_COLUMNS).notes == []


def test_a_text_column_is_not_dropped_for_a_unit(meter):
    columns = [Column("name", "text"), Column("until", "text", required=False)]
    with pytest.raises(InputError, match="nearly the heading of until"):
        meter("name,until (h)\na,17", columns, read_records)


def test_the_hours_of_a_bid_may_have_their_unit(tmp_path):
    path = tmp_path / "bids.csv"
    path.write_text(
        "name,offered_kw,capacity_price,price_cap,duration_hours,response_minutes,提供開始(h),to_hour (h)\n"
        "a,1000,1,1,2,60,13,17",
        encoding="utf-8",
    )
    assert read_bids(path, ["北陸"], None)[0][0].available_hours == 4


def test_a_charge_in_yen_is_not_read_as_a_price(meter):
    text = "start,plan_kwh,actual_kwh,command,インバランス料金(円)\n2026-07-01 10:00,9,1,up,1250"
    table = meter(text, CALL_COLUMNS)
    assert table["imbalance_price"] == [None]
    assert "If it is imbalance_price" in table.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "日付,時刻(終了),plan_kwh,actual_kwh\n2026/7/21,10:30,3000,2000",
        "Time (period ending),plan_kwh,actual_kwh\n2026-07-21 10:30,3000,2000",
        "日付,時刻(開始～終了),plan_kwh,actual_kwh\n2026/7/21,10:00～10:30,3000,2000",
        "start (UTC+0),plan_kwh,actual_kwh\n2026-07-21 01:00,3000,2000",
        "start (UTC+05:30),plan_kwh,actual_kwh\n2026-07-21 06:30,3000,2000",
        "start (GMT-5),plan_kwh,actual_kwh\n2026-07-20 20:00,3000,2000",
        "time (end; UTC),plan_kwh,actual_kwh\n2026-07-21 01:30,3000,2000",
        "Time zone: UTC\nstart,plan_kwh,actual_kwh\n2026-07-21 01:00,3000,2000",
        "Exported at 03:00 UTC\nstart,plan_kwh,actual_kwh\n2026-07-21 10:00,3000,2000",
        "日付,コマ,時刻,plan_kwh,actual_kwh\n2026/7/21,21,10:30,3000,2000",
        "start,plan_kwh,actual_kwh\n7/21/26 10:00,3000,2000\n\nGenerated on 2026-08-01",
        "start,①計画値(送電端)(kWh),②実績値(kWh)※1\n2026-07-21 10:00,3000,2000",
        "start,Planned energy (MWh),実績値(×1000kWh)\n2026-07-21 10:00,3,2",
    ],
)
def test_what_a_heading_says_is_read(meter, text):
    table = meter(text)
    assert [*map(show, table.starts), *table["plan_kwh"], *table["actual_kwh"]] == [
        "2026-07-21 10:00",
        3000,
        2000,
    ]


def test_slots_counted_from_a_call_are_not_those_of_the_day(meter):
    text = "日付,コマ,時刻,plan_kwh,actual_kwh\n2026/7/21,1,14:00,3,2"
    with pytest.raises(InputError, match="'14:00' is not in the slot that its row numbers"):
        meter(text)
    assert show(meter(text, chosen={"time": "時刻"}).starts[0]) == "2026-07-21 14:00"


def test_a_unit_line_that_the_headings_overrule_is_a_warning(meter):
    (note,) = meter("単位：MWh\nstart,plan_kwh,actual_kwh\n2026-07-21 10:00,3,2").notes
    assert note.warning


def test_a_day_per_row_may_hold_commands_and_prices(meter):
    rows = {"ベースライン(kWh)": "9", "実績値(kWh)": "1", "指令": "上げ", "インバランス単価(\\/kWh)": "12.5"}
    lines = [f"2026/7/21,{item}," + ",".join([""] * 20 + [cell] + [""] * 27) for item, cell in rows.items()]
    table = meter("\n".join(["日付,項目," + ",".join(map(str, range(1, 49))), *lines]), CALL_COLUMNS)
    assert table["command"] == [None] * 20 + ["up"] + [None] * 27
    assert table["imbalance_price"][20] == Decimal("12.5")


def test_a_no_break_space_makes_no_second_name(meter):
    table = meter("unit\nLNG plant\nLNG\xa0plant", [Column("unit", "text")], read_records)
    unit = BidUnit(name="LNG\xa0plant", assessed_kw=1, machines={"No.\xa01": 1})
    assert [*table["unit"], unit.name, *unit.machines] == ["LNG plant"] * 3 + ["No. 1"]
