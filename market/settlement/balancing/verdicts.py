"""Where each slot's assessment Ⅱ comes from: a log or a journal, the TSO's verdict, or the billing meter."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile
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
from market.settlement.lines import NO_ROW
from market.settlement.period import month_of
from market.settlement.statement import Ledger, LogRequest
from market.slots import SLOT, name_slots
from market.tables.headings import COMMAND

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
    if not any(ledger.takes(month_of(slot)) for slot in held):
        return found
    if ledger.asked:  # the awards of other months still say where a run begins and ends
        keys |= {"start": ledger.asked.start, "end": ledger.asked.end}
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
    delivery = {}
    for slot in slots:
        output, load = resource.sides(slot)
        if not (output.plan is None or output.actual is None or load.plan is None or load.actual is None):
            kwh = output.actual - output.plan + load.plan - load.actual
            delivery[slot] = 2 * (kwh - Fraction(resource.cell(slot, "suppression_kwh") or 0))

    def record_of(commands: Mapping[datetime, Decimal]) -> Record:
        steps = [Step(LONG_AGO, ms(slot), float(kw)) for slot, kw in commands.items()]
        delivered = Samples.by_start({slot: kw for slot, kw in delivery.items() if slot in commands}, SLOT)
        excused = dict.fromkeys(slots.keys() - (delivery.keys() & commands.keys()), NO_ROW)
        return Record(resource.name, resource.keys.kind, slots, steps, delivery=delivered, excused=excused)

    commands, others = dict(_commands(resource, slots, zero=terms.no_command == "zero")), {}
    if terms.no_command is None:
        zeros = {slot: kw for slot, kw in _commands(resource, slots, zero=True) if slot in commands}
        others = {"--no-command zero": record_of(zeros)} if zeros != commands else {}
    assessment = judge(record_of(commands), terms.model_copy(update={"baseline_method": "forecast"}), others)
    _pass_on(assessment, ledger, resource.name, explained=False)
    for slot, each in _of(assessment):
        known = slot in commands and slot in delivery
        if known and not (each.failed and _may_be_wider(resource, slot, commands[slot])):
            yield slot, each


def _command_kw(resource: Resource, slot: datetime) -> Decimal | None:
    """A meter log gives the size and the direction apart."""
    kw: Decimal | None = resource.cell(slot, "command_kw")
    return -abs(kw) if kw and resource.cell(slot, "command") in ("down", *COMMAND.choices["down"]) else kw


def _commands(
    resource: Resource, slots: Iterable[datetime], *, zero: bool
) -> Iterator[tuple[datetime, Decimal]]:
    for run in runs_of(slots):
        kw = None
        for slot in run:
            given = _command_kw(resource, slot)
            kw = given if given is not None else Decimal(0) if zero else kw
            if kw is not None and slot in resource.rows:
                yield slot, kw


def _may_be_wider(resource: Resource, slot: datetime, kw: Decimal) -> bool:
    """Whether a change of command that the file cannot time may have widened the band."""

    def parts(later: int) -> Collection[str]:
        awards = resource.awards.get(slot + later * SLOT)
        return awards.parts if awards else ()

    ahead = takewhile(lambda later: "tertiary-2" in parts(later), (1, 2))
    if any(slot + later * SLOT not in resource.rows for later in ahead) or "secondary-1" in parts(-1):
        return True
    faster = "tertiary-1" in parts(1) or "secondary-2" in parts(1)
    return faster and _command_kw(resource, slot + SLOT) != kw
