"""A table that has been read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from market.slots import SLOT

Arrangement = Literal["time_per_row", "day_per_row", "day_per_column", "records"]


@dataclass(frozen=True)
class Figure:
    """Where a column of energy or power was found, and how it was taken."""

    name: str
    heading: str
    unit: str
    multipliers: Sequence[Decimal]
    """Those other than 1."""
    cumulative: bool


@dataclass(frozen=True)
class Origin:
    """What was understood of one file, or of one sheet or block of it."""

    path: Path
    source: str
    form: str
    """The text's encoding, or the kind of workbook."""
    arrangement: Arrangement
    figures: Sequence[Figure]
    left_out: Sequence[str]
    """The places of the rows that are neither data nor empty."""
    step: timedelta = SLOT


class SlotValues(dict[datetime, Any]):
    """One column by the start of each row, which keeps what the reader assumed."""

    notes: Sequence[str] = ()
    origins: Sequence[Origin] = ()


@dataclass(frozen=True)
class Table:
    """Values by column. An empty cell is None, never zero."""

    source: str
    columns: dict[str, list[Any]]
    present: frozenset[str]
    starts: list[datetime]
    """In JST and in order. Empty in a table of records."""
    step: timedelta
    notes: list[str]
    """What the reader assumed or left out. Show them to the user."""
    locate: Callable[[int, str | None], str]
    origins: Sequence[Origin] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), self.starts))

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns[name]

    def has(self, name: str) -> bool:
        """Whether the file has that column."""
        return name in self.present

    def place(self, index: int, name: str | None = None) -> str:
        """The file, the row and the column of a value, to begin an error with."""
        return self.locate(index, name)

    def by_start(self, name: str) -> SlotValues:
        pairs = zip(self.starts, self.columns[name], strict=True)
        values = SlotValues({start: value for start, value in pairs if value is not None})
        values.notes, values.origins = self.notes, self.origins
        return values

    def records(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True))

    def gaps(self) -> list[datetime]:
        """The slots between the first and the last that have no row."""
        if not self.starts or self.starts[-1] - self.starts[0] == (len(self.starts) - 1) * SLOT:
            return []
        return [
            before + count * SLOT
            for before, after in pairwise(self.starts)
            for count in range(1, (after - before) // SLOT)
        ]
