"""How long the console's questions take on a large lab, whose journal is synthetic (about 0.8 GB)."""

import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from statistics import median

import aiohttp

from benchmarks.measure import Bench, Row
from benchmarks.vtns import ven_names
from gateway.clock import RealClock
from gateway.facts import Reading, WireMessage
from gateway.journal import Fact, Journal
from shirei.console.server import open_control
from shirei.lab.lab import Lab
from shirei.lab.resources import ResourceStatus

_QUESTIONS = {
    "a page of resources": "/api/resources?limit=50",
    "a page of orders": "/api/dispatches?last=100",
    "a 24-hour chart": "/api/resources/ven-5/series?minutes=1440",
    "the log of one resource": "/api/journal?resource=ven-5",
    "the log, past 50,000 routine entries": "/api/journal?routine=false&before=1500000",
    "a search of 50,000 entries": "/api/journal?search=absent",
}


class _Vens:
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def statuses(self) -> list[ResourceStatus]:
        return [ResourceStatus(name, "openadr", "up") for name in self._names]

    def takes_orders_for(self, resource: str) -> bool:
        return True


async def console(bench: Bench) -> list[Row]:
    names, minutes = ven_names(bench.size(1000, 10)), bench.size(1000, 10)
    path, clock, rows = bench.folder / "journal.sqlite", RealClock(), []
    async with Journal(path, clock) as journal:
        for minute in range(minutes):
            await journal.record(*_telemetry(names, clock.now() - timedelta(minutes=minutes - minute)))
        lab = Lab(journal, clock)
        lab.attach(_Vens(names))
        await lab.orders.issue(names, clock.now(), 60, Decimal(5), by="benchmark")
        async with open_control(lab) as control, aiohttp.ClientSession(control.url) as session:
            session.headers["Authorization"] = f"Bearer {control.token}"
            for what, question in _QUESTIONS.items():
                seconds = []
                for _ in range(bench.size(5, 1)):
                    began = time.perf_counter()
                    await (await session.get(question, raise_for_status=True)).read()
                    seconds.append(time.perf_counter() - began)
                rows.append(Row(f"Console: {what}", "", "", f"{median(seconds) * 1000:.0f} ms"))
    return rows


def _telemetry(names: list[str], at: datetime) -> Iterator[Fact]:
    for name in names:
        sent = {"at": at, "resource": name, "link": "openadr"}
        yield WireMessage(**sent, direction="in", name="oadrUpdateReport", body=b"<a>" * 130)
        yield Reading(**sent, quantity="load", start=at, seconds=60, value=at.minute)
