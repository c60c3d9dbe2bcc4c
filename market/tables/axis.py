"""Puts stamped rows in order, and decides how long each lasts and whether its time is its start."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise
from operator import sub
from typing import Literal

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg, msg_in
from market.notes import Remark
from market.slots import SLOT, slot_of
from market.tables.grid import without_source
from market.tables.options import TableOptions, offer
from market.tables.stamps import Stamps

HOUR = timedelta(hours=1)
_ZERO = timedelta()
_MINUTE = timedelta(minutes=1)
_DAY = timedelta(days=1)
# Fewer rows than this, an hour apart, are more likely slots with gaps between them.
_HOURLY_ROWS = 6

Shape = Literal["series", "slots", "slots or hours", "slot records"]


@dataclass(frozen=True)
class Axis:
    rows: Sequence[int]
    """The file's rows in the order of time."""
    starts: list[datetime]
    step: timedelta
    step_is_stated: bool
    read_at_end: bool
    """Whether a register's reading in a row is that of the row's end."""
    assumed: bool
    """Whether nothing says if a time starts or ends its row."""


class DoubledError(InputError):
    def __init__(self, message: str, rows: tuple[int, int]) -> None:
        super().__init__(message)
        self.rows = rows


def build_axis(
    stamps: Stamps, rows: Sequence[int], shape: Shape, options: TableOptions, source: str, notes: list[str]
) -> Axis:
    instants = (
        stamps.instants if len(rows) == len(stamps.instants) else [stamps.instants[row] for row in rows]
    )
    spacings = list(map(sub, instants[1:], instants))
    counts = Counter(spacings)
    if counts and min(counts) < _ZERO:
        rows = sorted(rows, key=stamps.instants.__getitem__)
        instants = sorted(instants)
        counts = Counter(spacings := list(map(sub, instants[1:], instants)))
    if shape != "series" and _are_late(instants, counts):
        instants = [instant.replace(second=0, microsecond=0) for instant in instants]
        counts = Counter(spacings := list(map(sub, instants[1:], instants)))
        notes.append(Remark.at(source, msg("its times are a few seconds late, and are read to the minute.")))
    if counts.pop(_ZERO, 0) and shape != "slot records":
        at = spacings.index(_ZERO)
        first = without_source(stamps.field.place(rows[at]))
        raise DoubledError(
            msg(
                "{place}: {start} is doubled: see {first}.",
                place=stamps.field.place(rows[at + 1]),
                start=show(instants[at]),
                first=first,
            ),
            (rows[at], rows[at + 1]),
        )

    stated = stamps.length
    if stated is None and options.row_minutes:
        stated = timedelta(minutes=options.row_minutes)
    if stated == _ZERO:
        raise stamps.field.error(rows[0], msg_in("cell", "starts a period that ends as it starts."))
    if stated is None and shape == "slots or hours":
        _check_not_daily(stamps, rows, instants, counts)
    step = stated or (HOUR if stamps.hourly else _usual_step(counts, instants, shape))
    if shape != "series":
        _check_grid(stamps, rows, instants, counts, step)
    if ends := _labels(stamps, instants, step, shape, options, source, notes) == "end":
        instants = [instant - step for instant in instants]
    read_at_end = ends or (stamps.length is not None and options.labels != "start")
    return Axis(rows, instants, step, stated is not None, read_at_end, not (options.labels or stamps.labels))


def _are_late(instants: list[datetime], counts: Counter[timedelta]) -> bool:
    """A logger stamps each row when its poll is answered. One such time alone is a typing error."""
    if not counts or min(counts) < 4 * _MINUTE:
        return False
    if not instants[0].second and not any(spacing % _MINUTE for spacing in counts):
        return False
    late = [instant.second for instant in instants if instant.second]
    return len(late) > 2 and max(late) < 10


def _check_not_daily(
    stamps: Stamps, rows: Sequence[int], instants: list[datetime], counts: Counter[timedelta]
) -> None:
    """Energy that is given once a day, or every few hours, is not that of a slot."""
    if not counts or (shortest := min(counts)) <= HOUR:
        return
    option = offer("row_minutes", "30")
    days = Counter(after.date() - before.date() for before, after in pairwise(instants))
    # A file of calls may have one slot a day, but not at midnight, nor on every day of a week.
    if _ZERO not in days:  # the time may be that of each day's peak
        if all(instant.time() == time() for instant in instants) or days[_DAY] >= _HOURLY_ROWS:
            cause = msg_in(
                "cell",
                "starts rows that are a day apart: totals, not slots. If each is one slot, give {option}.",
                option=option,
            )
            raise stamps.field.error(rows[0], cause)
    elif counts[shortest] >= _HOURLY_ROWS - 1:
        cause = msg_in(
            "cell",
            "starts rows that are {step} apart: totals, not slots. If each is one slot, give {option}.",
            step=minutes(shortest),
            option=option,
        )
        raise stamps.field.error(rows[0], cause)


def _usual_step(counts: Counter[timedelta], instants: list[datetime], shape: Shape) -> timedelta:
    usual = min(counts, key=lambda spacing: (-counts[spacing], spacing), default=SLOT)
    if shape == "series":
        return usual
    if shape == "slot records":
        return SLOT
    spaced_hourly = usual == HOUR and len(instants) >= _HOURLY_ROWS
    if shape == "slots or hours" and spaced_hourly and not any(instant.minute for instant in instants):
        return HOUR
    # A mistyped time among slots must not pass for a finer log, which would have a whole slot's rows.
    return usual if usual < SLOT and SLOT % usual == _ZERO and counts[usual] >= SLOT // usual - 1 else SLOT


def _check_grid(
    stamps: Stamps, rows: Sequence[int], instants: list[datetime], counts: Counter[timedelta], step: timedelta
) -> None:
    if step != HOUR and SLOT % step:
        raise stamps.field.error(
            rows[0],
            msg_in(
                "cell", "starts rows of {step}, which do not make up 30-minute slots.", step=minutes(step)
            ),
        )
    origin = slot_of(instants[0]).replace(minute=0)
    if (instants[0] - origin) % step or any(spacing % step for spacing in counts):
        index = next(index for index, instant in enumerate(instants) if (instant - origin) % step)
        raise stamps.field.error(
            rows[index], msg_in("cell", "is not on the boundary of a period of {step}.", step=minutes(step))
        )


def _labels(
    stamps: Stamps,
    instants: list[datetime],
    step: timedelta,
    shape: Shape,
    options: TableOptions,
    source: str,
    notes: list[str],
) -> str:
    if stamps.length is not None:
        return "start"
    if said := options.labels or stamps.labels:
        return said
    if _DAY in stamps.times and _ZERO not in stamps.times:
        notes.append(
            Remark.at(
                source,
                msg(
                    "its days end at 24:00, so each time is read as the end of its period. If not, give "
                    "{option}.",
                    option=offer("labels", "start"),
                ),
            )
        )
        return "end"
    if shape == "series":  # a reading belongs to its instant
        return "start"
    first, last = instants[0], instants[-1]
    if (first - step).time() == last.time() == time():
        raise InputError(
            msg(
                "{source}: its times run from {first} to {last}, as if each were the end of its period, "
                "but the heading does not say. Give {option}.",
                source=source,
                first=show(first),
                last=show(last),
                option=offer("labels", "end", "start"),
            )
        )
    if not first.time() == (last + step).time() == time():
        notes.append(
            Remark.at(
                source,
                msg(
                    "each time is read as the start of its period, which the heading does not say. If "
                    "they are ends, give {option}.",
                    option=offer("labels", "end"),
                ),
            )
        )
    return "start"


def minutes(step: timedelta) -> str:
    seconds = step.total_seconds()
    return (
        msg("{seconds:g} s", seconds=seconds)
        if seconds % 60
        else msg("{minutes:g} min", minutes=seconds / 60)
    )
