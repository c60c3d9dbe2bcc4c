"""How a thermal unit shows on the dedicated line."""

from datetime import datetime

from emulators.line.controller import Controller
from emulators.thermal.plant import ThermalPlant
from gateway.line.signals import Answer, RunOrder


class ThermalController(Controller):
    """A unit that starts and stops, and knows its bands. OTM is in use only while it runs."""

    device: ThermalPlant

    def report(self, now: datetime) -> dict[str, float]:
        report = super().report(now)
        report["on_line"] = self.device.breaker_closed
        for name, on_line in (("on_line_at", True), ("off_line_at", False)):
            if instant := self.device.last_went(on_line=on_line):
                report[name] = max(0.0, instant.timestamp())
        return report

    def _judge_setpoint(self, kw: float, now: datetime) -> Answer:
        # The band is reported in whole kW, and whatever is reported must be accepted.
        if not round(self.device.minimum_kw) <= round(kw) <= round(self.device.available_kw):
            return "outside_band"
        low, high = self.device.band_kw
        return "accepted" if round(low) <= round(kw) <= round(high) else "band_switch"

    def _start_or_stop(self, order: RunOrder, now: datetime) -> Answer:
        if order == "stop":
            self._stand(0.0, now)
        elif self.device.available_kw < self.device.minimum_kw:
            return "unable"
        elif not self._setpoint_kw:
            # Even a unit that runs to its plan now stays on line, whatever the plan says later.
            running = self._in_use(now)
            self._stand(self.device.unregulated_kw if running else self.device.minimum_kw, now)
        return "accepted"

    def _in_use(self, now: datetime) -> bool:
        return super()._in_use(now) and self.device.phase == "running" and self._setpoint_kw != 0

    def _band_kw(self, now: datetime) -> tuple[float, float]:
        return self.device.band_kw
