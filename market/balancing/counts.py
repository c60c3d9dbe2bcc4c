"""The non-conformity count (不適合回数), which can suspend a resource. 取引規程, article 41."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, NamedTuple

from groundwork.messages import Message, msg
from market.balancing.awards import SlotAwards
from market.balancing.rules import NAMES, Product
from market.balancing.terms import ResourceTerms

SUSPENDED_AT = 3


class Failure(NamedTuple):
    """A slot that failed assessment Ⅱ."""

    start: datetime
    awards: SlotAwards
    abnormal: bool = False


class Count(NamedTuple):
    month: date
    product: Product
    slots: int
    abnormal: bool
    """One of them was a failure of 一次 in an abnormal event, which is enough by itself."""

    @property
    def may_be_suspended(self) -> bool:
        return self.abnormal or self.slots >= SUSPENDED_AT

    def as_data(self) -> dict[str, Any]:
        return {
            "month": f"{self.month:%Y-%m}",
            "product": self.product,
            "count": self.slots,
            "may_be_suspended": self.may_be_suspended,
        }

    def describe(self) -> Message:
        counted = msg(
            "{product}, {month:%Y-%m}: the non-conformity count (不適合回数) is {count}.",
            product=NAMES[self.product],
            month=self.month,
            count=self.slots,
        )
        if self.abnormal:
            return counted + " " + msg("One failure in an abnormal event lets the TSO suspend new trades.")
        if self.may_be_suspended:
            return counted + " " + msg("At {limit}, the TSO may suspend new trades.", limit=SUSPENDED_AT)
        return (
            counted
            + " "
            + msg("Another {left} would let the TSO suspend new trades.", left=SUSPENDED_AT - self.slots)
        )


def counts(failures: Iterable[Failure], terms: ResourceTerms) -> list[Count]:
    slots, abnormal = Counter[tuple[date, Product]](), set()
    for failure in failures:
        if _is_counted(failure.awards, terms):
            slots[key := (failure.start.date().replace(day=1), failure.awards.product)] += 1
            abnormal |= {key} if failure.abnormal else set()
    return [Count(*key, count, key in abnormal) for key, count in sorted(slots.items())]


def _is_counted(awards: SlotAwards, terms: ResourceTerms) -> bool:
    if any(award.relief in ("grid", "tso", "outage") for award in awards.awards):
        return False
    product, unsold = awards.product, set(terms.spare_functions) - awards.parts.keys()
    if product == "composite":
        return True
    # A single product that only 余力活用 brought under the rule of 複合 is not counted.
    if product == "tertiary-1" or (
        product in ("primary", "secondary-1") and "tertiary-2" not in awards.parts
    ):
        return not unsold
    return not unsold & {"primary", "secondary-1"}
