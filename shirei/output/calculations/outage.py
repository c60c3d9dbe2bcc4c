"""An outage plan's months and findings, and a filing made from raw jobs."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from groundwork.charts import Chart, Series
from market.calendar import DAY, fiscal_months, fiscal_span
from market.exact import grouped_text
from market.notes import in_both
from market.outage.filing import Filing
from market.outage.plan import Finding, OutageCheck, Problem
from market.slots import slot_at
from shirei.output.documents.model import Block, Column, Document, Note, Section, Table

UNIT = Column(("Unit", "電源"), key="unit")
MONTH = Column(("Month", "対象月"), key="month")
_ASSESSED = Column(("Assessed (kW)", "アセスメント対象容量（kW）"), key="assessed_kw")
_AVAILABLE = Column(("Available (kW)", "出力可能容量（kW）"), key="available_kw")
_SOURCES = {
    "stable": ("stable", "安定電源"),
    "variable": ("variable", "変動電源"),
    "pumped": ("pumped", "純揚水"),
}
_PROBLEMS: dict[Problem, tuple[str, str]] = {
    "double_counted": (
        "The jobs of {month} leave {left} kW, so a stop is counted twice. "
        "Count it on one row only, or merge the jobs.",
        "{month}の出力可能容量が{left} kWとなり、停止電力が重複計上されています。"
        "一方の作業にのみ計上するか、作業を集約してください。",
    ),
    "negative": (
        "The available capacity, {available} kW, is below zero.",
        "出力可能容量（{available} kW）が負です。",
    ),
    "above_assessed": (
        "{available} kW is more than the assessed capacity, {assessed} kW.",
        "出力可能容量（{available} kW）がアセスメント対象容量（{assessed} kW）を超えています。",
    ),
    "outside_year": (
        "{start} to {end} is not within fiscal {year}. File each day with its own year.",
        "{start}～{end}は{year}年度内に収まっていません。年度ごとに提出してください。",
    ),
    "across_months": (
        "{start} to {end} crosses months. File a row for each month.",
        "{start}～{end}は月を跨いでいます。月単位に分けてください。",
    ),
    "ends_before_start": (
        "The job ends ({end}) before it starts ({start}).",
        "終了日（{end}）が開始日（{start}）より前です。",
    ),
    "variable_not_assessed": (
        "A variable source files its assessed capacity, {assessed} kW, not {available} kW.",
        "変動電源の出力可能容量は、{available} kWではなくアセスメント対象容量（{assessed} kW）とします。",
    ),
    "assessed_differs": (
        "The rows of {month} give different assessed capacities.",
        "{month}のアセスメント対象容量が行によって異なります。",
    ),
}
_FORMULA = (
    "A month's available kW = the sum over its jobs − assessed × (jobs − 1).",
    "各月の出力可能容量 ＝ Σ（各作業の出力可能容量）− アセスメント対象容量 ×（計画の数 − 1）",
)


def month_name(month: date) -> str:
    return f"{month:%Y-%m}"


def _message(finding: Finding, year: int) -> tuple[str, str]:
    job, month = finding.job, finding.month
    values = {
        "start": job.start,
        "end": job.end,
        "year": year,
        "available": grouped_text(job.available_kw),
        "assessed": grouped_text(job.assessed_kw),
        "month": month and month_name(month.month),
        "left": month and grouped_text(month.available_kw),
    }
    english, japanese = _PROBLEMS[finding.problem]
    return english.format_map(values), japanese.format_map(values)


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
            "message": _message(each, check.year)[0],
        }
        for each in check.findings
    ]
    return {"year": check.year, "months": months, "findings": findings, "notes": check.notes}


def findings_section(check: OutageCheck) -> Section:
    rows = [(each.job.unit, _message(each, check.year), each.job.place) for each in check.findings]
    columns = [UNIT, Column(("Finding", "内容")), Column(("Where", "箇所"))]
    found: Block = (
        Table(None, columns, rows) if rows else Note(("Nothing is wrong.", "指摘事項はありません。"))
    )
    return Section(
        ("Findings", "指摘事項"), [found, *(Note(in_both(note), warning=True) for note in check.notes)]
    )


def _months(check: OutageCheck) -> tuple[Section, Table]:
    stopped = Column(("Stopped (kW)", "停止電力（kW）"), key="stopped_kw")
    table = Table(
        None,
        [UNIT, MONTH, Column(("Jobs", "計画の数"), key="jobs"), _ASSESSED, stopped, _AVAILABLE],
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
    series = Series(("Stopped", "停止電力"), points, "bars", "orange")
    chart = Chart(("Stopped by month, all units", "月別の停止電力（全電源）"), [series], "kW", from_zero=True)
    return Section(("Months", "月別の出力可能容量"), [table, Note(_FORMULA), chart]), table


def check_document(check: OutageCheck) -> Document:
    months, table = _months(check)
    title = (f"Outage plan, fiscal {check.year}", f"容量停止計画の確認（{check.year}年度）")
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
    year, job = filing.check.year, Column(("Job", "作業"), key="job")
    start, end = Column(("Start", "開始日"), key="start"), Column(("End", "終了日"), key="end")
    table = Table(
        None,
        [UNIT, _ASSESSED, start, end, _AVAILABLE, job, Column(("Source", "電源等の区分"), key="source")],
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
            Column(("Days counted", "計上日数")),
            Column(("Days averaged", "算定期間の日数")),
            Column(("Average stop (kW)", "平均停止電力（kW）"), 2),
            Column(("Coefficient", "調整係数")),
            Column(("May be omitted", "提出省略可")),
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
            (
                f"{each.unit}, {each.start} to {each.end}: the days outside fiscal {year} are left out.",
                f"{each.unit}（{each.start}～{each.end}）：{year}年度以外の期間は含めていません。",
            )
        )
        for each in filing.beyond_year
    ]
    sections = [
        # The filing has its sheet to itself, so that the workbook reads back as a plan.
        Section(("Filing", "提出する計画"), [table]),
        Section(
            ("Working", "算定内訳"),
            [working, *notes, *(Note(in_both(note), True) for note in filing.check.notes)],
        ),
        _months(filing.check)[0],
    ]
    return Document((f"Outage filing, fiscal {year}", f"容量停止計画（{year}年度）"), sections, csv=table)
