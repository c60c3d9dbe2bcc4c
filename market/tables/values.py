"""Turns a field's text into the values of its column's kind, in its column's unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import repeat
from typing import Any

from groundwork.messages import listed, msg_in
from market.tables.dates import DateReader, parse_time, split_date
from market.tables.fields import CellError, Field, Layout
from market.tables.headings import Column
from market.tables.numbers import NO_VALUE, clean_numbers, decimal_mark, parse_number
from market.tables.options import TableOptions, offer
from market.tables.stamps import read_instants
from market.tables.units import ELECTRIC, Unit, parse_unit, plain, serves, tidy

_FLAGS = {
    "true": ("yes", "y", "1", "1.0", "on", "○", "〇", "◯", "✓", "有", "あり", "有り", "はい", "該当"),
    "false": ("no", "n", "0", "0.0", "off", "×", "✕", "無", "なし", "無し", "いいえ", "非該当"),
}
_DIMENSIONS = {
    "energy": msg_in("dimension", "energy"),
    "power": msg_in("dimension", "power"),
    "money": msg_in("dimension", "money"),
    "energy price": msg_in("dimension", "energy price"),
    "power price": msg_in("dimension", "power price"),
    "share": msg_in("dimension", "share"),
    "duration": msg_in("dimension", "duration"),
    "frequency": msg_in("dimension", "frequency"),
    "zone": msg_in("dimension", "zone"),
}
_SECOND = timedelta(seconds=1)


class ValueReader:
    """Reads the columns of one file, which share a decimal mark and an order of day and month."""

    def __init__(self, layout: Layout, columns: Sequence[Column], options: TableOptions) -> None:
        numbers = [column.name for column in columns if column.kind == "number"]
        dated = [column.name for column in columns if column.kind in ("date", "month", "instant")]
        self._mark = options.decimal or decimal_mark(layout.cells_of(numbers), layout.separator)
        self._dates = DateReader(options.date_order, lambda: layout.cells_of(dated))

    def read(self, column: Column, field: Field, step: timedelta | None) -> list[Any]:
        """`step` is how long a row lasts, in a table whose rows do."""
        values: list[Any]
        match column.kind:
            case "number":
                values = self._multiplied(column, field, step)
            case "text":
                values = field.parse(lambda cell: tidy(cell) or None)
            case "choice":
                values = _choices(field, column.choices)
            case "flag":
                values = [word and word == "true" for word in _choices(field, _FLAGS)]
            case "date":
                values = field.parse(self._date)
            case "month":
                values = field.parse(self._month)
            case "instant":
                values = read_instants(field, self._dates)
        _check(column, field, values)
        return values

    def _date(self, cell: str) -> date | None:
        if plain(cell) in NO_VALUE:
            return None
        day, rest = split_date(cell)
        found = self._dates.read(day)
        if rest and parse_time(rest).since_midnight:
            raise CellError(msg_in("cell", "has a time of day, but this column takes whole days."))
        return found

    def _month(self, cell: str) -> date | None:
        """A month as its first day, which is what a spreadsheet makes of 2026-07."""
        text = plain(cell)
        if short := re.fullmatch(r"(\d{4}|\D{1,2}[\d元]\d?)[-/.年](\d\d?)月?|(\d{4})(\d\d)", text):
            text = f"{short[1] or short[3]}/{short[2] or short[4]}/1"
        elif named := re.fullmatch(r"([a-z]{3,9})[ -](\d{4}|\d\d)", text):
            text = f"1 {named[1]} {named[2]}"
        elif text and not split_date(text)[0]:
            raise CellError(msg_in("cell", "is not a month. Write it like 2026-07."))
        day = self._date(text)
        return day and day.replace(day=1)

    def _multiplied(self, column: Column, field: Field, step: timedelta | None) -> list[Decimal | None]:
        if field.units:
            numbers: list[Decimal | None] = [None] * len(field.cells)
            for unit in dict.fromkeys(field.units):
                rows = [row for row, each in enumerate(field.units) if each == unit]
                part = replace(field.of_rows(rows), unit=unit or field.unit)
                for row, number in zip(rows, self._numbers(column, part, step), strict=True):
                    numbers[row] = number
        else:
            numbers = self._numbers(column, field, step)
        if field.multiplier == 1:
            return numbers
        factors = field.multiplier if isinstance(field.multiplier, list) else repeat(field.multiplier)
        return [number and number * factor for number, factor in zip(numbers, factors, strict=False)]

    def _numbers(self, column: Column, field: Field, step: timedelta | None) -> list[Decimal | None]:
        wanted = parse_unit(column.unit or "")
        try:
            ratio = _ratio(field.unit, wanted, column, step)
        except CellError:
            ratio = None  # each cell may yet carry a unit of its own
        if ratio and (clean := clean_numbers(field, self._mark)) is not None:
            times, over = ratio
            return clean if times == over else [number and number * times / over for number in clean]

        def parse(cell: str) -> Decimal | None:
            if (parsed := parse_number(cell, self._mark)) is None:
                return None
            number, unit = parsed
            times, over = ratio if ratio and not unit else _ratio(unit or field.unit, wanted, column, step)
            return number if times == over else number * times / over

        return field.parse(parse)


def _check(column: Column, field: Field, values: list[Any]) -> None:
    if column.filled:
        for index, value in enumerate(values):
            if value is None:
                raise field.error(
                    index, msg_in("cell", "gives no {name}, which every row needs.", name=column.name)
                )
    if column.minimum is not None:
        for index, value in enumerate(values):
            if value is not None and value < column.minimum:
                raise field.error(
                    index,
                    msg_in(
                        "cell",
                        "is below the least possible {name}, {minimum}.",
                        name=column.name,
                        minimum=column.minimum,
                    ),
                )


def _ratio(
    given: Unit | None, wanted: Unit | None, column: Column, step: timedelta | None
) -> tuple[Decimal, Decimal]:
    """What to multiply and then divide by: in two steps, so that 60 kW for a minute is exactly 1 kWh."""
    one = Decimal(1)
    if wanted is None:
        # A plain ratio, such as a coefficient, may be written as a percentage.
        return (one, Decimal(100)) if given and given.dimension == "share" else (one, one)
    if given is None:
        if wanted.dimension in ELECTRIC:
            raise CellError(
                msg_in(
                    "cell",
                    "has no unit. Put one in the heading, or give {option}.",
                    option=offer("unit", "kWh", "kW"),
                )
            )
        return one, one
    if not serves(given, wanted, timed=step is not None):
        raise CellError(
            msg_in(
                "cell",
                "is in a unit of {dimension}, but {name} is in {unit}.",
                dimension=_DIMENSIONS[given.dimension],
                name=column.name,
                unit=column.unit,
            )
        )
    if step is None or given.dimension == wanted.dimension or wanted.dimension not in ELECTRIC:
        return given.size, wanted.size
    seconds = Decimal(str(step / _SECOND)).normalize() + 0
    if wanted.dimension == "energy":
        return given.size * seconds, wanted.size * 3600
    return given.size * 3600, wanted.size * seconds


def _choices(field: Field, choices: Mapping[str, tuple[str, ...]]) -> list[str | None]:
    def key(text: str) -> str:
        return plain(text).replace("_", " ").replace("-", " ").rstrip(".。")

    words = {key(word): value for value, others in choices.items() for word in (value, *others)}

    def parse(cell: str) -> str | None:
        if key(cell) in words:
            return words[key(cell)] or None
        if plain(cell) in NO_VALUE:
            return None
        raise CellError(msg_in("cell", "is not one of {choices}.", choices=listed(filter(None, choices))))

    return field.parse(parse)
