"""Writes one load in a random combination of the forms that meter exports take."""

import csv
import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import accumulate, groupby

import openpyxl

from groundwork.instants import JST

SLOT = timedelta(minutes=30)
SITE = "0300111234567890120001"


def clock(slot):
    return f"{slot // 2}:{slot % 2 * 30:02}"


# The cells that name a day's nth period, under their headings.
HALF_HOURS = {
    "starts": (["時刻"], lambda n: [clock(n)]),
    "ends": (["時間"], lambda n: [clock(n + 1)]),
    "until": (["時間帯"], lambda n: [f"～{clock(n + 1)}"]),
    "ranges": (["計量時間帯"], lambda n: [f"{clock(n)}～{clock(n + 1)}"]),
    "numbers": (["コマ"], lambda n: [n + 1]),
    "unknown numbers": (["区切り"], lambda n: [n + 1]),
    "from and to": (["自", "至"], lambda n: [clock(n), clock(n + 1)]),
    "number and range": (["No", "時間帯"], lambda n: [n + 1, f"{clock(n)}-{clock(n + 1)}"]),
    "hour and minute": (["時", "分"], lambda n: [n // 2, n % 2 * 30]),
    "japanese": (["時分"], lambda n: [f"{n // 2}時{n % 2 * 30:02}分"]),
    "packed": (["時刻"], lambda n: [clock(n).replace(":", "").zfill(4)]),
}
HOURS = {
    "1 to 24": (["時"], lambda n: [n + 1]),
    "0 to 23": (["時間"], lambda n: [n]),
    "hour ranges": (["時間帯"], lambda n: [f"{n}-{n + 1}時"]),
    "時台": (["時間帯"], lambda n: [f"{n}時台"]),
}
DATES = {
    "slashes": (["日付"], lambda day: [f"{day:%Y/%m/%d}"]),
    "unknown heading": (["ご使用日"], lambda day: [day.isoformat()]),
    "packed": (["年月日"], lambda day: [f"{day:%Y%m%d}"]),
    "short": (["日付"], lambda day: [f"{day:%y%m%d}"]),
    "era": ([""], lambda day: [f"令和{day.year - 2018}年{day.month}月{day.day}日"]),
    "split": (["年", "月", "日"], lambda day: [day.year, day.month, day.day]),
    "month and day": (["年月", "日"], lambda day: [f"{day:%Y%m}", day.day]),
    "no year": (["月日"], lambda day: [f"{day.month}/{day.day}"]),
    "no year, in words": (
        ["日付"],
        lambda day: [f"{day.month}月{day.day}日({'月火水木金土日'[day.weekday()]})"],
    ),
    "day": (["日"], lambda day: [day.day]),
    "day in words": (["日付"], lambda day: [f"{day.day}日"]),
}
UNITS = {"kWh": 1, "MWh": 1000, "Wh": Decimal("0.001"), "×10kWh": 10, "kW": 1, "万kW": 10_000}


class Export:
    """`load` is the truth, and `answers` is what its owner would reply to each question."""

    def __init__(self, random):
        self.random, pick = random, random.choice
        self.layout = pick(["long", "long", "wide", "turned"])
        self.hourly = random.random() < 0.2
        self.periods = pick(list(HOURS if self.hourly else HALF_HOURS))
        self.dates = pick(
            [name for name, (heads, _) in DATES.items() if self.layout != "turned" or not heads[1:]]
        )
        self.cumulative = self.layout == "long" and random.random() < 0.25
        self.unit = pick([unit for unit in UNITS if unit.endswith("h") or not self.cumulative])
        self.unit_in = pick(["heading", "title", "row"][: 2 if self.layout == "turned" else 3])
        self.multiplier = pick([1, 1, 1, 40, 200])
        self.multiplier_in = pick(["line", "cell", "ratios", "column"][: 3 if self.layout == "turned" else 4])
        self.name = pick(
            ["使用量", "ご使用量", "計量値", "値", "Ch1", "買電"]
            + ["指示数", "積算電力量"] * 3 * self.cumulative
        )
        self.beside = pick(["", "", "気温(℃)", "発電実績(kWh)", "曜日"]) if self.layout == "long" else ""
        self.totals = pick([None, None, "合計", "{}日計", "Total (kWh)", ""])
        self.split = pick(["one", "one", "files", "blocks", "sheets"])
        self.form = "xlsx" if self.split == "sheets" else pick(["utf-8", "utf-8-sig", "cp932", "utf-16"])
        self.site = random.random() < 0.3
        self.count = 24 if self.hourly else 48
        first = pick([date(2026, 6, 29), date(2026, 7, 20), date(2025, 12, 30)])
        self.days = [first + timedelta(n) for n in range(4)]
        self.kwh = [Decimal(random.randrange(20, 900) * 2) for _ in range(4 * self.count)]
        start = datetime.combine(first, time(), JST)
        halves = [kwh / 2 for kwh in self.kwh for _ in "ab"] if self.hourly else self.kwh
        self.load = {start + n * SLOT: kwh for n, kwh in enumerate(halves)}
        self.figures = self._figures()
        self.answers = {
            "readings": "cumulative" if self.cumulative else "interval",
            "multiplier": str(self.multiplier),
            "date-order": "ymd",
            "row-minutes": "60" if self.hourly else "30",
            "labels": "end" if self.periods in ("ends", "1 to 24") else "start",
        }

    def __repr__(self):
        return str({key: value for key, value in vars(self).items() if isinstance(value, str | int | None)})

    def _figures(self):
        size = (
            UNITS[self.unit] * self.multiplier * (1 if self.unit.endswith("h") else Decimal(24) / self.count)
        )
        if not self.cumulative:
            return [kwh / size for kwh in self.kwh]
        at_start = self.periods in ("starts", "hour and minute", "japanese", "packed", "0 to 23")
        full = 10 ** len(str(int(sum(self.kwh) / size) * 10))
        readings = accumulate(
            (kwh / size for kwh in self.kwh), initial=Decimal(full * self.random.choice([50, 99])) / 100
        )
        readings = [reading % full for reading in readings]
        lost = sorted(self.load)[:: -1 if at_start else 1][
            : 48 // self.count
        ]  # no reading closes or opens them
        self.load = {slot: kwh for slot, kwh in self.load.items() if slot not in lost}
        return readings[:-1] if at_start else readings[1:]

    def write(self, folder):
        by_month = [list(days) for _, days in groupby(self.days, lambda day: day.month)]
        parts = (
            [self.days]
            if self.split == "one"
            else by_month
            if by_month[1:]
            else [self.days[:2], self.days[2:]]
        )
        tables = [self._titles(days) + getattr(self, f"_{self.layout}")(days) for days in parts]
        if self.split == "blocks":
            tables = [tables[0] + [[]] * self.random.randrange(2) + tables[1]]
        if self.form == "xlsx":
            book = openpyxl.Workbook()
            book.remove(book.active)
            for number, rows in enumerate(tables, 1):
                sheet = book.create_sheet(f"表{number}")
                for row in rows:
                    sheet.append([float(cell) if isinstance(cell, Decimal) else cell for cell in row])
            book.save(folder / "load.xlsx")
            return
        padded, separator = self.random.random() < 0.5, self.random.choice(",\t")
        for number, rows in enumerate(tables):
            text, width = io.StringIO(), max(map(len, rows)) * padded
            cells = ([f"{cell:f}" if isinstance(cell, Decimal) else cell for cell in row] for row in rows)
            csv.writer(text, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in cells)
            (folder / f"load{number}.csv").write_bytes(text.getvalue().encode(self.form))

    def _titles(self, days):
        first, last = days[0], days[-1]
        period = f"対象期間：{first:%Y/%m/%d}～{last:%Y/%m/%d}"
        lines = [
            ["出力日", "2027/03/05"],
            [self.random.choice([period, f"{last.year}年{last.month}月分 30分値"])],
        ]
        lines += [["供給地点特定番号", SITE]] * self.site + [[f"単位：{self.unit}"]] * (
            self.unit_in == "title"
        )
        times = self.multiplier
        stated = {"line": [["乗率", times]], "cell": [[f"乗率：×{times}"]], "column": []}
        stated["ratios"] = [["VT比", "2200/110"], ["CT比", f"{times // 4}/5"]]
        return lines + (stated[self.multiplier_in] if times > 1 else [])

    def _labels(self):
        """The headings and cells of the unit and the multiplier, where each row has them."""
        pairs = [("単位", self.unit)] * (self.unit_in == "row")
        pairs += [("乗率", self.multiplier)] * (self.multiplier_in == "column")
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def _of(self, day):
        start = self.days.index(day) * self.count
        return self.figures[start : start + self.count]

    def _long(self, days):
        (date_heads, date_cells), (time_heads, time_cells) = (
            DATES[self.dates],
            (HOURS | HALF_HOURS)[self.periods],
        )
        heads, labels = self._labels()
        name = f"{self.name}({self.unit})" if self.unit_in == "heading" else self.name
        left = len(date_heads) + len(time_heads)
        self.answers["column"] = f"actual_kwh={'ABCDEFG'[left]}"
        rows = [[*date_heads, *time_heads, name, *heads] + [self.beside] * bool(self.beside)]
        for day in days:
            for n, figure in enumerate(self._of(day)):
                other = ["月" if self.beside == "曜日" else self.random.randrange(40)] * bool(self.beside)
                rows.append([*date_cells(day), *time_cells(n), figure, *labels, *other])
            if self.totals is not None and not self.cumulative:
                rows.append([self.totals.format(day.day), *[""] * (left - 1), sum(self._of(day))])
        return rows

    def _period_rows(self):
        cells = [(HOURS | HALF_HOURS)[self.periods][1](n) for n in range(self.count)]
        rows = [list(row) for row in zip(*cells, strict=True)]
        if self.periods == "hour and minute":
            rows = [
                [f"{n // 2}時" if n % 2 == 0 or self.layout == "turned" else "" for n in range(48)],
                rows[1],
            ]
        return rows

    def _wide(self, days):
        (date_heads, date_cells), (heads, labels) = DATES[self.dates], self._labels()
        top, *lower = self._period_rows()
        if self.unit_in == "heading":
            heads, labels = [*heads, "項目"], [*labels, f"{self.name}({self.unit})"]
        left = len(date_heads) + len(heads)
        total = self.totals is not None
        rows = [[*date_heads, *heads, *top] + ["合計"] * total, *([""] * left + row for row in lower)]
        rows += [[*date_cells(day), *labels, *self._of(day)] + [sum(self._of(day))] * total for day in days]
        if total:
            sums = map(sum, zip(*map(self._of, days), strict=True))
            rows.append([self.totals.format(len(days)), *[""] * (left - 1), *sums])
        return rows

    def _turned(self, days):
        periods = self._period_rows()
        rows = [[f"{self.name}({self.unit})"]] * (self.unit_in == "heading")
        rows.append([*(HOURS | HALF_HOURS)[self.periods][0], *(DATES[self.dates][1](day)[0] for day in days)])
        rows += [list(row) for row in zip(*periods, *map(self._of, days), strict=True)]
        if self.totals is not None:
            rows.append(
                [self.totals.format(2), *[""] * (len(periods) - 1), *(sum(self._of(day)) for day in days)]
            )
        return rows
