"""An aggregator whose sites are elsewhere.

It plans with its own model of each site, as an aggregator does from its contracts and forecasts. Its meter,
and its knowledge of who is there, come only from the sites' reports.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.aggregator.fleet.messages import SiteOrder, SiteReport
from gateway.mqtt.settings import MqttSettings

_DRIFT = 1e-4
"""How much slower than ours a site's clock may run."""


@dataclass(slots=True)
class _Meter:
    report: SiteReport
    heard_at: float
    read_at: float
    """Both are by our clock, so that a site's own need not be right."""
    offset_kwh: float

    def kwh(self, at: float) -> float:
        return self.offset_kwh + self.report.energy_kwh + self.report.power_kw * (at - self.read_at) / 3600


class FleetAggregator(Aggregator):
    """Its logic has no sockets: see `link`."""

    def __init__(self, settings: AggregatorSettings, mqtt: MqttSettings, start: datetime) -> None:
        self.on_new_schedules: Callable[[], None] = lambda: None
        super().__init__(settings, start)
        self._lease = timedelta(seconds=mqtt.order_seconds)
        self._silence_seconds = 3 * mqtt.report_seconds + 2
        self._meters: dict[str, _Meter] = {}
        self._expected_by = dict.fromkeys(self.sites, self._now + self._silence_seconds)
        self._gone: set[str] = set()
        self._seq = 0

    @property
    def meter_known(self) -> bool:
        fresh = [
            meter for meter in self._meters.values() if self._now - meter.heard_at <= self._silence_seconds
        ]
        return len(fresh) == len(self.sites)

    @property
    def power_kw(self) -> float:
        return math.fsum(meter.report.power_kw for meter in self._meters.values())

    @property
    def energy_kwh(self) -> float:
        return math.fsum(meter.kwh(self._now) for meter in self._meters.values())

    def orders(self, now: datetime) -> dict[str, SiteOrder]:
        """Every site's schedule, with a fresh lease."""
        self.advance(now)
        # Counting from the clock keeps the numbers rising across a restart.
        self._seq = max(self._seq + 1, int(now.timestamp() * 1000))
        expires_at, at = now + self._lease, now.timestamp()
        return {
            name: SiteOrder.of(self._seq, expires_at, [cut for cut in site.cuts if cut.end > at])
            for name, site in self.sites.items()
        }

    def hear(self, name: str, report: SiteReport, now: datetime) -> None:
        at, last = now.timestamp(), self._meters.get(name)
        read_at = at
        if last and at - last.heard_at <= self._silence_seconds:
            if report.at <= last.report.at:
                return  # a duplicate
            # The quickest report so far tells how the clocks differ, so a late one does not bend the meter.
            read_at = min(at, last.read_at + (report.at - last.report.at).total_seconds() * (1 + _DRIFT))
        offset_kwh = last.offset_kwh if last else 0.0
        if (
            last
            and report.energy_kwh < last.report.energy_kwh
            and report.power_kw >= 0 <= last.report.power_kw
        ):
            offset_kwh = last.kwh(at) - report.energy_kwh  # its register began again, as after a restart
        self._meters[name] = _Meter(report, at, read_at, offset_kwh)
        self._expected_by[name] = at + self._silence_seconds if report.responding else -math.inf

    def broker_changed(self, now: datetime, *, up: bool) -> None:
        """While the broker is away, silence says nothing of a site, until the order that it holds expires."""
        wait = self._silence_seconds if up else self._lease.total_seconds() * 2 / 3
        for name in self.sites.keys() - self._gone:
            self._expected_by[name] = now.timestamp() + wait

    def check_presence(self, now: datetime) -> list[tuple[str, bool]]:
        """Share the orders among the sites that are there. Returns those that came (True) or went."""
        self.advance(now)
        gone = {name for name, by in self._expected_by.items() if by < self._now}
        changes = [(name, name not in gone) for name in sorted(gone ^ self._gone)]
        for name, came in changes:
            self._absences[name] += -1 if came else 1
        self._gone = gone
        if changes:
            self._share_again()
        return changes

    def _share_again(self) -> None:
        super()._share_again()
        self.on_new_schedules()
