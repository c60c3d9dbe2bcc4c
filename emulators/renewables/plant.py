"""A plant that gives what its weather or its plan allows, unless it is told to give less."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from emulators.device import Generator, Instruction
from emulators.renewables.settings import Biomass, RenewableSettings
from groundwork.messages import msg_in

_MINUTE = timedelta(minutes=1)


class RenewablePlant(Generator):
    """Its output is a chain of straight lines.

    A line ends on the minute or where something changes, never where the plant was merely advanced to.
    """

    settings: RenewableSettings

    def __init__(self, settings: RenewableSettings, start: datetime) -> None:
        self.settings = settings
        self._kw_per_second = settings.rated_kw * settings.ramp_percent_per_minute / 6000
        self._instructions: tuple[Instruction, ...] = ()
        self._limit_kw: float | None = None
        self._tripped = False
        self._closes_at = self._now = start
        self._begin_line(start, self.planned_kw(start), 0.0)

    @property
    def breaker_closed(self) -> bool:
        return not self._tripped and self._now >= self._closes_at

    @property
    def power_kw(self) -> float:
        done = (self._now - self._from) / (self._to - self._from)
        return self._from_kw + (self._to_kw - self._from_kw) * done

    @property
    def energy_kwh(self) -> float:
        hours = (self._now - self._from).total_seconds() / 3600
        return self._from_kwh + (self._from_kw + self.power_kw) / 2 * hours

    def advance(self, now: datetime) -> None:
        while self._to <= now:
            self._now = self._to
            self._begin_line(self._to, self._to_kw, self.energy_kwh)
        self._now = max(self._now, now)

    def planned_kw(self, at: datetime) -> float:
        planned = self._plan_at(at)
        return min(self._weather_kw(at) if planned is None else planned, self._available_kw(at))

    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        self.advance(now)
        at = max(instruction.start, now)
        if self._tripped or at < self._closes_at:
            return msg_in("refusal", "it was tripped and is not back on line")
        most_kw = self._most_kw(at, at)
        if not 0 <= (kw := _ordered_kw(instruction, self.planned_kw(at))) <= most_kw:
            return msg_in(
                "refusal",
                "{kw:,.0f} kW is outside the 0 to {most:,.0f} kW that it can give",
                kw=kw,
                most=most_kw,
            )
        return None

    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        self.advance(now)
        if tuple(instructions) != self._instructions:
            self._instructions = tuple(instructions)
            self._change_course()

    def trip(self, now: datetime) -> None:
        self.advance(now)
        self._tripped = True
        self._change_course()

    def curtail(self, limit_kw: float, now: datetime) -> None:
        self.advance(now)
        self._limit_kw = limit_kw
        self._change_course()

    def release(self, now: datetime, limit_kw: float | None = None) -> None:
        self.advance(now)
        if self._tripped:
            self._closes_at = self._now + self.settings.restart_minutes * _MINUTE
        self._tripped, self._limit_kw = False, limit_kw
        self._change_course()

    def _change_course(self) -> None:
        # Inverters, blade pitch and a turbine's bypass all shed far faster than they pick up.
        kw = self.power_kw if self._limit_kw is None else min(self.power_kw, self._limit_kw)
        self._begin_line(self._now, kw if self.breaker_closed else 0.0, self.energy_kwh)

    def _begin_line(self, start: datetime, kw: float, kwh: float) -> None:
        changes = [self._closes_at, *(entry.start for entry in self.settings.plan)]
        changes += [edge for each in self._instructions for edge in (each.start, each.end) if edge]
        changes += [edge for each in self.settings.derates for edge in (each.start, each.end) if edge]
        end = min([_minute_of(start) + _MINUTE, *(change for change in changes if change > start)])
        target_kw = self._target_kw(start, end) if self.breaker_closed else 0.0
        reach_kw = self._kw_per_second * (end - start).total_seconds()
        self._from, self._from_kw, self._from_kwh = start, kw, kwh
        self._to, self._to_kw = end, min(max(target_kw, kw - reach_kw), kw + reach_kw)

    def _target_kw(self, start: datetime, end: datetime) -> float:
        planned = self._plan_at(start)
        kw = min(self._weather_kw(end) if planned is None else planned, self._available_kw(start))
        for each in self._instructions:
            if each.start <= start and (each.end is None or start < each.end):
                kw = _ordered_kw(each, kw)
        return max(0.0, min(kw, self._most_kw(start, end)))

    def _most_kw(self, start: datetime, end: datetime) -> float:
        planned = self._plan_at(start)
        kw = self._weather_kw(end) if planned is None or isinstance(self.settings, Biomass) else planned
        kw = min(kw, self._available_kw(start))
        return kw if self._limit_kw is None else min(kw, self._limit_kw)

    def _available_kw(self, at: datetime) -> float:
        begun = (each for each in self.settings.derates if each.start <= at)
        return min(
            (each.available_kw for each in begun if each.end is None or at < each.end), default=math.inf
        )

    def _plan_at(self, at: datetime) -> float | None:
        return next((entry.kw for entry in reversed(self.settings.plan) if entry.start <= at), None)

    def _weather_kw(self, at: datetime) -> float:
        # Whole kW on each minute, so that the last bit of a machine's sine does not reach a meter log.
        minute = _minute_of(at)
        first = round(self.settings.rated_kw * self.settings.weather_share(minute))
        if at == minute:
            return first
        return first + (self._weather_kw(minute + _MINUTE) - first) * ((at - minute) / _MINUTE)


def _minute_of(at: datetime) -> datetime:
    return at.replace(second=0, microsecond=0)


def _ordered_kw(instruction: Instruction, planned_kw: float) -> float:
    return instruction.kw + (planned_kw if instruction.signal == "delta" else 0)
