"""The energy of the commanded slots of 電源Ⅰ', whichever way it went."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from groundwork.messages import msg
from market.settlement.bands import PriceBands, delivery_formula, post_energy, unrounded
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.lines import Formula, Line, lacks
from market.settlement.period import month_of
from market.settlement.slot_prices import SlotPrices
from market.settlement.statement import Ledger
from market.slots import SLOT
from market.tables import Table

Deliveries = Mapping[int, Decimal]
"""By row, the kWh that the meter saw delivered: positive upward, and before losses."""

_UP_BUT_DOWN = msg("Commanded up, delivered down.")
_DOWN_BUT_UP = msg("Commanded down, delivered up: not paid.")
_NO_DELIVERY = msg("Nothing was delivered.")


def _upward_order(contract: Dengen1PrimeContract, meter: Table) -> tuple[list[Decimal], list[Decimal]]:
    """The two columns in the order that makes their difference positive upward."""
    plans, actuals = meter["plan_kwh"], meter["actual_kwh"]
    return (plans, actuals) if contract.resource == "demand" else (actuals, plans)


def deliveries_of(contract: Dengen1PrimeContract, meter: Table, rows: Sequence[int]) -> Deliveries:
    more, less = _upward_order(contract, meter)
    with unrounded():
        return {row: more[row] - less[row] for row in rows}


def post_commanded(
    ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, deliveries: Deliveries
) -> None:
    commands = meter["command"]
    as_commanded: list[int] = []
    wrong_way: list[int] = []
    unpaid: list[int] = []
    for row, kwh in deliveries.items():
        if not kwh:
            unpaid.append(row)
        elif commands[row] == "up":
            # What the TSO's own stop took off the plan is downward energy, and no fault of the plant.
            at_fault = kwh.is_signed() and not _under_a_stop_order(contract, meter.starts[row])
            (wrong_way if at_fault else as_commanded).append(row)
        else:
            (as_commanded if kwh.is_signed() else unpaid).append(row)
    imbalance = SlotPrices(ledger, meter, "imbalance_price", contract.imbalance_price, "imbalance")
    for row in wrong_way:
        if not ledger.takes(month_of(start := meter.starts[row])):
            continue
        if (price := imbalance.at(row)) is None:
            ledger.leave_out(start, lacks("imbalance_price"), meter.place(row, "imbalance_price"))
        else:
            ledger.post(_line(contract, meter, row, price))
    for row in unpaid:
        ledger.post(_line(contract, meter, row))
    price_tables = [PriceBands(contract, prices, cap=contract.price_cap) for prices in contract.prices]
    post_energy(ledger, meter, as_commanded, price_tables)


def _under_a_stop_order(contract: Dengen1PrimeContract, slot: datetime) -> bool:
    stops = (each for each in contract.outages if each.cause == "stop-order")
    return any(each.start < slot + SLOT and slot < each.end for each in stops)


def _line(contract: Dengen1PrimeContract, meter: Table, row: int, imbalance: Decimal | None = None) -> Line:
    """For a slot that did not go as commanded. Without an imbalance price, it is unpaid."""
    more, less = (column[row] for column in _upward_order(contract, meter))
    kwh = (Fraction(more) - Fraction(less)) / Fraction(contract.metered_share)
    charge, price, remark = "unpaid", Decimal(), _DOWN_BUT_UP if kwh else _NO_DELIVERY
    if imbalance is not None:
        charge, price, remark = "imbalance", imbalance, _UP_BUT_DOWN
    return Line(
        charge,
        month_of(meter.starts[row]),
        kwh * Fraction(price),
        Formula("{} × {}", delivery_formula(more, less, contract.metered_share), price),
        start=meter.starts[row],
        kwh=kwh,
        price=price,
        plan_kwh=meter["plan_kwh"][row],
        actual_kwh=meter["actual_kwh"][row],
        remark=remark,
    )
