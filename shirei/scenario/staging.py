"""Opens a gateway with a scenario's links and emulated devices: what `run` and `serve` have in common."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.journal import Journal
from shirei.console.server import Control, open_control
from shirei.lab.clock_steps import watch_for_steps
from shirei.lab.lab import JOURNAL_NAME, Lab
from shirei.scenario.devices import declare
from shirei.scenario.line import LineResource
from shirei.scenario.line_staging import set_up_line
from shirei.scenario.model import Scenario
from shirei.scenario.mqtt import open_feed
from shirei.scenario.openadr import VenResource, open_vtn, set_up_vens
from shirei.scenario.stage import Stage
from shirei.scenario.trip import set_up_trips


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
    stage: Stage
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
        stage = Stage(lab, venue.certs, stack, start, end, scenario.seed, venue.confirmed, shift)
        await stage.spawn(watch_for_steps(journal, clock))
        if scenario.mqtt:
            await open_feed(stage, scenario.mqtt)
        for seed, resource in enumerate(scenario.resources, scenario.seed):
            await declare(stage, resource, seed, scenario.mqtt)
            if isinstance(resource, LineResource):
                await set_up_line(stage, resource)
        await set_up_trips(stage, scenario.feeders)

        vens = [resource for resource in scenario.resources if isinstance(resource, VenResource)]
        ven_names = {resource.name for resource in vens}
        elsewhere = {status.name for status in lab.statuses()}

        def is_ven(name: str) -> bool:
            return name in ven_names or (endless and name not in elsewhere)

        vtn = await open_vtn(stage, scenario.profile, listening.host, listening.port, is_ven)
        await set_up_vens(stage, vens, vtn)
        control = None
        if not clock.virtual:
            opening = open_control(
                lab, port=listening.console_port, host=listening.console_host, certs=venue.certs
            )
            control = await stage.enter(opening)
        yield Staged(stage, vtn.url, control)
