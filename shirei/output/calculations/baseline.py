"""A baseline, with the days behind it."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from groundwork.charts import Band, Chart, Series
from groundwork.messages import msg, msg_in
from market.baseline import BaselineRules, Reason, add_up
from market.site_baselines import SiteBaseline, SiteBaselines
from market.slots import SLOT, slots_between
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_REASONS: dict[Reason, str] = {
    "used": msg_in("baseline", "Used"),
    "lowest": msg("Dropped: not among the highest"),
    "low_use": msg("Replaced: far below the average"),
    "dr_day": msg("Skipped: a DR day"),
    "missing_data": msg("Skipped: readings are missing"),
    "not_weekday": msg("Skipped: not a weekday"),
    "weekday": msg("Skipped: a weekday"),
}
_SLOT = Column(msg("Slot"), key="start")
_BASELINE = Column(msg("Baseline (kWh)"), 2, "baseline_kwh")
_ACTUAL = Column(msg("Actual (kWh)"), 2, "actual_kwh")
_REDUCTION = Column(msg("Reduction (kWh)"), 2, "reduction_kwh")
_UNCONFIRMED = msg(
    "Not confirmed against the ERAB guideline's own text: the look-back, ties, non-weekdays, the "
    "floor at zero, rounding and the variants. Set them as your contract does, with --rules."
)


def as_data(result: SiteBaselines) -> dict[str, Any]:
    sites = [_site_data(site) for site in result.sites]
    summed = {"slots": _slots_data(result.kwh, result.load)}
    # One site's days and adjustment are the whole result's.
    top = {key: value for key, value in sites[0].items() if key != "site"} if len(sites) == 1 else summed
    return top | {
        "sites": sites,
        "rules": result.rules.model_dump(),
        "read": result.read,
        "notes": result.notes,
    }


def _slots_data(kwh: Mapping[datetime, Decimal], load: Mapping[datetime, Decimal]) -> list[dict[str, Any]]:
    return [{"start": slot, "baseline_kwh": kwh[slot], "actual_kwh": load.get(slot)} for slot in kwh]


def _site_data(site: SiteBaseline) -> dict[str, Any]:
    found = site.baseline
    slots = _slots_data(found.kwh, site.load)
    return {
        "site": site.name,
        "slots": [slot | {"average_kwh": found.average_kwh[slot["start"]]} for slot in slots],
        "adjustment_kwh": found.adjustment_kwh,
        "days_used": [day.day for day in found.days if day.used],
        "days_dropped": [
            {"day": day.day, "reason": day.reason, "event_kwh": day.event_kwh}
            for day in found.days
            if not day.used
        ],
    }


def as_document(result: SiteBaselines) -> Document:
    kwh, load = result.kwh, result.load
    table = Table(None, [_SLOT, _BASELINE, _ACTUAL, _REDUCTION], *_figures(kwh, load))
    facts = Facts(
        None,
        [
            (msg_in("baseline", "Method"), _method(result.rules, result.sites[0])),
            (msg("Event start"), min(kwh)),
            (msg("Event end"), max(kwh) + SLOT),
            (msg_in("baseline", "Sites"), len(result.sites)),
        ],
    )
    notes = [Note(result.read), *(Note(note, warning=True) for note in result.notes), Note(_UNCONFIRMED)]
    summary = Section(msg("Summary"), [facts, table, _chart(result, load), *notes])
    sites = [_site_section(site, terminal=len(result.sites) <= 5) for site in result.sites]
    return Document(msg_in("document title", "Baseline"), [summary, *sites], csv=table)


def _figures(
    kwh: Mapping[datetime, Decimal], load: Mapping[datetime, Decimal]
) -> tuple[list[list[Cell]], list[list[Cell]]]:
    def row(label: Cell, planned: Decimal, actual: Decimal | None) -> list[Cell]:
        return [label, planned, actual, None if actual is None else planned - actual]

    used = sum((load[slot] for slot in kwh), Decimal()) if kwh.keys() <= load.keys() else None
    rows = [row(slot, planned, load.get(slot)) for slot, planned in kwh.items()]
    return rows, [row(msg("Total"), sum(kwh.values(), Decimal()), used)]


def _method(rules: BaselineRules, site: SiteBaseline) -> str:
    if rules.method == "pre-event":
        return msg("The average before the event")
    name = "High {} of {}".format(*rules.high_of(site.baseline.on_weekday))
    if rules.adjust:
        return msg("{name}, with same-day adjustment", name=name)
    return msg("{name}, without adjustment", name=name)


def _chart(result: SiteBaselines, load: Mapping[datetime, Decimal]) -> Chart:
    first = result.sites[0].baseline
    planned = add_up([site.baseline.day_kwh for site in result.sites])
    slots = list(slots_between(min([*planned, *first.window]), max(planned) + SLOT))

    def steps(kwh: Mapping[datetime, Decimal]) -> list[tuple[datetime, Decimal | None]]:
        return [*((slot, kwh.get(slot)) for slot in slots), (slots[-1] + SLOT, None)]

    bands = [Band(msg_in("baseline", "Event"), min(first.kwh), max(first.kwh) + SLOT)]
    if first.window:
        bands.append(Band(msg("Same-day window"), first.window[0], first.window[-1] + SLOT, "teal"))
    series = [
        Series(msg_in("baseline", "Baseline"), steps(planned), "step", "grey", dashed=True),
        Series(msg_in("baseline", "Actual"), steps(load), "step", "blue"),
    ]
    return Chart(msg("The event's day"), series, msg("kWh per slot"), bands=bands)


def _site_section(site: SiteBaseline, *, terminal: bool) -> Section:
    found = site.baseline
    average = Column(msg("Average (kWh)"), 2)
    adjustment = Column(msg("Adjustment (kWh)"), 2)
    rows = [(slot, found.average_kwh[slot], found.adjustment_kwh, kwh) for slot, kwh in found.kwh.items()]
    blocks: list[Block] = [
        Table(msg_in("baseline", "Working"), [_SLOT, average, adjustment, _BASELINE], rows)
    ]
    if found.days:
        use = Column(msg("Use in the event's hours (kWh)"), 2)
        columns = [Column(msg_in("baseline", "Day")), use, Column(msg_in("baseline", "Outcome"))]
        days = [(day.day, day.event_kwh, _REASONS[day.reason]) for day in found.days]
        blocks.append(Table(msg_in("baseline", "Days"), columns, days))
    return Section(msg("Site: {name}", name=site.name), blocks, terminal)
