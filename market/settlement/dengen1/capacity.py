"""The basic fee (基本料金) of 電源Ⅰ' and the two rebates that come off it."""

import math
from collections.abc import Mapping, Set
from datetime import date
from decimal import Decimal
from fractions import Fraction

from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.dengen1.shortfall import counted_kw, due_kw, exemption
from market.settlement.lines import Formula, Line, Words
from market.settlement.statement import Ledger
from market.slots import SLOT
from market.tables import Table

_LEAST_CALLS = 12
_PENALTY = Fraction(3, 2)


class Shortfall:
    """The shortfall rebate (契約電力未達時割戻料金), slot by slot."""

    def __init__(self, contract: Dengen1PrimeContract, hours: WeekdayHours, calls: Mapping[int, int]) -> None:
        self._contract, self._hours, self._calls = contract, hours, calls
        self._contract_kw = Fraction(contract.contract_kw)
        self._slots_per_call = Fraction(contract.duration_hours) * 2
        self._penalty_per_kw = contract.annual_fee * _PENALTY / self._contract_kw / self._slots_per_call

    def line(self, meter: Table, row: int, delivered_kwh: Fraction) -> Line:
        """For a slot that was commanded up within the weekday hours."""
        start, minutes = meter.starts[row], meter["command_minutes"][row]
        outages = self._hours.outages(start, start + SLOT)
        amount, formula = Fraction(), Formula("0")
        if (remark := exemption(minutes, outages)) is None:
            owed_kw = due_kw(self._contract_kw, outages)
            counted, remark = counted_kw(delivered_kwh * 2, owed_kw, self._contract_kw)
            calls = max(_LEAST_CALLS, self._calls[fiscal_year(start)])
            amount = (counted - self._contract_kw) * self._penalty_per_kw / calls
            figures = self._contract_kw, calls, self._slots_per_call, self._contract.annual_fee, _PENALTY
            formula = Formula("({0} - {1}) ÷ {1} ÷ ({2} × {3}) × {4} × {5}", counted, *figures)
        return Line("shortfall_rebate", march_of(start), amount, formula, start=start, remark=remark)


def post_outage_rebate(
    ledger: Ledger, contract: Dengen1PrimeContract, hours: WeekdayHours, year: int, rebated: Set[date]
) -> None:
    """停止割戻料金. `rebated` are the days that had a shortfall rebate."""
    weekdays, whole_kw = hours.weekdays(year), contract.contract_kw
    for day in sorted(weekdays - rebated):
        left = [outage.available_kw for outage in hours.outages_on(day) if outage.cause == "contractor"]
        if (available_kw := min([whole_kw, *left])) < whole_kw:
            amount = (Fraction(available_kw) / Fraction(whole_kw) - 1) / len(weekdays) * contract.annual_fee
            figures = available_kw, whole_kw, len(weekdays), contract.annual_fee
            formula = Formula("({0} - {1}) ÷ {1} ÷ {2} × {3}", *figures)
            remark = _stopped(day, available_kw, len(weekdays))
            ledger.post(Line("outage_rebate", march_of(day), amount, formula, remark=remark), fee=True)


def _stopped(day: date, available_kw: Decimal, weekdays: int) -> Words:
    kw = grouped_text(available_kw)
    return (
        f"{day}: {kw} kW available, on one of the season's {weekdays} weekdays.",
        f"{day}: 供出可能 {kw} kW（厳気象発生月の平日 {weekdays} 日のうち 1 日）。",
    )


def basic_fee(contract: Dengen1PrimeContract, month: date) -> Line:
    """A twelfth in whole yen, with what that leaves over in March."""
    twelfth = Fraction(math.trunc(contract.annual_fee / 12))
    annual = Formula("{} × {}", contract.capacity_price, contract.contract_kw)
    if month.month != 3:
        remark = (
            f"A twelfth, for {month:%Y-%m}.",
            f"{month.year}年{month.month}月分（年間料金の 12 分の 1）。",
        )
        return Line("basic_fee", month, twelfth, Formula("trunc({} ÷ 12)", annual), remark=remark)
    remark = f"The rest of the year's fee, for {month:%Y-%m}.", f"{month.year}年3月分（端数を調整）。"
    return Line(
        "basic_fee",
        month,
        contract.annual_fee - 11 * twelfth,
        Formula("{} - 11 × {}", annual, twelfth),
        remark=remark,
    )
