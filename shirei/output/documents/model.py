"""What a document is made of. A text is a message, or one string for both languages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TypeGuard

from groundwork.charts import Chart
from groundwork.instants import show
from groundwork.messages import Language, msg_in, render
from market.exact import Exact, grouped_text

Cell = str | Exact | datetime | date | bool | None


@dataclass(frozen=True)
class Column:
    heading: str
    places: int | None = None
    """Round to this many places for the eye. CSV and xlsx keep every digit."""
    key: str | None = None
    """The heading in CSV, in either language, where another command reads the file back."""
    terminal: bool = True
    beneath: bool = False
    """On a page, this prose goes under its row, where it has the table's whole width."""


@dataclass(frozen=True)
class Table:
    title: str | None
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    totals: Sequence[Sequence[Cell]] = ()
    """Rows in bold under the others. CSV leaves them out."""

    @cached_property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds figures, and so is aligned to the right."""
        return [any(is_number(row[index]) for row in self.rows) for index in range(len(self.columns))]


@dataclass(frozen=True)
class Facts:
    title: str | None
    items: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


Block = Table | Facts | Note | Chart


@dataclass(frozen=True)
class Section:
    """A card on the page and a sheet in the workbook. Only the page draws charts."""

    title: str
    blocks: Sequence[Block]
    terminal: bool = True


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    csv: Table
    """The one table that the CSV file holds."""


def is_number(cell: Cell) -> TypeGuard[Exact]:
    return type(cell) in (Decimal, Fraction, int)


def shown(cell: Cell, language: Language, places: int | None = None) -> str:
    return render(cell_text(cell, places), language)


def cell_text(cell: Cell, places: int | None = None) -> str:
    """A cell as people read it, still translatable."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return msg_in("a cell", "yes") if cell else msg_in("a cell", "no")
    if isinstance(cell, date):
        return show(cell) if isinstance(cell, datetime) else cell.isoformat()
    return grouped_text(cell, places)
