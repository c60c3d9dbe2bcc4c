"""The fiscal year (年度), months, and weekdays (平日) without Japan's national holidays."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from groundwork.errors import InputError
from groundwork.messages import msg

DAY = timedelta(days=1)


def fiscal_year(day: date) -> int:
    """The fiscal year that holds the day. It starts on 1 April."""
    return day.year if day.month >= 4 else day.year - 1


def fiscal_span(year: int) -> tuple[date, date]:
    """The first and the last day of a fiscal year."""
    return date(year, 4, 1), date(year + 1, 3, 31)


def fiscal_months(year: int) -> list[date]:
    """The first day of each month, April to March."""
    return [date(year + index // 12, index % 12 + 1, 1) for index in range(3, 15)]


def month_span(day: date) -> tuple[date, date]:
    """The first and the last day of the month that holds the day."""
    first = date(day.year, day.month, 1)
    return first, (first + 31 * DAY).replace(day=1) - DAY


def days_from(first: date, last: date) -> Iterator[date]:
    """Every day from `first` to `last`, both included."""
    return (first + offset * DAY for offset in range((last - first).days + 1))


class Calendar:
    """Tells weekdays from Saturdays, Sundays, national holidays and the days that a contract lists."""

    def __init__(self, listed: Iterable[date] = ()) -> None:
        # The library takes a fifth of a second to load, which most commands need not pay.
        from holidays.countries.japan import Japan

        self._national = Japan(language="ja")
        self._listed = frozenset(listed)

    def holiday(self, day: date) -> str | None:
        """The Japanese name of the national holiday on that day, if there is one."""
        if not self._national.start_year <= day.year <= self._national.end_year:
            raise InputError(msg("Japan's national holidays are not known for {year}.", year=day.year))
        name: str | None = self._national.get(day)
        return name

    def is_weekday(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self._listed and self.holiday(day) is None

    def weekdays(self, first: date, last: date) -> list[date]:
        """The weekdays from `first` to `last`, both included."""
        return [day for day in days_from(first, last) if self.is_weekday(day)]
