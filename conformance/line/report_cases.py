"""A case for a protocol whose plants send reports."""

import asyncio
from contextlib import closing, suppress
from itertools import pairwise

from conformance.line.bench import Bench
from conformance.line.terms import ASSUMED
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from gateway.points import Reporting, RequestFailed
from groundwork.messages import msg

cases = Cases[Bench]()

_PERIOD_SECONDS = 1.0
_BEFORE_SECONDS, _BREAK_SECONDS = 1.5, 4.0


@cases.case("report.resume", msg("Keeps its reports through a break, and sends each once"))
async def resume(trial: Trial, bench: Bench) -> None:
    if not bench.map.buffers_reports():
        raise NotApplicable(msg("Its map names no buffered report block."))
    await bench.read()
    bench.close()  # a device may serve one client at a time
    clock = bench.run.clock
    with closing(bench.new_client()) as client:
        assert isinstance(client, Reporting)
        client.subscribe(["output_kw"], _PERIOD_SECONDS)

        async def read() -> None:
            try:
                await client.read(["output_kw"])
            except RequestFailed as error:
                raise Inconclusive(msg("A read failed: {error}.", error=error)) from None
            if client.unreported:
                raise Inconclusive(msg("No report block could be used: {cause}.", cause=client.unreported))

        await read()
        began = clock.now()
        await asyncio.sleep(_BEFORE_SECONDS)
        client.close()
        await asyncio.sleep(_BREAK_SECONDS)
        ended = clock.now()
        await read()
        times = sorted(at for at, _ in client.take_reports(lambda at: began < at < ended))
        with suppress(RequestFailed):
            await client.unsubscribe()
    intervals = [(later - earlier).total_seconds() for earlier, later in pairwise([began, *times, ended])]
    trial.measure(msg("Reports"), len(times))
    # Half way to the length of the break, so that a plant whose period is not exact does not fail.
    trial.measure(
        msg("Longest time with no report"),
        round(max(intervals), 2),
        "s",
        at_most=(_PERIOD_SECONDS + _BREAK_SECONDS) / 2,
        rule=ASSUMED,
    )
    trial.check(
        len(set(times)) == len(times),
        msg("It sent a report twice."),
        rule=ASSUMED,
        fix=msg("Resume after the EntryID that the client writes."),
    )
