"""An event loop whose time jumps to the next deadline, but only when every party is waiting.

Sockets and TLS are real. A party is not waiting while a callback is ready, a worker thread runs, a
connection is being made, or bytes that one of this loop's sockets sent have not reached another. Counting
those bytes, rather than pausing to see whether any come, makes a run the same on a slow machine as on a
fast one.
"""

import asyncio
import selectors
import socket
import time
from collections.abc import Callable
from typing import Any

from gateway.sockets import Selector
from gateway.virtual_tls import ShortRecords

_Route = tuple[Any, Any]
"""A socket's own address, then its peer's."""

# Bytes that have not arrived after this much real time went to another process, which cannot share the clock.
_PATIENCE_SECONDS = 5.0
# A loop that is never idle must still notice signals, threads and other processes.
_MOST_UNASKED_TURNS = 8
_READ_BYTES = 65536


class _CountedSocket:
    """One end of a TCP connection, which counts what passes through it."""

    def __init__(self, sock: socket.socket, traffic: "_Traffic") -> None:
        self._sock = sock
        self._traffic = traffic
        self.route: _Route = (sock.getsockname()[:2], sock.getpeername()[:2])
        self.peer: _CountedSocket | None = None
        self.sent = self.received = 0
        self.hung_up = self.closed = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sock, name)

    def send(self, data: Any) -> int:
        return self._count_sent(self._sock.send(data))

    def sendmsg(self, buffers: Any) -> int:
        return self._count_sent(self._sock.sendmsg(buffers))

    def recv(self, size: int) -> bytes:
        data = self._sock.recv(min(size, _READ_BYTES))  # asyncio's 256 KiB would be mapped afresh each time
        self._count_received(len(data))
        return data

    def recv_into(self, buffer: Any) -> int:
        size = self._sock.recv_into(buffer)
        self._count_received(size)
        return size

    def shutdown(self, how: int) -> None:
        self._sock.shutdown(how)
        self.hung_up = True
        self._count_sent(0)

    def close(self) -> None:
        self._sock.close()
        self.hung_up = self.closed = True
        self._count_sent(0)

    def _count_received(self, size: int) -> None:
        self.received += size
        if (peer := self.peer) is not None and self.received == peer.sent and not peer.hung_up:
            self._traffic.expecting.discard(self)

    def _count_sent(self, size: int) -> int:
        self.sent += size
        if self.peer is not None:
            self._traffic.expecting.add(self.peer)
        return size


class _Traffic:
    """Knows whether anything is still on its way between this loop's sockets."""

    def __init__(self) -> None:
        self.unpaired: dict[_Route, _CountedSocket] = {}
        self.expecting: set[_CountedSocket] = set()
        self.connecting = 0

    def count(self, sock: Any) -> Any:
        try:
            end = _CountedSocket(sock, self)
        except OSError:  # reset before it was accepted: its other end has gone, so nothing will pair with it
            return sock
        if peer := self.unpaired.pop((end.route[1], end.route[0]), None):
            end.peer, peer.peer = peer, end
            self.expecting.add(end)
        else:
            self.unpaired[end.route] = end
        return end

    def under_way(self, is_reading: Callable[[int], bool]) -> bool:
        if self.connecting or any(not end.closed for end in self.unpaired.values()):
            return True
        for end in list(self.expecting):
            assert end.peer is not None
            if end.closed or (end.received == end.peer.sent and not end.peer.hung_up):
                self.expecting.remove(end)
            elif is_reading(end.fileno()):  # one that has paused reading is waiting, whatever is queued
                return True
        return False

    def give_up(self) -> None:
        self.unpaired.clear()
        self.expecting.clear()


class _JumpingSelector(Selector):
    """Where a selector would sleep until the next deadline, this one moves time there."""

    def __init__(self) -> None:
        super().__init__()
        self.traffic = _Traffic()
        self.working_threads = 0
        self.elapsed_microseconds = self._unasked_turns = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        traffic = self.traffic
        quiet = not (traffic.expecting or traffic.connecting or traffic.unpaired or self.working_threads)
        if timeout == 0 and quiet and self._unasked_turns < _MOST_UNASKED_TURNS:
            self._unasked_turns += 1  # nothing is on its way, so the system need not be asked
            return []
        self._unasked_turns = 0
        if timeout is None or timeout <= 0:
            return super().select(timeout)
        if self.working_threads:
            return super().select(None)
        if not quiet and traffic.under_way(self._is_reading):
            began = time.monotonic()
            ready = super().select(_PATIENCE_SECONDS)
            if not ready and time.monotonic() - began >= _PATIENCE_SECONDS * 0.9:
                traffic.give_up()
            return ready
        ready = super().select(0)
        if not ready:
            self.elapsed_microseconds += max(1, round(timeout * 1e6))
        return ready

    def _is_reading(self, fileno: int) -> bool:
        key = self.get_map().get(fileno)
        return key is not None and bool(key.events & selectors.EVENT_READ)


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)
        # Time is kept in whole microseconds; a deadline that rounds to now is due.
        self._clock_resolution = 5e-7

    @property
    def elapsed_microseconds(self) -> int:
        return self._jumping.elapsed_microseconds

    def time(self) -> float:
        return self._jumping.elapsed_microseconds / 1e6

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        future = super().run_in_executor(executor, func, *args)
        self._jumping.working_threads += 1
        future.add_done_callback(self._thread_finished)
        return future

    def _thread_finished(self, _: asyncio.Future[Any]) -> None:
        self._jumping.working_threads -= 1

    async def shutdown_default_executor(self, *_: Any) -> None:
        # Its time-out is meant in real seconds, and would be jumped to at once.
        await super().shutdown_default_executor()

    async def sock_connect(self, sock: socket.socket, address: Any) -> None:
        self._jumping.traffic.connecting += 1
        try:
            await super().sock_connect(sock, address)
        finally:
            self._jumping.traffic.connecting -= 1

    # asyncio has no public hook on a transport's socket. These two have kept their first argument since 3.4.
    def _make_socket_transport(self, sock: Any, *args: Any, **options: Any) -> Any:
        return super()._make_socket_transport(self._jumping.traffic.count(sock), *args, **options)  # type: ignore[misc]

    def _make_ssl_transport(self, sock: Any, *args: Any, **options: Any) -> Any:
        transport = super()._make_ssl_transport(self._jumping.traffic.count(sock), *args, **options)  # type: ignore[misc]
        transport._ssl_protocol.__class__ = ShortRecords
        return transport
