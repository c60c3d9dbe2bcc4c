"""Times of day, ranges such as 10:00～10:30, and slot numbers."""

import re
from dataclasses import dataclass
from datetime import timedelta

from market.slots import SLOT, SLOTS_PER_DAY
from market.tables.fields import CellError
from market.tables.units import plain

_DAY = timedelta(days=1)
_TIME = re.compile(
    r"(?P<before>午前|午後)? ?(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|時(?:(?P<minute2>\d\d?)分?(?:(?P<second2>\d\d?)秒)?|(?P<half>半))?"
    r"|(?P<minute3>\d\d)(?P<second3>\d\d)?)"
    r"(?: ?(?P<after>[ap])\.?m\.?)?"
)
_ZONE = re.compile(
    r" ?\(?(?:(?P<name>z|utc|gmt|jst)|(?:utc|gmt)?(?P<sign>[-+])(?P<h>\d\d?):?(?P<m>\d\d)?)\)?$"
)
_RANGE = re.compile(r" ?(?:[~〜\-–—−―ー]|to|から) ?")
_END_DATE = re.compile(r"(?<=[~〜]) ?\d{4}[-/]\d\d?[-/]\d\d?[ t]")
_SLOT_NUMBER = re.compile(r"(?:第|コマ|slot ?)?(\d\d?)(?:\.0+)?(?:コマ目?)?")
_NOT_A_TIME = "is not a time. Write it like 2026-07-21 14:00, or 14:00 beside a date."


@dataclass(frozen=True)
class TimeOfDay:
    since_midnight: timedelta
    utc_offset: timedelta | None = None
    length: timedelta | None = None
    """Of a range or a numbered slot, which leave no doubt that the time is a start."""


def slot_number_in(cell: str) -> int | None:
    found = _SLOT_NUMBER.fullmatch(plain(cell))
    return int(found[1]) if found else None


def parse_slot_number(cell: str) -> TimeOfDay:
    number = slot_number_in(cell)
    if number is None or not 1 <= number <= SLOTS_PER_DAY:
        raise CellError("is not a slot number from 1 to 48.")
    return TimeOfDay((number - 1) * SLOT, length=SLOT)


def parse_time(text: str) -> TimeOfDay:
    """A time in a cell of its own, or what `split_date` left after a date."""
    if re.fullmatch(r"0?\.\d+|[01]", text):  # a spreadsheet's fraction of a day
        return TimeOfDay(timedelta(seconds=round(float(text) * 86_400)))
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
        raise CellError("has an impossible offset from UTC.")
    return timedelta(hours=int(zone["h"]), minutes=int(zone["m"] or 0)) * (-1 if zone["sign"] == "-" else 1)


def _since_midnight(text: str) -> timedelta:
    found = _TIME.fullmatch(text)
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
        raise CellError("is not a time from 0:00 to 24:00.")
    return time
