"""Makes slots out of rows that are shorter or longer than one."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from groundwork.errors import InputError
from groundwork.instants import show
from market.notes import Notice
from market.slots import SLOT, name_slots, slot_of
from market.tables.axis import minutes
from market.tables.columns import Column
from market.tables.table import Table
from market.tables.units import parse_unit

# A third of a kWh has no exact decimal, and thirty of them should not sum to 9.999...
_FINEST = Decimal("1e-12")


def dimension(column: Column) -> str | None:
    unit = parse_unit(column.unit or "")
    return unit.dimension if unit else None


def halve_hours(table: Table, columns: Sequence[Column]) -> Table:
    """Each hour as two equal slots."""
    values = {}
    for column in columns:
        hourly = table[column.name]
        if dimension(column) == "energy":
            hourly = [value and value / 2 for value in hourly]
        values[column.name] = [value for value in hourly for _ in range(2)]
    return replace(
        table,
        columns=values,
        starts=[start + half * SLOT for start in table.starts for half in range(2)],
        step=SLOT,
        notes=[
            *table.notes,
            Notice.at(
                table.source,
                "its rows are hourly, so each is spread evenly over two slots.",
                "1 時間値のため、2 コマに等分しています。",
            ),
        ],
        locate=lambda index, name: table.locate(index // 2, name),
    )


def gather(table: Table, columns: Sequence[Column]) -> Table:
    """Energy summed and power averaged over each slot. A slot that lacks a row has neither."""
    slots = {
        slot: list(rows) for slot, rows in groupby(range(len(table)), lambda i: slot_of(table.starts[i]))
    }
    whole = SLOT // table.step
    partial: set[datetime] = set()

    def combine(column: Column, kind: str | None, slot: datetime) -> Any:
        values = [table[column.name][row] for row in slots[slot]]
        known = [value for value in values if value is not None]
        if kind not in ("energy", "power"):
            if len(set(values)) > 1:
                place = table.place(slots[slot][0], column.name)
                raise InputError(f"{place}: {column.name} changes within the slot at {show(slot)}.")
            return values[0]
        if len(known) < whole:
            partial.update([slot] if known else [])
            return None
        total = sum(known, Decimal()) / (whole if kind == "power" else 1)
        return (round(total / _FINEST) * _FINEST).normalize() + 0

    kinds = {column.name: dimension(column) for column in columns}
    values = {
        column.name: [combine(column, kinds[column.name], slot) for slot in slots] for column in columns
    }
    en = f"its rows of {minutes(table.step)} are gathered into slots."
    ja = f"{table.step.total_seconds() / 60:g} 分ごとの行をコマに集計しています。"
    notes = [*table.notes, Notice.at(table.source, en, ja)]
    if partial:
        en = f"rows are missing, so there is no value for {name_slots(partial)}."
        ja = f"行が欠けているため、値のないコマがあります: {name_slots(partial, language='ja')}"
        notes.append(Notice.at(table.source, en, ja, warning=True))
    firsts = [rows[0] for rows in slots.values()]
    return replace(
        table,
        columns=values,
        starts=list(slots),
        step=SLOT,
        notes=notes,
        locate=lambda index, name: table.locate(firsts[index], name),
    )
