"""A table's columns once they are found, still as text."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TypeVar

from groundwork.errors import InputError
from groundwork.messages import message_of, msg
from market.tables.grid import quote
from market.tables.table import Origin
from market.tables.titles import Titles
from market.tables.units import Unit

T = TypeVar("T")


class CellError(ValueError):
    """Why a cell cannot be read, worded to follow the cell's text. Its messages have the context "cell"."""


@dataclass(frozen=True)
class Field:
    cells: list[str]
    unit: Unit | None
    place: Callable[[int], str]
    """Where the cell with that index is in the file."""
    heading: str = ""
    units: list[Unit | None] | None = None
    """Of each cell, where its row gives one."""
    multiplier: Decimal | list[Decimal] = Decimal(1)
    """For all the cells, or for each."""
    cumulative: bool = False
    by_row: bool = False
    """Whether its unit or multiplier is from another column, which may change further down."""

    def of_rows(self, rows: Sequence[int]) -> "Field":
        if isinstance(rows, range) and len(rows) == len(self.cells):
            return self
        times = self.multiplier
        return replace(
            self,
            cells=[self.cells[row] for row in rows],
            place=lambda index: self.place(rows[index]),
            units=self.units and [self.units[row] for row in rows],
            multiplier=[times[row] for row in rows] if isinstance(times, list) else times,
        )

    def error(self, index: int, cause: str) -> InputError:
        place, cell = self.place(index), self.cells[index]
        if not cell.strip():
            return InputError(msg("{place}: the empty cell {cause}", place=place, cause=cause))
        return InputError(msg("{place}: {cell} {cause}", place=place, cell=quote(cell), cause=cause))

    def distinct(self, parse: Callable[[str], T], parts: list[str] | None = None) -> dict[str, T]:
        """Each different cell, or part of a cell, parsed once: dates, times and words repeat a great deal."""
        texts = self.cells if parts is None else parts
        parsed = {}
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = parse(text)
            except CellError as error:
                raise self.error(texts.index(text), message_of(error)) from None
        return parsed

    def parse(self, parse: Callable[[str], T]) -> list[T]:
        return list(map(self.distinct(parse).__getitem__, self.cells))


@dataclass(frozen=True)
class Layout:
    source: str
    fields: dict[str, Field]
    """By the caller's names, and those of the time columns. Every field has the same length."""
    row_place: Callable[[int], str]
    size: int
    separator: str
    origin: Origin
    titles: Titles
    why_doubled: Callable[[int, int], str]
    """What tells two rows of one time apart, as a sentence to add to the error."""
    why_mixed: Callable[[str, Sequence[int]], str]
    """The question to ask if those rows of that field hold several kinds of figure, or else ''."""
    notes: list[str] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)
    """The file's column of each field, where each is one column and each row one time."""
    first_row: int = 0
    site: str = ""
    """Whose table it is, if it says so."""
    sheet: str = ""
    block: int = 1
    labels: str | None = None
    """'start' or 'end', where a title or a remark says which the times are."""

    def cells_of(self, names: Iterable[str]) -> Iterable[str]:
        return (cell for name in names if name in self.fields for cell in self.fields[name].cells)
