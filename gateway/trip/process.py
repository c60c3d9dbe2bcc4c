"""A relay in a process of its own, where a busy gateway cannot hold a signal up.

A thread would not do: it gives up the interpreter's lock at every socket call, and must win it back. The two
processes exchange pickles over the child's standard input and output, which nobody else can reach.
"""

import asyncio
import contextlib
import itertools
import logging
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, Self

from gateway.clock import Clock, run_real
from gateway.journal import Fact
from gateway.modbus import Address
from gateway.stopping import OWN_GROUP, SIGNALS
from gateway.trip.facts import PlantOrdered
from gateway.trip.relay_server import RelayServer, RelaySetup
from groundwork.errors import ShireiError
from groundwork.messages import Message, message_of, msg

_OPENING = 0
_EXIT_SECONDS = 10.0
# The package's own folder comes first, so that no folder of the user's called "gateway" is found instead.
_CHILD = "import sys; sys.path.insert(0, sys.argv[1]); from gateway.trip.process import serve; serve()"


class _Pipes:
    """Threads do the waiting, since no event loop watches a pipe on every system."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.received: asyncio.Queue[Any] = asyncio.Queue()
        """Ends with None."""
        self._outgoing = outgoing
        self._writer = ThreadPoolExecutor(1, "relay")
        threading.Thread(target=self._read, args=(incoming, asyncio.get_running_loop()), daemon=True).start()

    def send(self, message: object) -> None:
        self._writer.submit(self._write, pickle.dumps(message))

    def close(self) -> None:
        self._writer.shutdown()
        with contextlib.suppress(OSError):
            self._outgoing.close()

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # the reader reports that the other process has gone
            self._outgoing.write(data)
            self._outgoing.flush()

    def _read(self, incoming: IO[bytes], loop: asyncio.AbstractEventLoop) -> None:
        with incoming, contextlib.suppress(RuntimeError):  # the loop has closed
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    loop.call_soon_threadsafe(self.received.put_nowait, pickle.load(incoming))
            loop.call_soon_threadsafe(self.received.put_nowait, None)


class RelayProcess:
    """Stands in for a `RelayServer`. The child ends when its input closes, as when the gateway is killed."""

    def __init__(self, setup: RelaySetup, record: Callable[[list[Fact]], None]) -> None:
        self.addresses: list[Address] = []
        self.ended = asyncio.Event()
        self._setup, self._record = setup, record
        self._numbers = itertools.count(_OPENING)
        self._answers: dict[int, asyncio.Future[Any]] = {}

    async def __aenter__(self) -> Self:
        command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2])]
        # In a group of its own, it does not get the terminal's signals, even while it starts.
        self.child = subprocess.Popen(  # noqa: ASYNC220
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=OWN_GROUP,
        )
        assert self.child.stdin is not None
        assert self.child.stdout is not None
        self._pipes = _Pipes(self.child.stdout, self.child.stdin)
        self._listening = asyncio.create_task(self._listen())
        async with contextlib.AsyncExitStack() as undo:
            undo.push_async_exit(self)
            self.addresses = await self._ask(self._setup)
            undo.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._pipes.close()
        try:
            await asyncio.to_thread(self.child.wait, _EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            self.child.kill()
            self.child.wait()
        await self._listening

    async def order(self, order: PlantOrdered) -> None:
        await self._ask(order)

    async def _ask(self, request: object) -> Any:
        if self.ended.is_set():
            raise ShireiError(msg("The relay's process has ended. Try again once it is back."))
        number = next(self._numbers)
        self._answers[number] = asyncio.get_running_loop().create_future()
        self._pipes.send((number, request))
        try:
            answer = await self._answers[number]
        finally:
            del self._answers[number]
        if isinstance(answer, ShireiError):
            raise answer
        return answer

    async def _listen(self) -> None:
        while (message := await self._pipes.received.get()) is not None:
            if isinstance(message, list):
                self._record(message)
            elif isinstance(message, logging.LogRecord):
                logging.getLogger(message.name).handle(message)
            elif (waiting := self._answers.get(message[0])) and not waiting.done():
                waiting.set_result(message[1])
        self.ended.set()
        for waiting in self._answers.values():
            if not waiting.done():
                waiting.set_result(ShireiError(msg("The relay's process ended before it answered.")))


def serve() -> None:
    """The child's side."""
    # A service manager signals both processes. The gateway closes the input once it has tidied up.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    run_real(_serve, stoppable=False)


class _Forwarding(logging.Handler):
    """The gateway prints what the child logs, since a terminal that is held up would hold a trip up."""

    def __init__(self, pipes: _Pipes) -> None:
        super().__init__(logging.WARNING)
        self._pipes = pipes

    def emit(self, record: logging.LogRecord) -> None:
        text = record.msg if isinstance(record.msg, Message) else self.format(record)
        with contextlib.suppress(RuntimeError):  # the pipes have closed
            self._pipes.send(logging.LogRecord(record.name, record.levelno, "", 0, text, None, None))


async def _serve(clock: Clock) -> None:
    # Its own reader, which the interpreter does not try to lock on its way out.
    incoming = open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: ASYNC230, SIM115
    with contextlib.closing(_Pipes(incoming, sys.stdout.buffer)) as pipes:
        logging.getLogger().addHandler(_Forwarding(pipes))
        if (opening := await pipes.received.get()) is None:
            return
        try:
            async with RelayServer(opening[1], clock, pipes.send) as relay, asyncio.TaskGroup() as orders:
                pipes.send((_OPENING, relay.addresses))
                while (request := await pipes.received.get()) is not None:
                    orders.create_task(_carry_out(relay, pipes, *request))
        except ShireiError as error:
            pipes.send((_OPENING, ShireiError(message_of(error))))


async def _carry_out(relay: RelayServer, pipes: _Pipes, number: int, order: PlantOrdered) -> None:
    try:
        await relay.order(order)
    except ShireiError as error:
        pipes.send((number, error))
    else:
        pipes.send((number, None))
