"""The ways to read tables: as records, as a series of readings, or as slots. Each takes several files."""

from collections.abc import Sequence
from pathlib import Path

from groundwork.errors import InputError
from groundwork.messages import join, listed, msg
from market.slots import SLOT
from market.tables.axis import Shape
from market.tables.fields import Layout
from market.tables.files import Files, files_in
from market.tables.grid import quote, without_source
from market.tables.headings import SITE, Column
from market.tables.joining import stacked
from market.tables.layout import find_tables
from market.tables.options import TableOptions, offer
from market.tables.pieces import Piece, assemble, pieces_of, table_of
from market.tables.search import MissingColumnError
from market.tables.selection import NoRowsError
from market.tables.table import Table
from market.tables.values import ValueReader


def read_records(files: Files, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """A table with no time axis, such as bids, in the files' order."""
    options = options or TableOptions()
    layouts = _layouts(files, columns, options, None)
    return stacked(
        [
            table_of(
                each, columns, ValueReader(each, columns, options), range(each.size), [], SLOT, each.notes
            )
            for each in layouts
        ]
    )


def read_series(
    files: Files, columns: Sequence[Column], options: TableOptions | None = None, *, head: str | None = None
) -> Table:
    """Readings at any spacing, in the order of time."""
    return _of_one_site(read_pieces(files, columns, options, "series", head=head), columns)


def read_slots(
    files: Files, columns: Sequence[Column], options: TableOptions | None = None, *, hourly: bool = False
) -> Table:
    """One row for each slot, in order. `hourly` admits hourly energy without the user's saying so."""
    return _of_one_site(read_pieces(files, columns, options, "slots", hourly=hourly), columns)


def read_slots_by(
    files: Files,
    key: Column,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    hourly: bool = False,
) -> dict[str, Table]:
    """A table of slots for each value of `key`, such as each resource. Without that column, one under ''."""
    groups: dict[str, list[Piece]] = {}
    for piece in read_pieces(files, columns, options, "slots", key, hourly=hourly):
        groups.setdefault(piece.key, []).append(piece)
    return {name: _of_one_site(groups[name], [*columns, key]) for name in sorted(groups)}


def read_slot_records(files: Files, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """Any number of rows for each slot, such as the offers of a merit order, in the order of time.

    Rows with no time column hold for every slot, and the table's `starts` is empty.
    """
    try:
        return stacked([piece.table for piece in read_pieces(files, columns, options, "slot records")])
    except MissingColumnError as error:
        if error.names != ["start"] or (options and "start" in options.columns) or files_in(files)[1:]:
            raise
    return read_records(files, columns, options)


def read_pieces(
    files: Files,
    columns: Sequence[Column],
    options: TableOptions | None,
    shape: Shape,
    key: Column | None = None,
    *,
    hourly: bool = False,
    head: str | None = None,
) -> list[Piece]:
    """The rows of each file, sheet and block, and of each value of `key` in it. `assemble` joins them."""
    options = options or TableOptions()
    columns = [*columns, key] if key else columns
    layouts = _layouts(files, columns, options, shape, head)
    if options.dated and "-" in options.dated and layouts[1:]:
        raise InputError(
            msg(
                "{source}: one month or day cannot date several tables. Put each one's month in a line above "
                "its headings, or read one at a time.",
                source=layouts[1].source,
            )
        )
    return [
        piece for each in layouts for piece in pieces_of(each, columns, options, shape, key, hourly=hourly)
    ]


def _layouts(
    files: Files,
    columns: Sequence[Column],
    options: TableOptions,
    shape: Shape | None,
    head: str | None = None,
) -> list[Layout]:
    layouts, unmatched = [], []
    for path in files_in(files):
        try:
            # Any column of a merit order may look like a slot number.
            found = find_tables(
                path, columns, options, timed=bool(shape), guess=shape != "slot records", head=head
            )
        except NoRowsError as error:
            unmatched.append(error)
            continue
        _check_sheets(path, found, may_join=shape in ("series", "slots"))
        layouts += found
    if not layouts:
        raise unmatched[0]
    return layouts


def _check_sheets(path: Path, layouts: Sequence[Layout], *, may_join: bool) -> None:
    """Sheets named alike, such as 6月 and 7月, or each of its own site, are parts. Others may be drafts."""
    sheets = {layout.sheet: layout for layout in layouts}
    forms = {"".join(sign for sign in name if not sign.isdigit()) for name in sheets}
    sites = {layout.site for layout in sheets.values()} - {""}
    if len(sheets) > 1 and not (may_join and (len(forms) == 1 or len(sites) == len(sheets))):
        raise InputError(
            msg(
                "{source}: {names} each hold such a table. Choose with {option}.",
                source=path,
                names=join(msg(" and "), (without_source(each.source) for each in list(sheets.values())[:4])),
                option=offer("sheet", "NAME"),
            )
        )


def _of_one_site(pieces: Sequence[Piece], columns: Sequence[Column]) -> Table:
    check_one_site(pieces)
    return assemble(pieces, columns)


def check_one_site(pieces: Sequence[Piece]) -> None:
    sites = {piece.site: piece for piece in pieces if piece.site}
    if len(sites) < 2:
        return
    second = list(sites.values())[1]
    raise InputError(
        msg(
            "{place}: there are several sites or areas ({names}), and one is wanted. Choose with {option}.",
            place=second.table.place(0, SITE.name),
            names=listed(map(quote, list(sites)[:6])),
            option=offer("where", *(f"{SITE.name}={name}" for name in list(sites)[:2])),
        )
    )
