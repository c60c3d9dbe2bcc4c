"""What a journal or a log shows of one resource, and each slot of it on the scale that is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction

from groundwork.flows import ResourceKind
from groundwork.messages import msg
from market.assessment.commands import Command, Schedule
from market.notes import Remark

Values = Mapping[datetime, Fraction]
"""Average kW by the start of each period. A period that was not wholly measured is absent."""


@dataclass(frozen=True)
class Evidence:
    resource: str
    kind: ResourceKind
    commands: Sequence[Command]
    """As they finally stood, in order."""
    schedules: Sequence[Schedule]
    meter: Values
    plan: Values
    delivery: Values
    """As the resource itself reported it, against a baseline of its own."""
    excused: Mapping[datetime, str] = field(default_factory=dict)
    """Slots whose missing values say nothing of the resource, and why."""
    notes: Sequence[Remark] = ()


def share_of(start: datetime, end: datetime, length: timedelta) -> Fraction:
    return Fraction((end - start) // timedelta.resolution, length // timedelta.resolution)


_NO_PLAN = msg("There is no plan or baseline.")


class Frame:
    def __init__(
        self, evidence: Evidence, starts: Sequence[datetime], commands: Sequence[Command], loss_rate: Fraction
    ) -> None:
        """`starts` are those of the slot's values, and `commands` all that bear on the slot."""
        self._evidence = evidence
        demand = evidence.kind == "demand"
        self._upward, self._metered_share = (-1, 1 - loss_rate) if demand else (1, Fraction(1))
        planned, metered, reported = (
            any(start in values for start in starts)
            for values in (evidence.plan, evidence.meter, evidence.delivery)
        )
        setpoints = [command.absolute for command in commands]
        self.at_meter = not planned and set(setpoints) == {True} and (metered or not reported)
        """Setpoints can be compared with the meter, with no plan."""
        # The choice is made for the whole slot, since the two are against different baselines.
        self.as_reported = reported and not (planned and metered) and not self.at_meter
        needs_plan = any(setpoints) or not self.as_reported
        lacks_plan = (metered or reported) and needs_plan and not planned and not self.at_meter
        self.excuse = _NO_PLAN if lacks_plan else evidence.excused.get(starts[0])
        """Why an unknown value in this slot is not the resource's fault."""

    def measured_kw(self, start: datetime) -> Fraction | None:
        if not self.as_reported:
            return self._against_plan(self._evidence.meter.get(start), start)
        kw = self._evidence.delivery.get(start)
        return None if kw is None else kw / self._metered_share

    def commanded(self, commands: Sequence[Command], start: datetime) -> list[Command] | None:
        """Those of one value's period, on this scale. None if that takes a plan which is not known."""
        scaled = []
        for command in commands:
            kw = self._against_plan(command.kw, start) if command.absolute else command.kw
            if kw is None:
                return None
            scaled.append(Command(command.start, command.end, kw))
        return scaled

    def _against_plan(self, kw: Fraction | None, start: datetime) -> Fraction | None:
        if kw is None or self.at_meter:
            return kw
        plan = self._evidence.plan.get(start)
        return None if plan is None else self._upward * (kw - plan) / self._metered_share
