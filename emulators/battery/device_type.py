"""The battery's line in the table of devices, and how it shows on the dedicated line."""

from datetime import datetime

from emulators.battery.battery import Battery
from emulators.battery.settings import BatterySettings
from emulators.device_type import DeviceType
from emulators.line.controller import Controller
from groundwork.messages import msg


class BatteryController(Controller):
    """Its band is what its converter can do, whatever the state of charge."""

    device: Battery

    def report(self, now: datetime) -> dict[str, float]:
        report = super().report(now)
        return report | {"on_line": self.device.breaker_closed, "soc_percent": self.device.soc_percent}

    def _in_use(self, now: datetime) -> bool:
        return super()._in_use(now) and self.device.breaker_closed

    def _band_kw(self, now: datetime) -> tuple[float, float]:
        return self.device.span_kw(now)


BATTERY = DeviceType("battery", msg("a battery"), BatterySettings(), Battery, BatteryController)
