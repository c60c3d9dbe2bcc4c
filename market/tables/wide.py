"""A day per row, with a column for each of its 48 slots, turned into a row per slot."""

from collections.abc import Mapping, Sequence

from groundwork.errors import InputError
from groundwork.messages import msg
from market.notes import Remark
from market.tables.dates import is_period
from market.tables.fields import Field
from market.tables.grid import Grid, quote
from market.tables.header import Heading, Matcher, is_figure
from market.tables.headings import Column
from market.tables.options import TableOptions, offer
from market.tables.units import Unit, parse_unit, split_unit

_Key = tuple[str, ...]


def period_headings(headings: Sequence[Heading]) -> list[Heading]:
    periods = [heading for heading in headings if is_period(heading.text)]
    return periods if len(periods) >= 24 else []


def day_per_row(
    grid: Grid,
    rows: Sequence[int],
    headings: Sequence[Heading],
    periods: Sequence[Heading],
    found: Mapping[str, Heading],
    columns: Sequence[Column],
    options: TableOptions,
    notes: list[str],
) -> tuple[dict[str, Field], int]:
    """The fields and their length. A day may have several rows, each naming its item: 計画値, 実績値."""
    keys = {name: heading for name, heading in found.items() if name in _key_names(columns)}
    labels = [heading for heading in headings if heading not in (*keys.values(), *periods)]
    items = _Items(grid, rows, labels, [column for column in columns if column.name not in keys], options)
    days: dict[_Key, dict[str, int]] = {}
    units: dict[str, Unit | None] = {}
    key: _Key = ("",) * len(keys)
    unread: dict[str, int] = {}
    for row in rows:
        # The date is often written, or merged, once for all the rows of its day.
        cells = (grid.rows[row][heading.index].strip() for heading in keys.values())
        key = tuple(cell or earlier for cell, earlier in zip(cells, key, strict=True))
        if (item := items.of(row)) is None:
            unread.setdefault(" ".join(filter(str.strip, items.words(row))), row)
            continue
        name, unit = item
        if (first := days.setdefault(key, {}).setdefault(name, row)) != row:
            raise InputError(
                msg(
                    "{place}: {key} is also in row {first}.",
                    place=grid.place(row),
                    key=quote(" ".join(key)),
                    first=first + 1,
                )
            )
        if units.setdefault(name, unit) != unit:
            raise InputError(
                msg(
                    "{place}: the unit of {name} differs from that in the rows above.",
                    place=grid.place(row),
                    name=name,
                )
            )
    for column in columns:
        if column.required and column.name not in {*units, *keys}:
            choice = offer("column", f"{column.name}=LABEL")
            raise InputError(
                msg(
                    "{source}: no row is labelled {name}. Give {option}.",
                    source=grid.source,
                    name=column.name,
                    option=choice,
                )
            )

    for label, row in list(unread.items())[:5]:
        text = msg("{label} names no item that is read, so its rows are left out.", label=quote(label))
        notes.append(Remark.at(grid.place(row), text, warning=True))
    lines, count = list(days.values()), len(periods)

    def field(name: str, cells: list[str], unit: Unit | None, column: Heading | None = None) -> Field:
        def place(index: int) -> str:
            line, heading = lines[index // count], column or periods[index % count]
            return grid.place(line.get(name, min(line.values())), heading.index, heading.text)

        return Field(cells, unit, place)

    fields = {"time": field("time", [period.text for period in periods] * len(lines), None)}
    for position, (name, heading) in enumerate(keys.items()):
        fields[name] = field(name, [key[position] for key in days for _ in periods], heading.unit, heading)
    for name, unit in units.items():
        values = [grid.rows[line[name]][at.index] if name in line else "" for line in lines for at in periods]
        fields[name] = field(name, values, unit or periods[0].unit)
    return fields, len(lines) * count


def _key_names(columns: Sequence[Column]) -> set[str]:
    return {"date", "year", "month", "day", *(column.name for column in columns if column.kind == "text")}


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
            if stem and (names := matcher.candidates([Heading(-1, text, frozenset([stem]), unit)])):
                self._named[text] = (next(iter(names)), unit)
        required = [column.name for column in columns if column.required]
        self._sole = required[0] if len(required) == 1 and not self._named else None

    def words(self, row: int) -> list[str]:
        """The row's labels, without figures such as the day's total."""
        return [text for text in self._labels[row] if not is_figure(text)]

    def of(self, row: int) -> tuple[str, Unit | None] | None:
        texts = self._labels[row]
        name, unit = next((self._named[text] for text in texts if text in self._named), (self._sole, None))
        return (name, unit or next(filter(None, map(parse_unit, texts)), None)) if name else None
