"""A document as a printable page, or as part of another page."""

from datetime import date
from typing import Any

from markupsafe import Markup

from shirei.documents.model import Cell, Document, Table, is_number, shown
from shirei.pages.render import Language, both, render

_PACKAGE = "shirei.documents"
_LONGEST_UNBROKEN = 20


def page_html(document: Document, language: Language | None) -> str:
    """A whole offline page in both languages, which opens in `language` or else in the browser's."""
    return render(_PACKAGE, "document.html", lang=language, level=2, **_values(document))


def fragment_html(document: Document, level: int = 3) -> Markup:
    """The sections alone, for a page that extends the kit's base. Their headings are of that `level`."""
    return Markup(render(_PACKAGE, "sections.html", level=level, **_values(document)))


def _values(document: Document) -> dict[str, Any]:
    return {"document": document, "cell": _cell, "row": _row, "numeric": _numeric, "kind": _kind}


def _kind(block: object) -> str:
    return type(block).__name__


def _numeric(table: Table, index: int) -> bool:
    return any(is_number(row[index]) for row in table.rows)


def _cell(cell: Cell, places: int | None = None) -> Markup:
    if isinstance(cell, tuple | bool):
        return both(shown(cell, "en"), shown(cell, "ja"))
    return both(shown(cell, "en", places))


def _row(table: Table, cells: list[Cell]) -> Markup:
    return Markup().join(
        Markup("<td{}>{}</td>").format(_style(cell), _cell(cell, column.places))
        for column, cell in zip(table.columns, cells, strict=True)
    )


def _style(cell: Cell) -> Markup:
    if is_number(cell):
        return Markup(' class="number"')
    short = isinstance(cell, date) or 0 < len(shown(cell, "en")) <= _LONGEST_UNBROKEN
    return Markup(' class="nowrap"' if short else "")
