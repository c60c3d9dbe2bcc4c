"""The rules of 電源Ⅰ' and 発動指令電源: each slot of a call delivers enough of the capacity."""

from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction

from groundwork.messages import msg
from market.assessment.calls.commands import Command
from market.assessment.calls.evidence import Frame, share_of
from market.assessment.products import AssessmentTerms, CallProduct
from market.assessment.result import OnePoint, Point, SlotVerdict, Verdict
from market.settlement.dengen1.calls import SLOT_MINUTES
from market.settlement.dengen1.hours import WeekdayHours
from market.settlement.dengen1.shortfall import PASS_MARK, credited_kw, due_kw, exemption_reason
from market.slots import SLOT

_NOT_UP = msg("Not assessed: the command was not upward.")
_OUT_OF_HOURS = msg("Not assessed: it is outside the contract's weekday hours.")
_MISSING = msg("The slot was not wholly measured, so it fails.")


def pass_mark(product: CallProduct) -> Fraction:
    return PASS_MARK if product.rule == "shortfall" else Fraction(product.pass_percent) / 100


def judge_call(
    terms: AssessmentTerms,
    product: CallProduct,
    frame: Frame,
    start: datetime,
    commands: Sequence[Command],
    hours: WeekdayHours | None,
    beyond_terms: str | None,
) -> SlotVerdict:
    """`hours` are those of a 電源Ⅰ' contract, with its outages."""
    kw, scaled = frame.kw, frame.commanded(commands)
    covered = sum((share_of(each.start, each.end, SLOT) for each in commands), Fraction())
    command_kw = None
    if scaled is not None:
        command_kw = sum(each.kw * share_of(each.start, each.end, SLOT) for each in scaled) / covered
    outages = hours.outages(start, start + SLOT) if hours else []
    exempt: str | None = beyond_terms or exemption_reason(covered * SLOT_MINUTES, outages)
    if command_kw is not None and command_kw <= 0:
        exempt = _NOT_UP
    elif hours and start not in hours:
        exempt = _OUT_OF_HOURS
    if exempt:
        return SlotVerdict(
            start, "not_applicable", OnePoint(Point(start, kw, command_kw, None, None)), remark=exempt
        )

    capacity_kw = Fraction(terms.largest_kw)
    owed_kw = due_kw(capacity_kw, outages)
    point = Point(start, kw, command_kw, owed_kw * pass_mark(product), None)
    if kw is None and frame.excuse:
        return SlotVerdict(start, "inconclusive", OnePoint(point), remark=frame.excuse)
    if kw is None:
        return SlotVerdict(start, "fail", OnePoint(point), ratio=Fraction(), remark=_MISSING)
    counted, remark = (
        credited_kw(kw, owed_kw, capacity_kw) if product.rule == "shortfall" else (max(kw, Fraction()), None)
    )
    verdict: Verdict = "pass" if point.inside else "fail"
    return SlotVerdict(start, verdict, OnePoint(point), point.margin_kw, counted / capacity_kw, remark)
