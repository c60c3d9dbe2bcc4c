"""One site (需要家): it follows a schedule of cuts within its own limits."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from emulators.aggregator.load import Load, shape_of
from emulators.aggregator.response import Response
from emulators.aggregator.settings import AggregatorSettings, SiteSettings
from emulators.aggregator.stamina import Stamina
from groundwork.instants import zoned


class Cut(NamedTuple):
    """Load to shed, between two times in seconds since 1970. Below zero it adds load; zero holds the plan."""

    start: float
    end: float
    kw: float


class Site:
    """Its whole future is laid out when it is told something, so reading its meter changes nothing."""

    def __init__(self, name: str, settings: SiteSettings, load: Load, origin: float) -> None:
        self.name = name
        self.settings = settings
        self.load = load
        self.responding = True
        self.cuts: list[Cut] = []
        self._response = Response(origin)
        self._told_at = origin
        self._stamina = Stamina(settings)

    def power_kw(self, at: float) -> float:
        return self.load.kw(at) - self._response.kw(at)

    def energy_kwh(self, at: float) -> float:
        return self.load.register_kwh(at) - self._response.kwh(at)

    def stamina(self, at: float) -> Stamina:
        """As the present schedule leaves it."""
        stamina, since = self._stamina, self._told_at
        for cut in self.cuts:
            if cut.start >= at:
                break
            since, rested = min(cut.end, at), cut.start - since
            stamina = stamina.after_resting(rested).after_shedding(cut.kw, since - cut.start)
        return stamina.after_resting(at - since)

    def most_kw(self, start: float, end: float, stamina: Stamina) -> float:
        """The most that it can shed throughout part of one block."""
        above_minimum = self.load.kw(start) - self.settings.minimum_load_kw
        lasting = stamina.reserve_kwh * 3600 / (end - start)
        return max(0.0, min(self.settings.capacity_kw, above_minimum, lasting))

    def reach_kw(self, now: float, by: float) -> tuple[float, float]:
        """The least and most that its delay and ramp let it shed by a time, if it were told now."""
        heard = min(by, now + self.settings.delay_seconds)
        kw, travel = self._response.kw(heard), (by - heard) * self.settings.ramp_kw_per_second
        return kw - travel, kw + travel

    def follow(self, cuts: Sequence[Cut], now: float) -> None:
        """Replace the schedule. The cuts are in order and do not overlap."""
        self._stamina, self._told_at = self.stamina(now), now
        self._response.forget_before(now)
        self.cuts = list(self._within_limits(cuts, now))
        seconds_per_kw = 1 / self.settings.ramp_kw_per_second
        begin, before_kw = now + self.settings.delay_seconds, 0.0
        self._response.steer(begin, self._response.kw(begin), seconds_per_kw)
        for at, kw, ordered in self._targets(now):
            # It sets out early to give more on time, and stays until the end before it gives less.
            more = ordered and not min(before_kw, 0) <= kw <= max(before_kw, 0)
            early = abs(kw - before_kw) * seconds_per_kw if more else 0
            begin, before_kw = max(begin, at - early), kw
            self._response.steer(begin, kw, seconds_per_kw)

    def drop(self, now: float) -> None:
        """Stop responding: the load is back on plan at once."""
        self._stamina, self._told_at = Stamina(self.settings, self.stamina(now).used_kwh), now
        self.cuts, self.responding = [], False
        self._response.steer(now, 0, seconds_per_kw=0)

    def _within_limits(self, cuts: Sequence[Cut], now: float) -> Iterator[Cut]:
        stamina, since = self._stamina, now
        for cut in cuts:
            for start, end in self.load.blocks(max(cut.start, now), cut.end):
                stamina = stamina.after_resting(start - since)
                kw = max(-self.settings.increase_kw, min(cut.kw, self.most_kw(start, end, stamina)))
                stamina, since = stamina.after_shedding(kw, end - start), end
                yield Cut(start, end, kw)

    def _targets(self, now: float) -> Iterator[tuple[float, float, bool]]:
        """When it aims at a new value, and whether that is a cut or the rebound after a run of them."""
        since = now
        for cut in [*self.cuts, None]:
            if cut is None or cut.start > since:
                stamina = self.stamina(since)
                yield since, -stamina.rebound_kw, False
                if cut is None or since + stamina.rebound_seconds < cut.start:
                    yield since + stamina.rebound_seconds, 0.0, False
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
