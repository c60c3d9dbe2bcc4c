"""Sampling a latency, and comparing two at their 99th percentiles."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from itertools import chain
from math import ceil
from statistics import median

from benchmarks.measure import Row

Rounds = Sequence[Sequence[float]]
"""Each round's samples, in milliseconds."""


def pauses(count: int, mean_seconds: float) -> list[float]:
    """A real link is idle until its signal comes. Uneven pauses meet its timers at every phase."""
    chance = random.Random(count)
    return [mean_seconds * chance.uniform(0.2, 1.8) for _ in range(count)]


async def milliseconds(waits: Sequence[float], exchange: Callable[[int], Awaitable[None]]) -> list[float]:
    times = []
    for number, seconds in enumerate(waits):
        await asyncio.sleep(seconds)
        began = time.perf_counter()
        await exchange(number)
        times.append((time.perf_counter() - began) * 1000)
    return times


def latency_row(work: str, ours: Rounds, beside: str, theirs: Rounds, target: float) -> Row:
    ratio = _p99(ours) / _p99(theirs)
    return Row(
        work,
        _summary(ours),
        f"{beside}: {_summary(theirs)}",
        f"{ratio:.2f}×",
        f"within {target:g}×",
        ratio <= target,
    )


def _summary(rounds: Rounds) -> str:
    return f"{_p99(rounds):.2f} ms (p50 {median(chain(*rounds)):.2f})"


def _p99(rounds: Rounds) -> float:
    samples = sorted(chain(*rounds))
    return samples[ceil(len(samples) * 0.99) - 1]
