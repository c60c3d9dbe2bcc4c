"""Times of a 12-hour clock, with 午前 or 午後 in a column of its own."""

import re
from collections.abc import Sequence
from dataclasses import replace

from market.tables.fields import Field
from market.tables.grid import Grid
from market.tables.header import Heading
from market.tables.units import DITTO, plain

HALF_DAY = "half_day"
_STARTS_AT = {"午前": 0, "am": 0, "a.m.": 0, "午後": 12, "pm": 12, "p.m.": 12}
_HOUR = re.compile(r"(?<![\d:+])\d\d?(?=[:時])|^\d\d?(?=[0-5]\d$)")


def half_day_column(grid: Grid, rows: Sequence[int], unread: Sequence[Heading]) -> Heading | None:
    for heading in unread:
        cells = (plain(grid.rows[row][heading.index]) for row in rows)
        if next(cells) in _STARTS_AT and all(cell in (*_STARTS_AT, *DITTO, "") for cell in cells):
            return heading
    return None


def on_24_hours(clock: Field, halves: Field) -> Field:
    """Beside times that already run past 12, the column says nothing new."""
    texts = clock.parse(lambda cell: re.sub(r"^\d\d?$", r"\g<0>:00", plain(cell)))
    hours = [[int(hour) for hour in _HOUR.findall(text)] for text in texts]
    if any(hour > 12 for each in hours for hour in each):
        return clock
    start = 0
    starts = [start := _STARTS_AT.get(half, start) for half in halves.parse(plain)]
    rows = [(start, each[:1]) for start, each in zip(starts, hours, strict=True)]
    cells = []
    for row, (text, start) in enumerate(zip(texts, starts, strict=True)):
        # 12:00 opens its half of the day, unless it stands next to 11:30 of the same half.
        closes = (start, [11]) in rows[max(row - 1, 0) : row + 2] and re.search(
            "12(:00|時$|時00)|^1200$", text
        )
        moved = [start + (hour if closes else hour % 12) for hour in hours[row]]
        moved[1:] = [hour + 12 * (hour < moved[0]) for hour in moved[1:]]  # 11:30～0:00
        parts = _HOUR.split(text)
        cells.append("".join(f"{part}{hour}" for part, hour in zip(parts, [*moved, ""], strict=True)))
    return replace(clock, cells=cells)
