"""The console during `shirei test`: the wire log and the verdicts so far, to watch and not to steer."""

import asyncio
import tempfile
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any

from conformance.runner import Main, Run
from conformance.suite import B
from gateway.facts import Link, WireMessage
from gateway.journal import JOURNAL_NAME, Journal
from groundwork.errors import InputError
from groundwork.messages import join, msg
from shirei.console.server import open_control
from shirei.lab.lab import Lab
from shirei.lab.resources import ResourceStatus

_COPY_SECONDS = 0.25
_SILENCE = timedelta(minutes=2)
_UNNAMED = "device"


def watched(main: Main[B], port: int) -> Main[B]:
    """`main`, with the console on `port` while it runs."""

    async def with_console(run: Run[B]) -> None:
        if run.clock.virtual:
            raise InputError(msg("--console-port: this test runs in virtual time, too fast to watch."))
        # The test's evidence is its own folder. This journal only feeds the page.
        with tempfile.TemporaryDirectory(prefix="shirei-") as scratch:
            async with Journal(Path(scratch) / JOURNAL_NAME, run.clock) as journal:
                lab, mirror = Lab(journal, run.clock), _Mirror(run, journal)
                lab.attach(mirror)
                async with open_control(lab, port=port, test=run) as control:
                    run.say(msg("Console: {url}", url=control.page_url))
                    copying = asyncio.create_task(mirror.copy())
                    try:
                        await main(run)
                    finally:
                        copying.cancel()

    return with_console


class _Mirror:
    """Copies a run's wire log to a journal, and shows the device as a link would."""

    def __init__(self, run: Run[Any], journal: Journal) -> None:
        self._run, self._journal = run, journal
        self._heard: dict[tuple[str, Link], WireMessage] = {}

    def statuses(self) -> Iterable[ResourceStatus]:
        now = self._run.clock.now()
        for (name, link), last in self._heard.items():
            yield ResourceStatus(name, link, "up" if now - last.at < _SILENCE else "degraded", last.at)

    def takes_orders_for(self, resource: str) -> bool:
        return False

    async def copy(self) -> None:
        copied = 0
        while True:
            entries = self._run.wire.entries[copied:]
            copied += len(entries)
            for entry in entries:
                summary = join(" · ", filter(None, [entry.case, entry.message.summary]))
                shown = {"resource": entry.message.resource or _UNNAMED, "summary": summary}
                message = entry.message.model_copy(update=shown)
                self._journal.append(message)
                if message.direction == "in":
                    self._heard[message.resource, message.link] = message
            await asyncio.sleep(_COPY_SECONDS)
