"""Finds a table's header in a grid: by its headings, and failing that by the cells below it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.tables.body import is_headings, is_total
from market.tables.dates import split_date
from market.tables.grid import Grid, quote
from market.tables.header import Heading, Matcher, headings_at, is_figure, is_unit_row
from market.tables.headings import TIME_COLUMNS, Column
from market.tables.options import NO_COLUMN, TableOptions, offer
from market.tables.periods import periods_at, turned, unheaded_slots
from market.tables.resample import dimension
from market.tables.reshaping import HEADER_ROWS, reshaped
from market.tables.survey import CLOCKS, Found, Survey, is_data, kind_of
from market.tables.units import ELECTRIC, fold, plain

DATES = ("date", "day", "year", "year_month", "month")
_MOST_COLUMNS = 2_000


class MissingColumnError(InputError):
    """No row of the file has every heading that was asked for."""

    def __init__(self, message: str, names: Sequence[str]) -> None:
        super().__init__(message)
        self.names = names


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    first: int
    """The row after the headings. It is `row` itself in a table that has none."""
    headings: list[Heading]
    found: Found
    missing: list[str]
    periods: dict[int, str] = field(default_factory=dict)
    """By column, in a table with a day per row."""
    top: int = 0
    """Where its titles start."""
    turned_from: tuple[Grid, int] | None = None
    """The file's own grid, and its row after this table, where that has a day per column."""
    guessed: bool = False
    """Whether a figure is taken for lack of any other."""


def _is_amount(cell: str) -> bool:
    """A site's number of 22 digits may head a column."""
    return is_figure(cell) and len(fold(cell)) != 22


class Search:
    def __init__(self, columns: Sequence[Column], options: TableOptions, *, timed: bool, guess: bool) -> None:
        """`guess` lets the cells decide what the headings do not."""
        declared = {column.name for column in columns}
        self.axis = [column for column in TIME_COLUMNS if timed and column.name not in declared]
        self._columns, self._options, self._timed, self._guess = columns, options, timed, guess and timed
        self._matcher = Matcher([*columns, *self.axis], options, timed=timed)
        self._figures = [each for each in columns if each.kind == "number" and each.required]

    def best(self, grid: Grid) -> Header | None:
        """The first header with every column, or else the one that came nearest. None, of an empty grid."""
        header = self._best(grid)
        if header is None or not self._guess or header.turned_from:
            return header
        undated = self._is_undated(header)
        if header.missing or undated or any(headings[1:] for headings in header.found.values()):
            for moved in reshaped(grid, header.row if undated else None):
                if (other := self._best(moved)) and not other.missing:
                    return other
        return header

    def _is_undated(self, header: Header) -> bool:
        if header.missing or not header.found.keys().isdisjoint(("date", "day")):
            return False
        lines = (
            line for line in header.grid.rows[header.first : header.first + 3] if sum(map(bool, line)) > 1
        )
        return not any(kind_of(cell) == "stamp" for line in lines for cell in line)

    def _best(self, grid: Grid) -> Header | None:
        nearest = None
        for row, cells in enumerate(grid.rows[:HEADER_ROWS]):
            if len(cells) > _MOST_COLUMNS:
                raise InputError(
                    msg(
                        "{place}: over the limit of {limit:,} columns.",
                        place=grid.place(row),
                        limit=_MOST_COLUMNS,
                    )
                )
            if not "".join(cells).strip():
                continue
            if self._guess and len(cells) > 2 and (header := self.day_per_column(grid, 0, row)):
                return header
            header = self.at(grid, row)
            if not header.missing:
                if self._is_a_title(header):
                    continue
                return header
            if nearest is None or len(header.found) > len(nearest.found):
                nearest = header
        if self._guess and nearest:
            tried = [
                header if header.periods else self._completed(header, find_figure=True)
                for header in self._above_data(grid)
            ]
            whole = [header for header in tried if not header.missing]
            # One line of a summary may look like a table too.
            return max(whole, key=lambda each: len(self._survey(each).lines) > 1, default=nearest)
        return nearest

    def _is_a_title(self, header: Header) -> bool:
        """A letter names a column in any row, even in one above that column's heading."""
        for name in (
            self._options.columns.keys() & header.found.keys() & {each.name for each in self._figures}
        ):
            at = header.found[name][0].index
            lines = header.grid.rows[header.row : header.row + HEADER_ROWS]
            first = next((line for line in lines if "".join(line[at : at + 1]).strip()), lines[0])
            if not header.periods and first is not lines[0] and is_headings(first):
                return True
        return False

    def at(self, grid: Grid, row: int) -> Header:
        """As its headings have it, and the cells where they name only a part of the time axis."""
        headings = headings_at(grid, row)
        periods, last = periods_at(grid, row) if self._timed else ({}, row)
        if periods:
            return self._day_per_row(grid, row, last, headings, periods)
        found = self._matcher.candidates(headings)
        header = Header(grid, row, row + 1, headings, found, self._missing(found))
        # A file without headings, read by column letters, has data in what was taken for its header.
        if self._options.columns and self._timed and any(split_date(cell)[0] for cell in grid.rows[row]):
            header = replace(header, first=row if is_data(grid.rows[row]) else row + 1)
        return self._completed(header, find_figure=False) if self._guess and not header.missing else header

    def day_per_column(self, grid: Grid, top: int, row: int) -> Header | None:
        if turning := turned(grid, top, row):
            header = self.at(turning[0], row - top + 2)
            if header.periods and not header.missing:
                return replace(header, turned_from=(grid, turning[1]))
        return None

    def _day_per_row(
        self, grid: Grid, row: int, last: int, headings: list[Heading], periods: dict[int, str]
    ) -> Header:
        lower = headings_at(grid, last) if last > row else []
        headings = [
            lower[at]
            if at < len(lower)
            and (at >= len(headings) or (at not in periods and grid.rows[last][at].strip()))
            else headings[at]
            for at in range(max(len(headings), len(lower)))
        ]
        labels = [heading for heading in headings if heading.index not in periods]
        keys = {*DATES, "weekday", *(column.name for column in self._columns if column.kind == "text")}
        found = {name: each for name, each in self._matcher.candidates(labels).items() if name in keys}
        if self._guess and found.keys().isdisjoint(("date", "day")):
            Survey(grid, last + 1, labels[: min(periods)]).find_axis(found, wide=True)
        return Header(grid, row, last + 1, headings, found, self._missing(found, wide=True), periods)

    def _missing(self, found: Found, *, wide: bool = False) -> list[str]:
        missing = [
            column.name
            for column in (*self._columns, *self.axis)
            if column.required or self._options.columns.get(column.name, NO_COLUMN) != NO_COLUMN
            if column.name not in found and not (wide and column.kind != "text")
        ]
        if self._timed and found.keys().isdisjoint(("date", "day", *CLOCKS)):
            missing.insert(0, "date" if wide else "start")
        # Where every column is optional, 'Date, 2026-07-21' above the table must not pass for its header.
        if not missing and not wide and not any(column.name in found for column in self._columns):
            missing = [self._columns[0].name]
        return missing

    def _survey(self, header: Header) -> Survey:
        return Survey(header.grid, header.first, header.headings)

    def _completed(self, header: Header, *, find_figure: bool) -> Header:
        found = {name: list(headings) for name, headings in header.found.items()}
        if not find_figure and len(found) == len(header.headings) and not found.get("time", [])[1:]:
            return header
        survey, alone = self._survey(header), len(self._figures) == 1
        if found.keys().isdisjoint(CLOCKS) or found.keys().isdisjoint(DATES):
            survey.find_axis(found)
        open_ones = [each for each in self._columns if each.name not in self._options.columns]
        lacking = [each for each in self._figures if each.name not in found]
        if (
            find_figure
            and len(lacking) == 1
            and lacking[0] in open_ones
            and dimension(lacking[0]) in ELECTRIC
        ):
            survey.find_figure(found, lacking[0], alone=alone)
        for column in open_ones:
            if (
                column.metered
                and column.name in header.found
                and fold(found[column.name][0].text) != fold(column.name)
            ):
                survey.add_rivals(found, column, alone=alone)
        guessed = any(each.name in found for each in lacking)
        return replace(header, found=found, missing=self._missing(found), guessed=guessed)

    def _above_data(self, grid: Grid) -> Iterator[Header]:
        """A header for each run of rows with a time and a figure, with or without headings above it."""
        above = None
        for row, line in enumerate(grid.rows[: HEADER_ROWS + 1]):
            if not "".join(line).strip() or (above is not None and is_unit_row(line) and not line[0].strip()):
                continue
            figures = sum(map(_is_amount, line))
            if not is_data(line) and figures < 2:
                if not (figures and any(map(is_total, line))):
                    above = row
                continue
            if above is None and any(map(is_data, grid.rows[:row])):
                continue
            over = grid.rows[above] if above is not None else ()
            if (
                above is not None
                and any(cell.strip() for cell in over[1:])
                and not any(map(_is_amount, over))
            ):
                headings = headings_at(grid, above)
                headings += [Heading(at, "", frozenset(), None) for at in range(len(headings), len(line))]
                yield Header(grid, above, above + 1, headings, self._matcher.candidates(headings), [])
            else:
                headings = [Heading(at, "", frozenset(), None) for at in range(len(line))]
                if slots := unheaded_slots(line):
                    yield replace(self._day_per_row(grid, row, row - 1, headings, slots), guessed=True)
                yield Header(grid, row, row, headings, self._matcher.candidates(headings), [])
            above = None

    def not_found(self, header: Header) -> InputError:
        by_name = {column.name: column for column in (*self._columns, *self.axis)}

        def describe(name: str) -> str:
            if name in self._options.columns:
                return msg(
                    "{name} (given as {heading})", name=name, heading=quote(self._options.columns[name])
                )
            japanese = [alias for alias in by_name[name].aliases if not alias.isascii()]
            return msg("{name} (or {aliases})", name=name, aliases=listed(japanese[:2])) if japanese else name

        days = sum(bool(re.fullmatch(r"\d\d?日?", plain(heading.text))) for heading in header.headings)
        if "start" in header.missing and (28 <= days <= 31 or {"year_month", "month"} & header.found.keys()):
            text = msg(
                "{place}: no column has a time of day, so these are totals of days or months, not slots. "
                "If one has, name it with {option}.",
                place=header.grid.place(header.row),
                option=offer("column", "start=HEADING"),
            )
            return MissingColumnError(text, header.missing)
        seen = [quote(heading.text) for heading in header.headings if heading.text.strip()]
        return MissingColumnError(
            msg(
                "{place}: no column for {names}. The headings there are {headings}. Rename one, or give "
                "{option}.",
                place=header.grid.place(header.row),
                names=listed(map(describe, header.missing)),
                headings=listed([*seen[:12], "..."] if seen[12:] else seen),
                option=offer("column", f"{header.missing[0]}=HEADING"),
            ),
            header.missing,
        )
