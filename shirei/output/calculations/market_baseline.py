"""A baseline (基準値) of the balancing market."""

from typing import Any

from groundwork.charts import Chart, Series
from groundwork.messages import msg, msg_in
from market.assessment.balancing.baselines import MarketBaseline
from market.balancing.terms import BaselineMethod
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_METHODS: dict[BaselineMethod, str] = {
    "forecast": msg("Forecast (事前予測型): your own figures, for the award and the hour before it"),
    "last-minute": msg("Last-minute (直前計測型): the mean of the 5 minutes before the award"),
    "rolling": msg("Rolling (逐次計測型): for each 5 minutes, the mean of the 5 before"),
}
_OPEN_TO: dict[BaselineMethod, str] = {
    "forecast": msg("Each slot's figure is frozen one hour before the slot begins."),
    "last-minute": msg("This method is not open to 三次②, nor with a 余力活用 contract."),
    "rolling": msg("This method is open only to a resource in 一次 alone, where the TSO supports it."),
}


def as_data(found: MarketBaseline) -> dict[str, Any]:
    return {
        "method": found.method,
        "due": found.due,
        "slots": [
            {"start": slot, "baseline_kwh": kwh, "retailers": dict(found.by_retailer.get(slot, {}))}
            for slot, kwh in found.kwh.items()
        ],
        "stretches": [{"start": start, "end": end, "baseline_kw": kw} for start, end, kw in found.stretches],
        "read": found.read,
        "notes": [note.en for note in found.notes],
    }


def as_document(found: MarketBaseline) -> Document:
    retailers = list(dict.fromkeys(name for shares in found.by_retailer.values() for name in shares))
    columns = [Column(msg("Slot"), key="start"), Column(msg("Baseline (kWh)"), 2, "baseline_kwh")]
    rows = [
        [slot, kwh, *map(found.by_retailer.get(slot, {}).get, retailers)] for slot, kwh in found.kwh.items()
    ]
    table = Table(None, [*columns, *(Column(name) for name in retailers)], rows)
    facts: list[tuple[str, Cell]] = [(msg_in("baseline", "Method"), _METHODS[found.method])]
    if found.due:
        facts.append((msg("To be filed by"), found.due))
    points = [*((start, float(kw)) for start, _, kw in found.stretches), (found.stretches[-1].end, None)]
    name = msg_in("baseline", "Baseline")
    blocks: list[Block] = [Facts(None, facts), table, Chart(name, [Series(name, points, "step")], "kW")]
    blocks += [
        Note(found.read),
        *(Note(note, note.warning) for note in found.notes),
        Note(_OPEN_TO[found.method]),
    ]
    return Document(msg_in("document title", "Baseline"), [Section(msg("Summary"), blocks)], csv=table)
