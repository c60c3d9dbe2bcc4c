"""Tells the rows of data from the empty rows, totals, remarks and other blocks among them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise, takewhile
from operator import itemgetter

from groundwork.errors import InputError
from groundwork.messages import msg
from market.tables.dates import split_date
from market.tables.fields import CellError
from market.tables.grid import Grid
from market.tables.header import describes_columns, is_unit_row
from market.tables.multipliers import LABEL
from market.tables.numbers import parse_number
from market.tables.units import BRACKETS, DITTO, fold, plain

Line = Sequence[str]

BARE_TOTAL = re.compile(r"(?:grand|sub)?totals?|sum|average|(?:総?合|小|総|日|月)?計|平均値?|最[大小]値?")
_TOTAL = re.compile(
    r"^[終全]日$|^0?0:00 ?[~〜-] ?24:00$|(?:合|小|総|累)計|(?:^|[\d\s月日間年週期前後半旬昼夜時])計$"
    r"|平均|最[大小]|\b(?:sub)?totals?\b|\b(?:sum|average|avg|max(?:imum)?|minimum)\b"
)
_SIGN_OF_A_TOTAL = re.compile(r"^0?0:00.24:00|[計均最]|total|sum|av[eg]|m[ai][xn]")
_MANY_DAYS = re.compile(r"\d{4}[-/年]\d\d?(?:月分?)?|\d[\d/年月日]{2,} ?[~〜] ?\d[\d/年月日]{2,}")
_PLAIN_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d{8}")
_REMARK = re.compile(r"[※#*]|```|\(?注|備考|以上|出[典所]|notes?\b|source\b")


@dataclass(frozen=True)
class Body:
    rows: Sequence[int]
    """Those to read, each padded to the header's width."""
    left_out: list[int]
    end: int
    """Where the next block's titles start."""
    legend: list[int]
    """The rows under the headings that describe each column."""


def is_total(cell: str) -> bool:
    text = plain(cell)
    return bool(
        _TOTAL.search(BRACKETS.sub("", text).strip(" :") or text.strip("()[]【】<>"))
        or BARE_TOTAL.fullmatch(fold(text))
    )


def read_body(
    grid: Grid,
    first: int,
    width: int,
    time_column: int | None,
    is_header: Callable[[Line], bool],
    *,
    wide: bool = False,
) -> Body:
    lines = grid.rows
    rows = range(first, len(lines))
    doubtful = (
        rows if time_column is None else (_undated if wide else _doubtful)(lines, rows, width, time_column)
    )
    if time_column is not None and doubtful:
        rows = range(first, _block_end(lines, first, doubtful, time_column, is_header))
        doubtful = [row for row in doubtful if row < rows.stop]
    lengths = (len(lines[row]) for row in rows if len(lines[row]) > 1)
    narrowest = max(width, min(lengths, default=0)) if doubtful else width
    skipped, left_out, unlabelled, last = set(), [], [], len(lines)
    if time_column is not None:
        last = next((row for row in reversed(rows) if sum(map(bool, lines[row])) > 1), last)
    legend = list(takewhile(lambda row: describes_columns(lines[row]), rows)) if time_column == 0 else []
    for row in doubtful:
        line = lines[row]
        filled = [cell for cell in line if cell.strip().strip("-=")]
        if not filled or is_header(line) or (row == first and is_unit_row(line)) or row in legend:
            skipped.add(row)
        elif _is_labelled_total(line, filled, time_column) or (
            len(filled) == 1 and _is_remark(filled[0], row > last)
        ):
            left_out.append(row)
        elif row >= len(lines) - 3 and len(filled) == 2 and LABEL.fullmatch(fold(filled[0])):
            legend.append(row)
            skipped.add(row)
        elif time_column is not None and (
            _is_trailer(lines, range(row, rows.stop), time_column, wide)
            or (wide and len(filled) > 12 and _MANY_DAYS.fullmatch(plain(line[time_column])))
        ):
            left_out.append(row)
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
            line = lines[row] = (*line, *[""] * (width - len(line)))
            if time_column is not None and _lacks_time(line[time_column], wide):
                unlabelled.append(row)
    skipped.update(left_out)
    kept = [row for row in rows if row not in skipped] if skipped else rows
    if unlabelled and time_column is not None and (sums := _sums(lines, kept, unlabelled, time_column, wide)):
        kept, left_out = [row for row in kept if row not in sums], sorted([*left_out, *sums])
    if not kept:
        raise InputError(
            msg("{place}: there are headings, but no rows below them.", place=grid.place(first - 1))
        )
    return Body(kept, left_out, rows.stop, legend)


def without_numbered_totals(grid: Grid, body: Body, slot_column: int) -> Body:
    """A day's total may be numbered as slot 99, or as slot 0 where the slots run to 48. It must add up."""
    numbers = {grid.rows[row][slot_column] for row in body.rows}
    marks = ("99", "0", "00") if "48" in map(plain, numbers) else ("99",)
    if not (cells := {cell for cell in numbers if plain(cell) in marks}):
        return body
    suspects = [row for row in body.rows if grid.rows[row][slot_column] in cells]
    sums = _sums(grid.rows, body.rows, suspects, -1, False)  # the figure may stand left of the slot
    kept = [row for row in body.rows if row not in sums]
    return replace(body, rows=kept, left_out=sorted([*body.left_out, *sums]))


def _undated(lines: list[Line], rows: range, width: int, date_column: int) -> list[int]:
    """With a day per row, the rows that are not plainly a whole day's."""
    return [
        row
        for row in rows
        if len(line := lines[row]) != width
        or not _PLAIN_DATE.fullmatch(line[date_column])
        or (date_column and _SIGN_OF_A_TOTAL.search(plain(line[0])))
    ]


def _doubtful(lines: list[Line], rows: range, width: int, time_column: int) -> list[int]:
    """The rows that are not plainly data: whole, with a time that starts with a digit and names no total."""
    body = lines[rows.start :]
    if set(map(len, body)) == {width}:
        times = list(map(itemgetter(time_column), body))
        text = "".join(times)
        if (
            all(times)
            and text.isascii()
            and not text.encode().translate(None, b"0123456789:/ T+.-")
            and "".join(set(map(itemgetter(0), times))).isdecimal()
            and text.count(":") == len(times) * times[0].count(":")
        ):
            return []
    timed = any(":" in line[time_column] for line in body[:3] if len(line) > time_column)
    return [
        row
        for row in rows
        if len(lines[row]) != width
        or not (cell := lines[row][time_column])[:1].isdigit()
        or (timed and ":" not in cell)
        or _SIGN_OF_A_TOTAL.search(cell.lower())
    ]


def _block_end(
    lines: list[Line],
    first: int,
    doubtful: Sequence[int],
    time_column: int,
    is_header: Callable[[Line], bool],
) -> int:
    for row in doubtful:
        if (repeated := is_header(lines[row])) or is_headings(lines[row]):
            top = top_of_titles(lines, row, first, time_column)
            titled = any("".join(line).strip() for line in lines[top:row])
            if top > first and ((titled or lines[row] != lines[first - 1]) if repeated else top < row):
                return top
    return len(lines)


def is_headings(line: Line) -> bool:
    filled = [cell for cell in map(str.strip, line) if cell.strip("-=")]
    words = len(filled) > 1 and not any(re.fullmatch(r"[-+▲]?\d[\d,./:~ -]*", plain(cell)) for cell in filled)
    return words and not is_unit_row(filled[1:]) and not split_date(filled[0])[0]


def top_of_titles(lines: list[Line], row: int, limit: int, time_column: int) -> int:
    """The first of the titles and empty rows above a header."""
    while row > limit and not holds_data(lines[row - 1], time_column):
        row -= 1
    return row


def holds_data(line: Line, time_column: int) -> bool:
    """Whether it is a row of the table or of its totals, rather than a title."""
    filled = [plain(cell) for cell in line if cell.strip()]
    figures = sum(re.fullmatch(r"[-+▲]?\d[\d,.]*", cell) is not None for cell in filled)
    cell = plain(line[time_column]) if time_column < len(line) else ""
    if re.search(r"\d:\d\d", cell) and not re.search(r"[^\d\s:/.+~〜年月日t()火水木金土-]", cell):
        return cell == filled[0] or figures > 0 or filled[0][0].isdigit()
    if figures and (is_total(filled[0]) or figures == len(filled)):
        return len(filled) > 1 or not line[0].strip()
    if not figures:
        return False
    dated = filled[0][0].isdigit() or bool(split_date(filled[0])[0])
    return figures > 5 or (cell[:1].isdigit() and (dated or figures > 1))


def _is_labelled_total(line: Line, filled: list[str], time_column: int | None) -> bool:
    if time_column is None:
        # A bidder may be called Total, but its row is full; a row of totals has empty cells or only sums.
        sums_only = all(re.fullmatch(r"[-+\d.,e]+", plain(cell)) for cell in filled[1:])
        return sums_only and BARE_TOTAL.fullmatch(fold(filled[0])) is not None
    time = plain(line[time_column]) if time_column < len(line) else ""
    if is_total(time) or BARE_TOTAL.fullmatch(fold(filled[0])):
        return True
    # 平均電力(kW) may name a row's item, where the date is written once for several rows.
    labels = (cell for cell in filled[:4] if not re.search("(?:平均|最大).*(?:電力|デマンド)", cell))
    return not time[:1].isdigit() and not split_date(time)[0] and any(map(is_total, labels))


def _is_trailer(lines: list[Line], rest: range, time_column: int, wide: bool) -> bool:
    """Whether the first of these last rows closes the table: a count of records, or a line of 負荷率."""
    if len(rest) > 12 or not rest.start:
        return False
    times = ["".join(lines[row][time_column : time_column + 1]).strip() for row in rest]
    line, above = lines[rest.start], lines[rest.start - 1]
    if re.search(r"\d", "".join([*times, *line[:1]])) or times[0] in DITTO:
        return False
    if wide:
        return bool(times[0])
    return (
        bool(line[0].strip()) and line[:1] != above[:1] and sum(map(bool, line)) == 2 < sum(map(bool, above))
    )


def _lacks_time(cell: str, wide: bool) -> bool:
    day, rest = split_date(cell)
    return not rest.strip() and not (wide and day)


def _sums(
    lines: list[Line], rows: Sequence[int], suspects: list[int], time_column: int, wide: bool
) -> set[int]:
    """The rows with no time whose figures are the sums of the rows just above or below, or of all."""
    position = {row: index for index, row in enumerate(rows)}
    edges = [-1, *(position[row] for row in suspects), len(rows)]
    runs = [rows[start + 1 : end] for start, end in pairwise(edges)]
    everything = [row for run in runs for row in run]
    known: dict[tuple[int, int, int], Decimal] = {}

    def total(run: Sequence[int], column: int) -> Decimal:
        if (key := (run[0], run[-1], column)) not in known:
            known[key] = sum(filter(None, (number_in(lines[row][column]) for row in run)), Decimal())
        return known[key]

    def sums_up(row: int, run: Sequence[int]) -> bool:
        figures = {
            at: number
            for at, cell in enumerate(lines[row])
            if at > time_column and (number := number_in(cell))
        }
        # A file's rows may be rounded where their total is not.
        fit = [
            abs(total(run, at) - number) <= abs(number) / 200
            for at, number in figures.items()
            if at < len(lines[run[0]])
        ]
        return bool(fit) and (all(fit) if wide else any(fit))

    return {
        row
        for row, above, below in zip(suspects, runs, runs[1:], strict=False)
        if not (wide and any(cell.strip() and number_in(cell) is None for cell in lines[row]))
        if any(len(run) > 1 and sums_up(row, run) for run in (above, below, everything))
    }


def number_in(cell: str) -> Decimal | None:
    with suppress(CellError):
        return (parsed := parse_number(cell, "point")) and parsed[0]
    return None


def _is_remark(cell: str, below_the_table: bool) -> bool:
    words = below_the_table and not plain(cell)[:1].isdigit() and not split_date(cell)[0]
    return words or _REMARK.match(plain(cell)) is not None


def _has_split_number(line: Line) -> bool:
    return re.search(r"(?:^|,)-?\d{1,3},\d{3}(?:[.,]|$)", ",".join(line)) is not None
