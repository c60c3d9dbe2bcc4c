"""An IEC 61850 client of named values: runs the procedures of an `Association` over TCP or TLS."""

import asyncio
from collections.abc import Callable, Collection
from datetime import datetime
from typing import TypeVar, cast

from certs.tls import peer_certificate
from gateway.iec61850.association import Association, Steps, Wait
from gateway.iec61850.objects import ObjectMap
from gateway.iec61850.operating import Operator
from gateway.iec61850.reading import Reader
from gateway.iec61850.subscription import Subscription
from gateway.points import Address, Caller, ClientSecurity, LinkDown, Refusal, Values, Written
from gateway.points.errors import connection_cause
from groundwork.messages import join, message_of, msg

T = TypeVar("T")
_SUBSCRIBE_AGAIN_SECONDS = 10.0


class IedClient:
    """One route: a `gateway.points.PointClient` that is `Reporting`. It never repeats a request."""

    def __init__(
        self,
        object_map: ObjectMap,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float,
        caller: Caller,
    ) -> None:
        self.address = address
        self.unreported = ""
        self._map, self._security, self._timeout_seconds, self._caller = (
            object_map,
            security,
            timeout_seconds,
            caller,
        )
        self._connection: Connection | None = None
        self._subscription: Subscription | None = None
        self._subscribe_at = 0.0
        self._turn = asyncio.Lock()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.drop(msg("the connection was closed"))
            self._connection = None

    def subscribe(self, names: Collection[str], seconds: float) -> None:
        if self._map.reports:
            self._subscription = Subscription(self._map, names, seconds, self._caller.now)

    async def unsubscribe(self) -> None:
        subscription, self._subscription = self._subscription, None
        if subscription and self._connection and not self._connection.lost:
            await self.run(lambda connection: subscription.end(connection.association))

    def take_reports(self, wanted: Callable[[datetime], bool]) -> list[tuple[datetime, Values]]:
        return self._subscription.take_reports(wanted) if self._subscription else []

    async def read(self, names: Collection[str]) -> Values:
        return await self.run(lambda connection: self._read(connection, names))

    async def write(self, values: Written) -> None:
        await self.run(lambda connection: connection.operator.write(values, self._caller.now()))

    def _read(self, connection: "Connection", names: Collection[str]) -> Steps[Values]:
        values: Values = {}
        if subscription := self._subscription:
            if not subscription.sources and connection.loop.time() >= self._subscribe_at:
                yield from self._subscribe(subscription, connection)
            if subscription.sources:
                reported = yield from subscription.interrogate(connection.association)
                values = {name: value for name, value in reported.items() if name in names}
        if rest := [name for name in names if name not in values]:
            values |= yield from connection.reader.read(rest)
        return values

    def _subscribe(self, subscription: Subscription, connection: "Connection") -> Steps[None]:
        try:
            yield from subscription.begin(connection.association)
            self.unreported = ""
        except Refusal as refusal:
            self._subscribe_at = connection.loop.time() + _SUBSCRIBE_AGAIN_SECONDS
            self.unreported = message_of(refusal)
            self._caller.advise(
                msg(
                    "{address} is read without reports, so a break on it may leave a gap: {cause}. "
                    "Name a free block for each route under reports in the map",
                    address=self.address,
                    cause=self.unreported,
                )
            )

    async def run(self, procedure: Callable[["Connection"], Steps[T]]) -> T:
        async with self._turn:
            began = False
            try:
                if self._connection is None or self._connection.lost:
                    await self._connect()
                assert self._connection is not None
                self._check_certificate(self._connection)
                began = True
                return await self._connection.run(procedure(self._connection), self._timeout_seconds)
            except LinkDown as error:
                self.close()
                down = LinkDown(join(": ", [str(self.address), message_of(error)]))
                down.undone = not began
                raise down from None
            except Refusal as refusal:
                refusal.undone = True
                self._caller.note("refusal", message_of(refusal))
                raise
            except asyncio.CancelledError:
                self.close()  # a procedure that was cut short leaves the association in an unknown state
                raise

    def _check_certificate(self, connection: "Connection") -> None:
        """Before every request, so that withdrawing a certificate takes effect at once."""
        if self._security and (why := self._security.objection_to(connection.certificate)):
            raise LinkDown(why)

    async def _connect(self) -> None:
        tls, seconds = self._security.context if self._security else None, 3 * self._timeout_seconds
        if self._subscription:
            self._subscription.connection_ended()
        self._subscribe_at = 0.0
        try:
            # TCP and TLS need three round trips before the first request.
            async with asyncio.timeout(seconds):
                _, self._connection = await asyncio.get_running_loop().create_connection(
                    lambda: Connection(self._map, secure=tls is not None), *self.address, ssl=tls
                )
        except TimeoutError:
            raise LinkDown(msg("no connection within {seconds:g} s", seconds=seconds)) from None
        except OSError as error:
            raise LinkDown(connection_cause(error, secure=tls is not None)) from None
        self._check_certificate(self._connection)
        await self._connection.run(
            self._connection.association.open(self._map.address), self._timeout_seconds
        )


class Connection(asyncio.Protocol):
    def __init__(self, object_map: ObjectMap, *, secure: bool) -> None:
        self.association = Association()
        self.reader, self.operator = (
            Reader(self.association, object_map),
            Operator(self.association, object_map),
        )
        self.lost = ""
        """Why it can no longer be used."""
        self.loop = asyncio.get_running_loop()
        self._secure = secure
        self._news = asyncio.Event()

    async def run(self, steps: Steps[T], timeout_seconds: float) -> T:
        try:
            while True:
                await self._wait(next(steps), timeout_seconds)
        except StopIteration as finished:
            return cast(T, finished.value)
        finally:
            steps.close()

    async def _wait(self, wait: Wait, timeout_seconds: float) -> None:
        if not self.lost:
            self._transport.write(self.association.frames.take())
        try:
            async with asyncio.timeout(
                timeout_seconds if wait.at_most_seconds is None else wait.at_most_seconds
            ):
                while not wait.done():
                    if self.lost:
                        raise LinkDown(self.lost)
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            if wait.at_most_seconds is None and not wait.done():
                silence = msg("no answer within {seconds:g} s", seconds=timeout_seconds)
                raise LinkDown(join(". ", filter(None, [silence, wait.advice]))) from None

    def drop(self, cause: str) -> None:
        self.lost = self.lost or cause
        self._transport.abort()
        self._news.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.certificate = peer_certificate(transport) or b""

    def connection_lost(self, exc: Exception | None) -> None:
        if self.association.frames.connected:
            self.drop(msg("it closed the connection"))
        elif self._secure:
            # In TLS 1.3 the client's handshake ends before the server has judged its certificate.
            self.drop(
                msg("it hung up without answering: it may not accept this certificate, or not speak MMS")
            )
        else:
            self.drop(msg("it hung up without answering: it may require TLS, or not speak MMS"))

    def data_received(self, data: bytes) -> None:
        try:
            self.association.receive(data)
        except LinkDown as error:
            self.drop(message_of(error))
        self._news.set()
