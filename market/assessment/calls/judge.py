"""Judges the calls of 電源Ⅰ' and 発動指令電源, slot by slot."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from groundwork.messages import msg
from market.assessment.calls.commands import Command, during
from market.assessment.calls.evidence import Evidence, Frame
from market.assessment.calls.slot import judge_call
from market.assessment.products import AssessmentTerms, ShortfallProduct, find_product
from market.assessment.result import Assessment
from market.call_terms import Call, beyond_the_terms
from market.exact import grouped_text
from market.notes import Remark
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.duties import SLOT_MINUTES, Commanded, Duties, Duty, as_ordered, excused
from market.settlement.dengen1.hours import WeekdayHours
from market.settlement.hatsudo.calls import EXCUSED
from market.slots import SLOT, name_slots, slots_between

_AS_REPORTED = msg("Delivery is as reported, against the resource's own baseline")
_UNDER_CAPACITY = msg("The command was under the capacity, against which the call is still judged")


def judge(
    evidence: Evidence, terms: AssessmentTerms, contract: Dengen1PrimeContract | None = None
) -> Assessment:
    """A contract bears on 電源Ⅰ' alone: its loss rate and, in operation, what it makes owed."""
    product = terms.call_product
    assert product is not None
    contract = contract if product.rule == "shortfall" else None
    if terms.loss_rate is None and contract:
        terms = terms.model_copy(update={"loss_rate": contract.loss_rate})
    # A call's earlier slots, and earlier calls, bear on those that are asked for.
    commanded = sorted({slot for each in evidence.commands for slot in slots_between(each.start, each.end)})
    frames = {
        slot: Frame(evidence, slot, commands, Fraction(terms.loss_rate or 0))
        for slot, commands in zip(commanded, during(evidence.commands, commanded, SLOT), strict=True)
    }
    duties, slots = _duties(evidence, frames, terms, contract), list(filter(terms.covers, commanded))
    verdicts, remarked = [], defaultdict(list)
    for slot in slots:
        frame, duty = frames[slot], duties.get(slot)
        verdicts.append(found := judge_call(terms, product, frame, slot, duty))
        if frame.as_reported:
            remarked[_AS_REPORTED].append(slot)
        under = (found.counted.command_kw or terms.largest_kw) < terms.largest_kw
        if found.verdict == "fail" and under and duty and not duty.reduction:
            remarked[_UNDER_CAPACITY].append(slot)
    notes = [
        Remark(msg("{remark}: {slots}.", remark=remark, slots=name_slots(found)), remark == _UNDER_CAPACITY)
        for remark, found in remarked.items()
    ]
    notes += _contract_notes(terms, contract)
    if not slots:
        notes.append(Remark(msg("No slot had a command."), warning=True))
    return Assessment(evidence.resource, terms, verdicts, [*notes, *evidence.notes])


def _duties(
    evidence: Evidence,
    frames: Mapping[datetime, Frame],
    terms: AssessmentTerms,
    contract: Dengen1PrimeContract | None,
) -> dict[datetime, Duty]:
    """Of each slot that was commanded up. A pre-test, like 発動指令電源, must show the whole capacity."""
    capacity_kw, product = terms.largest_kw, terms.call_product
    assert product is not None
    by_order = product.rule == "shortfall" and not terms.pretest
    up = [
        Commanded(
            slot,
            _as_logged(frame.covered * SLOT_MINUTES),
            _as_logged(frame.logged_kw) if by_order and frame.logged_kw else None,
            slot in evidence.rejected,
        )
        for slot, frame in frames.items()
        if frame.command_kw is None or frame.command_kw > 0
    ]
    if contract and by_order:
        earlier = terms.earlier_calls or contract.earlier_calls
        contract = contract.model_copy(update={"contract_kw": capacity_kw, "earlier_calls": earlier})
        return Duties(contract, WeekdayHours(contract), up).by_slot
    duties = {slot.start: as_ordered(slot, capacity_kw) for slot in up}
    if product.rule == "ratio" and _is_official(terms):
        beyond = beyond_the_terms(_calls(evidence.commands), terms.earlier_calls)
        beyond |= dict.fromkeys(evidence.waived, EXCUSED)
        duties |= {slot: excused(why) for slot, why in beyond.items() if slot in duties}
    return duties


def _as_logged(value: Fraction) -> Decimal:
    return round(Decimal(value.numerator) / value.denominator, 3)


def _is_official(terms: AssessmentTerms) -> bool:
    """A user's own product has no terms that we know, and a test may be held at any time."""
    return terms.product == find_product("hatsudo-shirei") and not terms.pretest


def _calls(commands: Sequence[Command]) -> list[Call]:
    calls: list[Call] = []
    for each in commands:
        # A slot's row tells how many minutes were commanded, but not which, so a part of a slot ends no call.
        if calls and each.start - calls[-1].end < SLOT and each.kw > 0:
            calls[-1] = calls[-1]._replace(end=each.end)
        elif each.kw > 0:
            calls.append(Call(each.start, each.end, each.given))
    return calls


def _contract_notes(terms: AssessmentTerms, contract: Dengen1PrimeContract | None) -> Iterator[Remark]:
    if contract and contract.contract_kw != terms.capacity_kw:
        kw = grouped_text(contract.contract_kw)
        yield Remark(
            msg("The capacity is not the contract's {kw} kW, so settlement may find otherwise.", kw=kw),
            warning=True,
        )
    if isinstance(terms.product, ShortfallProduct) and not contract and not terms.pretest:
        yield Remark(
            msg(
                "With no contract, every upward call is judged, whatever its hour, length, notice or outage."
            ),
        )
