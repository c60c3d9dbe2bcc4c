"""Rows of several sites, areas or items in one table: choosing among them, and telling them apart."""

from collections.abc import Sequence

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.tables.grid import letter, quote
from market.tables.header import Heading, named
from market.tables.headings import SITE
from market.tables.options import TableOptions, offer
from market.tables.search import Header
from market.tables.survey import kind_of
from market.tables.titles import SITE_HEADINGS, is_rounded, site_key
from market.tables.units import DITTO, plain


class NoRowsError(InputError):
    """`--where` leaves nothing of this table. Another file or block may have the rows."""


def filled_down(header: Header, rows: Sequence[int], column: int) -> list[str]:
    """A name is often written, or merged, once for all its rows."""
    last = ""
    cells = (header.grid.rows[row][column].strip() for row in rows)
    return [last := last if cell in ("", *DITTO) else cell for cell in cells]


def chosen_rows(header: Header, rows: Sequence[int], site: str, options: TableOptions) -> Sequence[int]:
    kept = set(rows)
    for name, wanted in options.where.items():
        if headings := header.found.get(name) or named(name, header.headings) or _site_headings(header, name):
            cells = filled_down(header, rows, headings[0].index)
        elif name == SITE.name:
            cells = [site] * len(rows)
        else:
            raise InputError(
                msg(
                    "{place}: --where names {name}, which is no heading here.",
                    place=header.grid.place(header.row),
                    name=quote(name),
                )
            )
        fits = {cell: plain(site_key(cell)) == plain(site_key(wanted)) for cell in cells}
        kept.intersection_update(row for row, cell in zip(rows, cells, strict=True) if fits[cell])
        if not kept:
            raise NoRowsError(
                msg(
                    "{source}: no row has {wanted} as its {name}. There are {values}.",
                    source=header.grid.source,
                    wanted=quote(wanted),
                    name=name,
                    values=listed(map(quote, list(fits)[:8])),
                )
            )
    return sorted(kept)


def _site_headings(header: Header, name: str) -> list[Heading]:
    return [
        each for each in header.headings if name == SITE.name and not each.stems.isdisjoint(SITE_HEADINGS)
    ]


def site_in(header: Header, rows: Sequence[int]) -> str:
    """The one site that a table's column names, for a caller that did not ask for sites."""
    for heading in _site_headings(header, SITE.name):
        names = {header.grid.rows[row][heading.index].strip() for row in rows} - {""}
        return names.pop() if len(names) == 1 else ""
    return ""


def why_doubled(header: Header, first: int, second: int, *, keyed: bool) -> str:
    """A sentence about two rows of one time, with a space before it. Empty if nothing tells them apart."""
    grid, read = header.grid, {heading.index for headings in header.found.values() for heading in headings}
    pairs = list(zip(header.headings, grid.rows[first], grid.rows[second], strict=False))
    for heading, _, cell in pairs:
        if heading.index not in header.periods and is_rounded(cell):
            return " " + rounded(grid.place(second, heading.index, heading.text), cell)
    differing = [
        (heading, one, other)
        for heading, one, other in pairs
        if heading.index not in (*read, *header.periods) and one.strip() and other.strip() and one != other
        if kind_of(one) == "text" or (one.isdecimal() and not heading.unit)
        if plain(one) not in ("午前", "am")  # the afternoon's rows alone would be read as the morning's
    ]
    if not differing:
        return ""
    heading, one, other = min(differing, key=lambda each: kind_of(each[1]) != "text")
    name = letter(heading.index)
    column = msg("column {column} ({heading})", column=name, heading=quote(heading.text)[1:-1])
    text = msg(
        "The two differ in {column}. Read one kind of row with {option}.",
        column=msg("their labels") if header.turned_from else column,
        option=offer("where", f"{name}={one.strip()}", f"{name}={other.strip()}"),
    )
    if keyed:
        text += " " + msg(
            "If they are sites to add up, give {option}.", option=offer("column", f"site={name}")
        )
    return " " + text


def rounded(place: str, cell: str) -> str:
    return msg(
        "{place}: {cell} shows that a spreadsheet has rounded the 22-digit site numbers, so the sites cannot "
        "be told apart. Use the file as it was downloaded, or import that column as text.",
        place=place,
        cell=quote(cell),
    )
