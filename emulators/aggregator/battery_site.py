"""A battery as an aggregator's site. To the aggregator, what it discharges is load that is shed."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from emulators.aggregator.load import BLOCK_SECONDS
from emulators.aggregator.site import Cut
from emulators.battery import Battery, BatterySettings
from emulators.device import Instruction


class Charge(NamedTuple):
    """What a battery would store at a time to come."""

    site: "BatterySite"
    at: float
    stored_kwh: float

    @property
    def reserve_kwh(self) -> float:
        return self.site.battery.settings.room_kwh(self.stored_kwh)[0]

    def after_shedding(self, kw: float, seconds: float) -> "Charge":
        power_kw = self.site.planned_output_kw(self.at, self.at + seconds) + kw
        stored_kwh = self.site.battery.settings.stored_after(self.stored_kwh, power_kw, seconds)
        return Charge(self.site, self.at + seconds, stored_kwh)

    def after_resting(self, seconds: float) -> "Charge":
        charge = self
        for start, end in self.site.blocks(self.at, self.at + seconds):
            charge = charge.after_shedding(0.0, end - start)
        return charge


class BatterySite:
    def __init__(self, name: str, settings: BatterySettings, start: datetime) -> None:
        self.name = name
        self.battery = Battery(settings, start)
        self.responding = True

    def power_kw(self, at: float) -> float:
        self.battery.advance(_instant(at))
        return -self.battery.power_kw

    def energy_kwh(self, at: float) -> float:
        self.battery.advance(_instant(at))
        return -self.battery.energy_kwh

    def planned_kw(self, at: float) -> float:
        return -self.battery.planned_kw(_instant(at))

    def planned_output_kw(self, start: float, end: float) -> float:
        return self.battery.planned_kwh(_instant(start), _instant(end)) * 3600 / (end - start)

    def blocks(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        while start < end:
            until = min(end, (start // BLOCK_SECONDS + 1) * BLOCK_SECONDS)
            yield start, until
            start = until

    def endurance(self, at: float) -> Charge:
        self.battery.advance(_instant(at))
        return Charge(self, at, self.battery.stored_kwh)

    def most_kw(self, start: float, end: float, charge: Charge) -> float:
        most = min(self.battery.span_kw(_instant(start))[1], charge.reserve_kwh * 3600 / (end - start))
        return max(0.0, most - self.planned_output_kw(start, end))

    def most_added_kw(self, start: float, end: float, charge: Charge) -> float:
        room_kwh = self.battery.settings.room_kwh(charge.stored_kwh)[1]
        most = min(-self.battery.span_kw(_instant(start))[0], room_kwh * 3600 / (end - start))
        return max(0.0, most + self.planned_output_kw(start, end))

    def reach_kw(self, now: float, by: float) -> tuple[float, float]:
        settings, kw = self.battery.settings, self.planned_kw(now) - self.power_kw(now)
        travel = max(0.0, by - now - settings.delay_seconds) * settings.kw_per_minute / 60
        return kw - travel, kw + travel

    def follow(self, cuts: Sequence[Cut], now: float) -> None:
        instructions = [Instruction(_instant(cut.start), _instant(cut.end), cut.kw, "delta") for cut in cuts]
        self.battery.follow(instructions, _instant(now))

    def regulate(self, lfc_kw: float, hz: float | None, now: float) -> None:
        self.battery.follow_lfc(lfc_kw if self.responding else 0.0, _instant(now))
        self.battery.follow_frequency(hz if self.responding else None, _instant(now))

    def drop(self, now: float) -> None:
        self.responding = False
        self.follow((), now)


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
