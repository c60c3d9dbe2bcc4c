"""Slots (コマ): the market's half hours, each named by its start in JST."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from groundwork.instants import JST, show, zoned
from groundwork.messages import Message, listed, msg, msg_in

SLOT = timedelta(minutes=30)
SLOT_HOURS = Decimal("0.5")
SLOTS_PER_DAY = 48


def slot_of(instant: datetime) -> datetime:
    """The slot in which the instant lies."""
    local = zoned(instant)
    return local.replace(minute=local.minute // 30 * 30, second=0, microsecond=0)


def slot_at(day: date, number: int) -> datetime:
    """A day's slot by its number (時刻コード): 1 starts at 00:00 and 48 at 23:30."""
    return datetime.combine(day, time(), JST) + (number - 1) * SLOT


def slot_number(instant: datetime) -> int:
    local = zoned(instant)
    return local.hour * 2 + local.minute // 30 + 1


def slots_between(start: datetime, end: datetime) -> Iterator[datetime]:
    """Every slot that overlaps the time from `start` up to, but not including, `end`."""
    slot, end = slot_of(start), zoned(end)
    if end <= zoned(start):
        return
    while slot < end:
        yield slot
        slot += SLOT


def name_slots(slots: Iterable[datetime], most: int = 5) -> Message:
    """Slots for a message, with neighbours joined: '2026-07-21 14:00 to 2026-07-21 15:00 (3 slots)'."""
    runs: list[list[datetime]] = []
    ordered = sorted(slots)
    for slot in ordered:
        if runs and slot - runs[-1][-1] == SLOT:
            runs[-1].append(slot)
        elif len(runs) < most:
            runs.append([slot])
        else:
            break
    names = [
        msg("{first} to {last} ({count} slots)", first=show(run[0]), last=show(run[-1]), count=len(run))
        if run[1:]
        else show(run[0])
        for run in runs
    ]
    if others := len(ordered) - sum(map(len, runs)):
        names.append(msg_in("slots", "and {count} more", count=others))
    return listed(names)
