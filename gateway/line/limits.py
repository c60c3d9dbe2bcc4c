"""What the user allows the control centre to ask of a real plant."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from groundwork.flows import Flow, upward_sign

PlannedKw = Callable[[datetime, datetime], Collection[Decimal]]
"""Every value that the plan has between two instants; none, unless it is known throughout."""


@dataclass(frozen=True, slots=True)
class Limits:
    low_kw: Decimal
    high_kw: Decimal
    may_stop: bool = False
    planned_kw: PlannedKw = lambda start, end: ()
    quantity: Flow = "output"

    def allow(self, order: str, kw: Decimal | None) -> bool:
        """A setpoint, or an order to start, to stop or to return to plan."""
        if kw is not None:
            return self.low_kw <= kw <= self.high_kw
        return order == "plan" or self.may_stop

    def allow_change(self, kw: Decimal, start: datetime, end: datetime) -> bool:
        """A change against the plan. Upward help is positive."""
        if plan := self.planned_kw(start, end):
            return all(self.allow("setpoint", planned + upward_sign(self.quantity) * kw) for planned in plan)
        # A load's baseline is known only afterwards, so only the size can be bounded.
        return self.quantity == "load" and abs(kw) <= self.high_kw - self.low_kw
