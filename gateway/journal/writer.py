"""Writing the journal: commits are grouped, and made off the event loop."""

import asyncio
import contextlib
import logging
import os
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from gateway.clock import Clock
from gateway.journal import store
from gateway.journal.fact import Fact
from gateway.journal.outage import WritingResumed
from gateway.journal.reader import JournalReader
from gateway.journal.readings import Packer
from gateway.journal.rows import Rows, insert, rows_of
from groundwork.files import make_folder
from groundwork.messages import msg

log = logging.getLogger(__name__)

Listener = Callable[[int, Fact], None]
"""Told of each fact once it is durable, with its sequence number. It must not block."""

_Waiter = tuple[asyncio.Future[None], Sequence[Fact]]

_RETRY_SECONDS = 1.0
# A request that is on a socket takes this many turns of the loop to ask for its commit.
_TURNS_TO_A_COMMIT = 2
_MOST_GATHERINGS = 8
MOST_WAITING = 20_000
# Plants' telemetry keeps coming while the disk is full. Nobody was told that it is safe, and a gap shows.
_EXPENDABLE = ("reading", "message")


class JournalUnwritable(store.JournalError):
    """The disk refuses writes. Acknowledge nothing; the journal keeps trying."""


class Journal:
    """Use as `async with Journal(path, clock) as journal`. Leaving it writes whatever is still waiting."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.path = path
        self.failure: str | None = None
        """Why writes fail at present. While it is set, refuse new work rather than queue it."""
        self._clock = clock
        self._outage: WritingResumed | None = None
        self._dropped = 0
        # What nobody waits for is written this much later; in virtual time that saves a sync per instant.
        self._linger_seconds = 600.0 if clock.virtual else 0.1
        self._waiting: list[Fact] = []
        self._waiters: list[_Waiter] = []
        self._listeners: list[Listener] = []
        self._writing: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Self:
        make_folder(self.path.parent)
        with contextlib.ExitStack() as held:
            try:
                held.callback(store.lock(self.path).close)
                self._database = store.open_to_write(self.path)
            except (OSError, sqlite3.Error) as error:
                writable = os.access(self.path.parent, os.W_OK)
                cause = store.cause_of(error) if writable else msg("its folder is read-only")
                raise store.JournalError(
                    msg("{path}: cannot be opened for writing: {cause}.", path=self.path, cause=cause)
                ) from None
            held.callback(self._database.close)
            self._packer = Packer(self._database)
            self.reader = held.enter_context(JournalReader(self.path))
            self._last_seq = self.reader.last_seq()
            self._thread = held.enter_context(ThreadPoolExecutor(1, "journal"))
            self._held = held.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await self.commit()
        except JournalUnwritable:
            cause, lost = self._outage and self._outage.cause, len(self._waiting) + self._dropped
            raise JournalUnwritable(
                msg(
                    "{path}: the journal cannot be written: {cause}. Its last {lost:,} entries were "
                    "never acknowledged, and are lost.",
                    path=self.path,
                    cause=cause,
                    lost=lost,
                )
            ) from None
        finally:
            self._cancel_timer()
            self._held.close()

    def append(self, *facts: Fact) -> None:
        """Queue facts, in order, without waiting. They become durable soon, or at the next `commit`."""
        if self.failure and len(self._waiting) >= MOST_WAITING:
            self._dropped += sum(fact.kind in _EXPENDABLE for fact in facts)
            facts = tuple(fact for fact in facts if fact.kind not in _EXPENDABLE)
        self._waiting += facts
        if facts and self._timer is None and self._writing is None:
            self._write_later(self._linger_seconds)

    async def commit(self) -> None:
        """Return once all that was appended is durable. After `JournalUnwritable` it stays queued."""
        if self._waiting or self._writing is not None:
            await self.record()

    async def record(self, *facts: Fact) -> None:
        """Append and commit. After `JournalUnwritable` these facts are dropped, as if never offered."""
        durable = asyncio.get_running_loop().create_future()
        self._waiting += facts
        self._waiters.append((durable, facts))
        self._write_now()
        await durable

    def listen(self, listener: Listener) -> Callable[[], None]:
        """Add a listener; the result removes it."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def _write_later(self, seconds: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self._write_now)

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _write_now(self) -> None:
        if self._writing is None:
            self._cancel_timer()
            self._writing = asyncio.create_task(self._write_groups())

    async def _write_groups(self) -> None:
        try:
            await self._write_group()
            while self._waiters:
                await self._write_group()
        finally:
            self._writing = None
        if self._waiting or self.failure:
            self._write_later(_RETRY_SECONDS if self.failure else self._linger_seconds)

    async def _gather(self) -> None:
        """A sync costs more than many requests, so those that have arrived already may join this one."""
        for _ in range(_MOST_GATHERINGS):
            joined = len(self._waiters)
            for _ in range(_TURNS_TO_A_COMMIT):
                await asyncio.sleep(0)
            if len(self._waiters) == joined:
                return

    async def _write_group(self) -> None:
        await self._gather()
        facts, self._waiting = self._waiting, []
        waiters, self._waiters = self._waiters, []
        # This entry also tries the disk when nothing else waits, so that recovery is noticed.
        resumed = {"at": self._clock.now(), "dropped": self._dropped} if self._outage else None
        group = [*facts, self._outage.model_copy(update=resumed)] if self._outage else facts
        try:
            if group:
                rows = rows_of(group, self._last_seq, self._packer)
                await asyncio.get_running_loop().run_in_executor(self._thread, self._insert, rows)
                self._packer.unsaved.clear()
        except sqlite3.Error as error:
            self._fail(facts, waiters, error)
            return
        except ValueError as error:  # a fact that cannot be stored must not hold up all others for ever
            self._fail([fact for fact in facts if _is_storable(fact)], waiters, error)
            return
        if self._outage:
            log.warning(msg("{path}: the journal can be written again.", path=self.path))
            self.failure, self._outage, self._dropped = None, None, 0
        first, self._last_seq = self._last_seq + 1, self._last_seq + len(group)
        self._tell(group, first)
        for durable, _ in waiters:
            if not durable.done():
                durable.set_result(None)

    def _fail(self, facts: list[Fact], waiters: list[_Waiter], error: Exception) -> None:
        cause = store.cause_of(error)
        self.failure = msg(
            "{path}: the journal cannot be written: {cause}. Nothing is acknowledged until it can.",
            path=self.path,
            cause=cause,
        )
        withdrawn = {id(fact) for _, offered in waiters for fact in offered}
        self._waiting[:0] = [fact for fact in facts if id(fact) not in withdrawn]
        if self._outage is None:
            log.error(self.failure)
            now = self._clock.now()
            self._outage = WritingResumed(at=now, resource="", since=now, cause=cause)
        for durable, _ in waiters:
            if not durable.done():
                durable.set_exception(JournalUnwritable(self.failure))

    def _tell(self, facts: Sequence[Fact], first_seq: int) -> None:
        listeners = tuple(self._listeners)
        for seq, fact in enumerate(facts, first_seq):
            for listener in listeners:
                try:
                    listener(seq, fact)
                except Exception:  # one listener's fault must not keep a fact from being acknowledged
                    log.exception(msg("A listener failed on journal entry {seq}.", seq=seq))

    def _insert(self, rows: Rows) -> None:
        insert(self._database, rows)


def _is_storable(fact: Fact) -> bool:
    try:
        fact.to_row()
    except ValueError:
        return False
    return True
