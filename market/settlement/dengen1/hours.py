"""When a 電源Ⅰ' resource must stand by (平日時間), and the outages that fall then."""

from datetime import date, datetime, time
from functools import cached_property

from groundwork.instants import JST
from market.calendar import DAY, Calendar, fiscal_span, fiscal_year
from market.settlement.dengen1.contract import Dengen1PrimeContract, Outage

_SUBSTITUTE_DEADLINE = time(12)


class WeekdayHours:
    def __init__(self, contract: Dengen1PrimeContract) -> None:
        self._contract = contract
        self._seasons: dict[int, frozenset[date]] = {}

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self._contract.closed_days)

    def weekdays(self, year: int) -> frozenset[date]:
        """The fiscal year's weekdays in the months of severe weather (厳気象発生月)."""
        if year not in self._seasons:
            days = self._calendar.weekdays(*fiscal_span(year))
            self._seasons[year] = frozenset(day for day in days if day.month in self._contract.season_months)
        return self._seasons[year]

    def __contains__(self, slot: datetime) -> bool:
        within = self._contract.opens <= slot.time() < self._contract.closes
        return within and slot.date() in self.weekdays(fiscal_year(slot))

    def _span(self, day: date) -> tuple[datetime, datetime]:
        return datetime.combine(day, self._contract.opens, JST), datetime.combine(
            day, self._contract.closes, JST
        )

    def outages(self, start: datetime, end: datetime) -> list[Outage]:
        """The outages that touch that part of one day, but for those that a substitute covers."""
        deadline = datetime.combine(start.date() - DAY, _SUBSTITUTE_DEADLINE, JST)
        return [
            outage
            for outage in self._contract.outages
            if outage.start < end and start < outage.end and not _substituted(outage, deadline)
        ]

    def outages_on(self, day: date) -> list[Outage]:
        return self.outages(*self._span(day))


def _substituted(outage: Outage, deadline: datetime) -> bool:
    offered_at = outage.substitute_offered_at
    return outage.substitute_accepted and offered_at is not None and offered_at <= deadline


def march_of(day: date) -> date:
    """The last month of the day's fiscal year, whose invoice carries both rebates."""
    return date(fiscal_year(day) + 1, 3, 1)
