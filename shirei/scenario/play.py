"""Plays a scenario from its start to its end, in virtual or real time."""

import asyncio
from datetime import datetime, timedelta

from gateway.clock import Clock, run_real, run_virtual
from gateway.facts import Reading
from gateway.journal import Fact, JournalUnwritable
from shirei.accounting.facts import ScenarioBegan, ScenarioEnded
from shirei.scenario import orders
from shirei.scenario.gateway import Staged, Venue, staged
from shirei.scenario.model import Scenario

# Links come up this long before a virtual run starts, so that its first slot is measured whole.
_LEAD_IN = timedelta(minutes=3)
_LAST_TELEMETRY_SLACK = timedelta(seconds=10)


class Audience:
    """Whoever follows a run. This one ignores it."""

    def ready(self, scenario: Scenario, opened: Staged) -> None:
        """The links are listening."""

    def heard(self, fact: Fact) -> None:
        """A fact is durable."""

    def reached(self, now: datetime) -> None:
        """Time has moved on."""


def play(scenario: Scenario, venue: Venue, audience: Audience, *, shift: timedelta | None = None) -> None:
    """In virtual time, unless the scenario was moved by a `shift` to run in real time."""

    async def main(clock: Clock) -> None:
        async with staged(scenario, venue, clock, shift=shift or timedelta(0)) as opened:
            await _perform(scenario, opened, audience)

    if shift is None:
        run_virtual(main, scenario.start - _LEAD_IN)
    else:
        run_real(main)


async def _perform(scenario: Scenario, opened: Staged, audience: Audience) -> None:
    stage, clock = opened.testbed, opened.testbed.clock
    reported: dict[str, datetime] = {}

    def hear(_: int, fact: Fact) -> None:
        if isinstance(fact, Reading):
            until = fact.start + timedelta(seconds=fact.seconds)
            reported[fact.resource] = max(until, reported.get(fact.resource, until))
        audience.heard(fact)

    async def show_progress() -> None:
        while True:
            if clock.virtual and stage.journal.failure:  # nobody could free the disk in time
                raise JournalUnwritable(stage.journal.failure)
            audience.reached(clock.now())
            await asyncio.sleep(300 if clock.virtual else 0.5)

    await stage.journal.record(
        ScenarioBegan(
            at=clock.now(),
            resource="",
            title=scenario.title,
            start=scenario.start,
            end=scenario.end,
            virtual=clock.virtual,
            seed=scenario.seed,
        )
    )
    audience.ready(scenario, opened)
    stage.journal.listen(hear)
    await stage.spawn(show_progress())
    # A real VEN remembers event ids, so a second run must not reuse the first one's.
    suffix = "" if clock.virtual else f"-{scenario.start:%y%m%d%H%M%S}"
    for order, name in zip(scenario.orders, scenario.order_names, strict=True):
        orders.script(stage, order, name + suffix, scenario.end)
    await stage.play_steps()
    await clock.sleep_until(scenario.end)

    patience = timedelta(seconds=scenario.profile.reports.report_back_seconds) + _LAST_TELEMETRY_SLACK
    await stage.journal.commit()
    while clock.now() < scenario.end + patience and any(until < scenario.end for until in reported.values()):
        await asyncio.sleep(0.25)
        await stage.journal.commit()
    await stage.journal.record(ScenarioEnded(at=clock.now(), resource=""))
