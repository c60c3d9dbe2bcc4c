"""An outage plan's months and findings, and a filing made from raw jobs."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from groundwork.charts import Chart, Series
from groundwork.messages import msg, msg_in
from market.calendar import DAY, fiscal_months, fiscal_span
from market.exact import grouped_text
from market.outage.filing import Filing
from market.outage.plan import Finding, OutageCheck
from market.slots import slot_at
from shirei.output.documents.model import Block, Column, Document, Note, Section, Table

UNIT = Column(msg_in("outage", "Unit"), key="unit")
MONTH = Column(msg_in("outage", "Month"), key="month")
_ASSESSED = Column(msg("Assessed (kW)"), key="assessed_kw")
_AVAILABLE = Column(msg("Available (kW)"), key="available_kw")
_SOURCES = {
    "stable": msg_in("outage", "stable"),
    "variable": msg_in("outage", "variable"),
    "pumped": msg_in("outage", "pumped"),
}
_FORMULA = msg("A month's available kW = the sum over its jobs − assessed × (jobs − 1).")


def month_name(month: date) -> str:
    return f"{month:%Y-%m}"


def _message(finding: Finding, year: int) -> str:
    job, whole = finding.job, finding.month
    available, assessed = grouped_text(job.available_kw), grouped_text(job.assessed_kw)
    month, left = (month_name(whole.month), grouped_text(whole.available_kw)) if whole else ("", "")
    match finding.problem:
        case "double_counted":
            return msg(
                "The jobs of {month} leave {left} kW, so a stop is counted twice. Count it on one row "
                "only, or merge the jobs.",
                month=month,
                left=left,
            )
        case "negative":
            return msg("The available capacity, {available} kW, is below zero.", available=available)
        case "above_assessed":
            return msg(
                "{available} kW is more than the assessed capacity, {assessed} kW.",
                available=available,
                assessed=assessed,
            )
        case "outside_year":
            return msg(
                "{start} to {end} is not within fiscal {year}. File each day with its own year.",
                start=job.start,
                end=job.end,
                year=year,
            )
        case "across_months":
            return msg(
                "{start} to {end} crosses months. File a row for each month.", start=job.start, end=job.end
            )
        case "ends_before_start":
            return msg("The job ends ({end}) before it starts ({start}).", end=job.end, start=job.start)
        case "variable_not_assessed":
            return msg(
                "A variable source files its assessed capacity, {assessed} kW, not {available} kW.",
                assessed=assessed,
                available=available,
            )
        case "assessed_differs":
            return msg("The rows of {month} give different assessed capacities.", month=month)


def check_data(check: OutageCheck) -> dict[str, Any]:
    months = [
        {
            "unit": each.unit,
            "month": month_name(each.month),
            "available_kw": each.available_kw,
            "assessed_kw": each.assessed_kw,
            "stopped_kw": each.stopped_kw,
            "jobs": len(each.jobs),
        }
        for each in check.months
    ]
    findings = [
        {
            "unit": each.job.unit,
            "month": month_name(each.month.month if each.month else each.job.start),
            "problem": each.problem,
            "place": each.job.place,
            "message": _message(each, check.year),
        }
        for each in check.findings
    ]
    return {"year": check.year, "months": months, "findings": findings, "notes": check.notes}


def findings_section(check: OutageCheck) -> Section:
    rows = [(each.job.unit, _message(each, check.year), each.job.place) for each in check.findings]
    columns = [UNIT, Column(msg_in("outage", "Finding")), Column(msg_in("outage", "Where"))]
    found: Block = Table(None, columns, rows) if rows else Note(msg("Nothing is wrong."))
    return Section(msg("Findings"), [found, *(Note(note, warning=True) for note in check.notes)])


def _months(check: OutageCheck) -> tuple[Section, Table]:
    stopped = Column(msg("Stopped (kW)"), key="stopped_kw")
    table = Table(
        None,
        [UNIT, MONTH, Column(msg_in("outage", "Jobs"), key="jobs"), _ASSESSED, stopped, _AVAILABLE],
        [
            (
                each.unit,
                month_name(each.month),
                len(each.jobs),
                each.assessed_kw,
                each.stopped_kw,
                each.available_kw,
            )
            for each in check.months
        ],
    )
    points: list[tuple[datetime, Decimal | None]] = [
        (slot_at(month, 1), sum((each.stopped_kw for each in check.months if each.month == month), Decimal()))
        for month in fiscal_months(check.year)
    ]
    points.append((slot_at(fiscal_span(check.year)[1] + DAY, 1), None))
    series = Series(msg_in("outage", "Stopped"), points, "bars", "orange")
    chart = Chart(msg("Stopped by month, all units"), [series], "kW", from_zero=True)
    return Section(msg_in("outage", "Months"), [table, Note(_FORMULA), chart]), table


def check_document(check: OutageCheck) -> Document:
    months, table = _months(check)
    title = msg("Outage plan, fiscal {year}", year=check.year)
    return Document(title, [findings_section(check), months], csv=table)


def filing_data(filing: Filing) -> dict[str, Any]:
    rows = [
        {key: value for key, value in (vars(row.filed) | vars(row)).items() if key != "filed"}
        for row in filing.rows
    ]
    beyond = [
        {"unit": job.unit, "job": job.job, "start": job.start, "end": job.end} for job in filing.beyond_year
    ]
    return check_data(filing.check) | {"filing": rows, "beyond_year": beyond}


def filing_document(filing: Filing) -> Document:
    year, job = filing.check.year, Column(msg_in("outage", "Job"), key="job")
    start, end = Column(msg_in("outage", "Start"), key="start"), Column(msg_in("outage", "End"), key="end")
    table = Table(
        None,
        [UNIT, _ASSESSED, start, end, _AVAILABLE, job, Column(msg_in("outage", "Source"), key="source")],
        [
            (
                row.unit,
                row.assessed_kw,
                row.start,
                row.end,
                row.available_kw,
                row.job,
                _SOURCES[row.source or "stable"],
            )
            for row in (each.filed for each in filing.rows)
        ],
    )
    working = Table(
        None,
        [
            *(UNIT, job, MONTH),
            Column(msg("Days counted")),
            Column(msg("Days averaged")),
            Column(msg("Average stop (kW)"), 2),
            Column(msg_in("outage", "Coefficient")),
            Column(msg("May be omitted")),
        ],
        [
            (
                *(row.filed.unit, row.filed.job, month_name(row.filed.start)),
                *(row.days, row.period_days, row.average_stopped_kw, row.coefficient, row.may_omit),
            )
            for row in filing.rows
        ],
    )
    notes = [
        Note(
            msg(
                "{unit}, {start} to {end}: the days outside fiscal {year} are left out.",
                unit=each.unit,
                start=each.start,
                end=each.end,
                year=year,
            )
        )
        for each in filing.beyond_year
    ]
    sections = [
        # The filing has its sheet to itself, so that the workbook reads back as a plan.
        Section(msg_in("outage", "Filing"), [table]),
        Section(
            msg_in("outage", "Working"),
            [working, *notes, *(Note(note, True) for note in filing.check.notes)],
        ),
        _months(filing.check)[0],
    ]
    return Document(msg("Outage filing, fiscal {year}", year=year), sections, csv=table)
