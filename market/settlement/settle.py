"""From a contract and a meter file to a statement."""

from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction
from pathlib import Path

from groundwork.errors import InputError
from groundwork.instants import show
from market.settlement.contract import Contract, read_contract
from market.settlement.dengen1 import charges as dengen1
from market.settlement.dengen2 import charges as dengen2
from market.settlement.invoice import assumed_rates, draw_up
from market.settlement.lines import Remark
from market.settlement.n1 import charges as n1
from market.settlement.n1.slots import COLUMNS as N1_COLUMNS
from market.settlement.period import Period, month_of
from market.settlement.statement import Ledger, Statement, refusal
from market.tables import Table, TableOptions, read_slots

_COLUMNS = {"dengen-1-prime": dengen1.COLUMNS, "dengen-2": dengen2.COLUMNS, "n-1": N1_COLUMNS}
_TOTALS = {"dengen-1-prime": dengen1.TOTALS, "dengen-2": dengen2.TOTALS, "n-1": n1.TOTALS}
_LONGEST_FILE = timedelta(days=3660)


def settle_files(contract_path: Path, meter_path: Path, *, provisional: bool = False) -> Statement:
    return settle(read_contract(contract_path), meter_path, provisional=provisional)


def settle(
    contract: Contract,
    meter_path: Path,
    *,
    period: Period | None = None,
    provisional: bool = False,
    options: TableOptions | None = None,
) -> Statement:
    """Settle the whole file, or what is invoiced in `period`.

    A missing slot, reading or price is an error, unless the statement may be `provisional` and name it.
    """
    meter = read_slots(meter_path, _COLUMNS[contract.product], options)
    ledger = _post(contract, meter, period)
    left_out = sorted({(each.start, each.reason): each for each in ledger.left_out}.values())
    if left_out and not provisional:
        raise refusal(left_out)
    names = _TOTALS[contract.product]
    totals = dict.fromkeys(names, Fraction())
    for (_, charge), amount in ledger.sums.items():
        if charge in totals:
            totals[charge] += amount
    invoice = draw_up(_monthly(ledger, ["basic_fee", *names, "outage_rebate"]), contract.tax)
    notes = [
        *ledger.notes,
        *map(Remark.of, meter.notes),
        *assumed_rates(invoice),
    ]
    return Statement(
        contract,
        ledger.covered,
        period is None,
        totals | ledger.quantities,
        sorted(ledger.fees, key=lambda line: (line.month, line.charge)),
        invoice,
        notes,
        left_out,
        ledger.trip_slots,
        meter,
        [*ledger.later_lines, ledger.lines.copy],
    )


def _post(contract: Contract, meter: Table, period: Period | None) -> Ledger:
    if contract.product == "n-1":
        if period:
            raise InputError("An N-1 trip is settled whole, not by month or by year.")
        last = contract.settled_until - timedelta.resolution
        ledger = Ledger(None, Period(contract.tripped_at.date(), last.date()))
        n1.post(ledger, contract, meter)
        return ledger
    first, last = meter.starts[0], meter.starts[-1]
    if last - first > _LONGEST_FILE:
        raise InputError(f"{meter.source}: it runs from {show(first)} to {show(last)}. Is a year mistyped?")
    ledger = Ledger(period, period or Period(first.date(), last.date()))
    if contract.product == "dengen-2":
        dengen2.post(ledger, contract, meter)
    else:
        dengen1.post(ledger, contract, meter)
    return ledger


def _monthly(ledger: Ledger, charges: Sequence[str]) -> dict[date, dict[str, Fraction]]:
    months = {month_of(ledger.covered.first)} if ledger.trip_slots else set(ledger.covered.months())
    months.update(month for (month, _), amount in ledger.sums.items() if amount)
    return {month: {charge: ledger.sums[month, charge] for charge in charges} for month in months}
