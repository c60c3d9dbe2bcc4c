"""The basic fee (基本料金) of 電源Ⅰ' and the two rebates that come off it."""

import math
from collections.abc import Mapping, Sequence, Set
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby

from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.bands import unrounded
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.energy import Rises
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.dengen1.shortfall import counted, counted_kw, due_kw, exemption
from market.settlement.lines import Formula, Line, Words
from market.settlement.statement import Ledger
from market.slots import SLOT
from market.tables import Table

_LEAST_CALLS = 12
_PENALTY = Fraction(3, 2)


class Shortfall:
    """The shortfall rebate (契約電力未達時割戻料金) of the slots commanded up within the weekday hours."""

    def __init__(
        self,
        contract: Dengen1PrimeContract,
        hours: WeekdayHours,
        calls: Mapping[int, int],
        meter: Table,
        rises: Rises,
    ) -> None:
        self._contract, self._hours, self._calls = contract, hours, calls
        self._meter, self._rises = meter, rises
        self._contract_kw, self._annual_fee = Fraction(contract.contract_kw), contract.annual_fee
        self._slots_per_call = Fraction(contract.duration_hours) * 2
        self._penalty_per_kw = self._annual_fee * _PENALTY / self._contract_kw / self._slots_per_call

    def post(self, ledger: Ledger, rows: Sequence[int]) -> dict[date, Fraction]:
        """Returns the rebate of each day that has one, even if another month's invoice carries it."""
        share, whole_kw = self._contract.metered_share, self._contract.contract_kw
        starts, minutes = self._meter.starts, self._meter["command_minutes"]
        rebates = {}
        for day, group in groupby(rows, lambda row: starts[row].date()):
            of_day, stopped = list(group), self._hours.outages_on(day)
            # As the meter sees it, so that the day needs one division and its slots none.
            missing = Decimal()
            with unrounded():
                for row in of_day:
                    outages = stopped and self._hours.outages(starts[row], starts[row] + SLOT)
                    if exemption(minutes[row], outages) is None:
                        owed = (due_kw(whole_kw, outages) if outages else whole_kw) * share
                        missing += whole_kw * share - counted(self._rises[row] * 2, owed)
            if missing:
                rebates[day] = (
                    -Fraction(missing) / Fraction(share) * self._penalty_per_kw / self._calls_in(day)
                )
            if ledger.takes(march_of(day)):
                ledger.sums[march_of(day), "shortfall_rebate"] += rebates.get(day, 0)
                ledger.later_lines.append(partial(map, self._line, of_day))
        return rebates

    def _calls_in(self, day: date) -> int:
        return max(_LEAST_CALLS, self._calls[fiscal_year(day)])

    def _line(self, row: int) -> Line:
        start, minutes = self._meter.starts[row], self._meter["command_minutes"][row]
        outages = self._hours.outages(start, start + SLOT)
        amount, formula = Fraction(), Formula("0")
        if (remark := exemption(minutes, outages)) is None:
            kw = Fraction(self._rises[row]) * 2 / Fraction(self._contract.metered_share)
            credited, remark = counted_kw(kw, due_kw(self._contract_kw, outages), self._contract_kw)
            calls = self._calls_in(start)
            amount = (credited - self._contract_kw) * self._penalty_per_kw / calls
            figures = self._contract_kw, calls, self._slots_per_call, self._annual_fee, _PENALTY
            formula = Formula("({0} - {1}) ÷ {1} ÷ ({2} × {3}) × {4} × {5}", credited, *figures)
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
