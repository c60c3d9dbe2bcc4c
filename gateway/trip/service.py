"""The gateway's end of the trip link: the relay's server, its journal, and what an operator can do."""

import asyncio
import contextlib
import logging
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Literal, Self

from gateway.clock import Clock
from gateway.facts import LinkChanged, Reading
from gateway.journal import Fact, Journal
from gateway.modbus import Address
from gateway.trip.facts import LATCH_FACTS, PlantOrdered
from gateway.trip.plant_state import LatchRecord
from gateway.trip.process import RelayProcess
from gateway.trip.relay_server import RelayServer, RelaySetup
from gateway.trip.scheme import MOST_KW
from gateway.trip.settings import RelaySettings
from groundwork.errors import InputError, ShireiError
from groundwork.messages import listed, msg

log = logging.getLogger(__name__)

_RESTART_SECONDS = 1.0


@dataclass(slots=True)
class DeviceStatus:
    """A plant or a detector, as the facts so far leave it."""

    route_count: int
    routes: dict[str, LinkChanged] = field(default_factory=dict)
    last_seen: datetime | None = None
    output_kw: Decimal | None = None
    record: LatchRecord = field(default_factory=LatchRecord)

    @property
    def health(self) -> Literal["up", "degraded", "down", "waiting"]:
        if up := sum(route.up for route in self.routes.values()):
            return "up" if up == self.route_count else "degraded"
        return "down" if self.routes else "waiting"

    def apply(self, fact: Fact) -> None:
        if isinstance(fact, Reading) and fact.unit == "kW":
            self.last_seen, self.output_kw = fact.at, fact.value
        elif isinstance(fact, LinkChanged) and fact.route:
            self.routes[fact.route] = fact
        else:
            self.record.apply(fact)


class TripService:
    """Use with `async with`. `certs` of None is plain TCP.

    In real time the relay has a process of its own. In virtual time it must share the one loop.
    """

    def __init__(self, journal: Journal, clock: Clock, settings: RelaySettings, certs: Path | None) -> None:
        self.settings = settings
        self.plants = {plant.name: DeviceStatus(len(plant.routes)) for plant in settings.plants}
        self.detectors = {name: DeviceStatus(len(settings.ports)) for name in settings.detectors}
        self._devices = self.plants | self.detectors
        self._journal, self._clock, self._certs = journal, clock, certs
        self._history: list[Fact] = []
        self._keeping: asyncio.Task[None] | None = None
        self._open = contextlib.AsyncExitStack()

    @property
    def addresses(self) -> list[Address]:
        """Where detectors connect."""
        return self.relay.addresses

    async def __aenter__(self) -> Self:
        await self._journal.commit()
        self._take_in(
            [fact for fact in self._journal.reader.facts(*LATCH_FACTS) if fact.resource in self.plants]
        )
        await self._start(self.settings)
        if isinstance(self.relay, RelayProcess):
            self._keeping = asyncio.create_task(self._keep_running())
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._keeping is not None:
            self._keeping.cancel()
            await asyncio.wait([self._keeping])
        await self._open.aclose()

    async def release(self, plant: str, *, by: str, work_limit_kw: Decimal | int | None = None) -> None:
        """End a trip or curtailment. Without a new work limit, any that stands goes on standing."""
        if self._plant(plant).record.latched is None:
            raise InputError(
                msg("{plant} is neither tripped nor curtailed, so there is nothing to release.", plant=plant)
            )
        await self._order(plant, "release", work_limit_kw, by)

    async def set_work_limit(self, plant: str, limit_kw: Decimal | int | None, *, by: str) -> None:
        """Set a work limit, or lift it with None. A latched plant stays latched."""
        self._plant(plant)
        await self._order(plant, "work_limit", limit_kw, by)

    def _plant(self, name: str) -> DeviceStatus:
        if name not in self.plants:
            raise InputError(
                msg(
                    "{facility} has no plant {name!r}. It has: {plants}.",
                    facility=self.settings.name,
                    name=name,
                    plants=listed(self.plants),
                )
            )
        return self.plants[name]

    async def _order(
        self, plant: str, action: Literal["release", "work_limit"], kw: Decimal | int | None, by: str
    ) -> None:
        if kw is not None and not (0 <= kw <= MOST_KW and kw == int(kw)):
            raise InputError(
                msg(
                    "A work limit is a whole number of kW from 0 to {most:,}; it is {kw}.",
                    most=MOST_KW,
                    kw=kw,
                )
            )
        limit_kw = None if kw is None else int(kw)
        order = PlantOrdered(at=self._clock.now(), resource=plant, action=action, limit_kw=limit_kw, by=by)
        await self._journal.record(order)
        self._take_in([order])
        await self.relay.order(order)
        await self._journal.commit()

    async def _start(self, settings: RelaySettings) -> None:
        setup = RelaySetup(settings, self._certs, tuple(self._history))
        relay = (
            RelayServer(setup, self._clock, self._record)
            if self._clock.virtual
            else RelayProcess(setup, self._record)
        )
        await self._open.enter_async_context(relay)
        self.relay: RelayServer | RelayProcess = relay

    async def _keep_running(self) -> None:
        """Start the relay's process again whenever it dies, on the same ports."""
        settings = self.settings.model_copy(update={"ports": tuple(port for _, port in self.addresses)})
        while isinstance(self.relay, RelayProcess):
            await self.relay.ended.wait()
            await self._open.aclose()
            self._mark_down(msg("the relay's process ended"))
            await asyncio.sleep(_RESTART_SECONDS)
            try:
                await self._start(settings)
            except ShireiError as error:
                log.error(
                    msg("{name}: the relay cannot start again: {cause}", name=settings.name, cause=error)
                )

    def _mark_down(self, reason: str) -> None:
        now = self._clock.now()
        self._record(
            [
                LinkChanged(at=now, resource=name, link="trip", up=False, route=route, reason=reason)
                for name, device in self._devices.items()
                for route, last in device.routes.items()
                if last.up
            ]
        )

    def _record(self, facts: list[Fact]) -> None:
        self._journal.append(*facts)
        self._take_in(facts)

    def _take_in(self, facts: list[Fact]) -> None:
        self._history += [fact for fact in facts if isinstance(fact, LATCH_FACTS)]
        for fact in facts:
            if device := self._devices.get(fact.resource):
                device.apply(fact)
