"""Finds the table in a file: its sheet or separator, its header, and the rows that hold data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import join, listed, msg
from groundwork.text import decode, read_bytes
from market.notes import Remark
from market.tables.body import data_rows
from market.tables.fields import Field, Layout
from market.tables.grid import Grid, likely_separators, quote, split_text, without_source
from market.tables.header import Heading, Matcher, headings_at, only, units_above, zone_above
from market.tables.headings import TIME_COLUMNS, Column
from market.tables.near_misses import near_misses
from market.tables.options import NO_COLUMN, TableOptions, offer
from market.tables.units import ELECTRIC, Unit, fold, parse_unit, serves, split_unit
from market.tables.wide import day_per_row, period_headings

MAX_FILE_BYTES = 64 * 2**20
_PROBES = ("start", "time", "slot", "end", "date", "day")
_HEADER_ROWS = 50
_MOST_COLUMNS = 2_000


class MissingColumnError(InputError):
    """No row of the file has every heading that was asked for."""

    def __init__(self, message: str, names: Sequence[str]) -> None:
        super().__init__(message)
        self.names = names


@dataclass(frozen=True)
class _Header:
    grid: Grid
    row: int
    headings: list[Heading]
    found: dict[str, list[Heading]]
    missing: list[str]
    periods: list[Heading]
    """The 48 columns of a table with a day per row."""


def find_table(
    path: Path, columns: Sequence[Column], options: TableOptions, *, timed: bool, head: str | None = None
) -> Layout:
    """A `head` is the file's first lines, which are then read in its place."""
    declared = {column.name for column in columns}
    axis = [column for column in TIME_COLUMNS if timed and column.name not in declared]
    header = _find_header(path, [*columns, *axis], options, timed, head)
    grid, row = header.grid, header.row
    found = {name: only(name, headings, grid, row) for name, headings in header.found.items()}
    notes: list[str] = [
        Remark.at(
            grid.source,
            msg("--column {name}=... is not used: this table has no such column.", name=name),
            warning=True,
        )
        for name in sorted(options.columns.keys() - declared - {column.name for column in axis})
        if options.columns[name] != NO_COLUMN
    ]
    probe = next((found[name].index for name in _PROBES if timed and name in found), None)
    rows = data_rows(grid, row, probe, notes)
    above = units_above(grid, row)
    if header.periods:
        fields, size = day_per_row(
            grid, rows, header.headings, header.periods, found, columns, options, notes
        )
        place = fields["time"].place
    else:
        # An energy merged over two slots is not the energy of each.
        summed = {column.name for column in columns if timed and column.kind == "number"}
        fields = {name: _field(grid, rows, heading, name not in summed) for name, heading in found.items()}
        size, place = len(rows), lambda index: grid.place(rows[index])
        unread = [heading for heading in header.headings if heading not in found.values()]
        absent = [column for column in columns if column.name not in (*found, *options.columns)]
        notes += near_misses(grid, row, rows, unread, absent, timed=timed)
    if zone := zone_above(grid, row):
        for name in fields.keys() & {column.name for column in axis}:
            fields[name] = replace(fields[name], unit=fields[name].unit or zone)
    for column in columns:
        if (field := fields.get(column.name)) and field.unit is None and column.unit:
            unit = _unit_for(
                column, None if header.periods else found[column.name], above, options, timed, grid
            )
            fields[column.name] = Field(field.cells, unit, field.place)
    notes += _overruled(grid.source, fields.values(), above)
    positions = {} if header.periods else {name: heading.index for name, heading in found.items()}
    return Layout(grid.source, fields, place, size, grid.separator, notes, positions, rows[0])


def _find_header(
    path: Path, columns: Sequence[Column], options: TableOptions, timed: bool, head: str | None
) -> _Header:
    data, source = read_bytes(path, MAX_FILE_BYTES) if head is None else head.encode(), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            msg(
                "{source}: an old xls workbook, or one with a password. Save it as xlsx or CSV.",
                source=source,
            )
        )
    tried: list[_Header] = []
    if data.startswith(b"PK\x03\x04"):
        from market.tables.workbook import read_sheets  # its libraries are slow to load

        for grid in read_sheets(data, source, options.sheet):
            tried += _best_row(grid, columns, options, timed)
    else:
        text, broken = decode(data, source), []
        for separator in likely_separators(text):
            try:
                tried += _best_row(split_text(text, separator, source), columns, options, timed)
            except InputError as error:
                broken.append(error)
            if tried and not tried[-1].missing:
                return tried[-1]
        if broken and not any(header.found for header in tried):
            raise broken[0]
    if not tried:
        raise InputError(msg("{source}: the file is empty.", source=source))
    whole = [header for header in tried if not header.missing]
    if len(whole) > 1:
        names = join(msg(" and "), (without_source(header.grid.source) for header in whole[:4]))
        raise InputError(
            msg(
                "{source}: {names} each hold such a table. Choose with {option}.",
                source=source,
                names=names,
                option=offer("sheet", "NAME"),
            )
        )
    if not whole:
        raise _not_found(max(tried, key=lambda header: len(header.found)), columns, options)
    return whole[0]


def _best_row(grid: Grid, columns: Sequence[Column], options: TableOptions, timed: bool) -> list[_Header]:
    """The first row with every heading, or else the one that came nearest. Nothing, of an empty grid."""
    matcher = Matcher(columns, options, timed=timed)
    nearest: list[_Header] = []
    for row, cells in enumerate(grid.rows[:_HEADER_ROWS]):
        if len(cells) > _MOST_COLUMNS:
            raise InputError(
                msg(
                    "{place}: over the limit of {limit:,} columns.",
                    place=grid.place(row),
                    limit=_MOST_COLUMNS,
                )
            )
        if not "".join(cells).strip():
            continue
        headings = headings_at(grid, row)
        found = matcher.candidates(headings)
        dated = "date" in found or "day" in found
        periods = period_headings(headings) if timed and dated else []
        missing = [
            column.name
            for column in columns
            if column.required or options.columns.get(column.name, NO_COLUMN) != NO_COLUMN
            if column.name not in found and not (periods and column.kind != "text")
        ]
        if timed and not dated and found.keys().isdisjoint({"start", "slot", "time", "end"}):
            missing.insert(0, "start")
        # Where every column is optional, 'Date, 2026-07-21' above the table must not pass for its header.
        if (
            not missing
            and not periods
            and all(column in TIME_COLUMNS for column in columns if column.name in found)
        ):
            missing = [columns[0].name]
        header = _Header(grid, row, headings, found, missing, periods)
        if not header.missing:
            return [header]
        if not nearest or len(found) > len(nearest[0].found):
            nearest = [header]
    return nearest


def _not_found(header: _Header, columns: Sequence[Column], options: TableOptions) -> InputError:
    by_name = {column.name: column for column in columns}

    def describe(name: str) -> str:
        if name in options.columns:
            return msg("{name} (given as {heading})", name=name, heading=quote(options.columns[name]))
        japanese = [alias for alias in by_name[name].aliases if not alias.isascii()]
        return msg("{name} (or {aliases})", name=name, aliases=listed(japanese[:2])) if japanese else name

    seen = [quote(heading.text) for heading in header.headings if heading.text.strip()]
    return MissingColumnError(
        msg(
            "{place}: no column for {names}. The headings there are {headings}. Rename one, or give "
            "{option}.",
            place=header.grid.place(header.row),
            names=listed(map(describe, header.missing)),
            headings=listed([*seen[:12], "..."] if seen[12:] else seen),
            option=offer("column", f"{header.missing[0]}=HEADING"),
        ),
        header.missing,
    )


def _field(grid: Grid, rows: Sequence[int], heading: Heading, through_merges: bool) -> Field:
    column, lines = heading.index, grid.rows
    body = lines[rows.start : rows.stop] if isinstance(rows, range) else map(lines.__getitem__, rows)
    cells = list(map(itemgetter(column), body))
    if grid.merged and through_merges:
        cells = [grid.merged.get((row, column), cell) for row, cell in zip(rows, cells, strict=True)]
    return Field(cells, heading.unit, lambda index: grid.place(rows[index], column, heading.text))


def _unit_for(
    column: Column, heading: Heading | None, above: set[Unit], options: TableOptions, timed: bool, grid: Grid
) -> Unit | None:
    """The unit of a column whose heading sets none apart, where anything else gives one."""
    wanted = parse_unit(column.unit or "")
    if wanted is None:
        return None
    if heading and fold(heading.text) == fold(column.name) and (named := split_unit(column.name)[1]):
        return named
    if heading and heading.lent and serves(heading.lent, wanted, timed=timed):
        above = {heading.lent}
    fitting = {unit for unit in above if serves(unit, wanted, timed=timed)}
    if wanted.dimension.endswith("price"):  # '単位: 千円' is about the sums, not the prices
        fitting = {unit for unit in fitting if unit.dimension != "money"}
    if wanted.dimension in ELECTRIC and options.unit:
        if fitting and parse_unit(options.unit) not in fitting:
            raise InputError(
                msg(
                    "{source}: the lines above its headings give another unit than {unit}.",
                    source=grid.source,
                    unit=options.unit,
                )
            )
        return parse_unit(options.unit)
    return fitting.pop() if len(fitting) == 1 else None


def _overruled(source: str, fields: Iterable[Field], above: set[Unit]) -> list[str]:
    """A template's heading may say kWh under a line that says that the figures are in MWh."""
    said = {unit for unit in above if unit.dimension in ELECTRIC}
    used = {field.unit for field in fields if field.unit and field.unit.dimension in ELECTRIC}
    if not said or not used or said & used:
        return []
    text = msg(
        "the lines above its headings give another unit than the headings do. The unit in the headings is "
        "used."
    )
    return [Remark.at(source, text, warning=True)]
