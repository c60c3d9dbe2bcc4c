"""Makes slots out of rows that are shorter or longer than one."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.notes import Remark
from market.slots import SLOT, name_slots, slot_of
from market.tables.axis import minutes
from market.tables.headings import Column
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
            Remark.at(
                table.source,
                msg("its rows are hourly, so each is spread evenly over two slots."),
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
                raise InputError(
                    msg(
                        "{place}: {name} changes within the slot at {slot}.",
                        place=place,
                        name=column.name,
                        slot=show(slot),
                    )
                )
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
    text = msg("its rows of {length} are gathered into slots.", length=minutes(table.step))
    notes = [*table.notes, Remark.at(table.source, text)]
    if partial:
        text = msg("rows are missing, so there is no value for {slots}.", slots=name_slots(partial))
        notes.append(Remark.at(table.source, text, warning=True))
    firsts = [rows[0] for rows in slots.values()]
    return replace(
        table,
        columns=values,
        starts=list(slots),
        step=SLOT,
        notes=notes,
        locate=lambda index, name: table.locate(firsts[index], name),
    )
