"""Finds the tables in a file: its sheets or its separator, each block's header, and the fields under it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import msg
from groundwork.text import read_bytes
from market.notes import Remark
from market.tables.blocks import blocks_from
from market.tables.body import Body
from market.tables.fields import Field, Layout
from market.tables.files import MAX_FILE_BYTES, is_workbook, text_grids
from market.tables.grid import Grid, quote
from market.tables.half_days import HALF_DAY, half_day_column
from market.tables.header import Heading, only
from market.tables.headings import SITE, Column
from market.tables.multipliers import mentions
from market.tables.near_misses import near_misses
from market.tables.options import NO_COLUMN, TableOptions
from market.tables.scales import Scales, describes_rows
from market.tables.search import Header, Search
from market.tables.selection import NoRowsError, chosen_rows, site_in, why_doubled, why_mixed
from market.tables.survey import is_data, names_a_flow
from market.tables.table import Arrangement, Origin
from market.tables.titles import Titles
from market.tables.wide import DayPerRow

BY_TITLE = "title"
"""As the column of sites: each block's title, or else its sheet's name."""
_MOST_NOTES = 5
_ASIDE_ROWS = 20
_SITES_ACROSS = msg("If each is a site, `baseline` and `read` take --site HEADING for each.")


def find_tables(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions,
    *,
    timed: bool,
    guess: bool = True,
    head: str | None = None,
) -> list[Layout]:
    """A `head` is the file's first lines, which are then read in its place."""
    titled = options.columns.get(SITE.name) == BY_TITLE
    if titled:
        options = options.model_copy(update={"columns": options.columns | {SITE.name: NO_COLUMN}})
    search = Search(columns, options, timed=timed, guess=guess)
    layouts, unmatched = [], []
    for start in _find_headers(path, search, options, head):
        between: list[str] = []
        blocks = list(islice(blocks_from(start, search, between), options.block))
        if options.block and options.block > len(blocks):
            raise InputError(
                msg(
                    "{source}: it has no block {block}, only {count}.",
                    source=start.grid.source,
                    block=options.block,
                    count=len(blocks),
                )
            )
        earlier = Titles([[start.grid.sheet]]) if start.grid.sheet else None
        for number, (header, body) in enumerate(blocks, 1):
            titles = Titles(_title_lines(header), earlier)
            earlier = titles if number == 1 else earlier
            if options.block in (None, number):
                site = titles.site()
                if titled:
                    site = titles.caption() if blocks[1:] else start.grid.sheet or titles.caption()
                try:
                    layout = _layout(path, header, body, titles, site, columns, search.axis, options)
                except NoRowsError as error:
                    unmatched.append(error)
                    continue
                layout.notes.extend(between[:_MOST_NOTES])
                layouts.append(
                    replace(layout, block=number, positions={})
                    if blocks[1:] or options.block or between
                    else layout
                )
    if not layouts:
        raise unmatched[0]
    return layouts


def _find_headers(path: Path, search: Search, options: TableOptions, head: str | None) -> list[Header]:
    """One for each sheet that has the table."""
    data, source = read_bytes(path, MAX_FILE_BYTES) if head is None else head.encode(), str(path)
    tried: list[Header] = []
    if is_workbook(data):
        from market.tables.workbook import read_sheets  # its libraries are slow to load

        tried += filter(None, map(search.best, read_sheets(data, source, options.sheet)))
    else:
        broken = []
        for grid in text_grids(data, source):
            if isinstance(grid, InputError):
                broken.append(grid)
            elif header := search.best(grid):
                if not header.missing:
                    return [header]
                tried.append(header)
        if broken and not any(header.found for header in tried):
            raise broken[0]
    if not tried:
        raise InputError(msg("{source}: the file is empty.", source=source))
    if whole := [header for header in tried if not header.missing]:
        # Beside a sheet whose headings are known, one that only has a figure is something else.
        return [header for header in whole if not header.guessed] or whole
    raise search.not_found(max(tried, key=lambda header: len(header.found)))


def _title_lines(header: Header) -> list[Sequence[str]]:
    lines = header.grid.rows[header.top : header.row]
    if header.periods:  # the corner may name the month
        corner = header.grid.rows[header.row][: min(header.periods)]
        lines += [[cell] for cell in corner if re.search(r"\d|単位.*[wWｗＷ]", cell)]
    return lines


def _layout(
    path: Path,
    header: Header,
    body: Body,
    titles: Titles,
    site: str,
    columns: Sequence[Column],
    axis: Sequence[Column],
    options: TableOptions,
) -> Layout:
    grid, timed = header.grid, bool(axis)
    keyed = any(column.name == SITE.name for column in columns)
    advice = {
        each.name: " " + _SITES_ACROSS
        for each in columns
        if keyed and each.metered and not any(map(names_a_flow, header.found.get(each.name, ())))
    }
    found = {
        name: only(name, headings, grid, header.row, advice.get(name, ""))
        for name, headings in header.found.items()
    }
    labels = [
        each for each in header.headings if each.index not in header.periods and each not in found.values()
    ]
    if timed and (halves := half_day_column(grid, body.rows, labels)):
        found[HALF_DAY] = halves
    rows = chosen_rows(header, body.rows, site, options) if options.where else body.rows
    notes = _notes(header, body, {column.name for column in (*columns, *axis)}, options)
    _check_saved(grid, rows, [*header.periods, *(heading.index for heading in found.values())])
    arrangement: Arrangement = "time_per_row" if timed else "records"
    if header.periods:
        days = DayPerRow(header, body.rows, set(rows), found, columns, options)
        fields, size, row_of, beside = days.fields(), days.size, days.row_of, days.beside
        place, arrangement = fields["time"].place, "day_per_column" if header.turned_from else "day_per_row"
        notes += days.notes
        if header.first == header.row:
            text = msg("it has no headings, so the 48 figures after each date are read as that day's slots.")
            notes.append(Remark.at(grid.source, text))
    else:
        # An energy merged over two slots is not the energy of each.
        summed = {column.name for column in columns if timed and column.kind == "number"}
        fields = {name: _field(grid, rows, heading, name not in summed) for name, heading in found.items()}
        size, place = len(rows), lambda index: grid.place(rows[index])
        row_of, beside = (
            lambda index, name="": rows[index],
            lambda heading, name: _field(grid, rows, heading, True),
        )
        unread = [
            each
            for each in header.headings
            if each not in found.values() and not (timed and describes_rows(each))
        ]
        # Sites that are not told apart show as doubled rows.
        absent = [
            each
            for each in columns
            if each.name not in (*found, *options.columns) and not (timed and each.ranked)
        ]
        notes += near_misses(grid, header.row, rows, unread, absent, timed=timed)
    if zone := titles.zone():
        for name in fields.keys() & {column.name for column in axis}:
            fields[name] = replace(fields[name], unit=fields[name].unit or zone)
    remarks = [grid.rows[row] for row in body.left_out[-_MOST_NOTES:] if sum(map(bool, grid.rows[row])) == 1]
    remarks += (grid.rows[row] for row in body.legend)
    if timed:
        _check_one_unit(grid, body)
        remarks += _asides(header, body)
    scales = Scales(header, found, titles, remarks, beside, options, timed=timed)
    figures = scales.apply(fields, columns, rows[0], notes)
    moved = header.periods or grid.origin or options.where or HALF_DAY in found
    whole_columns = not (moved or any(map(_needs_every_row, fields.values())))
    return Layout(
        grid.source,
        fields,
        place,
        size,
        grid.separator,
        Origin(
            path, grid.source, grid.form, arrangement, figures, [grid.place(row) for row in body.left_out]
        ),
        titles,
        lambda one, other: why_doubled(header, row_of(one), row_of(other), keyed=keyed),
        lambda name, indices: why_mixed(
            header, labels, (row_of(index, name) for index in indices if fields[name].cells[index]), options
        ),
        notes,
        {name: heading.index for name, heading in found.items()} if whole_columns else {},
        rows[0],
        site or (site_in(header, rows) if timed and not keyed else ""),
        grid.sheet,
        labels=titles.labels() or Titles(remarks).labels(),
    )


def _asides(header: Header, body: Body) -> list[Sequence[str]]:
    """What a form says beside its first rows, and under its last table."""
    grid, end = header.turned_from or (header.grid, body.end)
    below = grid.rows[end : end + _ASIDE_ROWS]
    beside = [header.grid.rows[row] for row in body.rows[:_ASIDE_ROWS]]
    last = max([*header.periods, *(each[0].index for each in header.found.values())])
    beside.append(header.grid.rows[header.row][last + 1 :])
    if any(map(is_data, below)) or grid.rows[end + _ASIDE_ROWS : end + _ASIDE_ROWS + 1]:
        below = []
    return [*mentions(beside), (), *below]


def _check_one_unit(grid: Grid, body: Body) -> None:
    for row in (row for row in body.left_out if body.rows[0] < row < body.rows[-1]):
        line = grid.rows[row]
        if sum(map(bool, line)) == 1 and (
            mentions([line]) or ("単位" in "".join(line) and Titles([line]).units())
        ):
            raise InputError(
                msg(
                    "{place}: this line may change the unit or the multiplier in mid-table. Repeat the "
                    "headings below it, or delete it.",
                    place=grid.place(row),
                )
            )


def _needs_every_row(field: Field) -> bool:
    return field.cumulative or field.units is not None or field.by_row


def _notes(header: Header, body: Body, names: set[str], options: TableOptions) -> list[str]:
    grid = header.grid
    notes: list[str] = [
        Remark.at(
            grid.source,
            msg("--column {name}=... is not used: this table has no such column.", name=name),
            warning=True,
        )
        for name in sorted(options.columns.keys() - names)
        if options.columns[name] != NO_COLUMN
    ]
    for row in body.left_out[:_MOST_NOTES]:
        cell = quote(next(filter(str.strip, grid.rows[row])))
        notes.append(Remark.at(grid.place(row), msg("left out, as a total or a remark ({cell}).", cell=cell)))
    return notes


def _check_saved(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> None:
    if grid.unsaved:
        read = set(rows)
        for row, column in sorted(grid.unsaved):
            if row in read and column in columns:
                raise InputError(
                    msg(
                        "{place}: {cell} is a formula with no saved value. Open the workbook in a "
                        "spreadsheet and save it.",
                        place=grid.place(row, column),
                        cell=quote(grid.rows[row][column]),
                    )
                )


def _field(grid: Grid, rows: Sequence[int], heading: Heading, through_merges: bool) -> Field:
    column, lines = heading.index, grid.rows
    body = lines[rows.start : rows.stop] if isinstance(rows, range) else map(lines.__getitem__, rows)
    cells = list(map(itemgetter(column), body))
    if grid.merged and through_merges:
        cells = [grid.merged.get((row, column), cell) for row, cell in zip(rows, cells, strict=True)]
    return Field(
        cells, heading.unit, lambda index: grid.place(rows[index], column, heading.text), heading.text
    )
