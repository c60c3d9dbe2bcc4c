"""Runs an emulator by itself, and prints what it does."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from typing import Any

from gateway.clock import Clock, run_real
from groundwork.instants import zoned
from groundwork.messages import render
from shirei.lab.unattended import unattended
from shirei.output.verdicts.terminal import printable

Say = Callable[[str], None]


def run_for(seconds: float | None, main: Callable[[Clock, Say], Coroutine[Any, Any, None]]) -> None:
    """In real time, until Ctrl-C or for this long."""

    async def timed(clock: Clock) -> None:
        def say(line: str) -> None:
            # A line may quote a peer, which must not get to control the terminal.
            print(f"{zoned(clock.now()):%H:%M:%S} {printable(render(line))}", flush=True)

        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await main(clock, say)

    with unattended(), contextlib.suppress(KeyboardInterrupt):
        run_real(timed)
