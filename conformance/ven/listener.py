"""The tester's listener: TLS that a case can change, then HTTP."""

import asyncio
import contextlib
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

from certs.failures import TlsFailure
from certs.folder import CertFolder
from conformance.passive.traffic import Handshake, Http
from conformance.ven.diagnosis import Diagnosis
from conformance.ven.http import Reply, read_body, read_head
from gateway.openadr.errors import HttpRefusal
from gateway.openadr.profile import LinkProfile
from groundwork.errors import InputError, os_cause
from groundwork.messages import msg

Answering = Callable[[Http, bytes, Handshake], tuple[Reply, bytes]]
"""Gives the reply to a request, and its bytes."""

# A VEN that loops without a pause would fill the memory, and in virtual time would stop the clock.
_MOST_REQUESTS_A_SECOND = 100
_HANDSHAKE_SECONDS = 3


class _Switch(ssl.SSLContext):
    """A server takes one context for life. This one hands each connection to the context now in use."""

    choose: Callable[[], ssl.SSLContext]

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self.choose().wrap_bio(*arguments, **options)


class TlsListener:
    def __init__(
        self,
        folder: CertFolder,
        profile: LinkProfile,
        diagnosis: Diagnosis,
        answering: Answering,
        changed: Callable[[], None],
    ) -> None:
        self.usual = profile.tls.apply(folder.server_context(on_refused=self.refused))
        self.context = self.usual
        self.attempts = self.failures = 0
        """Handshakes begun and failed with the present context."""
        self.on_unreadable: Callable[[HttpRefusal, Handshake], None] = lambda *_: None
        self._completed = 0
        self._limit_bytes = profile.limits.message_bytes
        self._diagnosis, self._answering, self._changed = diagnosis, answering, changed
        self._connections: dict[asyncio.Task[Any], asyncio.StreamWriter] = {}
        self._watches: deque[asyncio.TimerHandle] = deque()
        self._second, self._requests = 0.0, 0

    @contextlib.asynccontextmanager
    async def open(self, host: str, port: int) -> AsyncIterator[int]:
        """Listen, and give the port."""
        switch = _Switch(ssl.PROTOCOL_TLS_SERVER)
        switch.choose = self._begin_handshake
        try:
            server = await asyncio.start_server(self._serve, host, port, ssl=switch)
        except (OSError, UnicodeError) as error:
            cause = os_cause(error) if isinstance(error, OSError) else msg("it is not a valid host name")
            raise InputError(
                msg(
                    "Cannot listen on {host}:{port}: {cause}. Check --host and --port.",
                    host=host,
                    port=port,
                    cause=cause,
                )
            ) from None
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            await asyncio.gather(*self._hang_up(), return_exceptions=True)

    def switch_to(self, context: ssl.SSLContext) -> None:
        """Drop every connection, so that the VEN must shake hands with this context."""
        self.context, self.attempts, self.failures, self._completed = context, 0, 0, 0
        self._hang_up()

    def refused(self, failure: TlsFailure) -> None:
        self.failures += 1
        if self.context is self.usual:
            self._diagnosis.handshake_failed(failure)
        self._changed()

    def _hang_up(self) -> list[asyncio.Task[Any]]:
        while self._watches:
            self._watches.pop().cancel()
        for task, writer in self._connections.items():
            writer.transport.abort()
            task.cancel()
        return list(self._connections)

    def _begin_handshake(self) -> ssl.SSLContext:
        self.attempts += 1
        # Many clients hang up without an alert when they refuse a server, and asyncio then says nothing.
        self._watches.append(
            asyncio.get_running_loop().call_later(_HANDSHAKE_SECONDS, self._notice_abandoned, self.attempts)
        )
        self._changed()
        return self.context

    def _notice_abandoned(self, attempt: int) -> None:
        self._watches.popleft()
        if self.context is self.usual and self.failures + self._completed < attempt:
            self._diagnosis.handshake_abandoned()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task, tls = asyncio.current_task(), writer.get_extra_info("ssl_object")
        assert task is not None
        self._connections[task] = writer
        try:
            if tls is not None and tls.context is self.context:
                self._completed += 1
                await self._converse(reader, writer, _handshake(tls))
        except HttpRefusal as refusal:
            self._diagnosis.note(msg("A request was unreadable: {why}", why=refusal))
            self.on_unreadable(refusal, _handshake(tls))
            writer.write(Reply(status=refusal.http_status).on_the_wire(None)[1])
        except (OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            # Python 3.11's stream server logs a cancelled handler as an error.
            writer.transport.abort()
        finally:
            del self._connections[task]
            writer.close()

    async def _converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, handshake: Handshake
    ) -> None:
        while (http := await read_head(reader)).is_request:
            if http.headers.get("expect", "").lower() == "100-continue":
                writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            body = await read_body(reader, http, self._limit_bytes)
            await self._throttle()
            reply, data = self._answering(http, body, handshake)
            if reply.after_seconds:
                await asyncio.sleep(reply.after_seconds)
            if reply.hang_up or writer.is_closing():
                writer.transport.abort()
                return
            writer.write(data)
            await writer.drain()
            if "close" in http.headers.get("connection", "").lower() or http.first_line.endswith("1.0"):
                return

    async def _throttle(self) -> None:
        while (now := asyncio.get_running_loop().time()) < self._second + 1:
            if self._requests < _MOST_REQUESTS_A_SECOND:
                self._requests += 1
                return
            await asyncio.sleep(self._second + 1.001 - now)
        self._second, self._requests = now, 1


def _handshake(tls: ssl.SSLObject) -> Handshake:
    shared = tls.shared_ciphers()
    return Handshake(
        version=tls.version() or "",
        suite=(tls.cipher() or ("",))[0],
        offered=None if shared is None or tls.session_reused else tuple(each[0] for each in shared),
        certificate=tls.getpeercert(binary_form=True) or b"",
    )
