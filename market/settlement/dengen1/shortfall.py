"""What counts as delivered in a slot of a 電源Ⅰ' call, and the rebate for the rest.

Assessment uses the same functions, so that its verdicts agree with settlement.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from groundwork.messages import Message, join, msg
from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.dengen1.calls import LEAST_CALLS
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.dengen1.duties import Duty
from market.settlement.dengen1.energy import Deliveries
from market.settlement.dengen1.hours import march_of
from market.settlement.lines import Formula, Line
from market.settlement.statement import Ledger
from market.tables import Table

_MARK, _MARK_OF = 9, 10
PASS_MARK = Fraction(_MARK, _MARK_OF)
_PENALTY = Fraction(3, 2)

N = TypeVar("N", Decimal, Fraction)


def counted(delivered: N, owed: N) -> N | int:
    """In any one unit. Whole numbers keep the test exact for decimals and fractions alike."""
    return 0 if delivered * _MARK_OF < owed * _MARK else min(delivered, owed)


def lacking_kw(kw: Fraction, duty: Duty) -> tuple[Fraction, Message]:
    """How much of what was owed counts as not delivered, and why."""
    given, due = grouped_text(kw), grouped_text(duty.due_kw)
    credited, agreed = Fraction(counted(kw, Fraction(duty.due_kw))), duty.due_kw < duty.owed_kw
    if credited and agreed:
        remark = msg("Delivered {kw} kW of the agreed {due} kW.", kw=given, due=due)
    elif credited:
        remark = msg("Delivered {kw} kW of {due} kW.", kw=given, due=due)
    elif agreed:
        remark = msg("{kw} kW is under 90% of the agreed {due} kW, so it counts as 0.", kw=given, due=due)
    else:
        remark = msg("{kw} kW is under 90% of {due} kW, so it counts as 0.", kw=given, due=due)
    return Fraction(duty.owed_kw) - credited, join(
        " ", [duty.reduction, remark]
    ) if duty.reduction else remark


class Shortfall:
    """The shortfall rebate (契約電力未達時割戻料金) of the slots commanded up."""

    def __init__(
        self,
        contract: Dengen1PrimeContract,
        duties: Mapping[datetime, Duty],
        calls: Mapping[int, int],
        meter: Table,
        deliveries: Deliveries,
    ) -> None:
        self._share, self._duties, self._calls = contract.metered_share, duties, calls
        self._starts, self._deliveries = meter.starts, deliveries
        self._contract_kw, self._annual_fee = Fraction(contract.contract_kw), contract.annual_fee
        self._slots_per_call = Fraction(contract.duration_hours) * 2
        self._penalty_per_kw = self._annual_fee * _PENALTY / self._contract_kw / self._slots_per_call

    def post(self, ledger: Ledger, rows: Sequence[int]) -> dict[date, Fraction]:
        """Returns the rebate of each day that has one, even if another month's invoice carries it."""
        rebates: dict[date, Fraction] = {}
        for row in rows:
            ledger.post(line := self._line(row))
            if line.amount:
                day = self._starts[row].date()
                rebates[day] = rebates.get(day, 0) + line.amount
        return rebates

    def under_what_was_left(self, rows: Sequence[int]) -> Iterator[datetime]:
        """The slots of outage days in which not even the agreed partial capacity was delivered."""
        for row in rows:
            duty = self._duties[self._starts[row]]
            if duty.excuse and duty.due_kw and not counted(self._kw(row), Fraction(duty.due_kw)):
                yield self._starts[row]

    def _kw(self, row: int) -> Fraction:
        return Fraction(self._deliveries[row]) * 2 / Fraction(self._share)

    def _calls_in(self, day: date) -> int:
        return max(LEAST_CALLS, self._calls[fiscal_year(day)])

    def _line(self, row: int) -> Line:
        start = self._starts[row]
        amount, formula, duty = Fraction(), Formula("0"), self._duties[start]
        if (remark := duty.excuse) is None:
            lacking, remark = lacking_kw(self._kw(row), duty)
            owed, calls = Fraction(duty.owed_kw), self._calls_in(start)
            amount = -lacking * self._penalty_per_kw / calls
            figures = self._contract_kw, calls, self._slots_per_call, self._annual_fee, _PENALTY
            formula = Formula("({} - {}) ÷ {} ÷ ({} × {}) × {} × {}", owed - lacking, owed, *figures)
        return Line("shortfall_rebate", march_of(start), amount, formula, start=start, remark=remark)
