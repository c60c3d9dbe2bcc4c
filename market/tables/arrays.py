"""A series as arrays of floats, for logs of millions of rows.

The ordinary reader finds the layout in a long file's first lines. The rest is read a block at a time, and
whatever is not a plain number or a plain time goes through the ordinary reader's own code.
"""

import csv
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import accumulate, chain, islice, pairwise, repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundwork.errors import InputError, os_cause
from groundwork.instants import JST
from groundwork.messages import msg, msg_in
from groundwork.text import encoding_of
from market.notes import placed
from market.tables.dates import DateReader, parse_time, split_date
from market.tables.fields import Field, Layout
from market.tables.files import MAX_FILE_BYTES, Files, files_in
from market.tables.grid import MAX_ROWS, Grid
from market.tables.headings import Column
from market.tables.layout import find_tables
from market.tables.options import TableOptions
from market.tables.reader import read_series, read_slots
from market.tables.table import Table
from market.tables.values import ValueReader

LONG_FILE_BYTES = 2 * 2**20
MOST_ROWS = 35_000_000
"""A year of seconds."""

_HEAD_BYTES = 100_000
_BLOCK_ROWS = 20_000
_EPOCH = datetime(1970, 1, 1, 9, tzinfo=JST)
_TICK = timedelta(milliseconds=1)
_JST_OFFSET = timedelta(hours=9)
_ONE_DIGIT = str.maketrans("123456789", "0" * 9)
_PLAIN_STAMP = re.compile(r"0000-00-00[ T]00:00:00(?:\.0{1,3})?\n")
_NO_NUMBERS = str.maketrans("", "", "-0123456789.")

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Arrays:
    source: str
    starts: NDArray[np.int64]
    """Milliseconds since 1970, in order."""
    step: timedelta
    columns: dict[str, Floats]
    """Those that the file has. An empty cell is NaN, a choice is its index, and an instant is as `starts`."""
    notes: list[str]
    place: Callable[[int, str | None], str]


def _most_lines(path: Path) -> int:
    """With room for rows that a logger adds while the file is read."""
    with path.open("rb") as file:
        parts = iter(lambda: file.read(_HEAD_BYTES), b"")
        return _BLOCK_ROWS + sum(part.count(b"\n") + part.count(b"\r") for part in parts)


def head_of(path: Path) -> str | None:
    """The first lines of a long text file. None for any other file, which is read whole."""
    try:
        if path.suffix.lower() == ".xml" or path.stat().st_size <= LONG_FILE_BYTES:
            return None
        with path.open("rb") as file:
            start = file.read(_HEAD_BYTES)
        if (encoding := encoding_of(start)) is None:
            return None
        with path.open(encoding=encoding, errors="replace") as text:
            return "".join(text.readlines(_HEAD_BYTES // 2)).lstrip("\ufeff")
    except OSError:  # the ordinary reader says why
        return None


def read_arrays(
    files: Files, columns: Sequence[Column], options: TableOptions | None = None, *, slots: bool = False
) -> Arrays:
    options, paths = options or TableOptions(), files_in(files)
    if (
        not slots
        and paths[1:]
        and sum(path.stat().st_size for path in paths if path.is_file()) > LONG_FILE_BYTES
    ):
        return _joined([read_arrays(path, columns, options) for path in paths])
    if not slots and not paths[1:] and (head := head_of(path := paths[0])):
        layout = find_tables(path, columns, options, timed=True, head=head)[0]
        if layout.positions:
            stream = _Stream(path, layout, read_series(path, columns, options, head=head), columns, options)
            if stream.fits():
                return stream.read()
        if (lines := _count_lines(path)) > MAX_ROWS or path.stat().st_size > MAX_FILE_BYTES:
            text = msg(
                "a log of {rows:,} rows must be one plain table: a time in each row, each row's own power or "
                "energy, and one unit and multiplier. Split it into files of under {limit:,} rows.",
                rows=lines,
                limit=MAX_ROWS,
            )
            raise InputError(placed(str(path), text))
    table = (read_slots if slots else read_series)(paths, columns, options)
    found = {each.name: _floats(each, table[each.name]) for each in columns if table.has(each.name)}
    return Arrays(table.source, _milliseconds(table.starts), table.step, found, table.notes, table.locate)


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(piece.count(b"\n") for piece in iter(lambda: file.read(1 << 20), b""))


def _joined(parts: list[Arrays]) -> Arrays:
    """Long logs, each after the one before. They may share rows that agree."""
    parts.sort(key=lambda part: int(part.starts[0]))
    skips = [0]
    for before, part in pairwise(parts):
        if part.step != before.step or part.columns.keys() != before.columns.keys():
            text = msg("its columns or its rows' length differ from those of {other}.", other=before.source)
            raise InputError(placed(part.source, text))
        shared = int(np.searchsorted(part.starts, before.starts[-1], "right"))
        pairs = [
            (before.starts, part.starts),
            *((before.columns[name], part.columns[name]) for name in part.columns),
        ]
        if shared and not all(
            np.array_equal(old[-shared:], new[:shared], equal_nan=True) for old, new in pairs
        ):
            text = msg("it overlaps {other}, and the two disagree.", other=before.source)
            raise InputError(placed(part.place(0, None), text))
        skips.append(shared)
    kept = list(zip(parts, skips, strict=True))
    firsts = [0, *accumulate(len(part.starts) - skip for part, skip in kept)]

    def place(row: int, name: str | None) -> str:
        part, skip = kept[at := bisect_right(firsts, row) - 1]
        return part.place(row - firsts[at] + skip, name)

    return Arrays(
        msg("{first} and {count} more", first=parts[0].source, count=len(parts) - 1),
        np.concatenate([part.starts[skip:] for part, skip in kept]),
        parts[0].step,
        {
            name: np.concatenate([part.columns[name][skip:] for part, skip in kept])
            for name in parts[0].columns
        },
        [note for part in parts for note in part.notes],
        place,
    )


def _milliseconds(instants: Sequence[datetime]) -> NDArray[np.int64]:
    return np.array([(each - _EPOCH) // _TICK for each in instants], np.int64)


def _floats(column: Column, values: Sequence[Any]) -> Floats:
    if column.kind == "choice":
        values = [value and list(column.choices).index(value) for value in values]
    elif column.kind == "instant":
        values = [value and (value - _EPOCH) // _TICK for value in values]
    return np.array([np.nan if value is None else float(value) for value in values])


class _Stream:
    def __init__(
        self, path: Path, layout: Layout, head: Table, columns: Sequence[Column], options: TableOptions
    ) -> None:
        self._path, self._layout, self._head = path, layout, head
        self._columns = [column for column in columns if head.has(column.name)]
        self._values = ValueReader(layout, columns, options)
        declared = {column.name for column in columns}
        times = [name for name in ("start", "time", "end") if name in layout.fields and name not in declared]
        dated = "date" in layout.fields and not (times and split_date(layout.fields[times[0]].cells[0])[0])
        self._time_names = ["date"] * dated + times[:1]
        self._dates = DateReader(options.date_order, lambda: layout.cells_of(self._time_names))
        self._days: dict[str, int] = {}
        self._clocks: dict[str, int] = {}
        self._shift = 0

    def fits(self) -> bool:
        """Whether its times give what the ordinary reader made of the head, such as for end labels."""
        if not self._time_names or self._layout.size != len(self._head):
            return False
        try:
            shifts = _milliseconds(self._head.starts) - self._times(self._layout.fields.__getitem__)
        except InputError:
            return False
        self._shift = int(shifts[0])
        return bool((shifts == self._shift).all())

    def read(self) -> Arrays:
        # Room that is never written to takes no memory, unlike blocks that are joined afterwards.
        room = min(MOST_ROWS, _most_lines(self._path))
        starts, lines = np.empty(room, np.int64), []
        found = {column.name: np.empty(room) for column in self._columns}
        last, size = -(2**62), 0
        for numbers, cells in self._blocks():

            def field(name: str, numbers: Any = numbers, cells: Any = cells) -> Field:
                given = cells[self._layout.positions[name]]
                return replace(
                    self._layout.fields[name], cells=given, place=lambda row: self._place(numbers[row], name)
                )

            times = self._times(field) + self._shift
            if (back := np.diff(times, prepend=last) <= 0).any():
                cause = msg_in("cell", "is not after the row before it. A log this long must be in order.")
                raise field(self._time_names[-1]).error(int(back.argmax()), cause)
            if (size := size + len(times)) > room:
                raise InputError(
                    placed(self._layout.source, msg("over the limit of {rows:,} rows.", rows=MOST_ROWS))
                )
            last, rows = times[-1], slice(size - len(times), size)
            starts[rows] = times
            lines.append(numbers)
            for column in self._columns:
                found[column.name][rows] = self._numbers(column, field(column.name))
        head = self._head
        return Arrays(
            head.source,
            starts[:size],
            head.step,
            {name: values[:size] for name, values in found.items()},
            head.notes,
            lambda row, name: self._place(next(islice(chain(*lines), row, None)), name),
        )

    def _place(self, line: int, name: str | None) -> str:
        return Grid(self._layout.source, []).place(line, self._layout.positions.get(name or ""))

    def _blocks(self) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
        """The cells of each block by column, with each row's number."""
        line = self._layout.first_row
        try:
            with self._path.open("rb") as file:
                encoding = encoding_of(file.read(_HEAD_BYTES))
            with self._path.open(encoding=encoding, errors="replace") as text:
                lines = islice(text, line, None)
                while block := list(islice(lines, _BLOCK_ROWS)):
                    numbers, cells = self._cells(block, range(line, line := line + len(block)))
                    if numbers:
                        yield numbers, cells
        except OSError as error:
            raise InputError(
                msg("{path}: cannot be read: {cause}.", path=self._path, cause=os_cause(error))
            ) from None

    def _cells(self, lines: list[str], numbers: Sequence[int]) -> tuple[Sequence[int], list[list[str]]]:
        separator, width = self._layout.separator, max(self._layout.positions.values()) + 1
        text, counts = "".join(lines), set(map(str.count, lines, repeat(separator)))
        count = min(counts) + 1
        if (
            len(counts) == 1
            and count >= width
            and '"' not in text
            and separator * (count - 1) + "\n" not in lines
        ):
            cells = text.removesuffix("\n").replace("\n", separator).split(separator)
            return numbers, [cells[column::count] for column in range(width)]
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        kept: list[int] = []
        columns: list[list[str]] = [[] for _ in range(width)]
        try:
            for row in reader:
                if "".join(row).strip(" \t\x1a"):
                    kept.append(numbers[reader.line_num - 1])
                    for column, cell in zip(columns, chain(row, repeat("")), strict=False):
                        column.append(cell)
        except csv.Error:
            place = self._place(numbers[reader.line_num - 1], None)
            raise InputError(
                msg("{place}: a quotation mark is unpaired, or a cell is too long.", place=place)
            ) from None
        return kept, columns

    def _times(self, field: Callable[[str], Field]) -> NDArray[np.int64]:
        fields = [field(name) for name in self._time_names]
        cells = (
            fields[0].cells
            if len(fields) == 1
            else list(map(" ".join, zip(*(f.cells for f in fields), strict=True)))
        )
        text = "\n".join(cells).replace("/", "-") + "\n"
        # With every digit alike, plain stamps are one line over and over.
        shape = text.translate(_ONE_DIGIT)
        if _PLAIN_STAMP.fullmatch(first := shape[: len(cells[0]) + 1]) and shape == first * len(cells):
            try:
                stamps = np.array(text[:-1].split("\n"), "datetime64[ms]")
                return stamps.astype(np.int64) - _JST_OFFSET // _TICK
            except ValueError:  # such as 24:00:00, or a day that does not exist
                pass
        whole = Field(list(cells), None, fields[-1].place)
        days, _, clocks = zip(*(cell.replace("T", " ").strip().partition(" ") for cell in cells), strict=True)
        for texts, known, parse in ((days, self._days, self._day), (clocks, self._clocks, self._clock)):
            if len(known) > 200_000:
                known.clear()
            new = [text if text not in known else texts[0] for text in texts]
            known.update(whole.distinct(parse, new))
        return np.array(
            [self._days[day] + self._clocks[clock] for day, clock in zip(days, clocks, strict=True)]
        )

    def _day(self, text: str) -> int:
        return (datetime.combine(self._dates.read(split_date(text)[0]), time(), JST) - _EPOCH) // _TICK

    def _clock(self, text: str) -> int:
        parsed = parse_time(" " + (text.lower() or "0:00"))
        offset = _JST_OFFSET if parsed.utc_offset is None else parsed.utc_offset
        return (parsed.since_midnight + _JST_OFFSET - offset) // _TICK

    def _numbers(self, column: Column, field: Field) -> Floats:
        step, cells = self._head.step, field.cells
        plain = column.kind == "number" and self._layout.separator != ";" and not column.filled
        if plain and not "".join(cells).translate(_NO_NUMBERS):
            try:
                numbers = np.array(cells if all(cells) else [cell or "nan" for cell in cells], np.float64)
                (factor,) = self._values.read(column, replace(field, cells=["1"]), step)
            except (ValueError, InputError):  # such as a dash for no value
                pass
            else:
                least = -1e15 if column.minimum is None else float(column.minimum)
                if not ((numbers < least) | (numbers >= 1e15)).any():
                    return numbers * float(factor)
        return _floats(column, self._values.read(column, replace(field, cells=list(cells)), step))
