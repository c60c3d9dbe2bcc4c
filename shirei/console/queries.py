"""What several routes are asked: a time, a range of dates, a page of a list."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from groundwork.errors import InputError
from groundwork.instants import parse_instant
from groundwork.messages import msg
from shirei.accounting.dates import Dates
from shirei.console.bodies import RequestModel

T = TypeVar("T")


def _instant(given: object) -> datetime:
    # Pydantic alone would take a bare number for seconds since 1970.
    try:
        return parse_instant(str(given), "")
    except InputError:
        raise ValueError(
            msg("{text!r} is not a date and time. Write it like 2026-07-21T14:00 (JST).", text=str(given))
        ) from None


# Not `format: date-time`, under which a client would refuse a time without an offset.
_TIME_SCHEMA = {"type": "string", "examples": ["2027-07-21T14:00", "2027-07-21T05:00:00Z"]}
GivenTime = Annotated[datetime, BeforeValidator(_instant), WithJsonSchema(_TIME_SCHEMA)]


class Paged(RequestModel):
    offset: int = Field(default=0, ge=0)
    limit: int | None = Field(default=None, ge=1)

    def page(self, items: Sequence[T]) -> Sequence[T]:
        return items[self.offset :][: self.limit]


class Dated(RequestModel):
    start: GivenTime | None = None
    """The first day or slot. JST unless it has an offset."""
    end: GivenTime | None = None
    """The day or slot at which to stop. It is left out."""

    def dates(self) -> Dates:
        return Dates.chosen(self.start, self.end)
