"""What a statement covers: a month or a fiscal year."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Self

from groundwork.errors import InputError
from groundwork.messages import Message, msg, msg_in
from market.calendar import DAY, fiscal_span, month_span
from market.slots import slot_at

_YEARS = range(2000, 2099)


@dataclass(frozen=True)
class Period:
    first: date
    last: date

    @classmethod
    def chosen(cls, month: str | None, year: int | None) -> Self | None:
        """The month written as 2026-07, or the fiscal year, or None if neither is asked for."""
        if month is not None and year is not None:
            raise InputError(msg("Choose a month or a fiscal year, not both."))
        if month is not None:
            parts = re.fullmatch(r"(\d{4})[-/年]?(0?[1-9]|1[0-2])月?", unicodedata.normalize("NFKC", month))
            if not parts or int(parts[1]) not in _YEARS:
                raise InputError(
                    msg("{month!r} is not a month of this century. Write it like 2026-07.", month=month)
                )
            return cls(*month_span(date(int(parts[1]), int(parts[2]), 1)))
        if year is not None and year not in _YEARS:
            raise InputError(
                msg("{year} is not a fiscal year of this century. Write it like 2026.", year=year)
            )
        return None if year is None else cls(*fiscal_span(year))

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def start(self) -> datetime:
        return slot_at(self.first, 1)

    @property
    def end(self) -> datetime:
        return slot_at(self.last + DAY, 1)

    def months(self) -> list[date]:
        """The first day of each month that it touches."""
        first, last = (day.year * 12 + day.month - 1 for day in (self.first, self.last))
        return [date(index // 12, index % 12 + 1, 1) for index in range(first, last + 1)]


def month_of(day: date) -> date:
    return date(day.year, day.month, 1)


@cache
def month_name(month: date) -> Message:
    """An invoice's month. The zero is in the template, since Japanese writes the month without it."""
    if month.month < 10:
        return msg_in("invoice month", "{year}-0{month}", year=month.year, month=month.month)
    return msg_in("invoice month", "{year}-{month}", year=month.year, month=month.month)
