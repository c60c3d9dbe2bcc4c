"""A sheet of cells as text, whatever kind of file held it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from groundwork.messages import msg


@dataclass(frozen=True)
class Grid:
    source: str
    rows: list[Sequence[str]]
    separator: str = ""
    merged: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What a merged cell shows in the rows below its first, by row and column."""

    def place(self, row: int, column: int | None = None, heading: str = "") -> str:
        """Rows and columns are counted as a spreadsheet shows them."""
        if column is None:
            return msg("{source}, row {row}", source=self.source, row=row + 1)
        name = f" ({quote(heading)[1:-1]})" if heading.strip() else ""
        return msg(
            "{source}, row {row}, column {column}{heading}",
            source=self.source,
            row=row + 1,
            column=letter(column),
            heading=name,
        )


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_index(letters: str) -> int:
    return sum((ord(sign) - ord("A") + 1) * 26**power for power, sign in enumerate(reversed(letters))) - 1


def quote(cell: str) -> str:
    """A cell for a message: short, and with nothing in it that a terminal would obey."""
    text = " ".join(cell.split())
    return repr(text if len(text) <= 40 else text[:40] + "…")
