"""The gateway's feed: orders, answers and telemetry, published from the journal.

No link waits for it. It only reads what is durable, so after any outage it goes on from where it was.
"""

import asyncio
import contextlib
import json
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gateway.background import running
from gateway.clock import Clock
from gateway.facts import Reading
from gateway.journal import Entry, Fact, Journal, JournalReader, JournalUnwritable
from gateway.journal.fact import fields_of
from gateway.mqtt.connection import Connection, Publication, Publish
from gateway.mqtt.settings import MqttSettings, need_real_time
from gateway.orders import OrderAnswered, OrderCancelled, OrderChanged, OrderIssued
from groundwork.errors import ShireiError
from groundwork.files import write_whole
from groundwork.messages import message_of, msg

log = logging.getLogger(__name__)

_LEVEL_OF = {
    OrderIssued.kind: "orders",
    OrderChanged.kind: "orders",
    OrderCancelled.kind: "orders",
    OrderAnswered.kind: "answers",
    Reading.kind: "telemetry",
}
_SAVE_EVERY_SECONDS = 30.0
_ESCAPES = {ord(character): f"%{ord(character):02X}" for character in "%/+#\0"}
_PAGE = 100
# A broker acknowledges before it saves, so one that crashed may have lost what it took last.
_RESEND_SECONDS = 30.0
_FLUSH_SECONDS = 3.0


@contextlib.asynccontextmanager
async def journal_feed(
    settings: MqttSettings,
    journal: Journal,
    clock: Clock,
    certs: Path | None,
    say: Callable[[str], None],
) -> AsyncIterator[None]:
    """Publish while the block runs. Entering does not wait for the broker, and leaving waits only briefly.

    `certs` serves where the settings name no certificate. `say` hears when the broker goes and returns.
    """
    need_real_time(clock)
    connection = Connection(settings, settings.tls_context(None, certs), msg("the gateway"), say)
    with JournalReader(journal.path) as reader, ThreadPoolExecutor(1, "mqtt-feed") as thread:
        feed = _Feed(settings, reader, thread)
        stop_listening = journal.listen(feed.notice)
        try:
            async with running(connection.keep(feed.speak, will=feed.status(online=False))):
                try:
                    yield
                finally:
                    with contextlib.suppress(JournalUnwritable):
                        await journal.commit()
                    if connection.up:
                        await feed.finish()
        finally:
            stop_listening()
            thread.submit(feed.save)


class _Feed:
    def __init__(self, settings: MqttSettings, reader: JournalReader, thread: ThreadPoolExecutor) -> None:
        self._settings, self._reader, self._thread = settings, reader, thread
        self._checkpoint = Checkpoint(reader, f"{settings.address}/{settings.prefix}")
        self._recent = deque([(time.monotonic(), self._checkpoint.seq)])
        """When the broker acknowledged up to each entry. The oldest is held to be safe with it."""
        self._new_facts, self._finished = asyncio.Event(), asyncio.Event()
        self._finishing = False

    def notice(self, seq: int, fact: Fact) -> None:
        if fact.kind in _LEVEL_OF:
            self._new_facts.set()

    def status(self, *, online: bool) -> Publication:
        return Publication(
            self._settings.topic("gateway", "status"), json.dumps({"online": online}), retain=True
        )

    async def speak(self, publish: Publish) -> None:
        loop, sent = asyncio.get_running_loop(), self._recent[0][1]
        self._recent = deque([(time.monotonic(), sent)])
        await publish([self.status(online=True)])
        while True:
            self._new_facts.clear()
            finishing = self._finishing
            publications, sent = await loop.run_in_executor(self._thread, self._page_after, sent)
            await publish(publications)
            self._acknowledged(sent)
            if len(publications) == _PAGE:
                continue
            if finishing:
                break
            await self._new_facts.wait()
        await publish([self.status(online=False)])
        self._recent = deque([self._recent[-1]])
        self._finished.set()

    async def finish(self) -> None:
        self._finishing = True
        self._new_facts.set()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_FLUSH_SECONDS):
                await self._finished.wait()

    def save(self) -> None:
        self._checkpoint.save(self._recent[0][1])

    def _acknowledged(self, seq: int) -> None:
        now = time.monotonic()
        self._recent.append((now, seq))
        while self._recent[1][0] < now - _RESEND_SECONDS:
            self._recent.popleft()
        if self._checkpoint.is_stale(self._recent[0][1]):
            self._thread.submit(self._checkpoint.save, self._recent[0][1])

    def _page_after(self, seq: int) -> tuple[list[Publication], int]:
        """The next publications, and the entry up to which they cover the journal."""
        last = self._reader.last_seq()
        entries = list(self._reader.entries(kinds=list(_LEVEL_OF), after=seq, before=last + 1, limit=_PAGE))
        return [self._publication(entry) for entry in entries], entries[-1].seq if len(
            entries
        ) == _PAGE else last

    def _publication(self, entry: Entry) -> Publication:
        fact = fields_of(entry.data)
        fact.pop("key", None)  # it means something only to the caller that chose it
        topic = self._settings.topic("resources", entry.resource.translate(_ESCAPES), _LEVEL_OF[entry.kind])
        return Publication(
            topic, json.dumps({"seq": entry.seq, "kind": entry.kind, **fact}, ensure_ascii=False)
        )


class Checkpoint:
    """How far the feed has got, kept beside the journal so that a restarted gateway goes on from there."""

    def __init__(self, reader: JournalReader, broker: str) -> None:
        """A broker that was never fed starts at the journal's present end, not with its old orders."""
        self._path, self._broker = reader.path.with_suffix(".mqtt.json"), broker
        self.seq = reader.last_seq()
        try:
            kept = json.loads(self._path.read_bytes())
            if kept["broker"] == broker:
                self.seq = min(self.seq, int(kept["seq"]))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError, ArithmeticError):
            log.warning(
                msg("{path}: cannot be read, so the whole journal is published again.", path=self._path)
            )
            self.seq = 0
        self.save(self.seq)

    def is_stale(self, seq: int) -> bool:
        return seq != self.seq and time.monotonic() - self._saved_at > _SAVE_EVERY_SECONDS

    def save(self, seq: int) -> None:
        self.seq, self._saved_at = seq, time.monotonic()
        try:
            write_whole(self._path, json.dumps({"broker": self._broker, "seq": seq}))
        except ShireiError as error:  # an older checkpoint costs only duplicates
            log.warning(message_of(error))
