"""The commands of calls, over time."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from groundwork.instants import JST

LONG_AGO = datetime(1900, 1, 1, tzinfo=JST)
NEVER = datetime(2300, 1, 1, tzinfo=JST)


class Command(NamedTuple):
    start: datetime
    end: datetime
    kw: Fraction
    absolute: bool = False
    """A setpoint at the meter. Otherwise a change against the plan, with upward help positive."""
    given: datetime | None = None
    """When it was ordered, if that is known."""


def during(
    commands: Iterable[Command], starts: Iterable[datetime], length: timedelta
) -> Iterator[list[Command]]:
    """For each period, in order of time, the parts of the commands that fall in it."""
    coming = sorted(commands, key=lambda each: each.start, reverse=True)
    begun: list[Command] = []
    for start in starts:
        end = start + length
        while coming and coming[-1].start < end:
            begun.append(coming.pop())
        begun = [each for each in begun if each.end > start]
        yield [each._replace(start=max(each.start, start), end=min(each.end, end)) for each in begun]
