"""A filed plan: its rows, each unit's capacity by month, and what is wrong with it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal

from groundwork.errors import InputError
from groundwork.messages import msg
from market.calendar import fiscal_months, fiscal_span, month_span
from market.tables import Column, Files, TableOptions, read_records

Source = Literal["stable", "variable", "pumped"]
Problem = Literal[
    "double_counted",
    "negative",
    "above_assessed",
    "outside_year",
    "across_months",
    "ends_before_start",
    "variable_not_assessed",
    "assessed_differs",
]

UNIT = Column("unit", "text", ("電源", "電源名", "応札単位", "電源等の名称", "電源等識別番号"), filled=True)
JOB = Column("job", "text", ("作業", "作業名", "作業内容"), required=False, advisory=True)
START = Column(
    "start", "date", ("start date", "from", "開始日", "作業開始日", "作業開始年月日", "開始"), filled=True
)
END = Column("end", "date", ("end date", "to", "終了日", "作業終了日", "作業終了年月日", "終了"), filled=True)
ASSESSED_KW = Column(
    "assessed_kw",
    "number",
    ("アセスメント対象容量", "提供する各月の供給力", "管理容量"),
    "kW",
    filled=True,
    minimum=0,
)
AVAILABLE_KW = Column("available_kw", "number", ("出力可能容量", "出力可能量"), "kW", filled=True)
SOURCE = Column(
    "source",
    "choice",
    ("kind", "type", "電源等の区分", "電源種別", "発電方式の区分"),
    choices={
        "stable": ("thermal", "安定電源", "火力", "原子力"),
        "variable": ("solar", "wind", "変動電源", "変動電源(単独)", "太陽光", "風力", "自流式水力"),
        "pumped": ("純揚水", "揚水(純揚水)"),
    },
    required=False,
)


@dataclass(frozen=True)
class FiledJob:
    """One row of a filing: a job within one month. Both dates are days of work."""

    unit: str
    assessed_kw: Decimal
    start: date
    end: date
    available_kw: Decimal
    source: Source | None = None
    job: str | None = None
    place: str = field(default="", compare=False)


@dataclass(frozen=True)
class UnitMonth:
    unit: str
    month: date
    assessed_kw: Decimal
    jobs: list[FiledJob]

    @property
    def available_kw(self) -> Decimal:
        return sum(job.available_kw for job in self.jobs) - self.assessed_kw * (len(self.jobs) - 1)

    @property
    def stopped_kw(self) -> Decimal:
        return self.assessed_kw - self.available_kw


@dataclass(frozen=True)
class Finding:
    problem: Problem
    job: FiledJob
    month: UnitMonth | None = None
    """Where the problem is in the month's rows together; `job` is then the last of them."""


@dataclass(frozen=True)
class OutageCheck:
    year: int
    months: list[UnitMonth]
    findings: list[Finding]
    notes: list[str]


def check_file(path: Files, year: int, options: TableOptions | None = None) -> OutageCheck:
    return check(*read_plan(path, options), year)


def read_plan(path: Files, options: TableOptions | None = None) -> tuple[list[FiledJob], list[str]]:
    """The rows, and the reader's notes."""
    table = read_records(path, [UNIT, ASSESSED_KW, START, END, AVAILABLE_KW, SOURCE, JOB], options)
    return [
        FiledJob(**row, place=table.place(index)) for index, row in enumerate(table.records())
    ], table.notes


def check(jobs: Sequence[FiledJob], notes: list[str], year: int) -> OutageCheck:
    check_year(year)
    # A unit's kind need be written on only one of its rows.
    variable = {job.unit for job in jobs if job.source == "variable"}
    findings = [
        Finding(problem, job) for job in jobs for problem in _problems(job, year, job.unit in variable)
    ]
    by_month: defaultdict[tuple[str, date], list[FiledJob]] = defaultdict(list)
    spans = list(map(month_span, fiscal_months(year)))
    for job in jobs:
        for first, last in spans:
            if job.start <= last and first <= job.end and job.start <= job.end:
                by_month[job.unit, first].append(job)
    months = [
        UnitMonth(unit, month, max(job.assessed_kw for job in rows), rows)
        for (unit, month), rows in sorted(by_month.items())
    ]
    for month in months:
        if any(job.assessed_kw != month.assessed_kw for job in month.jobs):
            findings.append(Finding("assessed_differs", month.jobs[-1], month))
        elif month.available_kw < 0 and len(month.jobs) > 1:
            findings.append(Finding("double_counted", month.jobs[-1], month))
    return OutageCheck(year, months, findings, notes)


def check_year(year: int) -> None:
    if not 2000 <= year <= 2098:
        raise InputError(
            msg("{year} is not a fiscal year. Write it like 2024, for April 2024 to March 2025.", year=year)
        )


def _problems(job: FiledJob, year: int, variable: bool) -> Iterator[Problem]:
    first, last = fiscal_span(year)
    if job.end < job.start:
        yield "ends_before_start"
    elif job.end > month_span(job.start)[1]:
        yield "across_months"
    if not (first <= job.start <= last and first <= job.end <= last):
        yield "outside_year"
    if job.available_kw < 0:
        yield "negative"
    if job.available_kw > job.assessed_kw:
        yield "above_assessed"
    if variable and job.available_kw != job.assessed_kw:
        yield "variable_not_assessed"
