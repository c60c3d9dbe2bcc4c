"""A user's own log as stretches of time: its columns, and how long each row holds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from market.assessment.evidence import Values
from market.slots import SLOT, slot_of
from market.tables import Column, Table, TableOptions, read_series, read_slots
from market.tables.headings import ACTUAL_KWH, COMMAND, PLAN_KW

_JITTER = timedelta(seconds=10)


def _power(name: str, *aliases: str) -> Column:
    return Column(name, unit="kW", aliases=aliases, required=False)


_COLUMNS = (
    _power("command_kw", "order", "指令値", "指令量", "指令"),
    _power("setpoint_kw", "目標値", "出力指令値", "OTM指令値"),
    _power("delivery_kw", "delivered", "response", "供出電力", "供出量", "供出実績", "応動実績", "応動量"),
    # A meter log's measured_kwh is only a part of its slot.
    _power("actual_kw", *(name for name in ACTUAL_KWH.aliases if name != "measured"), "power", "電力"),
    _power("load_kw", "demand", "需要", "需要電力", "受電電力", "負荷"),
    _power("output_kw", "出力", "実出力", "発電出力"),
    replace(PLAN_KW, required=False),
    Column("command_minutes", unit="minutes", aliases=("指令分数",), required=False, minimum=0),
)


def read_rows(path: Path, options: TableOptions | None) -> Table:
    """A column headed `command` may hold the kW or, as in a meter file, the direction."""
    first = read_series(path, [*_COLUMNS, replace(COMMAND, kind="text")], options)
    figures = any(character.isdigit() for cell in first["command"] if cell for character in cell)
    columns = _COLUMNS if figures and not _has_both(first) else (*_COLUMNS, COMMAND)
    if first.step == SLOT:  # read as `shirei settle` reads it
        return read_slots(path, columns, options)
    return read_series(path, columns, options) if first.has("command") else first


def _has_both(table: Table) -> bool:
    return table.has("command_kw") and table.place(0, "command_kw") != table.place(0, "command")


def row_ends(table: Table) -> list[datetime]:
    """A row holds until the next, unless a row seems lost between them."""
    longest = max(table.step * 3 / 2, _JITTER)
    ends = [
        after if after - start < longest else start + table.step for start, after in pairwise(table.starts)
    ]
    return [*ends, table.starts[-1] + table.step]


def averages(
    starts: Sequence[datetime], ends: Sequence[datetime], kws: Iterable[Decimal | None], length: timedelta
) -> Values:
    """Exact, since a value that is rounded could cross the edge of its band."""
    origin, tick = slot_of(starts[0]), timedelta.resolution
    period = length // tick
    energy: defaultdict[int, Fraction] = defaultdict(Fraction)
    covered: defaultdict[int, int] = defaultdict(int)
    for start, end, kw in zip(starts, ends, kws, strict=True):
        if kw is not None:
            since, until = (start - origin) // tick, (end - origin) // tick
            for index in range(since // period, (until - 1) // period + 1):
                time = min(until, (index + 1) * period) - max(since, index * period)
                energy[index] += Fraction(kw) * time
                covered[index] += time
    return {origin + index * length: energy[index] / period for index in energy if covered[index] == period}
