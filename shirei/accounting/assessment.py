"""Assesses a resource from the journal: its calls here, and the balancing market in `balancing.py`."""

from collections.abc import Collection, Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from gateway.journal import JournalReader
from groundwork.flows import kind_of
from groundwork.messages import msg
from market.assessment.balancing.source import FiledPlan
from market.assessment.calls.commands import Command
from market.assessment.calls.evidence import Evidence, Values
from market.assessment.calls.judge import judge
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.notes import Remark
from market.settlement.dengen1.calls import was_rejected
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.slots import slots_between
from shirei.accounting.balancing import assess_awards
from shirei.accounting.commands import standing_commands
from shirei.accounting.coverage import Coverage, rejections
from shirei.accounting.facts import AssessmentAsked, Contracted, Planned, by_slot
from shirei.accounting.meter_log import MeterLog
from shirei.accounting.record import completed


def asked_terms(reader: JournalReader) -> dict[str, AssessmentTerms]:
    return {fact.resource: fact.terms for fact in reader.facts(AssessmentAsked)}


def call_contract(reader: JournalReader, resource: str) -> Dengen1PrimeContract | None:
    contracts = [fact.parsed() for fact in reader.facts(Contracted, resource=resource)]
    return contracts[-1] if contracts and isinstance(contracts[-1], Dengen1PrimeContract) else None


def assess_resource(
    reader: JournalReader,
    log: MeterLog,
    terms: AssessmentTerms,
    contract: Dengen1PrimeContract | None = None,
    plan: FiledPlan | None = None,
    slot_plans: Mapping[datetime, Plans] | None = None,
) -> Assessment:
    if terms.call_product is None:
        return assess_awards(reader, log, terms, plan, slot_plans)
    contract = contract or call_contract(reader, log.resource)
    as_settled = contract is not None and not terms.pretest
    commands = _as_logged(log) if as_settled else standing_commands(reader, log.resource)
    return judge(_evidence(reader, log, commands), terms, contract and completed(contract, reader, log))


def _as_logged(log: MeterLog) -> list[Command]:
    parts = (part for _, parts in sorted(log.commands.items()) for part in parts)
    return [Command(each.start, each.end, Fraction(each.kw), each.signal == "setpoint") for each in parts]


def _evidence(reader: JournalReader, log: MeterLog, commands: list[Command]) -> Evidence:
    name, coverage = log.resource, Coverage(reader, log.resource)
    commands = coverage.within(commands)
    slots = {slot for each in commands for slot in slots_between(each.start, each.end)}
    plan_kwh = by_slot(reader.facts(Planned, resource=name))
    plan_kwh |= {row.start: row.plan_kwh for row in log.rows if row.plan_kwh is not None}
    # The meter log's own figures, which are the ones that are settled.
    rows = [row for row in log.rows if "gap" not in row.flag]
    return Evidence(
        name,
        kind_of(log.quantity),
        commands,
        _as_kw({row.start: row.actual_kwh for row in rows if "from_delivery" not in row.flag}),
        _as_kw(plan_kwh),
        _as_kw({row.start: row.delivery_kwh for row in rows}),
        coverage.excuses(slots, {row.start for row in rows}),
        _notes(log, slots),
        {row.start for row in log.rows if was_rejected(row.flag)},
    )


def _as_kw(kwh: Mapping[datetime, Decimal | None]) -> Values:
    return {slot: Fraction(value) * 2 for slot, value in kwh.items() if value is not None}


def _notes(log: MeterLog, slots: Collection[datetime]) -> list[Remark]:
    notes = [Remark(text, warning=True) for text in log.warnings]
    if any(not call.kwh.keys().isdisjoint(slots) for call in log.baselines):
        notes.append(
            Remark(
                msg("The baseline was worked out from the load's history, as shirei baseline does."),
            )
        )
    return [*notes, *rejections(log, slots)]
