"""Each trip in a journal as the contract and the meter file that settle it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from gateway.facts import Reading
from gateway.journal import JournalReader
from gateway.trip import facts
from groundwork.instants import show, zoned
from market.settlement.n1.contract import N1Contract, Restart
from market.slots import SLOT, SLOT_HOURS, slot_of, slots_between
from shirei.accounting.facts import Planned, by_slot, contracts_of
from shirei.accounting.line import setpoints
from shirei.accounting.telemetry import Telemetry
from shirei.accounting.trip_facts import CircuitChanged, SchemeArmed, TripContracted

MEASURED_TIMES = ("tripped_at", "ramp_started_at", "restarted_at")
STATED_TIMES = ("further_order_at", "restored_at", "work_ended_at")
"""What no trip controller can know, so a scenario may state it."""

_NEARLY = Decimal("0.99")
_AT_REST = Decimal("0.005")
"""Of the output shed. The meter of a stopped plant seldom shows exactly 0."""
_FAULT_PERIOD = 3 * SLOT
_SECOND, _MINUTE = timedelta(seconds=1), timedelta(minutes=1)


class TripSettlement(NamedTuple):
    name: str
    contract: N1Contract
    meter_csv: str


@dataclass
class Trip:
    """From a plant's trip or curtailment until it is back at its plan or its work limit."""

    tripped_at: datetime
    stopped: bool = False
    """Only a plant that was seen to stop has restart costs."""
    latched: bool = True
    again_at: datetime | None = None
    """When it was last taken anew after a release, which is read as a further order."""
    ramp_started_at: datetime | None = None
    restarted_at: datetime | None = None
    running_at: datetime | None = None
    """Its first output after the release, even if it had no plan to come back to until then."""
    at_rest_at: datetime | None = None
    """Its last reading with no output before that."""
    risen_at: datetime | None = None
    """When its output was back. That is after `restarted_at` if its plan was to stand still then."""
    rest_kw: Decimal = Decimal(0)

    def covers(self, instant: datetime, further_order_at: datetime | None) -> bool:
        """Whether this instant's slot is settled with this trip. No slot may be settled twice."""
        if self.restarted_at is None:
            return True
        ordered = max(at for at in (self.tripped_at, self.again_at, further_order_at) if at and at <= instant)
        return slot_of(instant) < max(slot_of(ordered) + _FAULT_PERIOD, self.restarted_at)


def trip_settlements(reader: JournalReader) -> list[TripSettlement]:
    """One for each trip of a plant that has an N-1 contract."""
    return [found for plant in reader.resources(TripContracted) for found in _of_plant(reader, plant)]


def _of_plant(reader: JournalReader, plant: str) -> Iterator[TripSettlement]:
    *_, contracted = reader.facts(TripContracted, resource=plant)
    terms = contracted.parsed()
    assert isinstance(terms, N1Contract)
    plan = by_slot(reader.facts(Planned, resource=plant))
    if not (trips := trips_of(reader, plant, plan, terms.further_order_at)):
        return
    if any(each.settles_every_slot for each in contracts_of(reader, plant).values()):
        # Its 電源Ⅱ statement settles every kWh under this same plan: OCCTO's 3.3 (2), notes 1 and 3.
        terms = terms.model_copy(update={"balancing_unit": True, "plan_revised": False})
    feeder = next((armed.resource for armed in reader.facts(SchemeArmed) if plant in armed.plants), "")
    restorations = [fact.at for fact in reader.facts(CircuitChanged, resource=feeder) if fact.in_service]
    limits = [
        (_whole(fact.at), fact.limit_kw) for fact in reader.facts(facts.WorkLimitChanged, resource=plant)
    ]
    telemetry = Telemetry(reader, plant)
    measured = telemetry.slots("output")
    last_slot = max(measured, default=slot_of(trips[-1].tripped_at))
    for number, (trip, following) in enumerate(pairwise([*trips, None]), 1):
        assert trip is not None
        until = following.tripped_at if following else last_slot + SLOT
        stated = {key: [time] if (time := getattr(terms, key)) else [] for key in STATED_TIMES}
        stated["restored_at"] += map(_whole, restorations)
        stated["further_order_at"] += [trip.again_at] if trip.again_at else []
        update: dict[str, Any] = {
            key: max((time for time in times if trip.tripped_at <= time <= until), default=None)
            for key, times in stated.items()
        }
        update |= {
            "name": terms.name or plant,
            "notice": terms.notice.model_copy(update={"facility": terms.notice.facility or feeder or None}),
            "tripped_at": trip.tripped_at,
            "ramp_started_at": trip.ramp_started_at,
            # A plant that is not back yet leaves a slot with no row, and so a provisional statement.
            "restarted_at": trip.restarted_at or max(last_slot, slot_of(trip.tripped_at)) + 2 * SLOT,
            "restart": _restart(terms, trip, telemetry, until),
        }
        contract = terms.model_copy(update=update)
        lines = ["start,plan_kwh,limit_kwh,actual_kwh"]
        for slot in slots_between(trip.tripped_at, min(contract.settled_until, last_slot + SLOT)):
            actual = measured[slot].kwh if slot in measured else None
            cells = (plan.get(slot), _limit_kwh(limits, slot, plan.get(slot)), actual)
            lines.append(
                ",".join([show(slot), *("" if kwh is None else f"{kwh.normalize():f}" for kwh in cells)])
            )
        yield TripSettlement(f"{plant}.n-1" + f".{number}" * (number > 1), contract, "\n".join(lines) + "\n")


def _restart(terms: N1Contract, trip: Trip, telemetry: Telemetry, until: datetime) -> Restart:
    """Owed only to a plant that stopped and ran again, less what it sold on the way up: OCCTO's 3.4 (3)."""
    if not (trip.stopped and trip.restarted_at and trip.running_at):
        return Restart()
    restart = terms.restart
    # Form 1-3 prices it at the generation price, and asks for it only where fuel was burnt.
    price = terms.generation_price if restart.sold_price is None else restart.sold_price
    if restart.sold_kwh is not None or not restart.burns_fuel or price is None:
        return restart
    start, end = trip.at_rest_at or trip.running_at, trip.risen_at or until
    kw_seconds = sum(
        max(kw, Decimal(0)) * ((min(end, minute + _MINUTE) - max(start, minute)) // _SECOND)
        for minute, kw in telemetry.average_kw(60, "output", set(slots_between(start, end))).items()
        if start < minute + _MINUTE and minute < end
    )
    sold = {"sold_kwh": round(Decimal(kw_seconds) / 3600, 3), "sold_price": max(price, Decimal(0))}
    return restart.model_copy(update=sold)


def trips_of(
    reader: JournalReader,
    plant: str,
    plan: Mapping[datetime, Decimal],
    further_order_at: datetime | None = None,
) -> list[Trip]:
    if next(reader.facts(facts.PlantLatched, resource=plant), None) is None:
        return []
    trips: list[Trip] = []
    ordered, telemetry = setpoints(reader, plant), Telemetry(reader, plant)
    limit_kw: int | None = None
    kinds = (facts.PlantLatched, facts.PlantReleased, facts.WorkLimitChanged, Reading)
    for fact in reader.facts(*kinds, resource=plant):
        trip = trips[-1] if trips else None
        match fact:
            case facts.WorkLimitChanged():
                limit_kw = fact.limit_kw
            case facts.PlantLatched():
                if trip is None or not trip.covers(max(fact.acted_at, trip.tripped_at), further_order_at):
                    trips.append(trip := Trip(_whole(fact.acted_at)))
                elif not trip.latched:
                    trip.again_at = _whole(fact.acted_at)
                trip.latched, trip.rest_kw = True, max(trip.rest_kw, _AT_REST * fact.shed_kw)
                trip.ramp_started_at = trip.restarted_at = trip.running_at = trip.risen_at = None
            case facts.PlantReleased() if trip:
                trip.latched = False
            case Reading(link="trip", unit="kW") if (
                trip and not trip.risen_at and fact.value is not None and telemetry.confirms(fact)
            ):
                at = _whole(fact.start)
                if not trip.latched and fact.value > trip.rest_kw:
                    trip.running_at = trip.running_at or at
                setpoint_kw = next((kw for since, kw in reversed(ordered) if since <= at), None)
                _follow(trip, fact.value, at, plan.get(slot_of(at)), limit_kw, setpoint_kw)
    return trips


def _follow(
    trip: Trip,
    kw: Decimal,
    at: datetime,
    plan_kwh: Decimal | None,
    limit_kw: int | None,
    setpoint_kw: Decimal | None,
) -> None:
    """The restart is complete at the lower of the plan and the work limit: OCCTO's section 3.3 (1).

    A unit that the control centre holds lower still would never get there, so its setpoint counts too.
    """
    if kw <= trip.rest_kw and not trip.restarted_at:
        trip.stopped = True
    if kw <= trip.rest_kw and not trip.running_at:
        trip.at_rest_at = at
    if trip.latched or limit_kw == 0:
        return
    if not trip.restarted_at:
        trip.ramp_started_at = trip.running_at
    if plan_kwh is not None:
        caps = (Decimal(cap) for cap in (limit_kw, setpoint_kw) if cap is not None)
        if kw >= _NEARLY * min([plan_kwh / SLOT_HOURS, *caps]):
            trip.restarted_at = trip.restarted_at or at
            trip.risen_at = at if trip.running_at else None


def _limit_kwh(
    limits: Sequence[tuple[datetime, int | None]], slot: datetime, plan_kwh: Decimal | None
) -> Decimal | None:
    """The work limit over a slot. Where it changes, each part counts for no more than the plan."""
    standing = [kw for at, kw in limits if at <= slot][-1:] or [None]
    changes = [
        (slot, standing[0]),
        *((at, kw) for at, kw in limits if slot < at < slot + SLOT),
        (slot + SLOT, None),
    ]
    parts = [((end - start) // _SECOND, kw) for (start, kw), (end, _) in pairwise(changes)]
    if len({kw for _, kw in parts}) == 1 or plan_kwh is None:
        return None if standing[0] is None else standing[0] * SLOT_HOURS
    plan_kw = plan_kwh / SLOT_HOURS
    kw_seconds = sum(
        seconds * (plan_kw if kw is None else min(plan_kw, Decimal(kw))) for seconds, kw in parts
    )
    return round(Decimal(kw_seconds) / 3600, 3)


def _whole(instant: datetime) -> datetime:
    return zoned(instant).replace(microsecond=0)
