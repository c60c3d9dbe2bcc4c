"""What is wrong or ambiguous is named, with the option that decides it."""

import contextlib
import json
import pickle
import re
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundwork.errors import InputError
from groundwork.messages import message_of, render
from market.slots import slot_at
from market.tables import read_slots
from market.tables.headings import ACTUAL_KWH, COMMAND, PLAN_KWH

DAY = date(2026, 7, 1)
HEAD = "start,plan_kwh,actual_kwh\n"
ENDS = "".join(f"{slot_at(DAY, number):%Y-%m-%d %H:%M},1,1\n" for number in range(2, 50))
CLOSED_DAY = "日付,時刻,plan_kwh,actual_kwh\n2026/7/1,23:30,1,1\n2026/7/1,0:00,2,2"
HOURS = "".join(f"2026-07-01 {hour}:00,4,4\n" for hour in range(8))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (HEAD, "no rows below them"),
        ("start,plan_kwh\n2026-07-01 10:00,1", r"row 1: no column for actual_kwh \(or 実績"),
        (HEAD + "2026-07-01 10:00,1,x", r"meter.csv, row 2, column C \(actual_kwh\): 'x' is not a number"),
        (HEAD + "2026-07-01 10:00,1,inf", "not a number"),
        (HEAD + "2026-07-01 10:00,1,1e99", "too large"),
        (HEAD + "2026-07-01 10:00,1,5円", "unit of money"),
        (HEAD + "2026-07-01 10:00,1,\x1b[2J", r"'\\x1b\[2J'"),
        (HEAD + "2026-07-01 10:00,3,000,2900", "row 2: 4 cells under 3 headings"),
        (HEAD + '2026-07-01 10:00,1,"1\n2026-07-01 10:30,1,1', "row 2: a quotation mark"),
        (HEAD + "2026-02-30 10:00,1,1", "not a day of the calendar"),
        (HEAD + "2026-07-01 24:30,1,1", "from 0:00 to 24:00"),
        (HEAD + "2026-07-01 10:00,1,1\n,2,2", "row 3, column A .* has no date"),
        (HEAD + "2026-07-01,1,1\n2026-07-02,1,1", "no time of day"),
        (HEAD + "2026-07-01 10:00,1,1\n2026-07-01 10:35,1,1", "row 3, .* not on the boundary"),
        (
            HEAD + "2026-07-01 10:00,1,1\n2026-07-01T01:00Z,1,1",
            "row 3.* 2026-07-01 10:00 is doubled: see row 2",
        ),
        ("日付,コマ,plan_kwh,actual_kwh\n2026/7/1,49,1,1", "slot number from 1 to 48"),
        ("日付,コマ,plan_kwh,actual_kwh\n2026/7/1,48,1,1\n,1,1,1", "should hold this row's date"),
        ("契約電力 500 kW\nstart,plan,actual\n2026-07-01 10:00,1,1", "has no unit"),
        ("契約電力(kW): 500\nstart,plan,actual\n2026-07-01 10:00,1,1", "has no unit"),
    ],
)
def test_errors_name_the_place_and_the_cause(meter, text, message):
    with pytest.raises(InputError, match=message) as raised:
        meter(text)
    japanese = render(message_of(raised.value), "ja").partition("meter.csv")[2]
    assert not re.search(r"\b(row|column) \w|[a-z]+ [a-z]+ [a-z]+", japanese.replace("--column", ""))


def test_a_place_is_japanese_but_the_file_keeps_its_own_name(tmp_path):
    path = tmp_path / "a, row 1.csv"
    path.write_text(HEAD + "2026-07-01 10:00,1,x")
    with pytest.raises(InputError) as raised:
        read_slots(path, [ACTUAL_KWH])
    assert message_of(raised.value).ja == f"{path} 2 行目 C 列 (actual_kwh) の値 'x': 数値ではありません。"


def test_a_note_is_an_english_string_that_keeps_its_japanese_and_its_flag(meter):
    (note,) = meter("start,plan_kwh,actual_kwh\n2026-07-01 10:00,1,1", chosen={"other": "C"}).notes
    copied = pickle.loads(pickle.dumps(note))
    assert json.loads(json.dumps(copied)).endswith("this table has no such column.")
    assert copied.warning
    assert copied.ja.endswith("指定は使用していません。")


@pytest.mark.parametrize(
    ("text", "flag", "options", "slot", "plan"),
    [
        (HEAD + "01/07/2026 0:00,1,1", "--date-order dmy", {"date_order": "dmy"}, 1, 1),
        (HEAD + "07/01/2026 0:00,1,1", "--date-order mdy", {"date_order": "mdy"}, 1, 1),
        (HEAD + "26/07/01 0:00,1,1", "--date-order ymd", {"date_order": "ymd"}, 1, 1),
        ("start,plan,actual\n2026-07-01 0:00,4,4", "--unit kW", {"unit": "万kW"}, 1, 20_000),
        ("time,plan_kwh,actual_kwh\n" + ENDS, "--labels end", {"labels": "end"}, 1, 1),
        ("time,plan_kwh,actual_kwh\n" + ENDS, "--labels start", {"labels": "start"}, 2, 1),
        (CLOSED_DAY, "may mean 24:00. Give --labels", {"labels": "end"}, 47, 1),
        (CLOSED_DAY, "may mean 24:00. Give --labels", {"labels": "start"}, 1, 2),
        (HEAD + HOURS, "--row-minutes 60", {"row_minutes": 60}, 1, 2),
        (HEAD + HOURS, "--row-minutes 30", {"row_minutes": 30}, 1, 4),
        (
            "start;plan_kwh;actual_kwh\n2026-07-01 0:00;3.000;1",
            "--decimal comma",
            {"decimal": "comma"},
            1,
            3000,
        ),
        (
            "start,計画(kWh),ベースライン(kWh),actual_kwh\n2026-07-01 0:00,1,2,3",
            "--column plan_kwh=B",
            {"chosen": {"plan_kwh": "ベースライン"}},
            1,
            2,
        ),
        (
            "日付,時刻,plan_kwh,actual_kwh\n2026/7/1,3,1,1",
            "--column slot=",
            {"chosen": {"slot": "時刻"}},
            3,
            1,
        ),
        (
            "2026-07-01 0:00,5 kWh,6 kWh\n2026-07-01 0:30,7 kWh,8 kWh",
            "--column start=",
            {"chosen": {"start": "A", "plan_kwh": "B", "actual_kwh": "C"}},
            1,
            5,
        ),
    ],
)
def test_an_ambiguity_offers_the_option_that_decides_it(meter, text, flag, options, slot, plan):
    with pytest.raises(InputError, match=flag):
        meter(text)
    table = meter(text, **options)
    assert (table.starts[0], table["plan_kwh"][0]) == (slot_at(DAY, slot), plan)


def test_a_heading_that_says_neither_start_nor_end_is_noted(meter):
    assert "--labels end" in meter("日時,plan_kwh,actual_kwh\n2026-07-01 10:00,1,1").notes[0]
    assert meter(HEAD + "2026-07-01 10:00,1,1").notes == []


def test_a_mistyped_optional_heading_is_refused(meter):
    with pytest.raises(InputError, match="'comand' is nearly the heading of command"):
        meter("start,plan_kwh,actual_kwh,comand\n2026-07-01 10:00,1,1,up")


def test_a_unit_option_that_contradicts_the_file_is_refused(meter):
    with pytest.raises(InputError, match="another unit than kWh"):
        meter("単位: MW\nstart,plan,actual\n2026-07-01 0:00,4,4", unit="kWh")


def test_too_many_rows_are_refused(meter):
    with pytest.raises(InputError, match="limit of 1,100,000 rows"):
        meter(HEAD + "\n" * 1_100_001)


PIECES = [
    "2026-07-01",
    "令和8年7月1日",
    "1/2/26",
    "46204",
    "10:00",
    "24:00",
    "～",
    "-",
    "+09:00",
    "T",
    " ",
    ",",
    ",",
]
PIECES += ["\n", "1", "48", "0", ".", "e9", "▲", '"', "kW", "合計", "up", "²", "時"]


@settings(max_examples=250)
@given(
    st.sampled_from(["start", "日付,時刻", "date,slot", "start,end", "年,月,日,終了"]),
    st.lists(st.sampled_from(PIECES), max_size=14),
)
def test_any_text_gives_a_table_in_order_or_an_input_error(tmp_path_factory, times, pieces):
    path = tmp_path_factory.getbasetemp() / "garbled.csv"
    path.write_text(f"{times},plan_kwh,actual_kwh\n2026-07-01{''.join(pieces)}", encoding="utf-8")
    with contextlib.suppress(InputError):
        table = read_slots(path, [PLAN_KWH, ACTUAL_KWH, COMMAND])
        assert table.starts == sorted(set(table.starts))
        assert all(start.minute % 30 == 0 for start in table.starts)
