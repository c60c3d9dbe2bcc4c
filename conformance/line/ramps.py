"""The average ramp of one move, from telemetry that may be late, coarse or noisy."""

import math
from itertools import groupby, pairwise
from statistics import fmean, median
from typing import NamedTuple

from conformance.line.moves import Leg
from conformance.line.samples import Sample

_MOST_AVERAGED = 15


class Ramp(NamedTuple):
    """In kW a minute, with the bounds that the telemetry allows."""

    least: float
    likely: float
    most: float


def average_ramp(leg: Leg, tolerance_kw: float) -> Ramp:
    """While the output was on its way, so without dead time."""
    origin = leg.samples[0]
    sign = math.copysign(1, leg.goal_kw - origin.output_kw)
    # A value counts from its first sighting, since a plant may refresh less often than it is read.
    fresh = [next(same) for _, same in groupby(leg.samples, key=lambda sample: sample.output_kw)]
    noise_kw = _noise_kw(fresh)
    margin_kw = tolerance_kw + 3 * noise_kw
    under_way: list[Sample] = []
    for sample in fresh:
        if sign * (leg.goal_kw - sample.output_kw) <= margin_kw:
            break
        if sign * (sample.output_kw - origin.output_kw) > margin_kw:
            under_way.append(sample)
        else:  # whatever seemed to be movement before was noise
            under_way.clear()
    if len(under_way) < 2:  # too fast to watch: the whole time from the setpoint gives the least that it was
        last = leg.samples[-1]
        rate = 60 * abs(last.output_kw - origin.output_kw) / max(1.0, last.seconds - origin.seconds)
        return Ramp(rate, rate, math.inf)
    # Each end is the mean of as many readings as the noise calls for.
    count = max(1, min(_MOST_AVERAGED, len(under_way) // 3, round(100 * noise_kw / tolerance_kw)))
    ends = list(zip(under_way[:count], under_way[-count:], strict=True))
    kw = sign * fmean(end.output_kw - start.output_kw for start, end in ends)
    seconds = fmean(end.seconds - start.seconds for start, end in ends)
    doubt_kw = 3 * noise_kw * math.sqrt(2 / count)
    # The last value may have been there for as long as one interval between reads before it was seen.
    late = next(b.seconds - a.seconds for a, b in pairwise(leg.samples) if b is under_way[-1])
    return Ramp(
        60 * (kw - doubt_kw) / seconds, 60 * kw / seconds, 60 * (kw + doubt_kw) / max(seconds - late, 1e-3)
    )


def _noise_kw(samples: list[Sample]) -> float:
    """The standard deviation, from how far each reading is off the line between its neighbours.

    The median leaves out the corners of the ramp. For normal noise it is 0.826 deviations.
    """
    off = [
        b.output_kw
        - a.output_kw
        - (c.output_kw - a.output_kw) * (b.seconds - a.seconds) / (c.seconds - a.seconds)
        for a, b, c in zip(samples, samples[1:], samples[2:], strict=False)
    ]
    return median(map(abs, off)) / 0.826 if len(off) >= 5 else 0.0
