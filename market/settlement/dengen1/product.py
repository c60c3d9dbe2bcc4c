"""電源Ⅰ' as a product."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime

from groundwork.messages import msg, msg_in
from market.settlement.bands import V1, V2, resource_terms
from market.settlement.clauses import BaseContract
from market.settlement.dengen1.charges import COLUMNS, post_charges
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.dengen1.journal import with_record
from market.settlement.product import Charge, Entry, Product
from market.settlement.record import Record
from market.settlement.statement import Ledger
from market.tables import Table
from market.terms import Terms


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

    def with_record(self, contract: Dengen1PrimeContract, record: Record) -> Dengen1PrimeContract:
        return with_record(contract, record)

    def beside(self, contract: Dengen1PrimeContract, other: BaseContract) -> Dengen1PrimeContract:
        if other.product != "dengen-2":
            return super().beside(contract, other)
        return contract.model_copy(update={"energy_under": other.product})

    def order_terms(self, contract: Dengen1PrimeContract) -> Terms:
        return Terms(
            name=msg("the contract"),
            notice_minutes=contract.notice_minutes or None,
            max_minutes=math.ceil(contract.duration_hours * 60),
            max_kw=contract.contract_kw,
            months=contract.season_months,
            weekdays_only=True,
            closed_days=contract.closed_days,
            opens=contract.opens,
            closes=contract.closes,
        )

    def calls_left(self, contract: Dengen1PrimeContract, earlier: Iterable[datetime]) -> int | None:
        if contract.call_limit is None:
            return None
        hours = WeekdayHours(contract)
        return contract.call_limit - contract.earlier_calls - sum(start in hours for start in earlier)

    def terms(self, contract: Dengen1PrimeContract) -> Iterator[Entry]:
        yield from resource_terms(contract)
        yield msg("Contract (kW)"), contract.contract_kw
        yield msg("Annual fee (yen)"), contract.annual_fee
        yield msg("Price cap (yen/kWh)"), contract.price_cap
        if contract.call_limit:
            yield msg("Limit on calls"), contract.call_limit
