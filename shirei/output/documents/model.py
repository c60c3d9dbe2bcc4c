"""What a document is made of. A text is one string for both languages, or (English, Japanese)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TypeGuard

from groundwork.charts import Chart, Label
from groundwork.instants import show
from groundwork.messages import msg_in, render
from market.exact import Exact, grouped_text
from shirei.output.pages.render import Language

Cell = Label | Exact | datetime | date | bool | None


@dataclass(frozen=True)
class Column:
    heading: Label
    places: int | None = None
    """Round to this many places for the eye. CSV and xlsx keep every digit."""
    key: str | None = None
    """The heading in CSV, in either language, where another command reads the file back."""
    terminal: bool = True
    beneath: bool = False
    """On a page, this prose goes under its row, where it has the table's whole width."""


@dataclass(frozen=True)
class Table:
    title: Label | None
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
    title: Label | None
    items: Sequence[tuple[Label, Cell]]


@dataclass(frozen=True)
class Note:
    text: Label
    warning: bool = False


Block = Table | Facts | Note | Chart


@dataclass(frozen=True)
class Section:
    """A card on the page and a sheet in the workbook. Only the page draws charts."""

    title: Label
    blocks: Sequence[Block]
    terminal: bool = True


@dataclass(frozen=True)
class Document:
    title: Label
    sections: Sequence[Section]
    csv: Table
    """The one table that the CSV file holds."""


def say(text: Label, language: Language) -> str:
    return render(text, language) if isinstance(text, str) else text[language == "ja"]


def is_number(cell: Cell) -> TypeGuard[Exact]:
    return type(cell) in (Decimal, Fraction, int)


def shown(cell: Cell, language: Language, places: int | None = None) -> str:
    """A cell as people read it."""
    if cell is None:
        return ""
    if isinstance(cell, str | tuple):
        return say(cell, language)
    if isinstance(cell, bool):
        return say(msg_in("a cell", "yes") if cell else msg_in("a cell", "no"), language)
    if isinstance(cell, date):
        return show(cell) if isinstance(cell, datetime) else cell.isoformat()
    return grouped_text(cell, places)
