"""A document as a printable page, or as part of another page."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from groundwork.messages import Language
from shirei.output.documents.model import Cell, Document, Table, cell_text, is_number
from shirei.output.pages.render import both, render

_PACKAGE = "shirei.output.documents"
_LONGEST_UNBROKEN = 20


def page_html(document: Document, language: Language | None) -> str:
    """A whole offline page in both languages, which opens in `language` or else in the browser's."""
    return render(_PACKAGE, "document.html", lang=language, level=2, **_values(document))


def fragment_html(document: Document, level: int = 3) -> Markup:
    """The sections alone, for a page that extends the kit's base. Their headings are of that `level`."""
    return Markup(render(_PACKAGE, "sections.html", level=level, **_values(document)))


def _values(document: Document) -> dict[str, Any]:
    return {"document": document, "cell": _cell, "row": _row, "kind": lambda block: type(block).__name__}


def _cell(cell: Cell, places: int | None = None) -> Markup:
    return both(cell_text(cell, places))


def _row(table: Table, cells: Sequence[Cell], style: str = "") -> Markup:
    """In plain strings, since a year's statement has 400,000 cells. Only `both` lets text in."""
    beside, beneath = [], []
    for column, numeric, cell in zip(table.columns, table.numeric, cells, strict=True):
        text = cell_text(cell, column.places)
        content = text if cell is None or is_number(cell) else both(text)
        if not column.beneath:
            kind = "number" if numeric else "nowrap" if len(text) <= _LONGEST_UNBROKEN else ""
            beside.append(f'<td class="{kind}">{content}</td>')
        elif content:
            beneath.append(content)
    row = f'<tr class="{style}{" continued" if beneath else ""}">{"".join(beside)}</tr>'
    if beneath:
        prose = "&emsp;&emsp;".join(beneath)
        row += f'<tr class="beneath"><td></td><td class="soft" colspan="{len(beside) - 1}">{prose}</td></tr>'
    return Markup(row)
