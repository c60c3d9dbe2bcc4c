"""Baselines from load files: for each site, and summed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import listed, msg, msg_in
from market.baseline import Baseline, BaselineRules, Load, add_up, baseline, event_slots
from market.loads import read_site_loads
from market.notes import Remark
from market.sites import FilesAre
from market.tables import Column, TableOptions, read_records
from market.tables.headings import SITE
from market.tables.summary import summary_of
from market.tables.titles import site_key

_DR_DAY = Column("date", "date", ("dr_day", "day", "日付", "年月日", "DR実施日", "発動日"), filled=True)


@dataclass(frozen=True)
class SiteBaseline:
    name: str
    load: Load
    baseline: Baseline


@dataclass(frozen=True)
class SiteBaselines:
    rules: BaselineRules
    sites: list[SiteBaseline]
    notes: list[str]
    read: str = ""
    """What was read, in one line."""

    @property
    def kwh(self) -> dict[datetime, Decimal]:
        return add_up([site.baseline.kwh for site in self.sites])

    @property
    def load(self) -> dict[datetime, Decimal]:
        return add_up([site.load for site in self.sites])


def site_baselines(
    paths: Sequence[Path],
    start: datetime,
    end: datetime,
    rules: BaselineRules,
    *,
    dr_days: Collection[date] = (),
    dr_days_file: Path | None = None,
    site_columns: Sequence[str] = (),
    files_are: FilesAre | None = None,
    sum_first: bool = False,
    options: TableOptions | None = None,
) -> SiteBaselines:
    """Each site chooses its own days, unless `sum_first` makes one load of them all."""
    event_slots(start, end)  # a wrong event is no one site's fault
    options = options or TableOptions()
    named = read_site_loads(paths, options, columns=site_columns, files_are=files_are)
    notes = [note for load in named.values() for note in load.notes]
    origins = [origin for load in named.values() for origin in load.origins]
    read = summary_of(origins, sorted(set().union(*named.values())), len(named))
    past: list[tuple[str | None, date]] = [(None, day) for day in dr_days]
    if dr_days_file:
        table = read_records(dr_days_file, [_DR_DAY, SITE], options.for_other_files())
        listed_sites = [site and site_key(site) for site in table["site"]]
        past += zip(listed_sites, table["date"], strict=True)
        notes += table.notes
        if strangers := sorted(set(listed_sites) - {None, *named}):
            text = msg("no load is given for {sites}.", sites=listed(map(repr, strangers[:5])))
            notes.append(Remark.at(table.source, text))
    loads: dict[str, Load] = dict(named)
    if sum_first:
        loads = {msg_in("all sites as one", "total"): add_up(named.values())}
        past = [(None, day) for site, day in past if site is None or site in named]
    sites = []
    for name, load in loads.items():
        days = [day for site, day in past if site in (None, name)]
        try:
            sites.append(SiteBaseline(name, load, baseline(load, start, end, rules, days)))
        except InputError as error:
            raise InputError(msg("Site {name!r}: {error}", name=name, error=error)) from None
    return SiteBaselines(rules, sites, list(dict.fromkeys(notes)), read)
