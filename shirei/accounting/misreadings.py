"""The readings that were set aside, as flags for a meter log and as warnings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from groundwork.instants import show
from groundwork.messages import Message, join, msg, msg_n
from market.screening.meters import Misreading
from market.slots import name_slots, slot_of, slots_between

_MOST_WARNINGS = 8


class SetAside(NamedTuple):
    flag: Literal["impossible", "not_ended"]
    link: str
    point: str
    reading: Misreading

    @property
    def slots(self) -> list[datetime]:
        return list(slots_between(self.reading.start, self.reading.end)) or [slot_of(self.reading.start)]


def describe(set_aside: Iterable[SetAside]) -> Iterator[Message]:
    """One warning for each meter and cause, which names the first value."""
    groups: defaultdict[tuple[str, str, str], list[SetAside]] = defaultdict(list)
    for each in set_aside:
        groups[each.link, each.point, each.reading.cause].append(each)
    for group in list(groups.values())[:_MOST_WARNINGS]:
        first = min(group, key=lambda each: each.reading.at)
        meter = first.link + f" {first.point}" * bool(first.point)
        parts = [
            msg(
                "Not believed: {shown} at {time} ({meter}).",
                shown=first.reading.shown,
                time=show(first.reading.at.replace(microsecond=0)),
                meter=meter,
            ),
            first.reading.cause,
        ]
        if others := len({each.reading.at for each in group}) - 1:
            slots = name_slots({slot for each in group for slot in each.slots})
            parts.append(
                msg_n(
                    "One more is like it, in {slots}.",
                    "{count:,} more are like it, in {slots}.",
                    others,
                    slots=slots,
                )
            )
        yield join(" ", parts)
    if rest := list(groups.values())[_MOST_WARNINGS:]:
        slots = name_slots({slot for group in rest for each in group for slot in each.slots})
        yield msg("Other readings are not believed in {slots}.", slots=slots)
