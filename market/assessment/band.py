"""The rule of 三次②, 三次① and 二次②: enough of a slot's values lie in a band around the command."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from groundwork.messages import msg
from market.assessment.commands import Command, during
from market.assessment.evidence import Frame, share_of
from market.assessment.products import AssessmentTerms, BandProduct
from market.assessment.result import Point, SlotVerdict, Verdict

_MISSING = msg("A missing value is outside the band.")
_ALL_WIDE = msg("The whole slot is in a response time, so its band is wide.")


def half_width_kw(terms: AssessmentTerms, product: BandProduct) -> Fraction:
    return Fraction(terms.capacity_kw) * Fraction(product.band_percent) / 100


def judge_band(
    terms: AssessmentTerms,
    product: BandProduct,
    frame: Frame,
    starts: Sequence[datetime],
    commands: Sequence[Command],
    allowed: Sequence[Command],
) -> SlotVerdict:
    length, needed, half = terms.value_length, terms.sampling.needed, half_width_kw(terms, product)
    periods = zip(starts, during(commands, starts, length), during(allowed, starts, length), strict=True)
    points = [_point(frame, start, standing, live, length, half) for start, standing, live in periods]
    margins = sorted((kw for point in points if (kw := point.margin_kw) is not None), reverse=True)
    margin = margins[needed - 1] if len(margins) >= needed else None
    unknown = len(points) - len(margins)
    verdict: Verdict = "pass" if margin is not None and margin >= 0 else "fail"
    all_wide = all(point.in_response_time for point in points)
    remark: str | None = _MISSING if unknown else _ALL_WIDE if all_wide else None
    if verdict == "fail" and frame.excuse and sum(kw >= 0 for kw in margins) + unknown >= needed:
        verdict, margin, remark = "inconclusive", None, frame.excuse
    return SlotVerdict(starts[0], verdict, points, margin, remark=remark)


def _point(
    frame: Frame,
    start: datetime,
    standing: Sequence[Command],
    live: Sequence[Command],
    length: timedelta,
    half_kw: Fraction,
) -> Point:
    """A value is an average, so its band is the band's average over the same time."""
    kw = frame.measured_kw(start)
    commands, allowed = frame.commanded(standing, start), frame.commanded(live, start)
    if commands is None or allowed is None:
        return Point(start, kw, None, None, None)
    low = high = Fraction()
    for since, until in pairwise(sorted({edge for each in allowed for edge in (each.start, each.end)})):
        kws = [each.kw for each in allowed if each.start <= since < each.end]
        share = share_of(since, until, length)
        low, high = low + min(kws) * share, high + max(kws) * share
    command_kw = sum((each.kw * share_of(each.start, each.end, length) for each in commands), Fraction())
    return Point(start, kw, command_kw, low - half_kw, high + half_kw, in_response_time=low < high)
