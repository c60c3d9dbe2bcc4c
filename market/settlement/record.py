"""What a journal knows of a resource and its meter log does not. Each product takes what it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Literal, NamedTuple


class Notified(NamedTuple):
    """Since `ordered_at`, at least `kw` of upward help stood ordered for this time. None is any size."""

    start: datetime
    end: datetime
    ordered_at: datetime
    kw: Decimal | None
    order: str | None


class Told(NamedTuple):
    """An order or a setpoint that the resource did not reject, for as long as it stood."""

    start: datetime
    end: datetime
    to: Literal["stop", "start", "run"]


class Breaker(NamedTuple):
    on_line: bool
    since: datetime | None


class Tripped(NamedTuple):
    at: datetime
    stopped: bool
    running_at: datetime | None
    free_at: datetime | None
    """When it was back, with no work limit."""


@dataclass(frozen=True)
class Record:
    journal: Path
    end: datetime
    plan_kwh: Mapping[datetime, Decimal | None]
    actual_kwh: Mapping[datetime, Decimal | None]
    """Both have every slot of the meter log."""
    ordered_at: Mapping[datetime, datetime]
    """By each order's start."""
    notified: Sequence[Notified]
    told: Sequence[Told]
    recalled: Sequence[tuple[datetime, datetime]]
    """The rest of each order during which the plant was told to return to its plan."""
    seen: Sequence[Breaker]
    planned: Sequence[Breaker]
    trips: Sequence[Tripped]
    planned_work: Sequence[datetime]
    """Times that an outage is known to have covered as planned work, whatever the contract says."""
