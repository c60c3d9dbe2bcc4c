"""Rows of several sites, areas or items in one table: choosing among them, and telling them apart."""

import re
from collections.abc import Iterable, Sequence

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.tables.grid import letter, quote
from market.tables.header import Heading, named
from market.tables.headings import SITE
from market.tables.options import NO_COLUMN, TableOptions, offer
from market.tables.search import Header
from market.tables.survey import kind_of
from market.tables.titles import SITE_HEADINGS, is_rounded, site_key
from market.tables.units import BRACKETS, DITTO, plain

_USE = "実績|使用|消費|需要|負荷|有効|actual|usage|load|consumption"
# The first word of a label that says what its row's figure is. Those in one string mean the same.
_KINDS = (
    _USE,
    "買電|買い?|購入|受電|順潮流?|import(?:ed)?|purchased?|bought|buy",
    "売電|売り?|売却|送電|逆潮流?|余剰|export(?:ed)?|sold|sell",
    "(?:太陽光|風力)(?:発電)?|発電|pv|solar|generation",
    "充電|charge",
    "放電|discharge",
    "予[測想]|計画|基準|ベースライン|forecast|plan(?:ned)?|baseline",
    "無効|reactive",
    "電灯",
    "動力",
)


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


def why_mixed(header: Header, labels: Sequence[Heading], rows: Iterable[int], options: TableOptions) -> str:
    """Rows of 買電 and of 売電 are not one load, though no two of them share a time."""
    if not labels or options.columns.get("kind") == NO_COLUMN:
        return ""
    grid, read = header.grid, list(dict.fromkeys(rows))
    for heading in labels:
        firsts = {grid.rows[row][heading.index].strip(): row for row in reversed(read)}
        if len(firsts) > 20:  # figures or remarks
            continue
        kinds: dict[str, str] = {}
        for cell in sorted(firsts, key=firsts.__getitem__):
            # Where every row has a label, one such as 通常 or 推定 is that of the load itself.
            if kind := _kind_named(cell) or (_USE if "" not in firsts and cell not in DITTO else ""):
                kinds.setdefault(kind, cell)
        if len(kinds) > 1:
            cells = list(kinds.values())
            return msg(
                "{place}: the rows hold different kinds of figure ({kinds}). Read one kind with {option}. "
                "If they are one series, give {whole}.",
                place=grid.place(firsts[cells[1]], heading.index, heading.text),
                kinds=listed(map(quote, cells)),
                option=offer("where", *(f"{letter(heading.index)}={cell}" for cell in cells[:4])),
                whole=offer("column", f"kind={NO_COLUMN}"),
            )
    return ""


def _kind_named(cell: str) -> str:
    text = BRACKETS.sub("", plain(cell)).strip()
    tail = r"(?:電力|実績|[量値分]|[ _]?(?:energy|power|[km]?wh?))*"
    return next((kind for kind in _KINDS if re.fullmatch(f"(?:{kind}){tail}", text)), "")


def rounded(place: str, cell: str) -> str:
    return msg(
        "{place}: {cell} shows that a spreadsheet has rounded the 22-digit site numbers, so the sites cannot "
        "be told apart. Use the file as it was downloaded, or import that column as text.",
        place=place,
        cell=quote(cell),
    )
