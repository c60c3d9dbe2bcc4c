"""Assesses a resource from the journal."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from gateway.facts import Quantity
from gateway.journal import Fact, JournalReader
from groundwork.flows import kind_of
from groundwork.messages import msg
from market.assessment.evidence import Evidence, Values
from market.assessment.judge import judge
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.notes import Remark
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.slots import SLOT, name_slots, slot_of, slots_between
from shirei.accounting.commands import schedules, standing_commands
from shirei.accounting.facts import Contracted, Planned, ScenarioBegan, ScenarioEnded, by_slot
from shirei.accounting.meter_log import MeterLog

_NOT_COVERED = msg("The journal does not cover the whole slot.")
_NOT_DUE = msg("Its telemetry is not due until the end of the next slot.")
_TOO_COARSE = msg("Its telemetry is coarser than the values that are judged.")


class AssessmentAsked(Fact):
    """The product is kept whole, so that a later edit of its file changes no verdict."""

    kind = "assessment_asked"
    terms: AssessmentTerms


def asked_terms(reader: JournalReader) -> dict[str, AssessmentTerms]:
    return {fact.resource: fact.terms for fact in reader.facts(AssessmentAsked)}


def call_contract(reader: JournalReader, resource: str) -> Dengen1PrimeContract | None:
    contracts = [fact.parsed() for fact in reader.facts(Contracted, resource=resource)]
    return contracts[-1] if contracts and isinstance(contracts[-1], Dengen1PrimeContract) else None


def assess_resource(
    reader: JournalReader, log: MeterLog, terms: AssessmentTerms, contract: Dengen1PrimeContract | None = None
) -> Assessment:
    return judge(_evidence(reader, log, terms), terms, contract or call_contract(reader, log.resource))


def _evidence(reader: JournalReader, log: MeterLog, terms: AssessmentTerms) -> Evidence:
    name, span, began = log.resource, reader.span(), next(reader.facts(ScenarioBegan), None)
    assert span is not None
    first, now = (began.start, min(began.end, span[1])) if began else span
    # A scenario that was stopped early still owes its later slots; a gateway owes none that has not begun.
    last = began.end if began else now
    commands = [
        each._replace(start=max(each.start, first), end=min(each.end, _slot_end(last)))
        for each in standing_commands(reader, name)
        if first < each.end and each.start < last
    ]
    slots = {slot for each in commands for slot in slots_between(each.start, each.end)}
    slots.update(slots_between(terms.start, terms.end) if terms.start and terms.end else ())

    plan_kwh = by_slot(reader.facts(Planned, resource=name))
    plan_kwh |= {row.start: row.plan_kwh for row in log.rows if row.plan_kwh is not None}
    meter, delivery = _values(log, terms, None), _values(log, terms, "delivery")
    whole = {row.start for row in log.rows if "gap" not in row.flag}
    excused = dict.fromkeys(whole - set(map(slot_of, (*meter, *delivery))), _TOO_COARSE)
    if next(reader.facts(ScenarioEnded), None) is None:
        excused |= {slot: _NOT_DUE for slot in slots - whole if now < slot + 2 * SLOT}
    excused |= {slot: _NOT_COVERED for slot in slots if slot < first or now < slot + SLOT}
    return Evidence(
        name,
        kind_of(log.quantity),
        commands,
        schedules(reader, name, terms.response_time),
        meter,
        _spread(plan_kwh, slots, terms.value_length),
        delivery,
        excused,
        _notes(log, slots),
    )


def _slot_end(instant: datetime) -> datetime:
    return slot_of(instant - timedelta.resolution) + SLOT


def _values(log: MeterLog, terms: AssessmentTerms, quantity: Quantity | None) -> Values:
    if terms.value_length == SLOT:  # the meter log's own figures, which are the ones that are settled
        rows = [row for row in log.rows if "gap" not in row.flag]
        kwh = (
            {row.start: row.delivery_kwh for row in rows}
            if quantity == "delivery"
            else {row.start: row.actual_kwh for row in rows if "from_delivery" not in row.flag}
        )
        return {slot: Fraction(value) * 2 for slot, value in kwh.items() if value is not None}
    kws = log.telemetry.resolved_kw(terms.value_length.seconds, quantity)
    return {start: Fraction(kw) for start, kw in kws.items()}


def _spread(kwh: Mapping[datetime, Decimal], slots: Collection[datetime], length: timedelta) -> Values:
    offsets = [number * length for number in range(SLOT // length)]
    return {slot + offset: Fraction(kwh[slot]) * 2 for slot in slots if slot in kwh for offset in offsets}


def _notes(log: MeterLog, slots: Collection[datetime]) -> list[Remark]:
    notes = [Remark(text, warning=True) for text in log.warnings]
    if any(not call.kwh.keys().isdisjoint(slots) for call in log.baselines):
        notes.append(
            Remark(
                msg("The baseline was worked out from the load's history, as shirei baseline does."),
            )
        )
    if rejected := [row.start for row in log.rows if row.start in slots and "rejected" in row.flag]:
        notes.append(
            Remark(
                msg(
                    "An order was rejected, and is judged all the same: {slots}.",
                    slots=name_slots(rejected),
                ),
                warning=True,
            )
        )
    return notes
