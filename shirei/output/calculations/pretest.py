"""A pre-test as JSON data, as a page with its charts, and as a workbook with what the forms ask for."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from groundwork.messages import join, listed, msg, msg_in
from market.assessment.pretest import Pretest, Trial, TrialResult
from market.assessment.result import Measured
from market.balancing.rules import NAMES
from market.exact import grouped_text
from shirei.output.calculations import assessment
from shirei.output.calculations.assessment_chart import charts
from shirei.output.documents.delivery import save
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_MOST_STEPS_NAMED = 4
_METHODS = {"forecast": "事前予測型", "last-minute": "直前計測型", "rolling": "逐次計測型"}
_OUR_LAYOUT = msg("This holds what the form asks for. The layout is Shirei's own, not the form's.")


def write_pretest(pretest: Pretest, out: Path) -> list[Path]:
    documents = {"json": summary, "html": _page, "xlsx": _workbook}
    for kind, document in documents.items():
        save(out / f"pretest.{kind}", partial(as_data, pretest), partial(document, pretest), None)
    return [out / f"pretest.{kind}" for kind in documents]


def as_data(pretest: Pretest) -> dict[str, Any]:
    found = pretest.assessment
    return {
        "verdict": pretest.verdict,
        "product": pretest.pattern.product,
        "capacity_kw": found.terms.largest_kw,
        "resource": found.resource,
        "emulated": pretest.emulated,
        "tests": [
            {
                "name": test.sitting.test.name,
                "start": test.sitting.judged_from,
                "end": test.sitting.end,
                "verdict": test.verdict,
                "margin_kw": test.margin_kw,
                **({"shortfall_kw": pretest.shortfall_kw(test)} if found.terms.call_product else {}),
                "slots": [assessment.slot_data(slot) for slot in test.slots],
            }
            for test in pretest.tests
        ],
        "notes": [note.text for note in _notes(pretest)],
    }


def summary(pretest: Pretest) -> Document:
    terms, passed = pretest.assessment.terms, sum(test.verdict == "pass" for test in pretest.tests)
    headline = msg(
        "{product} pre-test: {verdict}. Tests that pass: {passed} of {count}.",
        product=terms.product_name,
        verdict=assessment.VERDICTS[pretest.verdict],
        passed=passed,
        count=len(pretest.tests),
    )
    facts: list[tuple[str, Cell]] = [
        (msg("Resource"), pretest.assessment.resource),
        (msg_in("form", "Capacity (kW)"), terms.largest_kw),
        (msg_in("pre-test", "Area"), terms.area),
        (msg_in("assessment", "Rule"), _rule(pretest)),
    ]
    rows = [_row(pretest, test) for test in pretest.tests]
    headings = [heading for heading in rows[0] if any(row[heading] is not None for row in rows)]
    table = Table(
        None, [Column(each) for each in headings], [[row[each] for each in headings] for row in rows]
    )
    blocks: list[Block] = [
        Note(headline, warning=pretest.verdict != "pass"),
        Facts(None, [(label, value) for label, value in facts if value is not None]),
        table,
        *_notes(pretest),
    ]
    return Document(msg_in("pre-test", "Pre-test"), [Section(msg("Verdict"), blocks)], table)


def _rule(pretest: Pretest) -> str:
    if parts := pretest.pattern.parts:
        shares = listed(f"{NAMES[name]} {percent}%" for name, percent in parts.items())
        return msg("90% of values within the sum of the products' bands, for {shares}", shares=shares)
    terms = pretest.assessment.terms
    return assessment.rule_of(terms.model_copy(update={"awards": (), "spare_capacity": "none"}))


def _row(pretest: Pretest, test: TrialResult) -> dict[str, Cell]:
    tallies = [slot.counted for slot in test.slots]
    remarks = dict.fromkeys(slot.remark for slot in test.slots if slot.remark and slot.verdict != "pass")
    is_call = pretest.assessment.terms.call_product is not None
    shortfall_kw = pretest.shortfall_kw(test) if is_call else None
    return {
        msg_in("pre-test", "Test"): test.sitting.test.name,
        msg_in("assessment", "Start"): test.sitting.judged_from,
        msg_in("pre-test", "Signal"): _described(test.sitting.test),
        msg("Verdict"): assessment.VERDICTS[test.verdict],
        msg_in("pre-test", "Values"): sum(each.values for each in tallies),
        msg_in("pre-test", "Needed"): sum(each.needed for each in tallies),
        msg("In the band"): sum(each.inside for each in tallies),
        msg("Margin (kW)"): assessment.cut(test.margin_kw),
        msg_in("pre-test", "Shortfall (kW)"): None if shortfall_kw is None else round(shortfall_kw, 1),
        msg_in("assessment", "Remark"): join(" ", remarks) or None,
    }


def _described(test: Trial) -> str:
    if sum(map(bool, (test.commands, test.lfc, test.frequency))) > 1:
        return msg("a combined signal")
    if test.frequency:
        return msg("abnormal (異常時)") if test.offline_past_hz else msg("normal (平常時)")
    levels = [f"{grouped_text(step.percent)}%" for step in test.commands or test.lfc]
    return " → ".join(levels[:_MOST_STEPS_NAMED]) + " → …" * (len(levels) > _MOST_STEPS_NAMED)


def _notes(pretest: Pretest) -> Iterator[Note]:
    yield from (Note(note, note.warning) for note in pretest.notes)
    if pretest.assessment.terms.call_product:
        yield Note(msg("Unconfirmed: the capacity market's own baseline. The one used here may differ."))
    else:
        yield Note(
            msg("Where the guide leaves levels or times open, they are ours. Agree yours with the TSO.")
        )
    if pretest.pattern.product == "secondary-2":
        yield Note(msg("Our interpretation: test c is due in 5 minutes too, though the guide prints 15."))
    if pretest.pattern.parts:
        yield Note(msg("複合 also needs each product's own pre-test."))
    if pretest.emulated:
        yield Note(msg("This was an emulator, so it is a rehearsal and nothing to file."))
    else:
        yield Note(msg("A pass is evidence for qualification, which only the TSO can give."))


def _title(test: TrialResult) -> str:
    return msg_in("pre-test", "Test {name}", name=test.sitting.test.name)


def _page(pretest: Pretest) -> Document:
    document = summary(pretest)
    sections = [
        Section(
            join(": ", [_title(test), _described(test.sitting.test), assessment.VERDICTS[test.verdict]]),
            charts(replace(pretest.assessment, slots=test.slots)),
        )
        for test in pretest.tests
    ]
    return replace(document, sections=[*document.sections, *sections])


def _workbook(pretest: Pretest) -> Document:
    """A sheet for each test, since they are filed apart."""
    document = summary(pretest)
    sections = [
        Section(
            _title(test),
            [*[Note(_OUR_LAYOUT)] * bool(pretest.form), _header(pretest, test), _values(pretest, test)],
        )
        for test in pretest.tests
    ]
    return replace(document, sections=[*document.sections, *sections])


def _header(pretest: Pretest, test: TrialResult) -> Facts:
    terms, given, (_, _, start, end) = pretest.assessment.terms, pretest.header, test.sitting
    items: list[tuple[str, Cell]] = [
        (msg_in("form", "Submission"), given.submission),
        (msg_in("form", "Company"), given.company),
        (msg_in("form", "System code"), given.system_code),
        (msg_in("form", "Pattern number"), str(given.pattern_number)),
        (msg_in("form", "Capacity (kW)"), terms.largest_kw),
        (msg_in("form", "Test date"), start.date()),
        (msg_in("form", "Test time"), f"{start:%H:%M}–{end:%H:%M}"),
    ]
    if not terms.call_product:
        items += [
            (
                msg_in("form", "Monitoring"),
                msg_in("form", "offline") if terms.offline else msg_in("form", "online"),
            ),
            (msg_in("form", "Baseline method"), _METHODS[terms.baseline_method]),
        ]
    items += [
        (
            msg_in("form", "Device"),
            msg_in("form", "emulated") if pretest.emulated else msg_in("form", "real"),
        ),
        (msg("Verdict"), assessment.VERDICTS[test.verdict]),
    ]
    return Facts(pretest.form or None, items)


def _values(pretest: Pretest, test: TrialResult) -> Table:
    """A load's baseline and meter are shown as consumption, which is positive."""
    sign = -1 if pretest.is_load else 1
    columns = [
        Column(msg_in("form", "From")),
        Column(msg_in("form", "To")),
        Column(msg_in("form", "Baseline (kW)") if pretest.is_load else msg_in("form", "Plan (kW)"), 1),
        Column(msg_in("form", "Meter, at the sending end (kW)"), 1),
        Column(msg("Response (kW)"), 1),
        Column(msg_in("form", "Simulated frequency (Hz)"), 3),
        Column(msg_in("form", "Command or theoretical response (kW)"), 1),
        Column(msg("Lower edge (kW)"), 1),
        Column(msg("Upper edge (kW)"), 1),
        Column(msg_in("assessment", "Outside")),
    ]
    rows: list[list[Cell]] = []
    for slot in test.slots:
        outside: set[datetime] = {point.start for point in slot.outside}
        points = slot.points.all()
        for point, (plan_kw, meter_kw, hz) in zip(
            points, slot.measured or [Measured()] * len(points), strict=True
        ):
            rows.append(
                [
                    *(f"{at:%H:%M:%S}" for at in (point.start, point.start + slot.counted.period)),
                    *(None if kw is None else sign * kw for kw in (plan_kw, meter_kw)),
                    msg_in("assessment", "missing") if point.kw is None else point.kw,
                    *(hz, point.command_kw, point.low_kw, point.high_kw, point.start in outside),
                ]
            )
    filled = [index for index in range(len(columns)) if any(row[index] is not None for row in rows)]
    return Table(
        None,
        [columns[index] for index in filled] or columns,
        [[row[index] for index in filled] for row in rows],
    )
