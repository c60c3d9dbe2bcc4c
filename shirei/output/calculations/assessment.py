"""Assessments as JSON data, and as a document."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from groundwork.messages import join, msg, msg_in
from market.assessment.calls.slot import pass_mark
from market.assessment.products import AssessmentTerms, BandProduct
from market.assessment.result import Assessment, Point, SlotVerdict, Verdict, overall
from market.balancing.rules import NAMES
from market.exact import grouped_text
from market.slots import name_slots
from shirei.output.calculations.assessment_chart import MOST_CHARTS, charts, days_of
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

VERDICTS: dict[Verdict, str] = {
    "pass": msg_in("assessment", "pass"),
    "fail": msg_in("assessment", "FAIL"),
    "inconclusive": msg("cannot be judged"),
    "not_applicable": msg("not assessed"),
}
_NOT_PASSED: dict[Verdict, str] = {
    "fail": msg_in("assessment", "Fail"),
    "inconclusive": msg("Cannot be judged"),
    "not_applicable": msg("Not assessed"),
}
_MOST_OUTSIDE = 5000

_SLOT = Column(msg("Slot"), key="start")
_VERDICT = Column(msg("Verdict"), key="verdict")
_COMMAND = Column(msg("Command (kW)"), 1, "command_kw")
_RESPONSE = Column(msg("Response (kW)"), 1, "response_kw")
_MARGIN = Column(msg("Margin (kW)"), 1, "margin_kw")
_INSIDE = Column(msg("In the band"), key="inside")
_MISSING = Column(msg_in("assessment", "Missing"), key="missing")
_COUNTED = Column(msg("Counted (%)"), 1, "counted_percent")
_PRODUCT = Column(msg("Product"), key="product")
_AWARD = Column(msg("Award (kW)"), key="award_kw")
_AVAILABLE = Column(msg("Ⅰ: available (kW)"), key="available_kw")
_REMARK = Column(msg_in("assessment", "Remark"), key="remark")


def as_data(assessments: Sequence[Assessment]) -> dict[str, Any]:
    return {
        "verdict": overall(each.verdict for each in assessments),
        "assessments": [
            {
                "resource": each.resource,
                "product": each.terms.product_name,
                "pretest": each.terms.pretest,
                "capacity_kw": each.terms.largest_kw,
                "verdict": each.verdict,
                "margin_kw": each.margin_kw,
                "slots": [slot_data(slot) for slot in each.slots],
                "notes": list(each.notes),
                "nonconformities": [count.as_data() for count in each.counts],
            }
            for each in assessments
        ],
    }


def slot_data(slot: SlotVerdict) -> dict[str, Any]:
    market = {}
    if slot.awards:
        market = {
            "product": slot.awards.product,
            "award_kw": slot.awards.kw,
            "available_kw": slot.available_kw,
            "assessment_1": slot.readiness,
            "assessment_2": slot.response,
        }
    return {
        "start": slot.start,
        "verdict": slot.verdict,
        "command_kw": slot.counted.command_kw,
        "response_kw": slot.counted.kw,
        "margin_kw": slot.margin_kw,
        "ratio": slot.ratio,
        "values": slot.counted.values,
        "needed": slot.counted.needed,
        "inside": slot.counted.inside,
        "missing": slot.counted.missing,
        "outside": [
            {"start": each.start, "response_kw": each.kw, "low_kw": each.low_kw, "high_kw": each.high_kw}
            for each in slot.outside
        ],
        "remark": slot.remark,
        **market,
    }


def as_document(assessments: Sequence[Assessment]) -> Document:
    sections = [section for each in assessments for section in _sections(each, named=len(assessments) > 1)]
    columns = [_SLOT, _VERDICT, _COMMAND, _RESPONSE, _MARGIN, _INSIDE, _MISSING, _COUNTED, _REMARK]
    columns += [_PRODUCT, _AWARD, _AVAILABLE] * any(
        slot.awards for each in assessments for slot in each.slots
    )
    rows = [[each.resource, *_row(slot, columns)] for each in assessments for slot in each.slots]
    csv = Table(None, [Column(msg("Resource"), key="resource"), *columns], rows)
    return Document(msg("Assessment"), sections, csv)


def headline(assessment: Assessment) -> str:
    """The verdict in one line."""
    terms = assessment.terms
    passed, failed, open_ = (len(assessment.starts(each)) for each in ("pass", "fail", "inconclusive"))
    return msg(
        "{product} {phase}: {verdict}. Slots that pass: {passed} of {judged}.",
        product=terms.product_name,
        phase=msg_in("assessment", "pre-test") if terms.pretest else msg_in("assessment", "in operation"),
        verdict=VERDICTS[assessment.verdict],
        passed=passed,
        judged=passed + failed + open_,
    )


def findings(assessment: Assessment) -> Iterator[str]:
    """What a run's summary says under the headline."""
    groups: dict[tuple[Verdict, str], list[datetime]] = {}
    for slot in assessment.slots:
        if slot.verdict != "pass":
            why = (
                _remark(slot) or ""
                if slot.margin_kw is None or slot.counted.missing or slot.response != "fail"
                else ""
            )
            groups.setdefault((slot.verdict, why), []).append(slot.start)
    for (verdict, why), starts in groups.items():
        slots = msg("{remark}: {slots}.", remark=_NOT_PASSED[verdict], slots=name_slots(starts))
        yield join(" ", [slots, why]) if why else slots
    if (margin := cut(assessment.margin_kw)) is not None:
        yield msg("Least margin: {margin} kW.", margin=grouped_text(margin))
    yield from (count.describe() for count in assessment.counts)


def _sections(assessment: Assessment, *, named: bool) -> Iterator[Section]:
    terms, prefix = assessment.terms, f"{assessment.resource}: " * named
    facts: list[tuple[str, Cell]] = [
        (msg("Resource"), assessment.resource),
        (msg("Capacity (kW)"), terms.largest_kw),
        (msg_in("assessment", "Rule"), rule_of(terms)),
        (msg("Loss rate"), terms.loss_rate or None),
        (msg("Least margin (kW)"), cut(assessment.margin_kw)),
    ]
    counts = [_COUNTED] if terms.call_product else [_INSIDE, _MISSING]
    awarded = [_PRODUCT, _AWARD] * bool(terms.awards) + [_AVAILABLE] * any(
        slot.readiness for slot in assessment.slots
    )
    remarks = [_REMARK] * any(_remark(slot) for slot in assessment.slots)
    columns = [_SLOT, _VERDICT, *awarded, _COMMAND, _RESPONSE, *counts, _MARGIN, *remarks]
    blocks: list[Block] = [
        Note(headline(assessment), warning=assessment.verdict != "pass"),
        Facts(None, [(label, value) for label, value in facts if value is not None]),
        *charts(assessment),
    ]
    if len(days_of(assessment)) > MOST_CHARTS:
        blocks.append(Note(msg("Only {days} days have a chart.", days=MOST_CHARTS)))
    if assessment.slots:
        blocks.append(Table(None, columns, [_row(slot, columns) for slot in assessment.slots]))
    blocks += [Note(count.describe(), count.may_be_suspended) for count in assessment.counts]
    blocks += [Note(note, note.warning) for note in assessment.notes]
    yield Section(prefix + msg("Verdict"), blocks)
    outside = [point for slot in assessment.slots for point in slot.outside]
    if outside and not terms.call_product:
        title = prefix + msg("Values outside the band")
        yield Section(title, list(_outside_blocks(outside)), terminal=False)


def rule_of(terms: AssessmentTerms) -> str:
    if terms.call_product:
        percent = grouped_text(pass_mark(terms.call_product) * 100)
        return msg("each slot delivers {percent}% of the capacity or more", percent=percent)
    product = terms.product
    if terms.awards or terms.service == "composite" or terms.spare_capacity != "none":
        return msg("each slot by the rule of the products that it sold, on its own award")
    if terms.service == "primary":
        if terms.pretest:
            return msg(
                "normal: 90% of values within the theoretical response ± 10% of Q; abnormal: 90% of Q in time"
            )
        return msg(
            "the response's slope against the frequency is negative; in an abnormal event, 90% of what is "
            "owed"
        )
    if not isinstance(product, BandProduct):
        return msg(
            "90% of values within the command ± 10% of the award, with a delay and a ramp of 5 minutes"
        )
    sampling, response = terms.sampling_of(product), product.response_minutes
    kw, values = grouped_text(terms.largest_kw * product.band_percent / 100), 30 // sampling.value_minutes
    if values == 1:
        return msg(
            "the slot's average within the command ± {kw} kW; response time {response} minutes",
            kw=kw,
            response=response,
        )
    return msg(
        "{needed} of {values} values ({minutes}-minute averages) within the command ± {kw} kW; response "
        "time {response} minutes",
        needed=math.ceil(values * sampling.pass_percent / 100),
        values=values,
        minutes=sampling.value_minutes,
        kw=kw,
        response=response,
    )


def _row(slot: SlotVerdict, columns: Sequence[Column]) -> list[Cell]:
    cells: dict[Column, Cell] = {
        _SLOT: slot.start,
        _VERDICT: VERDICTS[slot.verdict],
        _COMMAND: slot.counted.command_kw,
        _RESPONSE: slot.counted.kw,
        _MARGIN: cut(slot.margin_kw),
        _INSIDE: slot.counted.inside,
        _MISSING: slot.counted.missing,
        _COUNTED: None if slot.ratio is None else cut(slot.ratio * 100),
        _REMARK: _remark(slot),
        _PRODUCT: NAMES[slot.awards.product] if slot.awards else None,
        _AWARD: slot.awards.kw if slot.awards else None,
        _AVAILABLE: slot.available_kw,
    }
    return [cells[column] for column in columns]


def _remark(slot: SlotVerdict) -> str | None:
    unready = msg("Assessment Ⅰ: less than the award was available.") if slot.readiness == "fail" else None
    return join(" ", filter(None, [unready, slot.remark])) or None


def cut(figure: Fraction | None) -> Fraction | None:
    """Rounded down to a tenth, so that the narrowest miss does not show as 0, or as 100%."""
    return None if figure is None else Fraction(math.floor(figure * 10), 10)


def _outside_blocks(points: Sequence[Point]) -> Iterator[Block]:
    columns = [
        Column(msg_in("assessment", "Start")),
        _COMMAND,
        Column(msg("Lower edge (kW)"), 1),
        Column(msg("Upper edge (kW)"), 1),
        _RESPONSE,
        _MARGIN,
        Column(msg("In a response time")),
    ]
    rows: list[list[Cell]] = [
        [
            *(each.start, each.command_kw, each.low_kw, each.high_kw),
            msg_in("assessment", "missing") if each.kw is None else each.kw,
            *(cut(each.margin_kw), each.in_response_time),
        ]
        for each in points[:_MOST_OUTSIDE]
    ]
    yield Table(None, columns, rows)
    if more := len(points) - len(rows):
        yield Note(msg("The JSON has {more:,} more.", more=more))
