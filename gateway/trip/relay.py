"""The relay: from a detector's signal to commands for plants, and on to the next when one fails."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial

from gateway.journal import Fact
from gateway.journal.fact import to_microseconds
from gateway.trip.attempt import Attempt, Overload, missing
from gateway.trip.choice import ArmedTable, Choice, why_short, why_taken
from gateway.trip.facts import (
    OverloadSignalled,
    PlantOrdered,
    PlantsChosen,
    PlantUnconfirmed,
    SignalIgnored,
    Taken,
)
from gateway.trip.messages import NO_LIMIT, Action, Kind, Signal, Status
from gateway.trip.plant_state import PlantState
from gateway.trip.scheme import MOST_KW
from gateway.trip.settings import RelaySettings
from groundwork.errors import ShireiError
from groundwork.messages import msg

Note = Fact | Callable[[], Fact]
"""A fact, or a way to make it later: no signal waits while words are found for it."""


class SignalRefused(Exception):
    """The signal is stale or makes no sense, and nothing was done."""


class Relay:
    def __init__(
        self, settings: RelaySettings, history: Iterable[Fact], now: datetime, note: Callable[[Note], None]
    ) -> None:
        self.plants = {plant.name: PlantState(plant, now) for plant in settings.plants}
        for fact in history:
            self.plants[fact.resource].record.apply(fact)
        self._settings, self._note = settings, note
        self._confirm = timedelta(seconds=settings.confirm_seconds)
        self._overlap = timedelta(seconds=settings.overlap_seconds)
        self._stale_us = round(settings.stale_seconds * 1e6)
        self._started_us = to_microseconds(now)
        self._last_signal_us: dict[str, int] = {}
        self._forecasts_kw: dict[str, int] = {}
        self._pending: list[Attempt] = []
        self._shedding: list[Attempt] = []
        self._table: ArmedTable | None = None

    @property
    def deadline(self) -> datetime | None:
        return min((attempt.deadline for attempt in self._pending), default=None)

    def arm(self) -> None:
        """Work out now the rows that the detectors forecast, so that a signal only looks one up."""
        table = self._armed()
        for need_kw in self._forecasts_kw.values():
            table.row(need_kw)

    def signal(self, detector: str, signal: Signal, now: datetime) -> list[Attempt]:
        """The commands to send. A heartbeat, or another route's copy, needs none."""
        now_us = to_microseconds(now)
        if cause := self._objection(signal, now_us):
            self._note(SignalIgnored(at=now, resource=detector, cause=cause))
            raise SignalRefused(cause)
        if signal.kind == Kind.HEARTBEAT:
            self._forecasts_kw[detector] = signal.relief_kw
            return []
        if self._is_repeat(detector, signal.detected_us, now_us):
            return []
        self._last_signal_us[detector] = signal.detected_us
        detected_at = now - timedelta(microseconds=now_us - signal.detected_us)
        test = signal.kind == Kind.TEST or self._settings.test_mode
        values = {"detected_at": detected_at, "relief_kw": signal.relief_kw, "test": test}
        self._note(partial(OverloadSignalled.model_validate, {"at": now, "resource": detector, **values}))
        need_w = signal.relief_kw * 1000 - (0 if test else self._unseen_relief_w(detected_at, now))
        return self._relieve(Overload(detected_at, signal.detected_us, now, need_w, test), now)

    def order(self, order: PlantOrdered, now: datetime) -> Attempt:
        """A release or a work limit."""
        state = self.plants[order.resource]
        if state.status is None:
            raise ShireiError(
                msg(
                    "{plant}: its controller has not answered since the gateway started.",
                    plant=order.resource,
                )
            )
        if any(attempt.plant == order.resource and attempt.sheds for attempt in self._pending):
            raise ShireiError(
                msg(
                    "{plant}: a signal to it is still under way. Try again in a moment.", plant=order.resource
                )
            )
        state.record.apply(order)
        action = Action.RELEASE if order.action == "release" else Action.WORK_LIMIT
        if action == Action.RELEASE:
            for earlier in self._shedding:
                if earlier.plant == order.resource and earlier.confirmed_at is not None:
                    # Only a signal from before this release can still be about the overload that it cleared.
                    earlier.confirmed_at = min(earlier.confirmed_at, now - self._overlap)
        limit_kw, deadline = NO_LIMIT if order.limit_kw is None else order.limit_kw, now + self._confirm
        self._pending.append(Attempt(order.resource, state.command(action, limit_kw, deadline, 0), deadline))
        return self._pending[-1]

    def set_reachable(self, plant: str, reachable: bool) -> None:
        self.plants[plant].reachable = reachable
        self._table = None

    def observe(self, plant: str, status: Status, asked_at: datetime, now: datetime) -> None:
        state = self.plants[plant]
        if not state.is_news(status, asked_at):
            return
        waiting = [attempt for attempt in self._pending if attempt.plant == plant]
        before = state.available_kw, state.shed_kw
        for fact in state.observe(status, now, awaited=any(attempt.sheds for attempt in waiting)):
            self._note(fact)
        if (state.available_kw, state.shed_kw) != before:
            self._table = None
        for attempt in waiting:
            if (cause := missing(attempt, status, state.plant.rated_kw)) is None:
                attempt.state, attempt.confirmed_at = "confirmed", now
                self._end(attempt)
                continue
            attempt.cause = cause
            if attempt.state == "sent" and status.last_sequence >= attempt.command.sequence:
                attempt.state = "accepted"
                if attempt.command.action == Action.CURTAIL:
                    attempt.deadline = now + timedelta(seconds=self._settings.curtail_seconds)

    def expire(self, now: datetime) -> list[Attempt]:
        """Give up on what is overdue. The result takes the next plants."""
        # A deadline beyond the longest wait was set before the clock stepped back.
        latest = now + max(self._confirm, timedelta(seconds=self._settings.curtail_seconds))
        overdue = [attempt for attempt in self._pending if not now < attempt.deadline <= latest]
        for attempt in overdue:
            attempt.state = "failed"
            self._end(attempt)
            sequence = attempt.command.sequence
            self._note(
                PlantUnconfirmed(at=now, resource=attempt.plant, sequence=sequence, cause=attempt.cause)
            )
        overloads = dict.fromkeys(attempt.overload for attempt in overdue)
        return [attempt for overload in overloads if overload for attempt in self._relieve(overload, now)]

    def _objection(self, signal: Signal, now_us: int) -> str | None:
        if signal.kind > Kind.TEST or signal.relief_kw > MOST_KW:
            return msg("kind {kind} with {kw:,} kW is not a signal", kind=signal.kind, kw=signal.relief_kw)
        if signal.kind == Kind.HEARTBEAT:
            return None
        if abs(age_us := now_us - signal.detected_us) > self._stale_us:
            if age_us > 0:
                return msg("it is dated {seconds:,.3f} s ago", seconds=age_us / 1e6)
            return msg("it is dated {seconds:,.3f} s ahead", seconds=-age_us / 1e6)
        # The gateway before a crash may have acted on it. An overload that lasts is signalled anew.
        if signal.detected_us < self._started_us <= now_us:
            return msg("it is from before the gateway started")
        return None

    def _is_repeat(self, detector: str, detected_us: int, now_us: int) -> bool:
        # The second bound lets signals through again after the clocks were set back.
        if detected_us <= self._last_signal_us.get(detector, 0) <= now_us + self._stale_us:
            return True
        return any(
            state.status and state.status.latched_for_us == detected_us for state in self.plants.values()
        )

    def _unseen_relief_w(self, detected_at: datetime, now: datetime) -> int:
        """Relief that is under way, or came too late for this measurement: a second detector's, say."""
        self._shedding = [
            attempt
            for attempt in self._shedding
            if attempt.pending
            or (attempt.confirmed_at and detected_at - self._overlap < attempt.confirmed_at <= now)
        ]
        return sum(attempt.take.relief_w for attempt in self._shedding if attempt.take)

    def _relieve(self, overload: Overload, now: datetime) -> list[Attempt]:
        earlier = overload.attempts
        need_w = overload.need_w - sum(a.take.relief_w for a in earlier if a.take and a.state != "failed")
        if need_w <= 0:
            return []
        table = self._armed()
        for attempt in earlier:
            if attempt.state == "failed" or overload.test:
                table = table.without(attempt.plant)
        choice = table.row(-(-need_w // 1000))
        self._note(partial(self._explain, table, choice, overload, now))
        attempts, deadline = [], now + self._confirm
        for take in choice.takes:
            action = (
                Action.TEST if overload.test else Action.TRIP if take.action == "trip" else Action.CURTAIL
            )
            state = self.plants[take.plant.name]
            command = state.command(action, take.limit_kw, deadline, overload.detected_us)
            attempts.append(
                Attempt(take.plant.name, command, deadline, overload, take, state.shed_kw + take.shed_kw)
            )
        overload.attempts += attempts
        self._pending += attempts
        if not overload.test:
            self._shedding += attempts
            self._table = None
        return attempts

    def _armed(self) -> ArmedTable:
        if self._table is None:
            busy = {attempt.plant: attempt for attempt in self._pending if attempt.sheds}
            outputs, room_kw = [], self._settings.most_shed_kw
            for name, state in self.plants.items():
                if attempt := busy.get(name):
                    room_kw -= attempt.shed_in_all_kw
                else:
                    room_kw -= state.shed_kw
                    outputs.append((state.plant, state.available_kw))
            curtailed = [name for name, state in self.plants.items() if state.shed_kw and state.available_kw]
            self._table = ArmedTable(self._settings, outputs, max(0, room_kw), curtailed)
        return self._table

    def _end(self, attempt: Attempt) -> None:
        self._pending.remove(attempt)
        if attempt.sheds:
            self._table = None

    def _explain(self, table: ArmedTable, choice: Choice, overload: Overload, now: datetime) -> PlantsChosen:
        taken = [
            Taken(
                plant=take.plant.name,
                action=take.action,
                shed_kw=take.shed_kw,
                reason=why_taken(table, choice, take),
            )
            for take in choice.takes
        ]
        return PlantsChosen(
            at=now,
            resource=self._settings.name,
            detected_at=overload.detected_at,
            need_kw=choice.need_kw,
            taken=tuple(taken),
            short_kw=choice.short_kw,
            shortfall=why_short(table, choice),
            proven_best=choice.proven_best,
            test=overload.test,
        )
