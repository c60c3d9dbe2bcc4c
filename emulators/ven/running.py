"""Starting an emulated VEN."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass

from certs.tls import Credentials
from emulators.device import Device
from emulators.ven.resource import DeviceResource
from gateway.background import running
from gateway.clock import Clock
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import LogEntry, Party
from gateway.openadr.ven.push import PushReceiver
from gateway.openadr.ven.settings import VenSettings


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
