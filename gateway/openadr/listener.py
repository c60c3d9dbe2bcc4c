"""An HTTPS listener that bounds what peers can hold, and says why it turned one away."""

import asyncio
import errno
import logging
import ssl
from collections.abc import Awaitable, Callable
from typing import Self, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

from certs.failures import TlsFailure
from gateway.openadr import wire
from gateway.openadr.connection import Connection
from gateway.openadr.errors import HttpRefusal
from gateway.openadr.profile import Limits
from gateway.sockets import most_sockets
from groundwork.errors import InputError, os_cause
from groundwork.messages import msg

log = logging.getLogger(__name__)

Handler = Callable[[web.BaseRequest, bytes | HttpRefusal], Awaitable[web.StreamResponse]]
"""Takes a request and its decompressed body, or the reason that the body could not be read."""
OnRefused = Callable[[str, TlsFailure], None]
"""Takes the peer's address, and why it got no further than TLS or HTTP framing."""

_SHUTDOWN_SECONDS = 5.0
_FILES_FOR_OTHER_WORK = 128


def _room_for_connections() -> int:
    """With no file descriptor left, nobody could connect or be evicted, and the other links would fail."""
    files = most_sockets()
    return max(files - _FILES_FOR_OTHER_WORK, files // 2)


class _Http(web.RequestHandler):
    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if not isinstance(exc, HttpProcessingError) or not isinstance(self.transport, Connection):
            return super().handle_error(request, status, exc, message)
        # aiohttp would log a traceback for what is the peer's fault.
        detail = exc.message.strip().partition("\n")[0][:200]
        reason = msg("The peer did not send valid HTTP: {detail!r}.", detail=detail)
        self.transport.report(TlsFailure("other", reason))
        response = web.Response(status=400, text=reason)
        response.force_close()
        return response


class Listener:
    """Use as `async with Listener(...) as listener`; `listener.port` is then the port."""

    def __init__(
        self,
        handler: Handler,
        context: ssl.SSLContext,
        host: str,
        port: int,
        limits: Limits,
        on_refused: OnRefused,
    ) -> None:
        self.context, self.host, self.port, self.limits = context, host, port, limits
        self._handler, self._on_refused = handler, on_refused
        self._most_open = min(limits.connections, _room_for_connections())
        self._open: set[Connection] = set()
        # These are dicts for their order: the oldest goes first.
        self._unproven: dict[Connection, None] = {}
        self._by_certificate: dict[bytes, dict[Connection, None]] = {}

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._http = web.Server(self._serve)
        try:
            self._server = await self._loop.create_server(
                lambda: Connection(self), self.host, self.port, backlog=2048
            )
        except (OSError, OverflowError, UnicodeError) as error:
            cause = os_cause(error) if isinstance(error, OSError) else str(error)
            if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
                cause = msg("the port is in use. Choose another")
            raise InputError(
                msg(
                    "Cannot listen on {host} port {port}: {cause}.",
                    host=self.host,
                    port=self.port,
                    cause=cause,
                )
            ) from None
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        """Finish the requests that are being served, then close every connection."""
        self._server.close()
        self._http.pre_shutdown()
        for connection in list(self._open):
            if not connection.serving:
                connection.close()
        await asyncio.sleep(0)
        await self._http.shutdown(_SHUTDOWN_SECONDS)
        for connection in list(self._open):
            connection.abort()
        await asyncio.sleep(0)

    def accepted(self, connection: Connection) -> bool:
        self._open.add(connection)
        self._unproven[connection] = None
        if len(self._open) > self._most_open:
            # Strangers who never finish a handshake must not keep a VEN out.
            self._evict(
                next(iter(self._unproven)),
                msg("The limit of {limit} connections is reached.", limit=self._most_open),
            )
        return connection in self._open

    def secured(self, connection: Connection) -> asyncio.Protocol:
        self._unproven.pop(connection, None)
        same = self._by_certificate.setdefault(connection.certificate, {})
        same[connection] = None
        if len(same) > (most := self.limits.connections_per_resource):
            self._evict(
                next(iter(same)),
                msg("One certificate has more than {most} connections; its oldest was closed.", most=most),
            )
        return _Http(
            self._http,
            loop=self._loop,
            access_log=None,  # type: ignore[arg-type]  # None is how aiohttp turns it off
            logger=log,
            auto_decompress=False,
            keepalive_timeout=2 * self.limits.idle_seconds,  # the connection keeps its own time
            lingering_time=self.limits.timeout_seconds / 2,
        )

    def refused(self, connection: Connection, failure: TlsFailure) -> None:
        self._on_refused(connection.address, failure)

    def lost(self, connection: Connection) -> None:
        self._open.discard(connection)
        self._unproven.pop(connection, None)
        if (same := self._by_certificate.get(connection.certificate)) is not None:
            same.pop(connection, None)
            if not same:
                del self._by_certificate[connection.certificate]

    def _evict(self, connection: Connection, reason: str) -> None:
        self.lost(connection)
        connection.report(TlsFailure("other", reason))
        connection.abort()

    async def _serve(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = cast(Connection | None, request.transport)
        if connection is None:
            return web.Response(status=400)  # it has gone, and will not see this
        body: bytes | HttpRefusal
        try:
            if request.headers.get("Expect", "").lower() == "100-continue":  # .NET clients wait for this
                connection.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            body = await wire.read_body(request.content, request.headers, self.limits.message_bytes)
        except HttpRefusal as refusal:
            body = refusal
        except (web.RequestPayloadError, HttpProcessingError, OSError):
            connection.report(TlsFailure("other", msg("A request's body was cut short, or badly framed.")))
            return web.Response(status=400)
        connection.serving = True
        try:
            return await self._handler(request, body)
        finally:
            connection.rest()


def peer_certificate(request: web.BaseRequest) -> bytes:
    """The DER certificate of whoever sent a request to a `Listener`; empty if they have gone."""
    return request.transport.certificate if isinstance(request.transport, Connection) else b""
