"""Assessments as JSON data and as a document."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from market.assessment.band import half_width_kw
from market.assessment.calls import pass_mark
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment, Point, SlotVerdict, Verdict, overall
from market.exact import grouped_text
from market.settlement.lines import Words
from market.slots import name_slots
from shirei.output.calculations.assessment_chart import MOST_CHARTS, charts, days_of
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

VERDICTS: dict[Verdict, Words] = {
    "pass": ("pass", "合格"),
    "fail": ("FAIL", "不合格"),
    "inconclusive": ("cannot be judged", "判定不能"),
    "not_applicable": ("not assessed", "対象外"),
}
_MOST_OUTSIDE = 5000

_SLOT = Column(("Slot", "コマ"), key="start")
_VERDICT = Column(("Verdict", "判定"), key="verdict")
_COMMAND = Column(("Command (kW)", "指令値（kW）"), 1, "command_kw")
_RESPONSE = Column(("Response (kW)", "応動実績（kW）"), 1, "response_kw")
_MARGIN = Column(("Margin (kW)", "余裕（kW）"), 1, "margin_kw")
_INSIDE = Column(("In the band", "範囲内"), key="inside")
_MISSING = Column(("Missing", "欠測"), key="missing")
_COUNTED = Column(("Counted (%)", "達成率（%）"), 1, "counted_percent")
_REMARK = Column(("Remark", "備考"), key="remark")


def as_data(assessments: Sequence[Assessment]) -> dict[str, Any]:
    return {
        "verdict": overall(each.verdict for each in assessments),
        "assessments": [
            {
                "resource": each.resource,
                "product": each.terms.product.name,
                "pretest": each.terms.pretest,
                "capacity_kw": each.terms.capacity_kw,
                "verdict": each.verdict,
                "margin_kw": each.margin_kw,
                "slots": [_slot_data(slot, each.terms) for slot in each.slots],
                "notes": [note.en for note in each.notes],
            }
            for each in assessments
        ],
    }


def _slot_data(slot: SlotVerdict, terms: AssessmentTerms) -> dict[str, Any]:
    return {
        "start": slot.start,
        "verdict": slot.verdict,
        "command_kw": slot.command_kw,
        "response_kw": slot.kw,
        "margin_kw": slot.margin_kw,
        "ratio": slot.ratio,
        "values": terms.sampling.values,
        "needed": terms.sampling.needed,
        "inside": slot.inside,
        "missing": slot.missing,
        "outside": [
            {"start": each.start, "response_kw": each.kw, "low_kw": each.low_kw, "high_kw": each.high_kw}
            for each in _outside(slot)
        ],
        "remark": slot.remark[0] if slot.remark else None,
    }


def as_document(assessments: Sequence[Assessment]) -> Document:
    sections = [section for each in assessments for section in _sections(each, named=len(assessments) > 1)]
    columns = [_SLOT, _VERDICT, _COMMAND, _RESPONSE, _MARGIN, _INSIDE, _MISSING, _COUNTED, _REMARK]
    rows = [[each.resource, *_row(slot, columns)] for each in assessments for slot in each.slots]
    csv = Table(None, [Column(("Resource", "リソース"), key="resource"), *columns], rows)
    return Document(("Assessment", "アセスメント"), sections, csv)


def headline(assessment: Assessment) -> Words:
    """The verdict in one line."""
    name, (en, ja) = assessment.terms.product.name, VERDICTS[assessment.verdict]
    passed, failed, open_ = (len(assessment.starts(each)) for each in ("pass", "fail", "inconclusive"))
    judged = passed + failed + open_
    stage, stage_ja = ("pre-test", "事前審査") if assessment.terms.pretest else ("in operation", "実運用")
    return (
        f"{name} {stage}: {en}. Slots that pass: {passed} of {judged}.",
        f"{name} {stage_ja}: {ja}（{judged} コマ中 {passed} コマが合格）",
    )


def findings(assessment: Assessment) -> Iterator[str]:
    """What a run's summary says under the headline."""
    groups: dict[tuple[Verdict, str], list[datetime]] = {}
    for slot in assessment.slots:
        if slot.verdict != "pass":
            why = slot.remark[0] if slot.remark and (slot.missing or slot.verdict != "fail") else ""
            groups.setdefault((slot.verdict, why), []).append(slot.start)
    for (verdict, why), starts in groups.items():
        yield f"{VERDICTS[verdict][0].capitalize()}: {name_slots(starts)}. {why}".strip()
    if (margin := _cut(assessment.margin_kw)) is not None:
        yield f"Least margin: {grouped_text(margin)} kW."


def _sections(assessment: Assessment, *, named: bool) -> Iterator[Section]:
    terms, prefix = assessment.terms, f"{assessment.resource}: " * named
    facts: list[tuple[Words, Cell]] = [
        (("Resource", "リソース"), assessment.resource),
        (("Capacity (kW)", "供出可能量（kW）"), terms.capacity_kw),
        (("Rule", "判定基準"), _rule(terms)),
        (("Loss rate", "損失率"), terms.loss_rate or None),
        (("Least margin (kW)", "最小の余裕（kW）"), _cut(assessment.margin_kw)),
    ]
    counts = [_INSIDE, _MISSING] if terms.product.rule == "band" else [_COUNTED]
    remarks = [_REMARK] * any(slot.remark for slot in assessment.slots)
    columns = [_SLOT, _VERDICT, _COMMAND, _RESPONSE, *counts, _MARGIN, *remarks]
    blocks: list[Block] = [
        Note(headline(assessment), warning=assessment.verdict != "pass"),
        Facts(None, [(label, value) for label, value in facts if value is not None]),
        *charts(assessment),
    ]
    if len(days_of(assessment)) > MOST_CHARTS:
        blocks.append(
            Note((f"Only {MOST_CHARTS} days have a chart.", f"グラフは {MOST_CHARTS} 日分のみです。"))
        )
    if assessment.slots:
        blocks.append(Table(None, columns, [_row(slot, columns) for slot in assessment.slots]))
    blocks += [Note((note.en, note.ja), note.warning) for note in assessment.notes]
    yield Section((f"{prefix}Verdict", f"{prefix}判定"), blocks)
    outside = [point for slot in assessment.slots for point in _outside(slot)]
    if outside and terms.product.rule == "band":
        title = f"{prefix}Values outside the band", f"{prefix}許容範囲外の値"
        yield Section(title, list(_outside_blocks(outside)), terminal=False)


def _rule(terms: AssessmentTerms) -> Words:
    product, sampling = terms.product, terms.sampling
    if product.rule != "band":
        percent = grouped_text(pass_mark(product) * 100)
        return (
            f"each slot delivers {percent}% of the capacity or more",
            f"各コマで容量の {percent}% 以上を供出",
        )
    kw, response = grouped_text(half_width_kw(terms, product)), product.response_minutes
    which, which_ja = "the slot's average", "コマの平均値"
    if sampling.values > 1:
        which = f"{sampling.needed} of {sampling.values} values ({sampling.value_minutes}-minute averages)"
        which_ja = f"{sampling.value_minutes} 分値 {sampling.values} 点のうち {sampling.needed} 点"
    return (
        f"{which} within the command ± {kw} kW; response time {response} minutes",
        f"{which_ja}が指令値 ± {kw} kW 以内（応動時間 {response} 分）",
    )


def _row(slot: SlotVerdict, columns: Sequence[Column]) -> list[Cell]:
    cells: dict[Column, Cell] = {
        _SLOT: slot.start,
        _VERDICT: VERDICTS[slot.verdict],
        _COMMAND: slot.command_kw,
        _RESPONSE: slot.kw,
        _MARGIN: _cut(slot.margin_kw),
        _INSIDE: slot.inside,
        _MISSING: slot.missing,
        _COUNTED: None if slot.ratio is None else _cut(slot.ratio * 100),
        _REMARK: slot.remark,
    }
    return [cells[column] for column in columns]


def _cut(figure: Fraction | None) -> Fraction | None:
    """Rounded down to a tenth, so that the narrowest miss does not show as 0, or as 100%."""
    return None if figure is None else Fraction(math.floor(figure * 10), 10)


def _outside(slot: SlotVerdict) -> list[Point]:
    return [point for point in slot.points if not point.inside and slot.verdict != "not_applicable"]


def _outside_blocks(points: Sequence[Point]) -> Iterator[Block]:
    columns = [
        Column(("Start", "時刻")),
        _COMMAND,
        Column(("Lower edge (kW)", "下限（kW）"), 1),
        Column(("Upper edge (kW)", "上限（kW）"), 1),
        _RESPONSE,
        _MARGIN,
        Column(("In a response time", "応動時間内")),
    ]
    rows: list[list[Cell]] = [
        [
            *(each.start, each.command_kw, each.low_kw, each.high_kw),
            ("missing", "欠測") if each.kw is None else each.kw,
            *(_cut(each.margin_kw), each.in_response_time),
        ]
        for each in points[:_MOST_OUTSIDE]
    ]
    yield Table(None, columns, rows)
    if more := len(points) - len(rows):
        yield Note((f"The JSON has {more:,} more.", f"ほか {more:,} 点は JSON にあります。"))
