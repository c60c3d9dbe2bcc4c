"""From a slot's values and their band to its verdict."""

import math
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwork.messages import msg
from market.assessment.balancing.record import Scale
from market.assessment.balancing.samples import MINUTE, Values, exact, instant, rounded
from market.assessment.result import Point, Points, SlotVerdict, Tally, Verdict

Flags = NDArray[np.bool_]

MISSING = msg("A missing value is outside the band.")
_ALL_WIDE = msg("The whole slot is in a response time, so its band is wide.")


class Band(NamedTuple):
    """For each value. An infinite edge is no limit, and NaN is a limit that cannot be worked out."""

    command: Values
    low: Values
    high: Values
    wide: Flags
    """In a response time."""


class _Points(Points):
    """Made only when they are shown: exact numbers for a month of values would take seconds."""

    def __init__(self, columns: list[NDArray[Any]], outside: Flags) -> None:
        self._columns, self._outside = columns, outside

    def all(self) -> list[Point]:
        return self._of(slice(None))

    def outside(self) -> list[Point]:
        return self._of(self._outside)

    def _of(self, rows: slice | Flags) -> list[Point]:
        return [
            Point(instant(at), exact(kw), exact(command), exact(low), exact(high), wide)
            for at, kw, command, low, high, wide in zip(
                *(each[rows].tolist() for each in self._columns), strict=True
            )
        ]


def count_inside(
    start: datetime,
    scale: Scale,
    band: Band,
    percent: Decimal | int,
    judged: Flags | None = None,
    *,
    brief: bool,
) -> SlotVerdict:
    """It passes with `percent` of the `judged` values in the band.

    A `brief` verdict keeps only the worst value of each minute, so that a month of seconds fits in memory.
    """
    margins = rounded(np.minimum(scale.kw - band.low, band.high - scale.kw))
    judged = np.ones(len(margins), bool) if judged is None else judged
    ranked = np.sort(margins[judged & ~np.isnan(margins)])[::-1]
    values = int(judged.sum())
    needed, inside, missing = (
        math.ceil(values * percent / 100),
        int((ranked >= 0).sum()),
        values - len(ranked),
    )
    margin = exact(ranked[needed - 1]) if 0 < needed <= len(ranked) else None
    verdict: Verdict = "pass" if inside >= needed else "fail"
    remark: str | None = MISSING if missing else _ALL_WIDE if band.wide.all() else None
    if verdict == "fail" and scale.excuse and inside + missing >= needed:
        verdict, margin, remark = "inconclusive", None, scale.excuse
    period = int(scale.edges[1] - scale.edges[0])
    rows = np.arange(len(margins))
    if brief and period < MINUTE:
        worst = np.where(judged, np.nan_to_num(margins, nan=-np.inf), np.inf).reshape(30, -1)
        rows = rows[:: worst.shape[1]] + worst.argmin(axis=1)
    columns = (scale.edges, scale.kw, band.command, band.low, band.high, band.wide)
    points = _Points([each[rows] for each in columns], (judged & ~(margins >= 0))[rows])
    means = exact(band.command.mean()), exact(scale.kw.mean())
    tally = Tally(values, needed, inside, missing, *means, timedelta(milliseconds=period))
    return SlotVerdict(start, verdict, points, margin, remark=remark, tally=tally)
