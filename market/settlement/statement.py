"""A statement, and the ledger in which each product's rules enter its lines."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from groundwork.errors import InputError
from groundwork.messages import Message, join, msg
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.notes import Remark
from market.settlement.clauses import BaseContract
from market.settlement.invoice import Invoice
from market.settlement.lines import LeftOut, Line
from market.settlement.period import Period, month_of
from market.slots import name_slots
from market.tables import Table
from market.tables.summary import summary_of


class LogRequest(NamedTuple):
    """One resource's assessment, from a log or a journal."""

    source: Path
    resource: str
    terms: AssessmentTerms
    plans: Mapping[datetime, Plans]
    """The meter file's, for what a log does not give."""
    shared: bool
    """Whether another resource has the same source."""


Assess = Callable[[LogRequest], Assessment | None]
"""None if a shared journal does not have the resource."""


@dataclass(frozen=True, repr=False)
class Statement:
    contract: BaseContract
    period: Period
    whole_file: bool
    """False for a month's or a year's statement, which holds what is invoiced then."""
    totals: Mapping[str, Fraction]
    """Exact, before tax and rounding. Positive is paid by the TSO."""
    fees: Sequence[Line]
    """What the invoice carries besides the totals, such as a basic fee."""
    invoice: Invoice
    notes: Sequence[Remark]
    left_out: Sequence[LeftOut]
    slots: Sequence[Any]
    """The product's own record of each slot, from which it fills in its forms."""
    meter: Table
    lines: list[Line]
    """Those that make the totals, in the order of time."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of the JSON, which only this product has."""

    @property
    def provisional(self) -> bool:
        return bool(self.left_out)

    @property
    def trip_slots(self) -> Sequence[Any]:
        """Another name for `slots`, which users of the Python API may have in their code."""
        return self.slots

    @property
    def read(self) -> Message:
        """What was read from the meter files, in one line."""
        return summary_of(self.meter.origins, list(dict.fromkeys(self.meter.starts)))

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
            "left_out": [{"start": each.start, "reason": str(each.reason)} for each in self.left_out],
            "read": self.read.en,
            "notes": [note.en for note in self.notes],
            **self.details,
        }

    def __repr__(self) -> str:
        return f"<Statement of {self.contract.product}, {self.period.first} to {self.period.last}>"


@dataclass
class Ledger:
    """Takes a product's lines, and drops those that are invoiced outside the period that was asked for."""

    asked: Period | None
    covered: Period
    assess: Assess | None = None
    sums: defaultdict[tuple[date, str], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    quantities: dict[str, Fraction] = field(default_factory=dict)
    """Totals that are not money."""
    lines: list[Line] = field(default_factory=list)
    fees: list[Line] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    slots: Sequence[Any] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def takes(self, month: date) -> bool:
        return self.asked is None or month in self.asked

    def post(self, line: Line, *, fee: bool = False) -> None:
        if self.takes(line.month):
            (self.fees if fee else self.lines).append(line)
            self.sums[line.month, line.charge] += line.amount

    def in_order(self) -> list[Line]:
        timed = sorted((line for line in self.lines if line.start), key=attrgetter("start"))
        return timed + [line for line in self.lines if not line.start]

    def charged_months(self) -> set[date]:
        return {month for (month, _), amount in self.sums.items() if amount}

    def note(self, text: str, *, warning: bool = False) -> None:
        """A reader's warning stays one."""
        if text not in self.notes:
            self.notes.append(Remark(text, warning or Remark.of(text).warning))

    def leave_out(self, start: datetime, reason: Message, place: str, month: date | None = None) -> None:
        """`month` is a second invoice on which the slot bears, besides its own month's."""
        if self.takes(month_of(start)) or (month is not None and self.takes(month)):
            self.left_out.append(LeftOut(start, reason, place))


def by_reason(left_out: Iterable[LeftOut]) -> dict[Message, list[LeftOut]]:
    groups: dict[Message, list[LeftOut]] = {}
    for each in left_out:
        groups.setdefault(each.reason, []).append(each)
    return groups


def missing_data_error(left_out: Sequence[LeftOut]) -> InputError:
    causes = [
        msg(
            "{place}: {reason} for {slots}.",
            place=group[0].place,
            reason=reason,
            slots=name_slots(each.start for each in group),
        )
        for reason, group in by_reason(left_out).items()
    ]
    advice = msg("Nothing missing counts as zero. Supply it, or use --provisional to settle the rest.")
    return InputError(join("\n", [*causes, advice]))
