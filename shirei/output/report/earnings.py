"""What a run itself earned and cost, apart from the fees of whole months and years."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from groundwork.messages import Message, listed, msg
from market.exact import grouped_text
from market.settlement import PRODUCTS, Statement
from market.settlement.period import month_name
from shirei.accounting.dates import ALWAYS, Dates


@dataclass(frozen=True)
class Earnings:
    charges: list[tuple[Message, Fraction]]
    """Yen before tax. Positive is paid by the TSO."""
    besides: Message | None

    @property
    def net(self) -> Fraction:
        return sum((yen for _, yen in self.charges), Fraction())


def earnings_of(statement: Statement, dates: Dates = ALWAYS) -> Earnings:
    totals = dict(statement.totals)
    for line in statement.lines if dates != ALWAYS else ():
        # One with no slot, such as the cost of a restart, goes with the statement's first.
        if line.charge in totals and (line.start or statement.meter.starts[0]) not in dates:
            totals[line.charge] -= line.amount
    charges = {charge.key: charge for charge in PRODUCTS[statement.contract.product].charges}
    own = [
        (charge.name, yen)
        for key, charge in charges.items()
        if charge.kind == "total" and (yen := totals[key])
    ]
    fees: defaultdict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for line in statement.fees:
        fees[month_name(line.month), line.charge] += line.amount
    named = listed(
        msg("{charge} {yen} yen ({month})", charge=charges[key].name, yen=grouped_text(yen, 0), month=month)
        for (month, key), yen in fees.items()
    )
    return Earnings(
        own, msg("Invoiced besides, whatever the run covers: {fees}.", fees=named) if fees else None
    )
