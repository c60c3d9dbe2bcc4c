"""Prints messages in the user's language."""

import sys
from collections.abc import Sequence

from rich.cells import cell_len

from groundwork.messages import render


def say(text: str) -> None:
    print(render(text))


def warn(text: str) -> None:
    print(render(text), file=sys.stderr)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """With its columns in line, though a Japanese character is twice as wide."""
    texts = [list(map(render, row)) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip())
