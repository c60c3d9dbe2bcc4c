"""What is known of a resource's size, and so which powers it cannot have had.

Every margin here is an assumption, and wide: a sound plant must never be doubted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, Self

OVERPOWER = Decimal("1.5")
"""Times the rating, either way: peak modes, cold air, pumping and charging all fit."""
HOUSE_LOAD = Decimal("0.25")
"""The share of its rating that a stopped plant may draw."""

_LARGEST_KW = Decimal(10_000_000)
"""More than any power station in Japan."""
_SMALLEST_SIZE_KW = Decimal(100)
"""A small load swings by many times its usual level, so none is taken to be smaller."""
_HELD_FOR = 3
_TIMES_THE_PLAN = 100
_TIMES_THE_CONTRACT = 500
_SMALLEST_CONTRACT_KW = Decimal(1000)
# Times the highest level that it held: for a brief sample, and for any other.
_SPIKE = (4, 10)
_SPIKE_OF_A_STRANGER = (20, 300)


class Bounds(NamedTuple):
    """The greatest size of a power, in kW."""

    brief: Decimal
    """For a sample of a few minutes at most, between others."""
    other: Decimal


@dataclass(frozen=True, slots=True)
class Capability:
    rated_kw: Decimal | None = None
    expected_kw: Decimal = Decimal(0)
    """The most that its plan, its history or its setpoints put on the whole meter. It is not a limit."""
    offered_kw: Decimal = Decimal(0)
    """The most that it sold or took orders for, which may be a small part of the meter."""
    two_way: bool = False
    """It is known to charge, to pump or to export."""
    is_load: bool = False
    stated_kw: Decimal = Decimal(0)
    """The largest award or upper limit in a user's files. It may be reached from rest, and only once."""

    @property
    def size_kw(self) -> Decimal:
        if self.rated_kw is not None:
            return max(self.rated_kw, self.expected_kw)
        return max(self.expected_kw, self.offered_kw, _SMALLEST_SIZE_KW)

    def of_delivery(self) -> Self:
        """A change against the plan goes either way, and may span the meter's whole range."""
        rated_kw = self.rated_kw and (2 if self.two_way else 1) * self.rated_kw
        return replace(self, rated_kw=rated_kw, two_way=True, is_load=False)

    def bounds(self, kws: Sequence[Decimal]) -> Bounds:
        """With no rating, the readings themselves must show what is usual."""
        size = self.size_kw
        most = self._ceiling_kw()
        if self.rated_kw is not None:
            return Bounds(most, most)
        sizes = [kw for kw in map(abs, kws) if kw <= most]
        # A generator's usual level says nothing, since it may stand idle nearly all the time.
        usual = sorted(sizes)[len(sizes) // 2] if self.is_load and sizes else Decimal(0)
        known = self.expected_kw or (usual if usual >= _SMALLEST_SIZE_KW else Decimal(0))
        if known:
            most = min(most, _TIMES_THE_PLAN * max(size, known))
            sizes = [kw for kw in sizes if kw <= most]
        if len(sizes) < _HELD_FOR:
            return Bounds(most, most)
        held = max(size, *map(min, *(sizes[n:] for n in range(_HELD_FOR))))
        brief, other = _SPIKE if known else _SPIKE_OF_A_STRANGER
        return Bounds(min(most, brief * held), min(most, other * held))

    def most_in_a_file(self, held_kw: Decimal, planned_kw: Decimal = Decimal(0)) -> Decimal:
        """`held_kw` is the level that a column holds, and `planned_kw` that of the plan beside it."""
        most = self._ceiling_kw()
        if self.rated_kw is not None:
            return most
        size = max(self.size_kw, planned_kw)
        if planned_kw:
            most = min(most, _TIMES_THE_PLAN * size)
        _, times = _SPIKE if planned_kw or (self.is_load and held_kw) else _SPIKE_OF_A_STRANGER
        return max(min(most, times * max(size, held_kw)), min(_SPIKE[0] * self.stated_kw, _LARGEST_KW))

    def _ceiling_kw(self) -> Decimal:
        most = OVERPOWER * self.size_kw + 1  # a register of whole kW rounds
        if self.rated_kw is not None:
            return most
        if self.is_load and self.offered_kw:
            return max(
                most, min(_LARGEST_KW, _TIMES_THE_CONTRACT * max(self.offered_kw, _SMALLEST_CONTRACT_KW))
            )
        return max(most, _LARGEST_KW)
