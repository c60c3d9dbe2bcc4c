"""The way to one address: a connection that is made when needed, and carries one request at a time."""

import asyncio
from typing import cast

from pymodbus.pdu import ModbusPDU

from certs.tls import peer_certificate
from gateway.modbus import advice
from gateway.modbus.errors import Unanswered
from gateway.modbus.frames import Frame, Frames, Framing
from gateway.modbus.registers import RegisterMap
from gateway.points import Address, ClientSecurity, LinkDown
from gateway.points.errors import connection_cause
from groundwork.messages import join, message_of, msg


class TimedOut(Unanswered):
    """Its answer did not come."""


class Mismatched(TimedOut):
    """Another answer came in its place, so the device is not silent."""


class Channel:
    """The clients of several resources may share one, as a device that takes one connection needs."""

    def __init__(self, address: Address, security: ClientSecurity | None, framing: Framing) -> None:
        self.users: set[object] = set()
        self.just_connected = False
        """The last request was the first on its connection."""
        self.rested_seconds = 0.0
        """From the answer before it to the last request."""
        self._address, self._security, self._framing = address, security, framing
        self._connection: _Connection | None = None
        self._turn = asyncio.Lock()
        self._connect_pause = self._request_pause = self._ended_at = self._free_at = 0.0
        self._answer_owed = False

    def keep_pauses_of(self, register_map: RegisterMap) -> None:
        self._connect_pause = max(self._connect_pause, register_map.connect_pause_seconds)
        self._request_pause = max(self._request_pause, register_map.request_pause_seconds)

    def drop(self) -> None:
        if self._connection is not None:
            self._connection.drop(msg("the connection was closed"))
            self._connection = None

    async def ask(self, request: ModbusPDU, unit_id: int, timeout_seconds: float, *, keep: bool) -> Frame:
        """With `keep`, the connection outlasts a time-out, for a second try."""
        async with self._turn:
            loop = asyncio.get_running_loop()
            if self._free_at and (left := self._free_at - loop.time()) > 0:
                await asyncio.sleep(left)
            connection = self._connection
            self.just_connected = connection is None or bool(connection.lost)
            if connection is None or connection.lost:
                connection = self._connection = await self._connect(timeout_seconds)
                if self._connect_pause:
                    await self._settle()
            # Asked before every request, so that withdrawing a certificate takes effect at once.
            if self._security and (why := self._security.objection_to(connection.certificate)):
                self.drop()
                raise LinkDown(why)
            self.rested_seconds, pause = loop.time() - self._ended_at, self._request_pause
            try:
                frame = await connection.ask(request, unit_id, timeout_seconds)
            except (TimedOut, asyncio.CancelledError):
                self._answer_owed = self._framing == "rtu"
                if self._answer_owed or not keep:
                    self.drop()
                raise
            else:
                # An RTU answer does not say which request it is for. This one may have been the late
                # answer to the last, so the other is let by before anything else is asked.
                if self._answer_owed:
                    self._answer_owed, pause = False, max(pause, 2 * timeout_seconds)
                return frame
            finally:
                self._ended_at = loop.time()
                self._free_at = pause and self._ended_at + pause

    async def _settle(self) -> None:
        try:
            await asyncio.sleep(self._connect_pause)
        except asyncio.CancelledError:
            self.drop()  # or the next request would skip the rest of the pause
            raise

    async def _connect(self, timeout_seconds: float) -> "_Connection":
        tls = self._security.context if self._security else None
        try:
            # TCP and TLS need three round trips before the first request.
            async with asyncio.timeout(3 * timeout_seconds):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: _Connection(self._framing, secure=tls is not None), *self._address, ssl=tls
                )
        except TimeoutError:
            raise LinkDown(msg("no connection within {seconds:g} s", seconds=3 * timeout_seconds)) from None
        except OSError as error:
            raise LinkDown(connection_cause(error, secure=tls is not None)) from None
        return connection


class _Connection(asyncio.Protocol):
    def __init__(self, framing: Framing, *, secure: bool) -> None:
        self.lost = ""
        """Why it can no longer be used."""
        self._loop = asyncio.get_running_loop()
        self._secure, self._rtu = secure, framing == "rtu"
        self._frames = Frames(serving=False, framing=framing)
        self._transaction = self._unit_id = 0
        self._ever_answered = False
        self._stray: int | None = None
        """The transaction id of an answer that came while another was awaited."""
        self._answer: asyncio.Future[Frame] | None = None

    async def ask(self, request: ModbusPDU, unit_id: int, timeout_seconds: float) -> Frame:
        if self.lost:
            raise Unanswered(self.lost)
        loop = self._loop
        self._transaction, self._unit_id = self._transaction % 65535 + 1, unit_id
        self._answer, self._stray = loop.create_future(), None
        self._transport.write(self._frames.build(request, unit_id, self._transaction))
        timer = loop.call_later(timeout_seconds, self._time_out, timeout_seconds)
        try:
            return await self._answer
        finally:
            timer.cancel()

    def _time_out(self, seconds: float) -> None:
        cause = msg("no answer within {seconds:g} s", seconds=seconds)
        if self._stray is None:
            self._fail(TimedOut(cause))
        else:
            late = 0 < self._stray < self._transaction
            self._fail(Mismatched(join("; ", [cause, advice.SLOW if late else advice.WRONG_TRANSACTION])))

    def _fail(self, error: LinkDown) -> None:
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(error)

    def drop(self, cause: str) -> None:
        self.lost = self.lost or cause
        self._transport.abort()
        self._fail(Unanswered(self.lost))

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
            self.drop(
                msg("it hung up without answering: it may require TLS, or serve another client already")
            )

    def data_received(self, data: bytes) -> None:
        try:
            for frame in self._frames.feed(data):
                # Any other frame answers a request that its caller gave up on.
                awaited = (
                    frame.unit_id == self._unit_id if self._rtu else frame.transaction == self._transaction
                )
                if awaited and self._answer and not self._answer.done():
                    self._ever_answered = True
                    self._answer.set_result(frame)
                elif not (awaited or self._rtu):
                    self._stray = frame.transaction
        except LinkDown as error:
            self.drop(message_of(error))
