"""What a journal or a log shows of one resource, in the one form that is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Literal

from market.assessment.commands import Command, Schedule
from market.settlement.lines import Remark, Words

Kind = Literal["demand", "generator"]
Values = Mapping[datetime, Fraction]
"""Average kW by the start of each period. A period that was not wholly measured is absent."""


@dataclass(frozen=True)
class Evidence:
    resource: str
    kind: Kind
    commands: Sequence[Command]
    """As they finally stood, in order."""
    schedules: Sequence[Schedule]
    meter: Values
    plan: Values
    delivery: Values
    """As the resource itself reported it, against a baseline of its own."""
    excused: Mapping[datetime, Words] = field(default_factory=dict)
    """Slots whose missing values say nothing of the resource, and why."""
    notes: Sequence[Remark] = ()


def share_of(start: datetime, end: datetime, length: timedelta) -> Fraction:
    return Fraction((end - start) // timedelta.resolution, length // timedelta.resolution)
