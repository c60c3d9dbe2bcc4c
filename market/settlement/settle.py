"""From a contract and a meter file to a statement."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from fractions import Fraction
from pathlib import Path

from market.notes import Remark
from market.screening.files import FileCheck
from market.settlement.contract import read_contract
from market.settlement.invoice import Invoice, InvoiceMonth, Payment, Rates, assumed_rates
from market.settlement.period import Period
from market.settlement.products import PRODUCTS, Contract
from market.settlement.statement import Assess, Ledger, Statement, missing_data_error
from market.tables import Files, TableOptions


def settle_files(contract_path: Path, meter_path: Path, *, provisional: bool = False) -> Statement:
    return settle(read_contract(contract_path), meter_path, provisional=provisional)


def settle(
    contract: Contract,
    meter_path: Files,
    *,
    period: Period | None = None,
    provisional: bool = False,
    insist: bool = False,
    options: TableOptions | None = None,
    assess: Assess | None = None,
) -> Statement:
    """Settle the whole file, or what is invoiced in `period`.

    A missing slot, reading or price is an error, unless the statement may be `provisional` and name it.
    So is energy that the contract's resource cannot have had, unless the caller chooses to `insist`.
    """
    product = PRODUCTS[contract.product]
    meter = product.read_meter(contract, meter_path, options)
    ledger = Ledger(period, product.period(contract, meter, period), assess)
    ledger.notes += FileCheck(product.capabilities(contract, meter), insist).table(meter)
    product.post(ledger, contract, meter)
    left_out = sorted({(each.start, each.reason): each for each in ledger.left_out}.values())
    if left_out and not provisional:
        raise missing_data_error(left_out)
    totals = {charge.key: Fraction() for charge in product.charges if charge.kind in ("total", "energy")}
    for (_, key), amount in ledger.sums.items():
        if key in totals:
            totals[key] += amount
    months = {*product.invoice_months(ledger.covered), *ledger.charged_months()}
    sums = {
        month: {each.key: ledger.sums[month, each.key] for each in product.charges}
        for month in sorted(months)
    }
    invoice = Invoice([InvoiceMonth(month, list(_payments(contract, sums[month], month))) for month in sums])
    return Statement(
        contract,
        ledger.covered,
        period is None,
        totals | ledger.quantities,
        sorted(ledger.fees, key=lambda line: (line.month, line.charge)),
        invoice,
        [*ledger.notes, *map(Remark.of, meter.notes), *assumed_rates(invoice)],
        left_out,
        ledger.slots,
        meter,
        ledger.in_order(),
        ledger.details,
    )


def _payments(contract: Contract, sums: Mapping[str, Fraction], month: date) -> Iterator[Payment]:
    """Each payee has an invoice, and so taxes, of its own."""
    product = PRODUCTS[contract.product]
    payees = product.payees(contract)
    for payee in dict.fromkeys(map(payees.get, sums)):
        own = {charge: yen for charge, yen in sums.items() if payees.get(charge) == payee}
        for payment in product.payments(own, Rates(contract.tax, month)):
            yield replace(payment, payee=payee if payment.payer == "tso" else None)
