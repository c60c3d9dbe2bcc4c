"""The energy of the commanded slots of 電源Ⅰ', whichever way it went."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial

from market.settlement.bands import Ladder, delivery_formula, post_energy, unrounded
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.lines import Formula, Line, Words, lacks
from market.settlement.period import month_of, rows_by_month
from market.settlement.slot_prices import SlotPrices
from market.settlement.statement import Ledger
from market.tables import Table

Rises = Mapping[int, Decimal]
"""By row, the kWh that the meter saw delivered: positive upward, and before losses."""

_UP_BUT_DOWN: Words = ("Commanded up, delivered down.", "上げ指令に対し下げの実績。")
_DOWN_BUT_UP: Words = (
    "Commanded down, delivered up: not paid.",
    "下げ指令に対し上げの実績のため、精算しません。",
)
_STILL: Words = ("Nothing was delivered.", "調整電力量はありません。")


def _more_and_less(contract: Dengen1PrimeContract, meter: Table) -> tuple[list[Decimal], list[Decimal]]:
    """The two columns in the order that makes their difference positive upward."""
    plans, actuals = meter["plan_kwh"], meter["actual_kwh"]
    return (plans, actuals) if contract.resource == "demand" else (actuals, plans)


def rises_of(contract: Dengen1PrimeContract, meter: Table, rows: Sequence[int]) -> Rises:
    more, less = _more_and_less(contract, meter)
    with unrounded():
        return {row: more[row] - less[row] for row in rows}


def post_commanded(ledger: Ledger, contract: Dengen1PrimeContract, meter: Table, rises: Rises) -> None:
    commands = meter["command"]
    as_commanded: list[int] = []
    wrong_way: list[int] = []
    unpaid: list[int] = []
    for row, rise in rises.items():
        if not rise:
            unpaid.append(row)
        elif commands[row] == "up":
            (wrong_way if rise.is_signed() else as_commanded).append(row)
        else:
            (as_commanded if rise.is_signed() else unpaid).append(row)
    line = partial(_line, contract, meter)
    imbalance = SlotPrices(ledger, meter, "imbalance_price", contract.imbalance_price, "imbalance")
    for month, rows in rows_by_month(meter.starts, wrong_way):
        if ledger.takes(month):
            prices = {row: price for row in rows if (price := imbalance.at(row)) is not None}
            for row in rows if len(prices) < len(rows) else ():
                if row not in prices:
                    ledger.leave_out(
                        meter.starts[row], lacks("imbalance_price"), meter.place(row, "imbalance_price")
                    )
            with unrounded():
                yen = sum(rises[row] * price for row, price in prices.items())
            ledger.sums[month, "imbalance"] += Fraction(yen) / Fraction(contract.metered_share)
            ledger.later_lines.append(partial(map, line, prices, prices.values()))
    for month, rows in rows_by_month(meter.starts, unpaid):
        if ledger.takes(month):
            ledger.later_lines.append(partial(map, line, rows))
    ladders = [Ladder(contract, prices, cap=contract.price_cap) for prices in contract.prices]
    post_energy(ledger, meter, as_commanded, ladders)


def _line(contract: Dengen1PrimeContract, meter: Table, row: int, imbalance: Decimal | None = None) -> Line:
    """For a slot that did not go as commanded. Without an imbalance price, it is unpaid."""
    more, less = (column[row] for column in _more_and_less(contract, meter))
    kwh = (Fraction(more) - Fraction(less)) / Fraction(contract.metered_share)
    charge, price, remark = "unpaid", Decimal(), _DOWN_BUT_UP if kwh else _STILL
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
