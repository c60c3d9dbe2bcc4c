"""Instants, durations, numbers and text as 2.0b writes them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from groundwork.messages import Message, msg_in

_DURATION = re.compile(
    r"([+-]?)(?:P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?|(\d+)W)"
)
# The profile gives a year and a month no length. Peers write them as zero.
_SECONDS_IN = (365 * 86400, 30 * 86400, 86400, 3600, 60, 1, 7 * 86400)
_SPECIAL = re.compile(r"[&<>\r]")
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}


def read_instant(text: str) -> datetime:
    """An instant without its Z breaks rule 1, and is taken as UTC."""
    if "T24:" in text:
        return read_instant(text.replace("T24:", "T00:")) + timedelta(days=1)
    instant = datetime.fromisoformat(text)
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def write_instant(instant: datetime) -> str:
    if instant.tzinfo is None:
        return instant.isoformat()
    return instant.astimezone(UTC).isoformat().removesuffix("+00:00") + "Z"


@lru_cache(64)
def read_duration(text: str) -> timedelta:
    found = _DURATION.fullmatch(text)
    if found is None:
        raise ValueError(text)
    sign, *counts = found.groups()
    seconds = sum([int(count) * size for count, size in zip(counts, _SECONDS_IN, strict=True) if count])
    return timedelta(seconds=-seconds if sign == "-" else seconds)


@lru_cache(64)
def write_duration(length: timedelta) -> str:
    """A fraction of a second is written, not rounded away, so that validation refuses it."""
    size = abs(length)
    hours, rest = divmod(size.days * 86400 + size.seconds, 3600)
    minutes, seconds = divmod(rest, 60)
    text = (f"{hours}H" if hours else "") + (f"{minutes}M" if minutes else "")
    if size.microseconds:
        text += f"{seconds}.{size.microseconds:06}S"
    elif seconds or not text:
        text += f"{seconds}S"
    return f"PT{text}" if size == length else f"-PT{text}"


def _write_number(number: Decimal) -> str:
    number = Decimal(number)
    if abs(number.adjusted()) > 50:  # in full, 1E999999999 would take a gigabyte
        return str(number)
    return f"{number:f}".replace("Infinity", "INF")


def _write_text(text: str) -> str:
    return _SPECIAL.sub(lambda found: _ESCAPES[found[0]], text) if _SPECIAL.search(text) else text


class Scalar(NamedTuple):
    what: Message
    read: Callable[[str], Any]
    write: Callable[[Any], str]


SCALARS: dict[type, Scalar] = {
    str: Scalar(msg_in("XML value", "text"), str, _write_text),
    int: Scalar(msg_in("XML value", "a whole number"), int, "{:d}".format),
    bool: Scalar(
        msg_in("XML value", "true or false"),
        ("true", "1").__contains__,
        lambda flag: "true" if flag else "false",
    ),
    Decimal: Scalar(msg_in("XML value", "a number"), Decimal, _write_number),
    datetime: Scalar(msg_in("XML value", "an instant"), read_instant, write_instant),
    timedelta: Scalar(msg_in("XML value", "a duration"), read_duration, write_duration),
}
