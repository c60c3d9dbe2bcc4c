"""Dates as people type them and spreadsheets save them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import cached_property

from groundwork.errors import InputError
from market.tables.fields import CellError
from market.tables.grid import quote
from market.tables.options import offer
from market.tables.units import plain

# The year before each era's first.
_ERAS = {"令和": 2018, "令": 2018, "r": 2018, "平成": 1988, "平": 1988, "h": 1988}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?: ?\((?:[月火水木金土日祝・曜]+|[a-z]{3})\)| ?[月火水木金土日]曜日?)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<date>(?P<era>{'|'.join(_ERAS)})?\.? ?(?P<a>\d{{1,4}}|元)"
    r" ?[-/.年] ?(?P<b>\d\d?) ?[-/.月] ?(?P<c>\d{4}|\d\d?)(?: ?日)?"
    rf"|(?P<day>\d\d?)[ -](?P<month>{_MONTH})[ ,-]+(?P<year>\d{{4}}|\d\d)"
    rf"|(?P<month2>{_MONTH}) (?P<day2>\d\d?),? (?P<year2>\d{{4}})"
    r"|(?P<packed>(?:19|20)\d{6})"
    r"|(?P<serial>\d{5})(?=\.\d+$|$| ))" + _WEEKDAY
)
_SERIAL_ZERO = date(1899, 12, 30)


def split_date(cell: str) -> tuple[str, str]:
    """A cell's date and what follows it. Either may be empty."""
    text = " ".join(plain(cell).split())
    found = _DATE.match(text)
    return (found["date"], text[found.end() :]) if found else ("", text)


def parse_day(text: str, place: str) -> date:
    """A date typed on a command line; `place` names the option for the error."""
    try:
        return DateReader(None, tuple).read(plain(text))
    except CellError:
        raise InputError(f"{place}: {quote(text)} is not a date. Write it like 2026-07-21.") from None


def parse_days(texts: Iterable[str] | None, place: str) -> list[date]:
    """The dates of an option that may be repeated, or hold several with commas between."""
    return [parse_day(part, place) for text in texts or () for part in text.split(",")]


class DateReader:
    """Reads the dates of one file, since one 31/07/2026 in it shows what every 01/07/2026 means."""

    def __init__(self, order: str | None, cells: Callable[[], Iterable[str]]) -> None:
        self._given = order
        self._cells = cells

    @cached_property
    def _shown_order(self) -> str | None:
        for cell in dict.fromkeys(self._cells()):
            found = _DATE.match(plain(cell))
            if found and found["a"] and len(found["c"]) == 4 and found["a"].isdigit():
                if int(found["a"]) > 12 or "." in found["date"]:
                    return "dmy"
                if int(found["b"]) > 12:
                    return "mdy"
        return None

    @cached_property
    def _is_american(self) -> bool:
        """With years of two digits, only 8/19/26 shows its order: 26/8/19 can be read in two ways."""
        dates = (re.match(r"(\d\d?)/(\d\d?)/\d\d\b", plain(cell)) for cell in set(self._cells()))
        figures = [(int(found[1]), int(found[2])) for found in dates if found]
        return all(month <= 12 for month, _ in figures) and any(day > 12 for _, day in figures)

    def read(self, text: str) -> date:
        """The date that `split_date` split off."""
        found = _DATE.fullmatch(text)
        if found is None:
            raise CellError("is not a date. Write it like 2026-07-21.")
        try:
            day = self._date(found)
        except CellError:
            raise
        except ValueError:
            raise CellError("is not a day of the calendar.") from None
        if not 1970 <= day.year <= 2099:
            raise CellError("is not a date from 1970 to 2099.")
        return day

    def _date(self, found: re.Match[str]) -> date:
        if found["serial"]:
            return _SERIAL_ZERO + timedelta(days=int(found["serial"]))
        if found["packed"]:
            return date.fromisoformat(found["packed"])
        if name := found["month"] or found["month2"]:
            year = int(found["year"] or found["year2"])
            return date(_full(year), _MONTHS.index(name[:3]) + 1, int(found["day"] or found["day2"]))
        a, b, c = int(found["a"].replace("元", "1")), int(found["b"]), int(found["c"])
        if found["era"]:
            return date(_ERAS[found["era"]] + a, b, c)
        if len(found["a"]) == 4:
            return date(a, b, c)
        if "年" in found["date"] and self._given != "ymd":
            raise CellError(
                f"has a short year and no era. Add the era, or give {offer('date_order', 'ymd')}."
            )
        long_year = len(found["c"]) == 4
        order = self._given or (
            (self._shown_order or (a == b and "dmy")) if long_year else self._is_american and "mdy"
        )
        if not order:
            orders = ("dmy", "mdy") if long_year else ("ymd", "dmy", "mdy")
            raise CellError(f"does not show which figure is the day. Give {offer('date_order', *orders)}.")
        parts = dict(zip(order, (a, b, c), strict=True))
        return date(_full(parts["y"]), parts["m"], parts["d"])


def _full(year: int) -> int:
    return year + 2000 if year < 100 else year
