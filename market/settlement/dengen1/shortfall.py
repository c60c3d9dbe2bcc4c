"""What counts as delivered in a slot of a 電源Ⅰ' call, and the rebate for the rest.

Assessment uses the same functions, so that its verdicts agree with settlement.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import TypeVar

from groundwork.messages import Message, msg
from market.calendar import fiscal_year
from market.exact import Exact, grouped_text
from market.settlement.bands import unrounded
from market.settlement.dengen1.calls import SLOT_MINUTES
from market.settlement.dengen1.contract import Dengen1PrimeContract, Outage
from market.settlement.dengen1.energy import Deliveries
from market.settlement.dengen1.hours import WeekdayHours, march_of
from market.settlement.lines import Formula, Line
from market.settlement.statement import Ledger
from market.slots import SLOT
from market.tables import Table

_MARK, _MARK_OF = 9, 10
PASS_MARK = Fraction(_MARK, _MARK_OF)
_LEAST_CALLS = 12
_PENALTY = Fraction(3, 2)

N = TypeVar("N", Decimal, Fraction)


def exemption_reason(command_minutes: Exact | None, outages: Sequence[Outage]) -> Message | None:
    """Why a slot that was commanded up is not assessed."""
    if command_minutes is not None and command_minutes < SLOT_MINUTES:
        minutes = grouped_text(command_minutes)
        return msg("Not assessed: the command covered only {minutes} minutes of the slot.", minutes=minutes)
    if any(outage.cause in ("tso", "n-1") for outage in outages):
        return msg("Not assessed: the TSO or an N-1 trip caused the outage.")
    return None


def due_kw(contract_kw: N, outages: Sequence[Outage]) -> N:
    """The contract's kW, or a partial capacity that was agreed."""
    agreed = min((outage.available_kw for outage in outages if outage.available_kw), default=None)
    return contract_kw if agreed is None else min(contract_kw, type(contract_kw)(agreed))


def counted(delivered: N, owed: N) -> N | int:
    """In any one unit. Whole numbers keep the test exact for decimals and fractions alike."""
    return 0 if delivered * _MARK_OF < owed * _MARK else min(delivered, owed)


def credited_kw(kw: Fraction, owed_kw: Fraction, contract_kw: Fraction) -> tuple[Fraction, Message]:
    given, due = grouped_text(kw), grouped_text(owed_kw)
    credited, agreed = Fraction(counted(kw, owed_kw)), owed_kw < contract_kw
    if credited and agreed:
        return credited, msg("Delivered {kw} kW of the agreed {due} kW.", kw=given, due=due)
    if credited:
        return credited, msg("Delivered {kw} kW of {due} kW.", kw=given, due=due)
    if agreed:
        return credited, msg(
            "{kw} kW is under 90% of the agreed {due} kW, so it counts as 0.", kw=given, due=due
        )
    return credited, msg("{kw} kW is under 90% of {due} kW, so it counts as 0.", kw=given, due=due)


class Shortfall:
    """The shortfall rebate (契約電力未達時割戻料金) of the slots commanded up within the weekday hours."""

    def __init__(
        self,
        contract: Dengen1PrimeContract,
        hours: WeekdayHours,
        calls: Mapping[int, int],
        meter: Table,
        deliveries: Deliveries,
    ) -> None:
        self._contract, self._hours, self._calls = contract, hours, calls
        self._meter, self._deliveries = meter, deliveries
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
                    if exemption_reason(minutes[row], outages) is None:
                        owed = (due_kw(whole_kw, outages) if outages else whole_kw) * share
                        missing += whole_kw * share - counted(self._deliveries[row] * 2, owed)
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
        if (remark := exemption_reason(minutes, outages)) is None:
            kw = Fraction(self._deliveries[row]) * 2 / Fraction(self._contract.metered_share)
            credited, remark = credited_kw(kw, due_kw(self._contract_kw, outages), self._contract_kw)
            calls = self._calls_in(start)
            amount = (credited - self._contract_kw) * self._penalty_per_kw / calls
            figures = self._contract_kw, calls, self._slots_per_call, self._annual_fee, _PENALTY
            formula = Formula("({0} - {1}) ÷ {1} ÷ ({2} × {3}) × {4} × {5}", credited, *figures)
        return Line("shortfall_rebate", march_of(start), amount, formula, start=start, remark=remark)
