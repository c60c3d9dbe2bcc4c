"""Whether one meter's energy and its power tell the same story."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from market.metering import HOUR, SECOND, SLOT_LENGTH, Stretch, by_period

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


@dataclass
class _Sum:
    time: int = 0
    energy: Decimal = Decimal(0)
    drawn: Decimal = Decimal(0)
    """The negative part of the energy."""
    doubt: Decimal = Decimal(0)
    """By how much the straight lines between samples may be wrong."""
    sparse: bool = False


def disagreements(
    energy: Sequence[Stretch], power: Sequence[Stretch], size_kw: Decimal, *, sampled: bool
) -> Iterator[Disagreement]:
    """`sampled` is whether the power was read at instants, which may miss what happened between them."""
    counted, powers, tick = _sums(energy), _sums(power), _largest_tick(energy)
    for index, count in counted.items():
        flow = powers.get(index)
        if flow is None or 2 * min(count.time, flow.time) < SLOT_LENGTH or (sampled and flow.sparse):
            continue
        nearby = sum(abs(powers[n].energy) for n in (index - 1, index, index + 1) if n in powers)
        energy_kw, power_kw = count.energy / count.time, flow.energy / flow.time
        margin = (
            _SHARE_OF_VALUE * max(abs(energy_kw), abs(power_kw))
            + size_kw * (_SHARE_OF_SIZE + Decimal(2 * SLOT_LENGTH - count.time - flow.time) / SLOT_LENGTH)
            + (flow.doubt + min(tick, nearby)) / flow.time
        )
        # Many registers count one direction only.
        if not power_kw - margin <= energy_kw <= power_kw - flow.drawn / flow.time + margin:
            yield Disagreement(index * SLOT_LENGTH, energy_kw, power_kw)


def slots_that_draw(power: Sequence[Stretch]) -> list[int]:
    return [index * SLOT_LENGTH for index, flow in _sums(power).items() if flow.drawn * 1000 < -HOUR]


def _sums(stretches: Sequence[Stretch]) -> dict[int, _Sum]:
    sums: defaultdict[int, _Sum] = defaultdict(_Sum)
    for index, part, length in by_period(stretches, SLOT_LENGTH):
        total, time = sums[index], part.end - part.start
        energy = (part.start_kw + part.end_kw) * time / 2
        total.time += time
        total.energy += energy
        if energy < 0:
            total.drawn += energy
        if part.start_kw != part.end_kw:
            total.doubt += abs(part.end_kw - part.start_kw) * time / 2
        total.sparse |= length > _LONGEST_SPACING
    return dict(sums)


def _largest_tick(stretches: Sequence[Stretch]) -> Decimal:
    """A coarse register moves in steps between still readings, and a slot may miss one step."""
    kws = [Decimal(0), *(each.start_kw for each in stretches), Decimal(0)]
    ticks = (
        abs(each.start_kw) * (each.end - each.start)
        for n, each in enumerate(stretches)
        if not kws[n] and not kws[n + 2]
    )
    return max(ticks, default=Decimal(0))
