"""Judges evidence against terms, slot by slot."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction

from groundwork.messages import msg
from market.assessment.band import half_width_kw, judge_band
from market.assessment.calls import judge_call
from market.assessment.commands import LONG_AGO, NEVER, Command, allowances, during
from market.assessment.evidence import Evidence, Frame
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment, SlotVerdict
from market.exact import grouped_text
from market.notes import Remark
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import WeekdayHours
from market.slots import SLOT, name_slots, slots_between

_AS_REPORTED = msg("Delivery is as reported, against the resource's own baseline")
_AT_METER = msg("With no plan, the figures are setpoints and power at the meter")
_AS_ZERO = msg("No command stood for all or part of these slots, which is read as a command of 0")
_UNDER_CAPACITY = msg("The command was under the capacity, against which the call is still judged")
_OVER_CAPACITY = msg(
    "The command was over the capacity. Check the capacity, and whether the command is a setpoint"
)
_UNPROVEN = msg(
    "There was no response, yet the slot passes, because a response time widens its band throughout"
)
_WARNINGS = (_AS_ZERO, _UNDER_CAPACITY, _OVER_CAPACITY, _UNPROVEN)


def judge(
    evidence: Evidence, terms: AssessmentTerms, contract: Dengen1PrimeContract | None = None
) -> Assessment:
    """A contract bears on 電源Ⅰ' alone: its loss rate and, in operation, its hours and outages."""
    product, slots = terms.product, _slots(evidence, terms)
    contract = contract if product.rule == "shortfall" else None
    if terms.loss_rate is None and contract:
        terms = terms.model_copy(update={"loss_rate": contract.loss_rate})
    hours = WeekdayHours(contract) if contract and not terms.pretest else None
    allowed = allowances(evidence.schedules, terms.response_time) if product.rule == "band" else []
    loss_rate, length, count = Fraction(terms.loss_rate or 0), terms.value_length, terms.sampling.values
    verdicts, remarked = [], defaultdict(list)
    for slot, commands, live in zip(
        slots, during(evidence.commands, slots, SLOT), during(allowed, slots, SLOT), strict=True
    ):
        starts = [slot + number * length for number in range(count)]
        frame = Frame(evidence, starts, live, loss_rate)
        if product.rule == "band":
            verdicts.append(judge_band(terms, product, frame, starts, commands, live))
        else:
            verdicts.append(judge_call(terms, product, frame, slot, commands, hours))
        for remark in _remarks(terms, frame, commands, verdicts[-1]):
            remarked[remark].append(slot)
    notes = [
        Remark(msg("{remark}: {slots}.", remark=remark, slots=name_slots(found)), remark in _WARNINGS)
        for remark, found in remarked.items()
    ]
    notes += _contract_notes(terms, contract)
    if not slots:
        notes.append(Remark(msg("No slot had a command."), warning=True))
    return Assessment(evidence.resource, terms, verdicts, [*notes, *evidence.notes])


def _slots(evidence: Evidence, terms: AssessmentTerms) -> list[datetime]:
    if terms.start and terms.end and terms.product.rule == "band":
        return list(slots_between(terms.start, terms.end))
    first, last = terms.start or LONG_AGO, terms.end or NEVER
    commanded = {slot for each in evidence.commands for slot in slots_between(each.start, each.end)}
    return sorted(slot for slot in commanded if first <= slot < last)


def _remarks(
    terms: AssessmentTerms, frame: Frame, commands: Sequence[Command], slot: SlotVerdict
) -> Iterator[str]:
    if frame.as_reported:
        yield _AS_REPORTED
    if frame.at_meter:
        yield _AT_METER
    capacity_kw = Fraction(terms.capacity_kw)
    if terms.product.rule != "band":
        if slot.verdict == "fail" and (slot.command_kw or capacity_kw) < capacity_kw:
            yield _UNDER_CAPACITY
        return
    if sum((each.end - each.start for each in commands), timedelta()) < SLOT:
        yield _AS_ZERO
    if not frame.at_meter and any(abs(point.command_kw or Fraction()) > capacity_kw for point in slot.points):
        yield _OVER_CAPACITY
    if (
        slot.verdict == "pass"
        and not frame.at_meter
        and _did_nothing(slot, half_width_kw(terms, terms.product))
    ):
        yield _UNPROVEN


def _did_nothing(slot: SlotVerdict, half_kw: Fraction) -> bool:
    """Whether it stayed in the band of a command of 0, though the command was never in that band."""
    return all(
        each.in_response_time and abs(each.kw or Fraction()) <= half_kw < abs(each.command_kw or Fraction())
        for each in slot.points
    )


def _contract_notes(terms: AssessmentTerms, contract: Dengen1PrimeContract | None) -> Iterator[Remark]:
    if contract and contract.contract_kw != terms.capacity_kw:
        kw = grouped_text(contract.contract_kw)
        yield Remark(
            msg("The capacity is not the contract's {kw} kW, so settlement may find otherwise.", kw=kw),
            warning=True,
        )
    if terms.product.rule == "shortfall" and not contract and not terms.pretest:
        yield Remark(
            msg("With no contract, every upward call is judged, whatever its hour or any outage."),
        )
