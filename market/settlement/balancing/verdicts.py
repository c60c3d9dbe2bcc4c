"""Where each slot's assessment Ⅱ comes from: a log or a journal, the TSO's verdict, or the billing meter."""

from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from groundwork.messages import msg
from market.assessment.balancing.edc import LONG_AGO, Step
from market.assessment.balancing.judge import OfReadiness, judge
from market.assessment.balancing.record import Record
from market.assessment.balancing.samples import Samples, ms
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.balancing.awards import runs_of
from market.settlement.balancing.meter import Resource
from market.settlement.statement import Ledger, LogRequest
from market.slots import SLOT, name_slots

_OPTIONS = ("--commands", "--no-command", "--mid-run", "--late-telemetry", "--area")


class Followed(NamedTuple):
    failed: bool
    missed_kw: Fraction | None = None
    abnormal: bool = False


def verdicts_of(resource: Resource, ledger: Ledger) -> dict[datetime, Followed]:
    """A slot that is absent has no verdict, which is never a pass. The TSO's own comes first."""
    found: dict[datetime, Followed] = {}
    held = {slot: awards for slot, awards in resource.awards.items() if awards.kw}
    keys = resource.keys.assessment_keys() | {"awards": [a for each in held.values() for a in each.awards]}
    if not held:
        return found
    terms = AssessmentTerms.model_validate(keys)
    stated, assessment = dict(_stated(resource)), None
    if resource.keys.log:
        assert ledger.assess is not None
        plans = dict(_filed_plans(resource))
        assessment = ledger.assess(
            LogRequest(resource.keys.log, resource.name, terms, plans, resource.shares_log)
        )
    if assessment:
        found |= _of(assessment)
        for slot in assessment.slots if terms.baseline_method != "forecast" else ():
            measured = slot.awards and "tertiary-2" not in slot.awards.parts
            if measured and (slot.plan_kw is not None or slot.available_kw == 0):
                resource.measured_plans[slot.start] = None if slot.plan_kw is None else slot.plan_kw / 2
        charged = any(each.failed for slot, each in found.items() if slot not in stated)
        _pass_on(assessment, ledger, resource.name, explained=charged)
        if differing := [
            slot for slot in found.keys() & stated.keys() if found[slot].failed != stated[slot].failed
        ]:
            text = msg(
                "The log and the column followed disagree, and the column is used: {slots}.",
                slots=name_slots(differing),
            )
            ledger.note(text, warning=True)
    elif metered := {
        slot: each for slot, each in _from_the_meter(resource, terms, ledger) if slot not in stated
    }:
        found |= metered
        text = msg(
            "Assessment Ⅱ was made from command_kw and the billing meter, where the TSO uses the reports "
            "that it "
            "received: {slots}.",
            slots=name_slots(metered),
        )
        ledger.note(text)
    return found | stated


def _pass_on(assessment: Assessment, ledger: Ledger, name: str, *, explained: bool) -> None:
    """Its warnings; and where it costs a penalty, also the readings on which it rests."""
    notes = [n for n in assessment.notes if n.warning or (explained and not isinstance(n, OfReadiness))]
    for note in notes:
        ledger.note(f"{name}: " * bool(name) + note, warning=note.warning)
    if any(option in note for note in notes for option in _OPTIONS):
        ledger.note(msg("In a contract, write such an option as a key: no_command for --no-command."))


def _filed_plans(resource: Resource) -> Iterator[tuple[datetime, Plans]]:
    for slot in resource.rows:
        output, load = resource.sides(slot)
        if output.plan is not None and load.plan is not None:
            suppression_kw = 2 * (resource.cell(slot, "suppression_kwh") or 0)
            yield slot, Plans(None, 2 * output.plan, 2 * load.plan, suppression_kw)


def _stated(resource: Resource) -> Iterator[tuple[datetime, Followed]]:
    for slot in resource.awards:
        if (word := resource.cell(slot, "followed")) is not None:
            missed = resource.cell(slot, "missed_kw")
            yield (
                slot,
                Followed(word in ("no", "no-abnormal"), missed and Fraction(missed), word == "no-abnormal"),
            )


def _of(assessment: Assessment) -> Iterator[tuple[datetime, Followed]]:
    for slot in assessment.slots:
        if slot.response != "inconclusive":
            yield slot.start, Followed(slot.response == "fail", slot.missed_kw, slot.abnormal)


def _from_the_meter(
    resource: Resource, terms: AssessmentTerms, ledger: Ledger
) -> Iterator[tuple[datetime, Followed]]:
    """Only 三次② is judged on a slot's mean. Slots before a run's first command have no verdict."""
    slots = {slot: each for slot, each in resource.awards.items() if set(each.parts) == {"tertiary-2"}}
    if not slots or not resource.has("command_kw") or terms.spare_functions:
        return
    steps, delivery, unknown = [], {}, set()
    for run in runs_of(slots):
        kw = None
        for slot in run:
            given = resource.cell(slot, "command_kw")
            if (kw := kw if given is None else given) is None or slot not in resource.rows:
                unknown.add(slot)
                continue
            steps.append(Step(LONG_AGO, ms(slot), float(kw)))
            output, load = resource.sides(slot)
            if output.plan is None or output.actual is None or load.plan is None or load.actual is None:
                unknown.add(slot)
            else:
                kwh = output.actual - output.plan + load.plan - load.actual
                delivery[slot] = 2 * (kwh - Fraction(resource.cell(slot, "suppression_kwh") or 0))
    record = Record(
        resource.name, resource.keys.kind, slots, steps, delivery=Samples.by_start(delivery, SLOT)
    )
    assessment = judge(record, terms.model_copy(update={"baseline_method": "forecast"}))
    _pass_on(assessment, ledger, resource.name, explained=False)
    yield from ((slot, each) for slot, each in _of(assessment) if slot not in unknown)
