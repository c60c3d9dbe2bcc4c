"""What the plant is declared to be, what the tender asks of it, and how far the test may move it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from groundwork.errors import InputError
from groundwork.messages import listed, msg

TENDER = "電源Ⅱ募集要綱 第5章"
TENDER_TESTS = "電源Ⅱ募集要綱 第8章 5"
PRIME_TENDER = "電源Ⅰ'募集要綱 第5章"
ASSUMED = "Shirei"
"""Stands for the clause where no public source has one."""

Kind = Literal["gt", "gtcc", "other"]

STOP_HOURS: Mapping[str, tuple[float, float]] = {
    "very-hot": (0, 2),
    "hot": (2, 8),
    "cold": (8, 56),
    "very-cold": (56, float("inf")),
}
"""The tender's example of start modes: a stop of more than the first, and at most the second."""


@dataclass(frozen=True, slots=True)
class Accuracy:
    tolerance_percent: float = 0.5
    round_trip_ms: float = 1000.0

    def __post_init__(self) -> None:
        if not 0.01 <= self.tolerance_percent <= 1:
            raise InputError(msg("--tolerance-percent: it must be from 0.01 to 1."))
        _positive(self.round_trip_ms, "--round-trip-ms")


@dataclass(frozen=True, slots=True)
class Terms:
    kind: Kind
    rated_kw: float
    min_kw: float
    max_kw: float
    """No setpoint goes outside these two."""
    may_stop: bool = False
    start_minutes: Mapping[str, float] = field(default_factory=dict)
    """Declared, from on line to rated output, by mode."""
    accuracy: Accuracy = field(default_factory=Accuracy)
    output_step_kw: float = 0.0
    """Of the register that reports the output, which can show nothing finer."""

    @property
    def tolerance_kw(self) -> float:
        """Output this close to a setpoint has reached it."""
        return max(self.rated_kw * self.accuracy.tolerance_percent / 100, self.output_step_kw)

    @property
    def top_kw(self) -> float:
        return min(self.max_kw, self.rated_kw)

    @property
    def least_ramp_percent(self) -> float:
        return 2.0 if self.kind == "other" else 4.8

    @property
    def highest_minimum_percent(self) -> float:
        return 40.0 if self.kind == "other" else 50.0

    def percent(self, kw: float) -> float:
        return 100 * kw / self.rated_kw


def stated_terms(
    kind: str | None,
    rated_kw: float | None,
    min_kw: float | None,
    max_kw: float | None,
    start_minutes: Sequence[str],
    accuracy: Accuracy,
    *,
    may_stop: bool,
) -> Terms:
    """From the command's options. Nothing about a real plant has a default."""
    known: Kind | None = next((each for each in get_args(Kind) if each == kind), None)
    if known is None:
        raise InputError(msg("--kind: say whether the plant is a gt, a gtcc or other."))
    rated = _positive(rated_kw, "--rated-kw")
    low, high = _positive(min_kw, "--min-kw"), _positive(max_kw, "--max-kw")
    if low >= min(high, rated):
        raise InputError(msg("--min-kw must be under both --max-kw and --rated-kw."))
    declared = {}
    for text in start_minutes:
        mode, _, minutes = text.partition("=")
        if mode not in STOP_HOURS or not minutes.replace(".", "", 1).isdecimal():
            raise InputError(
                msg(
                    "--start-minutes: {text!r} is not like hot=45. The modes are {modes}.",
                    text=text,
                    modes=listed(STOP_HOURS),
                )
            )
        declared[mode] = _positive(float(minutes), "--start-minutes")
    return Terms(known, rated, low, high, may_stop, declared, accuracy)


def _positive(value: float | None, option: str) -> float:
    if value is None or not (math.isfinite(value) and 0 < value <= 1e8):
        raise InputError(msg("{option}: give a number above 0.", option=option))
    return value
