"""A unit's output over time, as straight lines.

Each line is fixed by where it began, and only a change of target ends it early. Looking at it changes
nothing, so the result does not depend on how often it is advanced.
"""

import math
from typing import NamedTuple

from emulators.curves import Steps
from emulators.thermal.machine import Machine, Move, State


class Line(NamedTuple):
    start: float
    start_kwh: float
    state: State
    move: Move

    @property
    def end(self) -> float:
        return self.start + self.move.seconds

    def kw_at(self, time: float) -> float:
        first, last = self.state.kw, self.move.to_kw
        if first == last or time >= self.end:
            return last
        kw = first + (last - first) * (time - self.start) / self.move.seconds
        return min(max(kw, min(first, last)), max(first, last))  # rounding must not carry it past its end

    def kwh_at(self, time: float) -> float:
        return self.start_kwh + (self.state.kw + self.kw_at(time)) * (time - self.start) / 7200


class Motion:
    def __init__(self, machine: Machine, state: State, targets: Steps, ceilings: Steps) -> None:
        self._machine, self._targets, self._ceilings = machine, targets, ceilings
        self.now = 0.0
        self.limit_kw = math.inf
        self.switched: dict[bool, float] = {} if state.kw else {False: state.off_since}
        """When it last went on line (True) and off line (False)."""
        self._on_line = bool(state.kw)
        self._target = self._wanted()
        self._begin(state, 0.0)

    @property
    def ceiling_kw(self) -> float:
        return min(self._ceilings.at(self.now), self.limit_kw)

    @property
    def next_change(self) -> float:
        return min(self.line.end, self._targets.next_after(self.now), self._ceilings.next_after(self.now))

    def advance(self, time: float) -> None:
        while self.step(time):
            pass
        self.now = max(self.now, time)

    def step(self, until: float) -> bool:
        """Go to the next end of a line or change of target, unless there is none by `until`."""
        time = self.next_change
        if time > until or time == math.inf:
            return False
        self.now = time
        if time == self.line.end:
            self._target = self._wanted()
            self._begin(self.line.move.after, self.line.kwh_at(time))
        else:
            self.reconsider()
        return True

    def reconsider(self) -> None:
        """Take up a target or a limit that has just changed."""
        line, before, self._target = self.line, self._target, self._wanted()
        called_off = line.move.phase == "starting" and not self._target
        if self._target != before and (called_off or not line.move.firm):
            self._begin(line.state._replace(kw=line.kw_at(self.now)), line.kwh_at(self.now))

    def jump(self, kw: float) -> None:
        """Put the output somewhere at once, as protection does."""
        self._target = self._wanted()
        self._begin(self._machine.steady_at(kw, off_since=self.now), self.line.kwh_at(self.now))

    def _wanted(self) -> float:
        kw = min(self._targets.at(self.now), self.ceiling_kw)
        return kw if kw >= self._machine.edges[0] else 0.0

    def _begin(self, state: State, kwh: float) -> None:
        if (state.phase != "stopped") != self._on_line:
            self._on_line = not self._on_line
            self.switched[self._on_line] = self.now
        move = self._machine.next_move(state, self.now, self._target)
        self.line = Line(
            self.now, kwh, state, move or Move(state.phase, math.inf, state.kw, state, firm=False)
        )
