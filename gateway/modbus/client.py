"""A Modbus/TCP client of named values."""

import asyncio
import struct
from collections.abc import Collection
from typing import Self, cast

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu import register_message as messages

from certs.tls import peer_certificate
from gateway.modbus.errors import Refused
from gateway.modbus.frames import Frame, Frames
from gateway.modbus.registers import RegisterMap, Span
from gateway.points import Address, ClientSecurity, LinkDown, Values, Written
from gateway.points.errors import connection_cause
from groundwork.messages import join, message_of, msg


class ModbusClient:
    """One route. It connects when first used, and again after `LinkDown`; it never repeats a request.

    `security` has no default, so that plain TCP is always asked for, with None.
    """

    def __init__(
        self,
        register_map: RegisterMap,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float = 1.0,
    ) -> None:
        self.address = address
        self._map, self._security, self._timeout_seconds = register_map, security, timeout_seconds
        self._connection: _Connection | None = None
        self._turn = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.drop(msg("the connection was closed"))
            self._connection = None

    async def read(self, names: Collection[str]) -> Values:
        """These points' values. Adjacent points come in one request, and so from one instant."""
        values: Values = {}
        for span in self._map.spans(names):
            holding = span.table == "holding"
            kind = messages.ReadHoldingRegistersRequest if holding else messages.ReadInputRegistersRequest
            data = await self._ask(kind(address=span.address, count=span.count), span)
            if not data or data[0] >= len(data) or data[0] % 2:
                raise self._down(msg("its answer was cut short"))
            if data[0] != 2 * span.count:
                raise self._down(
                    msg(
                        "it sent {sent} registers where {asked} were asked",
                        sent=data[0] // 2,
                        asked=span.count,
                    )
                )
            values |= span.decode(struct.unpack_from(f">{span.count}H", data, 1))
        return values

    async def write(self, values: Written) -> None:
        """Write points, in the order of their addresses. Adjacent points go in one request."""
        # Everything is encoded first, so that a value that does not fit sends nothing.
        for span, words in [(span, span.encode(values)) for span in self._map.spans(values)]:
            request = messages.WriteMultipleRegistersRequest(address=span.address, registers=words)
            if await self._ask(request, span) != struct.pack(">HH", span.address, span.count):
                raise self._down(msg("it confirmed other registers than were written"))

    async def _ask(self, request: ModbusPDU, span: Span) -> bytes:
        async with self._turn:
            try:
                if self._connection is None or self._connection.lost:
                    self._connection = await self._connect()
                # Asked before every request, so that withdrawing a certificate takes effect at once.
                if self._security and (why := self._security.objection_to(self._connection.certificate)):
                    raise LinkDown(why)
                frame = await self._connection.ask(request, self._map.unit_id, self._timeout_seconds)
            except LinkDown as error:
                raise self._down(message_of(error)) from None
        if frame.function == request.function_code | 0x80 and frame.data:
            first, last = span.address, span.address + span.count - 1
            if span.table == "holding":
                registers = msg("holding registers {first} to {last}", first=first, last=last)
            else:
                registers = msg("input registers {first} to {last}", first=first, last=last)
            raise Refused(frame.data[0], str(self.address), registers)
        if frame.function != request.function_code:
            raise self._down(
                msg(
                    "it answered function {asked} with {answered}",
                    asked=request.function_code,
                    answered=frame.function,
                )
            )
        return frame.data

    async def _connect(self) -> "_Connection":
        tls = self._security.context if self._security else None
        try:
            # TCP and TLS need three round trips before the first request.
            async with asyncio.timeout(3 * self._timeout_seconds):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: _Connection(secure=tls is not None), *self.address, ssl=tls
                )
        except TimeoutError:
            raise LinkDown(
                msg("no connection within {seconds:g} s", seconds=3 * self._timeout_seconds)
            ) from None
        except OSError as error:
            raise LinkDown(connection_cause(error, secure=tls is not None)) from None
        return connection

    def _down(self, cause: str) -> LinkDown:
        self.close()
        return LinkDown(join(": ", [str(self.address), cause]))


class _Connection(asyncio.Protocol):
    def __init__(self, *, secure: bool) -> None:
        self.lost = ""
        """Why it can no longer be used."""
        self._secure = secure
        self._frames = Frames(serving=False)
        self._transaction = 0
        self._ever_answered = False
        self._answer: asyncio.Future[Frame] | None = None

    async def ask(self, request: ModbusPDU, unit_id: int, timeout_seconds: float) -> Frame:
        if self.lost:
            raise LinkDown(self.lost)
        loop = asyncio.get_running_loop()
        self._transaction = self._transaction % 65535 + 1
        self._answer = loop.create_future()
        self._transport.write(self._frames.build(request, unit_id, self._transaction))
        timer = loop.call_later(timeout_seconds, self._time_out, timeout_seconds)
        try:
            return await self._answer
        finally:
            timer.cancel()

    def _time_out(self, seconds: float) -> None:
        self.drop(msg("no answer within {seconds:g} s", seconds=seconds))

    def drop(self, cause: str) -> None:
        self.lost = self.lost or cause
        self._transport.abort()
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(LinkDown(self.lost))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.certificate = peer_certificate(transport) or b""

    def connection_lost(self, exc: Exception | None) -> None:
        if self._ever_answered:
            self.drop(msg("it closed the connection"))
        elif self._secure:
            # In TLS 1.3 the client's handshake ends before the server has judged its certificate.
            self.drop(msg("it hung up without answering: it may not accept this certificate"))
        else:
            self.drop(msg("it hung up without answering: it may require TLS"))

    def data_received(self, data: bytes) -> None:
        try:
            for frame in self._frames.feed(data):
                # Any other frame answers a request that its caller gave up on.
                if frame.transaction == self._transaction and self._answer and not self._answer.done():
                    self._ever_answered = True
                    self._answer.set_result(frame)
        except LinkDown as error:
            self.drop(message_of(error))
