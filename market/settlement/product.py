"""What settlement needs to know of a market product. Each product's folder has one subclass of `Product`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Generic, Literal, NamedTuple, TypeVar, get_args

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import Message, msg
from market.capability import Capability
from market.exact import Exact
from market.settlement.clauses import BaseContract
from market.settlement.invoice import Payee, Payment, Rates, by_payer
from market.settlement.period import Period
from market.settlement.record import Record
from market.settlement.statement import Ledger, Statement
from market.tables import Column, Files, Table, TableOptions, read_slots
from market.terms import Terms

_LONGEST_FILE = timedelta(days=3660)

C = TypeVar("C", bound=BaseContract)

Value = str | Exact | datetime | date | None
Entry = tuple[Message, Value]
"""A label and its value."""


@dataclass(frozen=True)
class Charge:
    """One kind of line in a statement."""

    key: str
    name: Message
    kind: Literal["total", "fee", "energy", "unpaid"] = "total"
    """A `total` is yen in the statement's totals, and a `fee` is yen invoiced besides them. `energy` is kWh
    in the totals. `unpaid` is in
    no total: a line that shows why a slot earns nothing, or an invoice's own sum."""
    headings: tuple[str, ...] = ()
    """What a TSO's own file calls it. `--compare` reads only the charges that have headings."""
    received: bool = False
    """The TSO receives it, and so may print it with or without a minus."""
    netted: bool = False
    """A month's netted charges are added up before the invoice decides who pays them."""
    invoiced_in: Callable[[date], date] | None = None
    """The month that carries a slot's charge, if that is not the slot's own month."""


class Entries(NamedTuple):
    title: Message | None
    items: Sequence[Entry]


class Grid(NamedTuple):
    title: Message | None
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    totals: Sequence[Sequence[Value]] = ()


FormPart = Entries | Grid | Message


class Form(NamedTuple):
    """A form (様式) that a product's rules prescribe, filled in. It is a section after the lines."""

    title: Message
    parts: Sequence[FormPart]
    terminal: bool = False


class Product(ABC, Generic[C]):
    name: Message
    contract_model: type[C]
    """Its `product` field is a `Literal` of the product's key. Further input files are keys of it."""
    columns: Sequence[Column]
    """Of the meter file."""
    charges: Sequence[Charge]
    """In the order in which a statement shows them."""

    @property
    def key(self) -> str:
        """What a contract file gives as its `product`."""
        return str(get_args(self.contract_model.model_fields["product"].annotation)[0])

    def read_meter(self, contract: C, files: Files, options: TableOptions | None) -> Table:
        return read_slots(files, self.columns, options)

    def capabilities(self, contract: C, meter: Table) -> Callable[[str], Capability]:
        """What is known of each resource's size, against which the meter file is screened."""
        return contract.capability

    def period(self, contract: C, meter: Table, asked: Period | None) -> Period:
        """The days that the statement covers."""
        first, last = meter.starts[0], meter.starts[-1]
        if last - first > _LONGEST_FILE:
            raise InputError(
                msg(
                    "{file}: it runs from {first} to {last}. Is a year mistyped?",
                    file=meter.source,
                    first=show(first),
                    last=show(last),
                )
            )
        return asked or Period(first.date(), last.date())

    def invoice_months(self, period: Period) -> list[date]:
        """The months that are in the invoice even if they have no charge."""
        return period.months()

    def payments(self, sums: Mapping[str, Fraction], rates: Rates) -> Iterable[Payment]:
        """A month's invoice, from the exact sum of each charge."""
        return by_payer(sums, rates, {charge.key for charge in self.charges if charge.netted})

    def payees(self, contract: C) -> Mapping[str, Payee]:
        """By charge, where the rules name more parties than the TSO and the contractor."""
        return {}

    def with_record(self, contract: C, record: Record) -> C:
        """The contract with what only a journal can tell it, so that the two files settle without one."""
        return contract.with_journal(record.journal, record.ordered_at)

    def beside(self, contract: C, other: BaseContract) -> C:
        """The contract of a resource whose energy the `other` one settles."""
        raise ValueError(msg("energy_contract is a 電源Ⅱ contract, beside one for 電源Ⅰ'."))

    def order_terms(self, contract: C) -> Terms | None:
        """What the contract lets an upward order ask for, if it sets any bounds."""
        return None

    def calls_left(self, contract: C, earlier: Iterable[datetime]) -> int | None:
        """How many more calls it must answer, after those of the year that began at these times."""
        return None

    @abstractmethod
    def post(self, ledger: Ledger, contract: C, meter: Table) -> None:
        """Enter the lines, the notes and the slots that are left out."""

    @abstractmethod
    def terms(self, contract: C) -> Iterable[Entry]:
        """What the statement's summary says of the contract."""

    def forms(self, contract: C, statement: Statement) -> Sequence[Form]:
        return ()
