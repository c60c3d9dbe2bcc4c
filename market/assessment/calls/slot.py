"""The rules of 電源Ⅰ' and 発動指令電源: each slot of a call delivers enough of the capacity."""

from datetime import datetime
from fractions import Fraction

from groundwork.messages import msg
from market.assessment.calls.evidence import Frame
from market.assessment.products import AssessmentTerms, CallProduct
from market.assessment.result import OnePoint, Point, SlotVerdict, Verdict
from market.settlement.dengen1.duties import Duty
from market.settlement.dengen1.shortfall import PASS_MARK, lacking_kw

_NOT_UP = msg("Not assessed: the command was not upward.")
_MISSING = msg("The slot was not wholly measured, so it fails.")


def pass_mark(product: CallProduct) -> Fraction:
    return PASS_MARK if product.rule == "shortfall" else Fraction(product.pass_percent) / 100


def judge_call(
    terms: AssessmentTerms, product: CallProduct, frame: Frame, start: datetime, duty: Duty | None
) -> SlotVerdict:
    """There is no `duty` where the command was not upward."""
    kw, command_kw = frame.kw, frame.command_kw
    if duty is None or duty.excuse:
        remark = duty.excuse if duty else _NOT_UP
        return SlotVerdict(
            start, "not_applicable", OnePoint(Point(start, kw, command_kw, None, None)), remark=remark
        )

    capacity_kw = Fraction(terms.largest_kw)
    point = Point(start, kw, command_kw, Fraction(duty.due_kw) * pass_mark(product), None)
    if kw is None and frame.excuse:
        return SlotVerdict(start, "inconclusive", OnePoint(point), remark=frame.excuse)
    if kw is None:
        return SlotVerdict(start, "fail", OnePoint(point), ratio=Fraction(), remark=_MISSING)
    counted, remark = max(kw, Fraction()), None
    if product.rule == "shortfall":
        lacking, remark = lacking_kw(kw, duty)
        counted = capacity_kw - lacking
    verdict: Verdict = "pass" if point.inside else "fail"
    return SlotVerdict(start, verdict, OnePoint(point), point.margin_kw, counted / capacity_kw, remark)
