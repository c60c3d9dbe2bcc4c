"""Polls, event cycles and reports a second: `shirei serve` beside openleadr's VTN, on one core."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import count
from statistics import median

from benchmarks.measure import Bench, Ratio, Row, expect, in_turns
from benchmarks.processes import cores_apart, cpu_seconds
from benchmarks.ven import CONNECTIONS, MINUTE, POINTS, Ven, a_few_at_once
from benchmarks.vtns import UNTHROTTLED, Vtn, enrolled, gateway, openleadr, ven_names


@dataclass
class Tally:
    done: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    @contextlib.contextmanager
    def timing(self, vtn: Vtn, how_many: int) -> Iterator[None]:
        cpu_began, began = cpu_seconds(vtn.pid), time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began
        self.cpu_seconds += cpu_seconds(vtn.pid) - cpu_began
        self.done += how_many


async def polls(bench: Bench) -> list[Row]:
    each = bench.size(600, 5)

    async def keep_polling(ven: Ven, times: int) -> None:
        for _ in range(times):
            await ven.poll_for_nothing()

    async def one_round(vtn: Vtn, connections: int) -> Tally:
        times = each * CONNECTIONS // connections
        with (tally := Tally()).timing(vtn, times * connections):
            await a_few_at_once(partial(keep_polling, times=times), vtn.vens[:connections])
        return tally

    async with _both(bench, CONNECTIONS) as vtns:
        many, one = [await _race(bench, vtns, partial(one_round, connections=n)) for n in (CONNECTIONS, 1)]
    return [
        _row(f"Empty polls, {CONNECTIONS} connections", many, 3.5),
        _row("Empty polls, one connection", one, 2.7),
    ]


async def events(bench: Bench) -> list[Row]:
    async def cycle(ven: Ven) -> None:
        await ven.answer(await ven.poll())

    async def one_round(vtn: Vtn) -> Tally:
        # A distribution lists every standing order, so each is cancelled, which is a cycle too.
        tally = Tally()
        for make_news in (vtn.order, vtn.cancel):
            await make_news()
            with tally.timing(vtn, len(vtn.vens)):
                await a_few_at_once(cycle, vtn.vens)
        return tally

    async with _both(bench, bench.size(500, CONNECTIONS)) as vtns:
        tallies = await _race(bench, vtns, one_round)
        for vtn, rounds in zip(vtns, tallies, strict=True):
            expect("Answers taken in", await vtn.count("answers"), sum(tally.done for tally in rounds))
    return [_row("Event cycles", tallies, 2.5)]


async def reports(bench: Bench) -> list[Row]:
    each = bench.size(200, 3)
    first = datetime.now(UTC).replace(second=0, microsecond=0) - 3000 * MINUTE

    async def send_all(ven: Ven, requests: list[bytes]) -> None:
        for request in requests:
            await ven.send(request)

    async def one_round(vtn: Vtn) -> Tally:
        numbers = [next(sent[vtn]) for _ in range(each)]
        work = [send_all(ven, [ven.report(first + n * MINUTE, n) for n in numbers]) for ven in vtn.vens]
        with (tally := Tally()).timing(vtn, each * CONNECTIONS):
            await asyncio.gather(*work)
        return tally

    async with _both(bench, CONNECTIONS) as vtns:
        sent = {vtn: count() for vtn in vtns}
        tallies = await _race(bench, vtns, one_round)
        for vtn, rounds in zip(vtns, tallies, strict=True):
            wanted = len(POINTS) * sum(tally.done for tally in rounds)
            expect("Readings taken in", await vtn.count("readings"), wanted)
    return [_row("Reports of 10 values", tallies, 3.5)]


@contextlib.asynccontextmanager
async def _both(bench: Bench, vens: int) -> AsyncIterator[list[Vtn]]:
    certs = enrolled(bench.folder / "certs", names := ven_names(vens))
    async with gateway(bench.folder, certs, UNTHROTTLED) as ours, openleadr(certs) as theirs:
        for vtn in (ours, theirs):
            await vtn.register(names)
        with cores_apart([ours.pid, theirs.pid]):
            yield [ours, theirs]


async def _race(
    bench: Bench, vtns: list[Vtn], one_round: Callable[[Vtn], Awaitable[Tally]]
) -> list[list[Tally]]:
    return await in_turns(bench.size(7, 1), *[partial(one_round, vtn) for vtn in vtns])


def _row(work: str, tallies: list[list[Tally]], target: float) -> Row:
    ours, theirs = ([tally.done / tally.seconds for tally in side] for side in tallies)
    our_cpu, their_cpu = (1e6 * median(tally.cpu_seconds / tally.done for tally in side) for side in tallies)
    ratio = Ratio(ours, theirs)
    return Row(
        work,
        f"{median(ours):,.0f}/s, {our_cpu:,.0f} µs of CPU",
        f"openleadr: {median(theirs):,.0f}/s, {their_cpu:,.0f} µs",
        str(ratio),
        f"at least {target}×",
        ratio.value >= target,
    )
