"""The signals of the line, their codes, and what a map of any protocol says of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self, get_args

from gateway.points import (
    ALONE,
    Address,
    Caller,
    ClientSecurity,
    PointClient,
    Points,
    PointServer,
    Refusal,
    ServerSecurity,
    Values,
    Written,
)
from groundwork.messages import Message, join, msg, msg_in
from groundwork.suggestions import did_you_mean

RunOrder = Literal["start", "stop", "plan"]
"""`plan` withdraws the setpoint, start or stop that stands."""
CommandSignal = Literal["delta", "setpoint", "withdraw"]
Answer = Literal[
    "accepted", "band_switch", "understood", "done", "outside_band", "excluded", "unable", "invalid"
]

# On the wire each is its place in the list, from 1.
RUN_ORDERS: Mapping[int, RunOrder] = dict(enumerate(get_args(RunOrder), 1))
COMMAND_SIGNALS: Mapping[int, CommandSignal] = dict(enumerate(get_args(CommandSignal), 1))
ANSWERS: Mapping[int, Answer] = dict(enumerate(get_args(Answer), 1))
CODES: Mapping[str, int] = {
    name: code for names in (RUN_ORDERS, COMMAND_SIGNALS, ANSWERS) for code, name in names.items()
}
TAKEN = ("accepted", "band_switch", "understood", "done")

SETPOINT = ("setpoint_kw", "setpoint_sequence")
ORDER = ("order", "order_sequence")
COMMAND = tuple(f"command_{name}" for name in ("kw", "start", "end", "id", "part", "signal", "sequence"))
ENABLE = "enable"
"""Switches remote control on. Only a register map has it."""
PULSES = ("lfc_raise", "lfc_lower")
"""Running counts, so a write that is repeated, or lost and followed by the next, does no harm."""
CYCLIC = ("lfc_kw", *PULSES, "simulated_hz")
"""Written again and again, with no sequence number and no answer."""
BALANCING = (*CYCLIC, "frequency_hz", "soc_percent")
_SEQUENCES = ("setpoint_sequence", "order_sequence", "command_sequence")
_ANSWER = ("answer", "answered_sequence")
_BAND = ("band_low_kw", "band_high_kw")
_TIMES = ("on_line_at", "off_line_at")
TELEMETRY = (
    *("output_kw", "setpoint_echo_kw", "otm_in_use", "on_line", "heartbeat", "command_done", "energy_kwh"),
    *(*_BAND, *_ANSWER, *_TIMES, "frequency_hz", "soc_percent"),
)
TO_PLANT = (*SETPOINT, *ORDER, *COMMAND, *CYCLIC)
GROUPS = (SETPOINT, ORDER, COMMAND, PULSES, _ANSWER)
"""Signals that make sense only together."""
_NEEDS = {
    "setpoint_sequence": _ANSWER,
    "order_sequence": ("order", *_ANSWER),
    **dict.fromkeys(COMMAND, (*COMMAND, *_ANSWER)),
    **dict.fromkeys(_ANSWER, _ANSWER),
    **dict.fromkeys(_BAND, _BAND),
    **dict.fromkeys(PULSES, PULSES),
    **dict.fromkeys(_TIMES, (*_TIMES, "on_line")),
}
COUNTERS = (*_SEQUENCES, "answered_sequence", "command_id", "command_done", *PULSES)

_SEQUENCE_WINDOW = 4096


def is_behind(sequence: int, latest: int) -> bool:
    """Whether `sequence` came shortly before `latest`.

    One that is far from it belongs to another run of the control centre, and counts as new.
    """
    return bool(latest) and 0 < (latest - sequence) % 2**32 <= _SEQUENCE_WINDOW


def after(sequence: int) -> int:
    """The next sequence number. 0 is kept for writes that have none."""
    return sequence % (2**32 - 1) + 1


def is_repeatable(values: Written) -> bool:
    """Only a sequence number keeps a second copy of a start or a stop from being carried out."""
    return "order_sequence" in values or values.get("order", CODES["plan"]) == CODES["plan"]


def check_signals(names: Collection[str]) -> None:
    """Raise `ValueError` unless these signals make a line."""
    for name in names:
        if name not in (*TO_PLANT, *TELEMETRY):
            suggestion = did_you_mean(name, (*TO_PLANT, *TELEMETRY))
            raise ValueError(msg("{name} is not a signal of the line.", name=name) + suggestion)
        if missing := [needed for needed in _NEEDS.get(name, ()) if needed not in names]:
            others = join(msg_in("between two items", " and "), missing)
            raise ValueError(msg("{name} needs {others} as well.", name=name, others=others))
    for name in ("setpoint_kw", "output_kw"):
        if name not in names:
            raise ValueError(msg("the point {name} is required.", name=name))


def usable(names: Collection[str]) -> set[str]:
    """These signals, without any that needs one which is not among them."""
    kept = {name for name in names if all(needed in names for needed in _NEEDS.get(name, ()))}
    return kept if len(kept) == len(names) else usable(kept)


class SignalMap(ABC):
    """Where one protocol has the signals. The line's logic knows a protocol by this alone."""

    if TYPE_CHECKING:

        @property
        def points(self) -> Mapping[str, object]: ...

    @cached_property
    def telemetry(self) -> frozenset[str]:
        """The points that the plant reports."""
        return frozenset(TELEMETRY) & self.points.keys()

    def echoes(self, status: Values, kw: float | Decimal) -> bool:
        """The echo may be coarser than the setpoint, and a plant may round either way."""
        echo = status.get("setpoint_echo_kw")
        return echo is not None and abs(echo - Decimal(kw)) < self.step("setpoint_echo_kw", kw)

    def takes(self, order: RunOrder) -> bool:
        return "order" in self.points

    def no_values(self, name: str) -> tuple[Decimal, ...]:
        """What a point reads as when the plant has no value for it."""
        return ()

    def resends_every(self) -> float | None:
        """In seconds, for a plant that drops a setpoint which is not repeated."""
        return None

    def confirms_writes(self) -> bool:
        """Whether a write that succeeds has been accepted by the plant, and has not merely arrived."""
        return False

    def answer_in(self, refusal: Refusal) -> Answer | None:
        """The plant's answer, if the protocol's refusal gives one."""
        return None

    def buffers_reports(self) -> bool:
        return False

    async def fitted_to(self, client: PointClient) -> Self:
        """Without the points that the plant lacks, if the protocol can ask. `client` is one of this map's."""
        return self

    def setpoint_values(self, kw: Decimal, sequence: int) -> Written:
        return self._present({"setpoint_kw": kw, "setpoint_sequence": sequence, ENABLE: 1})

    def order_values(self, order: RunOrder, sequence: int) -> Written:
        """A plant that takes no orders returns to its plan when remote control is switched off."""
        if order == "plan" and "order" not in self.points:
            return self._present({ENABLE: 0})
        return self._present({"order": CODES[order], "order_sequence": sequence})

    def _present(self, values: Written) -> Written:
        return {name: value for name, value in values.items() if name in self.points}

    @abstractmethod
    def only(self, names: Collection[str]) -> Self: ...

    @abstractmethod
    def station(self) -> Message:
        """What a client must know beside the address."""

    @abstractmethod
    def step(self, name: str, kw: float | Decimal) -> Decimal:
        """The least change that a point can show, near this value."""

    @abstractmethod
    def as_sent(self, name: str, value: int | float | Decimal) -> Decimal:
        """What the other end reads when `value` is written. `InputError` if it does not fit."""

    @abstractmethod
    def describe(self, values: Written) -> str:
        """Values as lines of text for a wire log. `InputError` if one does not fit."""

    @abstractmethod
    def client(
        self,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float,
        caller: Caller = ALONE,
    ) -> PointClient:
        """The control centre's end of one route."""

    @abstractmethod
    def servers(
        self,
        points: Points,
        security: ServerSecurity | None,
        host: str,
        ports: Sequence[int],
        now: Callable[[], datetime],
    ) -> Sequence[PointServer]:
        """The plant's end of each route, not yet open."""
