"""One meter file, as people save it."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.instants import JST
from market.slots import slot_at
from market.tables import Column, read_records, read_series, read_slots, read_slots_by
from market.tables.headings import ACTUAL_KWH, COMMAND, COMMAND_KW, PLAN_KWH

DAY = date(2026, 7, 1)
HEAD = "start,plan_kwh,actual_kwh\n"
CLEAN = HEAD + "2026-07-01 10:00,3000,-1500\n2026-07-01 10:30,3100,2000.5\n"
JAPANESE = "日付,時刻,計画値(kWh),実績値(kWh)\n2026/7/1,10:00,3000,-1500\n2026/7/1,10:30,3100,2000.5\n"


def assert_clean(table):
    assert table.starts == [slot_at(DAY, 21), slot_at(DAY, 22)]
    assert all(start.tzinfo is JST for start in table.starts)
    assert table["plan_kwh"] == [3000, 3100]
    assert table["actual_kwh"] == [-1500, Decimal("2000.5")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_encodings_and_separators(meter, encoding, separator):
    assert_clean(meter(JAPANESE.replace(",", separator).replace("\n", "\r\n").encode(encoding)))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Start", "2026-07-01T10:00:00+09:00", "2026-07-01T10:30:00+09:00"),
        ("start", "2026-07-01T01:00:00Z", "2026-07-01 01:30 UTC"),
        ("start", "2026-06-30T20:00-05:00", "2026-06-30 20:30-05:00"),
        ("Time (UTC)", "2026-07-01 01:00", "2026-07-01 01:30"),
        ("日時", "令和8年7月1日 10時00分", "令和８年７月１日（水）　１０：３０"),
        ("日時", "2026年7月1日午前10時", "2026年07月01日 10時半"),
        ("start", "R8.7.1 10:00", "R08/07/01 10:30"),
        ("start", "202607011000", "20260701T103000"),
        ("start", "46204.416666667", "46204.4375"),
        ("start", "1 Jul 2026 10:00 AM", '"July 1, 2026 10:30"'),
        ("start", "01.07.2026 10:00", "01.07.2026 10:30"),
        ("end", "2026-07-01 10:30", "2026-07-01 11:00"),
        ("時間帯", "2026/7/1 10:00-10:30", "2026/7/1 10:30～2026/7/1 11:00"),
        ("年月日,時刻コード", "20260701,21", "20260701,22"),
        ("日付,コマ", "2026/7/1,第21コマ", "2026/7/1,22.0"),
        ("日付,コマ", "2026/7/1,10:00～10:30", "2026/7/1,10:30〜11:00"),
        ("日付,時間帯", "2026/7/1,10:00 - 10:29", ",10:30-10:59"),
        ("DATE,TIME", "2026-07-01 00:00:00,1000", "2026-07-01 00:00:00,1030"),
        ("年,月,日,時刻", "2026,7,1,10:00", "2026,7,1,10:30"),
        ("日付,開始時刻,終了時刻", "2026/7/1,10:00,10:30", "2026/7/1,10:30,11:00"),
        ("コマ,日時", "21,2026/7/1 10:00", "22,2026/7/1 10:30"),
    ],
)
def test_times(meter, heading, first, second):
    assert_clean(meter(f"{heading},plan_kwh,actual_kwh\n{first},3000,-1500\n{second},3100,2000.5\n"))


@pytest.mark.parametrize(
    ("above", "headings", "first", "second"),
    [
        ("", "PLAN KWH, Actual_kWh ", '"3,000",▲1500', '３１００,"２，０００．５"'),
        ("", "PlanKwh,ActualKwh", "3e3,(1500)", "+3100.00,2 000.5"),
        ("", "ベースライン[MWh],実績（ＭＷｈ）", "3,−1.5", "3.1,2.0005"),
        ("", "計画値(kW),実績値 kWh/h", "6000,△3000", "6200,4001"),
        ("", "計画万kW,実績(MW平均)", "0.6,-3", "0.62,4.001"),
        ("", "plan,actual", "3000 kWh,-1.5MWh", "6200 kW,2000.5kWh"),
        ("", "plan,actual\n,MWh,(kW)", "3,-3000", "3.1,4001"),
        ("7月分\n\n単位：千kWh\n", "計画,実績", "3,-1.5", "3.1,2.0005"),
        ("電力量(MWh) 一覧\n", "計画,実績", "3,-1.5", "3.1,2.0005"),
        (",MWh,kW\n", "計画,実績", "3,-3000", "3.1,4001"),
        (",電力量(MWh),,\n", "計画,実績,指令", "3,-1.5,上げ", "3.1,2.0005,なし"),
        ("契約電力(kW),500\nDate,2026-08-01\n", "plan_kwh,,actual_kwh,", "3000,,-1500,", "3100,,2000.5,"),
        (
            "",
            "plan_kwh,actual_kw,actual_kwh,measured_kwh,command_kw",
            "3000,1,-1500,1,5",
            "3100,1,2000.5,1,5",
        ),
    ],
)
def test_numbers_and_units(meter, above, headings, first, second):
    assert_clean(meter(f"{above}start,{headings}\n2026-07-01 10:00,{first}\n2026-07-01 10:30,{second}\n"))


def test_empty_rows_totals_remarks_and_a_repeated_header_are_not_data(meter):
    first, second = CLEAN.splitlines()[1:]
    table = meter(f"{HEAD}{second}\n,-,---\n  \n{HEAD}{first}\n合計,6100,500.5\n※速報値\n")
    assert_clean(table)
    assert "row 7: left out" in table.notes[0]
    assert table.place(0, "plan_kwh").endswith("meter.csv, row 6, column B (plan_kwh)")


def test_a_decimal_comma_is_seen_in_a_file_with_semicolons(meter):
    assert_clean(
        meter("start;plan_kwh;actual_kwh\n2026-07-01 10:00;3.000;-1.500\n2026-07-01 10:30;3.100;2.000,5")
    )


@pytest.mark.parametrize("cell", ["", " ", "-", "欠測", "N/A", "NaN"])
def test_a_cell_with_no_value_is_missing_and_never_zero(meter, cell):
    table = meter(f"{HEAD}2026-07-01 10:00,0,{cell}\n2026-07-01 11:30,1\n")
    assert (table["plan_kwh"], table["actual_kwh"], table["command"]) == ([0, 1], [None] * 2, [None] * 2)
    assert table.gaps() == [slot_at(DAY, 22), slot_at(DAY, 23)]
    assert not table.has("command")


def clock(number):
    return f"{number // 2}:{number % 2 * 30:02}"


@pytest.mark.parametrize(
    "period",
    [clock, lambda n: clock(n + 1), lambda n: f"{clock(n)}～{clock(n + 1)}", lambda n: str(n + 1)],
    ids=["starts", "ends", "ranges", "numbers"],
)
def test_a_day_per_row(meter, period):
    def row(label, base):
        return ",".join([label, *(str(base + number) for number in range(48)), "9"])

    lines = [",".join(["日付,項目,単位", *map(period, range(48)), "合計"])]
    lines += [row("2026/7/2,計画値,kWh", 148), row(",実績値,MWh", 248)]
    lines += [row("2026/7/1,実績値,MWh", 200), row("2026/7/1,計画値,kWh", 100), row("2026/7/1,差分,kWh", 0)]
    table = meter("\n".join(lines))
    assert table.starts == [slot_at(DAY, number + 1) for number in range(96)]
    assert table["plan_kwh"] == list(range(100, 196))
    assert table["actual_kwh"] == list(range(200_000, 296_000, 1000))
    assert "row 3, column E" in table.place(49, "actual_kwh")
    assert "差分" in table.notes[0]


def test_24_00_is_the_next_midnight(meter):
    table = meter(f"{HEAD}2026-07-01 23:30,1,1\n2026-07-01 24:00,2,2\n")
    assert table.starts == [slot_at(DAY, 48), slot_at(DAY, 49)]


def test_minutes_of_power_become_slots_and_a_slot_with_a_hole_is_missing(meter):
    rows = [f"2026-07-01 10:{minute:02},20" for minute in range(60) if minute != 45]
    table = meter("\n".join(["start,actual_kw", *rows]), [ACTUAL_KWH])
    assert table["actual_kwh"] == [10, None]
    assert "no value for 2026-07-01 10:30" in table.notes[-1]


def test_a_series_keeps_its_own_times(meter):
    text = (
        "時刻,指令値(MW),実績(kWh)\n2026/7/1 10:01:10,2,20\n2026/7/1 10:00:10,1,10\n2026/7/1 10:02:10,,30\n"
    )
    actual_kw = Column("actual_kw", unit="kW", aliases=(*ACTUAL_KWH.aliases, "output", "出力"))
    table = meter(text, [COMMAND_KW, actual_kw], read_series)
    assert (table.starts[0], table.step) == (
        datetime(2026, 7, 1, 10, 0, 10, tzinfo=JST),
        timedelta(minutes=1),
    )
    assert (table["command_kw"], table["actual_kw"]) == ([1000, 2000, None], [600, 1200, 1800])


def test_a_heading_without_a_unit_is_the_direction_and_with_one_the_power(meter):
    columns = [COMMAND, replace(COMMAND_KW, required=False)]
    alone = meter("start,指令\n2026-07-01 10:00,上げ", columns)
    both = meter("start,指令(MW),指令,command_minutes\n2026-07-01 10:00,2,下げ,30", columns)
    assert alone.columns == {"command": ["up"], "command_kw": [None]}
    assert both.columns == {"command": ["down"], "command_kw": [2000]}


def test_sites_are_read_apart(meter):
    text = "site,start,actual_kwh\nb,2026-07-01 10:00,2\né,2026-07-01 10:30,3\ne\u0301,2026-07-01 10:00,1\n"
    site = Column("site", "text")
    tables = meter(text, [ACTUAL_KWH], lambda path, *rest: read_slots_by(path, site, *rest))
    assert {name: table["actual_kwh"] for name, table in tables.items()} == {"b": [2], "é": [1, 3]}


def test_records_of_every_kind(meter):
    kinds = ("text", "flag", "date", "month", "instant")
    text = "text,flag,date,month,instant\nTotal,○,31/07/2026,令和8年7月,平成元年1月8日 9:05\n"
    text += "x,No,01/08/2026,Apr-24,\n"
    table = meter(text, [Column(kind, kind) for kind in kinds], read_records)
    assert [list(row.values()) for row in table.records()] == [
        ["Total", True, date(2026, 7, 31), DAY, datetime(1989, 1, 8, 9, 5, tzinfo=JST)],
        ["x", False, date(2026, 8, 1), date(2024, 4, 1), None],
    ]


@given(
    st.dictionaries(st.integers(1, 200), st.decimals(-(10**9), 10**9, places=3), min_size=1, max_size=30),
    st.sampled_from(["{:f}", '"{:,f}"', "{:e}"]),
    st.sampled_from(
        ["{0:%Y-%m-%d %H:%M}", "{0.year}/{0.month}/{0.day} {0.hour}:{0:%M}", "{0:%d %b %Y %I:%M %p}"]
    ),
)
def test_what_was_written_is_read_in_any_order_and_form(tmp_path_factory, values, number, stamp):
    written = {slot_at(DAY, slot): value for slot, value in values.items()}
    rows = [f"{stamp.format(slot)},{number.format(value)}" for slot, value in written.items()]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(["start,plan_kwh", *rows]), encoding="utf-8")
    assert list(read_slots(path, [PLAN_KWH]).by_start("plan_kwh").items()) == sorted(written.items())
