"""A meter's cumulative readings (積算値, 指示数): noticing them, and taking their differences."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import time
from decimal import Decimal
from itertools import pairwise
from operator import sub

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.fields import Field
from market.tables.headings import Column
from market.tables.options import offer
from market.tables.resample import dimension
from market.tables.table import Table
from market.tables.units import fold, plain

# A load may rise for a morning, but not for this many rows.
_TELLING = 24
_FEWEST = 4
_OF_A_METER = re.compile(r"計量|検針|メータ|計器|reading|meter\b")


def check_not_cumulative(
    column: Column,
    field: Field,
    values: Sequence[Decimal | None],
    plans: Sequence[Decimal | None],
    source: str,
) -> list[Remark]:
    """Asks about energy that never falls, since no heading has said what it is."""
    of_a_meter = _OF_A_METER.search(plain(field.heading)) is not None
    option = offer("readings", "cumulative", "interval")
    if _near_its_plan(values[:200], plans[:200]):
        return []
    if _creeps_up(values[:200]):
        raise _never_falls(field, option)
    if not _only_rises(values[:200], 0) or not (rises := _only_rises(values, 4)):
        return []
    if len(rises) + 1 < (_FEWEST if of_a_meter else _TELLING):
        return []
    # A made-up load often climbs by one small step. A register climbs as unevenly as its load, or is far
    # above its steps, or starts from nothing.
    step, count = Counter(rises).most_common(1)[0]
    first = next(value for value in values if value is not None)
    own_name = fold(field.heading) == fold(column.name)
    ramp = 10 * count >= 9 * len(rises) and (own_name or step < first <= 300 * step)
    if ramp and not (of_a_meter and count == len(rises)):
        text = msg(
            "{name} never falls, but is read as each row's own energy. Give {option} to settle it.",
            name=column.name,
            option=option,
        )
        return [Remark.at(source, text, warning=True)]
    raise _never_falls(field, option)


def _near_its_plan(values: Sequence[Decimal | None], plans: Sequence[Decimal | None]) -> bool:
    """A plant may climb all day. A register soon leaves behind a plan that is no running total itself."""
    known = [plan for plan in plans if plan is not None]
    if not known or _only_rises(known, 4):
        return False
    return max(filter(None, values), default=0) <= 2 * max(known)


def _creeps_up(values: Sequence[Decimal | None]) -> bool:
    """A register far above its uneven steps shows in few rows, though it rests at night or was changed."""
    known = [value for value in values if value is not None]
    steps = list(map(sub, known[1:], known))
    rises = [step for step in steps if step > 0]
    falls = sum(step < 0 for step in steps)
    return len(set(rises)) > 6 and falls <= len(rises) // 40 and known[0] > 50 * max(rises)


def _never_falls(field: Field, option: str) -> InputError:
    return InputError(
        msg(
            "{place}: the figures never fall, as if they were a meter's cumulative readings (積算値). Give "
            "{option}.",
            place=field.place(0),
            option=option,
        )
    )


def _only_rises(values: Sequence[Decimal | None], share: int) -> list[Decimal]:
    """The steps between values that fall only to start again from zero, and rise in one row of `share`."""
    steps: list[Decimal] = []
    restarts: list[Decimal] = []
    for before, after in pairwise(value for value in values if value is not None):
        if after >= before:
            steps.append(after - before)
        elif after < 0 or 4 * after > before or len(restarts) > len(steps) // 20:
            return []
        else:
            restarts.append(after)
    if not steps or max(restarts, default=0) > 3 * max(steps):
        return []
    rising = [step for step in steps if step]
    if restarts and len(set(rising)) == 1 and len(restarts) > 1:  # the same ramp each day is a made-up load
        return []
    return steps if not share else rising if share * len(rising) >= len(steps) else []


def differences(
    table: Table, columns: Sequence[Column], counts: Mapping[str, Decimal], *, read_at_end: bool
) -> Table:
    """Each row's own energy, or its average power. `counts` is the kWh of one count of each register."""
    if not read_at_end and _opens_with_a_slot(table, columns, counts):
        table, read_at_end = replace(table, starts=[start - table.step for start in table.starts]), True
    values, notes = dict(table.columns), list(table.notes)
    for column in (each for each in columns if each.name in counts):
        used = _used(table, column.name, counts[column.name], notes, read_at_end=read_at_end)
        if dimension(column) == "power":
            seconds = Decimal(str(table.step.total_seconds())).normalize() + 0
            used = [kwh and kwh * 3600 / seconds for kwh in used]
        values[column.name] = used
    # The reading that only opens or closes the record is no row of it.
    edge = 0 if read_at_end else len(table) - 1
    figures = [column.name for column in columns if column.kind != "text"]
    if len(table) == 1:
        raise InputError(msg("{place}: one cumulative reading gives no energy.", place=table.place(0)))
    if any(values[name][edge] is not None for name in figures):
        return replace(table, columns=values, notes=notes)
    kept = slice(1, None) if read_at_end else slice(None, -1)
    return replace(
        table,
        columns={name: each[kept] for name, each in values.items()},
        starts=table.starts[kept],
        notes=notes,
        locate=lambda index, name: table.locate(index + read_at_end, name),
    )


def _opens_with_a_slot(table: Table, columns: Sequence[Column], counts: Mapping[str, Decimal]) -> bool:
    """Whether it is only a day's running total from 0:30, whose first reading is the energy since 0:00."""
    if any(table.has(each.name) and each.name not in counts and each.kind != "text" for each in columns):
        return False
    for name in counts:
        known = [reading for reading in table[name] if reading is not None]
        steps = list(map(sub, known[1:], known))
        if min(steps, default=0) < 0 and _daily_starts(table, name, max(steps), read_at_end=False).get(0):
            return True
    return False


def _used(
    table: Table, name: str, count: Decimal, notes: list[str], *, read_at_end: bool
) -> list[Decimal | None]:
    """Between each reading and the next. Across a gap, it is not known how the energy divides."""
    readings = table[name]
    used: list[Decimal | None] = [
        None if before is None or after is None or end - start != table.step else after - before
        for (before, after), (start, end) in zip(pairwise(readings), pairwise(table.starts), strict=True)
    ]
    largest = max(filter(None, used), default=Decimal())
    opening = None
    falls = any(kwh and kwh < 0 for kwh in used)
    if falls and (days := _daily_starts(table, name, largest, read_at_end=read_at_end)):
        notes.append(Remark.at(table.source, msg("the running total starts again from zero each day.")))
        opening = readings[0] if days.get(0) else None
        for row in filter(None, days):
            follows = table.starts[row] - table.starts[row - 1] == table.step
            used[row - 1] = readings[row] if days[row] and (follows or read_at_end) else None
    for row, kwh in enumerate(used):
        if kwh is None or kwh >= 0:
            continue
        place = table.place(row + 1, name)
        full = 10 ** len(str(int(readings[row] / count))) * count
        rolled = kwh + full
        if readings[row + 1] < 0 or rolled > (min(3 * largest, full / 2) if largest > 0 else full / 100):
            raise InputError(
                msg(
                    "{place}: the cumulative reading falls, and not as a register that rolls over. If the "
                    "meter was reset or changed, empty that cell. If each figure is its row's own energy, "
                    "give {option}.",
                    place=place,
                    option=offer("readings", "interval"),
                )
            )
        used[row] = rolled
        if len(notes) < 10:
            notes.append(Remark.at(place, msg("the register rolls over at {full:,.0f}.", full=full / count)))
    return [opening, *used] if read_at_end else [*used, None]


def _daily_starts(table: Table, name: str, largest: Decimal, *, read_at_end: bool) -> dict[int, bool]:
    """Each day's first row, and whether it has counted anything, if the total is the day's own (当日累計)."""
    readings = table[name]
    for counted in (True, False):
        since = table.step * (counted - read_at_end)
        rows = [
            row
            for row, start in enumerate(table.starts)
            if (start - since).time() == time() and readings[row] is not None
        ]
        small = all(0 <= readings[row] <= 3 * largest * counted for row in rows)
        if (
            len(rows) > 1
            and small
            and all(readings[row - 1] is None or readings[row] <= readings[row - 1] for row in rows if row)
        ):
            return dict.fromkeys(rows, counted)
    return {}
