"""Printed forms whose cells must be moved before they are a table. Each keeps the places in the file."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from market.tables.body import is_total
from market.tables.grid import Grid
from market.tables.header import is_figure
from market.tables.periods import periods_at, with_minutes
from market.tables.short_dates import span_of
from market.tables.survey import is_clock, kind_of
from market.tables.titles import Titles
from market.tables.units import plain

HEADER_ROWS = 50
_Place = Callable[[int, int | None], tuple[int | None, int | None]]


def reshaped(grid: Grid, undated: int | None) -> Iterator[Grid]:
    """`undated` is the row of headings over times that have no date, if such a row was found."""
    for row, line in enumerate(grid.rows[:HEADER_ROWS]):
        if sum(map(bool, line)) < 3:
            continue
        moved = _stamps_across(grid, row) or _side_by_side(grid, row) or _halves_across(grid, row)
        if not moved and periods_at(grid, row)[0]:
            moved = _dated_by_titles(grid, row, wide=True)
        if moved:
            yield moved
    if undated is not None and (moved := _dated_by_titles(grid, undated, wide=False)):
        yield moved


def _moved(grid: Grid, rows: list[Sequence[str]], origin: _Place) -> Grid | None:
    """A formula with no saved value would lose its mark, so such a sheet is left as it is."""
    return None if grid.unsaved else replace(grid, rows=rows, merged={}, origin=origin)


def _stamps_across(grid: Grid, top: int) -> Grid | None:
    """One long row of times, with a row of figures under it."""
    line = grid.rows[top]
    if len(line) < 6 or any(kind_of(cell) != "stamp" for cell in line[2:6]):
        return None
    rows = [*grid.rows[:top], *zip_longest(*grid.rows[top:], fillvalue="")]

    def origin(row: int, column: int | None) -> tuple[int | None, int | None]:
        return (row, column) if row < top else (None if column is None else top + column, row - top)

    return _moved(grid, rows, origin)


def _side_by_side(grid: Grid, top: int) -> Grid | None:
    """The same headings several times in one row: the morning beside the afternoon, or day beside day."""
    line = [cell.strip() for cell in grid.rows[top]]
    left = next(at for at, cell in enumerate([*line, "end"]) if cell)
    starts = [at for at, cell in enumerate(line) if cell == line[left]]
    if len(starts) < 2 or any(map(is_figure, line)):
        return None
    width = starts[1] - left

    def part(cells: Sequence[str], start: int) -> tuple[str, ...]:
        return (*[""] * left, *cells[start : start + width], *[""] * width)[: left + width]

    if len({part(line, start) for start in starts}) > 1 or any(line[starts[-1] + width :]) or width < 2:
        return None
    # A title over each part goes with it. Any other is of them all.
    own = [row for row in range(top) if all(any(part(grid.rows[row], start)) for start in starts)]
    own = [row for row in own if len({tuple(map(bool, part(grid.rows[row], at))) for at in starts}) == 1]
    own = [row for row in own if len({kind_of("".join(part(grid.rows[row], at))) for at in starts}) == 1]
    common = [row for row in range(top) if row not in own]
    places = [(row, start) for start in starts for row in (*own, *range(top, len(grid.rows)))]
    rows = [*(grid.rows[row] for row in common), *(part(grid.rows[row], start) for row, start in places)]
    places[:0] = [(row, left) for row in common]

    def origin(row: int, column: int | None) -> tuple[int | None, int | None]:
        return places[row][0], None if column is None else column + places[row][1] - left

    return _moved(grid, rows, origin)


def _halves_across(grid: Grid, top: int) -> Grid | None:
    """An hour in each row, with a column for each of its halves: 前半 and 後半, or 00分 and 30分."""
    line = grid.rows[top]
    left = next((at for at in range(1, min(len(line), 6)) if len(with_minutes({at: "0"}, line)) > 1), None)
    if left is None or any(kind_of(cell) != "text" for cell in line[:left] if cell.strip()):
        return None
    if not any(
        plain("".join(below[left - 1 : left]))[:1].isdigit() for below in grid.rows[top + 1 : top + 2]
    ):
        return None
    rows: list[Sequence[str]] = [*grid.rows[:top], (*line[: left - 1], "時刻", "")]
    places = [(row, left) for row in range(top + 1)]
    for row, cells in enumerate(grid.rows[top + 1 :], top + 1):
        hour = plain(cells[left - 1]) if len(cells) >= left else ""
        periods = with_minutes({left: hour}, line) if hour[:1].isdigit() else {}
        if not periods:
            rows.append(cells[: left + 1])
            places.append((row, left))
        for at, period in periods.items():
            rows.append((*cells[: left - 1], period, *cells[at : at + 1]))
            places.append((row, at))

    def origin(row: int, column: int | None) -> tuple[int | None, int | None]:
        return places[row][0], places[row][1] if column == left else column

    return _moved(grid, rows, origin)


def _dated_by_titles(grid: Grid, top: int, *, wide: bool) -> Grid | None:
    """Adds a column of dates, where each stands in a line of its own above its rows."""
    width, first = len(grid.rows[top]), periods_at(grid, top)[1] + 1
    rows, titles, day, needed = list(grid.rows), list(grid.rows[:top]), "", wide
    for row, line in enumerate(grid.rows[top:], top):
        filled = [cell for cell in line if cell.strip()]
        if line == grid.rows[top]:
            rows[row] = (*line, "日付")
        elif row < first or not filled or any(map(is_total, filled[:2])):
            continue
        elif not any(kind_of(cell) == "number" or is_clock(plain(cell)) for cell in filled):
            titles.append(line)
            below = grid.rows[row + 1] if row + 1 < len(rows) else ()
            if _lone_date(line) and any(map(is_figure, below)):
                rows[row], needed = (), True
        else:
            if titles and not (day := _day_in(titles)):
                return None
            titles = []
            rows[row] = (*line, *[""] * (width - len(line)), day)
    return _moved(grid, rows, lambda row, column: (row, column)) if needed and day else None


def _lone_date(line: Sequence[str]) -> str:
    filled = [cell for cell in line if not re.fullmatch(r"\(?[月火水木金土日]?(?:曜日?)?\)?", plain(cell))]
    return filled[0] if len(filled) == 1 and kind_of(filled[0]) == "date" else ""


def _day_in(titles: Sequence[Sequence[str]]) -> str:
    if day := _lone_date(next((line for line in reversed(titles) if any(line)), ())):
        return day
    span = span_of(Titles(titles))
    return span[0].isoformat() if span and span[0] == span[1] else ""
