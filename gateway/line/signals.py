"""The signals of the line, their codes, and the register map that places them."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import model_validator

from gateway.modbus import RegisterMap, Values
from groundwork.config import load_toml
from groundwork.messages import join, listed, msg, msg_in
from groundwork.suggestions import did_you_mean

DEFAULT_MAP = Path(__file__).with_name("default-map.toml")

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
PULSES = ("lfc_raise", "lfc_lower")
"""Running counts, so a write that is repeated, or lost and followed by the next, does no harm."""
CYCLIC = ("lfc_kw", *PULSES, "simulated_hz")
"""Written again and again, with no sequence number and no answer."""
_BALANCING = (*CYCLIC, "frequency_hz", "soc_percent")
_SEQUENCES = ("setpoint_sequence", "order_sequence", "command_sequence")
_ANSWER = ("answer", "answered_sequence")
_BAND = ("band_low_kw", "band_high_kw")
_TIMES = ("on_line_at", "off_line_at")
_TELEMETRY = (
    *("output_kw", "setpoint_echo_kw", "otm_in_use", "on_line", "heartbeat", "command_done", "energy_kwh"),
    *(*_BAND, *_ANSWER, *_TIMES, "frequency_hz", "soc_percent"),
)
_NEEDS = {
    "setpoint_sequence": _ANSWER,
    "order_sequence": ("order", *_ANSWER),
    **dict.fromkeys(COMMAND, (*COMMAND, *_ANSWER)),
    **dict.fromkeys(_ANSWER, _ANSWER),
    **dict.fromkeys(_BAND, _BAND),
    **dict.fromkeys(PULSES, PULSES),
    **dict.fromkeys(_TIMES, (*_TIMES, "on_line")),
}
_COUNTERS = (*_SEQUENCES, "answered_sequence", "command_id", "command_done", *PULSES)

_SEQUENCE_WINDOW = 4096


def is_behind(sequence: int, latest: int) -> bool:
    """Whether `sequence` came shortly before `latest`.

    One that is far from it belongs to another run of the control centre, and counts as new.
    """
    return bool(latest) and 0 < (latest - sequence) % 2**32 <= _SEQUENCE_WINDOW


def after(sequence: int) -> int:
    """The next sequence number. 0 is kept for writes that have none."""
    return sequence % (2**32 - 1) + 1


class LineMap(RegisterMap):
    """A register map whose points are signals of the line."""

    @cached_property
    def telemetry(self) -> frozenset[str]:
        """The points that the plant reports."""
        return frozenset(_TELEMETRY) & self.points.keys()

    @cached_property
    def floats(self) -> list[str]:
        """Those of them that can be NaN."""
        return [name for name in self.telemetry if self.points[name].type.startswith("float")]

    def step(self, name: str, kw: float | Decimal) -> Decimal:
        """The least change that a point can show, near this value."""
        point = self.points[name]
        return (
            max(Decimal(1), abs(Decimal(kw))) / Decimal(10**6)
            if point.type.startswith("float")
            else abs(point.scale)
        )

    def echoes(self, status: Values, kw: float | Decimal) -> bool:
        """The echo's register may be coarser than the setpoint's, and a plant may round either way."""
        echo = status.get("setpoint_echo_kw")
        return echo is not None and abs(echo - Decimal(kw)) < self.step("setpoint_echo_kw", kw)

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        commands = (*SETPOINT, *ORDER, *COMMAND, *CYCLIC)
        for name, point in self.points.items():
            if name not in (*commands, *_TELEMETRY):
                suggestion = did_you_mean(name, (*commands, *_TELEMETRY))
                raise ValueError(msg("{name} is not a signal of the line.", name=name) + suggestion)
            if name in commands and not point.writable:
                raise ValueError(msg("{name} must have writable = true.", name=name))
            if name not in commands and point.writable:
                raise ValueError(msg("{name} must not have writable = true.", name=name))
            if name in _COUNTERS and (point.type != "uint32" or point.scale != 1 or point.offset):
                raise ValueError(msg("{name} must be a uint32 with no scale or offset.", name=name))
            if missing := [needed for needed in _NEEDS.get(name, ()) if needed not in self.points]:
                names = join(msg_in("between two items", " and "), missing)
                raise ValueError(msg("{name} needs {others} as well.", name=name, others=names))
        for name in ("setpoint_kw", "output_kw"):
            if name not in self.points:
                raise ValueError(msg("the point {name} is required.", name=name))
        for group in (SETPOINT, ORDER, COMMAND, PULSES, _ANSWER):
            if len(self.spans([name for name in group if name in self.points])) > 1:
                raise ValueError(
                    msg("{names} must be adjacent, so that one request carries them.", names=listed(group))
                )
        return self


def load_map(path: Path | None = None, *, balancing: bool = False) -> LineMap:
    """The default map has LFC, frequency and state of charge only with `balancing`.

    A device refuses a read of registers that it lacks, and most have no use for these.
    """
    whole = load_toml(path or DEFAULT_MAP, LineMap)
    if path or balancing:
        return whole
    points = {name: point for name, point in whole.points.items() if name not in _BALANCING}
    return LineMap(unit_id=whole.unit_id, word_order=whole.word_order, points=points)
