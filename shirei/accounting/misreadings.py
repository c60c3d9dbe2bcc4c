"""The readings that were set aside, as flags for a meter log and as warnings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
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


@dataclass
class _Alike:
    first: SetAside
    count: int = 0
    slots: set[datetime] = field(default_factory=set)


class Misreadings:
    """A tally for each meter and cause, since a wrong scale sets every reading aside."""

    def __init__(self) -> None:
        self._groups: dict[tuple[str, str, str], _Alike] = {}

    def add(self, set_aside: Iterable[SetAside], wanted: Callable[[datetime], bool]) -> None:
        """Only the `wanted` times count."""
        counted = set()
        for each in set_aside:
            at, key = each.reading.at, (each.link, each.point, each.reading.cause)
            if (slots := list(filter(wanted, each.slots))) or wanted(at):
                group = self._groups.setdefault(key, _Alike(each))
                group.first = min(group.first, each, key=lambda one: one.reading.at)
                group.slots.update(slots)
                group.count += wanted(at) and (key, at) not in counted
                counted.add((key, at))

    def describe(self) -> Iterator[Message]:
        """One warning for each meter and cause, which names the first value."""
        groups = list(self._groups.values())
        for group in groups[:_MOST_WARNINGS]:
            first = group.first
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
            if group.count > 1:
                parts.append(
                    msg_n(
                        "One more is like it, in {slots}.",
                        "{count:,} more are like it, in {slots}.",
                        group.count - 1,
                        slots=name_slots(group.slots),
                    )
                )
            yield join(" ", parts)
        if rest := groups[_MOST_WARNINGS:]:
            slots = name_slots({slot for group in rest for slot in group.slots})
            yield msg("Other readings are not believed in {slots}.", slots=slots)
