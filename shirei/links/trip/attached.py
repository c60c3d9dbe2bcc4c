"""The trip link as a running lab shows it: health, latches, and an operator's actions."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import partial

from gateway.trip.end import Party, TripEnd
from gateway.trip.scheme import Candidate
from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.lab.lab import Lab
from shirei.lab.resources import Action, Health, ResourceStatus

_BEST_FIRST: tuple[Health, ...] = ("up", "degraded", "down", "waiting")


def unconfirmed(plant: str) -> str:
    return f"A release or a work limit moves {plant}, even in test mode. Add --confirm-real-devices."


class TripLink:
    def __init__(self, lab: Lab, end: TripEnd, untouchable: Collection[str]) -> None:
        """`untouchable` are real plants that nobody has agreed to move."""
        self._end, self._untouchable = end, untouchable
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
        notes = [f"Circuit {self.circuit_out} is out."] if self.circuit_out else []
        notes += ["Test mode: nothing is tripped."] * settings.test_mode + settings.warnings(settings.plants)
        yield ResourceStatus(settings.name, "trip", health, detail=" ".join(notes))
        listening = f"Detector; it connects to {' and '.join(map(str, end.addresses))}."
        for name, party in end.detectors.items():
            yield ResourceStatus(name, "trip", party.health, detail=" ".join([listening, *_troubles(party)]))
        for plant in settings.plants:
            party = end.plants[plant.name]
            detail = " ".join([*self._standing(plant, party), *_troubles(party)])
            latched = party.record.latched.action if party.record.latched else None
            yield ResourceStatus(plant.name, "trip", party.health, party.last_seen, detail, latched)

    def _standing(self, plant: Candidate, party: Party) -> Iterator[str]:
        record = party.record
        if record.latched:
            yield f"{record.latched.describe()[0]}, until released."
        elif cause := self._end.settings.ineligible(plant):
            yield f"Not armed: {cause}."
        elif party.health in ("up", "degraded"):
            yield "Armed."
        if record.lost:
            yield "Its controller has lost the latch."
        if record.work_limit_kw is not None:
            yield f"Work limit {record.work_limit_kw:,} kW."

    def _check_leave(self, plant: str) -> None:
        if plant in self._untouchable:
            raise InputError(unconfirmed(plant))

    async def _release(self, plant: str, kw: Decimal | None, by: str) -> str:
        self._check_leave(plant)
        await self._end.release(plant, by=by, work_limit_kw=kw)
        limit_kw = self._end.plants[plant].record.work_limit_kw
        return f"{plant} is released" + (
            "." if limit_kw is None else f", under a work limit of {limit_kw:,} kW."
        )

    async def _limit(self, plant: str, kw: Decimal | None, by: str) -> str:
        self._check_leave(plant)
        await self._end.set_work_limit(plant, kw, by=by)
        return f"{plant} has " + ("no work limit." if kw is None else f"a work limit of {kw:,.0f} kW.")


def _troubles(party: Party) -> list[str]:
    return [f"Route {route}: {last.reason}." for route, last in sorted(party.routes.items()) if not last.up]
