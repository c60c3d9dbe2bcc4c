"""Checks of a meter file's plan and actual, which several products share."""

from collections.abc import Sequence
from datetime import date

from groundwork.messages import msg
from market.settlement.clauses import BandPricedContract
from market.settlement.lines import lacks
from market.settlement.statement import Ledger
from market.tables import Table

READINGS = ("plan_kwh", "actual_kwh")


def has_readings(ledger: Ledger, meter: Table, row: int, month: date | None = None) -> bool:
    """Whether the row has its plan and its actual. If not, it is left out."""
    empty = [name for name in READINGS if meter[name][row] is None]
    for name in empty:
        ledger.leave_out(meter.starts[row], lacks(name), meter.place(row, name), month)
    return not empty


def lacks_readings(meter: Table) -> bool:
    # By type, since comparing a Decimal with None is ten times slower.
    return any(type(None) in set(map(type, meter[name])) for name in READINGS)


def warn_of_likely_mistakes(
    ledger: Ledger, contract: BandPricedContract, meter: Table, rows: Sequence[int]
) -> None:
    """Warn of what settles as it stands, but is more often a mistake. The rows have both readings."""
    if contract.resource == "demand":
        if contract.loss_rate is None:
            ledger.note(
                msg("The contract has no loss_rate, so delivery is not grossed up for losses."),
                warning=True,
            )
        return
    if contract.loss_rate:
        ledger.note(
            msg("loss_rate applies to demand only, so it is not used for this generator."),
            warning=True,
        )
    for name in READINGS:
        if min(map(meter[name].__getitem__, rows), default=0) < 0:
            place = meter.place(next(row for row in rows if meter[name][row] < 0), name)
            ledger.note(
                msg("{place}: output below zero, here or later, is priced in the lowest band.", place=place),
                warning=True,
            )
