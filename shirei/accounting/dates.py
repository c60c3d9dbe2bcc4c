"""The part of a journal that a user asks for."""

from dataclasses import astuple, dataclass
from datetime import date, datetime, time
from typing import Self

from groundwork.errors import InputError
from groundwork.instants import JST, parse_instant, show, zoned
from groundwork.messages import Message, msg
from market.slots import slot_of

When = str | date | None


@dataclass(frozen=True)
class Dates:
    """From the start of one slot, up to but not including another."""

    start: datetime = datetime(2, 1, 1, tzinfo=JST)
    end: datetime = datetime(9999, 1, 1, tzinfo=JST)

    @classmethod
    def chosen(cls, start: When, end: When, prefix: str = "") -> Self:
        """Either may be left out. A bare date is its 00:00. `prefix` begins the options' names in errors."""
        dates = cls(_edge(start, prefix + "start") or cls.start, _edge(end, prefix + "end") or cls.end)
        if dates.end <= dates.start:
            raise InputError(
                msg(
                    "{option}: {end} is not after the start. For one day, end at the next day's date.",
                    option=prefix + "end",
                    end=show(dates.end),
                )
            )
        return dates

    def __contains__(self, instant: datetime) -> bool:
        return self.start <= instant < self.end

    def meet(self, start: datetime, end: datetime) -> bool:
        return start < self.end and self.start < end

    def describe(self) -> Message | None:
        if self == ALWAYS:
            return None
        start, end = ("…" if each in (ALWAYS.start, ALWAYS.end) else show(each) for each in astuple(self))
        return msg("Dates chosen: {start} to {end}", start=start, end=end)


ALWAYS = Dates()


def _edge(given: When, place: str) -> datetime | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = parse_instant(
            given + " 00:00" if given.count("/") == 2 and ":" not in given else given, place
        )
    instant = zoned(given if isinstance(given, datetime) else datetime.combine(given, time()))
    if instant != slot_of(instant):
        raise InputError(
            msg("{place}: {time} is inside a slot. Use :00 or :30.", place=place, time=show(instant))
        )
    return min(max(instant, ALWAYS.start), ALWAYS.end)
