"""What crosses the trip link. Each field is a point of a register map, under the same name."""

from collections.abc import Mapping
from decimal import Decimal
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, Self

from gateway.modbus import RegisterMap
from gateway.modbus.point import BIT_TABLES
from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.messages import join, listed, message_of, msg

NO_LIMIT = 2**32 - 1
TRIP = "trip"
PLAIN_STATUS = ("breaker_closed", "output_kw", "energy_wh")
"""With `TRIP`, the points of a plain controller. The last two are optional."""


class Kind(IntEnum):
    HEARTBEAT = 0
    OVERLOAD = 1
    TEST = 2


class Action(IntEnum):
    TRIP = 1
    CURTAIL = 2
    RELEASE = 3
    WORK_LIMIT = 4
    TEST = 5


class Latch(IntEnum):
    NONE = 0
    TRIPPED = 1
    CURTAILED = 2


class Signal(NamedTuple):
    """From a detector to the gateway."""

    kind: int
    relief_kw: int
    """In a heartbeat, the relief that a fault would need now."""
    detected_us: int
    """Microseconds since 1970, UTC. It also names the signal: both routes carry the same."""


class Command(NamedTuple):
    """From the gateway to a plant controller."""

    sequence: int
    action: int
    limit_kw: int
    expires_ms: int
    """On the controller's own clock, so the two ends need not agree on the time."""
    detected_us: int


class Status(NamedTuple):
    """From a plant controller to the gateway."""

    last_sequence: int
    latch: int
    breaker_closed: int
    output_kw: int
    curtailed_to_kw: int
    work_limit_kw: int
    shed_kw: int
    operations: int
    """How many trips and curtailments it has carried out."""
    clock_ms: int
    latched_ms: int
    latched_for_us: int
    """The `detected_us` of the command that last latched it."""
    energy_wh: int

    @classmethod
    def of(cls, values: Mapping[str, Decimal]) -> Self:
        """Raises ValueError for registers that make no status."""
        if not all(value.is_finite() for value in values.values()):
            raise ValueError(msg("its status holds a value that is not a number"))
        status = cls(*(round(values[name]) for name in cls._fields))
        if not Latch.NONE <= status.latch <= Latch.CURTAILED:
            raise ValueError(
                msg("its latch register holds {value}, which is not 0, 1 or 2", value=status.latch)
            )
        return status


def detector_map() -> RegisterMap:
    return load_toml(Path(__file__).with_name("detector_map.toml"), RegisterMap)


def is_plain(register_map: RegisterMap) -> bool:
    return TRIP in register_map.points and "sequence" not in register_map.points


def controller_map(path: Path | None = None) -> RegisterMap:
    """The default map, a user's that holds the same points in other places, or a plain controller's."""
    path = path or Path(__file__).with_name("controller_map.toml")
    found = load_toml(path, RegisterMap)
    if is_plain(found):
        if problem := _plain_problem(found):
            raise InputError(join(": ", [str(path), "points", problem]))
        return found
    for names in (Command._fields, Status._fields):
        if missing := [name for name in names if name not in found.points]:
            raise InputError(
                msg(
                    "{path}: points: a trip controller's map needs {names}.", path=path, names=listed(missing)
                )
                + " "
                + msg("For a plain controller, give just `trip` and `breaker_closed`.")
            )
        if len(found.spans(names)) != 1:
            raise InputError(
                msg(
                    "{path}: the points {names} must be adjacent, so that one request carries them.",
                    path=path,
                    names=listed(names),
                )
            )
    if found.write_function == 6 or len(found.reads(Status._fields)) != 1:
        raise InputError(
            msg("{path}: write_function and most_registers must not split a command or a status.", path=path)
        )
    if not found.spans(Command._fields)[0].writable:
        raise InputError(msg("{path}: {names} must be writable.", path=path, names=listed(Command._fields)))
    # Both ends write these at their full size, whatever the plant.
    widest = {
        "limit_kw": NO_LIMIT,
        "curtailed_to_kw": NO_LIMIT,
        "work_limit_kw": NO_LIMIT,
        "expires_ms": 2**42 + 1,
        "detected_us": 2**52 + 1,
    }
    for name, value in widest.items():
        try:
            fits = found.as_sent(name, value) == value
        except InputError:
            fits = False
        if not fits:
            raise InputError(
                msg(
                    "{path}: points.{name}: its type and scale must hold {value} exactly.",
                    path=path,
                    name=name,
                    value=value,
                )
            )
    return found


def _plain_problem(found: RegisterMap) -> str | None:
    known = (TRIP, *PLAIN_STATUS)
    for name, point in found.points.items():
        if name not in known:
            return msg(
                "a plain controller has no {name}. It may have: {known}.", name=name, known=listed(known)
            )
        if name == TRIP and not point.writable:
            return msg("{name} must have writable = true.", name=name)
        if name != TRIP and point.writable:
            return msg("{name} must not have writable = true.", name=name)
        if name in PLAIN_STATUS[1:] and (point.codes or point.table in BIT_TABLES):
            return msg("{name} is a number, and needs a register.", name=name)
    if "breaker_closed" not in found.points:
        return msg("the point {name} is required.", name="breaker_closed")
    if (codes := found.points[TRIP].codes) and "on" not in codes:
        return msg("{name}: its codes have no `{meaning}`.", name=TRIP, meaning="on")
    try:
        found.describe({TRIP: 1})
    except InputError as error:
        return message_of(error)
    return None
