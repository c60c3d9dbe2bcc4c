"""A baseline, with the days behind it."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from groundwork.charts import Band, Chart, Label, Series
from market.baseline import BaselineRules, Reason, add_up
from market.notes import in_both
from market.site_baselines import SiteBaseline, SiteBaselines
from market.slots import SLOT, slots_between
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_REASONS: dict[Reason, Label] = {
    "used": ("Used", "採用"),
    "lowest": ("Dropped: not among the highest", "除外：需要の少ない日"),
    "low_use": ("Replaced: far below the average", "除外：平均を大きく下回る日"),
    "dr_day": ("Skipped: a DR day", "除外：DR実施日"),
    "missing_data": ("Skipped: readings are missing", "除外：欠測あり"),
    "not_weekday": ("Skipped: not a weekday", "対象外：土日祝日・休日"),
    "weekday": ("Skipped: a weekday", "対象外：平日"),
}
_SLOT = Column(("Slot", "コマ"), key="start")
_BASELINE = Column(("Baseline (kWh)", "ベースライン（kWh）"), 2, "baseline_kwh")
_ACTUAL = Column(("Actual (kWh)", "実績値（kWh）"), 2, "actual_kwh")
_REDUCTION = Column(("Reduction (kWh)", "削減量（kWh）"), 2, "reduction_kwh")
_UNCONFIRMED = (
    "Not confirmed against the ERAB guideline's own text: the look-back, ties, non-weekdays, the floor at "
    "zero, rounding and the variants. Set them as your contract does, with --rules.",
    "遡及日数、同値の扱い、土日祝日の方式、ゼロ下限、端数処理および代替方式は、ERABガイドラインの原文では"
    "未確認です。契約に合わせて --rules で設定してください。",
)


def as_data(result: SiteBaselines) -> dict[str, Any]:
    sites = [_site_data(site) for site in result.sites]
    summed = {"slots": _slots_data(result.kwh, result.load)}
    # One site's days and adjustment are the whole result's.
    top = {key: value for key, value in sites[0].items() if key != "site"} if len(sites) == 1 else summed
    return top | {"sites": sites, "rules": result.rules.model_dump(), "notes": result.notes}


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
            (("Method", "方式"), _method(result.rules, result.sites[0])),
            (("Event start", "発動開始"), min(kwh)),
            (("Event end", "発動終了"), max(kwh) + SLOT),
            (("Sites", "需要家数"), len(result.sites)),
        ],
    )
    notes = [*(Note(in_both(note), warning=True) for note in result.notes), Note(_UNCONFIRMED)]
    summary = Section(("Summary", "概要"), [facts, table, _chart(result, load), *notes])
    sites = [_site_section(site, terminal=len(result.sites) <= 5) for site in result.sites]
    return Document(("Baseline", "ベースライン算定"), [summary, *sites], csv=table)


def _figures(
    kwh: Mapping[datetime, Decimal], load: Mapping[datetime, Decimal]
) -> tuple[list[list[Cell]], list[list[Cell]]]:
    def row(label: Cell, planned: Decimal, actual: Decimal | None) -> list[Cell]:
        return [label, planned, actual, None if actual is None else planned - actual]

    used = sum((load[slot] for slot in kwh), Decimal()) if kwh.keys() <= load.keys() else None
    rows = [row(slot, planned, load.get(slot)) for slot, planned in kwh.items()]
    return rows, [row(("Total", "合計"), sum(kwh.values(), Decimal()), used)]


def _method(rules: BaselineRules, site: SiteBaseline) -> Label:
    if rules.method == "pre-event":
        return "The average before the event", "事前計測"
    name = "High {} of {}".format(*rules.high_of(site.baseline.on_weekday))
    if rules.adjust:
        return f"{name}, with same-day adjustment", f"{name}（当日調整あり）"
    return f"{name}, without adjustment", f"{name}（当日調整なし）"


def _chart(result: SiteBaselines, load: Mapping[datetime, Decimal]) -> Chart:
    first = result.sites[0].baseline
    planned = add_up([site.baseline.day_kwh for site in result.sites])
    slots = list(slots_between(min([*planned, *first.window]), max(planned) + SLOT))

    def steps(kwh: Mapping[datetime, Decimal]) -> list[tuple[datetime, Decimal | None]]:
        return [*((slot, kwh.get(slot)) for slot in slots), (slots[-1] + SLOT, None)]

    bands = [Band(("Event", "発動"), min(first.kwh), max(first.kwh) + SLOT)]
    if first.window:
        bands.append(
            Band(("Same-day window", "当日の参照時間帯"), first.window[0], first.window[-1] + SLOT, "teal")
        )
    series = [
        Series(("Baseline", "ベースライン"), steps(planned), "step", "grey", dashed=True),
        Series(("Actual", "実績"), steps(load), "step", "blue"),
    ]
    return Chart(("The event's day", "発動日の需要"), series, ("kWh per slot", "kWh/コマ"), bands=bands)


def _site_section(site: SiteBaseline, *, terminal: bool) -> Section:
    found = site.baseline
    average = Column(("Average (kWh)", "平均値（kWh）"), 2)
    adjustment = Column(("Adjustment (kWh)", "当日調整（kWh）"), 2)
    rows = [(slot, found.average_kwh[slot], found.adjustment_kwh, kwh) for slot, kwh in found.kwh.items()]
    blocks: list[Block] = [Table(("Working", "算定内訳"), [_SLOT, average, adjustment, _BASELINE], rows)]
    if found.days:
        use = Column(("Use in the event's hours (kWh)", "発動時間帯の需要（kWh）"), 2)
        columns = [Column(("Day", "日付")), use, Column(("Outcome", "採否"))]
        days = [(day.day, day.event_kwh, _REASONS[day.reason]) for day in found.days]
        blocks.append(Table(("Days", "算定対象日"), columns, days))
    return Section((f"Site: {site.name}", f"需要家：{site.name}"), blocks, terminal)
