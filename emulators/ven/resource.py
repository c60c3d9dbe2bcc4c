"""An emulated device, as a VEN sees it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, Protocol, runtime_checkable

from emulators.aggregator import Aggregator
from emulators.device import Device, Instruction
from gateway.openadr.ven.resource import Sample, Stretch


@runtime_checkable
class RemotelyMetered(Protocol):
    @property
    def meter_known(self) -> bool:
        """False while a part of its meter has not been heard from."""


class DeviceResource:
    def __init__(self, device: Device, start: datetime) -> None:
        self.meter_broken = False
        """Set it to have readings flagged as bad (rule 318)."""
        self._device = device
        self._remote = device if isinstance(device, RemotelyMetered) else None
        self._planned_until, self._planned_kwh = start, 0.0

    @property
    def quantity(self) -> Literal["load", "output"]:
        return self._device.quantity

    def sample(self, now: datetime) -> Sample:
        device = self._device
        device.advance(now)
        # A device tells its plan only for an instant, so the middle stands for the whole step.
        step = now - self._planned_until
        planned_kw = device.planned_kw(now - step / 2)
        self._planned_until = now
        self._planned_kwh += planned_kw * step.total_seconds() / 3600
        known = not self.meter_broken and (self._remote is None or self._remote.meter_known)
        return Sample(
            device.energy_kwh if known else None, device.power_kw, self._planned_kwh, planned_kw, known
        )

    def refusal(self, stretches: Sequence[Stretch], now: datetime) -> str | None:
        device, steps = self._device, [Instruction(*stretch) for stretch in stretches]
        if isinstance(device, Aggregator):
            return device.refusal_of_steps(steps, now)
        return next(filter(None, (device.refusal(step, now) for step in steps)), None)

    def follow(self, timeline: Sequence[Stretch], now: datetime) -> None:
        self._device.follow([Instruction(*stretch) for stretch in timeline], now)
