"""The other processes of a benchmark, and the cores that they run on."""

import asyncio
import contextlib
import multiprocessing
import os
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from multiprocessing.connection import Connection
from typing import Any

import psutil

from benchmarks.measure import WorkNotDone
from gateway.clock import Clock, run_real

_LONGEST_CALL_SECONDS = 300
Service = Callable[..., AbstractAsyncContextManager[object]]
"""Takes a clock, then its own arguments."""


class Child:
    """An object that lives in another process, on the event loop that Shirei itself uses."""

    def __init__(self, pid: int, pipe: Connection) -> None:
        self.pid, self._pipe = pid, pipe

    async def call(self, method: str, *arguments: object) -> Any:
        self._pipe.send((method, arguments))
        if not await asyncio.to_thread(self._pipe.poll, _LONGEST_CALL_SECONDS):
            raise WorkNotDone(f"Process {self.pid} did not answer {method}.")
        try:
            return self._pipe.recv()
        except EOFError:
            raise WorkNotDone(f"Process {self.pid} ended during {method}.") from None


@contextlib.asynccontextmanager
async def child(service: Service, *arguments: object) -> AsyncIterator[Child]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, service, arguments))
    process.start()
    theirs.close()
    assert process.pid is not None
    try:
        yield Child(process.pid, ours)
    finally:
        ours.close()
        await asyncio.to_thread(process.join, 10)
        process.kill()


def _serve(pipe: Connection, service: Service, arguments: tuple[object, ...]) -> None:
    async def main(clock: Clock) -> None:
        async with service(clock, *arguments) as served:
            with contextlib.suppress(EOFError):
                while True:
                    method, given = await asyncio.to_thread(pipe.recv)
                    pipe.send(await getattr(served, method)(*given))

    with contextlib.suppress(KeyboardInterrupt):
        run_real(main)


@contextlib.contextmanager
def cores_apart(servers: Sequence[int], peers: Sequence[int] = ()) -> Iterator[None]:
    """Hold the servers to one core, and this process and its peers to the others. Linux only."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux" and len(cores := os.sched_getaffinity(0)) > 1:
            stack.callback(os.sched_setaffinity, 0, cores)
            os.sched_setaffinity(0, others := cores - {max(cores)})
            for pid in (*servers, *peers):
                for thread in psutil.Process(pid).threads():
                    with contextlib.suppress(ProcessLookupError):
                        os.sched_setaffinity(thread.id, others if pid in peers else cores - others)
        yield


def cpu_seconds(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system
