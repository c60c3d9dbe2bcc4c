"""What the cells under a row of headings are: dates, times or figures. It decides what no heading does."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Literal

from market.tables.body import is_total
from market.tables.dates import parse_time, slot_number_in, split_date
from market.tables.fields import CellError
from market.tables.grid import Grid
from market.tables.header import REGISTER, Heading, is_unit_row
from market.tables.headings import Column
from market.tables.multipliers import LABEL
from market.tables.numbers import NO_VALUE, parse_number
from market.tables.short_dates import SHORT_DATE
from market.tables.units import BRACKETS, ELECTRIC, parse_unit, plain

Kind = Literal["stamp", "date", "clock", "number", "text"]
Found = dict[str, list[Heading]]

CLOCKS = ("start", "time", "slot", "end", "hour")
_SAMPLE_ROWS = 100
_WORDS = re.compile(r"[^\d/:.,-]")
_NOT_ENERGY = re.compile(
    r"番号|コード|区分|フラグ|曜日|状態|ステータス|品質|種別|[気室水]温|[温湿]度|率|無効|皮相|電[圧流]|周波数|日射|料金|単価|金額|件数|契約"
    r"|co2|var|\b(?:no|id|code|flag|status|quality|temp\w*|humidity|voltage|current|price|cost|factor)\b|^#"
)
NOT_MEASURED = re.compile(
    r"予[測想定]|計画|目標|基準|ベースライン|前[日週月年]|供給力|最[大小]|指令|plan|forecast|baseline|target|command|limit"
)
BOUGHT = re.compile(r"買電|購入|受電|順潮流|import|purchas|bought|from.grid")
_USED = re.compile(
    rf"使用|消費|需要|デマンド|実績|負荷|actual|usage|consum|demand|load|{BOUGHT.pattern}|{REGISTER.pattern}"
)
GENERATED = re.compile(r"発電|売電|太陽光|風力|逆潮|放電|\bpv|solar|generat|export")
# A slot's greatest demand is its average power, since demand is metered by the slot.
PEAK = re.compile(r"最大(?:需要電力|デマンド)")
# These say that something was metered, but not what.
_VAGUE = frozenset(
    [
        "",
        "実績",
        "実績値",
        "計量値",
        "計測値",
        "実測値",
        "電力",
        "電力量",
        "energy",
        "power",
        "metered",
        "measured",
    ]
)


def kind_of(cell: str) -> Kind:
    text = plain(cell)
    day, rest = split_date(text)
    if short := None if day else SHORT_DATE.fullmatch(text):
        day, rest = text, short["rest"] or ""
    if (
        day
        and not re.fullmatch(r"\d{5}", day)
        and (not rest or is_clock(rest) or rest.strip(" t").isdecimal())
    ):
        return "stamp" if rest else "date"
    if re.fullmatch(r"[0-3]?\d ?\([月火水木金土日]\)|[rh]\d\d[01]\d[0-3]\d", text):
        return "date"
    if is_clock(text):
        return "clock"
    with suppress(CellError):
        parse_number(text, "comma" if re.search(r",(?:\d\d?|\d{4,})$", text) else "point")
        return "number"
    return "text"


def is_clock(text: str) -> bool:
    with suppress(CellError):
        return re.search(r"[:時]|\d ?[~〜] ?\d|^\d\d[03]0-\d\d[03]0$", text) is not None and bool(
            parse_time(text)
        )
    return False


def is_data(line: Sequence[str]) -> bool:
    """Whether it has a time and a figure, in any column."""
    kinds = {kind_of(cell) for cell in line[:30] if plain(cell) not in NO_VALUE}
    return "number" in kinds and not kinds.isdisjoint(("stamp", "date", "clock"))


class Survey:
    """The first rows of a table, by column."""

    def __init__(self, grid: Grid, first: int, headings: Sequence[Heading]) -> None:
        self._headings, self._rows = headings, grid.rows[first : first + _SAMPLE_ROWS]

    @cached_property
    def lines(self) -> list[Sequence[str]]:
        return list(self._data())

    def _data(self) -> Iterator[Sequence[str]]:
        width = 0
        for line in self._rows:
            filled = list(filter(str.strip, line))
            if len(filled) < 2:
                continue
            if _WORDS.search("".join(line[:6])) or not line[0]:
                if is_unit_row(line) or any(map(is_total, line[:6])):
                    continue
                if width and not any(plain(cell)[:1].isdigit() for cell in filled[:-1]):
                    return
            if 2 * len(filled) > width:
                width = width or sum(map(bool, line))
                yield line

    def cells(self, heading: Heading) -> list[str]:
        cells = (plain(line[heading.index]) for line in self.lines if heading.index < len(line))
        return [cell for cell in cells if cell not in NO_VALUE]

    def kind(self, heading: Heading) -> Kind:
        cells = self.cells(heading)
        kinds = [kind_of(cell) for cell in cells[:6] + cells[6::8]]
        if "stamp" in kinds and "date" in kinds:  # a spreadsheet drops the time from midnight
            return "stamp"
        return max(kinds, key=kinds.count, default="text")

    def unread(self, found: Found) -> list[Heading]:
        taken = {heading.index for headings in found.values() for heading in headings}
        return [heading for heading in self._headings if heading.index not in taken]

    def find_axis(self, found: Found, *, wide: bool = False) -> None:
        """Adds the columns of dates and times that no heading named."""
        for heading in list(found.get("time", ())):  # 日時 may stand over the dates alone
            if self.kind(heading) == "date" and "date" not in found:
                found["date"] = [heading]
                found["time"].remove(heading)
        if not found.get("time", True):
            del found["time"]
        clocks = [found[role][0] for role in CLOCKS if role in found and not wide]
        dates = [*found.get("date", ()), *found.get("day", ())]
        if clocks and dates:
            return
        if any(self.kind(heading) == "stamp" for heading in (*clocks, *dates)):
            return
        kinds: dict[Kind, list[Heading]] = {}
        for heading in self.unread(found):
            kinds.setdefault(self.kind(heading), []).append(heading)
        if (
            not dates
            and not wide
            and (stamps := self._varying(kinds.get("stamp", [])))
            and "date" not in kinds
        ):
            found.update(self._roles(stamps))
            return
        numbers = [each for each in kinds.get("number", []) if not each.unit]
        if not dates and (dates := self._varying(kinds.get("date", [])) or self._day_numbers(numbers, wide)):
            found["date"] = dates
        if not clocks and not wide:
            counters = [
                each for each in (*numbers, *kinds.get("text", ())) if dates and self._counts_periods(each)
            ]
            found.update(self._roles(self._varying(kinds.get("clock", [])) or counters[-1:]))

    def _varying(self, headings: list[Heading]) -> list[Heading]:
        """The day of a download stands in every row, beside the day that is meant."""
        return [heading for heading in headings if len(set(self.cells(heading))) > 1] or headings

    def _day_numbers(self, numbers: Sequence[Heading], wide: bool) -> list[Heading]:
        """Spreadsheet serials or 260720; or, in front of a day's slots, the day of the month."""
        form = r"4[3-9]\d{3}(?:\.\d+)?|[1-3]\d[01]\d[0-3]\d" + r"|[0-3]?\d" * wide
        for heading in numbers[: 3 if wide else 1]:
            cells = self.cells(heading)
            if all(re.fullmatch(form, cell) for cell in cells) and not _NOT_ENERGY.search(
                plain(heading.text)
            ):
                return [heading]
        return []

    def _counts_periods(self, heading: Heading) -> bool:
        """Whether it runs 1, 2, 3 or 0000, 0030, 0100, and at most starts again."""
        cells = self.cells(heading)
        if len(cells) > 2 and all(re.fullmatch(r"(?:[0-2]?\d)?[03]?0", cell) for cell in cells):
            numbers: Sequence[int | None] = [int(cell) // 100 * 2 + int(cell) % 100 // 30 for cell in cells]
        else:
            numbers = [slot_number_in(cell) for cell in cells]
        steps = [after - before for before, after in pairwise(each for each in numbers if each is not None)]
        return len(steps) > 1 and 10 * steps.count(1) >= 8 * (len(cells) - 1)

    def _roles(self, headings: list[Heading]) -> Found:
        if len(headings) == 2 and self.cells(headings[0])[1:2] == self.cells(headings[1])[:1]:
            return {"start": headings[:1], "end": headings[1:]}
        found: Found = {}
        for heading in headings:
            text = plain(heading.text)
            starts, ends = (
                re.search(r"開始|自\b|\bstart|\bbegin|\bfrom", text),
                re.search(r"終[了端]|至|\bend|\bto\b", text),
            )
            found.setdefault(
                "time" if bool(starts) == bool(ends) else "start" if starts else "end", []
            ).append(heading)
        return found

    def figures(self, found: Found) -> list[Heading]:
        """The unread columns that may hold energy or power."""
        figures = [
            each for each in self.unread(found) if _may_be_electric(each) and self.kind(each) == "number"
        ]
        # A day's total may stand beside its last slot.
        figures = [
            each
            for each in figures
            if not (is_total(each.text) and 4 * len(self.cells(each)) < len(self.lines))
        ]
        return [each for each in figures if each.unit or not self._is_a_label(each)] or figures

    def _is_a_label(self, heading: Heading) -> bool:
        """Whether it numbers the rows, or is a flag or a long number, under a heading that names no use."""
        cells = self.cells(heading)
        counts = cells == [str(number) for number in range(1, len(cells) + 1)]
        label = counts or set(cells) <= {"0", "1"} or (len(set(cells)) == 1 and len(cells[0]) > 7)
        return label and not _USED.search(plain(heading.text))

    def find_figure(self, found: Found, column: Column, *, alone: bool) -> None:
        """`alone` says that the caller wants no other figure, so that any heading will do."""
        figures = self.figures(found)
        if column.metered:
            measured = [each for each in figures if not NOT_MEASURED.search(plain(each.text))]
            figures = measured or [each for each in figures if PEAK.search(plain(each.text))]
        if figures and (
            alone or (column.metered and any(_USED.search(plain(each.text)) for each in figures))
        ):
            found[column.name] = figures

    def _fills_in(self, one: Heading, other: Heading) -> bool:
        """Whether it has a figure in many rows where the other has none: that may be a total or a band."""
        rows = [line for line in self.lines if max(one.index, other.index) < len(line)]
        lone = sum(bool(line[one.index].strip()) and not line[other.index].strip() for line in rows)
        return lone > 8 and 3 * lone >= len(rows)

    def add_rivals(self, found: Found, column: Column, *, alone: bool) -> None:
        """Adds the columns that may as well be the meter, so that the user is asked."""
        chosen = found[column.name][0]
        vague = alone and not chosen.stems.isdisjoint(_VAGUE)
        full = all(len(line) > chosen.index and line[chosen.index].strip() for line in self._rows)
        if full and not vague and not any(BOUGHT.search(plain(each.text)) for each in self.unread(found)):
            return
        found[column.name] += [
            each
            for each in self.figures(found)
            if not NOT_MEASURED.search(text := plain(each.text)) and not REGISTER.search(text)
            if (BOUGHT.search(text) and not BOUGHT.search(plain(chosen.text)))
            or (alone and not GENERATED.search(text) and self._fills_in(each, chosen))
            or (vague and (each.unit or not chosen.unit))
        ]
        found[column.name].sort(key=lambda heading: heading.index)


def names_a_flow(heading: Heading) -> bool:
    """Whether it says which way the energy goes, as a site's name would not."""
    return bool(BOUGHT.search(plain(heading.text)) or GENERATED.search(plain(heading.text)))


def _may_be_electric(heading: Heading) -> bool:
    text = plain(heading.text).replace("_", " ")
    if heading.unit:
        return heading.unit.dimension in ELECTRIC and "契約" not in text and not text.startswith("単位")
    other_unit = any(
        re.fullmatch(r"[a-z°/%\d^]{1,5}|度", part) and not parse_unit(part) for part in BRACKETS.findall(text)
    )
    return not (other_unit and "x" not in text) and not _NOT_ENERGY.search(text) and not LABEL.search(text)
