"""A plain controller: a trip coil or register, a breaker contact, and perhaps a meter.

It keeps no sequence number, clock or latch that can be read, so the gateway's end keeps them in its place.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from datetime import datetime

from gateway.clock import Clock
from gateway.journal.fact import to_microseconds
from gateway.modbus import ModbusClient, RegisterMap
from gateway.points import LinkDown, Refusal, RequestFailed, Written
from gateway.trip.controller import Memory
from gateway.trip.facts import PlantLatched
from gateway.trip.messages import NO_LIMIT, PLAIN_STATUS, TRIP, Action, Command, Latch, Status
from groundwork.messages import Message, msg

_DOUBT_MS = 60_000
"""A breaker that opens this soon after a trip whose answer was lost is put down to that trip."""


def lost_guarantees(register_map: RegisterMap) -> Iterator[Message]:
    """What Shirei's own map ensures, and this one cannot."""
    yield msg("A trip or a release that the network delivers late, or twice, is carried out.")
    yield msg("Only the gateway keeps the latch, and a crash just after a trip can lose its record.")
    yield msg("A test signal only reads the breaker contact, and does not prove that a trip would work.")
    yield msg("It cannot curtail, or keep to a work limit.")
    if "output_kw" not in register_map.points:
        yield msg("Its output is not known, so rated output is assumed, and a trip may bring less relief.")


def can_release(register_map: RegisterMap) -> bool:
    """A register with no code for off is a one-shot command, and the plant resets itself."""
    codes = register_map.points[TRIP].codes
    return not codes or "off" in codes


class PlainEnd:
    """Stands in for `FullEnd`. One serves all the routes of a controller."""

    def __init__(
        self, register_map: RegisterMap, clock: Clock, assumed_kw: int, latched: PlantLatched | None = None
    ) -> None:
        """`assumed_kw` is the output behind a closed breaker, if there is no meter."""
        self._map, self._clock, self._assumed_kw = register_map, clock, assumed_kw
        self.points = [name for name in PLAIN_STATUS if name in register_map.points]
        self._memory, self._output_kw = Memory(), 0
        self._in_doubt: tuple[Command, int] | None = None
        """A trip that may have arrived, and the output before it."""
        self._open_since_ms: int | None = None
        self._first = latched is None
        if latched is not None:
            self._open_since_ms = _ms(latched.acted_at)
            self._latch(latched.detected_us, self._open_since_ms, latched.shed_kw)

    async def status(self, client: ModbusClient) -> Status:
        asked_ms = _ms(self._clock.now())
        values = await client.read(self.points)
        if not all(value.is_finite() for value in values.values()):
            raise ValueError(msg("its status holds a value that is not a number"))
        closed, first, self._first = bool(values["breaker_closed"]), self._first, False
        if first and not closed and await self.trip_is_on(client) and not self._memory.latch:
            self._latch(0, asked_ms, 0)
        self._follow_breaker(closed, asked_ms)
        self._output_kw = round(values.get("output_kw", self._assumed_kw * closed))
        return Status(
            breaker_closed=closed,
            output_kw=self._output_kw,
            clock_ms=asked_ms,
            energy_wh=round(values.get("energy_wh", 0)),
            **self._memory._asdict(),
        )

    async def trip_is_on(self, client: ModbusClient) -> bool | None:
        """None if it cannot be read back."""
        with contextlib.suppress(RequestFailed):
            return bool((await client.read([TRIP]))[TRIP])
        return None

    async def send(self, client: ModbusClient, command: Command) -> None:
        if command.sequence == self._memory.last_sequence:
            return  # the other route has delivered it
        now_ms, shed_kw = _ms(self._clock.now()), max(0, self._output_kw)
        if command.sequence < self._memory.last_sequence or now_ms > command.expires_ms:
            raise Refusal(msg("it is out of date, so it was not sent"))
        releasing = command.action == Action.RELEASE and command.limit_kw == NO_LIMIT
        if not (releasing or command.action in (Action.TRIP, Action.TEST)):
            raise Refusal(msg("a plain controller cannot keep to a limit"))
        if command.action == Action.TRIP and (not self._in_doubt or self._in_doubt[0] != command):
            self._in_doubt = command, shed_kw
        try:
            # The controller knows of no expiry, so a slow connection must not send a trip late.
            async with asyncio.timeout((command.expires_ms - now_ms) / 1000):
                if command.action == Action.TEST:
                    await client.read(["breaker_closed"])
                else:
                    await client.write(self.written(command))
        except TimeoutError:
            raise LinkDown(msg("it did not answer")) from None
        except Refusal as refusal:
            if refusal.undone:
                self._in_doubt = None
            raise
        self._taken(command)

    def written(self, content: Command | Status) -> Written:
        """The points that carry it, for the wire log."""
        if isinstance(content, Status):
            return {name: int(getattr(content, name)) for name in self.points}
        if content.action == Action.TRIP:
            return {TRIP: 1}
        return {TRIP: 0} if content.action == Action.RELEASE and can_release(self._map) else {}

    def _taken(self, command: Command) -> None:
        if command.sequence <= self._memory.last_sequence:
            return
        if command.action == Action.TRIP and not self._memory.latch:
            shed_kw = self._in_doubt[1] if self._in_doubt else 0
            self._latch(command.detected_us, _ms(self._clock.now()), shed_kw)
        elif command.action == Action.RELEASE:
            self._memory = self._memory._replace(latch=Latch.NONE, curtailed_to_kw=NO_LIMIT, shed_kw=0)
        if command.action != Action.TEST:
            self._in_doubt = None
        self._memory = self._memory._replace(last_sequence=command.sequence)

    def _follow_breaker(self, closed: bool, asked_ms: int) -> None:
        if self._in_doubt and asked_ms > self._in_doubt[0].expires_ms + _DOUBT_MS:
            self._in_doubt = None
        if not closed:
            if self._in_doubt:
                self._taken(self._in_doubt[0])
            if self._open_since_ms is None:
                self._open_since_ms = _ms(self._clock.now())
        # An answer that was asked for before the breaker was seen open is merely old.
        elif self._open_since_ms is not None and asked_ms > self._open_since_ms:
            self._open_since_ms = None
            self._memory = self._memory._replace(latch=Latch.NONE, curtailed_to_kw=NO_LIMIT, shed_kw=0)

    def _latch(self, detected_us: int, at_ms: int, shed_kw: int) -> None:
        self._memory = self._memory._replace(
            latch=Latch.TRIPPED,
            curtailed_to_kw=0,
            shed_kw=shed_kw,
            operations=self._memory.operations + 1,
            latched_ms=at_ms,
            latched_for_us=detected_us,
        )


def _ms(instant: datetime) -> int:
    return to_microseconds(instant) // 1000
