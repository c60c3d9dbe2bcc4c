"""Loading the map of a line, in either protocol."""

import sys
from collections.abc import Callable, Collection, Coroutine, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from gateway.line.protocols import Protocol
from gateway.line.register_map import DraftMap, LineMap
from gateway.line.signals import BALANCING, SignalMap
from gateway.points import Address, ClientSecurity, RequestFailed
from gateway.points.probing import Known, Survey
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.messages import listed, message_of, msg

DEFAULT_MAP = Path(__file__).with_name("default-map.toml")
DEFAULT_OBJECTS = Path(__file__).with_name("default-iec61850-map.toml")


Surveyor = Callable[[Address, ClientSecurity | None, float, Known], Coroutine[Any, Any, Survey]]


class Draft(NamedTuple):
    """A map that may be unfinished, or a trip controller's."""

    points: Collection[str]
    survey: Surveyor
    unfit: str
    """Why a line cannot use it, if it is meant for one."""


def _need_library() -> None:
    if find_spec("open61850") is None:
        raise InputError(
            msg(
                "IEC 61850 needs an optional library. In Shirei's folder, run: "
                '{python} -m pip install -e ".[iec61850]"',
                python=sys.executable,
            )
        )


def _objects(file: TomlFile) -> SignalMap:
    _need_library()
    from gateway.line.object_map import LineObjects

    return file.validate(LineObjects)


def _survey_objects(file: TomlFile) -> Surveyor:
    _need_library()
    from gateway.iec61850.probe import survey
    from gateway.line.object_map import DraftObjects

    return partial(survey, file.validate(DraftObjects))


def _survey_registers(file: TomlFile) -> Surveyor:
    from gateway.modbus.probe import survey

    return partial(survey, file.validate(DraftMap))


class _Format(NamedTuple):
    default: Path
    read: Callable[[TomlFile], SignalMap]
    surveyor: Callable[[TomlFile], Surveyor]
    key: str
    """What every point has."""


_FORMATS: Mapping[Protocol, _Format] = {
    "modbus": _Format(DEFAULT_MAP, lambda file: file.validate(LineMap), _survey_registers, "address"),
    "iec61850": _Format(DEFAULT_OBJECTS, _objects, _survey_objects, "object"),
}


def _file(path: Path | None, protocol: Protocol) -> TomlFile:
    file = TomlFile(path or _FORMATS[protocol].default)
    points = file.data.get("points")
    for other, form in _FORMATS.items():
        found = points.values() if isinstance(points, dict) else ()
        if other != protocol and found and all(isinstance(each, dict) and form.key in each for each in found):
            raise InputError(
                msg(
                    "{path}: this is a map for {other}. Give --protocol {other}, "
                    'or protocol = "{other}" in a scenario.',
                    path=path,
                    other=other,
                )
            )
    return file


def load_map(
    path: Path | None = None, protocol: Protocol = "modbus", *, balancing: bool = False
) -> SignalMap:
    """The default map has LFC, frequency and state of charge only with `balancing`.

    A device refuses a read of what it lacks, and most have no use for these.
    """
    whole = _FORMATS[protocol].read(_file(path, protocol))
    return whole if path or balancing else whole.only(whole.points.keys() - BALANCING)


def load_draft(path: Path | None, protocol: Protocol) -> Draft:
    file, unfit = _file(path, protocol), ""
    if path is None:
        file.data["points"] = {
            name: each for name, each in file.data["points"].items() if name not in BALANCING
        }
    survey = _FORMATS[protocol].surveyor(file)
    if "breaker_closed" not in file.data["points"]:
        try:
            _FORMATS[protocol].read(file)
        except InputError as error:
            unfit = message_of(error)
    return Draft(file.data["points"], survey, unfit)


async def fitted(
    default: SignalMap, routes: Sequence[Address], security: ClientSecurity | None, timeout_seconds: float
) -> tuple[SignalMap, str]:
    """A default map without what a real plant lacks, and a clause that says what that is, if anything."""
    for address in routes:
        with suppress(RequestFailed), closing(default.client(address, security, timeout_seconds)) as client:
            line_map = await default.fitted_to(client)
            lacking = [name for name in default.points if name not in line_map.points]
            note = msg(
                "the plant lacks these points of the default map, so they are left out: {points}",
                points=listed(lacking),
            )
            return line_map, note if lacking else ""
    return default, ""
