"""電源Ⅱ as a product. Every slot of the meter file is settled."""

from collections.abc import Iterator, Sequence

from groundwork.messages import msg
from market.settlement.bands import V1, V2, PriceBands, Rate, post_energy, resource_terms
from market.settlement.dengen2.contract import Dengen2Contract, Dengen2Prices
from market.settlement.dengen2.journal import with_record
from market.settlement.dengen2.starts import post_starts
from market.settlement.lines import NO_ROW, OutputBand
from market.settlement.product import Charge, Entry, Product
from market.settlement.readings import has_readings, lacks_readings, warn_of_likely_mistakes
from market.settlement.record import Record
from market.settlement.statement import Ledger
from market.slots import SLOT, slots_between
from market.tables import Table
from market.tables.headings import ACTUAL_KWH, PLAN_KWH


class Dengen2(Product[Dengen2Contract]):
    name = msg("電源Ⅱ (supply-demand balancing)")
    contract_model = Dengen2Contract
    columns = (PLAN_KWH, ACTUAL_KWH)
    charges = (
        V1,
        V2,
        Charge("v3", msg("Starts (V3)"), headings=("起動費", "V3料金")),
        Charge("v4", msg("Overpower (V4)"), headings=("OP運転料金", "V4料金")),
    )

    def post(self, ledger: Ledger, contract: Dengen2Contract, meter: Table) -> None:
        absent = meter.gaps()
        if period := ledger.asked:
            absent += slots_between(period.start, min(meter.starts[0], period.end))
            absent += slots_between(max(meter.starts[-1] + SLOT, period.start), period.end)
        for start in absent:
            ledger.leave_out(start, NO_ROW, meter.source)
        rows: Sequence[int] = range(len(meter))
        if lacks_readings(meter):
            rows = [row for row in rows if has_readings(ledger, meter, row)]
        warn_of_likely_mistakes(ledger, contract, meter, rows)
        post_energy(ledger, meter, rows, [_price_bands(contract, prices) for prices in contract.prices])
        if contract.resource == "generator":
            post_starts(ledger, contract, meter)

    def with_record(self, contract: Dengen2Contract, record: Record) -> Dengen2Contract:
        return with_record(contract, record) if contract.resource == "generator" else contract

    def terms(self, contract: Dengen2Contract) -> Iterator[Entry]:
        return resource_terms(contract)


def _price_bands(contract: Dengen2Contract, prices: Dengen2Prices) -> PriceBands:
    if contract.resource == "demand" or contract.rated_kw is None:
        return PriceBands(contract, prices)
    return PriceBands(contract, prices, v4=Rate("v4", OutputBand(contract.rated_kw, None), prices.v4))
