"""Opens a gateway with a scenario's links and emulated devices: what `run` and `serve` have in common."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.clock_steps import watch_for_steps
from gateway.journal import JOURNAL_NAME, Journal
from shirei.console.server import Control, open_control
from shirei.lab.lab import Lab
from shirei.lab.testbed import Testbed
from shirei.links.line.keys import LineResource
from shirei.links.line.set_up import set_up_line
from shirei.links.openadr.set_up import VenResource, open_vtn, set_up_vens
from shirei.links.trip.set_up import set_up_trips
from shirei.scenario.devices import declare
from shirei.scenario.model import Scenario
from shirei.scenario.mqtt import open_feed


@dataclass(frozen=True)
class Listening:
    host: str = "127.0.0.1"
    port: int = 0
    console_host: str = "127.0.0.1"
    console_port: int | None = None


@dataclass(frozen=True)
class Venue:
    """Where a gateway writes and listens."""

    folder: Path
    certs: CertFolder
    listening: Listening
    confirmed: bool = False


@dataclass(frozen=True)
class Staged:
    testbed: Testbed
    vtn_url: str
    control: Control | None
    """None in virtual time, which nobody could steer."""


@asynccontextmanager
async def staged(
    scenario: Scenario, venue: Venue, clock: Clock, *, endless: bool = False, shift: timedelta = timedelta(0)
) -> AsyncIterator[Staged]:
    """An `endless` gateway also serves every enrolled VEN that the scenario does not name."""
    listening = venue.listening
    async with AsyncExitStack() as stack:
        journal = await stack.enter_async_context(Journal(venue.folder / JOURNAL_NAME, clock))
        lab = Lab(journal, clock, scenario.profile.product, scenario.profile.signal, shift)
        start, end = (clock.now(), None) if endless else (scenario.start, scenario.end)
        testbed = Testbed(lab, venue.certs, stack, start, end, scenario.seed, venue.confirmed, shift)
        await testbed.spawn(watch_for_steps(journal, clock))
        if scenario.mqtt:
            await open_feed(testbed, scenario.mqtt)
        for seed, resource in enumerate(scenario.resources, scenario.seed):
            await declare(testbed, resource, seed, scenario.mqtt)
            if isinstance(resource, LineResource):
                await set_up_line(testbed, resource)
        await set_up_trips(testbed, scenario.feeders)

        vens = [resource for resource in scenario.resources if isinstance(resource, VenResource)]
        ven_names = {resource.name for resource in vens}
        elsewhere = {status.name for status in lab.statuses()}

        def is_ven(name: str) -> bool:
            return name in ven_names or (endless and name not in elsewhere)

        vtn = await open_vtn(testbed, scenario.profile, listening.host, listening.port, is_ven)
        await set_up_vens(testbed, vens, vtn)
        control = None
        if not clock.virtual:
            opening = open_control(
                lab, port=listening.console_port, host=listening.console_host, certs=venue.certs
            )
            control = await testbed.enter(opening)
        yield Staged(testbed, vtn.url, control)
