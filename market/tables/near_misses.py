"""Headings that were not read, but may be an optional column that was not found.

Such a column is otherwise taken as empty, and a work limit or a bid's area that is taken as empty moves yen.
"""

import re
from collections.abc import Iterator, Sequence

from groundwork.errors import InputError
from groundwork.messages import join, msg
from groundwork.suggestions import nearest
from market.notes import Remark
from market.tables.grid import Grid, letter, quote
from market.tables.header import Heading, stems_of
from market.tables.headings import METER_LOG_EXTRAS, Column
from market.tables.options import NO_COLUMN, offer
from market.tables.units import BRACKETS, ELECTRIC, parse_unit, plain, serves, split_unit

# One wrong letter in five is a typing error. Shorter names differ by one letter and mean other things.
_ALIKE = 0.8
_SHORTEST_TYPO = 4


def near_misses(
    grid: Grid,
    row: int,
    rows: Sequence[int],
    unread: Sequence[Heading],
    absent: Sequence[Column],
    *,
    timed: bool,
) -> Iterator[Remark]:
    """Refuses a heading that is all but an absent column's, and warns of one that could be."""
    for heading in unread if absent else ():
        name = split_unit(BRACKETS.sub("", plain(heading.text)))[0]
        if plain(heading.text) in METER_LOG_EXTRAS or not heading.text.strip():
            continue
        if not (cells := "".join(grid.rows[each][heading.index] for each in rows).strip()):
            continue
        candidates = [column for column in absent if column.kind != "number" or re.search(r"\d", cells)]
        fitting = [column for column in candidates if _could_hold(heading, column, timed)]
        alike = [column for column in candidates if _is_alike(name, column)]
        related = [column for column in fitting if _shares_a_part(name, column)]
        binding = [column for column in fitting if not column.advisory]
        in_its_unit = [column for column in binding if heading.unit and column.unit]
        likely = [each for each in alike if each in binding] or [
            each for each in related if each in in_its_unit
        ]
        if likely:
            raise _refusal(grid.place(row, heading.index), heading, likely[0].name)
        if possible := alike or related or in_its_unit:
            yield _warning(grid.source, heading, [column.name for column in possible])


def _refusal(place: str, heading: Heading, name: str) -> InputError:
    choice = offer("column", f"{name}={letter(heading.index)}")
    return InputError(
        msg(
            "{place}: {text} is nearly the heading of {name}. If it is that, rename it or give {option}. "
            "If not, give --column {name}={none}.",
            place=place,
            text=quote(heading.text),
            name=name,
            option=choice,
            none=NO_COLUMN,
        )
    )


def _warning(source: str, heading: Heading, names: Sequence[str]) -> Remark:
    choice = offer("column", f"{'NAME' if names[1:] else names[0]}={letter(heading.index)}")
    text = msg(
        "column {heading} is not used. If it is {names}, give {option}.",
        heading=quote(heading.text),
        names=join(msg(" or "), names),
        option=choice,
    )
    return Remark.at(source, text, warning=True)


def _could_hold(heading: Heading, column: Column, timed: bool) -> bool:
    wanted = parse_unit(column.unit or "")
    if heading.unit is None or wanted is None:
        # 指令(kW) is an amount beside the direction, not the direction.
        return not (heading.unit and heading.unit.dimension in ELECTRIC and column.kind == "choice")
    # A sum in yen is no price, though a price is often headed with no more than 円.
    return serves(heading.unit, wanted, timed=timed) and (
        heading.unit.dimension != "money" or wanted.dimension == "money"
    )


def _is_alike(name: str, column: Column) -> bool:
    stems = stems_of(column)
    long = [stem for stem in stems if len(stem) >= _SHORTEST_TYPO]
    return name in stems or nearest(name, long, _ALIKE) is not None


def _shares_a_part(name: str, column: Column) -> bool:
    pairs = (sorted((name, stem), key=len) for stem in stems_of(column))
    return any(part in whole and len(part) >= (4 if part.isascii() else 2) for part, whole in pairs)
