"""CSV and TSV text as a grid."""

import csv
import io
import re
from collections.abc import Sequence

from groundwork.errors import InputError
from market.tables.grid import Grid

MAX_ROWS = 1_100_000
MAX_CELLS = 10_000_000


def likely_separators(text: str) -> list[str]:
    """The likeliest first. Only finding the headings proves one right."""
    if declared := re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE):
        return [declared[1]]
    lines = text[:20_000].split("\n")[:60]
    counts = {sign: sum(sign in line for line in lines) for sign in "\t;,|"}
    return sorted(filter(counts.get, counts), key=lambda sign: -counts[sign]) or [","]


def split_text(text: str, separator: str, source: str) -> Grid:
    if text.count("\n") > MAX_ROWS or text.count(separator) > MAX_CELLS:
        raise InputError(f"{source}: over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.")
    if '"' in text:  # hand-aligned files pad after the closing quote, which strict parsing refuses
        text = re.sub(rf'" +(?=[{separator}\n]|\Z)', '"', text)
    rows: list[Sequence[str]] = []
    try:
        # Without strictness, one unclosed quote would silently swallow every later row.
        lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        rows.extend(map(tuple, lines))  # the garbage collector would walk lists again and again
    except csv.Error as error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a quotation mark is unpaired, or a cell is too long ({error})."
        ) from None
    return Grid(source, rows, separator)
