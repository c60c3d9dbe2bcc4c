"""Two clocks, one code path.

Code takes a `Clock` for the time of day, and uses asyncio's own sleeps and time-outs for lengths of time.
Under `run_virtual` both follow virtual time. Latency is always real: measure it with `time.perf_counter`.
"""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from gateway.sockets import Selector
from gateway.stopping import Stop, stopping_in_order
from gateway.virtual_loop import VirtualLoop

T = TypeVar("T")


class Clock(ABC):
    virtual: bool
    _longest_wait_seconds: float

    @abstractmethod
    def now(self) -> datetime:
        """The present instant, in UTC."""

    async def sleep_until(self, deadline: datetime) -> None:
        while (seconds := self._next_wait(deadline)) > 0:  # noqa: ASYNC110 - it follows the clock, not a flag
            await asyncio.sleep(seconds)

    async def wait(self, event: asyncio.Event, deadline: datetime | None) -> bool:
        """Wait for `event` or `deadline`, whichever comes first. True if the event is set.

        It also ends when the clock is set back, so that the caller can work its deadline out again.
        """
        if deadline is None:
            return await event.wait()
        began = self.now()
        while not event.is_set() and self.now() >= began and (seconds := self._next_wait(deadline)) > 0:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await event.wait()
        return event.is_set()

    async def nap(self, alarm: asyncio.Event, deadline: datetime | None) -> None:
        """A cheaper `wait`, for a loop that looks again at what is due: it sets `alarm`, maybe early."""
        if deadline is None:
            await alarm.wait()
        elif (seconds := self._next_wait(deadline)) > 0:
            timer = asyncio.get_running_loop().call_later(seconds, alarm.set)
            try:
                await alarm.wait()
            finally:
                timer.cancel()

    def _next_wait(self, deadline: datetime) -> float:
        return min((deadline - self.now()).total_seconds(), self._longest_wait_seconds)


class RealClock(Clock):
    virtual = False
    # The wall clock can be stepped, so a long wait looks at it again now and then.
    _longest_wait_seconds = 5.0

    def now(self) -> datetime:
        return datetime.now(UTC)


class VirtualClock(Clock):
    virtual = True
    _longest_wait_seconds = 86400.0

    def __init__(self, loop: VirtualLoop, start: datetime) -> None:
        self._loop = loop
        self._start = start.astimezone(UTC)
        self._last = 0, self._start

    def now(self) -> datetime:
        elapsed, last = self._loop.elapsed_microseconds, self._last
        if elapsed != last[0]:  # a hundred things happen at each instant
            self._last = last = elapsed, self._start + timedelta(0, 0, elapsed)
        return last[1]


def run_real(main: Callable[[Clock], Coroutine[Any, Any, T]], *, stoppable: bool = True) -> T:
    """Run `main` in real time, on uvloop where it is installed. A request to stop cancels it, and then
    raises KeyboardInterrupt."""
    stopping = stopping_in_order() if stoppable else contextlib.nullcontext(Stop())
    with stopping as stop, asyncio.Runner(loop_factory=_fastest_loop) as runner:
        return stop.run(runner, lambda: main(RealClock()))


def run_virtual(main: Callable[[Clock], Coroutine[Any, Any, T]], start: datetime) -> T:
    """The same in virtual time from `start`. Every party must live in this one event loop."""
    loop = VirtualLoop()
    with stopping_in_order() as stop, asyncio.Runner(loop_factory=lambda: loop) as runner:
        return stop.run(runner, lambda: main(VirtualClock(loop, start)))


def _fastest_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        # Windows' default loop has no add_reader, which the MQTT client needs.
        return asyncio.SelectorEventLoop(Selector())
    return uvloop.new_event_loop()
