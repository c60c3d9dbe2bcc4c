"""A row for two sets of latencies, compared at their 99th percentiles."""

from collections.abc import Sequence
from itertools import chain
from math import ceil
from statistics import median

from benchmarks.measure import Ratio, Row

Rounds = Sequence[Sequence[float]]
"""Each round's samples, in milliseconds."""


def latency_row(work: str, ours: Rounds, beside: str, theirs: Rounds, target: float) -> Row:
    ratio = Ratio([_p99(samples) for samples in ours], [_p99(samples) for samples in theirs])
    return Row(
        work,
        _summary(ours),
        f"{beside}: {_summary(theirs)}",
        str(ratio),
        f"within {target:g}×",
        ratio.value <= target,
    )


def _summary(rounds: Rounds) -> str:
    return f"{median(map(_p99, rounds)):.2f} ms (p50 {median(chain(*rounds)):.2f})"


def _p99(samples: Sequence[float]) -> float:
    return sorted(samples)[ceil(len(samples) * 0.99) - 1]
