"""Raw jobs, and how much each takes out of its unit on a given day."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from groundwork.errors import InputError
from groundwork.messages import join, msg
from market.outage.plan import ASSESSED_KW, END, JOB, SOURCE, START, UNIT, Source
from market.outage.units import BidUnit, BidUnits, month_index
from market.tables import Column, Files, TableOptions, read_records

_COLUMNS = (
    UNIT,
    START,
    END,
    Column("stopped_kw", "number", ("停止電力", "停止容量"), "kW", minimum=0),
    JOB,
    SOURCE,
    replace(ASSESSED_KW, required=False, filled=False),
    Column("machine", "text", ("号機",), required=False),
    Column("boost_kw", "number", ("増出力", "他号機増出力"), "kW", required=False, minimum=0),
    Column("light_load", "flag", ("軽負荷時", "軽負荷時作業"), required=False),
    Column("hours", "number", ("運転継続時間",), "hours", required=False, minimum=0),
    Column("coefficient", "number", ("調整係数",), required=False, minimum=0),
)


@dataclass(frozen=True)
class Job:
    """Both dates are days of work."""

    unit: str
    start: date
    end: date
    stopped_kw: Decimal | None = None
    """None is all of the machine, or of the unit where no machine is named."""
    job: str | None = None
    source: Source | None = None
    assessed_kw: Decimal | None = None
    machine: str | None = None
    boost_kw: Decimal | None = None
    light_load: bool | None = None
    hours: Decimal | None = None
    coefficient: Decimal | None = None
    place: str = ""


@dataclass(frozen=True)
class UnitJobs:
    """A unit's jobs, earliest first, with what a units file says of it."""

    name: str
    jobs: Sequence[Job]
    settings: BidUnit | None = None

    @property
    def source(self) -> Source:
        said = {job.source for job in self.jobs if job.source} | (
            {self.settings.source} if self.settings else set()
        )
        if len(said) > 1:
            sources = join(msg(" and "), sorted(said))
            raise InputError(
                msg(
                    "{place}: {name!r} is given as {sources}.",
                    place=self.jobs[0].place,
                    name=self.name,
                    sources=sources,
                )
            )
        return said.pop() if said else "stable"

    def between(self, first: date, last: date) -> list[Job]:
        return [job for job in self.jobs if job.start <= last and first <= job.end]

    def assessed_kw(self, day: date, jobs: Sequence[Job]) -> Decimal:
        """The capacity of the day's month, on which these jobs and the units file must agree."""
        said = {job.assessed_kw for job in jobs if job.assessed_kw is not None}
        if self.settings:
            said.add(self.settings.assessed_kw[month_index(day)])
        if not said:
            raise InputError(
                msg(
                    "{place}: {name!r} needs assessed_kw, here or in a units file (--units).",
                    place=jobs[0].place,
                    name=self.name,
                )
            )
        if len(said) > 1:
            figures = join(msg(" and "), (f"{kw:,f}" for kw in sorted(said)))
            raise InputError(
                msg(
                    "{place}: {name!r} has assessed_kw of {figures} in {day:%Y-%m}.",
                    place=jobs[-1].place,
                    name=self.name,
                    figures=figures,
                    day=day,
                )
            )
        return said.pop()

    def stops(self, jobs: Sequence[Job], assessed_kw: Decimal) -> list[Fraction]:
        """The kW that each of one day's jobs stops. What an earlier job has stopped is not counted again."""
        installed = {
            name: Fraction(kw) for name, kw in (self.settings.machines if self.settings else {}).items()
        }
        running = Fraction(assessed_kw)
        shares = {name: running * kw / sum(installed.values()) for name, kw in installed.items()}
        stops = []
        for job in jobs:
            stop = min(running, shares[job.machine]) if job.machine else running
            if job.stopped_kw is not None:
                stop = min(stop, Fraction(job.stopped_kw))
            if job.machine:
                shares[job.machine] -= stop
            running -= stop
            stops.append(stop)
        # Other machines can make up for a stop only while some of them run.
        boosts = [Fraction(job.boost_kw or 0) if running else Fraction() for job in jobs]
        return [stop - min(stop, boost) for stop, boost in zip(stops, boosts, strict=True)]


def read_jobs(
    path: Files, units: BidUnits | None = None, options: TableOptions | None = None
) -> tuple[list[UnitJobs], list[str]]:
    """Each unit's jobs, and the reader's notes."""
    table = read_records(path, _COLUMNS, options)
    settings = {unit.name: unit for unit in units.units} if units else {}
    by_unit: defaultdict[str, list[Job]] = defaultdict(list)
    for index, row in enumerate(table.records()):
        job = Job(**row, place=table.place(index))
        if job.end < job.start:
            raise InputError(msg("{place}: the job ends before it starts.", place=table.place(index, "end")))
        if job.coefficient is not None and job.coefficient > 1:
            raise InputError(
                msg("{place}: write it like 0.85 or 85%, at most 1.", place=table.place(index, "coefficient"))
            )
        if job.machine and (job.unit not in settings or job.machine not in settings[job.unit].machines):
            raise InputError(
                msg(
                    "{place}: the units file (--units) lists no machine {machine!r} for {unit!r}.",
                    place=table.place(index, "machine"),
                    machine=job.machine,
                    unit=job.unit,
                )
            )
        by_unit[job.unit].append(job)
    found = [
        UnitJobs(name, sorted(jobs, key=_earliest_first), settings.get(name))
        for name, jobs in sorted(by_unit.items())
    ]
    return found, table.notes


def _earliest_first(job: Job) -> tuple[date, date, str]:
    """Down to the last figure, so that the order of the rows changes nothing."""
    return job.start, job.end, repr(replace(job, place=""))
