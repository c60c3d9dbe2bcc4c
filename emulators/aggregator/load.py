"""A site's undisturbed load: level within each five minutes, from a seeded profile or a user's file.

Times are seconds since 1970. Only plain arithmetic and `random()` are used, since those alone give the
same digits on every machine and Python release.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache

from emulators.aggregator.settings import Profile, SiteSettings
from groundwork.errors import InputError
from groundwork.instants import JST, show
from groundwork.messages import msg
from market.calendar import Calendar
from market.loads import read_load
from market.slots import SLOT

BLOCK_SECONDS = 300
_BLOCKS_PER_DAY = 288
_BLOCKS_PER_SLOT = 6
_FIRST_MIDNIGHT = datetime(1970, 1, 1, tzinfo=JST)
_JST_SECONDS = 9 * 3600
# Weather moves a whole day's load by up to this much, at every site alike.
_DAY_VARIATION = 0.02

# Percent of the peak at 00:00, 02:00 and so on: on a weekday, then on any other day. Assumed shapes.
_SHAPES: Mapping[Profile, tuple[Sequence[int], Sequence[int]]] = {
    "factory": (
        (55, 54, 54, 60, 88, 98, 93, 100, 97, 84, 70, 60),
        (46, 45, 45, 46, 50, 52, 52, 53, 52, 50, 48, 47),
    ),
    "office": (
        (30, 29, 29, 36, 70, 94, 96, 100, 95, 76, 50, 35),
        (29, 28, 28, 29, 33, 37, 39, 40, 38, 35, 32, 30),
    ),
    "store": (
        (38, 36, 36, 40, 60, 90, 97, 98, 97, 94, 84, 52),
        (38, 36, 36, 40, 62, 92, 99, 100, 99, 96, 85, 52),
    ),
    "cold_storage": (
        (80, 78, 77, 80, 89, 96, 99, 100, 97, 92, 86, 82),
        (78, 76, 75, 77, 82, 87, 90, 91, 89, 85, 82, 79),
    ),
    "flat": ((100,) * 12, (100,) * 12),
}

Shape = Callable[[date], Sequence[float | None]]
"""A day's kW in each block before noise; None where a file has no value."""


def shape_of(site: SiteSettings, seed: int, ahead: timedelta) -> Shape:
    """Sites that are alike share one shape, so a file is read once and a day is worked out once."""
    return cache(_file_shape(site, ahead) if site.load_file else _profile_shape(site, seed))


def _profile_shape(site: SiteSettings, seed: int) -> Shape:
    calendar = Calendar()

    def shape(day: date) -> list[float | None]:
        points = _SHAPES[site.profile][not calendar.is_weekday(day)]
        weather = 0 if site.profile == "flat" else random.Random(f"{seed} {day}").random() * 2 - 1
        scale = (site.load_kw or 0) / 100 * (1 + weather * _DAY_VARIATION)
        per_point = _BLOCKS_PER_DAY // len(points)
        return [
            scale * (here + (after - here) * (step + 0.5) / per_point)
            for here, after in zip(points, [*points[1:], points[0]], strict=True)
            for step in range(per_point)
        ]

    return shape


def _file_shape(site: SiteSettings, ahead: timedelta) -> Shape:
    assert site.load_file is not None
    slots = read_load(site.load_file, site.load_table)
    peak_kwh = max(slots.values(), default=Decimal(0))
    if peak_kwh <= 0:
        raise InputError(msg("{path}: it has no load above zero.", path=site.load_file))
    kw_per_kwh = 2.0 if site.load_kw is None else site.load_kw / float(peak_kwh)

    def shape(day: date) -> list[float | None]:
        midnight = datetime.combine(day + ahead, datetime.min.time(), JST)
        found = (slots.get(midnight + SLOT * (block // _BLOCKS_PER_SLOT)) for block in range(_BLOCKS_PER_DAY))
        return [None if kwh is None else float(kwh) * kw_per_kwh for kwh in found]

    return shape


class Load:
    def __init__(
        self, name: str, site: SiteSettings, shape: Shape, seed: int, origin: float, shift: int
    ) -> None:
        """The load is that of `shift` seconds earlier. They are whole, so that blocks have exact edges."""
        self._site = site
        self._shift = shift
        self._shape = shape
        self._noise_seed = f"{seed} {name}"
        self._days: dict[int, list[float | None]] = {}
        # The register is summed block by block, so it is the same however often it is read.
        self._summed_to = origin
        self._summed_kwh = 0.0

    def blocks(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """A span, cut wherever the load can change."""
        while start < end:
            until = min(end, self._next_block(start))
            yield start, until
            start = until

    def kw(self, at: float) -> float:
        at -= self._shift
        day, block = divmod(int((at + _JST_SECONDS) // BLOCK_SECONDS), _BLOCKS_PER_DAY)
        if day not in self._days:
            self._days.pop(day - 3, None)
            self._days[day] = self._noisy((_FIRST_MIDNIGHT + timedelta(days=day)).date())
        kw = self._days[day][block]
        if kw is None:
            raise InputError(
                msg(
                    "{path}: it has no load for {time} JST. "
                    "Use a file that covers the run, or set load_day to one of its days.",
                    path=self._site.load_file,
                    time=show(datetime.fromtimestamp(at, JST)),
                )
            )
        return kw

    def register_kwh(self, at: float) -> float:
        """The energy since the origin. `at` never goes back."""
        while (boundary := self._next_block(self._summed_to)) <= at:
            self._summed_kwh += self.kw(self._summed_to) * (boundary - self._summed_to) / 3600
            self._summed_to = boundary
        if at == self._summed_to:
            return self._summed_kwh
        return self._summed_kwh + self.kw(self._summed_to) * (at - self._summed_to) / 3600

    def slots_kwh(self, day: date) -> list[float | None]:
        """A day's 48 slots, by the calendar as written."""
        kws = self._noisy(day)
        slots: list[float | None] = []
        for first in range(0, _BLOCKS_PER_DAY, _BLOCKS_PER_SLOT):
            known = [kw for kw in kws[first : first + _BLOCKS_PER_SLOT] if kw is not None]
            slots.append(math.fsum(known) * BLOCK_SECONDS / 3600 if known else None)
        return slots

    def _next_block(self, at: float) -> float:
        return ((at - self._shift) // BLOCK_SECONDS + 1) * BLOCK_SECONDS + self._shift

    def _noisy(self, day: date) -> list[float | None]:
        draw = random.Random(f"{self._noise_seed} {day}").random
        spread = self._site.noise_percent / 100
        return [None if kw is None else kw * (1 + spread * (draw() * 2 - 1)) for kw in self._shape(day)]
