"""Which values of an energy register cannot be true, and where it did not count on."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from groundwork.messages import Message
from market.capability import HOUSE_LOAD, OVERPOWER, Capability
from market.metering import HOUR, SECOND
from market.screening import causes

BRIEF = 300 * SECOND

_LONGEST_STILL = 35 * 60 * SECOND
"""Some meters refresh their register only once a slot."""
_LAG = 10 * SECOND
_MOST_BETWEEN = 8


@dataclass
class Findings:
    """By place in the series."""

    bad: dict[int, Message] = field(default_factory=dict)
    breaks: dict[int, tuple[int, Message]] = field(default_factory=dict)
    """The register did not count on to this value from the good one before it, whose place is given."""


def screen_register(
    times: Sequence[int],
    kwhs: Sequence[Decimal],
    capability: Capability,
    no_values: Collection[Decimal] = (),
    lowest_kw: Decimal = Decimal(0),
) -> Findings:
    """`times` are microseconds, in order. `lowest_kw` is the least power that was measured beside it."""
    marked = causes.WIDE_PATTERNS.union(no_values)
    findings = Findings({n: causes.NO_VALUE for n, kwh in enumerate(kwhs) if kwh in marked})
    places = [n for n in range(len(kwhs)) if n not in findings.bad]
    if len(places) < 2:
        return findings
    register = _Register([times[n] for n in places], [kwhs[n] for n in places], capability, lowest_kw)
    runs = register.runs()
    findings.bad |= {places[n]: cause for n, cause in register.bad.items()}
    for before, after in pairwise(runs):
        findings.breaks[places[after[0]]] = (places[before[-1]], register.cause(before[-1], after[0]))
    return findings


class _Register:
    def __init__(
        self, times: Sequence[int], kwhs: Sequence[Decimal], capability: Capability, lowest_kw: Decimal
    ) -> None:
        self._times, self._kwhs, self._capability, self._lowest_kw = times, kwhs, capability, lowest_kw
        self._spans = dict(self._moves())
        self._bounds = capability.bounds([(kwhs[n] - kwhs[n - 1]) * HOUR / t for n, t in self._spans.items()])
        self.bad: dict[int, Message] = {}

    def runs(self) -> list[list[int]]:
        """The good values, split wherever the count did not go on."""
        cuts = [n for n, span in self._spans.items() if not self._can_move(n - 1, n, span)]
        runs: list[list[int]] = []
        for first, end in pairwise([0, *cuts, len(self._kwhs)]):
            self._join(runs, list(range(first, end)))
        for index, run in enumerate(runs):
            beside = [runs[n] for n in (index - 1, index + 1) if 0 <= n < len(runs)]
            kwh = self._kwhs[run[0]]
            if (not kwh or kwh in causes.PATTERNS) and self._is_still(run) and any(r[1:] for r in beside):
                self.bad |= dict.fromkeys(run, causes.NO_VALUE if kwh else causes.WOKE_AT_ZERO)
        runs = [run for run in runs if run[0] not in self.bad]
        for before, after in pairwise(runs):
            self._trim(before, after)
        return runs

    def cause(self, before: int, after: int) -> Message:
        most_kwh = OVERPOWER * self._capability.size_kw * (self._times[after] - self._times[before]) / HOUR
        return causes.cause_of_step(self._kwhs[before], self._kwhs[after], most_kwh)

    def _moves(self) -> Iterator[tuple[int, int]]:
        """Each place where it moved, and the time over which that energy may have gathered.

        A coarse or slow register stands still and then catches up.
        """
        times, kwhs = self._times, self._kwhs
        moves = [n for n in range(1, len(kwhs)) if kwhs[n] != kwhs[n - 1]]
        for last, n, following in zip([0, *moves], moves, [*moves[1:], len(kwhs)], strict=False):
            own = times[n] - times[n - 1]
            still = max(times[n] - times[last], times[following - 1] - times[n - 1])
            rise = kwhs[n] - kwhs[n - 1]
            turns = any(0 < m < len(kwhs) and rise * (kwhs[m] - kwhs[m - 1]) < 0 for m in (n - 1, n + 1))
            at_zero = not kwhs[n] or (last and not kwhs[n - 1])
            yield n, own if turns or at_zero else max(own, min(still, _LONGEST_STILL))

    def _can_move(self, before: int, after: int, span: int | None = None) -> bool:
        span = span or self._times[after] - self._times[before]
        brief = span <= BRIEF and after < len(self._kwhs) - 1
        hours = Decimal(span + _LAG) / HOUR
        most_kwh = (self._bounds.brief if brief else self._bounds.other) * hours + 1
        rise = self._kwhs[after] - self._kwhs[before]
        if rise >= 0 or self._capability.two_way:
            return abs(rise) <= most_kwh
        if self._lowest_kw < 0 and -rise <= -OVERPOWER * self._lowest_kw * hours + 1:
            return True
        # A net register runs back with the house load. One that is near zero is more likely to be reset.
        rated = self._capability.rated_kw is not None
        return (
            rated and -rise <= HOUSE_LOAD * self._capability.size_kw * hours and self._kwhs[after] > most_kwh
        )

    def _join(self, runs: list[list[int]], run: list[int]) -> None:
        """Where the count goes on from an earlier run, what came between was noise."""
        for back in range(2, min(len(runs), _MOST_BETWEEN) + 1):
            if len(runs[1 - back]) > 2 and not self._is_still(runs[1 - back]):
                break
            last = runs[-back][-1]
            if self._can_move(last, run[0]):
                for n in (n for noise in runs[1 - back :] for n in noise):
                    self.bad[n] = self._noise(n)
                del runs[1 - back :]
                runs[-1] += run
                return
        runs.append(run)

    def _trim(self, before: list[int], after: list[int]) -> None:
        """A break may be the way back from a wrong value that was itself within reach."""
        kwhs, times = self._kwhs, self._times
        first, last, kept = after[0], before[-1], len(before)
        since = times[last] - 2 * BRIEF
        while kept > 1 and kwhs[before[kept - 1]] > kwhs[first] and times[before[kept - 1]] > since:
            kept -= 1
        if kwhs[first] and kwhs[before[kept - 1]] <= kwhs[first] and self._can_move(before[kept - 1], first):
            self.bad |= dict.fromkeys(before[kept:], causes.SPIKE)
            del before[kept:]
        if after[1:] and kwhs[after[1]] >= kwhs[last] and self._can_move(last, after[1]):
            self.bad[after.pop(0)] = self._noise(first)

    def _is_still(self, run: Sequence[int]) -> bool:
        return all(self._kwhs[n] == self._kwhs[run[0]] for n in run)

    def _noise(self, place: int) -> Message:
        kwh = self._kwhs[place]
        return causes.WOKE_AT_ZERO if not kwh else causes.NO_VALUE if kwh in causes.PATTERNS else causes.SPIKE
