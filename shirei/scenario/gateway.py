"""Opens a gateway with a scenario's links and emulated devices: what `run` and `serve` have in common."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from certs.expiry import Expiries
from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.clock_steps import watch_for_steps
from gateway.journal import JOURNAL_NAME, Fact, Journal
from gateway.journal.writer import Listener
from shirei.lab.expiry import watch_expiries
from shirei.lab.lab import Lab
from shirei.lab.testbed import Testbed
from shirei.links.table import LINKS
from shirei.scenario.devices import declare
from shirei.scenario.model import Scenario
from shirei.scenario.mqtt import open_feed


@dataclass(frozen=True)
class Listening:
    host: str = "127.0.0.1"
    port: int = 0
    control: Callable[[Testbed], Awaitable[None]] | None = None
    """Opens the way for people and programs to steer the gateway. It is not called in virtual time."""


@dataclass(frozen=True)
class GatewayOptions:
    folder: Path
    certs: CertFolder
    listening: Listening = field(default_factory=Listening)
    confirmed: bool = False
    """Whether the user agreed that real devices may be moved."""


class Opening:
    """Keeps the facts of set-up for a listener who comes after it. A line's first read may bring advice."""

    def __init__(self) -> None:
        self._facts: list[tuple[int, Fact]] = []

    def watch(self, journal: Journal) -> None:
        self._journal, self._stop = journal, journal.listen(lambda seq, fact: self._facts.append((seq, fact)))

    def hand_over(self, listener: Listener) -> None:
        """It hears what it has missed, and then the rest."""
        self._stop()
        for seq, fact in self._facts:
            listener(seq, fact)
        self._facts.clear()
        self._journal.listen(listener)


@asynccontextmanager
async def open_gateway(
    scenario: Scenario,
    options: GatewayOptions,
    clock: Clock,
    *,
    endless: bool = False,
    shift: timedelta = timedelta(0),
    opening: Opening | None = None,
) -> AsyncIterator[Testbed]:
    listening, rules = options.listening, scenario.order_rules()
    async with AsyncExitStack() as stack:
        journal = await stack.enter_async_context(Journal(options.folder / JOURNAL_NAME, clock))
        if opening:
            opening.watch(journal)
        testbed = Testbed(
            Lab(journal, clock, rules.product, rules.signal, shift),
            options.certs,
            stack,
            start=clock.now() if endless else scenario.start,
            end=None if endless else scenario.end,
            seed=scenario.seed,
            confirmed=options.confirmed,
            shift=shift,
            host=listening.host,
            port=listening.port,
        )
        await testbed.spawn(watch_for_steps(journal, clock))
        testbed.lab.expiries = expiries = Expiries(options.certs)
        if scenario.mqtt:
            await open_feed(testbed, scenario.mqtt)
            if files := scenario.mqtt.credentials(None, options.certs.path):
                expiries.add_mqtt(files.certificate, files.ca)
        for seed, resource in enumerate(scenario.resources, scenario.seed):
            await declare(testbed, resource, seed, scenario.mqtt)
        for link in LINKS:
            await link.set_up(testbed, scenario)
        if listening.control and not clock.virtual:
            await listening.control(testbed)
        if not clock.virtual:
            await testbed.spawn(watch_expiries(expiries, clock))
        yield testbed
