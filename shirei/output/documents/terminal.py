"""A document on the terminal."""

import re
import sys

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from groundwork.messages import Language, listed, msg, render
from shirei.output.documents.model import Document, Facts, Note, Table, shown

_MOST_ROWS = 60
_NARROWEST_TEXT = 24
_LONGEST_UNBROKEN_HEADING = 16
_GUTTER = 3
# An escape sequence or a change of direction in a user's text could redraw the figures beside it.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def print_document(document: Document, language: Language) -> None:
    """Print the document without its charts and its sections for files only."""
    console = Console(highlight=False, soft_wrap=True)
    console.print(_plain(render(document.title, language), "bold"))
    for section in document.sections:
        if not section.terminal:
            continue
        if section is not document.sections[0]:
            console.print("\n", _plain(render(section.title, language), "bold"), sep="")
        for block in section.blocks:
            if isinstance(block, Note):
                console.print(_plain(render(block.text, language), "bold yellow" if block.warning else ""))
            elif isinstance(block, Facts | Table):
                console.print()
                if block.title is not None:
                    console.print(_plain(render(block.title, language), "bold"))
                if isinstance(block, Facts):
                    _print_facts(console, block, language)
                else:
                    _print_table(console, block, language)
    if titles := [render(section.title, language) for section in document.sections if not section.terminal]:
        hint = msg("In the files only (--out DIR): {titles}.", titles=listed(titles))
        console.print("\n", _plain(render(hint, language)), sep="")


def _plain(text: str, style: str = "") -> RichText:
    return RichText(_CONTROL.sub(" ", text), style)


def _print_facts(console: Console, facts: Facts, language: Language) -> None:
    labels = [render(label, language) for label, _ in facts.items]
    width = max(map(cell_len, labels), default=0)
    for label, (_, value) in zip(labels, facts.items, strict=True):
        console.print(_plain(f"  {label}{' ' * (width - cell_len(label))}  {shown(value, language)}"))


def _print_table(console: Console, table: Table, language: Language) -> None:
    rows = [*table.rows[:_MOST_ROWS], *table.totals]
    grid = RichTable(box=box.HORIZONTALS, show_edge=False, pad_edge=False)
    texts, natural, least = [], 0, 0
    for index, column in enumerate(table.columns):
        if not column.terminal:
            continue
        cells = [shown(row[index], language, column.places) for row in rows]
        heading = render(column.heading, language)
        words = heading.split() if cell_len(heading) > _LONGEST_UNBROKEN_HEADING else [heading]
        widest = max(map(cell_len, [*cells, *words]), default=0)
        # Only prose may fold: a figure broken over two lines reads as two figures.
        folds = widest > _NARROWEST_TEXT and not table.numeric[index]
        grid.add_column(
            _plain(heading),
            justify="right" if table.numeric[index] else "left",
            overflow="fold",
            width=None if folds else widest,
        )
        texts.append(cells)
        natural += widest + _GUTTER
        least += (_NARROWEST_TEXT if folds else widest) + _GUTTER
    first_total = len(rows) - len(table.totals)
    for number, cells in enumerate(map(list, zip(*texts, strict=True))):
        if number == first_total:
            grid.add_section()
        grid.add_row(*map(_plain, cells), style="bold" if number >= first_total else None)
    if sys.stdout.isatty():
        Console(width=max(console.width, least), highlight=False).print(grid)
    else:
        wide = Console(width=natural, highlight=False)
        for line in wide.render_lines(grid, pad=False):
            print("".join(segment.text for segment in line).rstrip())
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        hint = msg("... and {more:,} more rows. --out DIR writes them all.", more=more)
        console.print(_plain(render(hint, language)))
