"""What the lines above a table say about it: its unit, its zone, its site and its meter's multiplier."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from groundwork.instants import JST
from market.tables.headings import SITE, SITE_NAMES, SITE_NUMBERS
from market.tables.units import BRACKETS, FACTOR, Unit, fold, parse_unit, plain, zone_in

_SITE_LABELS = [
    re.compile(rf"^\W*{label}(?![a-z名番コ])", re.I) for label in (*SITE_NUMBERS, "site", *SITE_NAMES)
]
_ANOTHER_LABEL = re.compile(
    r".*(?:名称?|番号|種別|期間|年月日?|日付|住所|電力|乗率|単位|コード|ID)(?:\(.*\))?:?"
)


@dataclass(frozen=True)
class Titles:
    lines: Sequence[Sequence[str]]
    earlier: "Titles | None" = None
    """Those of the file's first block, or the sheet's name. They hold where these say nothing."""

    @cached_property
    def cells(self) -> list[list[str]]:
        return [[unicodedata.normalize("NFKC", cell).strip() for cell in line] for line in self.lines]

    def beside(self, label: re.Pattern[str], fits: Callable[[str], object]) -> Iterator[tuple[str, str]]:
        """Each cell with the label, and its value: later in the cell, to its right or beneath it."""
        for row, line in enumerate(self.cells):
            for column, cell in enumerate(line):
                if found := label.search(cell):
                    rest = re.sub(r"^(?: ?\([^\d()]*\))?[ :=はが\]】]*", "", cell[found.end() :])
                    right = next(filter(None, line[column + 1 :]), "")
                    below = self.cells[row + 1][column : column + 1] if self.cells[row + 1 :] else []
                    places = [rest] if rest else [right, *below]
                    yield cell, next((text for text in places if text and fits(text)), "")

    def units(self) -> set[Unit]:
        """From lines such as '単位[MW平均]' and titles such as '使用量(kWh)'."""
        units: set[Unit | None] = set()
        for line in self.lines:
            cells = [plain(cell) for cell in line if cell.strip()]
            if said := re.search(
                r"(?:単位は?|\bunits?\b)(.*)", re.sub("です|とする|。", ",", ",".join(cells))
            ):
                text = re.sub(rf" ?\(({FACTOR.pattern})\)", r"\1", re.sub(r"(?<=\d),(?=\d{3})", "", said[1]))
                units.update(map(parse_unit, re.split(r"[,、;:()\[\]【】]", text)))
            elif len(cells) > 1:  # a unit by itself in the corner of a form, and not beside an amount
                if not any(re.fullmatch(r"[\d,.]+(?<!19\d\d)(?<!20\d\d)", cell) for cell in cells):
                    units.update(parse_unit(cell) for cell in cells if BRACKETS.fullmatch(cell))
            elif cells and not re.search(r"[)\]】]\W*\d(?!\d*[年月/])", FACTOR.sub("", cells[0])):
                # 蓄電池(100kWh) gives a size, not a unit.
                parts = [
                    part
                    for part in (cells[0], *BRACKETS.findall(cells[0]))
                    if not re.match(r"10{1,2}k", part)
                ]
                units.update(map(parse_unit, parts))
        for cell, value in self.beside(_PULSE_CONSTANT, lambda text: text[0].isdigit()):
            per = BRACKETS.search(cell)
            units.add(parse_unit(value) or parse_unit(value + (per[1] if per else "")))
        return {unit for unit in units if unit} or (self.earlier.units() if self.earlier else set())

    def zone(self) -> Unit | None:
        """From a line such as 'Time zone: UTC'."""
        for line in self.lines:
            if said := re.search(
                r"(?:time ?zone|タイムゾーン|times (?:are|in)|時刻は)(.*)", plain(" ".join(line))
            ):
                return zone_in(said[1])
        return self.earlier.zone() if self.earlier else None

    def labels(self) -> str | None:
        """'start' or 'end', from a line such as '時刻は30分間の終了時刻です'."""
        text = "\n".join(plain(" ".join(line)) for line in self.lines)
        said = {side for side, form in _SIDES.items() if form.search(text)}
        if not said and self.earlier:
            return self.earlier.labels()
        return said.pop() if len(said) == 1 else None

    def made_at(self) -> datetime | None:
        """From a first line such as '2026/7/21 14:05 UPDATE'."""
        first = plain(" ".join(self.lines[0])) if self.lines else ""
        if found := re.fullmatch(r"(\d{4}/\d\d?/\d\d? \d\d?:\d\d) ?(?:update|更新|現在)", first):
            with suppress(ValueError):
                return datetime.strptime(found[1], "%Y/%m/%d %H:%M").replace(tzinfo=JST)
        return None

    def site(self) -> str:
        for label in _SITE_LABELS if self.lines else ():
            for cell, value in self.beside(label, lambda text: not _ANOTHER_LABEL.fullmatch(text)):
                # 需要家別使用量 is a title, and names no site.
                if value and (value not in cell or re.search(r"[:= \]】]", cell)):
                    return value
        return self.earlier.site() if self.earlier else ""

    def caption(self) -> str:
        """The last line of words, which may be all that tells one block from the next."""
        lines = (" ".join(filter(None, line)) for line in reversed(self.cells))
        return next((line for line in lines if line and not parse_unit(line)), "")


_TIMES_ARE = r"(?:(?:時刻|時間|日時)(?:表示|表記)?は|\btime(?:stamp)?s? (?:is|are|marks?) )[^。\n]{0,30}"
_SIDES = {
    "start": re.compile(rf"{_TIMES_ARE}(?:開始|始端|始まり|\bstart|\bbegin)"),
    "end": re.compile(rf"{_TIMES_ARE}(?:終了|終端|終わり|\bend)|\b(?:period|interval|hour)[ -]ending"),
}
_PULSE_CONSTANT = re.compile(r"パルス(?:定数|レート|乗数)|計器定数|(?:pulse|meter) (?:constant|rate)", re.I)


def is_rounded(number: str) -> bool:
    """A spreadsheet keeps 15 digits of a site's 22, and drops the zero that they start with."""
    return re.fullmatch(r"\d(?:\.\d+)?e\+?(?:1[1-9]|2\d)|[1-9]\d{14}0{6}", plain(number)) is not None


def site_key(name: str) -> str:
    """A site's number is written with and without hyphens, and with an apostrophe against rounding."""
    digits = fold(name)
    return digits if len(digits) == 22 and digits.isdecimal() else name


SITE_HEADINGS = {fold(name) for name in (SITE.name, *SITE_NUMBERS, *SITE_NAMES)}
