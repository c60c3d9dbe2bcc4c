"""The kW that a unit has at each instant under an outage plan, for scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from groundwork.errors import InputError
from groundwork.instants import zoned
from groundwork.messages import join, listed, msg
from market.calendar import DAY, days_from, month_span
from market.notes import Remark
from market.outage.jobs import Job, UnitJobs, read_jobs
from market.outage.plan import FiledJob, read_plan
from market.outage.units import BidUnits
from market.slots import slot_at
from market.tables import TableOptions
from market.tables.search import MissingColumnError

T = TypeVar("T")


class Span(NamedTuple):
    start: datetime
    end: datetime
    """The midnight after its last day."""
    available_kw: Decimal


@dataclass(frozen=True)
class Availability:
    unit: str
    assessed_kw: Decimal
    """The highest, where it differs by month."""
    spans: list[Span]
    """The times with some capacity stopped, in order and without overlaps."""
    notes: list[str]

    def kw_at(self, instant: datetime) -> Decimal:
        instant = zoned(instant)
        return next(
            (span.available_kw for span in self.spans if span.start <= instant < span.end), self.assessed_kw
        )


def read_availability(
    path: Path, unit: str | None = None, options: TableOptions | None = None, units: BidUnits | None = None
) -> Availability:
    """From a filed plan (`available_kw`) or from raw jobs (`stopped_kw`). One unit needs no naming."""
    try:
        filed, notes = read_plan(path, options)
    except MissingColumnError as not_filed:
        try:
            raw, notes = read_jobs(path, units, options)
        except MissingColumnError:
            raise not_filed from None
        return _availability(_pick({each.name: each for each in raw}, unit, path), notes)
    name = _pick({job.unit: job.unit for job in filed}, unit, path)
    return _availability(_as_jobs([job for job in filed if job.unit == name], notes, path), notes)


def _pick(units: dict[str, T], name: str | None, path: Path) -> T:
    if name is None and len(units) == 1:
        (name,) = units
    if name not in units:
        known = listed(map(repr, sorted(units)[:10]))
        raise InputError(
            msg("{path}: name one of its units: {known}.", path=path, known=known)
            if name is None
            else msg(
                "{path}: it has no unit {name!r}. Its units are: {known}.", path=path, name=name, known=known
            )
        )
    return units[name]


def _as_jobs(filed: Sequence[FiledJob], notes: list[str], path: Path) -> UnitJobs:
    """A filing gives each stop as its month's average, so the stop on the days of work is larger."""
    for job in filed:
        if job.end < job.start or not 0 <= job.available_kw <= job.assessed_kw:
            raise InputError(
                msg("{place}: this row cannot be right. `shirei outage` says why.", place=job.place)
            )
    stops = [job.assessed_kw - job.available_kw for job in filed]
    days = [((job.end - job.start).days + 1, month_span(job.start)[1].day) for job in filed]
    spread = _spread(filed)
    # Whole kW in a filing can put an average up to 1 kW above what a full stop gives.
    are_averages = all(
        job.end <= month_span(job.start)[1] and (stop - 1) * month < job.assessed_kw * worked
        for job, stop, (worked, month) in zip(filed, stops, days, strict=True)
    )
    if spread != stops:
        reading = (
            msg("available_kw is read as the month's average, as filed.")
            if are_averages
            else msg("available_kw is read as the kW during the job: it is too low for a month's average.")
        )
        advice = msg("To leave no doubt, give the raw jobs, with stopped_kw.")
        notes.append(Remark.at(str(path), join(" ", [reading, advice])))
    jobs = [
        Job(job.unit, job.start, job.end, stop, assessed_kw=job.assessed_kw, place=job.place)
        for job, stop in zip(filed, spread if are_averages else stops, strict=True)
    ]
    return UnitJobs(filed[0].unit, jobs)


def _spread(filed: Sequence[FiledJob]) -> list[Decimal]:
    """For each row, the stop on its days that gives its average. A filing counts an overlap only once."""
    days = [list(days_from(job.start, job.end)) for job in filed]
    kw_days = [(job.assessed_kw - job.available_kw) * month_span(job.start)[1].day for job in filed]

    def precedence(n: int) -> tuple[bool, date, date, Decimal]:
        """A full stop carries its overlaps, and otherwise the job that starts first."""
        job = filed[n]
        return kw_days[n] < job.assessed_kw * len(days[n]), job.start, job.end, job.available_kw

    taken: defaultdict[date, Decimal] = defaultdict(Decimal)
    stops = [Decimal()] * len(filed)
    for n in sorted(range(len(filed)), key=precedence):
        rooms = sorted(max(filed[n].assessed_kw - taken[day], Decimal()) for day in days[n])
        # The days with least room fill up first, and the others share what is left.
        left = kw_days[n]
        for full, room in enumerate(rooms):
            stops[n] = min(room, left / (len(rooms) - full))
            if stops[n] < room:
                break
            left -= room
        for day in days[n]:
            taken[day] += stops[n]
    return stops


def _availability(unit: UnitJobs, notes: list[str]) -> Availability:
    edges: set[date] = set()
    for job in unit.jobs:
        day = job.start
        while day <= job.end:  # the assessed capacity may change with the month
            edges.add(day)
            day = month_span(day)[1] + DAY
        edges.add(job.end + DAY)
    spans: list[Span] = []
    highest = max(unit.settings.assessed_kw) if unit.settings else Decimal()
    for first, after in pairwise(sorted(edges)):
        if not (jobs := unit.between(first, first)):
            continue
        assessed = unit.assessed_kw(first, jobs)
        highest = max(highest, assessed)
        if stopped := sum(unit.stops(jobs, assessed), Fraction()):
            span = Span(
                slot_at(first, 1), slot_at(after, 1), assessed - Decimal(round(stopped * 1000)) / 1000
            )
            if spans and (spans[-1].end, spans[-1].available_kw) == (span.start, span.available_kw):
                span = span._replace(start=spans.pop().start)
            spans.append(span)
    return Availability(unit.name, highest, spans, notes)
