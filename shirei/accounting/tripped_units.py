"""What a plant's N-1 trips mean for its 電源Ⅰ' or 電源Ⅱ contract."""

from collections.abc import Sequence
from datetime import datetime

from gateway.journal import JournalReader
from gateway.trip.facts import WorkLimitChanged
from market.settlement import Contract
from market.settlement.dengen1.contract import Dengen1PrimeContract, Outage
from market.settlement.dengen2.contract import Dengen2Contract, Stop
from market.slots import SLOT, slot_of
from shirei.accounting.facts import Planned, by_slot
from shirei.accounting.trip import Trip, trips_of


def with_trips(contract: Contract, reader: JournalReader, resource: str) -> Contract:
    """A trip costs no penalty, and its restart is paid once: OCCTO's N-1電制の考え方について, section 3.1."""
    trips = trips_of(reader, resource, by_slot(reader.facts(Planned, resource=resource)))
    if not trips or (span := reader.span()) is None:
        return contract
    if isinstance(contract, Dengen1PrimeContract):
        limits = list(reader.facts(WorkLimitChanged, resource=resource))
        # The slot in which it is free again is excused whole, since it has yet to ramp up to the call.
        spans = ((trip.tripped_at, slot_of(_free_at(trip, limits) or span[1]) + SLOT) for trip in trips)
        outages = (Outage.model_validate({"from": since, "to": to, "cause": "n-1"}) for since, to in spans)
        return contract.model_copy(update={"outages": (*contract.outages, *outages)})
    if isinstance(contract, Dengen2Contract) and contract.resource == "generator":
        stops = list(contract.stops)
        for trip in trips:
            stops = _with_stop(stops, trip, span[1]) if trip.stopped else stops
        return contract.model_copy(update={"stops": tuple(stops)})
    return contract


def _free_at(trip: Trip, limits: Sequence[WorkLimitChanged]) -> datetime | None:
    """When it was back, with no work limit to keep it from answering a call."""
    if (back := trip.restarted_at) is None:
        return None
    standing = [fact.limit_kw for fact in limits if fact.at <= back]
    if not standing or standing[-1] is None:
        return back
    return next((fact.at for fact in limits if fact.at > back and fact.limit_kw is None), None)


def _with_stop(stops: list[Stop], trip: Trip, end: datetime) -> list[Stop]:
    """The line's own times of the stop serve, where it has them."""
    off, on = trip.tripped_at, trip.running_at
    caused = [s for s in stops if not s.planned and s.off_line_at < (on or end) and off < s.on_line_at]
    if not caused and on is not None and off < on:
        return [*stops, Stop(off_line_at=off, on_line_at=on, cause="n-1")]
    return [stop.model_copy(update={"cause": "n-1"}) if stop in caused else stop for stop in stops]
