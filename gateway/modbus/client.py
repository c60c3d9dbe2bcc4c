"""A Modbus/TCP client of named values."""

import asyncio
import os
import ssl
import struct
from collections.abc import Collection
from typing import Self, cast

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu import register_message as messages

from certs.failures import explain
from certs.tls import peer_certificate
from gateway.modbus.address import Address
from gateway.modbus.errors import LinkDown, Refused
from gateway.modbus.frames import Frame, Frames
from gateway.modbus.registers import RegisterMap, Span, Values, Written
from gateway.modbus.security import ClientSecurity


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
            self._connection.drop("the connection was closed")
            self._connection = None

    async def read(self, names: Collection[str]) -> Values:
        """These points' values. Adjacent points come in one request, and so from one instant."""
        values: Values = {}
        for span in self._map.spans(names):
            holding = span.table == "holding"
            kind = messages.ReadHoldingRegistersRequest if holding else messages.ReadInputRegistersRequest
            data = await self._ask(kind(address=span.address, count=span.count), span)
            if not data or data[0] >= len(data) or data[0] % 2:
                raise self._down("its answer was cut short")
            if data[0] != 2 * span.count:
                raise self._down(f"it sent {data[0] // 2} registers where {span.count} were asked")
            values |= span.decode(struct.unpack_from(f">{span.count}H", data, 1))
        return values

    async def write(self, values: Written) -> None:
        """Write points, in the order of their addresses. Adjacent points go in one request."""
        # Everything is encoded first, so that a value that does not fit sends nothing.
        for span, words in [(span, span.encode(values)) for span in self._map.spans(values)]:
            request = messages.WriteMultipleRegistersRequest(address=span.address, registers=words)
            if await self._ask(request, span) != struct.pack(">HH", span.address, span.count):
                raise self._down("it confirmed other registers than were written")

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
                raise self._down(str(error)) from None
        if frame.function == request.function_code | 0x80 and frame.data:
            registers = f"{span.table} registers {span.address} to {span.address + span.count - 1}"
            raise Refused(frame.data[0], f"from {self.address} for {registers}")
        if frame.function != request.function_code:
            raise self._down(f"it answered function {request.function_code} with {frame.function}")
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
            raise LinkDown(f"no connection within {3 * self._timeout_seconds:g} s") from None
        except OSError as error:
            raise LinkDown(_cause(error, secure=tls is not None)) from None
        return connection

    def _down(self, cause: str) -> LinkDown:
        self.close()
        return LinkDown(f"{self.address}: {cause}")


def _cause(error: OSError, *, secure: bool) -> str:
    if secure and isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"TLS failed. {explain(error)}".rstrip(".")
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)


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
        timer = loop.call_later(timeout_seconds, self.drop, f"no answer within {timeout_seconds:g} s")
        try:
            return await self._answer
        finally:
            timer.cancel()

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
            self.drop("it closed the connection")
        elif self._secure:
            # In TLS 1.3 the client's handshake ends before the server has judged its certificate.
            self.drop("it hung up without answering: it may not accept this certificate")
        else:
            self.drop("it hung up without answering: it may require TLS")

    def data_received(self, data: bytes) -> None:
        try:
            for frame in self._frames.feed(data):
                # Any other frame answers a request that its caller gave up on.
                if frame.transaction == self._transaction and self._answer and not self._answer.done():
                    self._ever_answered = True
                    self._answer.set_result(frame)
        except LinkDown as error:
            self.drop(str(error))
