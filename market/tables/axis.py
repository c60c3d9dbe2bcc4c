"""Puts stamped rows in order, and decides how long each lasts and whether its time is its start."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from operator import sub
from typing import Literal

from groundwork.errors import InputError
from groundwork.instants import show
from market.notes import Notice
from market.slots import SLOT, slot_of
from market.tables.options import TableOptions, offer
from market.tables.stamps import Stamps

HOUR = timedelta(hours=1)
_ZERO = timedelta()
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


def build_axis(
    stamps: Stamps, rows: Sequence[int], shape: Shape, options: TableOptions, source: str, notes: list[str]
) -> Axis:
    instants = (
        stamps.instants if len(rows) == len(stamps.instants) else [stamps.instants[row] for row in rows]
    )
    spacings = list(map(sub, instants[1:], instants))
    if spacings and min(spacings) < _ZERO:
        rows = sorted(rows, key=stamps.instants.__getitem__)
        instants = sorted(instants)
        spacings = list(map(sub, instants[1:], instants))
    counts = Counter(spacings)
    if counts.pop(_ZERO, 0) and shape != "slot records":
        at = spacings.index(_ZERO)
        first = stamps.field.place(rows[at]).removeprefix(f"{source}, ")
        raise InputError(f"{stamps.field.place(rows[at + 1])}: {show(instants[at])} is doubled: see {first}.")

    stated = stamps.length
    if stated is None and options.row_minutes:
        stated = timedelta(minutes=options.row_minutes)
    if stated == _ZERO:
        raise stamps.field.error(rows[0], "starts a period that ends as it starts.")
    step = stated or _usual_step(counts, instants, shape)
    if shape != "series":
        _check_grid(stamps, rows, instants, counts, step)
    if _labels(stamps, instants, step, shape, options, source, notes) == "end":
        instants = [instant - step for instant in instants]
    return Axis(rows, instants, step, stated is not None)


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
            rows[0], f"starts rows of {minutes(step)}, which do not make up 30-minute slots."
        )
    origin = slot_of(instants[0]).replace(minute=0)
    if (instants[0] - origin) % step or any(spacing % step for spacing in counts):
        index = next(index for index, instant in enumerate(instants) if (instant - origin) % step)
        raise stamps.field.error(rows[index], f"is not on the boundary of a period of {minutes(step)}.")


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
    if timedelta(days=1) in stamps.times and _ZERO not in stamps.times:
        notes.append(
            Notice.at(
                source,
                "its days end at 24:00, so each time is read as the end of its period. "
                f"If not, give {offer('labels', 'start')}.",
                "1 日が 24:00 で終わるため、時刻を終了時刻として読みました。"
                "開始時刻なら --labels start を指定してください。",
            )
        )
        return "end"
    if shape == "series":  # a reading belongs to its instant
        return "start"
    first, last = instants[0], instants[-1]
    if (first - step).time() == last.time() == time():
        raise InputError(
            f"{source}: its times run from {show(first)} to {show(last)}, as if each were the end of its "
            f"period, but the heading does not say. Give {offer('labels', 'end', 'start')}."
        )
    if not first.time() == (last + step).time() == time():
        notes.append(
            Notice.at(
                source,
                "each time is read as the start of its period, which the heading does not say. "
                f"If they are ends, give {offer('labels', 'end')}.",
                "見出しに記載がないため、時刻を開始時刻として読みました。"
                "終了時刻なら --labels end を指定してください。",
            )
        )
    return "start"


def minutes(step: timedelta) -> str:
    seconds = step.total_seconds()
    return f"{seconds:g} s" if seconds % 60 else f"{seconds / 60:g} min"
