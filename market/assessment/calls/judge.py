"""Judges the calls of 電源Ⅰ' and 発動指令電源, slot by slot."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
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
from market.settlement.dengen1.hours import WeekdayHours
from market.slots import SLOT, name_slots, slots_between

_AS_REPORTED = msg("Delivery is as reported, against the resource's own baseline")
_UNDER_CAPACITY = msg("The command was under the capacity, against which the call is still judged")


def judge(
    evidence: Evidence, terms: AssessmentTerms, contract: Dengen1PrimeContract | None = None
) -> Assessment:
    """A contract bears on 電源Ⅰ' alone: its loss rate and, in operation, its hours and outages."""
    product, slots = terms.call_product, _slots(evidence, terms)
    assert product is not None
    contract = contract if product.rule == "shortfall" else None
    if terms.loss_rate is None and contract:
        terms = terms.model_copy(update={"loss_rate": contract.loss_rate})
    hours = WeekdayHours(contract) if contract and not terms.pretest else None
    beyond = (
        beyond_the_terms(_calls(evidence.commands), terms.earlier_calls)
        if product.rule == "ratio" and _is_official(terms)
        else {}
    )
    verdicts, remarked = [], defaultdict(list)
    for slot, commands in zip(slots, during(evidence.commands, slots, SLOT), strict=True):
        frame = Frame(evidence, slot, Fraction(terms.loss_rate or 0))
        verdicts.append(found := judge_call(terms, product, frame, slot, commands, hours, beyond.get(slot)))
        if frame.as_reported:
            remarked[_AS_REPORTED].append(slot)
        if found.verdict == "fail" and (found.counted.command_kw or terms.largest_kw) < terms.largest_kw:
            remarked[_UNDER_CAPACITY].append(slot)
    notes = [
        Remark(msg("{remark}: {slots}.", remark=remark, slots=name_slots(found)), remark == _UNDER_CAPACITY)
        for remark, found in remarked.items()
    ]
    notes += _contract_notes(terms, contract)
    if not slots:
        notes.append(Remark(msg("No slot had a command."), warning=True))
    return Assessment(evidence.resource, terms, verdicts, [*notes, *evidence.notes])


def _slots(evidence: Evidence, terms: AssessmentTerms) -> list[datetime]:
    commanded = {slot for each in evidence.commands for slot in slots_between(each.start, each.end)}
    return sorted(filter(terms.covers, commanded))


def _is_official(terms: AssessmentTerms) -> bool:
    """A user's own product has no terms that we know, and a test may be held at any time."""
    return terms.product == find_product("hatsudo-shirei") and not terms.pretest


def _calls(commands: Sequence[Command]) -> list[Call]:
    calls: list[Call] = []
    for each in commands:
        if calls and calls[-1].end == each.start and each.kw > 0:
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
            msg("With no contract, every upward call is judged, whatever its hour or any outage."),
        )
