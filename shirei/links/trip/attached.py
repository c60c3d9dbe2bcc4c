"""The trip link as a running lab shows it: health, latches, and an operator's actions."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import partial

from gateway.trip.scheme import Candidate
from gateway.trip.service import DeviceStatus, TripService
from groundwork.errors import InputError
from groundwork.messages import join, listed, msg
from shirei.lab.lab import Lab
from shirei.lab.resources import Action, Health, ResourceStatus

_BEST_FIRST: tuple[Health, ...] = ("up", "degraded", "down", "waiting")


def unconfirmed(plant: str) -> str:
    return msg(
        "A release or a work limit moves {plant}, even in test mode. Add --confirm-real-devices.", plant=plant
    )


class TripLink:
    def __init__(self, lab: Lab, end: TripService, unconfirmed_plants: Collection[str]) -> None:
        """`unconfirmed_plants` are real plants that nobody has agreed to move."""
        self._end, self._unconfirmed_plants = end, unconfirmed_plants
        self.circuit_out: int | None = None
        """Set by an emulated feeder."""
        lab.attach(self)
        for name in end.plants:
            lab.offer(
                name,
                Action("release", msg("Release the trip"), partial(self._release, name), "optional"),
                Action(
                    "work-limit",
                    msg("Set a work limit"),
                    partial(self._limit, name),
                    "required",
                ),
                Action("lift-work-limit", msg("Lift the work limit"), partial(self._limit, name)),
            )

    def takes_orders_for(self, resource: str) -> bool:
        return False

    def statuses(self) -> Iterator[ResourceStatus]:
        end, settings = self._end, self._end.settings
        health = min((party.health for party in end.detectors.values()), key=_BEST_FIRST.index)
        notes: list[str] = (
            [msg("Circuit {circuit_out} is out.", circuit_out=self.circuit_out)] if self.circuit_out else []
        )
        notes += [msg("Test mode: nothing is tripped.")] * settings.test_mode + settings.warnings(
            settings.plants
        )
        yield ResourceStatus(settings.name, "trip", health, detail=join(" ", notes))
        listening = msg("Detector; it connects to {addresses}.", addresses=listed(end.addresses))
        for name, party in end.detectors.items():
            yield ResourceStatus(name, "trip", party.health, detail=join(" ", [listening, *_troubles(party)]))
        for plant in settings.plants:
            party = end.plants[plant.name]
            detail = join(" ", [*self._standing(plant, party), *_troubles(party)])
            latched = party.record.latched.action if party.record.latched else None
            yield ResourceStatus(plant.name, "trip", party.health, party.last_seen, detail, latched)

    def _standing(self, plant: Candidate, party: DeviceStatus) -> Iterator[str]:
        record = party.record
        if record.latched:
            yield msg("{state}, until released.", state=record.latched.describe())
        elif cause := self._end.settings.ineligible(plant):
            yield msg("Not armed: {cause}.", cause=cause)
        elif party.health in ("up", "degraded"):
            yield msg("Armed.")
        if record.lost:
            yield msg("Its controller has lost the latch.")
        if record.work_limit_kw is not None:
            yield msg("Work limit {work_limit_kw:,} kW.", work_limit_kw=record.work_limit_kw)

    def _check_confirmed(self, plant: str) -> None:
        if plant in self._unconfirmed_plants:
            raise InputError(unconfirmed(plant))

    async def _release(self, plant: str, kw: Decimal | None, by: str) -> str:
        self._check_confirmed(plant)
        await self._end.release(plant, by=by, work_limit_kw=kw)
        limit_kw = self._end.plants[plant].record.work_limit_kw
        if limit_kw is None:
            return msg("{plant} is released.", plant=plant)
        return msg("{plant} is released, under a work limit of {kw:,} kW.", plant=plant, kw=limit_kw)

    async def _limit(self, plant: str, kw: Decimal | None, by: str) -> str:
        self._check_confirmed(plant)
        await self._end.set_work_limit(plant, kw, by=by)
        if kw is None:
            return msg("{plant} has no work limit.", plant=plant)
        return msg("{plant} has a work limit of {kw:,.0f} kW.", plant=plant, kw=kw)


def _troubles(party: DeviceStatus) -> list[str]:
    return [
        msg("Route {route}: {reason}.", route=route, reason=last.reason)
        for route, last in sorted(party.routes.items())
        if not last.up
    ]
