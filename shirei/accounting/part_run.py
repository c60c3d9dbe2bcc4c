"""Slots in which a journal begins or ends. They have no energy to settle, through no fault of a link."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from gateway.journal import JournalReader
from groundwork.instants import show
from groundwork.messages import Message, msg
from market.metering import Measured
from market.slots import SLOT
from shirei.accounting.facts import ScenarioBegan
from shirei.accounting.telemetry import Telemetry


def time_covered(reader: JournalReader) -> tuple[datetime, datetime] | None:
    """A scenario's time as far as it was played, or else the journal's."""
    span, began = reader.span(), next(reader.facts(ScenarioBegan), None)
    return (began.start, min(began.end, span[1])) if began and span else span


def part_run_slots(
    reader: JournalReader, telemetry: Telemetry, gaps: Iterable[datetime]
) -> dict[datetime, Measured]:
    """Those of the gaps whose telemetry is sound for as long as the journal covers them."""
    if (covered := time_covered(reader)) is None:
        return {}
    first, last = covered
    quantity = telemetry.quantity or "delivery"
    found = {
        slot: telemetry.between(max(slot, first), min(slot + SLOT, last), quantity)
        for slot in gaps
        if slot < first or last < slot + SLOT
    }
    return {slot: measured for slot, measured in found.items() if measured and measured.unbroken}


def describe_part_run(slots: Mapping[datetime, Measured]) -> Iterator[Message]:
    for slot, measured in slots.items():
        yield msg(
            "The run covers only part of the slot of {slot}, so that slot cannot be settled. "
            "{minutes:.1f} min were measured: {kwh:,.1f} kWh, or {kw:,.0f} kW on average.",
            slot=show(slot),
            minutes=measured.seconds / 60,
            kwh=measured.average_kw * measured.seconds / 3600,
            kw=measured.average_kw,
        )
