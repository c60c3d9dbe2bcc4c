"""A battery that follows its plan or instructions, with droop and LFC on top, until it is empty or full."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from emulators.battery.settings import BatterySettings
from emulators.curves import Course, Piece, Response, Steps
from emulators.device import Generator, Instruction
from emulators.regulation import Regulation
from groundwork.instants import show
from groundwork.messages import msg_in

# With less room than this, it is empty or full.
_NEAR_KWH = 1e-6


class Battery(Generator):
    settings: BatterySettings

    def __init__(self, settings: BatterySettings, start: datetime) -> None:
        self.settings, self._start = settings, start
        self._seconds_per_kw = 60 / settings.kw_per_minute
        self._available = self._availability()
        self._plan = self._possible_plan()
        self._instructions: Sequence[Instruction] = ()
        self._limit_kw, self._tripped = math.inf, False
        self._planned, self._aimed = (Response(0.0, self._plan.at(0.0)) for _ in range(2))
        self._aim(self._planned, 0.0)
        self._aim(self._aimed, 0.0)
        self._regulation = Regulation(settings.droop, settings.lfc, settings.rated_kw, settings.pace)
        self._course = Course(self._next_piece, 0.0)

    @property
    def power_kw(self) -> float:
        return self._course.kw

    @property
    def energy_kwh(self) -> float:
        """A net register, which falls while it charges."""
        return self._course.net_kwh

    @property
    def stored_kwh(self) -> float:
        return self._stored(self._course)

    @property
    def soc_percent(self) -> float:
        return max(0.0, 100 * self.stored_kwh / self.settings.full_kwh)

    @property
    def breaker_closed(self) -> bool:
        return not self._tripped

    def advance(self, now: datetime) -> None:
        self._course.advance(self._seconds(now))

    def planned_kw(self, at: datetime) -> float:
        """As it is written, whether or not there will be charge for it."""
        return self._planned.kw(max(0.0, self._seconds(at)))

    def planned_kwh(self, start: datetime, end: datetime) -> float:
        def register(time: float) -> float:
            return self._planned.kwh(time) if time >= 0 else self._planned.kw(0.0) * time / 3600

        return register(self._seconds(end)) - register(self._seconds(start))

    def span_kw(self, at: datetime) -> tuple[float, float]:
        return self._range_kw(self._seconds(at))

    def refusal(self, instruction: Instruction, now: datetime) -> str | None:
        return self.refusal_of_steps([instruction], now)

    def refusal_of_steps(self, steps: Sequence[Instruction], now: datetime) -> str | None:
        """Its plan and earlier orders use charge too. An order with no end is judged as things stand."""
        self.advance(now)
        if self._tripped:
            return msg_in("refusal", "It is tripped.")
        settings, stored, first = self.settings, self.stored_kwh, self._seconds(steps[0].start)
        earlier = [each for each in self._instructions if each.start < steps[0].start]
        for start, end, kw, order in self._targets([*steps, *earlier], self._course.now, cut_at=first):
            least, most = self._range_kw(start)
            if order and order in steps and start >= first:
                if not least <= kw <= most:
                    return msg_in(
                        "refusal",
                        "It cannot run at {kw:,.0f} kW: its range is {least:,.0f} to {most:,.0f} kW.",
                        kw=kw,
                        least=least,
                        most=most,
                    )
                if order.end is None:
                    break
                room = settings.room_kwh(stored)[kw < 0]
                if abs(kw) * (end - start) / 3600 > room + _NEAR_KWH:
                    time = show(self._start + timedelta(seconds=int(start + room * 3600 / abs(kw))))
                    if kw > 0:
                        return msg_in("refusal", "It would be empty at {time} JST.", time=time)
                    return msg_in("refusal", "It would be full at {time} JST.", time=time)
            if end < math.inf:
                stored = settings.stored_after(stored, max(least, min(kw, most)), end - start)
        return None

    def follow(self, instructions: Sequence[Instruction], now: datetime) -> None:
        self.advance(now)
        self._instructions = tuple(instructions)
        self._aimed.forget_before(self._course.now)
        self._aim(self._aimed, self._course.now + self.settings.delay_seconds)
        self._course.reconsider()

    def follow_lfc(self, kw: float, now: datetime) -> None:
        self.advance(now)
        self._course.reconsider_at(self._regulation.take_lfc(kw, self._course.now))

    def follow_frequency(self, hz: float | None, now: datetime) -> None:
        self.advance(now)
        self._course.reconsider_at(self._regulation.take_frequency(hz, self._course.now))

    def trip(self, now: datetime) -> None:
        self._tripped = True
        self.curtail(0.0, now)

    def curtail(self, limit_kw: float, now: datetime) -> None:
        """It may still charge."""
        self.advance(now)
        self._limit_kw = min(self._limit_kw, limit_kw)
        self._course.reconsider()

    def release(self, now: datetime, limit_kw: float | None = None) -> None:
        """It ramps from where it was held."""
        self.advance(now)
        course, least, most = self._course, *self._range_kw(self._course.now)
        aimed_kw = self._aimed.kw(course.now)
        if not least <= aimed_kw <= most:
            self._aimed.steer(course.now, max(least, min(aimed_kw, most)), 0)
            self._aim(self._aimed, course.now + self.settings.delay_seconds)
        self._tripped, self._limit_kw = False, math.inf if limit_kw is None else limit_kw
        course.reconsider()

    def _seconds(self, instant: datetime) -> float:
        return (instant - self._start).total_seconds()

    def _stored(self, course: Course) -> float:
        settings, (given, taken) = self.settings, course.totals_kwh
        return settings.stored_at(settings.soc_percent) - settings.drain_kw(given) - settings.drain_kw(-taken)

    def _range_kw(self, time: float) -> tuple[float, float]:
        available = 0.0 if self._tripped else self._available.at(time)
        most = min(self.settings.rated_kw, available, self._limit_kw)
        return 0 - min(self.settings.most_charge_kw, available), most

    def _next_piece(self, course: Course) -> Piece:
        now = course.now
        (least, most), (to_give, to_take) = self._range_kw(now), self.settings.room_kwh(self._stored(course))
        wanted = self._aimed.piece(now).plus(self._regulation.piece(now))
        piece = wanted.until(self._available.next_after(now)).within(
            least if to_take > _NEAR_KWH else 0.0, most if to_give > _NEAR_KWH else 0.0
        )
        return piece.until(now + _seconds_to_use(piece, to_give, to_take))

    def _targets(
        self, instructions: Sequence[Instruction], since: float, cut_at: float = math.inf
    ) -> Iterator[tuple[float, float, float, Instruction | None]]:
        """Each span with one target, and its instruction. Of two that overlap, the first listed holds."""
        spans = [
            (self._seconds(each.start), math.inf if each.end is None else self._seconds(each.end), each)
            for each in instructions
        ]
        edges = {cut_at, math.inf, *(edge for start, end, _ in spans for edge in (start, end))}
        time = since
        while time < math.inf:
            order = next((each for start, end, each in spans if start <= time < end), None)
            kw = self._plan.at(time)
            if order is not None:
                kw = order.kw if order.signal == "setpoint" else kw + order.kw
            later = (edge for edge in edges if edge > time)
            until = min(self._plan.next_after(time), self._available.next_after(time), *later)
            yield time, until, kw, order
            time = until

    def _aim(self, response: Response, soonest: float) -> None:
        """It begins an order that it knows beforehand early enough to be at the value on time."""
        begin, before_kw = soonest, response.kw(soonest)
        for start, _, asked_kw, order in self._targets(self._instructions, soonest):
            kw = max(-self.settings.most_charge_kw, min(asked_kw, self.settings.rated_kw))
            ordered = order is not None and self._seconds(order.start) == start
            begin = max(begin, start - ordered * abs(kw - before_kw) * self._seconds_per_kw)
            response.steer(begin, kw, self._seconds_per_kw)
            before_kw = kw

    def _availability(self) -> Steps:
        periods = [
            (self._seconds(each.start), self._seconds(each.end) if each.end else math.inf, each.available_kw)
            for each in self.settings.derates
        ]
        steps = Steps(math.inf)
        for time in sorted({edge for start, end, _ in periods for edge in (start, end)} - {math.inf}):
            steps.set_from(time, min((kw for a, b, kw in periods if a <= time < b), default=math.inf))
        return steps

    def _possible_plan(self) -> Steps:
        """Its plan, within what its derates leave."""
        written, possible, time = Steps(self.settings.plan_kw), Steps(0.0), 0.0
        for step in self.settings.plan:
            written.set_from(self._seconds(step.start), step.kw)
        while time < math.inf:
            available = self._available.at(time)
            possible.set_from(time, max(-available, min(written.at(time), available)))
            time = min(written.next_after(time), self._available.next_after(time))
        return possible


def _seconds_to_use(piece: Piece, to_give_kwh: float, to_take_kwh: float) -> float:
    """Until a piece, which keeps its sign, would empty or fill the battery."""
    middle_kw = piece.kw_at((piece.start + piece.end) / 2) if piece.slope else piece.kw
    if not middle_kw:
        return math.inf
    sign, room = (1, to_give_kwh * 3600) if middle_kw > 0 else (-1, to_take_kwh * 3600)
    square = piece.kw * piece.kw + 2 * sign * piece.slope * room
    if square < 0 or (twice_mean_kw := sign * piece.kw + math.sqrt(square)) <= 0:
        return math.inf
    return 2 * room / twice_mean_kw
