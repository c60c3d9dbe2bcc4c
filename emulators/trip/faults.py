"""Controllers with one fault each, by which the trip tester is itself tested."""

from collections.abc import Callable
from datetime import datetime, timedelta

from gateway.trip.controller import CommandRefused, Controller, Memory, Plant
from gateway.trip.messages import NO_LIMIT, Action, Command, Latch, Status

_WATCHDOG = timedelta(seconds=5)
_SELF_RESET_MS = 20_000


class FaultyController(Controller):
    def __init__(
        self, fault: str, plant: Plant, memory: Memory, now: datetime, keep: Callable[[Memory], None] | None
    ) -> None:
        self._fault, self._started, self._heard_at = fault, now, now
        self._first_copy: Command | None = None
        restarted = memory != Memory()
        super().__init__(plant, Memory() if fault == "forgets-latch" else memory, now, keep)
        if fault == "forgets-latch" and memory.latch:
            self._hold(now)
        if fault == "trips-on-restart" and restarted:
            self._act_unasked(Action.TRIP, now)

    def status(self, now: datetime) -> Status:
        if self._fault == "trips-on-link-loss" and now - self._heard_at > _WATCHDOG:
            self._act_unasked(Action.TRIP, now)
        held_ms = self._clock_ms(now) - self.memory.latched_ms
        if self._fault == "resets-itself" and self.memory.latch and held_ms > _SELF_RESET_MS:
            self._act_unasked(Action.RELEASE, now)
        self._heard_at = now
        status = super().status(now)
        if self._fault == "misreports-output":
            return status._replace(output_kw=status.output_kw + status.shed_kw)
        return status

    def command(self, command: Command, now: datetime) -> None:
        memory, tripping = self.memory, command.action == Action.TRIP
        match self._fault:
            case "trips-on-test" if command.action == Action.TEST:
                command = command._replace(action=Action.TRIP)
            case "trips-on-nonsense" if command.action > max(Action):
                command = command._replace(action=Action.TRIP)
            case "ignores-release" if command.action == Action.RELEASE:
                command = command._replace(action=Action.TEST)
            case "ignores-expiry":
                command = command._replace(expires_ms=self._clock_ms(now))
            case "takes-old-sequence" if command.sequence < memory.last_sequence:
                self.memory = memory._replace(last_sequence=0)
            case "acts-twice" if tripping and command.sequence == memory.last_sequence:
                self.memory = memory._replace(operations=memory.operations + 1)
            case "refuses-second-copy" if command.sequence == memory.last_sequence:
                raise CommandRefused("it was taken already")
            case "needs-both-routes" if tripping and command != self._first_copy:
                self._first_copy = command
                return
        super().command(command, now)

    def _hold(self, now: datetime) -> None:
        ignored = {
            "stuck-breaker": self.memory.latch == Latch.TRIPPED,
            "ignores-curtailment": self.memory.latch == Latch.CURTAILED,
            "ignores-work-limit": self.memory.latch == Latch.NONE and self.memory.work_limit_kw != NO_LIMIT,
        }
        if not ignored.get(self._fault):
            super()._hold(now)

    def _clock_ms(self, now: datetime) -> int:
        return super()._clock_ms(self._started if self._fault == "frozen-clock" else now)

    def _act_unasked(self, action: Action, now: datetime) -> None:
        self.memory = self._after(Command(0, action, NO_LIMIT, 0, 0), now)
        self._hold(now)
