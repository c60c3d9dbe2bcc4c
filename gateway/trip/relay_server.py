"""The relay with its sockets. It hands its facts over in batches, and never waits for a disk."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Coroutine, Hashable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.facts import Reading
from gateway.journal import Fact
from gateway.modbus import Address, ModbusServer
from gateway.points import centre_security
from gateway.trip.attempt import Attempt
from gateway.trip.detector_link import DetectorLink, detectors_only
from gateway.trip.facts import PlantOrdered
from gateway.trip.messages import Signal, Status
from gateway.trip.plant_link import PlantLink, Stopwatch
from gateway.trip.relay import Note, Relay
from gateway.trip.settings import ROUTE_NAMES, RelaySettings
from groundwork.errors import ShireiError
from groundwork.messages import msg

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ARM_SECONDS = 0.02
_HAND_OVER_SECONDS = 0.05
"""By then a trip is over, and making its facts delays nothing."""


class RelaySetup(NamedTuple):
    """All that a relay starts from."""

    settings: RelaySettings
    certs: Path | None
    """None is plain TCP."""
    history: Sequence[Fact]
    detector_certs: Path | None = None
    """Where the detectors are enrolled, if not with the plants."""


class RelayServer:
    """Use with `async with`. Once entered it has read every plant, and listens for detectors."""

    def __init__(self, setup: RelaySetup, clock: Clock, record: Callable[[list[Fact]], None]) -> None:
        self._settings, self._clock, self._record = setup.settings, clock, record
        self._notes: list[Note] = []
        self._tasks: set[asyncio.Task[Any]] = set()
        self._handing_over: asyncio.TimerHandle | None = None
        self._expiring: asyncio.TimerHandle | None = None
        self._arming: asyncio.TimerHandle | None = None
        self._period = timedelta(seconds=self._settings.poll_seconds)
        self._read_in: dict[str, int] = {}
        self._delivering: list[asyncio.Task[None]] = []
        self.signalled = 0.0
        """When the last signal that needed a command came, by `time.perf_counter`."""
        self._relay = Relay(self._settings, setup.history, clock.now(), self._note)
        folder = None if setup.certs is None else CertFolder(setup.certs)
        connections: dict[Hashable, Any] = {}
        self._plants = {
            plant.name: PlantLink(
                plant,
                centre_security(folder, plant.name) if folder else None,
                self._settings.confirm_seconds,
                self._relay,
                clock,
                self._note,
                connections,
            )
            for plant in self._settings.plants
        }
        folder = CertFolder(setup.detector_certs) if setup.detector_certs else folder
        security = detectors_only(folder, self._settings.detectors) if folder else None
        self._detectors = [
            DetectorLink(route, self._settings, clock, self._on_signal, self._note)
            for route in ROUTE_NAMES[: len(self._settings.ports)]
        ]
        self.servers = [
            ModbusServer(link.map, link, security, self._settings.host, port)
            for link, port in zip(self._detectors, self._settings.ports, strict=True)
        ]
        for server in self.servers:
            server.answers_last = True  # the plants hear of a signal before its detector is answered

    @property
    def addresses(self) -> list[Address]:
        return [server.address for server in self.servers]

    async def __aenter__(self) -> Self:
        routes = [(link, route) for link in self._plants.values() for route in link.routes]
        async with contextlib.AsyncExitStack() as undo:
            undo.push_async_exit(self)
            # The plants come first: what they did before a crash must be known before any signal is taken.
            await asyncio.gather(*(self._read(link, route) for link, route in routes))
            for server in self.servers:
                await server.open()
            undo.pop_all()
        for link, route in routes:
            self._spawn(self._each_period(partial(self._read, link, route)))
        self._spawn(self._each_period(self._check_detectors))
        self._hand_over()
        return self

    async def __aexit__(self, *_: object) -> None:
        for server in self.servers:
            server.close()
        for timer in filter(None, (self._expiring, self._arming)):
            timer.cancel()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for link in self._plants.values():
            link.close()
        self._hand_over()

    async def order(self, order: PlantOrdered) -> None:
        """Send a release or a work limit, and return once it is confirmed and its facts are handed over."""
        attempt = self._relay.order(order, self._clock.now())
        await asyncio.wait(self._send([attempt], 0.0), return_when=asyncio.FIRST_COMPLETED)
        self._hand_over()
        if attempt.state != "confirmed":
            plant, cause = attempt.plant, attempt.cause
            if order.action == "release":
                raise ShireiError(msg("{plant}: the release failed: {cause}.", plant=plant, cause=cause))
            raise ShireiError(msg("{plant}: the work limit failed: {cause}.", plant=plant, cause=cause))

    async def finish(self) -> None:
        """Wait until every route is done with the last signal, and hand its facts over."""
        await asyncio.gather(*self._delivering)
        self._hand_over()

    def _on_signal(self, detector: str, signal: Signal, now: datetime, received: float) -> None:
        if attempts := self._relay.signal(detector, signal, now):
            self.signalled, self._delivering = received, self._send(attempts, received)
        elif not signal.kind:
            self._arm_soon()

    def _arm_soon(self) -> None:
        """Once for a whole round of readings: each one outdates the table, and a search holds signals up."""
        if self._arming is None:
            self._arming = asyncio.get_running_loop().call_later(_ARM_SECONDS, self._arm)

    def _arm(self) -> None:
        self._arming = None
        if self._relay.deadline is None:  # a command under way comes first
            self._relay.arm()

    def _send(self, attempts: list[Attempt], received: float) -> list[asyncio.Task[None]]:
        tasks = []
        for attempt in attempts:
            link, watch = self._plants[attempt.plant], Stopwatch(received)
            tasks += [self._spawn(link.deliver(route, attempt, watch)) for route in link.routes]
        # After the tasks' first steps, so that the commands are on the wire before anything else is done.
        asyncio.get_running_loop().call_soon(self._watch_deadline)
        return tasks

    def _watch_deadline(self) -> None:
        if self._expiring is not None:
            self._expiring.cancel()
        if (deadline := self._relay.deadline) is not None and self._tasks:
            # Never longer than a confirmation, since the wall clock may be stepped meanwhile.
            seconds = min((deadline - self._clock.now()).total_seconds(), self._settings.confirm_seconds)
            self._expiring = asyncio.get_running_loop().call_later(max(0.0, seconds), self._expire)

    def _expire(self) -> None:
        self._send(self._relay.expire(self._clock.now()), time.perf_counter())

    async def _each_period(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        # On the clock's own multiples, so that a reading falls on each slot's boundary.
        while True:
            await asyncio.sleep((self._period - (self._clock.now() - _EPOCH) % self._period).total_seconds())
            await work()

    async def _check_detectors(self) -> None:
        for link in self._detectors:
            link.note_silence(self._clock.now())

    async def _read(self, link: PlantLink, route: str) -> None:
        status = await link.read(route)
        now = self._clock.now()
        # A timer may fire a moment early, and both routes bring the same reading.
        period = round((now - _EPOCH) / self._period)
        if status is not None and self._read_in.get(link.name) != period:
            self._read_in[link.name] = period
            self._note_readings(link, status, now)
            self._arm_soon()

    def _note_readings(self, link: PlantLink, status: Status, now: datetime) -> None:
        """Only what was measured: a plain controller may have no meter."""
        reading = partial(Reading, at=now, resource=link.name, link="trip", quantity="output", start=now)
        if "output_kw" in link.end.points:
            self._note(partial(reading, value=Decimal(status.output_kw), unit="kW"))
        if "energy_wh" in link.end.points:
            self._note(partial(reading, value=Decimal(status.energy_wh).scaleb(-3), unit="kWh"))

    def _note(self, note: Note) -> None:
        self._notes.append(note)
        if self._handing_over is None:
            self._handing_over = asyncio.get_running_loop().call_later(_HAND_OVER_SECONDS, self._hand_over)

    def _hand_over(self) -> None:
        if self._handing_over is not None:
            self._handing_over.cancel()
        notes, self._notes, self._handing_over = self._notes, [], None
        if notes:
            self._record([note if isinstance(note, Fact) else note() for note in notes])

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task
