"""One accepted TLS connection, between a plain socket and an HTTP protocol.

asyncio's own TLS layer keeps a 256 KiB buffer for each connection, which is 1.3 GB for 5,000 VENs. It also
says nothing of a failed handshake, to us or to the peer, and lets a request dribble in for ever.
"""

import asyncio
import contextlib
import ssl
from collections.abc import Iterable
from typing import Any, Protocol, cast

from certs.failures import TlsFailure, explain
from gateway.openadr.profile import Limits
from groundwork.messages import msg

_RECORD_BYTES = 16384
_PIECE_BYTES = 1536
"""OpenSSL's memory buffers never shrink, and every VEN has two, so they are given a little at a time."""


class Owner(Protocol):
    context: ssl.SSLContext
    limits: Limits

    def accepted(self, connection: "Connection") -> bool: ...
    def secured(self, connection: "Connection") -> asyncio.Protocol: ...
    def refused(self, connection: "Connection", failure: TlsFailure) -> None: ...
    def lost(self, connection: "Connection") -> None: ...


class Connection(asyncio.Protocol, asyncio.Transport):
    """The socket's protocol, and the HTTP protocol's transport."""

    def __init__(self, owner: Owner) -> None:
        self.certificate = b""
        """The peer's, as DER, once the handshake is done."""
        self.address = ""
        self.serving = False
        """A request has come whole and is being served, so any delay is ours."""
        self._owner = owner
        self._loop = asyncio.get_running_loop()
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = owner.context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._http: asyncio.Protocol | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._heard = False
        self._idle_since = self._loop.time()
        self._awaited_since: float | None = self._idle_since

    def rest(self) -> None:
        """Nothing is owed by either end."""
        self.serving, self._awaited_since, self._idle_since = False, None, self._loop.time()

    def report(self, failure: TlsFailure) -> None:
        self._owner.refused(self, failure)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self.address = (transport.get_extra_info("peername") or ("",))[0]
        if self._owner.accepted(self):
            self._check_deadline()

    def data_received(self, data: bytes) -> None:
        self._heard = True
        self._await_the_rest()
        try:
            for first in range(0, len(data), _PIECE_BYTES):
                self._incoming.write(data[first : first + _PIECE_BYTES])
                self._decrypt()
        except ssl.SSLError as error:
            if not isinstance(error, ssl.SSLZeroReturnError) or self._http is None:
                self.report(explain(error))
            self._flush()  # the alert tells the peer why
            self._socket.close()
        else:
            self._flush()

    def _await_the_rest(self) -> None:
        if self._awaited_since is None:
            self._awaited_since = self._loop.time()

    def _decrypt(self) -> None:
        try:
            if self._http is None:
                self._tls.do_handshake()
                self.certificate = self._tls.getpeercert(binary_form=True) or b""
                self.rest()
                self._http = self._owner.secured(self)
                self._http.connection_made(self)
            while (self._incoming.pending or self._tls.pending()) and not self._socket.is_closing():
                if plain := self._tls.read(_RECORD_BYTES):
                    self._await_the_rest()  # a request may come in one piece with the handshake's end
                    self._http.data_received(plain)
                else:
                    self.close()
        except ssl.SSLWantReadError:
            pass

    def eof_received(self) -> None:
        if self._http is None and self._heard:
            self.report(explain(ConnectionResetError()))

    def connection_lost(self, error: Exception | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._owner.lost(self)
        if self._http is not None:
            self._http.connection_lost(error)
        self._http = self._timer = None

    def pause_writing(self) -> None:
        if self._http is not None:
            self._http.pause_writing()

    def resume_writing(self) -> None:
        if self._http is not None:
            self._http.resume_writing()

    def _check_deadline(self) -> None:
        # One slow timer that looks at the state costs less than setting a timer for every request.
        limits, now = self._owner.limits, self._loop.time()
        if self.serving:
            left = float(limits.timeout_seconds)
        elif self._awaited_since is None:
            left = self._idle_since + limits.idle_seconds - now
        else:
            left = self._awaited_since + limits.timeout_seconds - now
        if left > 0.01:
            self._timer = self._loop.call_later(min(left, limits.timeout_seconds), self._check_deadline)
        elif self._awaited_since is None:
            self.close()
            self.abort()
        else:
            seconds = limits.timeout_seconds
            reason = (
                msg("The peer did not finish its TLS handshake in {seconds} s.", seconds=seconds)
                if self._http is None
                else msg("The peer did not finish its request in {seconds} s.", seconds=seconds)
            )
            self.report(TlsFailure("other", reason))
            self.abort()

    def _flush(self) -> None:
        if self._outgoing.pending and not self._socket.is_closing():
            self._socket.write(self._outgoing.read())

    def write(self, data: Any) -> None:
        if not self._socket.is_closing():
            records = []
            for first in range(0, len(data), _PIECE_BYTES):
                self._tls.write(data[first : first + _PIECE_BYTES])
                records.append(self._outgoing.read())
            self._socket.write(b"".join(records))

    def writelines(self, pieces: Iterable[Any]) -> None:
        self.write(b"".join(pieces))

    def close(self) -> None:
        if not self._socket.is_closing():
            with contextlib.suppress(ssl.SSLError):  # it wants the peer's goodbye, which is not worth a wait
                self._tls.unwrap()
            self._flush()
            self._socket.close()

    def abort(self) -> None:
        self._socket.abort()

    def is_closing(self) -> bool:
        return self._socket.is_closing()

    def pause_reading(self) -> None:
        self._socket.pause_reading()

    def resume_reading(self) -> None:
        self._socket.resume_reading()

    def get_write_buffer_size(self) -> int:
        return self._socket.get_write_buffer_size()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        if name == "ssl_object":
            return self._tls
        return self._owner.context if name == "sslcontext" else self._socket.get_extra_info(name, default)
