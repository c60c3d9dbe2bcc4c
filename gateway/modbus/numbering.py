"""The three ways in which devices' manuals number their registers."""

from typing import Any, Literal

from gateway.modbus.point import Table
from groundwork.messages import msg

Numbering = Literal["from-0", "from-1", "modicon"]

_PREFIXES: dict[int, Table] = {0: "coil", 1: "discrete", 3: "input", 4: "holding"}


def from_modicon(number: int) -> tuple[Table, int] | None:
    """The table and the wire address of a number such as 40101, or 400101 with six digits."""
    prefix, rest = divmod(number, 100_000 if number >= 100_000 else 10_000)
    return (_PREFIXES[prefix], rest - 1) if prefix in _PREFIXES and 1 <= rest <= 65536 else None


def as_numbered(table: Table, address: int, numbering: Numbering) -> int:
    if numbering != "modicon":
        return address + (numbering == "from-1")
    prefix = next(digit for digit, each in _PREFIXES.items() if each == table)
    return prefix * (10_000 if address < 9999 else 100_000) + address + 1


def on_the_wire(name: str, point: Any, numbering: Numbering) -> Any:
    """A point as the file gives it, with its address counted from 0. What is malformed is left to `Point`."""
    if not isinstance(point, dict) or "address" not in point:
        return point
    number, table = point["address"], point.get("table")
    if not str(number).isdecimal():
        if numbering == "from-0":
            return point
        raise ValueError(msg("{name}: the address must be a whole number, 1 or more.", name=name))
    number = int(number)
    found = from_modicon(number)
    if numbering == "from-0":
        if found and (number > 65535 or (found[0] == "holding" and table is None and point.get("writable"))):
            raise ValueError(
                msg(
                    '{name}: for an address such as {number}, set numbering = "modicon" at the top of the '
                    "map.",
                    name=name,
                    number=number,
                )
            )
        return point
    if not number:
        raise ValueError(msg("{name}: the address must be a whole number, 1 or more.", name=name))
    if numbering == "from-1" or table == "coil":
        return point | {"address": number - 1}
    if found is None:
        raise ValueError(
            msg(
                "{name}: {number} is not a Modicon number. Those begin at 1 for coils, 10001 for discrete "
                "inputs, 30001 for input registers and 40001 for holding registers.",
                name=name,
                number=number,
            )
        )
    if table not in (None, found[0]):
        raise ValueError(
            msg(
                '{name}: the Modicon number {number} means table = "{table}".',
                name=name,
                number=number,
                table=found[0],
            )
        )
    return point | {"table": found[0], "address": found[1]}
