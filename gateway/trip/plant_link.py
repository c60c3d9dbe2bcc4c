"""The routes to one plant controller: every command goes down all of them at once."""

import asyncio
import time
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from gateway.clock import Clock
from gateway.facts import LinkChanged, WireMessage
from gateway.modbus import ClientSecurity, ModbusClient, ModbusError, RegisterMap
from gateway.points import Caller, Refusal, Written
from gateway.trip.attempt import Attempt
from gateway.trip.facts import SignalTimed
from gateway.trip.messages import Action, Command, Status, controller_map, is_plain
from gateway.trip.plain import PlainEnd
from gateway.trip.relay import Note, Relay
from gateway.trip.settings import ROUTE_NAMES, ControlledPlant
from groundwork.messages import message_of, msg

_POLLS = 25
"""How often a plant is read while it has time to confirm."""


@dataclass(slots=True)
class Stopwatch:
    """One attempt's hops, by `time.perf_counter`. Its routes share it."""

    received: float
    sent: float = 0.0
    acknowledged: float = 0.0
    route: str = ""
    noted: bool = False


class FullEnd:
    """Speaks to a controller that has every point of Shirei's map."""

    points: Collection[str] = Status._fields

    async def status(self, client: ModbusClient) -> Status:
        """Raises ValueError for registers that make no status."""
        return Status.of(await client.read(Status._fields))

    async def send(self, client: ModbusClient, command: Command) -> None:
        await client.write(command._asdict())

    def written(self, content: Command | Status) -> Written:
        return content._asdict()


def wire_message(
    register_map: RegisterMap,
    end: FullEnd | PlainEnd,
    plant: str,
    route: str,
    at: datetime,
    content: Command | Status,
    failure: str = "",
) -> WireMessage:
    if isinstance(content, Status):
        name, sequence, kw = "status", content.last_sequence, content.output_kw
        if isinstance(end, PlainEnd):
            summary = msg("breaker closed") if content.breaker_closed else msg("breaker open")
        elif content.breaker_closed:
            summary = msg("sequence {sequence}, breaker closed, {kw:,} kW", sequence=sequence, kw=kw)
        else:
            summary = msg("sequence {sequence}, breaker open, {kw:,} kW", sequence=sequence, kw=kw)
    else:
        name = next((action.name.lower() for action in Action if action == content.action), "command")
        if failure:
            summary = msg("sequence {sequence}, {failure}", sequence=content.sequence, failure=failure)
        else:
            summary = msg("sequence {sequence}, acknowledged", sequence=content.sequence)
    return WireMessage(
        at=at,
        resource=plant,
        link="trip",
        direction="in" if isinstance(content, Status) else "out",
        name=name,
        summary=summary,
        channel=route,
        body=register_map.describe(end.written(content)).encode(),
    )


class PlantLink:
    def __init__(
        self,
        plant: ControlledPlant,
        security: ClientSecurity | None,
        timeout_seconds: float,
        relay: Relay,
        clock: Clock,
        note: Callable[[Note], None],
        connections: dict[Hashable, Any],
    ) -> None:
        self.name = plant.name
        self._map = controller_map(plant.register_map)
        record = relay.plants[plant.name].record
        self.end = (
            PlainEnd(self._map, clock, plant.rated_kw, None if record.lost else record.latched)
            if is_plain(self._map)
            else FullEnd()
        )
        # On a shared connection a trip waits for other plants' polls, so the map must ask for that.
        caller = Caller(connections=connections if self._map.share_connection else None)
        self.routes = {
            route: ModbusClient(self._map, address, security, timeout_seconds, caller)
            for route, address in zip(ROUTE_NAMES, plant.routes, strict=False)
        }
        self._relay, self._clock, self._note = relay, clock, note
        self._up: dict[str, bool] = {}
        self._last_state: tuple[int, ...] = ()

    def close(self) -> None:
        for client in self.routes.values():
            client.close()

    async def read(self, route: str) -> Status | None:
        asked_at = self._clock.now()
        try:
            status = await self.end.status(self.routes[route])
        except (ModbusError, ValueError) as error:
            self._set_up(route, False, message_of(error))
            return None
        now = self._clock.now()
        self._set_up(route, True)
        # Output and energy go to the journal as readings. The registers go there when the rest changes.
        state = (status.last_sequence, status.latch, status.breaker_closed, status.work_limit_kw)
        if state != self._last_state:
            self._last_state = state
            self._note(partial(wire_message, self._map, self.end, self.name, route, now, status))
        self._relay.observe(self.name, status, asked_at, now)
        return status

    async def deliver(self, route: str, attempt: Attempt, watch: Stopwatch) -> None:
        """Send the command on one route, and read the plant until it confirms or its time is up."""
        written = False
        while True:
            written = written or await self._write(route, attempt, watch)
            # Without an acknowledgement the command may still have arrived, here or by the other route.
            if attempt.pending:
                await self.read(route)
            if not attempt.pending:
                break
            await asyncio.sleep(max((attempt.deadline - self._clock.now()).total_seconds() / _POLLS, 0.01))
            if not attempt.pending:
                break
        if attempt.state == "confirmed" and attempt.overload and watch.route and not watch.noted:
            watch.noted = True
            self._note(partial(self._timed, attempt, watch, time.perf_counter()))

    async def _write(self, route: str, attempt: Attempt, watch: Stopwatch) -> bool:
        """False if it is worth sending again: the sequence number makes a second copy harmless."""
        watch.sent = watch.sent or time.perf_counter()
        sent_at, refusal = self._clock.now(), ""
        try:
            await self.end.send(self.routes[route], attempt.command)
        except Refusal as error:
            refusal = attempt.refusal = message_of(error)
        except ModbusError as error:
            self._set_up(route, False, message_of(error))
            return False
        if not (refusal or watch.route):
            watch.acknowledged, watch.route = time.perf_counter(), route
        self._note(
            partial(wire_message, self._map, self.end, self.name, route, sent_at, attempt.command, refusal)
        )
        return True

    def _set_up(self, route: str, up: bool, reason: str = "") -> None:
        if self._up.get(route) == up:
            return
        was_reachable = any(self._up.values())
        self._up[route] = up
        changed = partial(LinkChanged, at=self._clock.now(), resource=self.name, link="trip", reason=reason)
        self._note(changed(up=up, route=route))
        if any(self._up.values()) != was_reachable:
            self._relay.set_reachable(self.name, up)
            self._note(changed(up=up))

    def _timed(self, attempt: Attempt, watch: Stopwatch, confirmed: float) -> SignalTimed:
        overload = attempt.overload
        assert overload is not None
        assert attempt.confirmed_at is not None
        return SignalTimed(
            at=attempt.confirmed_at,
            resource=self.name,
            sequence=attempt.command.sequence,
            detected_at=overload.detected_at,
            test=overload.test,
            route=watch.route,
            to_gateway_ms=round((overload.received_at - overload.detected_at).total_seconds() * 1000, 3),
            in_gateway_ms=round((watch.sent - watch.received) * 1000, 3),
            to_acknowledgement_ms=round((watch.acknowledged - watch.sent) * 1000, 3),
            to_confirmation_ms=round((confirmed - watch.acknowledged) * 1000, 3),
        )
