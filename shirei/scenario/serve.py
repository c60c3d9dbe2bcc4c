"""The live gateway: a scenario's resources, or none, with no script and no end."""

import asyncio
import contextlib
import sys

from gateway.clock import Clock, run_real
from shirei.scenario.gateway import Venue, staged
from shirei.scenario.model import Scenario
from shirei.scenario.play import Audience


def serve(scenario: Scenario, venue: Venue, audience: Audience) -> None:
    """Runs until Ctrl-C or SIGTERM."""

    async def main(clock: Clock) -> None:
        async with staged(scenario, venue, clock, endless=True) as opened:
            opened.testbed.journal.listen(lambda _, fact: audience.heard(fact))
            audience.ready(scenario, opened)
            await asyncio.Event().wait()

    allow_many_connections()
    with contextlib.suppress(KeyboardInterrupt):
        run_real(main)


def allow_many_connections() -> None:
    """Each VEN holds a file descriptor, and the usual soft limit is 1,024 or less."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (65_536, 10_240):  # macOS refuses more than the second
            with contextlib.suppress(ValueError, OSError):
                most = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
                return
