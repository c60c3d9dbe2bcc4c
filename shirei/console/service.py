"""What the routes of one running API share."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from conformance.runner import Run
from gateway.facts import Breach, WireMessage
from gateway.journal import Fact
from gateway.journal.search import JournalSearch
from shirei.console.series import Charting
from shirei.lab.lab import Lab

T = TypeVar("T")


class Service:
    def __init__(self, lab: Lab, test: Run[Any] | None) -> None:
        self.lab, self.test = lab, test
        self.last_seq = lab.journal.reader.last_seq()
        self.messages: Counter[tuple[str, str]] = Counter()
        self.breaches: Counter[tuple[str, str]] = Counter()
        self.charting = Charting()
        self.closing = False
        self.changed = asyncio.Event()
        """Set by each new journal entry, and on closing. Clear it, then wait."""
        # Two, so that a long download leaves one for the page, and reading cannot crowd out the links.
        self._threads = ThreadPoolExecutor(2, "console")

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        stop_listening = self.lab.journal.listen(self._count)
        try:
            yield
        finally:
            stop_listening()
            await asyncio.to_thread(self._threads.shutdown, cancel_futures=True)

    def end_streams(self) -> None:
        self.closing = True
        self.changed.set()

    async def read(self, question: Callable[[JournalSearch], T]) -> T:
        """Ask the journal, off the loop that the links run on."""

        def ask() -> T:
            with JournalSearch(self.lab.journal.path) as reader:
                return question(reader)

        return await asyncio.get_running_loop().run_in_executor(self._threads, ask)

    def _count(self, seq: int, fact: Fact) -> None:
        self.last_seq = seq
        self.changed.set()
        if type(fact) is WireMessage:
            self.messages[fact.link, fact.direction] += 1
        elif type(fact) is Breach:
            self.breaches[fact.link, fact.level] += 1
