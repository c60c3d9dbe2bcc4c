"""What a 電源Ⅰ' resource owes in each slot that was commanded up, and why it may owe nothing.

Settlement and assessment both ask here, so that they agree.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from groundwork.messages import Message, msg
from market.calendar import fiscal_year
from market.exact import grouped_text
from market.settlement.dengen1.contract import Dengen1PrimeContract, Notice, Outage
from market.settlement.dengen1.hours import WeekdayHours
from market.slots import SLOT
from market.terms import ON_ITS_WAY

SLOT_MINUTES = 30

OUT_OF_HOURS = msg("Not assessed: it is outside the contract's weekday hours.")
_BY_THE_TSO = msg("Not assessed: the TSO caused the outage.")
_STOPPED = msg("Not assessed: the TSO had stopped the plant.")
_TRIPPED = msg("Not assessed: an N-1 trip caused the outage.")
_PLANNED_WORK = msg("Not assessed: planned work counts as an outage day instead.")
_LATER_DAY = msg("Not assessed: the trouble began on an earlier day, so this is an outage day instead.")
_FREE_TO_REJECT = msg("Not assessed: the order went beyond the contract, so it could be rejected.")


class Commanded(NamedTuple):
    """A slot with an upward command."""

    start: datetime
    minutes: Decimal | None
    """None is the whole slot."""
    kw: Decimal | None
    """None or 0 is the contract's."""
    rejected: bool = False

    @property
    def in_part(self) -> bool:
        return self.minutes is not None and self.minutes < SLOT_MINUTES


class Duty(NamedTuple):
    owed_kw: Decimal
    """A shortfall is what lacks of this."""
    due_kw: Decimal
    """The 90% and the cap apply to this. It is lower where a partial capacity was agreed.

    With an excuse, it is what an outage had left, which should still have been delivered."""
    excuse: Message | None = None
    """Why nothing is owed."""
    reduction: Message | None = None
    """Why less is owed than the contract's kW."""


def excused(why: Message, due_kw: Decimal = Decimal()) -> Duty:
    return Duty(Decimal(), due_kw, why)


def as_ordered(slot: Commanded, contract_kw: Decimal) -> Duty:
    """All that can be told without the contract's terms."""
    if slot.minutes is not None and slot.in_part:
        return excused(_in_part(slot.minutes))
    if slot.kw and slot.kw < contract_kw:
        return Duty(slot.kw, slot.kw, reduction=_lowered(slot.kw))
    return Duty(contract_kw, contract_kw)


class Duties:
    def __init__(
        self, contract: Dengen1PrimeContract, hours: WeekdayHours, slots: Iterable[Commanded]
    ) -> None:
        """`slots` are in order of time."""
        self._contract, self._hours, self._notices = contract, hours, _Notices(contract)
        duration, notice = grouped_text(contract.duration_hours), contract.notice_minutes
        self._too_long = msg("Not assessed: it is after the call's first {hours} h.", hours=duration)
        self._too_soon = msg("Not assessed: it had less than {minutes} minutes' notice.", minutes=notice)
        self._too_many = msg(
            "Not assessed: the year has had the {limit} calls of the contract's limit.",
            limit=contract.call_limit,
        )
        self.by_slot: dict[datetime, Duty] = {}
        self.calls: Counter[int] = Counter()
        """Those of each fiscal year that touch the weekday hours."""
        for call in self._calls(slots):
            self._add(call)

    def _calls(self, slots: Iterable[Commanded]) -> Iterator[list[Commanded]]:
        """A call lasts for as long as the resource is commanded up without a break."""
        call: list[Commanded] = []
        for slot in slots:
            if call and slot.start - call[-1].start != SLOT:
                yield call
                call = []
            elif len(call) > 1 and call[-1].in_part:
                ended = slot.in_part or slot.start in self._notices.starts
                yield call if ended else call[:-1]
                call = [] if ended else call[-1:]
            call.append(slot)
        if call:
            yield call

    def _add(self, call: Sequence[Commanded]) -> None:
        contract, within = self._contract, [slot.start in self._hours for slot in call]
        year = fiscal_year(call[within.index(True) if any(within) else 0].start)
        if not self.calls:
            self.calls[year] = contract.earlier_calls
        self.calls[year] += any(within)
        over_limit = contract.call_limit is not None and self.calls[year] > contract.call_limit
        elapsed = accumulate(SLOT_MINUTES if slot.minutes is None else slot.minutes for slot in call)
        longest, beyond = contract.duration_hours * 60, set()
        for slot, in_hours, minutes in zip(call, within, elapsed, strict=True):
            noticed_kw = self._notices.kw_in_time(slot.start) if in_hours else None
            why = None
            if not in_hours:
                why = OUT_OF_HOURS
            elif over_limit:
                why = self._too_many
            elif minutes > longest:
                why = self._too_long
            elif noticed_kw == 0:
                why = self._too_soon
            ordered_kw = slot.kw or contract.contract_kw
            if why or ordered_kw > min(contract.contract_kw, noticed_kw or ordered_kw):
                beyond.add(slot.start)
            self.by_slot[slot.start] = excused(why) if why else self._duty(slot, noticed_kw)
        if beyond:
            self._excuse_rejections(call, beyond)

    def _excuse_rejections(self, call: Sequence[Commanded], beyond: set[datetime]) -> None:
        """An order is answered as a whole, so the part within the contract cannot be accepted alone."""
        rejected = (slot.start for slot in call if slot.rejected)
        for _, group in groupby(rejected, self._notices.order_at):
            if not beyond.isdisjoint(starts := list(group)):
                for start in starts:
                    if self.by_slot[start].excuse is None:
                        self.by_slot[start] = excused(_FREE_TO_REJECT)

    def _duty(self, slot: Commanded, noticed_kw: Decimal | None) -> Duty:
        duty = as_ordered(slot, self._contract.contract_kw)
        if noticed_kw is not None and noticed_kw < duty.owed_kw:
            why = msg("Only {kw} kW was ordered with the contract's notice.", kw=grouped_text(noticed_kw))
            duty = Duty(noticed_kw, noticed_kw, reduction=why)
        if duty.excuse or not self._contract.outages:
            return duty
        during = self._during(self._hours.outages(slot.start, slot.start + SLOT), slot.start, duty)
        # Rejecting an order for more than was left says nothing of what was left.
        refused = slot.rejected and during.due_kw < duty.owed_kw
        return excused(during.excuse) if during.excuse and refused else during

    def _during(self, outages: Sequence[Outage], start: datetime, duty: Duty) -> Duty:
        for cause, why in (("n-1", _TRIPPED), ("stop-order", _STOPPED), ("tso", _BY_THE_TSO)):
            if any(outage.cause == cause for outage in outages):
                return excused(why)
        agreed_kw = min([duty.due_kw, *(outage.available_kw for outage in outages if outage.available_kw)])
        known = [each for each in outages if each.planned or self._onset(each).date() < start.date()]
        if not known:
            return duty._replace(due_kw=agreed_kw)
        left_kw = min(duty.owed_kw, *(outage.available_kw for outage in known))
        if left_kw and len(known) < len(outages):  # new trouble, in what the old had left
            why = msg("An earlier outage had left {kw} kW.", kw=grouped_text(left_kw))
            return Duty(left_kw, agreed_kw, reduction=why if left_kw < duty.owed_kw else duty.reduction)
        return excused(_PLANNED_WORK if any(outage.planned for outage in known) else _LATER_DAY, left_kw)

    def _onset(self, outage: Outage) -> datetime:
        """One trouble may be written as several tables, end to end."""
        trouble = [each for each in self._contract.outages if each.cause == outage.cause and not each.planned]
        start = outage.start
        while earlier := [each.start for each in trouble if each.end == start]:
            start = min(earlier)
        return start


class _Notices:
    def __init__(self, contract: Dengen1PrimeContract) -> None:
        self._notice = timedelta(minutes=contract.notice_minutes) - ON_ITS_WAY
        self._call = timedelta(hours=float(contract.duration_hours))
        self._contract_kw = contract.contract_kw
        self._all = sorted(contract.notices, key=lambda each: each.start)
        self._firsts = [each.start for each in self._all]
        self._reach = list(accumulate(map(self._end, self._all), max))
        self.starts = frozenset(self._firsts)

    def _end(self, notice: Notice) -> datetime:
        return notice.end or notice.start + self._call

    def _touching(self, slot: datetime) -> list[Notice]:
        near = self._all[bisect_right(self._reach, slot) : bisect_left(self._firsts, slot + SLOT)]
        return [each for each in near if self._end(each) > slot]

    def order_at(self, slot: datetime) -> str | None:
        return next((each.order for each in self._touching(slot)), None)

    def kw_in_time(self, slot: datetime) -> Decimal | None:
        """The average that was ordered in time. None if no notice was short, or none is known."""
        notices = self._touching(slot) if self._all else []
        if all(each.ordered_at + self._notice <= slot for each in notices):
            return None
        times = (time for each in notices for time in (each.start, self._end(each)))
        edges = sorted({slot, slot + SLOT, *(time for time in times if slot < time < slot + SLOT)})
        total = Decimal()
        for start, end in pairwise(edges):
            covering = [each for each in notices if each.start <= start < self._end(each)]
            in_time = [each for each in covering if each.ordered_at + self._notice <= start]
            if covering and not in_time:
                return Decimal()
            kw = max((each.kw or self._contract_kw for each in in_time), default=self._contract_kw)
            total += kw * (end - start).seconds
        return round(total / SLOT.seconds, 3)


def _in_part(minutes: Decimal) -> Message:
    return msg(
        "Not assessed: the command covered only {minutes} minutes of the slot.", minutes=grouped_text(minutes)
    )


def _lowered(kw: Decimal) -> Message:
    return msg("Only {kw} kW was ordered.", kw=grouped_text(kw))
