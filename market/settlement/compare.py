"""The slots in which the TSO's own figures differ from a statement's."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from groundwork.errors import InputError
from groundwork.messages import listed, msg
from market.balancing.awards import RESOURCE
from market.settlement.product import Charge
from market.settlement.products import PRODUCTS
from market.settlement.readings import READINGS
from market.settlement.statement import Statement
from market.tables import Column, Table, TableOptions, read_slots, read_slots_by
from market.tables.headings import ACTUAL_KWH, PLAN_KWH

_READING_COLUMNS = (replace(PLAN_KWH, required=False), replace(ACTUAL_KWH, required=False))
_KWH = Column(
    "kwh",
    unit="kWh",
    aliases=("energy", "delivered_kwh", "settled_kwh", "電力量", "調整電力量", "精算対象電力量"),
    required=False,
)
_AMOUNT = Column(
    "amount", unit="yen", aliases=("total", "金額", "精算額", "精算金額", "料金"), required=False
)


class _Figures(NamedTuple):
    start: datetime
    figure: str
    ours: Fraction | None
    theirs: Decimal | None


class Difference(_Figures):
    resource: str = ""
    """Where the TSO's file names resources. It is no item of the tuple, which programs unpack."""

    @property
    def excess(self) -> Fraction:
        """The TSO's figure less ours."""
        return Fraction(self.theirs or 0) - (self.ours or 0)


@dataclass(frozen=True)
class Comparison:
    source: str
    figures: Sequence[str]
    slots: int
    differences: Sequence[Difference]
    notes: Sequence[str]

    def as_data(self) -> dict[str, Any]:
        differences = [
            each._asdict()
            | {"difference": each.excess}
            | ({"resource": each.resource} if each.resource else {})
            for each in self.differences
        ]
        return {"figures": self.figures, "slots": self.slots, "differences": differences, "notes": self.notes}


def compare(statement: Statement, path: Path, options: TableOptions | None = None) -> Comparison:
    """Two figures agree if the TSO's is ours, rounded either way at the last digit that it prints."""
    charges = {charge.key: charge for charge in PRODUCTS[statement.contract.product].charges}
    in_yen = [
        Column(charge.key, unit="yen", aliases=charge.headings, required=False)
        for charge in charges.values()
        if charge.headings
    ]
    columns = [replace(column, advisory=True) for column in (*_READING_COLUMNS, _KWH, *in_yen, _AMOUNT)]
    resources = {line.resource for line in statement.lines} - {""}
    tables = (
        read_slots_by(path, RESOURCE, columns, options)
        if resources
        else {"": read_slots(path, columns, options)}
    )
    table = next(iter(tables.values()))
    figures = [column.name for column in columns if table.has(column.name)]
    if not figures:
        names = listed(column.name for column in columns)
        raise InputError(
            msg(
                "{path}: there is nothing to compare. Give it one of these columns: {names}.",
                path=path,
                names=names,
            )
        )
    differences, compared = [], set()
    if len(resources) == len(tables) == 1:  # the TSO may know it by its 系統コード
        tables = {"": table}
    for resource in [""] if "" in tables else sorted({*resources, *tables}):
        for pair, differs in _pairs(statement, resource, tables.get(resource), figures, charges):
            compared.add(pair.start)
            if differs:
                differences.append(pair)
    differences.sort(key=lambda each: each.start)
    notes = list(dict.fromkeys(note for each in tables.values() for note in each.notes))
    return Comparison(table.source, figures, len(compared), differences, notes)


def _pairs(
    statement: Statement,
    resource: str,
    table: Table | None,
    figures: Sequence[str],
    charges: Mapping[str, Charge],
) -> Iterator[tuple[Difference, bool]]:
    """Each figure that either side has, and whether they differ. With no `resource`, all are added up."""
    ours, unsettled = _figures(statement, charges, resource), {each.start for each in statement.left_out}
    if resource:
        unsettled -= {line.start for line in statement.lines if line.resource == resource}
    for figure in figures:
        printed, charge = table.by_start(figure) if table else {}, charges.get(figure)
        for start in {*ours, *printed}:
            month = charge.invoiced_in(start) if charge and charge.invoiced_in else start.date()
            own, theirs = ours[start].get(figure), printed.get(start)
            if not (statement.whole_file or month in statement.period):
                continue
            if figure in READINGS and (own is None or theirs is None):
                continue
            if own is None and theirs is None:
                continue
            if charge and charge.received and theirs and (own or 0) <= 0:
                theirs = -abs(theirs)
            pair = Difference(start, figure, own, theirs)
            pair.resource = resource
            yield pair, _differs(pair) or (start in unsettled and own is None)


def _differs(difference: Difference) -> bool:
    if difference.theirs is None:
        return bool(difference.ours)
    last_digit = min(0, int(difference.theirs.as_tuple().exponent))
    return abs(difference.excess) >= Fraction(10) ** last_digit


def _figures(
    statement: Statement, charges: Mapping[str, Charge], resource: str
) -> defaultdict[datetime, dict[str, Fraction]]:
    slots: defaultdict[datetime, dict[str, Fraction]] = defaultdict(dict)
    meter = statement.meter
    for name in meter.columns.keys() & READINGS:
        for row, (start, reading) in enumerate(zip(meter.starts, meter[name], strict=True)):
            if reading is not None and (not resource or meter["resource"][row] in ("", resource)):
                slots[start][name] = slots[start].get(name, 0) + Fraction(reading)
    for line in statement.lines:
        if line.start is None or resource not in ("", line.resource):
            continue
        slot, added = slots[line.start], {line.charge: line.amount}
        if charges[line.charge].invoiced_in is None:
            added["amount"] = line.amount
        # The lines that carry the readings are those that measure energy. Others only price it.
        if line.plan_kwh is not None and line.actual_kwh is not None:
            added["kwh"] = Fraction(line.kwh or 0)
        for name, value in added.items():
            slot[name] = slot.get(name, 0) + value
    return slots
