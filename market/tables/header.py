"""Matches a row of headings to the columns that a caller declared."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

from groundwork.errors import InputError
from groundwork.messages import join, msg
from market.tables.grid import Grid, letter, quote
from market.tables.headings import Column
from market.tables.options import NO_COLUMN, TableOptions, offer
from market.tables.units import BRACKETS, FACTOR, Unit, fold, parse_unit, plain, serves, split_unit, zone_in

_BY_OPTION, _BY_NAME, _AS_WORDS, _SAME_DIMENSION, _NO_UNIT, _LOOSELY, _AS_REGISTER = range(7)
REGISTER = re.compile(
    r"(?<!分)(?<!時間)積算|累[計積]|指示[数値]|指針|検針値|cumul|accum|register|running total|meter.?reading"
)
_PULSES = re.compile(r"パルス数?|pulses?|pulsecount")
_OF_COLUMNS = re.compile(
    r"(?:ポイント|計測点|計器|機器|信号|タグ|データ)?(?:id|no|名称?|番号|種別)|単位|units?|乗率|倍率|係数|multiplier|ch"
)
_CLOCK = r"(?:date ?)?time(?:stamp)?|時刻|日時|時間帯?"
_SIDES = {
    side: re.compile(rf"(?:{_CLOCK}) ?[(\[][^)\]]*(?:{words})[^)\]]*[)\]]")
    for side, words in {"start": r"\bstart|\bbegin|開始|自", "end": r"\bend|終了|終端|至"}.items()
}


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    stems: frozenset[str]
    """Its folded name without the unit: alone, and after the group heading above it."""
    unit: Unit | None
    lent: Unit | None = None
    """By the cell or the group heading above, which may as well be a title that happens to stand there."""


def is_figure(cell: str) -> bool:
    return re.fullmatch(r"[-+]?\d[\d,./: -]*", plain(cell)) is not None


def is_unit_row(row: Sequence[str]) -> bool:
    """時間 and 分 are headings as well as units, so beside other words they show nothing."""
    if any(plain(cell)[:1].isdigit() for cell in row):
        return False
    units = [parse_unit(cell) for cell in row if cell.strip(" -")]
    return any(unit and unit.dimension != "duration" for unit in units) or (bool(units) and all(units))


def describes_columns(row: Sequence[str]) -> bool:
    """Whether it is one of the lines that a logger writes under its headings: each point's ID or unit."""
    if row and not row[0].strip():
        return any(row) and all(FACTOR.fullmatch(plain(cell).strip("()")) for cell in row if cell)
    return bool(row) and _OF_COLUMNS.fullmatch(fold(row[0])) is not None


def headings_at(grid: Grid, row: int) -> list[Heading]:
    cells = grid.rows[row]
    above = grid.rows[row - 1] if row else []
    under = grid.rows[row + 1 : row + 6]
    below = next(filter(is_unit_row, [*under[:1], *takewhile(describes_columns, under)]), ())
    # A row with figures of its own, such as '契約電力(kW), 500', lends no unit to the row below.
    lends_units = not any(map(is_figure, above))
    headings, group = [], ""
    for index, cell in enumerate(cells):
        over = above[index] if index < len(above) else ""
        group = over if over.strip() else group
        # An empty cell may be the lower half of a merged heading, or only lie under a title.
        titled = not cell.strip() and (not lends_units or (index == 0 and re.search(r"[:：\d]|単位.", over)))
        text = cell if cell.strip() or titled else over
        stem, unit = split_unit(text)
        group_stem, group_unit = split_unit(group)
        if unit is None and index < len(below):
            unit = parse_unit(below[index])
        # What stands over the first column, or holds a figure, is a title rather than a group's heading.
        is_group = group_stem and group != above[0] and not re.search(r"\d", group_stem.replace("30分", ""))
        lent = parse_unit(over) or (group_unit if is_group else None)
        stems = {stem, group_stem + stem} if cell.strip() else {stem}
        # 時刻(終了) is the end. 時刻(開始～終了) is neither: its cells are ranges.
        if len(sides := {side for side, form in _SIDES.items() if form.match(plain(text))}) == 1:
            stems = sides
        unit = unit or zone_in(" ".join(BRACKETS.findall(text)))
        headings.append(Heading(index, text, frozenset(stems), unit, lent if lends_units else None))
    return headings


@lru_cache(maxsize=512)
def stems_of(column: Column) -> frozenset[str]:
    names = {fold(column.name), *(split_unit(name)[0] for name in (column.name, *column.aliases))}
    return frozenset(names - {""})


class Matcher:
    def __init__(self, columns: Sequence[Column], options: TableOptions, *, timed: bool) -> None:
        self._columns = columns
        self._chosen = options.columns
        self._timed = timed
        self._stems = {column.name: stems_of(column) for column in columns}
        self._meter = next((column for column in columns if column.metered and timed), None)

    def candidates(self, headings: Sequence[Heading]) -> dict[str, list[Heading]]:
        """The headings that fit each column best. A heading serves only the columns that it fits best."""
        fits = sorted(
            (rank, heading.index, column.name, heading)
            for column in self._columns
            for heading in headings
            if (rank := self._rank(column, heading, headings)) is not None
        )
        found: dict[str, list[Heading]] = {}
        column_ranks: dict[str, int] = {}
        heading_ranks: dict[int, int] = {}
        for rank, index, name, heading in fits:
            if heading_ranks.get(index, rank) == rank == column_ranks.get(name, rank):
                heading_ranks[index] = column_ranks[name] = rank
                found.setdefault(name, []).append(heading)
        for column in self._columns:
            if column.ranked and found.get(column.name, [])[1:]:
                order = (fold(alias) for alias in column.aliases)
                fitting = ([each for each in found[column.name] if stem in each.stems] for stem in order)
                found[column.name] = next(filter(None, fitting), found[column.name])
        return found

    def _rank(self, column: Column, heading: Heading, row: Sequence[Heading]) -> int | None:
        if (chosen := self._chosen.get(column.name)) is not None:
            return _BY_OPTION if chosen != NO_COLUMN and heading in named(chosen, row) else None
        stems = self._stems[column.name]
        wanted = parse_unit(column.unit or "")
        if fold(heading.text) == fold(column.name):
            return _BY_NAME
        if stems.isdisjoint(heading.stems):
            remark_only = column.kind != "number" and (not heading.unit or heading.unit.dimension == "zone")
            if remark_only and _without_remarks(heading.text) in stems:
                return _LOOSELY
            if column is self._meter and _counts_energy(heading):
                return _AS_REGISTER
            # A heading that is only a unit, such as 'kWh', can serve when there is nothing to confuse.
            bare = heading.unit if "" in heading.stems else None
            return _LOOSELY if bare and self._required_in(bare) == [column] else None
        unit = heading.unit
        if unit is None and heading.lent and wanted and serves(heading.lent, wanted, timed=self._timed):
            unit = heading.lent
        if unit is None or unit.dimension == "zone":
            # 指令 with no unit is the direction, not the kW that were commanded.
            return _NO_UNIT if column.kind == "number" else _AS_WORDS
        if wanted is None:
            return _NO_UNIT if column.kind == "number" else None
        if unit.dimension == wanted.dimension:
            return _SAME_DIMENSION
        if unit.dimension == "money" and any(stem.endswith("料金") for stem in heading.stems):
            return None  # インバランス料金(円) may be the slot's charge, not its price
        return _LOOSELY if serves(unit, wanted, timed=self._timed) else None

    def _required_in(self, unit: Unit) -> list[Column]:
        units = ((column, parse_unit(column.unit or "")) for column in self._columns if column.required)
        return [column for column, wanted in units if wanted and serves(unit, wanted, timed=self._timed)]


@lru_cache(maxsize=512)
def _without_remarks(heading: str) -> str:
    return fold(BRACKETS.sub("", plain(heading)))


def _counts_energy(heading: Heading) -> bool:
    """Whether it is a meter's register or its pulses, and says no more of what is metered."""
    name = REGISTER.sub("", BRACKETS.sub("", plain(heading.text)))
    if name == BRACKETS.sub("", plain(heading.text)):
        return _PULSES.fullmatch(fold(name)) is not None
    bare = re.fullmatch(
        r"(?:ative|ulated|メーター?|計器|受電|買電|使用|有効|電力|[量値]|energy)*", split_unit(name)[0]
    )
    return bare is not None and (heading.unit is None or heading.unit.dimension == "energy")


def named(chosen: str, row: Sequence[Heading]) -> list[Heading]:
    return (
        [heading for heading in row if plain(heading.text) == plain(chosen)]
        or [heading for heading in row if fold(chosen) in heading.stems - {""}]
        or [heading for heading in row if letter(heading.index) == chosen.upper()]
    )


def only(name: str, headings: Sequence[Heading], grid: Grid, row: int, advice: str = "") -> Heading:
    if len(headings) > 1:
        columns = join(msg(" and "), (f"{letter(each.index)} ({quote(each.text)})" for each in headings[:4]))
        choice = offer("column", *(f"{name}={letter(each.index)}" for each in headings[:4]))
        raise InputError(
            msg(
                "{place}: columns {columns} could each be {name}. Choose with {option}.",
                place=grid.place(row),
                columns=columns,
                name=name,
                option=choice,
            )
            + advice
        )
    return headings[0]
