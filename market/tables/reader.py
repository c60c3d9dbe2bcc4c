"""The ways to read a table: as records, as a series of readings, or as slots."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import msg
from market.slots import SLOT
from market.tables.axis import HOUR, Axis, Shape, build_axis
from market.tables.fields import Field, Layout
from market.tables.headings import Column
from market.tables.layout import MissingColumnError, find_table
from market.tables.options import TableOptions, offer
from market.tables.resample import dimension, gather, halve_hours
from market.tables.stamps import read_stamps
from market.tables.table import Table
from market.tables.values import ValueReader


def read_records(path: Path, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """A table with no time axis, such as bids, in the file's order."""
    options = options or TableOptions()
    layout = find_table(path, columns, options, timed=False)
    return _table(layout, columns, ValueReader(layout, columns, options), None, layout.notes)


def read_series(
    path: Path, columns: Sequence[Column], options: TableOptions | None = None, *, head: str | None = None
) -> Table:
    """Readings at any spacing, in the order of time."""
    return _read_timed(path, columns, options, "series", head=head)[""]


def read_slots(
    path: Path, columns: Sequence[Column], options: TableOptions | None = None, *, hourly: bool = False
) -> Table:
    """One row for each slot, in order. `hourly` admits hourly energy without the user's saying so."""
    return _read_timed(path, columns, options, "slots", hourly=hourly)[""]


def read_slots_by(
    path: Path,
    key: Column,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    hourly: bool = False,
) -> dict[str, Table]:
    """A table of slots for each value of `key`, such as each site. Without that column, one under ''."""
    return _read_timed(path, [*columns, replace(key, filled=True)], options, "slots", key.name, hourly)


def read_slot_records(path: Path, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """Any number of rows for each slot, such as the offers of a merit order, in the order of time.

    Rows with no time column hold for every slot, and the table's `starts` is empty.
    """
    try:
        return _read_timed(path, columns, options, "slot records")[""]
    except MissingColumnError as error:
        if error.names != ["start"] or (options and "start" in options.columns):
            raise
    return read_records(path, columns, options)


def _read_timed(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions | None,
    shape: Shape,
    key: str = "",
    hourly: bool = False,
    head: str | None = None,
) -> dict[str, Table]:
    options = options or TableOptions()
    layout = find_table(path, columns, options, timed=True, head=head)
    stamps = read_stamps(layout, {column.name for column in columns}, options)
    values = ValueReader(layout, columns, options)
    groups: dict[str, Sequence[int]] = {"": range(layout.size)}
    if key in layout.fields:
        rows_of: dict[str, list[int]] = {}
        for row, name in enumerate(values.read(columns[-1], layout.fields[key], None)):
            rows_of.setdefault(name, []).append(row)
        groups = dict(sorted(rows_of.items()))
    # A price is right for its own slot whatever the next row is; an energy may be that of a whole hour.
    if shape == "slots" and any(
        dimension(each) == "energy" for each in columns if each.name in layout.fields
    ):
        shape = "slots or hours"
    tables = {}
    for name, rows in groups.items():
        notes = list(layout.notes)
        axis = build_axis(stamps, rows, shape, options, layout.source, notes)
        if shape == "slots or hours" and axis.step == HOUR and not (axis.step_is_stated or hourly):
            raise InputError(
                msg(
                    "{source}: its rows are an hour apart, but a slot is 30 minutes. Say whether to "
                    "halve each, or every other slot is missing: {option}.",
                    source=layout.source,
                    option=offer("row_minutes", "60", "30"),
                )
            )
        table = _table(layout, columns, values, axis, notes)
        if shape in ("slots", "slots or hours") and axis.step != SLOT:
            table = (halve_hours if axis.step == HOUR else gather)(table, columns)
        tables[name] = table
    return tables


def _table(
    layout: Layout, columns: Sequence[Column], reader: ValueReader, axis: Axis | None, notes: list[str]
) -> Table:
    rows = axis.rows if axis else range(layout.size)
    fields = {
        column.name: _rows_of(layout.fields[column.name], rows)
        for column in columns
        if column.name in layout.fields
    }
    values = {
        column.name: reader.read(column, fields[column.name], axis.step if axis else None)
        if column.name in fields
        else [None] * len(rows)
        for column in columns
    }

    def locate(index: int, name: str | None) -> str:
        return fields[name].place(index) if name in fields else layout.row_place(rows[index])

    starts, step = (axis.starts, axis.step) if axis else ([], SLOT)
    return Table(layout.source, values, frozenset(fields), starts, step, notes, locate)


def _rows_of(field: Field, rows: Sequence[int]) -> Field:
    if isinstance(rows, range):
        return field
    return Field([field.cells[row] for row in rows], field.unit, lambda index: field.place(rows[index]))
