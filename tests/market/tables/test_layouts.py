"""Layouts that no heading explains, several sites and files, and the options that errors suggest."""

import json
import re
import shlex
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
import xlsxwriter

from groundwork.errors import InputError
from market.loads import read_load, read_site_loads
from market.slots import slot_at

DAY = date(2026, 7, 1)
LOAD = {slot_at(DAY, n + 1): Decimal(n * 7 % 31 + 10) for n in range(96)}
DAYS = [",".join(map(str, list(LOAD.values())[start : start + 48])) for start in (0, 48)]
CLOCKS = [f"{n // 2}:{n % 2 * 30:02}" for n in range(49)]


def long(heading, row, load=LOAD):
    return (
        heading
        + "\n"
        + "".join(row.format(at=at, kwh=kwh, n=n + 1) + "\n" for n, (at, kwh) in enumerate(load.items()))
    )


def part(day, factor=1):
    return {at: kwh * factor for at, kwh in LOAD.items() if at.day == day}


def wide(*headings, labels=("2026/7/1", "2026/7/2")):
    return "\n".join([*headings, *(f"{label},{day}" for label, day in zip(labels, DAYS, strict=True))])


PLAIN = ("日時,使用量(kWh)", "{at:%Y/%m/%d %H:%M},{kwh}")


@pytest.fixture
def write(tmp_path):
    def to(text, name="load.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return to


LAYOUTS = {
    "no headings": long("単位: kWh", PLAIN[1]),
    "unknown headings": long(
        "No,測定タイミング,Ch.1 [kWh],気温(℃),状態", "{n},{at:%Y-%m-%d %H:%M},{kwh},25.{n},0"
    ),
    "a download's date in each row": long("抽出,対象,枠,値(kWh)", "2026/8/5,{at:%Y/%m/%d},{at:%H:%M},{kwh}"),
    "dates under 日時": long("日時,,使用量(kWh)", "{at:%Y/%m/%d},{at:%H:%M},{kwh}"),
    "five columns of time": long(
        "年,月,日,時,分,kWh", "{at.year},{at.month},{at.day},{at.hour},{at.minute},{kwh}"
    ),
    "the year in a title": long("令和8年度\n月,日,時刻,kWh", "{at.month},{at.day},{at:%H:%M},{kwh}"),
    "stamps without a year": long("July 2026\n日時,kWh", "{at.month}/{at.day} {at:%H:%M},{kwh}"),
    "purchase beside solar": long("日時,発電実績(kWh),買電量(kWh)", "{at:%Y/%m/%d %H:%M},3,{kwh}"),
    "a block for each day": "\n".join(
        long(f"2026年7月{day}日\n時刻,使用量(kWh)", "{at:%H:%M},{kwh}", part(day)) for day in (1, 2)
    ),
    "blocks with other headings": long(*PLAIN, part(1))
    + long("\n使用量(Wh),日時", "{kwh}000,{at:%Y/%m/%d %H:%M}", part(2)),
    "a summary before and after": "月,合計\n7,100\n\n"
    + long(*PLAIN)
    + "\n日付,最大(kW),時刻\n2026/7/1,80,2:00\n",
    "unlabelled daily totals": long(*PLAIN, part(1))
    + f"2026/07/01,{sum(part(1).values())}\n"
    + long(*PLAIN, part(2)),
    "totals first": long(f"日付,時刻,kWh\n総合計,,{sum(LOAD.values())}", "{at:%Y/%m/%d},{at:%H:%M},{kwh}")
    + "2026/07/02,日計,1",
    "starts over ends": wide(
        "単位:kWh", "日付," + ",".join(CLOCKS[:48]), "," + ",".join(["～"] * 48), "," + ",".join(CLOCKS[1:])
    ),
    "half hours": wide(
        "単位:kWh", "," + ",".join(f"{n}時," for n in range(24)), "日付," + ",".join(["前半,後半"] * 24)
    ),
    "numbered names": wide("日付," + ",".join(f"使用量{n:02}(kWh)" for n in range(1, 49))),
    "number and range": wide(
        "日付," + ",".join(f"{n + 1}({CLOCKS[n]}-{CLOCKS[n + 1]})kWh" for n in range(48))
    ),
    "the month in the corner": wide("単位:kWh", "2026年7月," + ",".join(CLOCKS[:48]), labels=("1", "2")),
    "a form of 31 days": "2026年7月(kWh)\n"
    + "時刻,"
    + ",".join(map(str, range(1, 32)))
    + "\n,水,木\n"
    + "".join(f"{CLOCKS[n]},{LOAD[slot_at(DAY, n + 1)]},{LOAD[slot_at(DAY, n + 49)]}\n" for n in range(48)),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read(write, name):
    assert read_load(write(LAYOUTS[name])) == LOAD


TWO = long("日時,エリア名,kWh", "{at:%Y/%m/%d %H:%M},東京,{kwh}\n{at:%Y/%m/%d %H:%M},中部,1")
QUESTIONS = {
    "two figures": long("日時,受電点(kWh),太陽光(kWh)", "{at:%Y/%m/%d %H:%M},{kwh},3"),
    "a vague heading": long("日時,系統(kWh),実績(kWh)", "{at:%Y/%m/%d %H:%M},{kwh},3"),
    "two kinds of row": long(
        "日時,区分,kWh", "{at:%Y/%m/%d %H:%M},確定 値,{kwh}\n{at:%Y/%m/%d %H:%M},速報,1"
    ),
    "two kinds of day": wide(
        "日付,種類,単位," + ",".join(CLOCKS[:48]), labels=("2026/7/1,A,kWh", "2026/7/2,A,kWh")
    )
    + f"\n2026/7/2,B,kWh,{DAYS[0]}",
    "two blocks": long("確定\n" + PLAIN[0], PLAIN[1]) + long("速報\n" + PLAIN[0], PLAIN[1], part(1, 2)),
    "no unit": long("日時,値", PLAIN[1]),
    "no month": long("日,時刻,kWh", "{at.day},{at:%H:%M},{kwh}"),
    "no year": long("出力日 2027/1/5\n日付,時刻,kWh", "{at:%m/%d},{at:%H:%M},{kwh}"),
    "a short year": long("日付,時刻,kWh", "{at:%y%m%d},{at:%H:%M},{kwh}"),
    "a multiplier": long("乗率,10\n日時,使用量(kWh)", "{at:%Y/%m/%d %H:%M},{kwh}e-1"),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_first_option_that_is_suggested_gives_the_load(shirei, write, tmp_path, name):
    path, clean = write(QUESTIONS[name]), tmp_path / "clean.csv"
    asked = shirei("read", path)
    assert asked.status == 2
    option = re.search(r'--[a-z-]+ (?:"[^"]*"|\S+)', asked.err)[0].replace("YYYY", "2026").replace("MM", "07")
    assert shirei("read", path, *shlex.split(option), "--csv", clean).status == 0
    assert read_load(clean) == LOAD


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (long(*PLAIN, part(1)) + "\n需要家,B\n" + long("", PLAIN[1], part(2)), "have no headings"),
        (long(*PLAIN) + ",5\n", "has no date"),
        (
            long(*PLAIN, {at: kwh for at, kwh in LOAD.items() if at.hour % 3 == at.minute == 0}),
            "180 min apart",
        ),
        ("2026年7月分\n日,時刻,kWh\n30,0:00,1\n30,0:30,1\n1,0:00,1", "lacks its year or month"),
        ("2026/7/1\n時刻,kWh\n23:30,1\n0:00,1\n0:30,1", "should hold this row's date"),
        (long("日時,予測値(kWh)", PLAIN[1]), "no column for actual_kwh"),
        ("<?xml version='1.0'?><a><b>1</b></a>", "the only XML that is read"),
        ("<!DOCTYPE a [<!ENTITY e '1'>]><a><JP06219>1</JP06219><JP06424>&e;</JP06424></a>", "the only XML"),
    ],
    ids=range(8),
)
def test_what_could_be_misread_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_load(write(text))


def totals(files, **keys):
    return {
        name: sum(load.values()) / sum(LOAD.values()) for name, load in read_site_loads(files, **keys).items()
    }


def test_areas_in_one_file_are_sites_and_their_total_is_not(write):
    path = write(TWO + long("", "{at:%Y/%m/%d %H:%M},合計,9"))
    assert {name: len(load) for name, load in read_site_loads(path).items()} == {"中部": 96, "東京": 96}


@pytest.mark.parametrize(
    ("names", "sites"),
    [
        (["a_20260701", "a_20260702", "b_20260701", "b_20260702"], {"a": 1, "b": 2}),
        (["a/2026-07-01", "a/2026-07-02", "b/2026-07-01", "b/2026-07-02"], {"a": 1, "b": 2}),
        (["a", "a (1)", "b", "b (1)"], {"a": 1, "b": 2}),
        (["first", "second"], {"first": 1}),
    ],
)
def test_files_are_joined_by_their_names_and_periods(write, names, sites):
    paths = [write(long(*PLAIN, part(n % 2 + 1, n // 2 + 1)), f"{name}.csv") for n, name in enumerate(names)]
    assert totals(paths) == sites


def test_files_of_the_same_days_are_sites_unless_they_name_one(write):
    paths = [write(long(*PLAIN), "site_07.csv"), write(long(*PLAIN, part(1, 2) | part(2, 2)), "site_08.csv")]
    assert totals(paths) == {"site_07": 1, "site_08": 2}
    with pytest.raises(
        InputError, match=r"site_08.csv, row 2, .* is 20, but .*site_07.csv, row 2, .* has 10.*: 96"
    ):
        totals(paths, files_are="periods")


def test_a_number_after_the_month_is_no_day(write):
    paths = [write(long(*PLAIN, part(1, n) | part(2, n)), f"eria_jukyu_202607_0{n}.csv") for n in (3, 4)]
    assert totals(paths) == {"eria_jukyu_202607_03": 3, "eria_jukyu_202607_04": 4}


def test_a_site_is_known_by_its_number_however_it_is_written(write, tmp_path):
    write(long("供給地点特定番号：03-0011-1234-5678-9012-0001\n" + PLAIN[0], PLAIN[1], part(1)), "x.csv")
    write(long("需要家名,供給地点特定番号," + PLAIN[0], "本社,0300111234567890120001," + PLAIN[1]), "y.csv")
    write(long("需要家名,供給地点特定番号," + PLAIN[0], "本社,0300111234567890120002," + PLAIN[1]), "z.csv")
    assert totals(tmp_path) == {"0300111234567890120001": 1, "0300111234567890120002": 1}
    with pytest.raises(InputError, match="several sites"):
        read_load(tmp_path / "*.csv")


def test_files_that_may_be_sites_or_periods_are_asked_about(write):
    loads = {"p": part(1), "q": part(2), "r": part(2, 3)}
    paths = [write(long(*PLAIN, load), f"{name}.csv") for name, load in loads.items()]
    with pytest.raises(InputError, match="--files sites or --files periods"):
        totals(paths)
    assert list(totals(paths, files_are="sites")) == ["p", "q", "r"]


def test_titled_blocks_may_be_sites(shirei, write):
    path = write(long("A工場\n" + PLAIN[0], PLAIN[1]) + long("B工場\n" + PLAIN[0], PLAIN[1], part(1, 2)))
    assert "--column site=title" in shirei("read", path).err
    found = json.loads(shirei("read", path, "--column", "site=title", "--json").out)
    assert [(site["site"], site["slots"]) for site in found["sites"]] == [("A工場", 96), ("B工場", 48)]


def test_read_shows_what_it_understood(shirei, tmp_path):
    text = long(*PLAIN, {at: kwh for at, kwh in LOAD.items() if at != slot_at(DAY, 3)}) + "合計,1\n"
    (path := tmp_path / "load.csv").write_bytes(text.encode("cp932"))
    out = shirei("read", path, "--out", tmp_path / "out").out
    for said in (
        "Shift_JIS",
        "a time per row",
        "'使用量(kWh)'",
        "no value for 2026-07-01 01:00",
        "row 97",
        "█",
    ):
        assert said in out
    found = json.loads((tmp_path / "out/read.json").read_text(encoding="utf-8"))
    assert found["sites"][0]["gaps"] == [
        {"start": "2026-07-01T01:00:00+09:00", "end": "2026-07-01T01:30:00+09:00"}
    ]
    assert "this file is an input" in shirei("read", tmp_path, "--csv", path).err
    assert not re.search(r"[a-z]+ [a-z]+ [a-z]+", shirei("read", path, "--lang", "ja").out)


def test_xls():
    """xlwt wrote it, with typed dates and times."""
    assert read_load(Path(__file__).parents[2] / "fixtures/meter-files/load.xls") == LOAD


def ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="7月">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return path


def test_ods(tmp_path):
    word = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    row = (
        '<table:table-row><table:table-cell office:value-type="date" '
        'office:date-value="{at:%Y-%m-%dT%H:%M:%S}"/>'
        '<table:table-cell office:value-type="float" office:value="{kwh}"/></table:table-row>'
    )
    rows = long(f"<table:table-row>{word.format('日時')}{word.format('kWh')}</table:table-row>", row).replace(
        "\n", ""
    )
    assert read_load(ods(tmp_path / "a.ods", rows)) == LOAD
    huge = f'<table:table-row table:number-rows-repeated="9999999">{word.format("x")}</table:table-row>'
    with pytest.raises(InputError, match="over the limit"):
        read_load(ods(tmp_path / "b.ods", rows + huge))


def test_a_formula_that_a_program_saved_as_zero_is_not_zero(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["start", "actual_kwh"])
        sheet.write_row(1, 0, ["2026-07-01 0:00", "=2*3"])
    with pytest.raises(InputError, match=r"row 2, column B: '=2\*3' is a formula with no saved value"):
        read_load(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("dated", "day", "first"),
    [("2026-12", "30日", date(2026, 12, 30)), ("2026-07", "6/20", date(2026, 6, 20))],
)
def test_a_short_date_may_end_december_or_begin_a_bill_in_the_month_before(meter, dated, day, first):
    rows = "".join(f"{day},{clock},1,1,\n" for clock in CLOCKS[:48])
    assert meter(f"日付,時刻,plan_kwh,actual_kwh,command\n{rows}", dated=dated).starts[0] == slot_at(first, 1)


@pytest.mark.parametrize(
    ("title", "day", "first"),
    [("2026年12月", "30日", date(2026, 12, 30)), ("2026年7月分", "6/20", date(2026, 6, 20))],
)
def test_a_title_may_name_december_or_a_bill_that_begins_in_the_month_before(meter, title, day, first):
    rows = "".join(f"{day},{clock},1,1,\n" for clock in CLOCKS[:48])
    assert meter(f"{title}\n日付,時刻,plan_kwh,actual_kwh,command\n{rows}").starts[0] == slot_at(first, 1)


def test_a_row_of_words_among_the_readings_does_not_end_them_in_silence(meter):
    rows = [f"2026/7/1,{clock},1,1," for clock in CLOCKS[:48]]
    with pytest.raises(InputError, match="row 22"):
        meter("\n".join(["日付,時刻,plan_kwh,actual_kwh,command", *rows[:20], "点検,休止,,,", *rows[20:]]))
