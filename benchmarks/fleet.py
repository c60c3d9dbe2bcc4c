"""Thousands of VENs on one `shirei serve`, each with its own certificate and connection."""

import asyncio
import time
from datetime import UTC, datetime
from itertools import count

import psutil

from benchmarks.measure import Bench, Row, WorkNotDone, expect
from benchmarks.processes import cores_apart, cpu_seconds
from benchmarks.ven import MINUTE, POINTS, Ven
from benchmarks.vtns import enrolled, gateway, ven_names
from gateway.sockets import allow_many_connections

_POLLS_TO_A_REPORT = 6
_MOST_MB = 500
_FLAT_PERCENT = 2


class _Fleet:
    def __init__(self, vens: list[Ven], poll_seconds: int, polls: int) -> None:
        self.reports = self.answers = self.requests = self.errors = 0
        self.last_answer = self.slowest_poll = 0.0
        self._vens, self._poll_seconds, self._polls = vens, poll_seconds, polls
        self._first_minute = datetime.now(UTC).replace(second=0, microsecond=0) - MINUTE

    async def run(self) -> None:
        began = time.monotonic()
        await asyncio.gather(*[self._live(ven, place, began) for place, ven in enumerate(self._vens)])

    async def _live(self, ven: Ven, place: int, began: float) -> None:
        """Polls are spread evenly over the period, and reports over six of them."""
        minutes = count()
        for number in range(self._polls):
            due = began + (number + place / len(self._vens)) * self._poll_seconds
            await asyncio.sleep(due - time.monotonic())
            try:
                self.requests += 1
                reply = await ven.poll()
                self.slowest_poll = max(self.slowest_poll, time.monotonic() - due)
                if b":oadrDistributeEvent " in reply:
                    self.requests += 1
                    await ven.answer(reply)
                    self.answers, self.last_answer = self.answers + 1, time.monotonic()
                if (number + place) % _POLLS_TO_A_REPORT == 0:
                    self.requests, minute = self.requests + 1, next(minutes)
                    await ven.send(ven.report(self._first_minute + minute * MINUTE, minute))
                    self.reports += 1
            except WorkNotDone:
                self.errors += 1


async def fleet(bench: Bench) -> list[Row]:
    size, poll_seconds, polls = bench.size(5000, 20), bench.size(10, 1), bench.size(60, 3)
    seconds = polls * poll_seconds
    allow_many_connections()
    certs = enrolled(bench.folder / "certs", names := ven_names(size))
    async with gateway(bench.folder, certs, f"poll_seconds = {poll_seconds}") as serve:
        await serve.register(names)
        process, vens = psutil.Process(serve.pid), _Fleet(serve.vens, poll_seconds, polls)
        megabytes: list[float] = []

        async def watch_memory() -> None:
            for _ in range(seconds):
                await asyncio.sleep(1)
                megabytes.append(process.memory_info().rss / 1e6)

        async def order() -> float:
            # Early, so that what the orders take is not mistaken for growth in the second half.
            await asyncio.sleep(seconds / 5)
            ordered = time.monotonic()
            await serve.order()
            return ordered

        with cores_apart([serve.pid]):
            cpu_began = cpu_seconds(serve.pid)
            *_, ordered = await asyncio.gather(vens.run(), watch_memory(), order())
            share = (cpu_seconds(serve.pid) - cpu_began) / seconds
        if not vens.errors:
            expect("Answers given and stored", (vens.answers, await serve.count("answers")), (size, size))
            expect("Readings stored", await serve.count("readings"), vens.reports * len(POINTS))

    halfway, last, answered = megabytes[seconds // 2], megabytes[-1], vens.last_answer - ordered
    growth = 100 * (last / halfway - 1)
    return [
        Row(
            f"{size:,} VENs for {seconds} s",
            f"{vens.requests:,} requests, {share:.0%} of a core, slowest poll {vens.slowest_poll:.2f} s",
            "",
            f"{vens.errors:,} errors",
            "no errors",
            not vens.errors,
        ),
        Row(
            "Their memory, at most",
            "",
            "",
            f"{max(megabytes):.0f} MB",
            f"under {_MOST_MB} MB",
            max(megabytes) < _MOST_MB,
        ),
        Row(
            "Its growth in the second half",
            f"{halfway:.1f} to {last:.1f} MB",
            "",
            f"{growth:+.1f}%",
            f"flat: within {_FLAT_PERCENT}%",
            growth <= _FLAT_PERCENT,
        ),
        Row(
            "An order to all of them",
            f"{vens.answers:,} answers",
            "",
            f"{answered:.1f} s",
            f"within {2 * poll_seconds} s",
            vens.answers == size and answered <= 2 * poll_seconds,
        ),
    ]
