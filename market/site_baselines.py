"""Baselines from load files: for each site, and summed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import listed, msg, msg_in
from market.baseline import Baseline, BaselineRules, Load, add_up, baseline, event_slots
from market.loads import LOAD, SITE, read_load, read_site_loads
from market.notes import Remark
from market.tables import Column, SlotValues, TableOptions, read_records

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
    sum_first: bool = False,
    options: TableOptions | None = None,
) -> SiteBaselines:
    """Each site chooses its own days, unless `sum_first` makes one load of them all."""
    event_slots(start, end)  # a wrong event is no one site's fault
    options = options or TableOptions()
    named = _read_sites(paths, site_columns, options)
    notes = [note for load in named.values() for note in load.notes]
    past: list[tuple[str | None, date]] = [(None, day) for day in dr_days]
    if dr_days_file:
        table = read_records(dr_days_file, [_DR_DAY, SITE], options.for_other_files())
        past += zip(table["site"], table["date"], strict=True)
        notes += table.notes
        if strangers := sorted(set(table["site"]) - {None, *named}):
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
    return SiteBaselines(rules, sites, list(dict.fromkeys(notes)))


def _read_sites(
    paths: Sequence[Path], columns: Sequence[str], options: TableOptions
) -> dict[str, SlotValues]:
    sites: dict[str, SlotValues] = {}
    for path in paths:
        if columns:
            chosen = {name: {"columns": options.columns | {LOAD.name: name}} for name in columns}
            found = {name: read_load(path, options.model_copy(update=chosen[name])) for name in columns}
        else:
            found = read_site_loads(path, options)
        if doubled := sorted(found.keys() & sites.keys()):
            raise InputError(
                msg(
                    "{path}: the site {name!r} is in an earlier file too. Give each site once.",
                    path=path,
                    name=doubled[0],
                )
            )
        sites |= found
    return sites
