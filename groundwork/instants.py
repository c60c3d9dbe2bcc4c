"""Instants: always zoned, UTC on the wire and in the journal, JST for people."""

import unicodedata
from datetime import datetime, timedelta, timezone

from groundwork.errors import InputError
from groundwork.messages import msg

# Japan has kept no summer time since 1951, so a fixed offset needs no zone database.
JST = timezone(timedelta(hours=9), "JST")


def zoned(instant: datetime) -> datetime:
    """The instant in JST. A time that a person wrote without an offset is JST already."""
    return instant.replace(tzinfo=JST) if instant.tzinfo is None else instant.astimezone(JST)


def parse_instant(text: str, place: str) -> datetime:
    """Read a date and time typed on a command line; `place` names the option for the error."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("/", "-")
    try:
        return zoned(datetime.fromisoformat(plain))
    except (ValueError, OverflowError):
        pass
    for form in ("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S"):  # these admit unpadded fields
        try:
            return datetime.strptime(plain, form).replace(tzinfo=JST)
        except ValueError:
            continue
    raise InputError(
        msg(
            "{place}: {text!r} is not a date and time. Write it like 2026-07-21T14:00 (JST).",
            place=place,
            text=text,
        )
    )


def show(instant: datetime) -> str:
    """The instant as people read it: JST, with seconds only where it has them."""
    local = zoned(instant)
    return local.isoformat(" ")[: 19 if local.second else 16]
