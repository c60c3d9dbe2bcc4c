"""Workbooks written by openpyxl, which shares no code with the reader."""

import io
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal

import openpyxl
import pytest
import xlsxwriter

from groundwork.errors import InputError
from market.slots import slot_at
from market.tables import Column, read_records, workbook

DAY = date(2026, 7, 1)
HEAD = ["start", "plan_kwh", "actual_kwh"]


def book(*sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for number, rows in enumerate(sheets, 1):
        sheet = made.create_sheet(f"{number}月")
        for row in rows:
            sheet.append(row)
    return made


def saved(made):
    made.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(("midnight", "form"), [(timedelta(days=1), "[h]:mm"), (1, "h:mm"), ("24:00", "@")])
def test_typed_cells_a_merged_date_and_a_cover_sheet(meter, midnight, form):
    rows = [[], [None, "日付", "時刻", "計画値\n(kWh)", "実績値\n(kWh)"]]
    rows += [[None, DAY, time(23, 30), 0.1 + 0.2, 5], [None, None, midnight, "1,000", None]]
    made = book([["表紙"]], rows)
    made["2月"].merge_cells("B3:B4")
    made["2月"].merge_cells("E3:E4")
    made["2月"]["C4"].number_format = form
    table = meter(saved(made))
    assert table.starts == [slot_at(DAY, 47), slot_at(DAY, 48)]
    assert (table["plan_kwh"], table["actual_kwh"]) == ([Decimal("0.3"), 1000], [5, None])
    assert "sheet '2月', row 4, column D" in table.place(1, "plan_kwh")


@pytest.mark.parametrize("form", [31, 57, 58, '[$-411]ggge"年"m"月"d"日"'])
def test_dates_in_the_formats_of_japanese_excel(form):
    """python-calamine before 0.9.1 gives these as numbers. openpyxl cannot write the built-in ones."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as made:
        sheet = made.add_worksheet()
        sheet.write_datetime("A1", DAY, made.add_format({"num_format": form}))
    [grid] = workbook.read_sheets(file.getvalue(), "meter.xlsx", None)
    assert grid.rows == [["2026-07-01"]]


@pytest.mark.parametrize("form", ["G/標準", 'G/標準"kWh"', "[$-411]G/標準;[赤]-G/標準"])
def test_general_in_japanese_is_no_date(form):
    numbers = [0, 0.25, 60, 123.456789, -5, 46204, 98765432109]
    made = book([numbers])
    for cell in made["1月"][1]:
        cell.number_format = form
    [grid] = workbook.read_sheets(saved(made), "meter.xlsx", None)
    assert grid.rows == [list(map(str, numbers))]


def test_a_whole_day_of_datetimes_includes_its_midnight(meter):
    rows = [[slot_at(DAY, number).replace(tzinfo=None), number, 0] for number in range(1, 49)]
    assert meter(saved(book([HEAD, *rows]))).by_start("plan_kwh") == {
        slot_at(DAY, n): n for n in range(1, 49)
    }


def test_a_percent_cell_is_read_as_it_is_shown(meter):
    made = book([["index_percent", "coefficient"], [0.055, 0.85], [8, 0.5]])
    made["1月"]["A2"].number_format = "0.0%"
    made["1月"]["B2"].number_format = "0%"
    table = meter(saved(made), [Column("index_percent", unit="%"), Column("coefficient")], read_records)
    assert table.columns == {"index_percent": [Decimal("5.5"), 8], "coefficient": [Decimal("0.85"), 0.5]}


def test_an_error_cell_is_not_an_empty_one(meter):
    with pytest.raises(InputError, match=r"column C .*'#DIV/0!' is not a number"):
        meter(saved(book([HEAD, ["2026-07-01 10:00", 1, "#DIV/0!"]])))


def test_two_sheets_with_a_table_need_the_option(meter):
    data = saved(book([HEAD, ["2026-07-01 10:00", 1, 1]], [HEAD, ["2026-07-01 10:00", 2, 2]]))
    with pytest.raises(InputError, match=r"'2月'.* is 2, but .*'1月'.* has 1.* --sheet 1月 or --sheet 2月"):
        meter(data)
    with pytest.raises(InputError, match="no sheet 'x'"):
        meter(data, sheet="x")
    assert meter(data, sheet="２月")["plan_kwh"] == [2]


def test_a_cell_in_the_far_corner_is_refused_before_memory_is_taken(meter):
    made = book([HEAD])
    made["1月"]["XFD20000"] = 1
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        meter(saved(made))


def test_a_workbook_that_unpacks_too_large_is_refused(meter, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    file = io.BytesIO(saved(book([HEAD])))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/padding.xml", " " * 2**20)
    with pytest.raises(InputError, match="unpacks to more than"):
        meter(file.getvalue())


@pytest.mark.parametrize(
    ("data", "message"),
    [(saved(book([HEAD]))[:900], "damaged"), (b"\xd0\xcf\x11\xe0...", "damaged")],
    ids=["cut", "xls"],
)
def test_other_files_are_named(meter, data, message):
    with pytest.raises(InputError, match=message):
        meter(data)
