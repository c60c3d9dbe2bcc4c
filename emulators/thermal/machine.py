"""What a unit does next, given where it is and its target. Times are seconds; a target of 0 is a stop."""

from bisect import bisect_left, bisect_right
from typing import Literal, NamedTuple

from emulators.thermal.settings import ThermalSettings

Phase = Literal["stopped", "starting", "loading", "running", "stopping"]
"""Starting is before going on line (並列), loading is from there to minimum output, and stopping is from
minimum output to off line (解列)."""


class State(NamedTuple):
    phase: Phase
    kw: float = 0.0
    band: int = 0
    off_since: float = 0.0
    hold_seconds: float = 0.0
    curve: tuple[tuple[float, float], ...] = ()
    """While loading: the seconds to, and the kW of, each point still ahead."""


class Move(NamedTuple):
    """Output that runs in a straight line to `to_kw`."""

    phase: Phase
    seconds: float
    to_kw: float
    after: State
    firm: bool = True
    """A new target waits for its end."""


class Machine:
    def __init__(self, settings: ThermalSettings) -> None:
        self._settings = settings
        kw = settings.kw
        self._minimum = settings.minimum_kw
        switches = [(kw(pause.at_percent), pause.minutes * 60) for pause in settings.band_switches]
        switches = [(at, seconds) for at, seconds in switches if self._minimum < at < settings.rated_kw]
        ramps = [
            (kw(ramp.from_percent), ramp.percent_per_minute, ramp.down_percent_per_minute)
            for ramp in settings.ramps
            if ramp.from_percent < 100 or ramp is settings.ramps[0]
        ]
        top = kw(100)
        for mode in settings.above_rated:
            switches.append((top, mode.switch_minutes * 60))
            ramps.append((top, mode.percent_per_minute, None))
            top = kw(mode.to_percent)
        self.edges = [self._minimum, *(at for at, _ in switches), top]
        """Band n runs from edge n to edge n + 1."""
        self._switch_seconds = dict(switches)
        self._ramp_edges = [at for at, _, _ in ramps[1:]]
        self._up = [settings.rated_kw * up / 6000 for _, up, _ in ramps]
        self._down = [settings.rated_kw * (down or up) / 6000 for _, up, down in ramps]
        self._hold_seconds = {kw(pause.at_percent): pause.minutes * 60 for pause in settings.holds}
        self._corners = sorted({*self.edges, *self._ramp_edges, *self._hold_seconds})

    def steady_at(self, kw: float, off_since: float = 0.0) -> State:
        if not kw:
            return State("stopped", off_since=off_since)
        return State("running", kw, max(0, bisect_left(self.edges, kw) - 1))

    def next_move(self, state: State, now: float, target_kw: float) -> Move | None:
        """None when there is nothing to do."""
        if state.phase == "stopped":
            return self._start(state, now) if target_kw else None
        if state.phase == "loading":
            (seconds, kw), *rest = state.curve
            after = State("loading", kw, curve=tuple(rest)) if rest else self.steady_at(kw)
            return Move("loading", seconds, kw, after)
        if state.hold_seconds:
            return Move("running", state.hold_seconds, state.kw, state._replace(hold_seconds=0.0))
        if (goal := max(target_kw, self._minimum)) != state.kw:
            return self._towards(state, goal)
        if target_kw:
            return None
        seconds = self._settings.stop_minutes * 60
        last_kw = min(self._settings.kw(self._settings.off_line_percent), self._minimum)
        return Move("stopping", seconds, last_kw, State("stopped", off_since=now + seconds))

    def seconds_to(self, state: State, now: float, target_kw: float) -> float:
        """How long it takes to settle at a target."""
        at = now
        while move := self.next_move(state, at, target_kw):
            state, at = move.after, at + move.seconds
        return at - now

    def start_seconds(self, stopped_seconds: float, target_kw: float | None) -> float:
        """From the order to on line (or on to a target), if it goes on line after a stop of this length."""
        to_line, on_line = self._mode(stopped_seconds, counting_the_start=False)
        return to_line + (self.seconds_to(on_line, 0.0, target_kw) if target_kw else 0.0)

    def _start(self, state: State, now: float) -> Move:
        stopped = now - state.off_since
        to_line, on_line = self._mode(stopped, counting_the_start=True)
        seconds = max(to_line, self._settings.least_stop_minutes * 60 - stopped)
        return Move("starting", seconds, 0.0, on_line)

    def _mode(self, stopped: float, *, counting_the_start: bool) -> tuple[float, State]:
        """The warmest way to start that the stop's length allows: its seconds, and the state on line."""
        least = self._settings.least_stop_minutes * 60
        mode = next(
            mode
            for mode in self._settings.starts
            if mode.within_hours is None
            or max(least, stopped + counting_the_start * mode.to_line_minutes * 60)
            <= mode.within_hours * 3600
        )
        points = [(p.minutes, min(self._settings.kw(p.percent), self._minimum)) for p in mode.curve]
        curve, last = [], 0.0
        for minutes, kw in (*points, (mode.to_minimum_minutes, self._minimum)):
            curve.append(((minutes - last) * 60, kw))
            last = minutes
        return mode.to_line_minutes * 60, State("loading", curve=tuple(curve))

    def _towards(self, state: State, goal: float) -> Move:
        kw, rising = state.kw, goal > state.kw
        if kw == self.edges[state.band + rising]:
            switched = state._replace(band=state.band + (1 if rising else -1))
            return Move("running", self._switch_seconds[kw], kw, switched)
        if rising:
            to_kw = min(goal, self._corners[bisect_right(self._corners, kw)])
            rate = self._up[bisect_right(self._ramp_edges, kw)]
        else:
            to_kw = max(goal, self._corners[bisect_left(self._corners, kw) - 1])
            rate = self._down[bisect_left(self._ramp_edges, kw)]
        after = state._replace(kw=to_kw, hold_seconds=self._hold_seconds.get(to_kw, 0.0))
        return Move("running", abs(to_kw - kw) / rate, to_kw, after, firm=False)
