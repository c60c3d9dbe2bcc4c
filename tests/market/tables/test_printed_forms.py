"""One load as portals, loggers and offices' own forms write it. All of it is made up."""

import json
import re
import shlex
from datetime import timedelta
from decimal import Decimal
from itertools import accumulate

import pytest

from groundwork.errors import InputError
from market.loads import read_load
from market.slots import SLOT
from market.tables import TableOptions
from tests.market.tables.test_layouts import CLOCKS, DAYS, LOAD, PLAIN, long, part, wide

KWH = list(LOAD.values())
STARTS = ",".join(CLOCKS[:48])
RANGES = [f"{CLOCKS[n]:0>5}-{CLOCKS[n + 1]:0>5}" for n in range(48)]
REGISTER = list(accumulate(KWH, initial=Decimal(123_456)))
TENTHS = "{at:%Y/%m/%d %H:%M},{kwh}e-1"
BY_DAY = ("日,時刻,kWh", "{at.day},{at:%H:%M},{kwh}")


def lines(*parts):
    """Each part is a line, or several."""
    return "\n".join(line for each in parts for line in ([each] if isinstance(each, str) else each)) + "\n"


def cells(values):
    return ",".join(map(str, values))


def by_slot(row, slots=range(48)):
    return [row.format(clock=CLOCKS[n], one=KWH[n], two=KWH[n + 48]) for n in slots]


def doubled(day):
    return cells(2 * int(kwh) for kwh in day.split(","))


def readings(values):
    return long("日時,電力量(kWh)", PLAIN[1], dict(zip(LOAD, values, strict=False)))


def by_halves(clock):
    halves = ("午前", "午後")
    rows = (f"2026/7/{n // 48 + 1},{halves[n // 24 % 2]},{clock(n % 24)},{KWH[n]}" for n in range(96))
    return lines("日付,午前/午後,時刻,kWh", rows)


def numbered(day):
    return [f"2026/7/{day},{n},{kwh}" for n, kwh in enumerate(part(day).values(), 1)]


def total(day, slot):
    return f"2026/7/{day},{slot},{sum(part(day).values())}"


def labelled(label):
    rows = (f"{at:%Y/%m/%d %H:%M},{kwh},{label(n)}" for n, (at, kwh) in enumerate(LOAD.items()))
    return lines("日時,実績(kWh),区分", rows)


TURNED = "{clock},{one},{two}"
FORMS = {
    "a portal's many labels": long(
        "お客さま番号,ご請求番号,使用期間,休祝日,契約メニュー,時間,ご使用量(kWh),売電量(kWh)",
        "12345-67890,1,{at:%Y/%m/%d},,業務用電力,{at:%H:%M},{kwh},0",
    ),
    "the unit in the total's heading": wide(
        f"日付,合計(kWh),{STARTS}", labels=[f"2026/7/{day},{sum(part(day).values())}" for day in (1, 2)]
    ),
    "the unit in a corner": wide("月報,2026年7月,,[kWh]", f"日＼時刻,{STARTS}", labels=("1(水)", "2(木)")),
    "the unit in a footnote": long("日時,使用量", PLAIN[1]) + "※単位はkWhです",
    "the unit in kana": long("日時,使用量(キロワット時)", PLAIN[1]),
    "the unit beside each date": lines("時刻,2026/7/1(kWh),2026/7/2(kWh)", by_slot(TURNED)),
    "時間 beside an empty heading": long("7月分 30分値\n,時間,Ch1(kWh)", "{at:%Y/%m/%d},{at:%H:%M},{kwh}"),
    "blocks dated by an era": "".join(
        long(f"{day}日分\n日付,時刻,kWh", "令和8年7月{at.day}日,{at.hour}時{at.minute}分,{kwh}", part(day))
        for day in (1, 2)
    ),
    "tenths": long("日時,使用量(1/10kWh)", PLAIN[1] + "0"),
    "30分 after the month": lines("2026年7月 30分電力量(kWh)", "時間帯,1日,2日", by_slot(TURNED)),
    "a row each for year, month and day": lines("単位:kWh\n年,2026,2026\n月,7,7\n日,1,2", by_slot(TURNED)),
    "a subtotal at noon": lines(
        "単位:kWh\n時刻,2026/7/1,2026/7/2",
        by_slot(TURNED, range(24)),
        "午前計,1,2",
        by_slot(TURNED, range(24, 48)),
    ),
    "energy and demand for each day": lines(
        f"日付,項目,{STARTS}",
        (f"2026/7/{n},デマンド(kW),{doubled(day)}\n,使用量(kWh),{day}" for n, day in enumerate(DAYS, 1)),
    ),
    "active and reactive": lines(
        f"日付,種別,単位,{STARTS}",
        (f"2026/7/{n},有効電力量,kWh,{day}\n〃,無効電力量,kvarh,{DAYS[0]}" for n, day in enumerate(DAYS, 1)),
    ),
    "ranges without colons": wide("単位:kWh", "年月日," + cells(RANGES).replace(":", "")),
    "48 figures and no headings": wide("単位:kWh", labels=("0301,20260701", "0301,20260702")),
    "a band's total among the slots": lines(
        f"単位:kWh\n日付,{STARTS},8:00-22:00計", (f"2026/7/{n},{day},9" for n, day in enumerate(DAYS, 1))
    ),
    "statistics below": lines(wide("単位:kWh", f"日付,{STARTS}"), f"2026/07,{DAYS[0]}", f"負荷率,{DAYS[0]}"),
    "the afternoon below the morning": lines(
        "単位:kWh",
        *(
            [f"日付,{cells(CLOCKS[at : at + 24])}"]
            + [f"2026/7/{day + 1},{cells(KWH[48 * day + at :][:24])}" for day in (0, 1)]
            for at in (0, 24)
        ),
    ),
    "day beside day": lines(
        "2026/7/1,,,2026/7/2\n時刻,使用量(kWh),,時刻,使用量(kWh)", by_slot("{clock},{one},,{clock},{two}")
    ),
    "a date in a line of its own": lines(
        "時刻,使用量(kWh)\n2026年7月1日(水)",
        by_slot("{clock},{one}"),
        "合計,1\n2026年7月2日(木)",
        by_slot("{clock},{two}"),
    ),
    "a block of one row for each day": lines(
        f"2026年7月{n}日\n項目,{STARTS}\n使用量(kWh),{day}" for n, day in enumerate(DAYS, 1)
    ),
    "an hour's halves across": lines(
        "単位:kWh\n日付,時,00-30分,30-60分",
        (f"2026/7/{n // 48 + 1},{n % 48 // 2},{KWH[n]},{KWH[n + 1]}" for n in range(0, 96, 2)),
    ),
    "one long row": lines(f"日時,{cells(f'{at:%Y/%m/%d %H:%M}' for at in LOAD)}", f"kWh,{cells(KWH)}"),
    "records with a trailer": long(
        "H,30分電力量,20260801\nT,年月日,時刻コード,電力量(kWh)", "D,{at:%Y%m%d},{at:%H%M},{kwh}"
    ).replace("時刻コード", "時刻")
    + "E,96",
    "cells kept as text": long("年月日,時刻,kWh", '="{at:%Y/%m/%d}","=""{at:%H:%M}""",{kwh}'),
    "a logger's legend": long("日時,受電電力量,外気温\nID,1001,1002\n単位,kWh,℃", PLAIN[1] + ",25"),
    "a logger's late stamps": long("日時,kWh", "{at:%Y/%m/%d %H:%M}:02,{kwh}"),
    "a day's total beside its last slot": long("日時,30分値(kWh),日合計(kWh)", PLAIN[1] + ",").replace(
        f"23:30,{KWH[47]},", f"23:30,{KWH[47]},999"
    ),
    "the greatest demand": long("日時,最大需要電力[kW]", PLAIN[1], part(1, 2) | part(2, 2)),
    "30分積算 is no register": long("日時,30分積算電力量(kWh)", PLAIN[1]),
    "ends, as a note says": long(
        "※時刻は30分間の終了時刻です\n" + PLAIN[0], PLAIN[1], {at + SLOT: kwh for at, kwh in LOAD.items()}
    ),
    "two full times in a cell": lines(
        "期間,kWh", (f"{at:%Y/%m/%d %H:%M} - {at + SLOT:%Y/%m/%d %H:%M},{kwh}" for at, kwh in LOAD.items())
    ),
    "翌0:00": wide("単位:kWh", "日付," + cells(RANGES).replace("-24:00", "～翌0:00")),
    "a slot packed after its date": lines(
        "年月日時,kWh", (f"2026070{n // 48 + 1}{n % 48 + 1:02},{kwh}" for n, kwh in enumerate(KWH))
    ),
    "a packed era": long("年月日,時刻,kWh", "R08{at:%m%d},{at:%H:%M},{kwh}"),
    "an era's year in a column": long(
        "和暦,月,日,開始時,開始分,kWh", "8,7,{at.day},{at.hour},{at.minute},{kwh}"
    ),
    "the year and month as labels": long("対象年,2026\n対象月,7\n" + BY_DAY[0], BY_DAY[1]),
    "the bill's month beside the days of use": long(
        "2026年8月分(ご使用期間 7月1日～7月31日)\n" + BY_DAY[0], BY_DAY[1]
    ),
    "the bill's month beside the month of use": long(
        "請求年月,2026年8月\n使用年月,2026年7月\n" + BY_DAY[0], BY_DAY[1]
    ),
    "a register from 0:00 to 24:00": lines(
        f"積算電力量(kWh)\n日付,{cells(CLOCKS)}",
        (f"2026/7/{day + 1},{cells(REGISTER[48 * day :][:49])}" for day in (0, 1)),
    ),
    "a register with a day per column": lines(
        "2026年7月 積算電力量(kWh)\n時刻,1,2",
        (f"{CLOCKS[n]},{REGISTER[n]},{REGISTER[n + 48]}" for n in range(49)),
    ),
    "each day's running total, read at 0:30 to 24:00": lines(
        "日時,当日累計(kWh)",
        (f"2026/7/{n // 48 + 1} {CLOCKS[n % 48 + 1]},{sum(KWH[n - n % 48 : n + 1])}" for n in range(96)),
    ),
    "午前 and 午後 from 0:00": by_halves(lambda n: CLOCKS[n]),
    "午前 and 午後 from 12:00": by_halves(lambda n: f"{n // 2 or 12}:{n % 2 * 30:02}"),
    "午前 and 午後 up to 12:00": by_halves(lambda n: CLOCKS[n + 1]),
    "午前 and 午後 beside ranges": by_halves(lambda n: RANGES[n]),
    "PM beside a 24-hour clock": long("日付,,時刻,kWh", "{at:%Y/%m/%d},{at:%p},{at:%H:%M},{kwh}"),
    "a row each for 午前 and 午後": lines(
        f"単位:kWh\n日付,区分,{cells(CLOCKS[:24])}",
        (
            f"2026/7/{n // 48 + 1},午前,{cells(KWH[n : n + 24])}\n,午後,{cells(KWH[n + 24 : n + 48])}"
            for n in (0, 48)
        ),
    ),
    "a total as slot 0": lines("日付,コマ,kWh", *([total(day, 0), *numbered(day)] for day in (1, 2))),
    "a total as slot 99": lines("日付,コマ,kWh", *([*numbered(day), total(day, 99)] for day in (1, 2))),
    "a total as slot 0, after its figure": lines(
        "kWh,コマ,日付",
        (cells(row.split(",")[::-1]) for day in (1, 2) for row in (total(day, 0), *numbered(day))),
    ),
    "labels that name no other figure": labelled(lambda n: "実績" if n % 3 else "推定"),
    "each day's running total": lines(
        "日付,時間帯,当日累計(kWh)",
        (f"2026/7/{n // 48 + 1},{RANGES[n % 48]},{sum(KWH[n - n % 48 : n + 1])}" for n in range(96)),
    ),
    "a smart meter's coefficient and unit": lines(
        "日時,積算電力量計測値,係数,単位(kWh)",
        (f"{min(LOAD) + n * SLOT:%Y/%m/%d %H:%M},{each},10,0.1" for n, each in enumerate(REGISTER)),
    ),
    "a multiplier for each column": long("日時,計量値,外気温\n単位,kWh,℃\n乗率,10,1", TENTHS + ",25"),
    "a multiplier at the side": long("日時,計量値(kWh),,乗率,10", TENTHS),
    "a multiplier below": long("日時,計量値(kWh)", TENTHS) + "\n計器情報\n計器番号,乗率\nA12,10",
    "a web page": "<html><h1>単位:kWh</h1><table><tr><th colspan=2>日時<th>使用量"
    + "".join(
        "<tr>" + f"<td rowspan=48>{at:%Y/%m/%d}" * (n % 48 == 0) + f"<td>{at:%H:%M}<td><b>{kwh}</b>"
        for n, (at, kwh) in enumerate(LOAD.items())
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="load.csv"):
        (tmp_path / name).write_text(text, encoding="cp932")
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_read(saved, name):
    assert read_load(saved(FORMS[name])) == LOAD


QUESTIONS = {
    "ten times, in a note": (long("※数値を10倍してください\n" + PLAIN[0], TENTHS), "--multiplier 10"),
    "a factor under the heading": (long(PLAIN[0] + "\n,×10", TENTHS), "--multiplier 10"),
    "a multiplier under a day per column": (
        lines("単位:kWh\n時刻,2026/7/1,2026/7/2", by_slot("{clock},{one}e-1,{two}e-1"), "※乗率は10です"),
        "--multiplier 10",
    ),
    "a row of purchases": (
        lines(
            f"日付,項目,単位,{STARTS}",
            (f"2026/7/{n},実績,kWh,{DAYS[0]}\n,受電点,kWh,{day}" for n, day in enumerate(DAYS, 1)),
        ),
        "--column actual_kwh=受電点",
    ),
    "a known heading over daily totals": (
        long("日時,系統(kWh),使用量(kWh)", PLAIN[1] + ",").replace(
            f"23:30,{KWH[47]},", f"23:30,{KWH[47]},999"
        ),
        "--column actual_kwh=B",
    ),
    "a letter under a padded title": (
        long(
            "出力日,2027/03/05,,,\n日付,時,分,Ch1(kWh),発電(kWh)",
            "{at:%Y/%m/%d},{at.hour},{at.minute},{kwh},3",
        ),
        "--column actual_kwh=D",
    ),
    "weekdays of another month": (
        wide("2026年8月分,単位:kWh", f"日,曜日,{STARTS}", labels=("1,水", "2,木")),
        "--dated 2026-07",
    ),
    "the bill's month alone": (long("請求年月,2026年8月\n" + BY_DAY[0], BY_DAY[1]), "--dated 2026-07"),
    "a register's heading over energy": (long("日時,積算電力量(kWh)", PLAIN[1]), "--readings interval"),
    "a last time of 0:00": (wide("単位:kWh", f"日付,{cells(CLOCKS[1:48])},0:00"), "--labels end"),
    "two kinds of row that are one series": (
        labelled(lambda n: "充電" if n % 3 else "放電"),
        "--column kind=none",
    ),
    "24 rows a day": (
        lines("日付,コマ,kWh", (f"2026/7/1,{n + 1},{KWH[n]}" for n in range(24))),
        "--row-minutes 30",
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_answer_to_a_question_gives_the_load(shirei, saved, tmp_path, name):
    text, answer = QUESTIONS[name]
    assert answer in shirei("read", saved(text)).err.replace("YYYY-MM", "2026-07")
    assert shirei("read", saved(text), *shlex.split(answer), "--csv", tmp_path / "clean.csv").status == 0
    load = read_load(tmp_path / "clean.csv")
    assert load == dict(list(LOAD.items())[: 24 if name == "24 rows a day" else None])


@pytest.mark.parametrize("every", [2, 3])
@pytest.mark.parametrize(
    "kinds", [("買電", "売電"), ("実績値", "予測値"), ("Import", "Export (kWh)"), ("通常", "逆潮流")]
)
def test_rows_of_two_kinds_that_never_share_a_time(shirei, saved, kinds, every):
    path = saved(labelled(lambda n: kinds[n % every == 1]))
    asked = shirei("read", path).err
    assert f"--where C={kinds[0]}" in asked
    assert "--row-minutes 30" in asked
    load = read_load(path, TableOptions(where={"C": kinds[0]}, row_minutes=30 if every == 2 else None))
    assert load == {at: kwh for n, (at, kwh) in enumerate(LOAD.items()) if n % every != 1}


@pytest.mark.parametrize("clocks", [("1:00", "1:30"), ("0100", "0130"), ("100", "130"), ("1時", "1時30分")])
def test_an_afternoon_alone_is_not_the_morning(saved, clocks):
    load = read_load(saved("日付,区分,時刻,kWh\n2026/7/1,午後,{},5\n2026/7/1,,{},6\n".format(*clocks)))
    assert {f"{at:%H:%M}": kwh for at, kwh in load.items()} == {"13:00": 5, "13:30": 6}


def test_bare_hours_of_an_afternoon(saved):
    load = read_load(saved(lines("日付,区分,時,kWh", (f"2026/7/1,午後,{hour},8" for hour in range(12)))))
    assert load == dict.fromkeys(list(LOAD)[24:48], 4)


REFUSED = {
    "a slot 99 that is no total": (lines("日付,コマ,kWh", numbered(1), "2026/7/1,99,7"), "not a slot number"),
    "a day of 充電 and a day of 放電": (
        wide("単位:kWh", f"日付,区分,{STARTS}", labels=("2026/7/1,充電", "2026/7/2,放電")),
        "different kinds of figure",
    ),
    "a few readings": (readings(REGISTER[:12]), "never fall"),
    "a changed meter": (readings(each - 60_000 * (n > 70) for n, each in enumerate(REGISTER)), "never fall"),
    "a register that rests": (readings(REGISTER[min(n, 12)] for n in range(96)), "never fall"),
    "10倍 in the heading": (long("日時,使用量(kWh)(10倍)", TENTHS), "multiplier unclear"),
    "a change of unit": (
        long(*PLAIN, part(1)) + long("※ここから単位はMWh", PLAIN[1], part(2)),
        "may change the unit",
    ),
    "each day's peak time": (
        lines(
            "日付,使用量(kWh),発生時刻", (f"2026/7/{n},{KWH[n]},{CLOCKS[20 + n % 5]}" for n in range(1, 9))
        ),
        "a day apart",
    ),
    "months": ("年月,使用量(kWh)\n2026/6,5\n2026/7,6", "totals of days or months"),
    "rows of forecasts": (
        wide(f"日付,項目,{STARTS}", labels=("2026/7/1,予測", "2026/7/2,予測")),
        "no row is",
    ),
    "a break in a day per column": (
        lines(
            "kWh\n時刻,2026/7/1,2026/7/2", by_slot(TURNED, range(24)), "休憩", by_slot(TURNED, range(24, 48))
        ),
        "follow a break",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_could_be_misread_is_refused(saved, name):
    text, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        read_load(saved(text))


def test_a_working_day_runs_past_midnight(saved):
    headings = cells(CLOCKS[16:48] + CLOCKS[:16])
    load = read_load(saved(wide("単位:kWh", f"日付,{headings}")))
    assert load == {at + timedelta(hours=8): kwh for at, kwh in LOAD.items()}
    assert "past midnight" in load.notes[0]


def test_a_fiscal_year_ends_in_the_next(saved):
    load = read_load(saved("年度,月,日,時刻,kWh\n2025,12,31,23:30,1\n2025,1,1,0:00,2"))
    assert [at.year for at in load] == [2025, 2026]


def test_zeros_that_stand_for_no_reading_are_gaps(saved):
    flagged = (
        "日時,kWh,備考\n2026/7/1 0:00,0,欠測\n2026/7/1 0:30,0,\n2026/7/1 1:00,5,欠測\n2026/7/1 1:30,***,"
    )
    assert list(read_load(saved(flagged)).values()) == [0, 5]
    hours = (f"2026/7/1,{hour}:00,{2 * (hour in (0, 11))}" for hour in range(24))
    load = read_load(saved(lines("2026/7/1 12:05 UPDATE\nDATE,TIME,当日実績(kW)", hours)))
    assert list(load.values()) == [1, 1, *[0] * 20, 1, 1]


def test_sites_may_head_the_columns_or_the_rows(shirei, saved):
    sites = ["0300111234567890120001", "0300111234567890120002"]
    across = saved(long(f"単位:kWh\n日時,{cells(sites)}", PLAIN[1] + ",7"))
    assert "--site HEADING" in shirei("read", across).err
    found = json.loads(shirei("read", across, "--site", sites[0], "--site", sites[1], "--json").out)
    assert [site["site"] for site in found["sites"]] == sites
    down = saved(wide("2026年7月1日,単位:kWh", f"需要家名,{STARTS}", labels=("A工場", "B工場")))
    assert read_load(down, TableOptions(where={"site": "A工場"})) == part(1)


def test_a_cell_that_was_moved_is_named_where_it_stands(saved):
    text = re.sub(r"(?<=,,1:00,)\d+", "x", FORMS["day beside day"])
    with pytest.raises(InputError, match=r"row 5, column E .*'x' is not a number"):
        read_load(saved(text))
