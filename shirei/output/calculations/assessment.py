"""Assessments as JSON data, and as a document with charts."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

from groundwork.charts import Band, Chart, Series, steps
from groundwork.messages import join, msg, msg_in
from market.assessment.band import half_width_kw
from market.assessment.calls import pass_mark
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment, Point, SlotVerdict, Verdict, overall
from market.exact import grouped_text
from market.slots import SLOT, name_slots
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
_REMARK = Column(msg_in("assessment", "Remark"), key="remark")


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
                "notes": list(each.notes),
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
        "remark": slot.remark,
    }


def as_document(assessments: Sequence[Assessment]) -> Document:
    sections = [section for each in assessments for section in _sections(each, named=len(assessments) > 1)]
    columns = [_SLOT, _VERDICT, _COMMAND, _RESPONSE, _MARGIN, _INSIDE, _MISSING, _COUNTED, _REMARK]
    rows = [[each.resource, *_row(slot, columns)] for each in assessments for slot in each.slots]
    csv = Table(None, [Column(msg("Resource"), key="resource"), *columns], rows)
    return Document(msg("Assessment"), sections, csv)


def headline(assessment: Assessment) -> str:
    """The verdict in one line."""
    terms = assessment.terms
    passed, failed, open_ = (len(assessment.starts(each)) for each in ("pass", "fail", "inconclusive"))
    return msg(
        "{product} {phase}: {verdict}. Slots that pass: {passed} of {judged}.",
        product=terms.product.name,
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
            why = slot.remark if slot.remark and (slot.missing or slot.verdict != "fail") else ""
            groups.setdefault((slot.verdict, why), []).append(slot.start)
    for (verdict, why), starts in groups.items():
        slots = msg("{remark}: {slots}.", remark=_NOT_PASSED[verdict], slots=name_slots(starts))
        yield join(" ", [slots, why]) if why else slots
    if (margin := _cut(assessment.margin_kw)) is not None:
        yield msg("Least margin: {margin} kW.", margin=grouped_text(margin))


def _sections(assessment: Assessment, *, named: bool) -> Iterator[Section]:
    terms, prefix = assessment.terms, f"{assessment.resource}: " * named
    facts: list[tuple[str, Cell]] = [
        (msg("Resource"), assessment.resource),
        (msg("Capacity (kW)"), terms.capacity_kw),
        (msg_in("assessment", "Rule"), _rule(terms)),
        (msg("Loss rate"), terms.loss_rate or None),
        (msg("Least margin (kW)"), _cut(assessment.margin_kw)),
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
        blocks.append(Note(msg("Only {days} days have a chart.", days=MOST_CHARTS)))
    if assessment.slots:
        blocks.append(Table(None, columns, [_row(slot, columns) for slot in assessment.slots]))
    blocks += [Note(note, note.warning) for note in assessment.notes]
    yield Section(prefix + msg("Verdict"), blocks)
    outside = [point for slot in assessment.slots for point in _outside(slot)]
    if outside and terms.product.rule == "band":
        title = prefix + msg("Values outside the band")
        yield Section(title, list(_outside_blocks(outside)), terminal=False)


def _rule(terms: AssessmentTerms) -> str:
    product, sampling = terms.product, terms.sampling
    if product.rule != "band":
        percent = grouped_text(pass_mark(product) * 100)
        return msg("each slot delivers {percent}% of the capacity or more", percent=percent)
    kw, response = grouped_text(half_width_kw(terms, product)), product.response_minutes
    if sampling.values == 1:
        return msg(
            "the slot's average within the command ± {kw} kW; response time {response} minutes",
            kw=kw,
            response=response,
        )
    return msg(
        "{needed} of {values} values ({minutes}-minute averages) within the command ± {kw} kW; response "
        "time {response} minutes",
        needed=sampling.needed,
        values=sampling.values,
        minutes=sampling.value_minutes,
        kw=kw,
        response=response,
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
            *(_cut(each.margin_kw), each.in_response_time),
        ]
        for each in points[:_MOST_OUTSIDE]
    ]
    yield Table(None, columns, rows)
    if more := len(points) - len(rows):
        yield Note(msg("The JSON has {more:,} more.", more=more))


MOST_CHARTS = 31


def days_of(assessment: Assessment) -> list[list[SlotVerdict]]:
    return [list(slots) for _, slots in groupby(assessment.slots, lambda slot: slot.start.date())]


def charts(assessment: Assessment) -> list[Chart]:
    """One for each day. Where there are too many days, those that did not pass come first."""
    days = sorted(days_of(assessment), key=lambda day: all(slot.verdict == "pass" for slot in day))
    return [_chart(assessment, day) for day in sorted(days[:MOST_CHARTS], key=lambda day: day[0].start)]


def _chart(assessment: Assessment, slots: Sequence[SlotVerdict]) -> Chart:
    length, is_band = assessment.terms.value_length, assessment.terms.product.rule == "band"
    points = [point for slot in slots for point in slot.points]
    outside = [
        each for slot in slots if slot.verdict != "not_applicable" for each in slot.points if not each.inside
    ]

    def held(figure: Callable[[Point], Fraction | None]) -> list[tuple[datetime, Decimal | None]]:
        return steps(
            (each.start, each.start + length, _plotted(kw))
            for each in points
            if (kw := figure(each)) is not None
        )

    series = [
        Series(msg("Upper edge"), held(lambda point: point.high_kw), "step", "green", dashed=True),
        Series(
            msg("Lower edge") if is_band else msg("Pass mark"),
            held(lambda point: point.low_kw),
            "step",
            "green",
            dashed=True,
        ),
        Series(msg_in("assessment", "Command"), held(lambda point: point.command_kw), "step", "orange"),
        Series(msg_in("assessment", "Response"), held(lambda point: point.kw), "step", "blue"),
        Series(
            msg_in("assessment", "Outside"),
            [(each.start + length / 2, _plotted(each.kw)) for each in outside if each.kw is not None],
            "points",
            "red",
        ),
        Series(
            msg("Missing (drawn at the command)"),
            [
                (each.start + length / 2, _plotted(each.command_kw or Fraction()))
                for each in outside
                if each.kw is None
            ],
            "points",
            "purple",
        ),
    ]
    failed = [
        Band(msg_in("assessment", "Fail"), each.start, each.start + SLOT, "red")
        for each in slots
        if each.verdict == "fail"
    ]
    day, minutes = slots[0].start.date(), assessment.terms.sampling.value_minutes
    title = msg("{day}: {minutes}-minute values", day=day, minutes=minutes)
    return Chart(
        title, [each for each in series if each.points], "kW", bands=failed, from_zero=not is_band, height=340
    )


def _plotted(kw: Fraction) -> Decimal:
    return Decimal(round(kw * 1000)) / 1000
