"""N-1電制 as a product. A statement is for one trip of one plant."""

from collections.abc import Iterator
from datetime import date, timedelta

from groundwork.errors import InputError
from groundwork.messages import msg, msg_in
from market.settlement.invoice import Payee
from market.settlement.n1.charges import FIT, PREMIUM, REPLACEMENT, RESTART, SETTLED_KWH, post_charges
from market.settlement.n1.contract import N1Contract
from market.settlement.n1.forms import filled_forms
from market.settlement.n1.slots import COLUMNS
from market.settlement.period import Period, month_of
from market.settlement.product import Entry, Form, Product
from market.settlement.statement import Ledger, Statement
from market.tables import Table


class N1(Product[N1Contract]):
    name = msg("N-1電制 (N-1 inter-trip)")
    contract_model = N1Contract
    columns = COLUMNS
    charges = (SETTLED_KWH, REPLACEMENT, FIT, PREMIUM, RESTART)

    def period(self, contract: N1Contract, meter: Table, asked: Period | None) -> Period:
        if asked:
            raise InputError(msg("An N-1 trip is settled whole, not by month or by year."))
        return Period(contract.tripped_at.date(), (contract.settled_until - timedelta.resolution).date())

    def invoice_months(self, period: Period) -> list[date]:
        return [month_of(period.first)]

    def payees(self, contract: N1Contract) -> dict[str, Payee]:
        """Where the TSO buys under FIT, it has a contract with the owner: OCCTO's 3.1 (3), note 25."""
        if not contract.source_class.tso_buys:
            return {}
        return {REPLACEMENT.key: "contractor", FIT.key: "owner", RESTART.key: "owner"}

    def post(self, ledger: Ledger, contract: N1Contract, meter: Table) -> None:
        post_charges(ledger, contract, meter)

    def terms(self, contract: N1Contract) -> Iterator[Entry]:
        yield msg("Source class"), contract.source_class.name
        yield msg_in("statement", "Tripped at"), contract.tripped_at
        yield msg_in("statement", "Restarted at"), contract.restarted_at

    def forms(self, contract: N1Contract, statement: Statement) -> list[Form]:
        return filled_forms(contract, statement)
