"""A Modbus client of named values, which bears with the ways of ordinary devices."""

import asyncio
import struct
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from gateway.modbus import advice
from gateway.modbus.changes import Decoder
from gateway.modbus.channel import Channel, Mismatched, TimedOut
from gateway.modbus.errors import Refused, Unanswered
from gateway.modbus.frames import Frame
from gateway.modbus.point import BIT_TABLES, UnlistedCode
from gateway.modbus.registers import RegisterMap, Span
from gateway.modbus.sense import doubt_about
from gateway.points import ALONE, Address, Caller, ClientSecurity, LinkDown, Values, Written
from groundwork.messages import join, message_of, msg

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_FIRST_PAUSE_SECONDS = 0.05
_SOON_SECONDS = 0.5
"""A request that is lost this soon after an answer may have come too fast for the device."""
_CHECKED_READS = 20


def _read_request(table: str, address: int, count: int) -> ModbusPDU:
    return _READS[table](address=address, count=count)


class ModbusClient:
    """One route. It connects when first used, and again after `LinkDown`.

    A request that meets "busy" was not carried out, and goes again for up to one time-out. One that is lost
    goes once more, if the caller has no other route and a second copy can do no harm.

    `security` has no default, so that plain TCP is always asked for, with None.
    """

    def __init__(
        self,
        register_map: RegisterMap,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float = 1.0,
        caller: Caller = ALONE,
    ) -> None:
        self.address = address
        self._map, self._timeout_seconds, self._caller = register_map, timeout_seconds, caller
        self._channel = Channel(address, security, register_map.framing)
        # A certificate stands for one resource, so a TLS connection is never shared.
        if caller.connections is not None and security is None and register_map.share_connection is not False:
            self._channel = caller.connections.setdefault((address, register_map.framing), self._channel)
        self._channel.keep_pauses_of(register_map)
        self._heard: set[int] = set()
        """The units that have ever answered."""
        self._heard_16: set[int] = set()
        """Those that have answered function 16, if only to refuse it."""
        self._other_function: set[tuple[int, str]] = set()
        """The units and tables that take function 6 and not 16, or 15 and not 5."""
        self._unchecked = dict.fromkeys(caller.expected, _CHECKED_READS)
        self._decoders = lru_cache(8)(lambda names: list(map(Decoder, register_map.reads(names))))
        self._read_request = lru_cache(32)(_read_request)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.users.discard(self)
        if not self._channel.users:
            self._channel.drop()

    async def read(self, names: Collection[str]) -> Values:
        """These points' values. Adjacent points come in one request, and so from one instant."""
        values: Values = {}
        for decoder in self._decoders(frozenset(names)):
            words = await self.read_words(span := decoder.span)
            try:
                values |= decoder.decode(words)
            except UnlistedCode as error:
                raise LinkDown(join(": ", [str(self.address), message_of(error)])) from None
            if self._unchecked:
                self._check(span, words)
        return values

    async def read_words(self, span: Span) -> Sequence[int]:
        """The registers as they came, or 0 or 1 for each bit."""
        data = await self._ask(self._read_request(span.table, span.address, span.count), span, repeat=True)
        bits = span.table in BIT_TABLES
        if not data or data[0] >= len(data) or (data[0] != (span.count + 7) // 8 if bits else data[0] % 2):
            raise self._down(msg("its answer was cut short"))
        if bits:
            return [data[1 + place // 8] >> place % 8 & 1 for place in range(span.count)]
        if data[0] != 2 * span.count:
            raise self._down(
                msg("it sent {sent} registers where {asked} were asked", sent=data[0] // 2, asked=span.count)
            )
        return struct.unpack_from(f">{span.count}H", data, 1)

    async def write(self, values: Written) -> None:
        """Write points. Adjacent registers go in one request."""
        repeat = self._map.may_repeat(values)
        # Everything is encoded first, so that a value that does not fit sends nothing.
        for span, words in [(span, span.encode(values)) for span in self._map.spans(values)]:
            if span.table == "coil" or self._map.write_function == 6:
                await self._write_each(span, words, repeat)
            else:
                await self._write_together(span, words, repeat)

    async def _write_together(self, span: Span, words: list[int], repeat: bool) -> None:
        # Between the halves of a longer value the device would act on a number that nobody sent.
        may_split, key = span.count == len(span.coders), (span.unit_id, span.table)
        if not (may_split and key in self._other_function):
            try:
                request = register_message.WriteMultipleRegistersRequest(
                    address=span.address, registers=words
                )
                await self._put(request, span, repeat)
                return
            except Refused as refusal:
                if refusal.code != ExcCodes.ILLEGAL_FUNCTION or not may_split:
                    raise
        await self._write_each(span, words, repeat)
        self._other_function.add(key)

    async def _write_each(self, span: Span, words: list[int], repeat: bool) -> None:
        for address, word in enumerate(words, span.address):
            one = replace(span, address=address, count=1)
            if span.table == "coil":
                await self._write_coil(one, bool(word), repeat)
            else:
                request = register_message.WriteSingleRegisterRequest(address=address, registers=[word])
                await self._put(request, one, repeat)

    async def _write_coil(self, span: Span, on: bool, repeat: bool) -> None:
        key = span.unit_id, span.table
        if key not in self._other_function:
            try:
                single = bit_message.WriteSingleCoilRequest(address=span.address, bits=[on])
                await self._put(single, span, repeat)
                return
            except Refused as refusal:
                if refusal.code != ExcCodes.ILLEGAL_FUNCTION:
                    raise
        await self._put(bit_message.WriteMultipleCoilsRequest(address=span.address, bits=[on]), span, repeat)
        self._other_function.add(key)

    async def _put(self, request: ModbusPDU, span: Span, repeat: bool) -> None:
        try:
            data = await self._ask(request, span, repeat=repeat)
        except Refused as refusal:
            if refusal.code == ExcCodes.ACKNOWLEDGE:  # it has taken the write, and needs time for it
                return
            raise
        # Some devices confirm function 6 with what they have stored, which may differ from what was sent.
        expected = struct.pack(">HH", span.address, span.count)[: 4 if request.function_code > 6 else 2]
        if len(data) != 4 or not data.startswith(expected):
            raise self._down(msg("it confirmed other registers than were written"))

    async def _ask(self, request: ModbusPDU, span: Span, *, repeat: bool) -> bytes:
        self._channel.users.add(self)
        again = repeat and self._caller.has_no_other_route()
        pause, waited, lesson = _FIRST_PAUSE_SECONDS, 0.0, ""
        while True:
            try:
                frame = await self._channel.ask(request, span.unit_id, self._timeout_seconds, keep=again)
            except LinkDown as error:
                if not (again and isinstance(error, Unanswered)):
                    raise self._failed(error, span, request.function_code) from None
                again, lesson = False, self._lesson_of(error, span)
                self._caller.note("no answer", join(": ", [self._map.place_of(span), message_of(error)]))
                if isinstance(error, TimedOut):
                    continue
            else:
                self._heard.add(span.unit_id)
                if request.function_code == 16:
                    self._heard_16.add(span.unit_id)
                if lesson:
                    self._caller.advise(lesson)
                if frame.function == request.function_code:
                    return frame.data
                refusal = self._refusal(frame, request.function_code, span)
                self._caller.note("exception", message_of(refusal))
                if again and refusal.code == ExcCodes.GATEWAY_NO_RESPONSE:
                    again = False
                elif refusal.code != ExcCodes.DEVICE_BUSY or waited + pause > self._timeout_seconds:
                    raise refusal
            await asyncio.sleep(pause)
            pause, waited = 2 * pause, waited + pause

    def _refusal(self, frame: Frame, function: int, span: Span) -> Refused:
        if frame.function != function | 0x80 or not frame.data:
            raise self._down(
                msg("it answered function {asked} with {answered}", asked=function, answered=frame.function)
            )
        code = frame.data[0]
        hint = advice.on_refusal(self._map, span, function, code)
        return Refused(code, str(self.address), self._map.place_of(span), hint)

    def _lesson_of(self, error: Unanswered, span: Span) -> str:
        """The setting that may have prevented a loss, should the second try work."""
        if not isinstance(error, TimedOut):
            return ""
        if self._channel.just_connected:
            return "" if span.unit_id in self._heard else advice.CONNECT_PAUSE
        return advice.REQUEST_PAUSE if self._channel.rested_seconds < _SOON_SECONDS else ""

    def _failed(self, error: LinkDown, span: Span, function: int) -> LinkDown:
        cause = message_of(error)
        if isinstance(error, TimedOut) and not isinstance(error, Mismatched):
            if span.unit_id not in self._heard:
                hint = advice.on_silence(self._map, span)
            elif function == 16 and span.unit_id not in self._heard_16 and len(span.coders) == 1:
                hint = advice.ONLY_FUNCTION_6
            else:
                hint = self._lesson_of(error, span)
            cause = join("; ", filter(None, [cause, hint]))
        failure = type(error)(join(": ", [str(self.address), cause]))
        failure.undone = not isinstance(error, Unanswered)
        return failure

    def _down(self, cause: str) -> LinkDown:
        self._channel.drop()
        return LinkDown(join(": ", [str(self.address), cause]))

    def _check(self, span: Span, words: Sequence[int]) -> None:
        """A wrong order or scale shows in the first few values, so only those are looked at."""
        for coder in span.coders:
            if coder.name in self._unchecked:
                own = words[coder.address - span.address :][: coder.size]
                doubt = doubt_about(coder, own, self._caller.expected[coder.name])
                self._unchecked[coder.name] -= 1
                if doubt:
                    self._caller.advise(doubt)
                if doubt or not self._unchecked[coder.name]:
                    del self._unchecked[coder.name]
