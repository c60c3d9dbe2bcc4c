"""The overload detector (過負荷検出装置): when to signal, and for how much relief."""

import math
from datetime import datetime, timedelta

from pydantic import Field

from emulators.feeder.grid import Grid
from groundwork.config import Settings


class DetectorSettings(Settings):
    """Every default is an assumption."""

    pickup_seconds: float = Field(default=0.2, ge=0, le=3600)
    """How long an overload must last."""
    stage_kw: int = Field(default=1000, gt=0)
    """The relief is asked for in whole stages of this size."""
    margin_percent: float = Field(default=0, ge=0, le=50)
    """How far under the rating the relief aims."""
    repeat_seconds: float = Field(default=2, ge=0.1, le=3600)
    """An overload that is still there after this long is signalled anew."""
    scan_seconds: float = Field(default=1, ge=0.01, le=3600)
    """How often the flow is looked at while a circuit is out."""


class Detector:
    def __init__(self, settings: DetectorSettings, grid: Grid) -> None:
        self._settings, self._grid = settings, grid
        self._signals_at: datetime | None = None
        self.deadline: datetime | None = None
        """When to scan again. None until a circuit is lost."""

    def relief_kw(self, now: datetime) -> int:
        """What one circuit alone needs at this instant. Before a fault it is a forecast."""
        # A watt of slack keeps a plant curtailed to the very rating from being overloaded by a float's error.
        flow_kw, rating_kw = self._grid.flow_kw(now) - 0.001, self._grid.single_rating_kw
        if flow_kw <= rating_kw:
            return 0
        excess_kw = flow_kw - rating_kw * (1 - self._settings.margin_percent / 100)
        return math.ceil(excess_kw / self._settings.stage_kw) * self._settings.stage_kw

    def scan(self, now: datetime) -> int:
        """The relief to signal now, or 0."""
        if self._grid.lost is None:
            self._signals_at = self.deadline = None
            return 0
        self.deadline = now + timedelta(seconds=self._settings.scan_seconds)
        relief_kw = self.relief_kw(now)
        if not relief_kw:
            self._signals_at = None
            return 0
        self._signals_at = self._signals_at or now + timedelta(seconds=self._settings.pickup_seconds)
        if due := now >= self._signals_at:
            self._signals_at = now + timedelta(seconds=self._settings.repeat_seconds)
        self.deadline = min(self.deadline, self._signals_at)
        return relief_kw if due else 0
