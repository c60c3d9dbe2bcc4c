"""What a column's figures are in: their unit, their multiplier, and whether they are cumulative."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
from market.notes import Remark
from market.tables.body import is_total, number_in
from market.tables.fields import CellError, Field
from market.tables.grid import quote
from market.tables.header import REGISTER, Heading, is_figure, stems_of
from market.tables.headings import Column
from market.tables.multipliers import LABEL, multiplier_of
from market.tables.options import TableOptions, parse_multiplier
from market.tables.placeholders import without_flagged
from market.tables.resample import dimension
from market.tables.search import Header
from market.tables.survey import GENERATED, PEAK
from market.tables.table import Figure
from market.tables.titles import Titles
from market.tables.units import ELECTRIC, Unit, fold, parse_unit, plain, serves, split_unit, unit_name


def describes_rows(heading: Heading) -> bool:
    """Whether it is over each row's unit or multiplier."""
    return fold(heading.text) in ("単位", "unit", "units", "uom") or _is_multiplier(heading)


def _is_multiplier(heading: Heading) -> bool:
    return (
        not heading.unit
        and len(name := fold(heading.text)) < 16
        and LABEL.search(name) is not None
        and "後" not in name
    )


class Scales:
    def __init__(
        self,
        header: Header,
        found: Mapping[str, Heading],
        titles: Titles,
        remarks: Sequence[Sequence[str]],
        beside: Callable[[Heading, str], Field],
        options: TableOptions,
        *,
        timed: bool,
    ) -> None:
        """`beside` gives a column of the file as it lines up with the named field."""
        self._header, self._found, self._beside, self._options, self._timed = (
            header,
            found,
            beside,
            options,
            timed,
        )
        self._titles = replace(titles, lines=[*titles.lines, (), *remarks]) if remarks else titles
        self._caption = titles.caption()
        if header.turned_from:  # its last title is the corner
            self._caption += " " + Titles(header.grid.rows[header.top : header.row - 2]).caption()
        footnotes = [line for line in remarks if "単位" in "".join(line)]
        self._source, self._above = header.grid.source, titles.units() or Titles(footnotes).units()
        self._unread = [
            each
            for each in header.headings
            if each.index not in header.periods and each not in found.values()
        ]

    def apply(
        self, fields: dict[str, Field], columns: Sequence[Column], first: int, notes: list[str]
    ) -> list[Figure]:
        """`first` is the first row of data."""
        electric = [each for each in columns if each.name in fields and dimension(each) in ELECTRIC]
        if self._timed and not self._header.periods:
            self._units_of_rows(fields, electric, self._header.grid.rows[first], notes)
        for column in columns:
            if (field := fields.get(column.name)) and field.unit is None and column.unit:
                fields[column.name] = replace(field, unit=self._unit_for(column))
            if field and dimension(column) == "share" and self._header.grid.form == "xls":
                notes.append(Remark.at(field.place(0), _XLS_PERCENT, warning=True))
        notes += _overruled(
            self._source, (field for field in fields.values() if not field.by_row), self._above
        )
        for column in electric:
            if column.metered and self._timed:
                field = self._metered(column, fields[column.name])
                beside = partial(self._beside_of, column.name)
                fields[column.name] = without_flagged(field, self._unread, beside, notes)
                heading = fields[column.name].heading
                guessed = self._header.guessed or (
                    self._header.periods and split_unit(heading)[0] not in stems_of(column)
                )
                if guessed and (GENERATED.search(plain(heading)) or PEAK.search(heading)):
                    text = msg(
                        "{heading} is read as {name}, being the only figure.",
                        heading=quote(heading),
                        name=column.name,
                    )
                    notes.append(Remark.at(self._source, text, warning=True))
        return [_figure(column, fields[column.name]) for column in electric]

    def _beside_of(self, name: str, heading: Heading) -> Field:
        return self._beside(heading, name)

    def _units_of_rows(
        self, fields: dict[str, Field], electric: Sequence[Column], line: Sequence[str], notes: list[str]
    ) -> None:
        """From a column of units, or of items such as デマンド(kW)."""
        said = [
            each
            for each in self._unread
            if not each.unit and not is_figure(cell := line[each.index])
            if (describes_rows(each) and not _is_multiplier(each))
            or (_unit_in(cell) and not any(map(str.isdigit, cell.replace("30分", ""))))
        ]
        steps = [each for each in self._unread if each.unit and split_unit(each.text)[0] == "単位"]
        said += steps
        for column in electric if said else ():
            field, at = fields[column.name], self._found[column.name].index
            # Of several such columns, each follows its figure.
            heading = next((each for each in said if each.index == at + 1), None if said[1:] else said[0])
            if heading is None:
                continue
            labels = self._beside(heading, column.name)
            if heading in steps and heading.unit:  # 0.1 under 単位(kWh), as a smart meter gives it
                labels = replace(labels, cells=[cell + unit_name(heading.unit) for cell in labels.cells])
            if not any(map(_unit_in, set(labels.cells))):
                continue
            units = labels.parse(_unit_or_nothing)
            given = set(filter(None, units))
            if field.unit and electric[1:] and all(unit.dimension != field.unit.dimension for unit in given):
                continue
            if field.unit and given != {field.unit}:
                text = msg("the rows give another unit than this heading. The rows' own unit is used.")
                notes.append(
                    Remark.at(
                        self._header.grid.place(self._header.row, at, field.heading), text, warning=True
                    )
                )
            # A unit may be written once, in the first row.
            alike = len(given) == 1 and (None not in units or field.unit is None)
            fields[column.name] = replace(
                field, by_row=True, unit=given.pop() if alike else field.unit, units=None if alike else units
            )

    def _unit_for(self, column: Column) -> Unit | None:
        """The unit of a column whose heading sets none apart, where anything else gives one."""
        wanted, above, header = parse_unit(column.unit or ""), self._above, self._header
        if wanted is None:
            return None
        heading = header.headings[min(header.periods)] if header.periods else self._found[column.name]
        if fold(heading.text) == fold(column.name) and (named := split_unit(column.name)[1]):
            return named
        if heading.lent and serves(heading.lent, wanted, timed=self._timed):
            above = {heading.lent}
        if header.periods and not above:  # the day's total is in the unit of its slots
            totals = (each.unit for each in self._unread if "計" in each.text and is_total(each.text))
            above = (
                {unit for unit in totals if unit and unit.dimension == "energy"} if self._sums_up() else above
            )
        fitting = {unit for unit in above if serves(unit, wanted, timed=self._timed)}
        if wanted.dimension.endswith("price"):  # '単位: 千円' is about the sums, not the prices
            fitting = {unit for unit in fitting if unit.dimension != "money"}
        if wanted.dimension in ELECTRIC and self._options.unit:
            if fitting and parse_unit(self._options.unit) not in fitting:
                raise InputError(
                    msg(
                        "{source}: the lines above its headings give another unit than {unit}.",
                        source=self._source,
                        unit=self._options.unit,
                    )
                )
            return parse_unit(self._options.unit)
        return fitting.pop() if len(fitting) == 1 else None

    def _sums_up(self) -> bool:
        """Whether the first day's total is the plain sum of its slots, as it would not be of kW."""
        line = self._header.grid.rows[self._header.first]
        slots = sum(filter(None, (number_in(line[at]) for at in self._header.periods if at < len(line))))
        totals = [
            number_in(line[each.index]) for each in self._unread if each.unit and each.index < len(line)
        ]
        return any(total and abs(total - slots) <= total / 50 for total in totals)

    def _titles_of(self, column: Column) -> Titles:
        """A line of multipliers may have one for each column."""
        if column.name not in self._found:
            return self._titles
        at, lines = self._found[column.name].index, list(self._titles.lines)
        for row, line in enumerate(lines):
            values = [cell for cell in line[1:] if cell.strip(" -")]
            if values[1:] and LABEL.search(line[0]) and all(map(parse_multiplier, values)):
                lines[row] = (line[0], *line[at : at + 1])
        return replace(self._titles, lines=lines)

    def _metered(self, column: Column, field: Field) -> Field:
        options = self._options
        units = {field.unit, *(field.units or ())}
        power = any(unit and unit.dimension == "power" for unit in units)
        # Over a day's slots, only a title can say what the figures are.
        name = field.heading or self._caption
        cumulative = (
            options.readings == "cumulative" if options.readings else bool(REGISTER.search(plain(name)))
        )
        if cumulative and power and options.readings:
            raise InputError(
                msg("{place}: it is in a unit of power, so it cannot be cumulative.", place=field.place(0))
            )
        field = replace(field, cumulative=cumulative and not power)
        if options.multiplier is not None:
            return replace(field, multiplier=parse_multiplier(str(options.multiplier)) or Decimal(1))
        rates = next((self._beside(each, column.name) for each in self._unread if _is_multiplier(each)), None)
        if rates and not any(map(str.strip, rates.cells)):
            rates = None
        times = multiplier_of(field, self._titles_of(column), rates, self._source)
        return replace(field, multiplier=times, by_row=field.by_row or rates is not None)


_XLS_PERCENT = msg(
    "an xls file gives a cell that shows 5% as 0.05. If these are such cells, save it as xlsx."
)


def _unit_in(cell: str) -> Unit | None:
    unit = parse_unit(cell) or split_unit(cell)[1]
    return unit if unit and unit.dimension in ELECTRIC else None


def _unit_or_nothing(cell: str) -> Unit | None:
    if (unit := _unit_in(cell)) is None and cell.strip(" -"):
        raise CellError(msg_in("cell", "names no unit of energy or power, as the other rows do."))
    return unit


def _figure(column: Column, field: Field) -> Figure:
    units = dict.fromkeys(unit_name(unit) for unit in field.units or [field.unit] if unit)
    times = field.multiplier if isinstance(field.multiplier, list) else [field.multiplier]
    factors = sorted(set(times) - {Decimal(1)})
    return Figure(column.name, " ".join(field.heading.split()), ", ".join(units), factors, field.cumulative)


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
