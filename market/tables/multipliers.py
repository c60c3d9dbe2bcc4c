"""What a meter's figures are to be multiplied by (乗率): from the option, a column, a title or a heading."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
from market.tables.fields import CellError, Field
from market.tables.grid import quote
from market.tables.header import REGISTER
from market.tables.options import offer, parse_multiplier
from market.tables.titles import Titles
from market.tables.units import FACTOR, factor_of, plain, split_unit

LABEL = re.compile(r"乗率|倍率|(?<!パルス)乗数|(?<!\w)係数|合成変成比|multiplier|scal(?:e|ing) factor", re.I)
_RATIOS = [
    re.compile(rf"\b{name}(?:比| ratio|\b)|{words}", re.I)
    for name, words in (("[vp]t", "変圧比"), ("ct", "変流比"))
]
_APPLIED = re.compile(r"(?:乗率|倍率|乗算|換算).{0,4}(?:済|後|込)|multiplied")
_UNAPPLIED = re.compile(r"(?:乗率|倍率|乗算|換算).{0,4}前|計量値|差引|読み?値|パルス|pulse|\braw\b")
_TIMES = re.compile(
    r"(\d[\d,.]*) ?(?:倍(?:し|する)|を(?:掛け|かけ|乗じ))|(?:表示|記載|読み?|数)値 ?[×x*] ?(\d[\d,.]*)"
)
_ONE = Decimal(1)


def multiplier_of(
    figure: Field, titles: Titles, column: Field | None, source: str
) -> Decimal | list[Decimal]:
    """A file may state its multiplier beside figures that include it, so the heading must say more."""
    heading = plain(figure.heading)
    if (factor := FACTOR.search(heading)) and not split_unit(heading)[1]:
        return factor_of(factor[1])
    if _APPLIED.search(heading):
        return _ONE
    if re.search(r"\d ?倍", heading):  # the figures may be ten times the energy, or a tenth of it
        raise _unclear(source, figure.heading)
    stated = _of_rows(column) if column else _stated(titles, source)
    # 単位: ×10kWh and 乗率: 10 may be one statement, or two.
    in_the_unit = figure.unit is not None and figure.unit.size == stated
    if stated == 1 or (not in_the_unit and _is_raw(figure)):
        return stated
    if any(_APPLIED.search(plain(cell)) for line in titles.lines for cell in line):
        return _ONE
    if isinstance(stated, list):
        assert column is not None
        raise InputError(
            msg(
                "{place}: the multipliers differ, and the file does not say whether the figures include "
                "them. If they do, give {option}. If not, head the figures 計量値.",
                place=column.place(0),
                option=offer("multiplier", "1"),
            )
        )
    raise InputError(
        msg(
            "{source}: it gives a multiplier of {factor:f}, but not whether its figures include it. Give "
            "{option}: the first if they are still to be multiplied.",
            source=source,
            factor=stated,
            option=offer("multiplier", f"{stated:f}", "1"),
        )
    )


def mentions(lines: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    """Of rows that hold other things too, the part from a multiplier's label on, if a number follows it."""
    found = []
    for line in (line for line in lines if LABEL.search(",".join(line))):
        at = next((at for at, cell in enumerate(line) if LABEL.search(cell)), 0)
        if re.search(r"\d", line[at]) or any(map(parse_multiplier, line[at + 1 : at + 2])):
            found.append(line[at : at + 2])
    return found


def _is_raw(figure: Field) -> bool:
    heading = plain(figure.heading)
    return figure.cumulative or bool(REGISTER.search(heading) or _UNAPPLIED.search(heading))


def _of_rows(column: Field) -> Decimal | list[Decimal]:
    def parse(cell: str) -> Decimal | None:
        if (factor := parse_multiplier(cell)) is None and cell.strip():
            raise CellError(msg_in("cell", "is not a multiplier."))
        return factor

    given = column.parse(parse)
    if len(factors := set(filter(None, given))) <= 1:
        return factors.pop() if factors else _ONE
    if None in given:
        raise column.error(given.index(None), msg_in("cell", "is not a multiplier."))
    return list(filter(None, given))


def _stated(titles: Titles, source: str) -> Decimal:
    said = [each for each in titles.beside(LABEL, _number) if each[1] or not _APPLIED.search(each[0])]
    alone = (cell for line in titles.cells for cell in line if not LABEL.search(cell))
    said += [(cell, cell) for cell in alone if FACTOR.fullmatch(cell.strip("()"))]
    said += [
        (cell, times[1] or times[2])
        for line in titles.cells
        for cell in line
        if not LABEL.search(cell) and (times := _TIMES.search(cell))
    ]
    if said:
        return _agreed(said, source)
    ratios = [found for label in _RATIOS if (found := list(titles.beside(label, _number)))]
    if ratios:
        return _agreed(ratios[0], source) * (_agreed(ratios[1], source) if ratios[1:] else 1)
    if titles.earlier is None:
        return _ONE
    inherited = _stated(titles.earlier, source)
    if inherited != 1 and titles.earlier.site() not in ("", titles.site()):  # it may be that site's alone
        raise _unclear(source, titles.site())
    return inherited


def _number(text: str) -> Decimal | None:
    start = re.match(r"[(×x*]*\d[\d,./:*×x va]*", plain(text))
    return parse_multiplier(start[0].lstrip("(").rstrip(",.:*×x ")) if start else None


def _agreed(said: Sequence[tuple[str, str]], source: str) -> Decimal:
    factors = {_number(value) for _, value in said if value}
    if len(factors) != 1 or (factor := factors.pop()) is None:
        raise _unclear(source, said[0][0])
    return factor


def _unclear(source: str, cell: str) -> InputError:
    return InputError(
        msg(
            "{source}: {cell} leaves the meter's multiplier unclear. Give {option}, or 1 if the figures "
            "include it.",
            source=source,
            cell=quote(cell),
            option=offer("multiplier", "N"),
        )
    )
