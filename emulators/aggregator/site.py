"""One site (需要家): it follows a schedule of cuts within its own limits."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from emulators.aggregator.load import Load, shape_of
from emulators.aggregator.settings import AggregatorSettings, SiteSettings
from emulators.curves import Response
from groundwork.instants import zoned


class Cut(NamedTuple):
    """Load to shed, between two times in seconds since 1970. Below zero it adds load; zero holds the plan."""

    start: float
    end: float
    kw: float


class Endurance(NamedTuple):
    """What shedding has cost a site: endurance used, and energy to be made up afterwards."""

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

    def after_shedding(self, kw: float, seconds: float) -> "Endurance":
        kwh = max(0.0, kw) * seconds / 3600
        owed_kwh = self.owed_kwh + kwh * self.site.rebound_percent / 100
        return Endurance(self.site, self.used_kwh + kwh, owed_kwh, self.site.rebound_minutes * 60)

    def after_resting(self, seconds: float) -> "Endurance":
        regained_kwh = self._full_kwh * seconds / (self.site.recovery_minutes * 60)
        left = max(0.0, self.rebound_seconds - seconds)
        return Endurance(
            self.site, max(0.0, self.used_kwh - regained_kwh), self.rebound_kw * left / 3600, left
        )


class Site:
    """Its whole future is laid out when it gets an order, so reading its meter changes nothing."""

    def __init__(self, name: str, settings: SiteSettings, load: Load, origin: float) -> None:
        self.name = name
        self.settings = settings
        self.load = load
        self.responding = True
        self.cuts: list[Cut] = []
        self._response = Response(origin)
        self._ordered_at = origin
        self._endurance = Endurance(settings)

    def power_kw(self, at: float) -> float:
        return self.load.kw(at) - self._response.kw(at)

    def energy_kwh(self, at: float) -> float:
        return self.load.register_kwh(at) - self._response.kwh(at)

    def planned_kw(self, at: float) -> float:
        return self.load.kw(at)

    def blocks(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return self.load.blocks(start, end)

    def endurance(self, at: float) -> Endurance:
        """As the present schedule leaves it."""
        endurance, since = self._endurance, self._ordered_at
        for cut in self.cuts:
            if cut.start >= at:
                break
            since, rested = min(cut.end, at), cut.start - since
            endurance = endurance.after_resting(rested).after_shedding(cut.kw, since - cut.start)
        return endurance.after_resting(at - since)

    def most_kw(self, start: float, end: float, endurance: Endurance) -> float:
        """The most that it can shed throughout part of one block."""
        above_minimum = self.load.kw(start) - self.settings.minimum_load_kw
        lasting = endurance.reserve_kwh * 3600 / (end - start)
        return max(0.0, min(self.settings.capacity_kw, above_minimum, lasting))

    def most_added_kw(self, start: float, end: float, endurance: Endurance) -> float:
        return self.settings.increase_kw

    def reach_kw(self, now: float, by: float) -> tuple[float, float]:
        """The least and most that its delay and ramp let it shed by a time, if it were told now."""
        heard = min(by, now + self.settings.delay_seconds)
        kw, travel = self._response.kw(heard), (by - heard) * self.settings.ramp_kw_per_second
        return kw - travel, kw + travel

    def follow(self, cuts: Sequence[Cut], now: float) -> None:
        """Replace the schedule. The cuts are in order and do not overlap."""
        self._endurance, self._ordered_at = self.endurance(now), now
        self._response.forget_before(now)
        self.cuts = list(self._within_limits(cuts, now))
        seconds_per_kw = 1 / self.settings.ramp_kw_per_second
        begin, before_kw = now + self.settings.delay_seconds, 0.0
        self._response.steer(begin, self._response.kw(begin), seconds_per_kw)
        for at, kw, ordered in self._targets(now):
            # It starts early to give more on time, and stays until the end before it gives less.
            more = ordered and not min(before_kw, 0) <= kw <= max(before_kw, 0)
            early = abs(kw - before_kw) * seconds_per_kw if more else 0
            begin, before_kw = max(begin, at - early), kw
            self._response.steer(begin, kw, seconds_per_kw)

    def drop(self, now: float) -> None:
        """Stop responding: the load is back on plan at once."""
        self._endurance, self._ordered_at = Endurance(self.settings, self.endurance(now).used_kwh), now
        self.cuts, self.responding = [], False
        self._response.steer(now, 0, seconds_per_kw=0)

    def _within_limits(self, cuts: Sequence[Cut], now: float) -> Iterator[Cut]:
        endurance, since = self._endurance, now
        for cut in cuts:
            for start, end in self.load.blocks(max(cut.start, now), cut.end):
                endurance = endurance.after_resting(start - since)
                kw = max(-self.settings.increase_kw, min(cut.kw, self.most_kw(start, end, endurance)))
                endurance, since = endurance.after_shedding(kw, end - start), end
                yield Cut(start, end, kw)

    def _targets(self, now: float) -> Iterator[tuple[float, float, bool]]:
        """When it aims at a new value, and whether that is a cut or the rebound after a run of them."""
        since = now
        for cut in [*self.cuts, None]:
            if cut is None or cut.start > since:
                endurance = self.endurance(since)
                yield since, -endurance.rebound_kw, False
                if cut is None or since + endurance.rebound_seconds < cut.start:
                    yield since + endurance.rebound_seconds, 0.0, False
            if cut is not None:
                yield cut.start, cut.kw, True
                since = cut.end


def make_sites(settings: AggregatorSettings, start: datetime) -> dict[str, Site]:
    sites, origin, shift = {}, start.timestamp(), round(settings.shift.total_seconds())
    for alike in settings.sites:
        ahead = settings.file_days_ahead(alike, zoned(start - settings.shift).date())
        shape = shape_of(alike, settings.seed, ahead)
        for name in alike.names:
            sites[name] = Site(name, alike, Load(name, alike, shape, settings.seed, origin, shift), origin)
            sites[name].load.kw(origin)  # a file that misses the start is refused now, not mid-run
    return sites
