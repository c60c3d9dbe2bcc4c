"""電源Ⅰ' as a product."""

from collections.abc import Iterator

from groundwork.messages import msg, msg_in
from market.settlement.bands import V1, V2, resource_terms
from market.settlement.dengen1.charges import COLUMNS, post_charges
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import march_of
from market.settlement.product import Charge, Entry, Product
from market.settlement.statement import Ledger
from market.tables import Table


class Dengen1Prime(Product[Dengen1PrimeContract]):
    name = msg("電源Ⅰ' (severe-weather reserve)")
    contract_model = Dengen1PrimeContract
    columns = COLUMNS
    # The rebates come off March's basic fee, so the TSO receives only what exceeds it.
    charges = (
        Charge("basic_fee", msg("Basic fee"), "fee", netted=True),
        V1,
        V2,
        Charge(
            "imbalance",
            msg_in("charge", "Imbalance"),
            headings=("インバランス料金", "インバランス精算額"),
            received=True,
        ),
        Charge(
            "shortfall_rebate",
            msg("Shortfall rebate"),
            headings=("契約電力未達時割戻料金", "未達時割戻料金"),
            received=True,
            netted=True,
            invoiced_in=march_of,
        ),
        Charge("outage_rebate", msg("Outage rebate"), "fee", netted=True, invoiced_in=march_of),
        Charge("unpaid", msg("No charge"), "unpaid"),
    )

    def post(self, ledger: Ledger, contract: Dengen1PrimeContract, meter: Table) -> None:
        post_charges(ledger, contract, meter)

    def terms(self, contract: Dengen1PrimeContract) -> Iterator[Entry]:
        yield from resource_terms(contract)
        yield msg("Contract (kW)"), contract.contract_kw
        yield msg("Annual fee (yen)"), contract.annual_fee
        yield msg("Price cap (yen/kWh)"), contract.price_cap
