"""A table as CSV that Excel opens correctly in Japan."""

import csv
import io
import unicodedata

from groundwork.messages import Language, render
from market.exact import decimal_text
from shirei.output.documents.model import Cell, Table, is_number, shown


def csv_bytes(table: Table, language: Language) -> bytes:
    """One heading line and the rows, with exact figures and no totals, so that it can be read back."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_inert(column.key or render(column.heading, language)) for column in table.columns)
    writer.writerows([_field(cell, language) for cell in row] for row in table.rows)
    # Without the byte-order mark, Japanese Excel reads the file as cp932.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _field(cell: Cell, language: Language) -> str:
    return decimal_text(cell) if is_number(cell) else _inert(shown(cell, language))


def _inert(text: str) -> str:
    """Text that a spreadsheet would run gets an apostrophe. Japanese Excel runs the full-width signs too."""
    first = unicodedata.normalize("NFKC", text.lstrip()[:1])
    return f"'{text}" if first in ("=", "+", "-", "@") or text.startswith(("\t", "\r")) else text
