"""Dates, times of day, ranges such as 10:00～10:30 and slot numbers, as people write them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
from market.slots import SLOT
from market.tables.fields import CellError
from market.tables.grid import quote
from market.tables.options import offer
from market.tables.units import plain

# The year before each era's first.
ERAS = {"令和": 2018, "令": 2018, "r": 2018, "平成": 1988, "平": 1988, "h": 1988}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?: ?\((?:[月火水木金土日祝・曜]+|[a-z]{3})\)| ?[月火水木金土日]曜日?)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<date>(?P<era>{'|'.join(ERAS)})?\.? ?(?P<a>\d{{1,4}}|元)"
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
        raise InputError(
            msg("{place}: {text} is not a date. Write it like 2026-07-21.", place=place, text=quote(text))
        ) from None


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
            raise CellError(msg_in("cell", "is not a date. Write it like 2026-07-21."))
        try:
            day = self._date(found)
        except CellError:
            raise
        except ValueError:
            raise CellError(msg_in("cell", "is not a day of the calendar.")) from None
        if not 1970 <= day.year <= 2099:
            raise CellError(msg_in("cell", "is not a date from 1970 to 2099."))
        return day

    def _date(self, found: re.Match[str]) -> date:
        if found["serial"]:
            return _SERIAL_ZERO + timedelta(days=int(found["serial"]))
        if found["packed"]:
            return date.fromisoformat(found["packed"])
        if name := found["month"] or found["month2"]:
            year = int(found["year"] or found["year2"])
            return date(_full(year), MONTHS.index(name[:3]) + 1, int(found["day"] or found["day2"]))
        a, b, c = int(found["a"].replace("元", "1")), int(found["b"]), int(found["c"])
        if found["era"]:
            return date(ERAS[found["era"]] + a, b, c)
        if len(found["a"]) == 4:
            return date(a, b, c)
        if "年" in found["date"] and self._given != "ymd":
            raise CellError(
                msg_in(
                    "cell",
                    "has a short year and no era. Add the era, or give {option}.",
                    option=offer("date_order", "ymd"),
                )
            )
        long_year = len(found["c"]) == 4
        order = self._given or (
            (self._shown_order or (a == b and "dmy")) if long_year else self._is_american and "mdy"
        )
        if not order:
            orders = ("dmy", "mdy") if long_year else ("ymd", "dmy", "mdy")
            raise CellError(
                msg_in(
                    "cell",
                    "does not show which figure is the day. Give {option}.",
                    option=offer("date_order", *orders),
                )
            )
        parts = dict(zip(order, (a, b, c), strict=True))
        return date(_full(parts["y"]), parts["m"], parts["d"])


def _full(year: int) -> int:
    return year + 2000 if year < 100 else year


_DAY = timedelta(days=1)
_TIME = re.compile(
    r"(?P<before>午前|午後)? ?(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|時(?:(?P<minute2>\d\d?)分?(?:(?P<second2>\d\d?)秒)?|(?P<half>半))?"
    r"|(?P<minute3>\d\d)(?P<second3>\d\d)?)"
    r"(?: ?(?P<after>[ap])\.?m\.?)?"
)
_PLAIN_CLOCK = re.compile(r" ?([01]?\d|2[0-3]):([0-5]\d)(?::00)?")
_ZONE = re.compile(
    r" ?\(?(?:(?P<name>z|utc|gmt|jst)|(?:utc|gmt)?(?P<sign>[-+])(?P<h>\d\d?):?(?P<m>\d\d)?)\)?$"
)
_RANGE = re.compile(r" ?(?:[~〜\-–—−―ー]|to|から) ?")
_END_DATE = re.compile(r"(?:(?<=[~〜])|(?<= - )) ?\d{4}[-/]\d\d?[-/]\d\d?[ t]")
_SLOT_NUMBER = re.compile(r"(?:第|コマ|slot ?)?(\d\d?)(?:\.0+)?(?:コマ目?)?")
_UNTIL = re.compile(r"[~〜] ?(.+)|(.+?) ?(?:まで|迄)")
_NOT_A_TIME = msg_in("cell", "is not a time. Write it like 2026-07-21 14:00, or 14:00 beside a date.")


@dataclass(frozen=True)
class TimeOfDay:
    since_midnight: timedelta
    utc_offset: timedelta | None = None
    length: timedelta | None = None
    """Of a range or a numbered slot, which leave no doubt that the time is a start."""
    closes: bool = False
    """Whether it is written as an end, like ～10:30."""


def slot_number_in(cell: str) -> int | None:
    found = _SLOT_NUMBER.fullmatch(plain(cell))
    return int(found[1]) if found else None


def parse_slot_number(cell: str, length: timedelta = SLOT, first: int = 1) -> TimeOfDay:
    number = slot_number_in(cell)
    if number is None or not 0 <= number - first < _DAY // length:
        raise CellError(msg_in("cell", "is not a slot number from 1 to 48."))
    return TimeOfDay((number - first) * length, length=length)


def parse_time(text: str) -> TimeOfDay:
    """A time in a cell of its own, or what `split_date` left after a date."""
    if clock := _PLAIN_CLOCK.fullmatch(text):
        return TimeOfDay(timedelta(0, 3600 * int(clock[1]) + 60 * int(clock[2])))
    if re.fullmatch(r"0?\.\d+|[01]", text):  # a spreadsheet's fraction of a day
        return TimeOfDay(timedelta(seconds=round(float(text) * 86_400)))
    if text.endswith("時台"):
        return TimeOfDay(_since_midnight(text[:-1].strip()), length=2 * SLOT)
    if until := _UNTIL.fullmatch(text.strip()):
        return TimeOfDay(_since_midnight(until[1] or until[2]), closes=True)
    dated, by_program = text[:1] in " t", re.match(r"t| \d\d:\d\d:\d\d", text) is not None
    text, offset = _END_DATE.sub("", text.lstrip("t ,_")), None
    if zone := _ZONE.search(text):
        # '-05:00' is an offset after a date, unless a person wrote it as the end of a short range.
        bare_minus = zone[0].strip().startswith("-")
        if (
            not bare_minus
            or by_program
            or (dated and not _is_range(text[: zone.start()], zone[0].strip("- ")))
        ):
            text, offset = text[: zone.start()], _offset(zone)
    start, *ends = _RANGE.split(text)
    if ends == [""]:  # '10:00～' names a start
        ends = []
    if len(ends) > 1:
        raise CellError(_NOT_A_TIME)
    if ends and re.fullmatch(r"\d\d?", start):  # 0-1時
        start, ends = f"{start}時", [ends[0] + "時" * ends[0].isdecimal()]
    since_midnight = _since_midnight(start)
    length = period_length(_since_midnight(ends[0]) - since_midnight) if ends else None
    return TimeOfDay(since_midnight, offset, length)


def _is_range(start: str, end: str) -> bool:
    return period_length(_since_midnight(end) - _since_midnight(start)) <= 2 * SLOT


def period_length(difference: timedelta) -> timedelta:
    """A period may end past midnight, and 10:00～10:29 is as long as 10:00～10:30."""
    length = difference % _DAY if difference < timedelta() else difference
    for last in (timedelta(minutes=1), timedelta(seconds=1)):
        if length > last and (length + last) % timedelta(minutes=5) == timedelta():
            return length + last
    return length


def is_period(heading: str) -> bool:
    try:
        return slot_number_in(heading) is not None or bool(parse_time(plain(heading)))
    except CellError:
        return False


def _offset(zone: re.Match[str]) -> timedelta:
    if zone["name"]:
        return timedelta(hours=9 if zone["name"] == "jst" else 0)
    if int(zone["h"]) > 14 or int(zone["m"] or 0) > 59:
        raise CellError(msg_in("cell", "has an impossible offset from UTC."))
    return timedelta(hours=int(zone["h"]), minutes=int(zone["m"] or 0)) * (-1 if zone["sign"] == "-" else 1)


def _since_midnight(text: str) -> timedelta:
    found = _TIME.fullmatch(re.sub(r"^翌日? ?0?0(?=:00|時)", "24", text))
    if found is None:
        raise CellError(_NOT_A_TIME)
    hour = int(found["hour"])
    minute = 30 if found["half"] else int(found["minute"] or found["minute2"] or found["minute3"] or 0)
    second = float((found["second"] or found["second2"] or found["second3"] or "0").replace(",", "."))
    if found["after"] and hour <= 12:
        hour = hour % 12 + 12 * (found["after"] == "p")
    elif found["before"] and hour <= 12:
        hour = hour % 12 + 12 * (found["before"] == "午後")
    time = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 60 or time > _DAY:
        raise CellError(msg_in("cell", "is not a time from 0:00 to 24:00."))
    return time
