"""A sheet of cells as text, the places in it, and how CSV and TSV text becomes one."""

import csv
import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from groundwork.errors import InputError
from groundwork.messages import Message, msg


@dataclass(frozen=True)
class Grid:
    source: str
    rows: list[Sequence[str]]
    separator: str = ""
    merged: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What a merged cell shows in the rows below its first, by row and column."""
    form: str = ""
    """The text's encoding, or the kind of workbook."""
    sheet: str = ""
    unsaved: Collection[tuple[int, int]] = ()
    """The formulas that have no saved value."""
    origin: Callable[[int, int | None], tuple[int | None, int | None]] | None = None
    """Where a cell is in the file, if the grid was turned or built from something else."""

    def place(self, row: int, column: int | None = None, heading: str = "") -> str:
        """Rows and columns are counted as a spreadsheet shows them."""
        if self.origin:
            line, column = self.origin(row, column)
            if line is None:
                return part_of(self.source, msg("column {column}", column=letter(column or 0)))
            row = line
        if column is None:  # one message, since each row of an outage plan keeps its place
            return msg("{source}, row {row}", source=self.source, row=row + 1)
        name = f" ({quote(heading)[1:-1]})" if heading.strip() else ""
        cell = msg("row {row}, column {column}{heading}", row=row + 1, column=letter(column), heading=name)
        return part_of(self.source, cell)


def part_of(source: str, part: str) -> Message:
    """The place of a sheet in its file, or of a cell in its sheet."""
    return msg("{source}, {part}", source=source, part=part)


def without_source(place: str) -> str:
    """What `part_of` added, for a message that has named the source already."""
    return place.values.get("part", place) if isinstance(place, Message) else place


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_index(letters: str) -> int:
    return sum((ord(sign) - ord("A") + 1) * 26**power for power, sign in enumerate(reversed(letters))) - 1


def quote(cell: str) -> str:
    """A cell for a message: short, and with nothing in it that a terminal would obey."""
    text = " ".join(cell.split())
    return repr(text if len(text) <= 40 else text[:40] + "…")


MAX_ROWS = 1_100_000
MAX_CELLS = 10_000_000


def likely_separators(text: str) -> list[str]:
    """The likeliest first. Only finding the headings proves one right."""
    if declared := re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE):
        return [declared[1]]
    lines = text[:20_000].split("\n")[:60]
    counts = {sign: sum(sign in line for line in lines) for sign in "\t;,|"}
    return sorted(filter(counts.get, counts), key=lambda sign: -counts[sign]) or [","]


def split_text(text: str, separator: str, source: str, encoding: str) -> Grid:
    if text.count("\n") > MAX_ROWS or text.count(separator) > MAX_CELLS:
        raise InputError(
            msg(
                "{source}: over the limit of {rows:,} rows or {cells:,} cells.",
                source=source,
                rows=MAX_ROWS,
                cells=MAX_CELLS,
            )
        )
    if '="' in text:  # programs write ="0300" to keep a spreadsheet from making a number of it
        kept = rf'(?<![^{separator}\n])(?:="([^"\n]*)"|"=""([^"\n]*)""")(?![^{separator}\r\n])'
        text = re.sub(kept, r'"\1\2"', text)
    if '"' in text:  # hand-aligned files pad after the closing quote, which strict parsing refuses
        text = re.sub(rf'" +(?=[{separator}\n]|\Z)', '"', text)
    rows: list[Sequence[str]] = []
    try:
        # Without strictness, one unclosed quote would silently swallow every later row.
        lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        rows.extend(map(tuple, lines))  # the garbage collector would walk lists again and again
    except csv.Error:
        raise InputError(
            msg(
                "{place}: a quotation mark is unpaired, or a cell is too long.",
                place=Grid(source, rows).place(len(rows)),
            )
        ) from None
    return Grid(source, rows, separator, form=encoding)
