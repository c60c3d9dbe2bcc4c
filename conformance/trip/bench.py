"""The tester's end of the link to a controller: its routes, and the commands that it sends down each."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from certs.folder import CertFolder
from conformance.results import Evidence
from conformance.runner import Run
from conformance.trial import DeviceLost, Inconclusive, NotApplicable
from gateway.journal.fact import to_microseconds
from gateway.modbus import Address, LinkDown, ModbusClient, ModbusError
from gateway.points import centre_security
from gateway.trip.messages import NO_LIMIT, Action, Command, Status, controller_map, is_plain
from gateway.trip.plain import PlainEnd, can_release
from gateway.trip.plant_link import FullEnd, wire_message
from gateway.trip.settings import ROUTE_NAMES
from groundwork.messages import join, listed, message_of, msg, sentence

_ANSWER_SECONDS = 2.0
_RECONNECT_SECONDS = 30.0
_LIFETIME_SECONDS = 60.0


@dataclass(frozen=True, slots=True)
class Target:
    """The controller under test, and the limits that it is held to."""

    name: str
    routes: Sequence[Address]
    certs: Path | None
    """None is plain TCP."""
    register_map: Path | None = None
    emulated: bool = False
    confirm_seconds: float = 0.5
    curtail_to_kw: int | None = None
    curtail_seconds: float = 30.0
    restart_seconds: float = 600.0
    trips: int = 1000


class Bench:
    def __init__(self, run: "Run[Bench]", target: Target) -> None:
        self.run, self.target = run, target
        self.map = controller_map(target.register_map)
        self.plain = is_plain(self.map)
        self.end = PlainEnd(self.map, run.clock, assumed_kw=1) if self.plain else FullEnd()
        self.folder = CertFolder(target.certs) if target.certs else None
        security = centre_security(self.folder, target.name) if self.folder else None
        self.routes = {
            route: ModbusClient(self.map, address, security, run.patience(_ANSWER_SECONDS))
            for route, address in zip(ROUTE_NAMES, target.routes, strict=False)
        }
        self.route = ROUTE_NAMES[0]
        """One that answered lately."""
        self.may_have_latched = False
        self.most_kw = 0
        """The highest output seen, which gives the plant's scale."""
        self.last: Status
        self._unanswered = ""
        self._trip_written = False
        """A plain controller's `trip` may be on though no latch shows, as after a lost answer."""
        self._sequence = self._last_wire = 0
        self._seen_at = run.clock.now()

    @property
    def evidence(self) -> Evidence:
        """The last status read."""
        body = self.run.wire.entries[self._last_wire - 1].message.body
        return Evidence(wire=self._last_wire, excerpt=body.decode())

    def hang_up(self) -> None:
        for client in self.routes.values():
            client.close()

    def need_two_routes(self) -> None:
        if len(self.routes) < 2:
            raise NotApplicable(msg("Only one route was given."))

    def need(self, *points: str) -> None:
        """For a case that a plain controller may lack the means for."""
        if missing := [point for point in points if point not in self.map.points]:
            raise NotApplicable(msg("It needs points that the map lacks: {points}.", points=listed(missing)))

    async def read(self, route: str) -> Status:
        """Raises ModbusError, or ValueError for registers that make no status."""
        status = await self.end.status(self.routes[route])
        same = self._last_wire > 0 and status[:3] == self.last[:3]
        self.last, self.route, self._seen_at = status, route, self.run.clock.now()
        self.most_kw = max(self.most_kw, status.output_kw)
        message = wire_message(self.map, self.end, self.target.name, route, self._seen_at, status)
        self._last_wire = self.run.wire.add(message.model_copy(update={"routine": same}))
        return status

    async def trip_is_on(self) -> bool | None:
        """None unless this is a plain controller whose `trip` holds until a release, and can be read."""
        if isinstance(self.end, PlainEnd) and can_release(self.map):
            return await self.end.trip_is_on(self.routes[self.route])
        return None

    async def status(self, patience_seconds: float = _RECONNECT_SECONDS) -> Status:
        """By whichever route answers."""
        give_up = self.run.clock.now() + timedelta(seconds=self.run.patience(patience_seconds))
        while True:
            causes = []
            for route in sorted(self.routes, key=lambda name: name != self.route):
                try:
                    return await self.read(route)
                except (ModbusError, ValueError) as error:
                    causes.append(msg("route {route}: {error}", route=route, error=error))
            if self.run.clock.now() >= give_up:
                raise DeviceLost(msg("The controller gives no status ({causes}).", causes=join("; ", causes)))
            await asyncio.sleep(1)

    async def wait_for(
        self, wanted: Callable[[Status], object], seconds: float, precision: float = 0.1
    ) -> float | None:
        """The seconds until a status was as wanted, late by `precision` of them; None if none was in time."""
        began = self.run.clock.now()
        while True:
            status = await self.status()
            elapsed = (self.run.clock.now() - began).total_seconds()
            if wanted(status):
                return elapsed
            if elapsed >= seconds:
                return None
            await asyncio.sleep(min(1.0, max(0.005, min(elapsed * precision, seconds - elapsed))))

    async def after_a_while(self) -> Status:
        """The status once a controller that was going to act has had time to."""
        await asyncio.sleep(2 * self.target.confirm_seconds)
        return await self.status()

    def command(self, action: int, limit_kw: int = NO_LIMIT, lifetime: float = _LIFETIME_SECONDS) -> Command:
        """A new command, which expires `lifetime` seconds from now."""
        now = self.run.clock.now()
        self._sequence = max(self._sequence, self.last.last_sequence) + 1
        expires_ms = self.last.clock_ms + round(((now - self._seen_at).total_seconds() + lifetime) * 1000)
        limit_kw = 0 if action == Action.TRIP else limit_kw
        return Command(self._sequence, action, limit_kw, max(0, expires_ms), to_microseconds(now))

    async def send(self, command: Command, route: str | None = None) -> str:
        """Empty if the command was acknowledged, or else why not."""
        route, failure, now = route or self.route, "", self.run.clock.now()
        self.may_have_latched |= command.action != Action.TEST
        self._trip_written |= self.plain and command.action == Action.TRIP
        self._unanswered = ""
        try:
            await self.end.send(self.routes[route], command)
            self._trip_written &= command.action != Action.RELEASE
        except LinkDown as error:
            failure = self._unanswered = message_of(error)
        except ModbusError as error:
            failure = message_of(error)
        self.run.wire.add(wire_message(self.map, self.end, self.target.name, route, now, command, failure))
        return failure

    def need_answer(self) -> None:
        """That nothing happened proves nothing, unless the last command is known to have arrived."""
        if self._unanswered:
            raise Inconclusive(
                msg("The command got no answer, so it may not have arrived: {cause}.", cause=self._unanswered)
            )

    async def free(self) -> bool:
        """Undo whatever the tester did to the plant. True once it has no latch and no work limit."""
        status = await self.status()
        if self.may_have_latched and (status.latch or self._trip_written):
            await self.send(self.command(Action.RELEASE))
        if self.may_have_latched and status.work_limit_kw != NO_LIMIT:
            await self.send(self.command(Action.WORK_LIMIT))
        seconds = self.run.patience(_ANSWER_SECONDS)
        return (
            await self.wait_for(lambda now: not now.latch and now.work_limit_kw == NO_LIMIT, seconds)
            is not None
        )

    async def running(self, above_kw: int = -1) -> Status:
        """The plant free and on line, as a case that acts on it needs it."""
        if not await self.free():
            raise Inconclusive(msg("The controller is latched, and stays so."))
        seconds = self.run.patience(self.target.restart_seconds)
        if (
            await self.wait_for(lambda now: now.breaker_closed and max(0, now.output_kw) > above_kw, seconds)
            is None
        ):
            if above_kw >= 0:
                late = msg(
                    "The plant was not on line above {kw:,} kW within {seconds:g} s.",
                    kw=above_kw,
                    seconds=seconds,
                )
            else:
                late = msg("The plant was not on line within {seconds:g} s.", seconds=seconds)
            raise Inconclusive(late + " " + msg("--restart-seconds gives it longer."))
        return self.last

    async def tripped(self) -> tuple[Status, Command]:
        """Trip the plant, for a case about what comes after. Gives the status before, and the command."""
        before = await self.running()
        failure = await self.send(command := self.command(Action.TRIP))
        seconds = self.run.patience(_ANSWER_SECONDS) + self.target.confirm_seconds
        if await self.wait_for(lambda now: now.latch and not now.breaker_closed, seconds) is None:
            why = [sentence(failure)] if failure else []
            raise Inconclusive(join(" ", [msg("The plant did not trip: see trip.opens."), *why]))
        return before, command

    async def restart(self) -> Status:
        await self.run.operate("restart-controller", msg("restart the controller"))
        self.hang_up()
        return await self.status(self.target.restart_seconds)

    async def _has_let_go(self) -> bool:
        """A plain controller's latch is the tester's own, so only its registers can tell."""
        if not self.plain:
            return True
        closed, still_on = (await self.after_a_while()).breaker_closed, await self.trip_is_on()
        return not self._trip_written and (bool(closed) if still_on is None else not still_on)

    async def leave(self) -> None:
        freed = False
        with contextlib.suppress(DeviceLost):
            freed = not self.may_have_latched or (await self.free() and await self._has_let_go())
        if not freed:
            self.run.say(
                msg("{name} may still be tripped or limited. Release it at the plant.", name=self.target.name)
            )
        self.hang_up()
