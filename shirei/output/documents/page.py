"""A document as a printable page, or as part of another page."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from groundwork.messages import Language
from shirei.output.documents.model import Cell, Document, Table, cell_text
from shirei.output.pages.render import both, render

_PACKAGE = "shirei.output.documents"
_LONGEST_UNBROKEN = 20
_CELL = Markup('<td class="{}">{}</td>')
_ROW = Markup('<tr class="{}">{}</tr>')
_BENEATH = Markup('<tr class="beneath"><td></td><td class="soft" colspan="{}">{}</td></tr>')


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
    beside, beneath = [], []
    for column, numeric, cell in zip(table.columns, table.numeric, cells, strict=True):
        content = _cell(cell, column.places)
        if not column.beneath:
            short = len(cell_text(cell)) <= _LONGEST_UNBROKEN
            beside.append(_CELL.format("number" if numeric else "nowrap" if short else "", content))
        elif content:
            beneath.append(content)
    row = _ROW.format(f"{style} continued" if beneath else style, Markup().join(beside))
    if not beneath:
        return row
    return row + _BENEATH.format(len(beside) - 1, Markup("&emsp;&emsp;").join(beneath))
