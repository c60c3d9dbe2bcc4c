"""Serves an `Ied` over TCP or TLS."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import cast

from gateway.iec61850.ied import Association, Ied
from gateway.iec61850.objects import ObjectMap
from gateway.points import Address, LinkDown, Points, ServerSecurity
from gateway.points.listening import listen, peer_at

MOST_CONNECTIONS = 32
_OPENING_SECONDS = 10.0
# The wall clock can be stepped, so a long wait looks at it again now and then.
_LONGEST_WAIT_SECONDS = 60.0


def servers_of(
    object_map: ObjectMap,
    points: Points,
    security: ServerSecurity | None,
    host: str,
    ports: Sequence[int],
    now: Callable[[], datetime],
) -> list["IedServer"]:
    """A route for each port, all to one IED."""
    if security is not None:
        # libiec61850's client drops a TLS 1.3 connection on which a session ticket comes.
        security.context.num_tickets = 0
    station = _Station(Ied(object_map, points, now()), now)
    return [IedServer(station, security, Address(host, port)) for port in ports]


class _Station:
    """The IED's one timer."""

    def __init__(self, ied: Ied, now: Callable[[], datetime]) -> None:
        self.ied, self.now = ied, now
        self.servers: list[IedServer] = []
        self._timer: asyncio.TimerHandle | None = None
        self._deadline: datetime | None = None

    def settle(self) -> None:
        """After anything has happened: send what is waiting, and set the timer."""
        for server in self.servers:
            for connection in tuple(server.connections):
                connection.flush()
        deadline = self.ied.deadline if self.servers else None
        if deadline != self._deadline:
            if self._timer is not None:
                self._timer.cancel()
            if deadline is not None:
                seconds = min((deadline - self.now()).total_seconds(), _LONGEST_WAIT_SECONDS)
                self._timer = asyncio.get_running_loop().call_later(seconds, self._tick)
            self._deadline = deadline

    def _tick(self) -> None:
        self._deadline = None
        self.ied.tick(self.now())
        self.settle()


class IedServer:
    """One route: a `gateway.points.PointServer`."""

    def __init__(self, station: _Station, security: ServerSecurity | None, address: Address) -> None:
        self.address, self.station, self.security = address, station, security
        self.silent = False
        self.delay_seconds = 0.0
        self.forgets_reports = False
        self.connections: list[_Connection] = []
        self._listener: asyncio.Server | None = None

    async def open(self) -> None:
        self._listener, self.address = await listen(lambda: _Connection(self), self.address, self.security)
        self.station.servers.append(self)
        self.station.settle()

    def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
            self.station.servers.remove(self)
        for connection in tuple(self.connections):
            connection.drop()
        self.station.settle()


class _Connection(asyncio.Protocol):
    def __init__(self, server: IedServer) -> None:
        self._server, self._station = server, server.station
        self._loop = asyncio.get_running_loop()
        self._last_heard = self._loop.time()
        self._paused = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, server = cast(asyncio.Transport, transport), self._server
        peer = peer_at(transport, server.security)
        if peer is None or server not in self._station.servers:
            self._transport.abort()
            return
        self._association = Association(self._station.ied, peer)
        self._opening = self._loop.call_later(_OPENING_SECONDS, self._insist_on_association)
        if len(server.connections) >= MOST_CONNECTIONS:
            # Half-open connections must not lock the control centre out, so the idlest makes room.
            min(server.connections, key=_Connection._claim).drop()
        server.connections.append(self)

    def _claim(self) -> tuple[bool, float]:
        return self._association.context is not None, self._last_heard

    def _insist_on_association(self) -> None:
        if self._association.context is None:
            self.drop()

    def drop(self) -> None:
        self._transport.abort()
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        with contextlib.suppress(ValueError):
            self._server.connections.remove(self)
            self._opening.cancel()
            self._association.close(forget=self._server.forgets_reports)

    # A peer that does not read its answers is not read from either, which bounds what it can queue.
    def pause_writing(self) -> None:
        self._paused = True
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._paused = False
        self._transport.resume_reading()
        self._loop.call_soon(self._station.settle)

    def data_received(self, data: bytes) -> None:
        self._last_heard = self._loop.time()
        if self._server.silent:
            return
        if self._server.delay_seconds:
            self._loop.call_later(self._server.delay_seconds, self._receive, data)
        else:
            self._receive(data)

    def _receive(self, data: bytes) -> None:
        if self in self._server.connections:
            self._association.receive(data)
            self.flush()  # first, since its request may give the others something to report
            self._station.settle()

    def flush(self) -> None:
        try:
            while not (self._paused or self._server.silent or self._transport.is_closing()):
                if not (data := self._association.outgoing(self._station.now())):
                    break
                self._transport.write(data)
        except LinkDown:
            self.drop()
