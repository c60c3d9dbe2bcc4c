"""Tells the rows of data from the empty rows, totals, remarks and repeated headings among them."""

import re
from collections.abc import Sequence
from operator import itemgetter

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.dates import split_date
from market.tables.grid import Grid, quote
from market.tables.header import is_unit_row
from market.tables.units import fold, plain

_TOTAL = re.compile(r"(?:grand|sub)?totals?|sum|average|(?:総?合|小|総|日|月)?計|平均値?|最[大小]値?")
_REMARK = re.compile(r"[※#*]|```|\(?注|備考|以上|出[典所]|notes?\b|source\b")


def data_rows(grid: Grid, header: int, time_column: int | None, notes: list[str]) -> Sequence[int]:
    """The indexes of the rows to read, each padded to the header's width."""
    lines, width = grid.rows, len(grid.rows[header])
    rows: Sequence[int] = range(header + 1, len(lines))
    doubtful = rows
    if time_column is not None:
        # A file without headings, read by column letters, has data in what was taken for its header.
        if lines[header][time_column][:1].isdigit() and any(split_date(cell)[0] for cell in lines[header]):
            rows = range(header, len(lines))
        doubtful = _doubtful(lines, rows, width, time_column)
    lengths = (len(lines[row]) for row in rows if len(lines[row]) > 1)
    narrowest = max(width, min(lengths, default=0)) if doubtful else width
    skipped, last = set(), len(lines)
    if time_column is not None:
        last = next((row for row in reversed(rows) if sum(map(bool, lines[row])) > 1), last)
    for row in doubtful:
        line = lines[row]
        filled = [cell for cell in line if cell.strip().strip("-=")]
        if not filled or line == lines[header] or (row == header + 1 and is_unit_row(line)):
            skipped.add(row)
        elif _is_total(line, filled, time_column) or (len(filled) == 1 and _is_remark(filled[0], row > last)):
            skipped.add(row)
            if len(notes) < 5:
                text = msg("left out, as a total or a remark ({cell}).", cell=quote(filled[0]))
                notes.append(Remark.at(grid.place(row), text))
        elif "".join(line[width:]).strip() or (len(line) > narrowest and _has_split_number(line)):
            raise InputError(
                msg(
                    "{place}: {count} cells under {width} headings. A cell that holds {separator!r}, "
                    "such as 1,000, needs quotation marks around it.",
                    place=grid.place(row),
                    count=len(line),
                    width=width,
                    separator=grid.separator,
                )
            )
        else:
            lines[row] = (*line, *[""] * (width - len(line)))
    rows = [row for row in rows if row not in skipped] if skipped else rows
    if not rows:
        raise InputError(
            msg("{place}: there are headings, but no rows below them.", place=grid.place(header))
        )
    return rows


def _doubtful(lines: list[Sequence[str]], rows: Sequence[int], width: int, time_column: int) -> list[int]:
    """The rows that are not plainly data: whole, with a time that starts with a digit."""
    body = lines[rows[0] :] if rows else []
    if set(map(len, body)) == {width}:
        times = list(map(itemgetter(time_column), body))
        if min(times)[:1].isdecimal() and max(times)[:1] <= "9":
            return []
    return [row for row in rows if len(lines[row]) != width or not lines[row][time_column][:1].isdigit()]


def _is_total(line: Sequence[str], filled: list[str], time_column: int | None) -> bool:
    if time_column is None:
        # A bidder may be called Total, but its row is full; a row of totals has empty cells or only sums.
        sums_only = all(re.fullmatch(r"[-+\d.,e]+", plain(cell)) for cell in filled[1:])
        return sums_only and _TOTAL.fullmatch(fold(filled[0])) is not None
    return any(_TOTAL.fullmatch(fold(cell)) for cell in (filled[0], *line[time_column : time_column + 1]))


def _is_remark(cell: str, below_the_table: bool) -> bool:
    words = below_the_table and not plain(cell)[:1].isdigit() and not split_date(cell)[0]
    return words or _REMARK.match(plain(cell)) is not None


def _has_split_number(line: Sequence[str]) -> bool:
    return re.search(r"(?:^|,)-?\d{1,3},\d{3}(?:[.,]|$)", ",".join(line)) is not None
