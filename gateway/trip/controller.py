"""The plant controller (電制装置): it acts on a command once, and stays latched until it is released."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, Protocol

from gateway.journal.fact import to_microseconds
from gateway.trip.messages import NO_LIMIT, Action, Command, Latch, Status


class Plant(Protocol):
    """What a controller is wired to. Every emulated generator is one."""

    @property
    def power_kw(self) -> float: ...
    @property
    def energy_kwh(self) -> float: ...
    @property
    def breaker_closed(self) -> bool: ...
    def advance(self, now: datetime) -> None: ...
    def trip(self, now: datetime) -> None: ...
    def curtail(self, limit_kw: float, now: datetime) -> None: ...
    def release(self, now: datetime, limit_kw: float | None = None) -> None: ...


class Memory(NamedTuple):
    """What a controller must still know after a restart."""

    last_sequence: int = 0
    latch: int = Latch.NONE
    curtailed_to_kw: int = NO_LIMIT
    work_limit_kw: int = NO_LIMIT
    shed_kw: int = 0
    operations: int = 0
    latched_ms: int = 0
    latched_for_us: int = 0


class CommandRefused(Exception):
    """The command is out of date or makes no sense, and nothing was done."""


class Controller:
    def __init__(
        self, plant: Plant, memory: Memory, now: datetime, keep: Callable[[Memory], None] | None = None
    ) -> None:
        """`keep` is given the memory after each change, once the plant has acted."""
        self.memory = memory
        self._plant, self._keep = plant, keep
        if memory.latch or memory.work_limit_kw != NO_LIMIT:
            self._hold(now)

    def status(self, now: datetime) -> Status:
        self._plant.advance(now)
        return Status(
            breaker_closed=self._plant.breaker_closed,
            output_kw=round(self._plant.power_kw),
            clock_ms=self._clock_ms(now),
            energy_wh=round(self._plant.energy_kwh * 1000),
            **self.memory._asdict(),
        )

    def command(self, command: Command, now: datetime) -> None:
        if self._is_new(command, now):
            before = self.memory
            self._plant.advance(now)
            self.memory = self._after(command, now)._replace(last_sequence=command.sequence)
            if self.memory[1:] != before[1:]:
                self._hold(now)
            if self._keep is not None:
                self._keep(self.memory)

    def _is_new(self, command: Command, now: datetime) -> bool:
        if command.sequence == self.memory.last_sequence and command.sequence:
            return False  # the other route's copy, which is acknowledged alike
        if command.sequence <= self.memory.last_sequence:
            raise CommandRefused("a later command has been taken")
        if self._clock_ms(now) > command.expires_ms:
            raise CommandRefused("it has expired")
        return True

    def _after(self, command: Command, now: datetime) -> Memory:
        memory, limit_kw = self.memory, command.limit_kw
        match command.action:
            case Action.TRIP if memory.latch != Latch.TRIPPED:
                return self._latched(Latch.TRIPPED, 0, command, now)
            case Action.CURTAIL if memory.latch != Latch.TRIPPED and limit_kw < memory.curtailed_to_kw:
                return self._latched(Latch.CURTAILED, limit_kw, command, now)
            case Action.RELEASE:
                free = memory._replace(latch=Latch.NONE, curtailed_to_kw=NO_LIMIT, shed_kw=0)
                return free if limit_kw == NO_LIMIT else free._replace(work_limit_kw=limit_kw)
            case Action.WORK_LIMIT:
                return memory._replace(work_limit_kw=limit_kw)
            case Action.TRIP | Action.CURTAIL | Action.TEST:
                return memory
        raise CommandRefused(f"{command.action} is not an action")

    def _latched(self, latch: Latch, left_kw: int, command: Command, now: datetime) -> Memory:
        memory = self.memory
        output_kw = min(round(self._plant.power_kw), memory.curtailed_to_kw)
        return memory._replace(
            latch=latch,
            curtailed_to_kw=left_kw,
            shed_kw=memory.shed_kw + max(0, output_kw - left_kw),
            operations=memory.operations + 1,
            latched_ms=self._clock_ms(now),
            latched_for_us=command.detected_us,
        )

    def _hold(self, now: datetime) -> None:
        """Make the plant do what the memory says."""
        memory = self.memory
        if memory.latch == Latch.TRIPPED:
            self._plant.trip(now)
        elif memory.latch == Latch.CURTAILED:
            self._plant.curtail(min(memory.curtailed_to_kw, memory.work_limit_kw), now)
        else:
            self._plant.release(now, None if memory.work_limit_kw == NO_LIMIT else memory.work_limit_kw)

    def _clock_ms(self, now: datetime) -> int:
        return to_microseconds(now) // 1000
