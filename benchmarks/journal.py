"""What a long journal costs: three plants polled each second, for one day and for ten."""

import asyncio
import contextlib
import json
import random
from collections.abc import AsyncIterator, Awaitable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import aiohttp
import psutil

from benchmarks.measure import Bench, Row, expect, until
from benchmarks.vtns import SHIREI
from certs.folder import CertFolder
from gateway.clock import RealClock
from gateway.facts import Reading
from gateway.journal import JOURNAL_NAME, Journal
from groundwork.instants import JST

_START = datetime(2025, 7, 1, tzinfo=JST)
_PLANTS = ("plant-1", "plant-2", "plant-3")
_MOST_GROWTH = 1.3


class _Cost(NamedTuple):
    megabytes: float
    """The process's peak."""
    seconds: float
    """Of its processor time."""

    def __str__(self) -> str:
        return f"{self.megabytes:.0f} MB, {self.seconds:.1f} s"


async def journal(bench: Bench) -> list[Row]:
    certs = CertFolder.create(bench.folder / "certs", quick=True)
    certs.issue(_PLANTS[0])
    hours, costs = bench.size(24, 1), []
    for length in (hours, 10 * hours):
        data = bench.folder / str(length)
        await _write(data, length)
        costs.append(
            {
                "`shirei meter`, three plants": await _command("meter", data, data, length),
                "`shirei report`, three plants": await _command("report", data, data / "meter", length),
                "One meter log from the running gateway": await _served(certs, data, length),
            }
        )
    rows = []
    for work, short in costs[0].items():
        growth = (long := costs[1][work]).megabytes / short.megabytes
        figures = (str(long), f"{short} for {hours} hours", f"{growth:.2f}× the memory")
        target = f"at most {_MOST_GROWTH}×"
        rows.append(Row(f"{work}, {10 * hours} hours", *figures, target, growth <= _MOST_GROWTH))
    return rows


async def _write(data: Path, hours: int) -> None:
    draw, kwh = random.Random(hours), dict.fromkeys(_PLANTS, 5e6)

    def polls(second: int) -> Iterator[Reading]:
        at = _START + timedelta(seconds=second)
        same = vars(_POLLED) | {"at": at, "start": at}
        for name in _PLANTS:
            if not second % 60:
                yield Reading.unchecked(
                    same | {"resource": name, "value": Decimal(int(kwh[name])), "unit": "kWh"}
                )
            kw = 60_000 + second // 60 % 1000 * 20 + draw.randrange(500)
            kwh[name] += kw / 3600
            yield Reading.unchecked(same | {"resource": name, "value": Decimal(kw)})

    async with Journal(data / JOURNAL_NAME, RealClock()) as opened:
        for hour in range(hours):
            await opened.record(*(each for n in range(3600) for each in polls(3600 * hour + n)))
        await opened.record(*polls(3600 * hours))


_POLLED = Reading(at=_START, resource="", link="line", quantity="output", start=_START, value=None)


async def _command(name: str, data: Path, logs: Path, hours: int) -> _Cost:
    async with _shirei(name, f"--data={data}", f"--out={data}") as process:
        cost = await _watched(process.pid, process.wait())
    expect(f"shirei {name}'s exit status", process.returncode, 0)
    _check((logs / f"{_PLANTS[0]}.csv").read_text(encoding="utf-8-sig"), hours)
    return cost


async def _served(certs: CertFolder, data: Path, hours: int) -> _Cost:
    async with _shirei("serve", f"--certs={certs.path}", f"--data={data}", "--port=0") as process:
        file = data / "control.json"
        control = await until("The gateway", lambda: json.loads(file.read_bytes()) if file.exists() else None)
        headers = {"Authorization": f"Bearer {control['token']}"}

        async def download() -> None:
            path = f"/api/resources/{_PLANTS[0]}/meter.csv"
            async with aiohttp.ClientSession(control["url"], headers=headers) as session:
                for _ in range(100):  # the API opens before the links do
                    if (answer := await session.get(path)).ok:
                        break
                    await asyncio.sleep(0.1)
                _check(await answer.text(), hours)

        return await _watched(process.pid, download())


def _check(log: str, hours: int) -> None:
    rows = [line.split(",") for line in log.splitlines()[1:]]
    expect("Slots metered whole", sum(bool(row[2]) and not row[-1] for row in rows), 2 * hours)


@contextlib.asynccontextmanager
async def _shirei(*arguments: str) -> AsyncIterator[asyncio.subprocess.Process]:
    nowhere = asyncio.subprocess.DEVNULL
    process = await asyncio.create_subprocess_exec(*SHIREI, *arguments, stdout=nowhere, stderr=nowhere)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def _watched(pid: int, work: Awaitable[object]) -> _Cost:
    process, done = psutil.Process(pid), asyncio.ensure_future(work)
    peak, began = 0, sum(process.cpu_times()[:2])
    used = began
    while not done.done():
        with contextlib.suppress(psutil.NoSuchProcess):
            peak, used = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        await asyncio.wait([done], timeout=0.01)
    await done
    return _Cost(peak / 1e6, used - began)
