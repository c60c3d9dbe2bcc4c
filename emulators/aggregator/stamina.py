"""What shedding costs a site: endurance used, and energy to be made up afterwards."""

from typing import NamedTuple

from emulators.aggregator.settings import SiteSettings


class Stamina(NamedTuple):
    site: SiteSettings
    used_kwh: float = 0.0
    owed_kwh: float = 0.0
    """The rebound still to come."""
    rebound_seconds: float = 0.0
    """The time left to make it up in."""

    @property
    def reserve_kwh(self) -> float:
        return max(0.0, self._full_kwh - self.used_kwh)

    @property
    def rebound_kw(self) -> float:
        return self.owed_kwh * 3600 / self.rebound_seconds if self.rebound_seconds else 0.0

    @property
    def _full_kwh(self) -> float:
        return self.site.capacity_kw * self.site.endurance_minutes / 60

    def after_shedding(self, kw: float, seconds: float) -> "Stamina":
        kwh = max(0.0, kw) * seconds / 3600
        owed_kwh = self.owed_kwh + kwh * self.site.rebound_percent / 100
        return Stamina(self.site, self.used_kwh + kwh, owed_kwh, self.site.rebound_minutes * 60)

    def after_resting(self, seconds: float) -> "Stamina":
        regained_kwh = self._full_kwh * seconds / (self.site.recovery_minutes * 60)
        left = max(0.0, self.rebound_seconds - seconds)
        return Stamina(self.site, max(0.0, self.used_kwh - regained_kwh), self.rebound_kw * left / 3600, left)
