"""Settles every slot of a 電源Ⅱ meter file."""

from collections.abc import Sequence

from market.settlement.bands import Ladder, Rate, post_energy
from market.settlement.dengen2.contract import Dengen2Contract, Dengen2Prices
from market.settlement.dengen2.starts import post_starts
from market.settlement.lines import NO_ROW, OutputBand
from market.settlement.readings import has_readings, lacks_readings, note_oddities
from market.settlement.statement import Ledger
from market.slots import SLOT, slots_between
from market.tables import Table
from market.tables.headings import ACTUAL_KWH, PLAN_KWH

COLUMNS = (PLAN_KWH, ACTUAL_KWH)
TOTALS = ("v1", "v2", "v3", "v4")


def post(ledger: Ledger, contract: Dengen2Contract, meter: Table) -> None:
    absent = meter.gaps()
    if period := ledger.asked:
        absent += slots_between(period.start, min(meter.starts[0], period.end))
        absent += slots_between(max(meter.starts[-1] + SLOT, period.start), period.end)
    for start in absent:
        ledger.leave_out(start, NO_ROW, meter.source)
    rows: Sequence[int] = range(len(meter))
    if lacks_readings(meter):
        rows = [row for row in rows if has_readings(ledger, meter, row)]
    note_oddities(ledger, contract, meter, rows)
    post_energy(ledger, meter, rows, [_ladder(contract, prices) for prices in contract.prices])
    if contract.resource == "generator":
        post_starts(ledger, contract, meter)


def _ladder(contract: Dengen2Contract, prices: Dengen2Prices) -> Ladder:
    if contract.resource == "demand" or contract.rated_kw is None:
        return Ladder(contract, prices)
    return Ladder(contract, prices, v4=Rate("v4", OutputBand(contract.rated_kw, None), prices.v4))
