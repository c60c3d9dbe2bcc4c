"""What was read from users' files, with the clean table."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any

from groundwork.charts import Chart, Series, steps
from groundwork.messages import listed, msg, msg_in
from market import tables
from market.notes import Remark
from market.slots import SLOT, SLOTS_PER_DAY, name_slots
from market.tables.grid import without_source
from market.tables.summary import figure_text, layout_of, summary_of
from market.tables.table import Origin
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

Sites = Mapping[str, tables.Table]
Load = Mapping[datetime, Decimal]

_BARS = "▁▂▃▄▅▆▇█"
_MOST_SHOWN = 6
_SITE = Column(msg_in("reading", "Site"), key="site")
_KWH = Column(msg("Energy (kWh)"), 2)


def _load(table: tables.Table) -> Load:
    return table.by_start("actual_kwh" if table.has("actual_kwh") else "plan_kwh")


def _gaps(table: tables.Table, load: Load) -> list[tuple[datetime, datetime]]:
    """From each gap's start to its end. An empty cell is as much a gap as an absent row."""
    edges = [table.starts[0] - SLOT, *load, table.starts[-1] + SLOT]
    return [(before + SLOT, after) for before, after in pairwise(edges) if after - before > SLOT]


def _missing(table: tables.Table, load: Load) -> int:
    return (table.starts[-1] - table.starts[0]) // SLOT + 1 - len(load)


def _distinct(sites: Sites) -> list[Origin]:
    """A file of several sites is the origin of each."""
    return list({repr(origin): origin for table in sites.values() for origin in table.origins}.values())


def _summary(sites: Sites) -> str:
    starts = sorted({start for table in sites.values() for start in _load(table)})
    return summary_of(_distinct(sites), starts, len(sites))


def _notes(sites: Sites) -> list[str]:
    return list(dict.fromkeys(note for table in sites.values() for note in table.notes))


def as_data(sites: Sites) -> dict[str, Any]:
    return {
        "read": _summary(sites),
        "tables": [
            {
                "source": origin.source,
                "form": origin.form,
                "layout": origin.arrangement,
                "step_seconds": Decimal(str(origin.step.total_seconds())),
                "figures": [asdict(figure) for figure in origin.figures],
                "rows_left_out": list(origin.left_out),
            }
            for origin in _distinct(sites)
        ],
        "sites": [_site_data(name, table) for name, table in sites.items()],
        "notes": _notes(sites),
    }


def _site_data(name: str, table: tables.Table) -> dict[str, Any]:
    load = _load(table)
    return {
        "site": name,
        "start": table.starts[0],
        "end": table.starts[-1] + SLOT,
        "slots": len(load),
        "total_kwh": sum(load.values(), Decimal()),
        "gaps": [{"start": start, "end": end} for start, end in _gaps(table, load)],
    }


def as_document(sites: Sites) -> Document:
    loads = {name: _load(table) for name, table in sites.items()}
    blocks: list[Block] = [Note(_summary(sites)), _sites_table(sites, loads)]
    for name, table in sites.items():
        if gaps := _gaps(table, loads[name]):
            slots = (
                start + at * SLOT for start, end in gaps for at in range(min((end - start) // SLOT, 100_000))
            )
            blocks.append(
                Note(
                    msg("{site} has no value for {slots}.", site=name, slots=name_slots(slots)), warning=True
                )
            )
    blocks += [Note(note, Remark.of(note).warning) for note in _notes(sites)]
    blocks.append(_chart(loads))
    origins, clean = _distinct(sites), _clean(sites)
    sections = [
        Section(msg("Summary"), blocks),
        Section(msg_in("reading", "Files"), [_facts(each) for each in origins], terminal=len(origins) <= 12),
        Section(
            msg_in("reading", "Days"),
            [_days(name, load) for name, load in loads.items()],
            len(loads) <= _MOST_SHOWN,
        ),
        Section(msg("Clean table"), [clean], terminal=False),
    ]
    return Document(msg("What was read"), sections, clean)


def _sites_table(sites: Sites, loads: Mapping[str, Load]) -> Table:
    columns = [
        _SITE,
        Column(msg_in("reading", "From")),
        Column(msg_in("reading", "To")),
        Column(msg_in("reading", "Slots")),
        Column(msg_in("reading", "Missing")),
        _KWH,
        Column(msg_in("reading", "Peak (kW)"), 1),
    ]
    rows = [
        (
            name,
            table.starts[0],
            table.starts[-1] + SLOT,
            len(load),
            _missing(table, load),
            *_energy_and_peak([*load.values()]),
        )
        for (name, table), load in zip(sites.items(), loads.values(), strict=True)
    ]
    return Table(None, columns, rows)


def _energy_and_peak(kwh: Sequence[Decimal]) -> tuple[Cell, Cell]:
    return (sum(kwh, Decimal()), 2 * max(kwh)) if kwh else (None, None)


def _facts(origin: Origin) -> Facts:
    left_out = [without_source(place) for place in origin.left_out]
    more = [msg_in("slots", "and {count} more", count=len(left_out) - 8)] if left_out[8:] else []
    return Facts(
        origin.source,
        [
            (msg_in("reading", "Saved as"), origin.form),
            (msg_in("reading", "Layout"), layout_of(origin)),
            (msg_in("reading", "Figures"), listed(map(figure_text, origin.figures))),
            (msg_in("reading", "Rows left out"), listed([*left_out[:8], *more]) or msg("none")),
        ],
    )


def _days(name: str, load: Load) -> Table:
    """Each day's hours as bars on one scale, which a terminal can draw."""
    low, high = min([Decimal(), *load.values()]), max(load.values(), default=Decimal())
    rows: list[Sequence[Cell]] = []
    for day, group in groupby(load, datetime.date):
        slots = list(group)
        hours = {hour: max(map(load.__getitem__, pair)) for hour, pair in groupby(slots, lambda at: at.hour)}
        bars = "".join(
            _BARS[min(int(8 * (hours[hour] - low) / (high - low or 1)), 7)] if hour in hours else "·"
            for hour in range(24)
        )
        rows.append(
            [day, bars, *_energy_and_peak([load[slot] for slot in slots]), SLOTS_PER_DAY - len(slots)]
        )
    columns = [
        Column(msg_in("baseline", "Day")),
        Column(msg_in("reading", "0:00 to 24:00")),
        _KWH,
        Column(msg_in("reading", "Peak (kW)"), 1),
        Column(msg_in("reading", "Missing")),
    ]
    return Table(name, columns, rows)


def _chart(loads: Mapping[str, Load]) -> Chart:
    series = [
        Series(name, steps((start, start + SLOT, kwh) for start, kwh in load.items()), "step")
        for name, load in list(loads.items())[:_MOST_SHOWN]
    ]
    title = (
        msg("The first {count} sites", count=_MOST_SHOWN)
        if len(loads) > _MOST_SHOWN
        else msg("Energy by slot")
    )
    return Chart(title, series, msg("kWh per slot"), from_zero=True)


def _clean(sites: Sites) -> Table:
    """Under Shirei's own headings, so that any command reads it back."""
    first, several = next(iter(sites.values())), len(sites) > 1
    names = [name for name in first.columns if first.has(name) and name != _SITE.key]
    rows = [
        [*[site] * several, *row]
        for site, table in sites.items()
        for row in zip(table.starts, *(table[name] for name in names), strict=True)
    ]
    return Table(None, [*[_SITE] * several, Column(msg("Slot"), key="start"), *map(Column, names)], rows)
