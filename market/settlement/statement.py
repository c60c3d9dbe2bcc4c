"""A statement, and the ledger in which each product's rules draw it up."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from groundwork.errors import InputError
from market.settlement.invoice import Invoice
from market.settlement.lines import LeftOut, Line, Remark, Words
from market.settlement.period import Period, month_of
from market.slots import name_slots
from market.tables import Table

if TYPE_CHECKING:
    from market.settlement.contract import Contract
    from market.settlement.n1.slots import TripSlot


@dataclass(frozen=True, repr=False)
class Statement:
    contract: "Contract"
    period: Period
    whole_file: bool
    """False for a month's or a year's statement, which holds what is invoiced then."""
    totals: Mapping[str, Fraction]
    """Exact, before tax and rounding. Positive is paid by the TSO."""
    fees: Sequence[Line]
    """What the invoice carries besides the totals: the basic fee and the outage rebate."""
    invoice: Invoice
    notes: Sequence[Remark]
    left_out: Sequence[LeftOut]
    trip_slots: Sequence["TripSlot"]
    meter: Table
    _sources: Sequence[Callable[[], Iterable[Line]]]

    @property
    def provisional(self) -> bool:
        return bool(self.left_out)

    @cached_property
    def lines(self) -> list[Line]:
        """The lines that make the totals, in the order of time."""
        lines = [line for source in self._sources for line in source()]
        return sorted(lines, key=lambda line: (line.start is None, line.start))

    def as_data(self) -> dict[str, Any]:
        """The JSON document, with numbers and dates still as objects."""
        return {
            "product": self.contract.product,
            "name": self.contract.name,
            "period": {"first": self.period.first, "last": self.period.last},
            "provisional": self.provisional,
            "totals": dict(self.totals),
            "lines": [line.as_data() for line in self.lines],
            "fees": [line.as_data() for line in self.fees],
            "invoice": self.invoice.as_data(),
            "left_out": [{"start": each.start, "reason": each.reason[0]} for each in self.left_out],
            "notes": [note.en for note in self.notes],
        }

    def __repr__(self) -> str:
        return f"<Statement of {self.contract.product}, {self.period.first} to {self.period.last}>"


@dataclass
class Ledger:
    """Takes a product's lines, and drops those that are invoiced outside the period that was asked for."""

    asked: Period | None
    covered: Period
    sums: defaultdict[tuple[date, str], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    quantities: dict[str, Fraction] = field(default_factory=dict)
    """Totals that are not money."""
    lines: list[Line] = field(default_factory=list)
    later_lines: list[Callable[[], Iterable[Line]]] = field(default_factory=list)
    """For charges with a line in every slot, whose sums are added without making the lines."""
    fees: list[Line] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    trip_slots: Sequence["TripSlot"] = ()

    def takes(self, month: date) -> bool:
        return self.asked is None or month in self.asked

    def post(self, line: Line, *, fee: bool = False) -> None:
        if self.takes(line.month):
            (self.fees if fee else self.lines).append(line)
            self.sums[line.month, line.charge] += line.amount

    def note(self, en: str, ja: str, *, warning: bool = False) -> None:
        if (remark := Remark(en, ja, warning)) not in self.notes:
            self.notes.append(remark)

    def leave_out(self, start: datetime, reason: Words, place: str, month: date | None = None) -> None:
        """`month` is a second invoice on which the slot bears, besides its own month's."""
        if self.takes(month_of(start)) or (month is not None and self.takes(month)):
            self.left_out.append(LeftOut(start, reason, place))


def by_reason(left_out: Iterable[LeftOut]) -> dict[Words, list[LeftOut]]:
    groups: dict[Words, list[LeftOut]] = {}
    for each in left_out:
        groups.setdefault(each.reason, []).append(each)
    return groups


def refusal(left_out: Sequence[LeftOut]) -> InputError:
    causes = [
        f"{group[0].place}: {reason[0]} for {name_slots(each.start for each in group)}."
        for reason, group in by_reason(left_out).items()
    ]
    advice = "Nothing missing counts as zero. Supply it, or use --provisional to settle the rest."
    return InputError("\n".join([*causes, advice]))
