"""One site's rows in one file, sheet or block, and how such pieces become one table of slots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from groundwork.errors import InputError
from groundwork.messages import message_of, msg, msg_in
from market.notes import Remark
from market.slots import SLOT
from market.tables.axis import HOUR, Axis, DoubledError, Shape, build_axis
from market.tables.body import BARE_TOTAL
from market.tables.fields import Field, Layout
from market.tables.grid import quote
from market.tables.headings import COMMAND, PLAN_KWH, SITE, Column
from market.tables.joining import OverlapError, joined
from market.tables.layout import BY_TITLE
from market.tables.merged_commands import fill_merged
from market.tables.options import TableOptions, offer
from market.tables.placeholders import drop_future_zeros
from market.tables.registers import check_not_cumulative, differences
from market.tables.resample import dimension, gather, halve_hours
from market.tables.stamps import read_stamps
from market.tables.table import Table
from market.tables.titles import site_key
from market.tables.units import fold, tidy
from market.tables.values import ValueReader


@dataclass(frozen=True)
class Piece:
    table: Table
    """In the file's own steps, and with a register's readings as they stand, in kWh."""
    layout: Layout
    key: str
    site: str
    shape: Shape
    axis: Axis
    counts: dict[str, Decimal]
    """The kWh of one count of each cumulative column."""


def pieces_of(
    layout: Layout,
    columns: Sequence[Column],
    options: TableOptions,
    shape: Shape,
    key: Column | None,
    *,
    hourly: bool,
) -> Iterator[Piece]:
    present = [column for column in columns if column.name in layout.fields]
    registers = [column.name for column in present if layout.fields[column.name].cumulative]
    only_registers = bool(registers) and all(
        each.name in registers or each.kind == "text" for each in present
    )
    stamps = read_stamps(layout, {column.name for column in columns}, options)
    if only_registers and not stamps.labels and not stamps.hourly:  # a reading belongs to its instant
        stamps = replace(stamps, labels="start")
    values = ValueReader(layout, columns, options)
    # A price is right for its own slot whatever the next row is; an energy may be that of a whole hour.
    if shape == "slots" and any(dimension(each) == "energy" for each in present):
        shape = "slots or hours"
    groups, left_out = _groups(layout, key)
    in_kwh = [replace(column, unit="kWh") if column.name in registers else column for column in columns]
    for name, rows in groups.items():
        notes = [*layout.notes, *left_out]
        if only_registers:  # one day's reading at 24:00 is the next day's at 0:00
            cells = [layout.fields[each.name].cells for each in present]
            rows = list(
                {(stamps.instants[row], *(each[row] for each in cells)): row for row in rows}.values()
            )
        try:
            axis = build_axis(stamps, rows, shape, options, layout.source, notes)
        except DoubledError as error:
            raise InputError(message_of(error) + layout.why_doubled(*error.rows)) from None
        for column in present:
            if column.metered and (question := layout.why_mixed(column.name, axis.rows)):
                raise InputError(question + _keeping_the_step(layout, axis))
        if shape == "slots or hours" and axis.step == HOUR and not (axis.step_is_stated or hourly):
            raise InputError(
                msg(
                    "{source}: its rows are an hour apart, but a slot is 30 minutes. Say whether to "
                    "halve each, or every other slot is missing: {option}.",
                    source=layout.source,
                    option=offer("row_minutes", "60", "30"),
                )
            )
        if registers and stamps.length and not options.labels:
            text = msg(
                "each cumulative reading is taken as that of its period's end. If not, give {option}.",
                option=offer("labels", "start"),
            )
            notes.append(Remark.at(layout.source, text))
        table = table_of(layout, in_kwh, values, axis.rows, axis.starts, axis.step, notes)
        counts = {}
        for column in in_kwh:
            if (field := layout.fields.get(column.name)) is None:
                continue
            if column.metered:
                drop_future_zeros(table, column.name, layout.titles)
            if field.cumulative:
                counts[column.name] = _count(column, field.of_rows(axis.rows), values)
            elif column.metered and not options.readings and field.unit and field.unit.dimension == "energy":
                plans = table[PLAN_KWH.name] if table.has(PLAN_KWH.name) else ()
                notes += check_not_cumulative(column, field, table[column.name], plans, layout.source)
            elif column.name == COMMAND.name and column.kind == "choice" and shape != "slot records":
                fill_merged(table, field.of_rows(axis.rows).cells, options)
        site = name if key and key.name == SITE.name and name else layout.site
        yield Piece(table, layout, name, site_key(site), shape, axis, counts)


def _keeping_the_step(layout: Layout, axis: Axis) -> str:
    """Every other slot alone would pass for a table of hours."""
    if axis.step != SLOT or axis.step_is_stated or layout.origin.arrangement != "time_per_row":
        return ""
    return " " + msg("If that leaves only every other slot, add {option}.", option=offer("row_minutes", "30"))


def _groups(layout: Layout, key: Column | None) -> tuple[dict[str, Sequence[int]], list[str]]:
    """The rows of each value of the key, and a note if some are the total of the others."""
    field = layout.fields.get(key.name) if key else None
    if key is None or field is None or (key.ranked and not any(field.cells)):
        return {"": range(layout.size)}, []
    names = field.parse(tidy)
    if "" in names and names[0] and len(set(names)) == len(names) - names.count("") + 1:
        last = ""  # each name is written once, as a merged cell is saved
        names = [last := name or last for name in names]
    if "" in names:
        raise field.error(
            names.index(""), msg_in("cell", "gives no {name}, which every row needs.", name=key.name)
        )
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        groups.setdefault(name, []).append(row)
    totals = [name for name in groups if BARE_TOTAL.fullmatch(fold(name)) or name.endswith(("合計", "小計"))]
    totals = totals if len(totals) < len(groups) else []
    notes: list[str] = [
        Remark.at(
            field.place(groups[name][0]), msg("the rows of {name} are left out, as totals.", name=quote(name))
        )
        for name in totals
    ]
    return {name: groups[name] for name in sorted(groups.keys() - totals)}, notes


def _count(column: Column, field: Field, values: ValueReader) -> Decimal:
    ones = replace(field, cells=["1"] * (len(field.cells) if field.by_row or field.units else 1))
    try:
        counts = values.read(replace(column, minimum=None), ones, None)
    except InputError:  # each cell carries its unit
        return Decimal(1)
    if len(set(counts)) > 1:
        row = next(row for row, count in enumerate(counts) if count != counts[0])
        raise field.error(
            row, msg_in("cell", "is a cumulative reading with another unit or multiplier than the first.")
        )
    return Decimal(counts[0])


def table_of(
    layout: Layout,
    columns: Sequence[Column],
    reader: ValueReader,
    rows: Sequence[int],
    starts: list[datetime],
    step: timedelta,
    notes: list[str],
) -> Table:
    fields = {
        each.name: layout.fields[each.name].of_rows(rows) for each in columns if each.name in layout.fields
    }
    values = {
        column.name: reader.read(column, fields[column.name], step if starts else None)
        if column.name in fields
        else [None] * len(rows)
        for column in columns
    }

    def locate(index: int, name: str | None) -> str:
        return fields[name].place(index) if name in fields else layout.row_place(rows[index])

    origin = replace(layout.origin, step=step)
    return Table(layout.source, values, frozenset(fields), starts, step, notes, locate, [origin])


def assemble(pieces: Sequence[Piece], columns: Sequence[Column]) -> Table:
    """Pieces that are alike are joined first: a slot, or a register's step, may lie across two files."""
    _check_labels(pieces)
    alike: dict[object, list[Piece]] = {}
    for piece in pieces:
        read_at_end = bool(piece.counts) and piece.axis.read_at_end
        alike.setdefault((piece.table.step, read_at_end, *piece.counts.items()), []).append(piece)
    try:
        return joined([_finished(group, columns) for group in alike.values()], columns)
    except OverlapError as error:
        raise InputError(message_of(error) + " " + _advice(pieces, error)) from None


def _finished(pieces: Sequence[Piece], columns: Sequence[Column]) -> Table:
    first, table = pieces[0], joined([piece.table for piece in pieces], columns)
    if first.counts:
        table = differences(table, columns, first.counts, read_at_end=first.axis.read_at_end)
    if first.shape in ("slots", "slots or hours") and table.step != SLOT:
        table = (halve_hours if table.step == HOUR else gather)(table, columns)
    return table


def _check_labels(pieces: Sequence[Piece]) -> None:
    """A file that stops before 24:00 does not show, as the others do, that its times are ends."""
    unsaid = [piece for piece in pieces if piece.axis.assumed and not piece.counts]
    ending = [piece for piece in unsaid if piece.axis.read_at_end]
    for piece in unsaid if ending else ():
        if not piece.axis.read_at_end and not any(
            start.hour == start.minute == 0 for start in piece.table.starts
        ):
            raise InputError(
                msg(
                    "{place}: these times could be starts, but those at {other} are ends. Give {option}.",
                    place=piece.table.place(0),
                    other=ending[0].table.place(0),
                    option=offer("labels", "end", "start"),
                )
            )


def _advice(pieces: Sequence[Piece], error: OverlapError) -> str:
    one, other = (
        next((each.layout for each in pieces if each.table is table), None) for table in error.tables
    )
    if one is None or other is None or one.origin.path != other.origin.path:
        text = msg("Leave out the file that is wrong, or that is another site's.")
        if SITE.name in error.tables[0].columns and not any(each.site for each in pieces):
            text += " " + msg("To add them up as sites, `baseline` and `read` take --files sites.")
        return text
    if one.sheet != other.sheet:
        option = offer("sheet", one.sheet, other.sheet)
    else:
        option = offer("block", str(one.block), str(other.block))
    text = msg("Read one of the two with {option}.", option=option)
    if SITE.name in error.tables[0].columns:
        text += " " + msg(
            "If they are sites to add up, give {option}.", option=offer("column", f"site={BY_TITLE}")
        )
    return text
