"""The plant's remote terminal unit (RTU, 子局): it takes each order once, whichever route brings it."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

from gateway.line.signals import (
    CODES,
    COMMAND_SIGNALS,
    ENABLE,
    PULSES,
    RUN_ORDERS,
    Answer,
    CommandSignal,
    RunOrder,
    is_behind,
)
from gateway.points import Peer, Values, Written


class Command(NamedTuple):
    """One stretch of a 電源Ⅰ' command. Part 0 replaces all that stood under its id, and later parts add."""

    id: int
    part: int
    signal: CommandSignal
    start: datetime
    end: datetime
    kw: float


class Plant(Protocol):
    """Whatever sits behind the line."""

    def report(self, now: datetime) -> Written:
        """Its telemetry by the names of the map, without the heartbeat and the answer."""

    def take_setpoint(self, kw: float, now: datetime) -> Answer: ...

    def take_order(self, order: RunOrder, now: datetime) -> Answer: ...

    def take_command(self, command: Command, now: datetime) -> Answer: ...

    def take_lfc(self, kw: float, now: datetime) -> None:
        """A change against its setpoint or plan."""

    def take_pulses(self, net: int, now: datetime) -> None:
        """All the raise pulses so far, less all the lower pulses."""

    def take_frequency(self, hz: float | None, now: datetime) -> None:
        """A simulated frequency, or None to return to its own measurement."""


class Rtu:
    """The `Points` that every route's server shares."""

    def __init__(self, plant: Plant, now: Callable[[], datetime]) -> None:
        self._plant, self.now = plant, now
        self._written: Values = {}
        self._latest = self._shown = {"answer": 0, "answered_sequence": 0}

    def read(self) -> Written:
        now = self.now()
        return {**self._written, **self._measure(now), **self._shown}

    def write(self, values: Values, peer: Peer) -> None:
        for trigger, sequence_point, take in (
            ("setpoint_kw", "setpoint_sequence", self._setpoint),
            ("order", "order_sequence", self._order),
            ("command_signal", "command_sequence", self._command),
        ):
            if trigger not in values:
                continue
            sequence = int(values.get(sequence_point, 0))
            if self._is_repeat(sequence):
                self._shown = self._latest
                return
            answer = take(self._written | values, self.now())
            self._shown = {"answer": CODES[answer], "answered_sequence": sequence}
            if sequence:
                self._latest = self._shown
        self._written |= values
        if values.get(ENABLE) == 0:
            self._plant.take_order("plan", self.now())
        self._take_cyclic(values)

    def _take_cyclic(self, values: Values) -> None:
        if "lfc_kw" in values:
            self._plant.take_lfc(float(values["lfc_kw"]), self.now())
        if not values.keys().isdisjoint(PULSES):
            raised, lowered = (int(self._written.get(name, 0)) for name in PULSES)
            # Either count may have wrapped round.
            self._plant.take_pulses((raised - lowered + 2**31) % 2**32 - 2**31, self.now())
        if "simulated_hz" in values:
            self._plant.take_frequency(float(values["simulated_hz"]) or None, self.now())

    def _measure(self, now: datetime) -> Written:
        return {**self._plant.report(now), "heartbeat": int(now.timestamp()) % 2**15}

    def _is_repeat(self, sequence: int) -> bool:
        """True of the latest again, and of an earlier one that a slow route brings late."""
        latest = self._latest["answered_sequence"]
        return bool(sequence) and (sequence == latest or is_behind(sequence, latest))

    def _setpoint(self, values: Values, now: datetime) -> Answer:
        return self._plant.take_setpoint(float(values["setpoint_kw"]), now)

    def _order(self, values: Values, now: datetime) -> Answer:
        order = RUN_ORDERS.get(int(values["order"]))
        return "invalid" if order is None else self._plant.take_order(order, now)

    def _command(self, values: Values, now: datetime) -> Answer:
        number, part, start, end = (
            int(values.get(f"command_{n}", 0)) for n in ("id", "part", "start", "end")
        )
        signal = COMMAND_SIGNALS.get(int(values["command_signal"]))
        if signal is None or not (0 <= start < 2**32 and 0 <= end < 2**32):
            return "invalid"
        times = datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)
        return self._plant.take_command(
            Command(number, part, signal, *times, float(values.get("command_kw", 0))), now
        )
