"""The blocks of a file that holds several tables, one below another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.body import (
    Body,
    Line,
    holds_data,
    is_headings,
    read_body,
    top_of_titles,
    without_numbered_totals,
)
from market.tables.options import offer
from market.tables.search import Header, Search
from market.tables.survey import is_clock, is_data, kind_of
from market.tables.units import plain

_PROBES = ("start", "time", "slot", "end", "hour", "date", "day")


def blocks_from(header: Header, search: Search, notes: list[str]) -> Iterator[tuple[Header, Body]]:
    """Each block with the columns that are wanted. `notes` gets what lies between them."""
    days: set[str] = set()
    current: Header | None = header
    while current:
        grid, probe = current.grid, _probe(current) if search.axis else None
        body = read_body(
            grid, current.first, len(current.headings), probe, _repeats(current), wide=bool(current.periods)
        )
        if search.axis and (slots := current.found.get("slot")):
            body = without_numbered_totals(grid, body, slots[0].index)
        yield current, body
        if not current.turned_from and body.end == len(grid.rows):
            return
        days.update(_day_of(grid.rows[row]) for row in body.rows)
        file, end = current.turned_from or (grid, body.end)
        following = _next(current, search, end, days)
        stop = len(file.rows) if following is None else following[0]
        if rest := [row for row in range(end, stop) if "".join(file.rows[row]).strip()]:
            notes.append(_left_out(current, rest, days))
        current = following and following[1]


def _probe(header: Header) -> int | None:
    return next((header.found[name][0].index for name in _PROBES if name in header.found), None)


def _repeats(header: Header) -> Callable[[Line], bool]:
    own = header.grid.rows[header.row : header.first]
    if not header.periods:
        return own.__contains__
    # The corner of a day per row may name the block's month.
    left, probe = min(header.periods), _probe(header) or 0
    return lambda line: any(
        (line[left:] == each[left:] or _are_clocks(line[left : left + 4]))
        and kind_of(line[probe] or "x") == "text"
        and (line[probe] or not each[probe])
        for each in own
    )


def _are_clocks(cells: Line) -> bool:
    """The afternoon's slots may be headed below the morning's."""
    return len(cells) > 1 and all(is_clock(plain(cell)) for cell in cells)


def _day_of(line: Line) -> str:
    return next((cell.split()[0] for cell in line if kind_of(cell) in ("date", "stamp")), "")


def _next(header: Header, search: Search, start: int, days: set[str]) -> tuple[int, Header] | None:
    """The top of the next block to read, and its header."""
    grid, probe, repeats = (header.turned_from or [header.grid])[0], _probe(header) or 0, _repeats(header)
    for row in range(start, len(grid.rows) - 1):
        line = grid.rows[row]
        if header.turned_from:
            if found := search.day_per_column(grid, start, row):
                return start, found
            continue
        if repeats(line):
            found = replace(header, row=row, first=row + header.first - header.row)
            found = search.at(grid, row) if header.periods else found
        elif is_headings(line) and is_data(grid.rows[row + 1]) and _day_of(grid.rows[row + 1]) not in days:
            found = search.at(grid, row)  # other headings over the same days are another view of them
        else:
            continue
        if not found.missing:
            top = top_of_titles(grid.rows, row, start, probe)
            return top, replace(found, top=top)
    return None


def _left_out(header: Header, rows: Sequence[int], days: set[str]) -> Remark:
    grid = (header.turned_from or [header.grid])[0]
    data = [
        row for row in rows if holds_data(grid.rows[row], _probe(header) or 0) and is_data(grid.rows[row])
    ]
    # Rows like the table's own, of days that it lacks, are more likely a part of it than something else.
    new = [row for row in data[:: len(data) // 20 + 1] if _day_of(grid.rows[row]) not in {"", *days}]
    own = sum(bool(each.text) for each in header.headings)
    if header.turned_from:  # its own rows start with a time, and have no date
        data = [row for row in rows if is_data(grid.rows[row]) and not _day_of(grid.rows[row])]
        data = [row for row in data if is_clock(plain(next(filter(str.strip, grid.rows[row]))))]
    if data:
        filled = sum(map(bool, grid.rows[data[0]]))
        over = grid.rows[rows[0] : data[0]]
        headed = any(
            (is_headings(line) or (header.turned_from and _day_of(line))) and sum(map(bool, line)) >= filled
            for line in over
        )
        if not headed or (new and filled == own):
            raise InputError(
                msg(
                    "{place}: these rows follow a break in the table, and have no headings that are known. "
                    "Repeat the headings above them, or leave them out with {option}.",
                    place=grid.place(data[0]),
                    option=offer("block", "1"),
                )
            )
    text = msg("left out down to row {last}, as another table or remarks.", last=rows[-1] + 1)
    return Remark.at(grid.place(rows[0]), text, warning=bool(new))
