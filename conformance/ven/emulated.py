"""The bundled VEN as the device under test, with an operator at its side."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from certs.tls import Credentials
from conformance.runner import Run
from conformance.trial import Inconclusive
from conformance.ven.bench import Bench
from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.ven import Variant, running_ven
from emulators.ven.running import DeviceResource
from gateway.openadr.messages import Period
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.settings import VenSettings
from groundwork.errors import InputError
from groundwork.messages import message_of

START = datetime(2026, 7, 21, 1, tzinfo=UTC)
"""A summer weekday morning in Japan."""


@dataclass(frozen=True, slots=True)
class EmulatedVen:
    name: str
    credentials: Credentials
    profile: LinkProfile
    variant: Variant = field(default_factory=Variant)
    settings: VenSettings = field(default_factory=VenSettings)
    attended: bool = True

    @asynccontextmanager
    async def __call__(self, run: Run[Bench], url: str) -> AsyncIterator[VenClient]:
        device = Aggregator(BUNDLED, run.clock.now())
        async with running_ven(
            self.name,
            device,
            url,
            self.credentials,
            run.clock,
            settings=self.settings,
            profile=self.profile,
            variant=self.variant,
        ) as client:

            async def operate(action: str, values: Mapping[str, str]) -> None:
                try:
                    _operate(client, action, values)
                except InputError as error:
                    raise Inconclusive(message_of(error)) from None

            if self.attended:
                run.operator = operate
            yield client


def _operate(client: VenClient, action: str, values: Mapping[str, str]) -> None:
    controls, resource = client.controls, client.ven.party.resource
    match action:
        case "opt-out-event":
            controls.opt_event(values["event_id"], "optOut")
        case "opt-out-period":
            start, minutes = datetime.fromisoformat(values["start"]), int(values["minutes"])
            controls.opt_periods([Period(start=start, duration=timedelta(minutes=minutes))], "optOut")
        case "cancel-opt":
            controls.cancel_opt(values["opt_id"])
        case "break-meter" | "mend-meter":
            assert isinstance(resource, DeviceResource)
            resource.meter_broken = action == "break-meter"
        case "restart":
            controls.restart()
        case "register":
            controls.register()
        case _:
            raise ValueError(action)
