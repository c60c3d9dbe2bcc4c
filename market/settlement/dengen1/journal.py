"""What a journal adds to a 電源Ⅰ' contract: each call's notice, and the outages that the TSO caused."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from market.settlement.dengen1.contract import Dengen1PrimeContract, Notice, Outage
from market.settlement.record import Record
from market.slots import SLOT, slot_of

_BACK_AT_PLAN = Decimal("0.9")


def with_record(contract: Dengen1PrimeContract, record: Record) -> Dengen1PrimeContract:
    own = [
        outage.model_copy(update={"planned": True})
        if any(outage.start <= time < outage.end for time in record.planned_work)
        else outage
        for outage in contract.outages
    ]
    found = [
        Outage.model_validate({"from": since, "to": to, "cause": cause})
        for since, to, cause in _held(record)
        if since < to
    ]
    notices = [Notice.model_validate(each._asdict()) for each in record.notified]
    # A contract that a run wrote may be given again with the same journal.
    return contract.model_copy(
        update={
            "outages": (*own, *(outage for outage in found if outage not in own)),
            "notices": tuple(dict.fromkeys((*contract.notices, *notices))),
        }
    )


def _held(record: Record) -> Iterator[tuple[datetime, datetime, str]]:
    for trip in record.trips:
        # The slot in which it is free again is excused whole, since it has yet to ramp up to the call.
        yield trip.at, slot_of(trip.free_at or record.end) + SLOT, "n-1"
    for told in record.told:
        if told.to == "stop":
            yield told.start, _back_at(record, told.end), "stop-order"
    for start, end in record.recalled:
        yield start, end, "tso"


def _back_at(record: Record, released_at: datetime) -> datetime:
    """The end of the first slot that shows it back at its plan, since it must still start and rise."""
    for slot, plan in record.plan_kwh.items():
        actual = record.actual_kwh[slot]
        if slot >= released_at and plan is not None and actual is not None and actual >= _BACK_AT_PLAN * plan:
            return slot + SLOT
    return slot_of(record.end) + SLOT
