"""Reading a message that may be wrong in any way. What is absent or unreadable is None."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeAlias

from lxml import etree

from gateway.openadr.namespaces import NAMESPACES
from gateway.openadr.scalars import read_duration, read_instant

Element: TypeAlias = etree._Element

# Beyond these, sums of instants and durations overflow. No real message comes near them.
_LONGEST = timedelta(days=365 * 200)
_YEARS = range(1000, 8000)


def every(element: Element, path: str) -> list[Element]:
    return element.findall(path, NAMESPACES)


def find(element: Element, path: str) -> Element | None:
    return element.find(path, NAMESPACES)


def has(element: Element, path: str) -> bool:
    return find(element, path) is not None


def at(element: Element, path: str) -> Element:
    """The element to point at in a finding: the one at `path`, or its parent if it is missing."""
    found = find(element, path)
    return element if found is None else found


def text(element: Element, path: str = ".") -> str:
    """Empty equals absent (rule 46)."""
    return (element.findtext(path, None, NAMESPACES) or "").strip()


def texts(element: Element, path: str) -> list[str]:
    return [text(each) for each in every(element, path)]


def local(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def flag(element: Element, path: str) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(text(element, path))


def number(element: Element, path: str = ".") -> float | None:
    try:
        value = float(text(element, path))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def instant(element: Element, path: str = "xcal:dtstart/xcal:date-time") -> datetime | None:
    try:
        read = read_instant(text(element, path))
    except (ValueError, OverflowError):
        return None
    return read if read.year in _YEARS else None


def length(element: Element, path: str = "xcal:duration/xcal:duration") -> timedelta | None:
    try:
        read = read_duration(text(element, path))
    except (ValueError, OverflowError):
        return None
    return read if abs(read) <= _LONGEST else None


def unit_of(element: Element) -> Element | None:
    """The `itemBase` of a signal, a report description or a request. Its tag names the kind of unit."""
    return next((child for child in element if child.find("{*}itemUnits") is not None), None)


@dataclass(frozen=True, slots=True)
class Interval:
    """An interval of a data report, with its start worked out where only the report has one."""

    element: Element
    start: datetime | None
    duration: timedelta | None
    r_ids: tuple[str, ...]

    @property
    def end(self) -> datetime | None:
        return self.start and self.start + (self.duration or timedelta())


def intervals_of(report: Element) -> list[Interval]:
    found: list[Interval] = []
    following = instant(report)
    for element in every(report, "strm:intervals/ei:interval"):
        r_ids = tuple(texts(element, "oadr:oadrReportPayload/ei:rID"))
        found.append(interval := Interval(element, instant(element) or following, length(element), r_ids))
        following = interval.end if interval.end and interval.end.year in _YEARS else None
    return found
