"""A day per row, with a column for each of its 48 slots, turned into a row per slot."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import chain

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.body import is_total, number_in
from market.tables.fields import Field
from market.tables.grid import Grid, quote, without_source
from market.tables.header import Heading, Matcher, is_figure
from market.tables.headings import SITE, Column
from market.tables.numbers import NO_VALUE
from market.tables.options import TableOptions, offer
from market.tables.search import Header
from market.tables.selection import filled_down, why_doubled
from market.tables.survey import BOUGHT, NOT_MEASURED, PEAK
from market.tables.units import ELECTRIC, Unit, parse_unit, plain, split_unit

_Key = tuple[str, ...]


class DayPerRow:
    """A day may have several rows, each naming its item: 計画値, 実績値."""

    def __init__(
        self,
        header: Header,
        rows: Sequence[int],
        chosen: Collection[int],
        keys: Mapping[str, Heading],
        columns: Sequence[Column],
        options: TableOptions,
    ) -> None:
        self._header, self._keys, grid = header, keys, header.grid
        self._periods = [header.headings[at] for at in header.periods]
        labels = [
            each for each in header.headings if each.index not in header.periods and each not in keys.values()
        ]
        self._items = _Items(grid, rows, labels, [each for each in columns if each.name not in keys], options)
        self._days: dict[_Key, dict[str, int]] = {}
        self._units: dict[int, Unit | None] = {}
        unread: dict[str, int] = {}
        written = zip(*(filled_down(header, rows, heading.index) for heading in keys.values()), strict=True)
        for row, key in zip(rows, written, strict=True):
            if row not in chosen or self._is_beyond_the_month(row):
                continue
            if (item := self._items.of(row)) is None:
                unread.setdefault(" ".join(filter(str.strip, self._items.words(row))), row)
                continue
            name, self._units[row] = item
            first = self._days.setdefault(key, {}).setdefault(name, row)
            measures = [unit.dimension for unit in (self._units[first], self._units[row]) if unit]
            if set(measures) == set(ELECTRIC) and self._is_twice(first, row, measures[0] == "energy"):
                self._days[key][name] = first if measures[0] == "energy" else row
            elif first != row:
                text = msg(
                    "{place}: {key} is doubled: see {first}.",
                    place=grid.place(row),
                    key=quote(" ".join(key)),
                    first=without_source(grid.place(first)),
                )
                keyed = any(column.name == SITE.name for column in columns)
                raise InputError(text + why_doubled(header, first, row, keyed=keyed))
        self._lines = list(self._days.values())
        self._names = list(dict.fromkeys(name for line in self._lines for name in line))
        for column in columns:
            if column.required and column.name not in {*self._names, *keys}:
                choice = offer("column", f"{column.name}=LABEL")
                raise InputError(
                    msg(
                        "{source}: no row is labelled {name}. Give {option}.",
                        source=grid.source,
                        name=column.name,
                        option=choice,
                    )
                )
        if not self._lines:
            raise InputError(
                msg("{place}: there are headings, but no rows below them.", place=grid.place(header.row))
            )
        self.size = len(self._lines) * len(self._periods)
        self.notes = [
            Remark.at(
                grid.place(row),
                msg("{label} names no item that is read, so its rows are left out.", label=quote(label)),
                warning=not is_total(label),
            )
            for label, row in list(unread.items())[:5]
        ]

    def _is_twice(self, first: int, second: int, energy_first: bool) -> bool:
        """Whether one row is only the other's energy as demand, to within rounding."""
        lines = [
            self._header.grid.rows[row] for row in ((first, second) if energy_first else (second, first))
        ]
        pairs = [[number_in(line[at]) or Decimal() for line in lines] for at in self._header.periods]
        return all(abs(2 * kwh - kw) <= 2 for kwh, kw in pairs)

    def _is_beyond_the_month(self, row: int) -> bool:
        """A form has 31 days whatever the month."""
        line, day = self._header.grid.rows[row], self._keys.get("date") or self._keys["day"]
        late = plain(line[day.index]).rstrip("日") in ("29", "30", "31")
        return late and all(plain(line[at]) in NO_VALUE for at in self._header.periods)

    def row_of(self, index: int, name: str = "") -> int:
        line = self._lines[index // len(self._periods)]
        return line.get(name, min(line.values()))

    def _field(self, name: str, cells: list[str], column: Heading | None = None) -> Field:
        def place(index: int) -> str:
            heading = column or self._periods[index % len(self._periods)]
            return self._header.grid.place(self.row_of(index, name), heading.index, heading.text)

        return Field(cells, column.unit if column else None, place)

    def beside(self, heading: Heading, name: str) -> Field:
        """A label of each of an item's rows, such as its multiplier, for each of the row's slots."""
        rows = self._header.grid.rows
        cells = [rows[line[name]][heading.index] if name in line else "" for line in self._lines]
        return self._field(name, [cell for cell in cells for _ in self._periods], heading)

    def fields(self) -> dict[str, Field]:
        rows, periods, lines = self._header.grid.rows, self._periods, self._lines
        fields = {"time": self._field("time", list(self._header.periods.values()) * len(lines))}
        for position, (name, heading) in enumerate(self._keys.items()):
            fields[name] = self._field(name, [key[position] for key in self._days for _ in periods], heading)
        for name in self._names:
            values = [rows[line[name]][at.index] if name in line else "" for line in lines for at in periods]
            own = [line[name] for line in lines if name in line]
            units = [self._units[line.get(name, own[0])] for line in lines]
            fields[name] = replace(
                self._field(name, values),
                heading=" ".join(filter(str.strip, self._items.words(own[0]))),
                unit=units[0] or periods[0].unit,
                units=[unit or periods[0].unit for unit in units for _ in periods]
                if len(set(units)) > 1
                else None,
            )
            if len(set(units)) > 1:  # a row that names no unit does not have that of the first
                fields[name] = replace(fields[name], unit=periods[0].unit)
        return fields


class _Items:
    """Which of the caller's columns each row holds."""

    def __init__(
        self,
        grid: Grid,
        rows: Sequence[int],
        labels: Sequence[Heading],
        columns: Sequence[Column],
        options: TableOptions,
    ) -> None:
        self._labels = {row: [grid.rows[row][label.index] for label in labels] for row in rows}
        matcher = Matcher(columns, options, timed=True)
        self._named: dict[str, tuple[str, Unit | None]] = {}
        for text in {text for texts in self._labels.values() for text in texts}:
            stem, unit = split_unit(text)
            if (
                stem
                and not is_figure(text)
                and (names := matcher.candidates([Heading(-1, text, frozenset([stem]), unit)]))
            ):
                self._named[text] = (next(iter(names)), unit)
        required = [column.name for column in columns if column.required]
        for name, label in options.columns.items():  # a letter names no row
            if (
                name in required
                and name not in dict(self._named.values())
                and not re.fullmatch("[A-Z]{1,2}", label)
            ):
                required = []
        self._sole = required[0] if len(required) == 1 and not self._named else None
        for column in (each for each in columns if each.metered and each.name not in options.columns):
            self._check_measured(column.name, grid.source)

    def _check_measured(self, name: str, source: str) -> None:
        """As among columns: a forecast is no reading, and 買電 beside another item may be the meter."""
        texts = [text for text in dict.fromkeys(chain(*self._labels.values())) if text.strip()]
        foreseen = {text for text in texts if NOT_MEASURED.search(plain(text)) and not PEAK.search(text)}
        if self._sole == name and not any(map(foreseen.isdisjoint, self._labels.values())):
            self._sole = None
        chosen = [text for text in texts if text in self._named and self._named[text][0] == name]
        rivals = [text for text in texts if text not in self._named and BOUGHT.search(plain(text))]
        apart = not any(
            text in row and chosen[0] in row for row in self._labels.values() for text in rivals if chosen
        )
        if chosen and rivals and apart and not BOUGHT.search(plain(chosen[0])):
            raise InputError(
                msg(
                    "{source}: the rows of {one} and of {other} could each be {name}. Choose with {option}.",
                    source=source,
                    one=quote(rivals[0]),
                    other=quote(chosen[0]),
                    name=name,
                    option=offer("column", f"{name}={rivals[0]}", f"{name}={chosen[0]}"),
                )
            )

    def words(self, row: int) -> list[str]:
        """The row's labels, without figures such as the day's total."""
        return [text for text in self._labels[row] if not is_figure(text)]

    def of(self, row: int) -> tuple[str, Unit | None] | None:
        texts = self._labels[row]
        name, unit = next((self._named[text] for text in texts if text in self._named), (self._sole, None))
        units = (parse_unit(text) or split_unit(text)[1] for text in texts if not is_figure(text))
        return (
            (name, unit or next((each for each in units if each and each.dimension != "duration"), None))
            if name
            else None
        )
