"""The terms of a call to 発動指令電源. Beyond them there is no penalty: 募集要綱 for FY2026, page 45."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from groundwork.messages import Message, msg
from market.calendar import Calendar, fiscal_year
from market.slots import SLOT, slots_between

CALL_LENGTH = timedelta(hours=3)
NOTICE = timedelta(hours=3)
CALLS_PER_YEAR = 12
_OPENS, _CLOSES = time(9), time(20)
_ON_ITS_WAY = timedelta(seconds=5)


class Call(NamedTuple):
    start: datetime
    end: datetime
    given: datetime | None = None
    """When it was ordered, if that is known."""


def beyond_the_terms(calls: Iterable[Call], earlier_calls: int = 0) -> dict[datetime, Message]:
    """Each slot that is not owed, and why. A call with no slot that is owed does not count as one."""
    found: dict[datetime, Message] = {}
    years, days, calendar = Counter[int](), set[date](), Calendar()
    for call in sorted(calls, key=lambda call: call.start):
        slots, day = list(slots_between(call.start, call.end)), call.start.date()
        year = fiscal_year(day)
        years.setdefault(year, 0 if years else earlier_calls)
        why = None
        if not calendar.is_weekday(day):
            why = msg("No penalty: the call is on a weekend or a national holiday.")
        elif call.given and call.start - call.given + _ON_ITS_WAY < NOTICE:
            why = msg("No penalty: the call had less than 3 hours' notice.")
        elif day in days:
            why = msg("No penalty: it is the day's second call.")
        elif years[year] >= CALLS_PER_YEAR:
            why = msg("No penalty: the year has had its 12 calls.")
        for slot in slots:
            if why:
                found[slot] = why
            elif slot.date() != day or not _OPENS <= slot.time() < _CLOSES:
                found[slot] = msg("No penalty: the slot is outside 09:00 to 20:00.")
            elif slot + SLOT > call.start + CALL_LENGTH:
                found[slot] = msg("No penalty: the slot is after the call's first 3 hours.")
        if not all(slot in found for slot in slots):
            days.add(day)
            years[year] += 1
    return found
