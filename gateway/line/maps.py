"""Loading the map of a line, in either protocol."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, cast

from gateway.line.protocols import Protocol
from gateway.line.register_map import DraftMap, LineMap
from gateway.line.signals import BALANCING, SignalMap
from gateway.points import Address, ClientSecurity, RequestFailed
from groundwork.config import TomlFile
from groundwork.errors import InputError
from groundwork.messages import listed, message_of, msg

DEFAULT_MAP = Path(__file__).with_name("default-map.toml")
DEFAULT_OBJECTS = Path(__file__).with_name("default-iec61850-map.toml")


def _objects(file: TomlFile) -> SignalMap:
    if find_spec("open61850") is None:
        raise InputError(
            msg(
                "IEC 61850 needs an optional library. In Shirei's folder, run: "
                '{python} -m pip install -e ".[iec61850]"',
                python=sys.executable,
            )
        )
    from gateway.line.object_map import LineObjects

    return file.validate(LineObjects)


class _Format(NamedTuple):
    default: Path
    read: Callable[[TomlFile], SignalMap]
    key: str
    """What every point has."""


_FORMATS: Mapping[Protocol, _Format] = {
    "modbus": _Format(DEFAULT_MAP, lambda file: file.validate(LineMap), "address"),
    "iec61850": _Format(DEFAULT_OBJECTS, _objects, "object"),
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


def load_draft(path: Path | None) -> tuple[DraftMap, str]:
    """A map that may be unfinished, or a trip controller's; and why a line cannot use a line's map."""
    draft = _file(path, "modbus").validate(DraftMap) if path else cast(LineMap, load_map())
    if "breaker_closed" not in draft.points:
        try:
            load_map(path)
        except InputError as error:
            return draft, message_of(error)
    return draft, ""


async def fitted(
    default: SignalMap, routes: Sequence[Address], security: ClientSecurity | None, timeout_seconds: float
) -> tuple[SignalMap, str]:
    """A default map without what a real plant lacks, and a sentence that says what that is, if anything."""
    for address in routes:
        with suppress(RequestFailed), closing(default.client(address, security, timeout_seconds)) as client:
            line_map = await default.fitted_to(client)
            lacking = [name for name in default.points if name not in line_map.points]
            note = msg(
                "The plant lacks these points of the default map, so they are left out: {points}.",
                points=listed(lacking),
            )
            return line_map, note if lacking else ""
    return default, ""
