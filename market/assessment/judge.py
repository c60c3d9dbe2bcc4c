"""Judges evidence against terms, slot by slot."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction

from market.assessment.band import half_width_kw, judge_band
from market.assessment.calls import judge_call
from market.assessment.commands import LONG_AGO, NEVER, Command, allowances, during
from market.assessment.evidence import Evidence
from market.assessment.frame import Frame
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment, SlotVerdict
from market.exact import grouped_text
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import WeekdayHours
from market.settlement.lines import Remark, Words
from market.slots import SLOT, name_slots, slots_between

_AS_REPORTED: Words = (
    "Delivery is as reported, against the resource's own baseline",
    "供出電力は、リソース自身のベースラインに対する報告値です",
)
_AT_METER: Words = (
    "With no plan, the figures are setpoints and power at the meter",
    "計画値がないため、目標値と計量点の電力をそのまま比べています",
)
_AS_ZERO: Words = (
    "No command stood for all or part of these slots, which is read as a command of 0",
    "指令のない時間は、指令値 0 として判定しています",
)
_UNDER_CAPACITY: Words = (
    "The command was under the capacity, against which the call is still judged",
    "指令値は契約容量未満ですが、契約容量に対して判定しています",
)
_OVER_CAPACITY: Words = (
    "The command was over the capacity. Check the capacity, and whether the command is a setpoint",
    "指令値が供出可能量を超えています。供出可能量と、指令が目標値でないかを確認してください",
)
_UNPROVEN: Words = (
    "There was no response, yet the slot passes, because a response time widens its band throughout",
    "応動がありませんが、コマ全体が応動時間内で許容範囲が広いため、合格としています",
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
        for words in _remarks(terms, frame, commands, verdicts[-1]):
            remarked[words].append(slot)
    notes = [
        Remark(
            f"{en}: {name_slots(found)}.", f"{ja}: {name_slots(found, language='ja')}", (en, ja) in _WARNINGS
        )
        for (en, ja), found in remarked.items()
    ]
    notes += _contract_notes(terms, contract)
    if not slots:
        notes.append(Remark("No slot had a command.", "指令のあったコマがありません。", warning=True))
    return Assessment(evidence.resource, terms, verdicts, [*notes, *evidence.notes])


def _slots(evidence: Evidence, terms: AssessmentTerms) -> list[datetime]:
    if terms.start and terms.end and terms.product.rule == "band":
        return list(slots_between(terms.start, terms.end))
    first, last = terms.start or LONG_AGO, terms.end or NEVER
    commanded = {slot for each in evidence.commands for slot in slots_between(each.start, each.end)}
    return sorted(slot for slot in commanded if first <= slot < last)


def _remarks(
    terms: AssessmentTerms, frame: Frame, commands: Sequence[Command], slot: SlotVerdict
) -> Iterator[Words]:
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
            f"The capacity is not the contract's {kw} kW, so settlement may find otherwise.",
            f"契約電力 {kw} kW と異なる容量で判定しているため、精算とは一致しないことがあります。",
            warning=True,
        )
    if terms.product.rule == "shortfall" and not contract and not terms.pretest:
        yield Remark(
            "With no contract, every upward call is judged, whatever its hour or any outage.",
            "契約がないため、時間帯や停止にかかわらず、すべての上げ指令を判定しています。",
        )
