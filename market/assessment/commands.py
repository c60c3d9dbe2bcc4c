"""Commands over time, and which of them a resource may be following at each moment."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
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


class Schedule(NamedTuple):
    """All that the resource had been told, from one moment until it was next told something."""

    since: datetime
    commands: Sequence[Command]
    """In order, without overlaps."""


def allowances(schedules: Sequence[Schedule], response: timedelta) -> list[Command]:
    """Each value that was ever commanded, with the time in which the band includes it.

    A value comes in one response time before its start, or when it is given if that is later. It goes out
    when the next value is owed, or one response time after it ends or is withdrawn if that is sooner.
    """
    found = []
    for schedule, until in zip(schedules, [*(each.since for each in schedules[1:]), NEVER], strict=True):
        for window in _windows(schedule.commands, response):
            opens, closes = max(window.start, schedule.since), min(window.end, until + response)
            if opens < min(closes, until):
                found.append(window._replace(start=opens, end=closes))
    return found


def _windows(commands: Sequence[Command], response: timedelta) -> Iterator[Command]:
    # An order's end is no command given beforehand. If it were, the zero after a 30-minute order would be
    # in the band throughout, and doing nothing would pass.
    idle_since = LONG_AGO
    for command, following in pairwise([*commands, Command(NEVER, NEVER, Fraction())]):
        if idle_since < command.start:
            yield Command(idle_since, command.start, Fraction())
        back_by = min(command.end + response, following.start)
        yield command._replace(start=command.start - response, end=back_by)
        idle_since = command.end
    yield Command(idle_since, NEVER, Fraction())


def during(
    commands: Iterable[Command], starts: Iterable[datetime], length: timedelta
) -> Iterator[list[Command]]:
    """For each period, in order of time, the parts of the commands that fall in it."""
    coming = sorted(commands, reverse=True)
    begun: list[Command] = []
    for start in starts:
        end = start + length
        while coming and coming[-1].start < end:
            begun.append(coming.pop())
        begun = [each for each in begun if each.end > start]
        yield [Command(max(each.start, start), min(each.end, end), each.kw, each.absolute) for each in begun]
