"""Reading every point of a map, and finding out why one makes no sense. Nothing is ever written."""

import contextlib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from pymodbus.constants import ExcCodes

from gateway.modbus.client import ModbusClient
from gateway.modbus.errors import Refused, Unanswered
from gateway.modbus.numbering import as_numbered, from_modicon
from gateway.modbus.point import BIT_TABLES, Coder, Table, UnlistedCode
from gateway.modbus.registers import RegisterMap, Span
from gateway.modbus.sense import makes_sense, other_readings, shown
from gateway.points import Address, Caller, ClientSecurity, Expected, LinkDown, RequestFailed
from gateway.points.probing import Known, Probed, Survey
from groundwork.messages import join, message_of, msg

_PAUSE_SECONDS = 3
_MODICON = 'numbering = "modicon"'
_SIBLINGS: dict[Table, Table] = {
    "holding": "input",
    "input": "holding",
    "coil": "discrete",
    "discrete": "coil",
}
_FLAGS = ("on_line", "otm_in_use", "breaker_closed")


async def survey(
    register_map: RegisterMap,
    address: Address,
    security: ClientSecurity | None,
    timeout_seconds: float,
    known: Known,
) -> Survey:
    """Raises `RequestFailed` if the device cannot be reached at all."""
    notes: list[str] = []
    failures: list[RequestFailed] = []
    heard = False
    caller = Caller(has_no_other_route=lambda: heard, advise=notes.append)
    # The map as it is goes twice, or one lost request would be put down to the next setting that is tried.
    for setting, tried in (("", register_map), ("", register_map), *_other_ways(register_map)):
        async with ModbusClient(tried, address, security, timeout_seconds, caller) as client:
            if failure := await _silence(tried, client):
                failures.append(failure)
                continue
            heard, prober = True, _Prober(tried, client, known)
            if setting:
                notes.append(msg("it answers only with {setting} in the map", setting=setting))
            points = [await prober.point(tried.coders[name]) for name in tried.points]
            too_long = await prober.too_long([point.name for point in points if point.raw])
        return Survey(
            points, list(dict.fromkeys(filter(None, [*notes, too_long]))), not (setting or too_long)
        )
    raise failures[0]


async def _silence(register_map: RegisterMap, client: ModbusClient) -> RequestFailed | None:
    """None if the device says anything at all of the first point that it reports."""
    first = min(
        register_map.coders.values(), key=lambda c: (c.unit_id != register_map.unit_id, c.point.writable)
    )
    try:
        await client.read_words(_span_of(first))
    except Refused as refusal:
        return refusal if refusal.transient and refusal.code != ExcCodes.DEVICE_BUSY else None
    except Unanswered as error:
        return error
    return None


def _other_ways(register_map: RegisterMap) -> Iterator[tuple[str, RegisterMap]]:
    framing = "tcp" if register_map.framing == "rtu" else "rtu"
    ways: dict[str, dict[str, Any]] = {
        f'framing = "{framing}"': {"framing": framing},
        **{f"unit_id = {unit}": {"unit_id": unit} for unit in (1, 255, 0) if unit != register_map.unit_id},
        f"connect_pause_seconds = {_PAUSE_SECONDS}": {"connect_pause_seconds": _PAUSE_SECONDS},
    }
    own = {key: getattr(register_map, key) for key in type(register_map).model_fields}
    for setting, change in ways.items():
        try:
            other = type(register_map)(**own | change)
        except ValueError:  # such as unit 0 in RTU
            continue
        yield setting, other


def _span_of(coder: Coder) -> Span:
    return Span(coder.unit_id, coder.point.table, coder.address, coder.size, (coder,))


class _Prober:
    def __init__(self, register_map: RegisterMap, client: ModbusClient, known: Known) -> None:
        self._map, self._client, self._known = register_map, client, known

    async def point(self, coder: Coder) -> Probed:
        """By itself, so that one refusal hides no other point."""
        unit = coder.place.removesuffix(f"{coder.point.table} {coder.address}")
        number = as_numbered(coder.point.table, coder.address, self._map.numbering)
        found = Probed(coder.name, f"{unit}{coder.point.table} {number}")
        try:
            words = await self._client.read_words(_span_of(coder))
        except Refused as refusal:
            return await self._refused(found, coder, refusal)
        except LinkDown as error:
            return found._replace(hint=message_of(error), ok=False)
        found = found._replace(raw=coder.hex(words))
        try:
            value = coder.from_words(*words)
        except UnlistedCode as error:
            return found._replace(hint=message_of(error), ok=False)
        hint, ok = await self._judge(coder, words, value)
        return found._replace(value=value, hint=hint, ok=ok)

    async def too_long(self, names: Sequence[str]) -> str:
        """Points that can each be read may still be refused together, as a link reads them."""
        for span in self._map.reads([name for name in names if not self._map.points[name].writable]):
            if len(span.coders) > 1:
                try:
                    await self._client.read_words(span)
                except RequestFailed as error:
                    return message_of(error)
        return ""

    async def _refused(self, found: Probed, coder: Coder, refusal: Refused) -> Probed:
        hints: list[str] = [refusal.meaning]
        if refusal.code in (ExcCodes.ILLEGAL_FUNCTION, ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE):
            if elsewhere := await self._elsewhere(coder, self._known.possible(coder.name), zero_too=True):
                hints.append(elsewhere)
            elif coder.point.writable:
                hints.append(msg("it may be one that can only be written"))
                return found._replace(hint=join("; ", hints))
        return found._replace(hint=join("; ", hints), ok=False)

    async def _judge(self, coder: Coder, words: Sequence[int], value: Decimal) -> tuple[str, bool]:
        possible, usual = self._known.possible(coder.name), self._known.usual(coder.name)
        if value in coder.no_values:
            return msg("the device's pattern for no value"), coder.point.writable
        if coder.name in _FLAGS and value not in (0, 1) and possible is None:
            return msg("neither 0 nor 1: give it `codes` or `bit`"), False
        if possible is None or usual is None or (not value and not possible.exact):
            return "", value.is_finite()
        if makes_sense(coder, words, usual):
            return "", True
        if makes_sense(coder, words, possible):
            others = other_readings(coder, words, usual)
            return others and msg("if that is wrong, {others}", others=others), True
        hints = [other_readings(coder, words, usual), await self._elsewhere(coder, usual, zero_too=False)]
        if not any(hints):
            low, high = shown(possible.low), shown(possible.high)
            return msg("not between {low} and {high}", low=low, high=high), False
        return join("; ", filter(None, hints)), False

    async def _elsewhere(self, coder: Coder, expected: Expected | None, *, zero_too: bool) -> str:
        """Manuals count from 0, from 1 or from 40001, and are often unclear about the table."""
        table, address, numbering = coder.point.table, coder.address, self._map.numbering
        places: dict[str, tuple[Table, int]] = {}
        if numbering == "from-0" and (meant := from_modicon(address)) and meant[0] != "coil":
            places[_MODICON] = meant
        for near in (address - 1, address + 1):
            places[f"address = {as_numbered(table, near, numbering)}"] = table, near
        if not coder.point.writable and numbering != "modicon":
            places[f'table = "{_SIBLINGS[table]}"'] = _SIBLINGS[table], address
        for setting, (table, address) in places.items():
            if not 0 <= address <= 65536 - coder.size or (table in BIT_TABLES and coder.size > 1):
                continue
            with contextlib.suppress(RequestFailed, UnlistedCode):
                words = await self._client.read_words(
                    Span(coder.unit_id, table, address, coder.size, (coder,))
                )
                value = coder.from_words(*words)
                # That a Modicon number can be read at all is no coincidence, whatever the scale.
                sensible = expected is None or setting == _MODICON or makes_sense(coder, words, expected)
                if (value or zero_too) and sensible:
                    return msg("{settings} would give {value}", settings=setting, value=shown(value))
        return ""
