"""Whether one meter's energy and its power tell the same story."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from market.metering import HOUR, SECOND, SLOT_LENGTH, Point, Stretches

# One may be taken at the terminals and the other at the sending end, so they may differ by the house load.
_SHARE_OF_VALUE = Decimal("0.2")
_SHARE_OF_SIZE = Decimal("0.1")
_LONGEST_SPACING = 310 * SECOND


class Disagreement(NamedTuple):
    slot: int
    """Its start, in microseconds."""
    energy_kw: Decimal
    power_kw: Decimal
    """Both are averages."""


def disagreements(energy: Point, power: Point, size_kw: Decimal) -> Iterator[Disagreement]:
    # Power that was read at instants may miss what happened between them.
    powers, tick, sampled = power.periods(), _largest_tick(energy.stretches()), not power.intervals()
    for index, count in energy.periods().items():
        flow = powers.get(index)
        if flow is None or 2 * min(count.time, flow.time) < SLOT_LENGTH:
            continue
        energy_kw, power_kw = count.energy / count.time, flow.energy / flow.time
        if (sampled and flow.longest > _LONGEST_SPACING) or abs(
            energy_kw - power_kw
        ) <= size_kw * _SHARE_OF_SIZE:
            continue
        nearby = sum(abs(powers[n].energy) for n in (index - 1, index, index + 1) if n in powers)
        margin = (
            _SHARE_OF_VALUE * max(abs(energy_kw), abs(power_kw))
            + size_kw * (_SHARE_OF_SIZE + Decimal(2 * SLOT_LENGTH - count.time - flow.time) / SLOT_LENGTH)
            + (flow.doubt + min(tick, nearby)) / flow.time
        )
        # Many registers count one direction only.
        if not power_kw - margin <= energy_kw <= power_kw - flow.drawn / flow.time + margin:
            yield Disagreement(index * SLOT_LENGTH, energy_kw, power_kw)


def slots_that_draw(power: Point) -> list[int]:
    return [index * SLOT_LENGTH for index, flow in power.periods().items() if flow.drawn * 1000 < -HOUR]


def _largest_tick(stretches: Stretches) -> Decimal:
    """A coarse register moves in steps between still readings, and a slot may miss one step."""
    kws = [Decimal(0), *stretches.start_kws, Decimal(0)]
    ticks = (
        abs(kws[n + 1]) * (stretches.ends[n] - start)
        for n, start in enumerate(stretches.starts)
        if not kws[n] and not kws[n + 2]
    )
    return max(ticks, default=Decimal(0))
