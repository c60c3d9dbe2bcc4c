"""An aggregator as a dispatcher describes it in a scenario or a device file."""

from collections import Counter
from datetime import date, timedelta
from typing import ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from emulators.battery.settings import BatterySettings
from emulators.regulation import Droop
from emulators.settings import DeviceSettings, Period
from groundwork.config import NearbyPath, Settings
from groundwork.flows import Flow
from groundwork.messages import listed, msg
from groundwork.suggestions import did_you_mean
from market.loads import read_load
from market.tables import TableOptions

Profile = Literal["factory", "office", "store", "cold_storage", "flat"]

MOST_SITES = 10_000
_MOST_KW = 1e9
_WEEK_MINUTES = 7 * 24 * 60


class _Alike(Settings):
    # A name becomes one level of an MQTT topic, so it cannot hold a slash or a wildcard.
    name: str = Field(pattern=r"^\w[\w.-]*$", max_length=56)
    count: int = Field(default=1, ge=1, le=MOST_SITES)
    """Many alike, named NAME-1, NAME-2 and so on."""

    @property
    def names(self) -> list[str]:
        return [self.name] if self.count == 1 else [f"{self.name}-{n}" for n in range(1, self.count + 1)]


class SiteSettings(_Alike):
    """A load. Sites that are alike each have their own noise."""

    load_kw: float | None = Field(default=None, gt=0, le=_MOST_KW)
    """The peak load. A load file is scaled to it, and without it is taken as it is."""
    profile: Profile = "factory"
    load_file: NearbyPath | None = None
    load_table: TableOptions | None = None
    load_day: date | None = None
    """The file's day that plays on the first day of the run, where the two differ."""
    noise_percent: float = Field(default=1, ge=0, le=50)

    capacity_kw: float = Field(ge=1, le=_MOST_KW)
    """The most load that it sheds."""
    increase_kw: float = Field(default=0, ge=0, le=_MOST_KW)
    """The most load that it adds, for a downward order (上げDR)."""
    minimum_load_kw: float = Field(default=0, ge=0, le=_MOST_KW)
    delay_seconds: float = Field(default=30, ge=0, le=4 * 3600)
    ramp_kw_per_minute: float | None = Field(default=None, ge=0.001, le=_MOST_KW)
    """Without it, the whole capacity in two minutes."""
    endurance_minutes: float = Field(default=360, ge=1, le=_WEEK_MINUTES)
    """At full capacity. Half of that lasts twice as long."""
    recovery_minutes: float = Field(default=360, ge=1, le=_WEEK_MINUTES)
    """The rest that restores the whole endurance."""
    rebound_percent: float = Field(default=10, ge=0, le=200)
    """The share of the energy shed that it uses afterwards, on top of its plan."""
    rebound_minutes: float = Field(default=60, ge=1, le=_WEEK_MINUTES)

    @model_validator(mode="after")
    def _check_load(self) -> Self:
        if self.load_file is None and self.load_kw is None:
            raise ValueError(msg("a site needs load_kw, or a load_file."))
        if self.load_file is None and (self.load_table or self.load_day):
            raise ValueError(msg("load_table and load_day describe a load_file, and this site has none."))
        if self.load_file is not None and "profile" in self.model_fields_set:
            raise ValueError(msg("give a profile or a load_file, not both."))
        for key, kw in (("capacity_kw", self.capacity_kw), ("minimum_load_kw", self.minimum_load_kw)):
            if self.load_kw is not None and kw > self.load_kw:
                raise ValueError(
                    msg(
                        "{key} ({kw:g}) is more than the whole load_kw ({load_kw:g}).",
                        key=key,
                        kw=kw,
                        load_kw=self.load_kw,
                    )
                )
        return self

    @property
    def peak_kw(self) -> float | None:
        """Of one site, with its noise, and with a downward order or the greatest rebound."""
        if self.load_kw is None:
            return None
        shed_kwh = self.capacity_kw * self.endurance_minutes / 60
        rebound_kw = shed_kwh * self.rebound_percent / 100 * 60 / self.rebound_minutes
        return self.load_kw * (1 + 2 * self.noise_percent / 100) + max(self.increase_kw, rebound_kw)

    @property
    def ramp_kw_per_second(self) -> float:
        return (self.ramp_kw_per_minute or self.capacity_kw / 2) / 60


class BatterySiteSettings(BatterySettings, _Alike):
    """What it discharges comes off the aggregator's load."""


class DropOut(Period):
    """A site stops responding, with no warning. Its load goes back to plan."""

    site: str


class AggregatorSettings(DeviceSettings):
    """Its `derates` cap the aggregator as a whole."""

    quantity: ClassVar[Flow] = "load"
    has_plan: ClassVar[bool] = False

    seed: int = 1
    sites: tuple[SiteSettings, ...] = ()
    batteries: tuple[BatterySiteSettings, ...] = ()
    drop_outs: tuple[DropOut, ...] = ()
    remote_sites: bool = False
    """The sites run elsewhere, and are reached through the MQTT broker."""
    grace_minutes: float = Field(default=5, ge=0, le=_WEEK_MINUTES)
    """It accepts an order at short notice if it can reach the value this long after the start."""

    _shift: timedelta = PrivateAttr(timedelta(0))
    _day: date | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _move_with_the_scenario(self, info: ValidationInfo) -> Self:
        context = info.context or {}
        self._shift, self._day = context.get("shift", self._shift), context.get("day", self._day)
        return self

    @property
    def shift(self) -> timedelta:
        """How far its loads are moved with a scenario that runs in real time.

        Sites in other processes cannot know that, so they and their aggregator keep to the real time of day.
        """
        return timedelta(0) if self.remote_sites else self._shift

    def file_days_ahead(self, site: SiteSettings, today: date) -> timedelta:
        """From the day that is played to the day of the site's load file."""
        if self.remote_sites and self._shift and self._day:
            return (site.load_day or self._day) - today
        # The devices of a scenario that starts at midnight come up on the day before.
        first_day = self._day if self._day == today + timedelta(days=1) else today
        return (site.load_day or first_day) - first_day

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        every = (*self.sites, *self.batteries)
        if not every:
            raise ValueError(msg("an aggregator needs sites, or batteries."))
        if self.batteries and self.remote_sites:
            raise ValueError(msg("batteries cannot be remote sites: they run with their aggregator."))
        if sum(site.count for site in every) > MOST_SITES:
            raise ValueError(msg("one aggregator has at most {most:,} sites.", most=MOST_SITES))
        names = Counter(name for site in every for name in site.names)
        if doubled := [name for name, count in names.items() if count > 1]:
            raise ValueError(msg("two sites are named {name}.", name=doubled[0]))
        for drop_out in self.drop_outs:
            if drop_out.site not in names:
                raise ValueError("drop_outs: " + no_such_site(drop_out.site, list(names)))
        return self

    @property
    def rating_kw(self) -> float | None:
        peaks = [site.count * site.peak_kw for site in self.sites if site.peak_kw]
        batteries_kw = sum(each.count * each.rating_kw for each in self.batteries)
        return sum(peaks) + batteries_kw if len(peaks) == len(self.sites) else None

    def moved_by(self, scenario_shift: timedelta) -> timedelta:
        return self.shift

    @property
    def needs_broker(self) -> bool:
        return self.remote_sites

    @property
    def two_way(self) -> bool:
        return bool(self.batteries)

    @property
    def lfc_pulse_kw(self) -> float:
        return round(sum(each.count * each.lfc_pulse_kw for each in self.batteries), 3)

    @property
    def governors(self) -> list[tuple[Droop, float]]:
        return [governor for each in self.batteries for governor in each.governors * each.count]

    def notes(self) -> list[str]:
        loads = (read_load(site.load_file, site.load_table) for site in self.sites if site.load_file)
        return [note for load in loads for note in load.notes]


def no_such_site(name: str, names: list[str]) -> str:
    sites = listed(names[:8])
    if len(names) > 8:
        sites = msg("{names} and {count} more", names=sites, count=len(names) - 8)
    problem = msg("there is no site {name!r}. The sites are {sites}.", name=name, sites=sites)
    return problem + did_you_mean(name, names)


BUNDLED = AggregatorSettings(
    sites=(
        SiteSettings(name="factory", count=2, load_kw=2400, capacity_kw=1000, minimum_load_kw=400),
        SiteSettings(
            name="cold-store", profile="cold_storage", load_kw=1500, capacity_kw=800, increase_kw=500
        ),
        SiteSettings(name="office", count=4, profile="office", load_kw=600, capacity_kw=100),
    )
)
"""What `shirei emulate ven` runs without a device file. It can shed 1,000 kW at any hour."""
