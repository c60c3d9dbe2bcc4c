"""Steps of the wall clock. Plants' readings carry our clock's time, so a step puts energy in wrong slots."""

import asyncio
import time
from datetime import datetime, timedelta

from pydantic import AwareDatetime

from gateway.clock import Clock
from gateway.journal import Fact, Journal
from groundwork.instants import show
from groundwork.messages import Message, msg

_SMALLEST_STEP_SECONDS = 1.0


class ClockStepped(Fact):
    """The clock was set, or the machine slept, between `before` and `at`."""

    kind = "clock_stepped"
    before: AwareDatetime
    seconds: float
    """Forwards is positive."""

    def span(self) -> tuple[datetime, datetime]:
        """The time that was skipped or gone through twice."""
        step = timedelta(seconds=self.seconds)
        times = (self.before, self.before + step, self.at - step, self.at)
        return min(times), max(times)

    def describe(self) -> Message:
        return msg(
            "The gateway's clock stepped by {seconds:+,.0f} s, to {time}",
            seconds=self.seconds,
            time=show(self.at),
        )


async def watch_for_steps(journal: Journal, clock: Clock) -> None:
    # uvloop's own time stands still while a callback runs, which would look like a step.
    steady = asyncio.get_running_loop().time if clock.virtual else time.monotonic
    while True:
        before, began = clock.now(), steady()
        await asyncio.sleep(60 if clock.virtual else 1)
        now = clock.now()
        if abs(step := (now - before).total_seconds() - (steady() - began)) >= _SMALLEST_STEP_SECONDS:
            journal.append(ClockStepped(at=now, resource="", before=before, seconds=round(step, 3)))
