"""The plant's output as the tester reads it, without the readings that no verdict may rest on."""

from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from groundwork.messages import Message, join, msg
from market.capability import OVERPOWER
from market.screening import causes
from market.screening.meters import figure

REFRESH_SECONDS = 6.0
"""A wrong value may stand until the plant's next refresh, which is due within 5 s."""


class Sample(NamedTuple):
    seconds: float
    output_kw: float
    setpoint_kw: float | None
    """The last that the plant took."""


def why_impossible(kw: Decimal, rated_kw: float | None, no_values: Collection[Decimal]) -> Message | None:
    if not kw.is_finite():
        return msg("The plant's output is not a number.")
    most_kw = None if rated_kw is None else OVERPOWER * Decimal(rated_kw)
    if kw in no_values or kw in causes.WIDE_PATTERNS:
        cause = causes.NO_VALUE
    elif most_kw is not None and abs(kw) > most_kw + 1:
        cause = causes.cause_of_power(kw, most_kw, registers=True, alone=False)
    else:
        return None
    return join(" ", [msg("The plant cannot have had an output of {kw} kW.", kw=figure(kw)), cause])


def take_out_spike(samples: list[Sample], far_kw: float) -> Message | None:
    """Remove the value before the last, if it stood briefly and far from the values on both sides."""
    if len(samples) < 3 or abs((kw := samples[-2].output_kw) - samples[-1].output_kw) <= far_kw:
        return None
    first = len(samples) - 2
    while first and samples[first - 1].output_kw == kw:
        first -= 1
    if not first or samples[-2].seconds - samples[first].seconds >= REFRESH_SECONDS:
        return None
    low, high = sorted((samples[first - 1].output_kw, samples[-1].output_kw))
    if low - far_kw <= kw <= high + far_kw:
        return None
    del samples[first:-1]
    return join(" ", [msg("An output of {kw:,.0f} kW is left out.", kw=kw), causes.SPIKE])
