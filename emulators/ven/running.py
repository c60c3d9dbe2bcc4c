"""Starting an emulated VEN."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass
from datetime import datetime

from certs.tls import Credentials
from emulators.device import Device, Instruction
from gateway.background import running
from gateway.clock import Clock
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import LogEntry, Party
from gateway.openadr.ven.push import PushReceiver
from gateway.openadr.ven.resource import Sample, Stretch
from gateway.openadr.ven.settings import VenSettings
from groundwork.flows import Flow


class DeviceResource:
    """An emulated device, as a VEN sees it."""

    def __init__(self, device: Device, start: datetime) -> None:
        self.meter_broken = False
        """Set it to have readings flagged as bad (rule 318)."""
        self._device = device
        self._planned_until, self._planned_kwh = start, 0.0

    @property
    def quantity(self) -> Flow:
        return self._device.quantity

    def sample(self, now: datetime) -> Sample:
        device = self._device
        device.advance(now)
        # A device tells its plan only for an instant, so the middle stands for the whole step.
        step = now - self._planned_until
        planned_kw = device.planned_kw(now - step / 2)
        self._planned_until = now
        self._planned_kwh += planned_kw * step.total_seconds() / 3600
        known = not self.meter_broken and device.meter_known
        return Sample(
            device.energy_kwh if known else None, device.power_kw, self._planned_kwh, planned_kw, known
        )

    def refusal(self, stretches: Sequence[Stretch], now: datetime) -> str | None:
        return self._device.refusal_of_steps([Instruction(*stretch) for stretch in stretches], now)

    def follow(self, timeline: Sequence[Stretch], now: datetime) -> None:
        self._device.follow([Instruction(*stretch) for stretch in timeline], now)


@dataclass(frozen=True, slots=True)
class Variant:
    """The classes that a VEN is made of. Subclasses make a faulty or an unusual one."""

    ven: type[Ven] = Ven
    client: type[VenClient] = VenClient
    receiver: type[PushReceiver] = PushReceiver


@asynccontextmanager
async def running_ven(
    name: str,
    device: Device,
    url: str,
    credentials: Credentials | None,
    clock: Clock,
    *,
    settings: VenSettings | None = None,
    profile: LinkProfile | None = None,
    seed: int = 1,
    listener: Callable[[LogEntry], None] | None = None,
    variant: Variant | None = None,
) -> AsyncIterator[VenClient]:
    """The VEN works in the background until the block ends. It need not wait for the VTN to be up."""
    start, variant = clock.now(), variant or Variant()
    resource = DeviceResource(device, start)
    party = Party(name, resource, settings or VenSettings(), profile or LinkProfile(), seed, start)
    client = variant.client(variant.ven(party, start), url, credentials, clock, listener)
    receiver = nullcontext() if party.settings.push_port is None else variant.receiver(client).listening()
    async with receiver, running(client.run(), client.keep_sampling()):
        yield client
