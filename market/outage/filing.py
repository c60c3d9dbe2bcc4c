"""Turns raw jobs into a filing: a row per job and month, with each stop averaged and counted once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path

from groundwork.config import load_toml
from groundwork.errors import InputError
from groundwork.messages import msg
from market.calendar import days_from, fiscal_months, fiscal_span, month_span
from market.outage.jobs import Job, UnitJobs, read_jobs
from market.outage.plan import FiledJob, OutageCheck, check, check_year
from market.outage.units import BidUnits, month_index
from market.tables import Files, TableOptions


@dataclass(frozen=True)
class FilingRow:
    filed: FiledJob
    days: int
    """Of work that counts, within the days that are averaged."""
    period_days: int
    average_stopped_kw: Fraction
    coefficient: Decimal | None
    may_omit: bool


@dataclass(frozen=True)
class Filing:
    rows: list[FilingRow]
    beyond_year: list[Job]
    """The jobs that were cut or left out. Their other days belong to another year's filing."""
    check: OutageCheck


def filing_from_file(
    path: Files, year: int, units_file: Path | None = None, options: TableOptions | None = None
) -> Filing:
    check_year(year)
    units, notes = read_jobs(path, load_toml(units_file, BidUnits) if units_file else None, options)
    first, last = fiscal_span(year)
    rows = [row for unit in units for month in fiscal_months(year) for row in _month_rows(unit, month)]
    beyond = [job for unit in units for job in unit.jobs if job.start < first or job.end > last]
    return Filing(rows, beyond, check([row.filed for row in rows], notes, year))


def _month_rows(unit: UnitJobs, month: date) -> Iterator[FilingRow]:
    first, last = month_span(month)
    if not (jobs := unit.between(first, last)):
        return
    assessed, source = unit.assessed_kw(month, jobs), unit.source
    period = _period(unit, first, last)
    days, stopped = [0] * len(jobs), [Fraction()] * len(jobs)
    # A variable source's capacity allows for its outages already.
    for day in period if source != "variable" else ():
        working = [n for n, job in enumerate(jobs) if job.start <= day <= job.end and not job.light_load]
        for n, stop in zip(working, unit.stops([jobs[n] for n in working], assessed), strict=True):
            days[n] += 1
            stopped[n] += stop / len(period)
    coefficient = _coefficient(unit, month, jobs, days) if source == "pumped" else None
    factor = Fraction(1 if coefficient is None else coefficient)

    # The capacity left after each job in turn, rounded down to whole kW. Filing the steps between these keeps
    # the month's sum right to the kW, and puts the coefficient's own loss on the first row only.
    exact = [(Fraction(assessed) - total) * factor for total in accumulate(stopped)]
    left = [assessed, *(assessed if kw == assessed else Decimal(math.floor(kw)) for kw in exact)]
    may_omit = _may_omit(unit, month, assessed, exact[-1])
    for n, (before, after) in enumerate(pairwise(left)):
        job = jobs[n]
        start, end = max(job.start, first), min(job.end, last)
        filed = FiledJob(
            unit.name, assessed, start, end, assessed - (before - after), source, job.job, job.place
        )
        yield FilingRow(filed, days[n], len(period), stopped[n], coefficient, may_omit)


def _period(unit: UnitJobs, first: date, last: date) -> list[date]:
    days = list(days_from(first, last))
    period = unit.settings.periods[month_index(first)] if unit.settings else "month"
    return {"month": days, "first-half": days[:15], "second-half": days[15:]}[period]


def _coefficient(unit: UnitJobs, month: date, jobs: Sequence[Job], days: Sequence[int]) -> Decimal:
    """The lowest of the jobs with `days` that count. With none, the usual one if it is known."""
    counted = [job for job, count in zip(jobs, days, strict=True) if count]
    if not counted and (usual := _usual_coefficient(unit, month)) is not None:
        return usual
    return min(_job_coefficient(unit, month, job) for job in counted or jobs)


def _job_coefficient(unit: UnitJobs, month: date, job: Job) -> Decimal:
    if job.coefficient is not None:
        return job.coefficient
    if job.hours is None and (usual := _usual_coefficient(unit, month)) is not None:
        return usual
    for hours, monthly in (unit.settings.coefficients if unit.settings else {}).items():
        if hours == job.hours:
            return monthly[month_index(month)]
    raise InputError(
        msg(
            "{place}: pumped hydro needs a coefficient, or hours that are among the coefficients of "
            "{name!r} in the units file (--units).",
            place=job.place,
            name=unit.name,
        )
    )


def _usual_coefficient(unit: UnitJobs, month: date) -> Decimal | None:
    if unit.settings is None or unit.settings.hours is None:
        return None
    return unit.settings.coefficients[unit.settings.hours[month_index(month)]][month_index(month)]


def _may_omit(unit: UnitJobs, month: date, assessed_kw: Decimal, available_kw: Fraction) -> bool:
    """A unit of several machines need not file a month in which it loses nothing."""
    if unit.settings is None or len(unit.settings.machines) < 2 or unit.source == "variable":
        return False
    usual = _usual_coefficient(unit, month)
    return available_kw >= Fraction(assessed_kw) * Fraction(1 if usual is None else usual)
