"""A Modbus server of named values."""

import asyncio
import logging
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self, cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu import bit_message as bit_pdu
from pymodbus.pdu import register_message as pdu

from certs.tls import peer_certificate
from gateway.modbus.changes import Encoder
from gateway.modbus.errors import Refused
from gateway.modbus.frames import Frame, Frames
from gateway.modbus.point import BIT_TABLES, Table, UnlistedCode
from gateway.modbus.registers import RegisterMap, Span
from gateway.points import Address, LinkDown, Peer, Points, ServerSecurity
from gateway.points.listening import listen
from groundwork.errors import ShireiError
from groundwork.messages import join, message_of

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 32


class _Function(NamedTuple):
    table: Table
    request: type[ModbusPDU]
    answer: type[ModbusPDU]
    writes: bool = False


_FUNCTIONS = {
    1: _Function("coil", bit_pdu.ReadCoilsRequest, bit_pdu.ReadCoilsResponse),
    2: _Function("discrete", bit_pdu.ReadDiscreteInputsRequest, bit_pdu.ReadDiscreteInputsResponse),
    3: _Function("holding", pdu.ReadHoldingRegistersRequest, pdu.ReadHoldingRegistersResponse),
    4: _Function("input", pdu.ReadInputRegistersRequest, pdu.ReadInputRegistersResponse),
    5: _Function("coil", bit_pdu.WriteSingleCoilRequest, bit_pdu.WriteSingleCoilResponse, True),
    6: _Function("holding", pdu.WriteSingleRegisterRequest, pdu.WriteSingleRegisterResponse, True),
    15: _Function("coil", bit_pdu.WriteMultipleCoilsRequest, bit_pdu.WriteMultipleCoilsResponse, True),
    16: _Function("holding", pdu.WriteMultipleRegistersRequest, pdu.WriteMultipleRegistersResponse, True),
}


class ModbusServer:
    """One route. Use as `async with ModbusServer(...) as server`; several may share one `Points`.

    `security` has no default, so that plain TCP is always asked for, with None.
    """

    def __init__(
        self,
        register_map: RegisterMap,
        registers: Points,
        security: ServerSecurity | None,
        host: str = "127.0.0.1",
        port: int = 0,
    ) -> None:
        self.address = Address(host, port)
        """With the real port, once it listens."""
        self.answers_last = False
        """An answer waits for the tasks that its request started to take their first step."""
        self.silent = False
        """An emulated fault: requests vanish, as on a cut cable."""
        self.mute = False
        """An emulated fault: requests are carried out, and their answers vanish."""
        self.delay_seconds = 0.0
        """An emulated fault: each request takes this long to arrive."""
        self._map, self._registers, self._security = register_map, registers, security
        self._span_at = lru_cache(maxsize=64)(register_map.span_at)
        self._encoder = lru_cache(maxsize=64)(self._new_encoder)
        self._tables = {"holding", "input", *(point.table for point in register_map.points.values())}
        self._words: dict[tuple[int, int], int] = {}
        self._connections: list[_Connection] = []
        self._listener: asyncio.Server | None = None

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def open(self) -> None:
        """Listen; after `close`, on the same port again."""
        self._listener, self.address = await listen(lambda: _Connection(self), self.address, self._security)

    def close(self) -> None:
        """Stop listening, and drop every connection."""
        if self._listener is not None:
            self._listener.close()
            self._listener = None
        for connection in tuple(self._connections):
            connection.transport.abort()

    def _answer(self, frame: Frame, peer: Peer) -> ModbusPDU | bytes:
        try:
            return self._carry_out(frame, peer)
        except Refused as refusal:
            return ExceptionResponse(frame.function, refusal.code)
        except ShireiError as error:
            log.warning(join(": ", [str(self.address), message_of(error)]))
            return ExceptionResponse(frame.function, ExcCodes.DEVICE_FAILURE)

    def _carry_out(self, frame: Frame, peer: Peer) -> ModbusPDU | bytes:
        # 0 and 255 are how Modbus/TCP addresses a device that is not behind a gateway.
        direct = frame.unit_id in (0, 255) and frame.unit_id not in self._map.unit_ids
        unit_id = self._map.unit_id if direct else frame.unit_id
        if unit_id not in self._map.unit_ids:
            raise Refused(ExcCodes.GATEWAY_NO_RESPONSE)
        function = _FUNCTIONS.get(frame.function)
        # Modbus/TCP Security answers a request beyond the peer's role with "illegal function".
        if function is None or function.table not in self._tables or (function.writes and not peer.may_write):
            raise Refused(ExcCodes.ILLEGAL_FUNCTION)
        request, bits = _decode(frame.function, frame.data), function.table in BIT_TABLES
        if not function.writes:
            encoder = self._encoder(unit_id, frame.function, request.address, request.count)
            words = encoder.encode(self._registers.read())
            if bits:
                return function.answer(bits=list(map(bool, words)))
            return struct.pack(f">BB{len(words)}H", frame.function, 2 * len(words), *words)
        words = list(map(int, request.bits if bits else request.registers))
        if frame.function == 6 and self._map.write_function == 6:
            self._write_word(unit_id, function, request.address, words[0], peer)
        else:
            self._write(self._span(unit_id, function, request.address, request.count), words, peer)
        return function.answer(
            address=request.address, count=request.count, bits=request.bits, registers=request.registers
        )

    def _write_word(self, unit_id: int, function: _Function, address: int, word: int, peer: Peer) -> None:
        """A device that has only function 6 takes a longer value when its last register is written."""
        for coder in self._map.coders.values():
            places = range(coder.address, coder.address + coder.size)
            if (coder.unit_id, coder.point.table) == (unit_id, function.table) and address in places:
                span = self._span(unit_id, function, coder.address, coder.size)
                self._words[unit_id, address] = word
                if address == places[-1]:
                    self._write(span, [self._words.get((unit_id, place), 0) for place in places], peer)
                return
        raise Refused(ExcCodes.ILLEGAL_ADDRESS)

    def _write(self, span: Span, words: Sequence[int], peer: Peer) -> None:
        try:
            values = span.decode(words)
        except UnlistedCode:
            raise Refused(ExcCodes.ILLEGAL_VALUE) from None
        if not all(value.is_finite() for value in values.values()):
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        self._registers.write(values, peer)

    def _new_encoder(self, unit_id: int, function: int, address: int, count: int) -> Encoder:
        return Encoder(self._span(unit_id, _FUNCTIONS[function], address, count))

    def _span(self, unit_id: int, function: _Function, address: int, count: int) -> Span:
        span = self._span_at(unit_id, function.table, address, count, function.writes)
        if span is None:
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        return span


@lru_cache(64)  # nearly every request is the same read
def _decode(function: int, data: bytes) -> ModbusPDU:
    request = _FUNCTIONS[function].request()
    request.count = 1  # which functions 5 and 6 do not carry
    try:
        request.x_decode(data)
        # pymodbus decodes leniently; a request is well formed if it encodes to the same bytes.
        complete = function != 16 or len(request.registers) == request.count
        if request.count and complete and request.x_encode() == data:
            return request
    except (struct.error, ValueError, IndexError):
        pass
    raise Refused(ExcCodes.ILLEGAL_VALUE)


class _Connection(asyncio.Protocol):
    def __init__(self, server: ModbusServer) -> None:
        self._server = server
        self._frames = Frames(serving=True, framing=server._map.framing)
        self._peer: Peer | None = None
        self._loop = asyncio.get_running_loop()
        self._last_heard = self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        server = self._server
        if server._security is None:
            self._peer = Peer("", may_write=True)
        else:
            self._certificate = peer_certificate(transport) or b""
            self._peer = server._security.peer_of(self._certificate)
        if self._peer is None or server._listener is None:
            self.transport.abort()
            return
        server._connections.append(self)
        if len(server._connections) > MOST_CONNECTIONS:
            # Half-open connections must not lock the control centre out, so the idlest makes room, and
            # one that may only read goes before one that may command.
            idlest = min(server._connections, key=_Connection._claim)
            server._connections.remove(idlest)
            idlest.transport.abort()

    def _claim(self) -> tuple[bool, float]:
        return bool(self._peer and self._peer.may_write), self._last_heard

    def connection_lost(self, exc: Exception | None) -> None:
        if self in self._server._connections:
            self._server._connections.remove(self)

    # A peer that does not read its answers is not read from either, which bounds what it can queue.
    def pause_writing(self) -> None:
        self.transport.pause_reading()

    def resume_writing(self) -> None:
        self.transport.resume_reading()

    def data_received(self, data: bytes) -> None:
        self._last_heard = self._loop.time()
        try:
            for frame in self._frames.feed(data):
                if self._server.silent:
                    continue
                if self._server.delay_seconds:
                    self._loop.call_later(self._server.delay_seconds, self._serve, frame)
                else:
                    self._serve(frame)
        except LinkDown:
            self.transport.abort()

    def _serve(self, frame: Frame) -> None:
        if self._peer and (security := self._server._security) and security.asks_again:
            self._peer = security.peer_of(self._certificate)
        if self._peer is None:
            self.transport.abort()
            return
        if self._server._map.framing == "rtu" and frame.unit_id not in self._server._map.unit_ids:
            return  # on a bus it is for another device
        answer = self._server._answer(frame, self._peer)
        if self._server.answers_last:
            self._loop.call_soon(self._send, answer, frame)
        else:
            self._send(answer, frame)

    def _send(self, answer: ModbusPDU | bytes, request: Frame) -> None:
        if not self._server.mute and not self.transport.is_closing():
            self.transport.write(self._frames.build(answer, request.unit_id, request.transaction))
