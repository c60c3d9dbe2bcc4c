"""What a journal or a log shows of a resource's calls, and each slot's delivery."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction

from groundwork.flows import ResourceKind
from groundwork.messages import msg
from market.assessment.calls.commands import Command
from market.notes import Remark
from market.slots import SLOT

Values = Mapping[datetime, Fraction]
"""Average kW by slot. A slot that was not wholly measured is absent."""


@dataclass(frozen=True)
class Evidence:
    resource: str
    kind: ResourceKind
    commands: Sequence[Command]
    """As they finally stood, in order."""
    meter: Values
    plan: Values
    delivery: Values
    """As the resource itself reported it, against a baseline of its own."""
    excused: Mapping[datetime, str] = field(default_factory=dict)
    """Slots whose missing values say nothing of the resource, and why."""
    notes: Sequence[Remark] = ()
    rejected: Collection[datetime] = ()
    """The slots in which an order was rejected."""
    waived: Collection[datetime] = ()
    """The slots of 発動指令電源 whose shortfall a command in the balancing market explains."""


def share_of(start: datetime, end: datetime, length: timedelta) -> Fraction:
    return Fraction((end - start) // timedelta.resolution, length // timedelta.resolution)


_NO_PLAN = msg("There is no plan or baseline.")


class Frame:
    """One slot's commands and measurements as delivery at the sending end."""

    def __init__(
        self, evidence: Evidence, slot: datetime, commands: Sequence[Command], loss_rate: Fraction
    ) -> None:
        demand = evidence.kind == "demand"
        self._upward, self._metered_share = (-1, 1 - loss_rate) if demand else (1, Fraction(1))
        self._plan, meter, reported = (
            each.get(slot) for each in (evidence.plan, evidence.meter, evidence.delivery)
        )
        self.kw = self._against_plan(meter)
        self.as_reported = self.kw is None and reported is not None
        if self.as_reported and reported is not None:
            self.kw = reported / self._metered_share
        self.excuse = _NO_PLAN if meter is not None and self.kw is None else evidence.excused.get(slot)
        """Why an unknown value in this slot is not the resource's fault."""
        self.covered = sum((share_of(each.start, each.end, SLOT) for each in commands), Fraction())
        self.command_kw = self._average(commands, Fraction(1))
        """None if that takes a plan which is not known."""
        self.logged_kw = self._average(commands, self._metered_share)
        """As a meter log has it, with a setpoint's change at the meter."""

    def _average(self, commands: Sequence[Command], scale: Fraction) -> Fraction | None:
        total = Fraction()
        for command in commands:
            kw = self._against_plan(command.kw) if command.absolute else command.kw
            if kw is None:
                return None
            total += kw * (scale if command.absolute else 1) * share_of(command.start, command.end, SLOT)
        return total / self.covered

    def _against_plan(self, kw: Fraction | None) -> Fraction | None:
        if kw is None or self._plan is None:
            return None
        return self._upward * (kw - self._plan) / self._metered_share
