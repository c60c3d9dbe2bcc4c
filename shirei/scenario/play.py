"""Plays a scenario from its start to its end, in virtual or real time."""

import asyncio
from datetime import datetime, timedelta

from gateway.clock import Clock, run_real, run_virtual
from gateway.facts import Reading
from gateway.journal import Fact, JournalUnwritable
from shirei.accounting.facts import ScenarioBegan, ScenarioEnded
from shirei.lab.testbed import Testbed
from shirei.scenario import orders
from shirei.scenario.gateway import GatewayOptions, Opening, open_gateway
from shirei.scenario.model import Scenario

# Links come up this long before a virtual run starts, so that its first slot is measured whole.
_LEAD_IN = timedelta(minutes=3)
_LAST_TELEMETRY_SLACK = timedelta(seconds=10)


class Observer:
    """Whoever follows a run. This one ignores it."""

    def ready(self, scenario: Scenario, testbed: Testbed) -> None:
        """The links are listening."""

    def recorded(self, fact: Fact) -> None:
        """A fact is durable."""

    def reached(self, now: datetime) -> None:
        """Time has moved on."""


def play(
    scenario: Scenario, options: GatewayOptions, observer: Observer, *, shift: timedelta | None = None
) -> None:
    """In virtual time, unless the scenario was moved by a `shift` to run in real time."""

    async def main(clock: Clock) -> None:
        opening, moved = Opening(), shift or timedelta(0)
        async with open_gateway(scenario, options, clock, shift=moved, opening=opening) as testbed:
            await _perform(scenario, testbed, observer, opening)

    if shift is None:
        run_virtual(main, scenario.start - _LEAD_IN)
    else:
        run_real(main)


async def _perform(scenario: Scenario, testbed: Testbed, observer: Observer, opening: Opening) -> None:
    clock = testbed.clock
    reported: dict[str, datetime] = {}

    def take(_: int, fact: Fact) -> None:
        if isinstance(fact, Reading):
            until = fact.start + timedelta(seconds=fact.seconds)
            reported[fact.resource] = max(until, reported.get(fact.resource, until))
        observer.recorded(fact)

    async def show_progress() -> None:
        while True:
            if clock.virtual and testbed.journal.failure:  # nobody could free the disk in time
                raise JournalUnwritable(testbed.journal.failure)
            observer.reached(clock.now())
            await asyncio.sleep(300 if clock.virtual else 0.5)

    await testbed.journal.record(
        ScenarioBegan(
            at=clock.now(),
            resource="",
            title=scenario.title,
            start=scenario.start,
            end=scenario.end,
            virtual=clock.virtual,
            seed=scenario.seed,
            real_devices=tuple(dict.fromkeys(each.name for each in scenario.participants() if each.real)),
        )
    )
    observer.ready(scenario, testbed)
    opening.hand_over(take)
    await testbed.spawn(show_progress())
    # A real VEN remembers event ids, so a second run must not reuse the first one's.
    suffix = "" if clock.virtual else f"-{scenario.start:%y%m%d%H%M%S}"
    for name, order in scenario.named_orders.items():
        orders.script(testbed, order, name + suffix, scenario.end)
    await testbed.play_steps()
    await clock.sleep_until(scenario.end)

    patience = scenario.report_delay() + _LAST_TELEMETRY_SLACK
    await testbed.journal.commit()
    while clock.now() < scenario.end + patience and any(until < scenario.end for until in reported.values()):
        await asyncio.sleep(0.25)
        await testbed.journal.commit()
    await testbed.journal.record(ScenarioEnded(at=clock.now(), resource=""))
