"""Seeded rounds of fuzzing. SHIREI_FUZZ_SECONDS=60 makes each test go on for that long instead."""

import contextlib
import itertools
import os
import random
import signal
import time
import traceback

import pytest

_CPU_SECONDS = 8


class Endless(SystemExit):
    """Of a kind that neither asyncio nor the product catches."""


@contextlib.contextmanager
def _cpu_limit():
    def stop(*_):
        raise Endless(f"a round took {_CPU_SECONDS} s of CPU time")

    if not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_SECONDS, _CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


@pytest.fixture
def fuzz():
    """Calls `attempt(chance, note)` for each seed. It fails with one example of each distinct failure."""

    def run(attempt, rounds):
        seconds, found = float(os.environ.get("SHIREI_FUZZ_SECONDS", 0)), {}
        first, end = int(os.environ.get("SHIREI_FUZZ_SEED", 0)), time.monotonic() + seconds
        for seed in itertools.count(first):
            if time.monotonic() > end if seconds else seed == first + rounds:
                break
            notes = []
            try:
                with _cpu_limit():
                    attempt(random.Random(seed), notes.append)
            except (Exception, Endless) as error:
                frames = traceback.extract_tb(error.__traceback__)
                where = "".join(traceback.format_list(frames[-3:]))
                found.setdefault((type(error), where), f"seed {seed}: {notes!s:.600}\n{where}{error!r:.400}")
        print(f"{seed - first} rounds")
        if found:
            pytest.fail("\n\n".join(found.values()), pytrace=False)

    return run
