"""The band around EDC commands and orders: 三次②, 三次① and 二次②. Pages are those of EPRX's 取引ガイド."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from market.assessment.balancing.samples import MINUTE, SLOT_MS
from market.balancing.rules import Service

LONG_AGO, NEVER = -(2**60), 2**60


class Step(NamedTuple):
    """One command. Times are in milliseconds."""

    sent: int
    target: int | None
    """到達時刻. With none, it is due one response time after it was sent."""
    kw: float
    absolute: bool = False
    """A setpoint at the meter. Otherwise a change against the plan, with upward help positive."""
    withdrawn: int | None = None
    """When it was changed or cancelled, no later than its target time."""

    @property
    def time(self) -> int:
        return self.sent if self.target is None else self.target


class Window(NamedTuple):
    """A command is in the band from `opens` until `closes`, and is owed from `due`."""

    opens: int
    due: int
    closes: int
    step: Step
    begins: int
    ends: int
    """The time in which it is the latest command."""


class SlotTerms(NamedTuple):
    product: Service
    award_kw: float
    response: int
    by_slot: bool
    """Commands are for whole slots, as in 三次②."""


_ZERO = Step(LONG_AGO, LONG_AGO, 0)


def largest_step_kw(qualified_kw: Mapping[Service, Decimal], faster: Service) -> Decimal | None:
    """The most that one command may change where 三次② is held with a faster product (pages 159 and 223)."""
    if faster not in qualified_kw or "tertiary-2" not in qualified_kw:
        return None
    return max(qualified_kw[faster], qualified_kw["tertiary-2"] / (12 if faster == "secondary-2" else 4))


@dataclass(frozen=True)
class Timing:
    slots: Mapping[int, SlotTerms]
    change_kw: Callable[[Step, Step, int], float]
    """The size of a change of command at a time. NaN if it takes a plan that is missing."""
    ramp_kw_per_ms: float | None
    """Under the area's window, a step that is too large for it gets the time that this rate needs."""
    opens_at_zero: bool
    """Whether a run gets its first command only as it begins."""


class Windows:
    """The response windows of one run of awarded slots."""

    def __init__(self, steps: Sequence[Step], start: int, end: int, timing: Timing) -> None:
        self._timing, self._start, self._end = timing, start, end
        withdrawn = [step for step in steps if step.withdrawn is not None]
        standing = [step for step in steps if step.withdrawn is None]
        if timing.opens_at_zero and not timing.slots[start].by_slot:
            standing = list(self._from_zero(standing))
        self.standing = list(self._windows(standing))
        self._dues = [window.due for window in self.standing]
        self._longest = max(window.due - window.opens for window in self.standing)
        self._withdrawn = [window for step in withdrawn for window in self._until_withdrawn(step)]

    def between(self, start: int, end: int) -> list[Window]:
        first, last = (
            max(bisect_right(self._dues, start) - 1, 0),
            bisect_left(self._dues, end + self._longest),
        )
        near = (*self.standing[first:last], *self._withdrawn)
        return [window for window in near if window.opens < end and start < window.closes]

    def _from_zero(self, steps: Sequence[Step]) -> Iterator[Step]:
        """The first command is sent at the block's start, and the one before it is zero (page 187)."""
        begun = [step for step in steps if step.time <= self._start]
        if begun:
            yield begun[-1]._replace(sent=self._start, target=None)
        yield from (step._replace(sent=max(step.sent, self._start)) for step in steps[len(begun) :])

    def _windows(self, steps: Sequence[Step]) -> Iterator[Window]:
        last = Window(LONG_AGO, LONG_AGO, NEVER, _ZERO, LONG_AGO, NEVER)
        for step in steps:
            if (step.kw, step.absolute) != (last.step.kw, last.step.absolute):
                opens, due = self._window(step, last.step)
                due = max(due, last.due)
                begins = due if self._terms_at(due).by_slot and step.target is None else max(opens, step.time)
                yield last._replace(closes=due, ends=begins)
                last = Window(opens, due, NEVER, step, begins, NEVER)
        yield last

    def _until_withdrawn(self, step: Step) -> Iterator[Window]:
        """The resource may have begun to follow it, so it has one response time to come back."""
        assert step.withdrawn is not None
        opens, due = self._window(step, step)
        if opens < step.withdrawn:
            yield Window(opens, NEVER, step.withdrawn + due - opens, step, NEVER, NEVER)

    def _window(self, step: Step, old: Step) -> tuple[int, int]:
        if step.target is not None:
            response = self._response(step, old, step.target)
            due = max(step.target, step.sent + response)  # nobody owes what was sent too late
            return due - response, due
        # It is for the first product whose response time, counted from now, ends in that product's slot.
        for minutes in (5, 15, 60):
            arrives = step.sent + minutes * MINUTE
            if self._start <= arrives < self._end and self._response(step, old, arrives) == minutes * MINUTE:
                break
        else:
            arrives = step.sent
        response = self._response(step, old, arrives)
        due = step.sent + response
        if self._terms_at(arrives).by_slot:  # one that is sent early waits for its slot
            due = -(-due // SLOT_MS) * SLOT_MS
        return due - response, due

    def _terms_at(self, time: int) -> SlotTerms:
        return self._timing.slots[min(max(time - time % SLOT_MS, self._start), self._end - SLOT_MS)]

    def _response(self, step: Step, old: Step, time: int) -> int:
        terms, before = self._terms_at(time), self._terms_at(time - SLOT_MS)
        rate = self._timing.ramp_kw_per_ms
        if before.response <= terms.response and rate is None:
            return terms.response
        change_kw, response = self._timing.change_kw(old, step, time), terms.response
        if change_kw > terms.award_kw:  # too much for the new product, so the slower one's time holds (499)
            response = max(response, before.response)
        if rate and not terms.by_slot and change_kw > rate * response:
            response = round(change_kw / rate)
        return response
