"""How long the console's questions take on a large lab: python benchmarks/console.py

The journal is synthetic: 1,000 resources, each with an order and 1,000 minutes of telemetry (about 0.8 GB).
"""

import asyncio
import contextlib
import sqlite3
import statistics
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import aiohttp

from gateway.clock import RealClock
from gateway.facts import Message, Reading
from gateway.journal import Journal
from gateway.journal.fact import Row
from shirei.console.server import open_control
from shirei.lab.lab import Lab
from shirei.lab.resources import ResourceStatus

NAMES = [f"ven-{number}" for number in range(1000)]
MINUTES = 1000
QUESTIONS = (
    "/api/resources?limit=50",
    "/api/dispatches?last=100",
    "/api/resources/ven-5/series?minutes=1440",
    "/api/journal?routine=false&before=1500000",
    "/api/journal?resource=ven-5",
    "/api/journal?search=absent",
)


class Vens:
    def statuses(self) -> list[ResourceStatus]:
        return [ResourceStatus(name, "openadr", "up") for name in NAMES]

    def takes_orders_for(self, resource: str) -> bool:
        return True


def telemetry(now: datetime) -> Iterator[Row]:
    for minute in range(MINUTES):
        at = now - timedelta(minutes=MINUTES - minute)
        sent = {"at": at, "resource": "NAME", "link": "openadr"}
        report = Message(**sent, direction="in", name="oadrUpdateReport", body=b"<a>" * 130).to_row()
        reading = Reading(**sent, quantity="load", start=at, seconds=60, value=minute).to_row()
        for name in NAMES:
            for row in (report, reading):
                yield row._replace(resource=name, data=row.data.replace("NAME", name))


async def measure(path: Path) -> None:
    clock = RealClock()
    async with Journal(path, clock):
        pass
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.executemany("INSERT INTO facts VALUES (NULL, ?, ?, ?, ?, ?)", telemetry(clock.now()))
    async with Journal(path, clock) as journal:
        lab = Lab(journal, clock)
        lab.attach(Vens())
        await lab.desk.issue(NAMES, clock.now(), 60, Decimal(5), by="benchmark")
        async with open_control(lab) as control, aiohttp.ClientSession(control.url) as session:
            session.headers["Authorization"] = f"Bearer {control.token}"
            for question in QUESTIONS:
                seconds = []
                for _ in range(5):
                    began = time.perf_counter()
                    await (await session.get(question, raise_for_status=True)).read()
                    seconds.append(time.perf_counter() - began)
                print(f"{statistics.median(seconds) * 1000:6.0f} ms  {question}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(measure(Path(scratch) / "journal.sqlite"))
