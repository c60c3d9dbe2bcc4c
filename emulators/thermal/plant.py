"""A thermal unit that follows its plan, and its instructions where they stand."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property

from emulators.curves import Course, Piece, Steps
from emulators.device import Generator, Instruction
from emulators.regulation import Regulation
from emulators.thermal.machine import Machine, Phase
from emulators.thermal.motion import Line, Motion
from emulators.thermal.settings import ThermalSettings
from groundwork.messages import msg_in

ON_LINE: tuple[Phase, ...] = ("loading", "running", "stopping")


class ThermalPlant(Generator):
    """A target of 0 stops it, and any other starts it if it is stopped."""

    settings: ThermalSettings

    def __init__(self, settings: ThermalSettings, start: datetime) -> None:
        self.settings = settings
        self.minimum_kw, self.maximum_kw = settings.minimum_kw, settings.maximum_kw
        self._start = start
        self._machine = Machine(settings)
        midway = (self.minimum_kw + settings.rated_kw) / 2
        self._plan = Steps(midway if settings.plan_kw is None else settings.plan_kw)
        for step in settings.plan:
            self._plan.set_from(self._seconds(step.start), step.kw)
        self._available, self._ceilings = self._availability(early=False), self._availability(early=True)
        self._targets, self._motion = self._begin(settings.setpoint_kw)
        self._tripped = False
        self._regulation = Regulation(settings.droop, settings.lfc, settings.rated_kw, settings.pace)
        self._regulated: Course | None = None
        """Its output with droop and LFC on top, once either has moved it."""

    @property
    def power_kw(self) -> float:
        return self._regulated.kw if self._regulated else self.unregulated_kw

    @property
    def unregulated_kw(self) -> float:
        """Without droop and LFC."""
        return self._motion.line.kw_at(self._motion.now)

    @property
    def energy_kwh(self) -> float:
        return self._regulated.net_kwh if self._regulated else self._motion.line.kwh_at(self._motion.now)

    @property
    def phase(self) -> Phase:
        return self._motion.line.move.phase

    @property
    def breaker_closed(self) -> bool:
        return self.phase in ON_LINE

    @property
    def available_kw(self) -> float:
        """The most that it can be asked for now, under any derating or limit."""
        return min(self.maximum_kw, self._motion.ceiling_kw)

    @property
    def band_kw(self) -> tuple[float, float]:
        """The band (運転可能出力帯) that it can move in without switching."""
        band = self._motion.line.state.band
        low, high = self._machine.edges[band : band + 2]
        return low, min(high, max(self.available_kw, self.power_kw, low))

    def last_went(self, *, on_line: bool) -> datetime | None:
        """When it last went on line (並列), or off line (解列)."""
        time = self._motion.switched.get(on_line)
        return None if time is None else self._start + timedelta(seconds=time)

    def advance(self, now: datetime) -> None:
        if self._regulated:
            self._regulated.advance(self._seconds(now))
        self._motion.advance(self._seconds(now))

    def planned_kw(self, at: datetime) -> float:
        time = max(0.0, self._seconds(at))
        return self._planned_line(time).kw_at(time)

    def planned_kwh(self, start: datetime, end: datetime) -> float:
        """The exact energy that it would give with no order."""

        def register(time: float) -> float:
            line = self._planned_line(max(0.0, time))
            return line.kwh_at(time) if time >= 0 else line.state.kw * time / 3600

        return register(self._seconds(end)) - register(self._seconds(start))

    def planned_line_times(self) -> Iterator[tuple[datetime, bool]]:
        """With no order: whether it is on line at first, and each time that this changes."""
        last = None
        for line in self._planned_lines:
            if (on_line := line.move.phase in ON_LINE) != last:
                yield self._start + timedelta(seconds=line.start), on_line
                last = on_line

    def planned_breaker(self) -> list[tuple[datetime | None, bool]]:
        (_, on_line), *later = self.planned_line_times()
        since = None if on_line else self._start - timedelta(hours=self.settings.stopped_hours)
        return [(since, on_line), *later]

    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        self.advance(now)
        if self._tripped:
            return msg_in("refusal", "It is tripped.")
        time = first = max(self._seconds(instruction.start), self._motion.now)
        end = math.inf if instruction.end is None else self._seconds(instruction.end)
        while True:
            kw, most = (
                self._ordered_kw(instruction, time),
                min(self._available.at(time), self._motion.limit_kw),
            )
            if kw and not self.minimum_kw <= kw <= most:
                if most < self.minimum_kw:
                    return msg_in("refusal", "It cannot run at {kw:,.0f} kW: it is out of service.", kw=kw)
                return msg_in(
                    "refusal",
                    "It cannot run at {kw:,.0f} kW: its range is {least:,.0f} to {most:,.0f} kW.",
                    kw=kw,
                    least=self.minimum_kw,
                    most=most,
                )
            time = min(self._plan.next_after(time), self._available.next_after(time))
            # An open-ended setpoint is judged as things stand; later limits simply cap it.
            if time >= end or end == math.inf:
                break
        stopped = not self.breaker_closed and self._ordered_kw(instruction, first)
        if stopped and self._on_line_soonest() >= end:
            return msg_in("refusal", "It cannot start before the order ends.")
        return None

    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        self.advance(now)
        motion = self._motion
        self._targets.forget_before(motion.now)
        off_since = motion.now if self.breaker_closed else motion.line.state.off_since
        self._aim(self._targets, instructions, motion.now + self.settings.dead_seconds, off_since)
        motion.reconsider()
        if self._regulated:
            self._regulated.reconsider()

    def follow_lfc(self, kw: float, now: datetime) -> None:
        self.advance(now)
        self._regulate_from(self._regulation.take_lfc(kw, self._motion.now))

    def follow_frequency(self, hz: float | None, now: datetime) -> None:
        self.advance(now)
        self._regulate_from(self._regulation.take_frequency(hz, self._motion.now))

    def trip(self, now: datetime) -> None:
        self.curtail(0.0, now)
        self._tripped = True

    def curtail(self, limit_kw: float, now: datetime) -> None:
        """It runs back at once. It cannot run under its minimum output, so a lower limit stops it."""
        self.advance(now)
        motion = self._motion
        motion.limit_kw = min(motion.limit_kw, limit_kw)
        if self.breaker_closed and limit_kw < self.minimum_kw:
            motion.jump(0.0)
        elif self.breaker_closed and self.unregulated_kw > limit_kw:
            motion.jump(limit_kw)
        else:
            motion.reconsider()
        if self._regulated:
            self._regulated.reconsider()

    def release(self, now: datetime, limit_kw: float | None = None) -> None:
        self.advance(now)
        self._tripped = False
        self._motion.limit_kw = math.inf
        self.curtail(math.inf if limit_kw is None else limit_kw, now)

    def _regulate_from(self, time: float) -> None:
        if self._regulated:
            self._regulated.reconsider_at(time)
        elif time < math.inf:
            self._regulated = Course(self._regulated_piece, self._motion.now, self.energy_kwh)

    def _regulated_piece(self, course: Course) -> Piece:
        """Droop and LFC act only while it runs, and keep it between minimum and available output."""
        motion, now = self._motion, course.now
        motion.advance(now)
        line = motion.line
        slope = (line.move.to_kw - line.state.kw) / line.move.seconds
        piece = Piece(now, min(motion.next_change, self._available.next_after(now)), line.kw_at(now), slope)
        if self.phase != "running":
            return piece
        most = max(self.minimum_kw, min(self._available.at(now), motion.limit_kw))
        return piece.plus(self._regulation.piece(now)).within(self.minimum_kw, most)

    def _seconds(self, instant: datetime) -> float:
        return (instant - self._start).total_seconds()

    def _on_line_soonest(self) -> float:
        line, now = self._motion.line, self._motion.now
        if self.phase == "starting":
            return line.end
        start = self._machine.next_move(line.state, now, self.minimum_kw)
        return now + (start.seconds if start else 0.0)

    def _ordered_kw(self, instruction: Instruction | None, time: float) -> float:
        if instruction is not None and instruction.signal == "setpoint":
            return instruction.kw
        if instruction is None:
            return self._plan.at(time)
        planned = min(self._plan.at(time), self._available.at(time))
        return (planned if planned >= self.minimum_kw else 0.0) + instruction.kw

    def _aim(
        self, targets: Steps, instructions: Sequence[Instruction], soonest: float, off_since: float
    ) -> None:
        """Set the targets from `soonest` on. What it knows beforehand, it begins early enough."""
        spans = [
            (self._seconds(each.start), math.inf if each.end is None else self._seconds(each.end), each)
            for each in instructions
        ]
        time, before = soonest, None
        while time < math.inf:
            standing = next((span for span in spans if span[0] <= time < span[1]), None)
            asked = self._ordered_kw(standing[2] if standing else None, time)
            kw = min(max(asked, self.minimum_kw), self.maximum_kw) if asked > 0 else 0.0
            ordered = standing is not None and standing[0] == time
            lead = 0.0
            if before == 0 and kw:
                # A plan names the time of going on line, and an order the time of being at its value.
                lead = self._machine.start_seconds(time - off_since, kw if ordered else None)
            elif before and ordered:
                lead = self._machine.seconds_to(self._machine.steady_at(before), time, kw)
            if before and not kw:
                off_since = time - lead + self._machine.seconds_to(self._machine.steady_at(before), time, 0)
            targets.set_from(max(soonest, time - lead), kw)
            edges = (edge for start, end, _ in spans for edge in (start, end) if edge > time)
            time, before = min(self._plan.next_after(time), self._available.next_after(time), *edges), kw

    def _availability(self, *, early: bool) -> Steps:
        """The available output. `early` lowers it soon enough to get down in time from anywhere."""
        periods = []
        for derate in self.settings.derates:
            kw, end = derate.available_kw, math.inf if derate.end is None else self._seconds(derate.end)
            if kw < self.maximum_kw:
                periods.append((self._seconds(derate.start) - early * self._longest_way_down(kw), end, kw))
        steps = Steps(self.maximum_kw)
        for time in sorted({edge for start, end, _ in periods for edge in (start, end)} - {math.inf}):
            steps.set_from(
                time, min((kw for start, end, kw in periods if start <= time < end), default=self.maximum_kw)
            )
        return steps

    def _longest_way_down(self, kw: float) -> float:
        settings, goal = self.settings, kw if kw >= self.minimum_kw else 0.0
        down = self._machine.seconds_to(self._machine.steady_at(self.maximum_kw), 0.0, goal)
        # It may first have to finish a hold, a band switch, or its loading after a start.
        pauses = [pause.minutes for pause in (*settings.holds, *settings.band_switches)]
        pauses += [mode.switch_minutes for mode in settings.above_rated]
        pauses += [mode.to_minimum_minutes for mode in settings.starts if not goal]
        return down + 60 * max(pauses, default=0.0)

    def _begin(self, setpoint_kw: float | None) -> tuple[Steps, Motion]:
        off_since = -3600 * self.settings.stopped_hours
        first = self._plan.at(0.0) if setpoint_kw is None else setpoint_kw
        targets = Steps(first)
        if setpoint_kw is None:
            self._aim(targets, (), 0.0, off_since)
        kw = min(first, self._ceilings.at(0.0))
        state = self._machine.steady_at(kw if kw >= self.minimum_kw else 0.0, off_since)
        return targets, Motion(self._machine, state, targets, self._ceilings)

    @cached_property
    def _planned_lines(self) -> list[Line]:
        _, motion = self._begin(None)
        lines = [motion.line]
        while motion.step(math.inf):
            lines.append(motion.line)
        return lines

    def _planned_line(self, time: float) -> Line:
        return self._planned_lines[bisect_right(self._planned_lines, time, key=lambda line: line.start) - 1]
