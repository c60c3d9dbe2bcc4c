"""The tables of a web page, which is what many portals send under the name of an xls file."""

from collections.abc import Sequence

from lxml import etree, html

from groundwork.errors import InputError
from groundwork.messages import msg
from market.tables.grid import MAX_CELLS, Grid

_MOST_SPANNED = 2_000


def read_page(text: str, source: str) -> Grid:
    """As a spreadsheet opens it: a heading or a paragraph is a row, and a spanning cell is merged."""
    try:
        root = html.document_fromstring(text.encode(), html.HTMLParser(encoding="utf-8"))
    except etree.ParserError:
        return Grid(source, [])
    rows: list[Sequence[str]] = []
    merged: dict[tuple[int, int], str] = {}
    size = 0
    for element in root.xpath("//tr[not(.//tr)] | (//caption|//h1|//h2|//h3|//p)[not(ancestor::td)]"):
        line: list[str] = []
        for cell in element.xpath("td|th") if element.tag == "tr" else [element]:
            while (len(rows), len(line)) in merged:
                line.append("")
            words, across = " ".join(cell.text_content().split()), _span(cell.get("colspan"))
            down = _span(cell.get("rowspan"))
            if (size := size + across * down) > MAX_CELLS:
                raise InputError(
                    msg("{source}: over the limit of {cells:,} cells.", source=source, cells=MAX_CELLS)
                )
            for below in range(1, down):
                merged.update({(len(rows) + below, len(line) + at): "" for at in range(across)})
                merged[len(rows) + below, len(line)] = words
            line += [words, *[""] * (across - 1)]
        rows.append(tuple(line))
    return Grid(source, rows, merged=merged, form="HTML")


def _span(text: str | None) -> int:
    return min(max(int(text[:9]), 1), _MOST_SPANNED) if text and text.isdecimal() else 1
