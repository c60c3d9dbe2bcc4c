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
        if self.rated_kw is not None:
            most = OVERPOWER * size + 1  # a register of whole kW rounds
            return Bounds(most, most)
        most = max(_LARGEST_KW, OVERPOWER * size)
        sizes = [kw for kw in map(abs, kws) if kw <= most]
        # A generator's usual level says nothing, since it may stand idle nearly all the time.
        usual = sorted(sizes)[len(sizes) // 2] if self.is_load and sizes else Decimal(0)
        known = self.expected_kw or (usual if usual >= _SMALLEST_SIZE_KW else Decimal(0))
        if known:
            most = min(most, 100 * max(size, known))
            sizes = [kw for kw in sizes if kw <= most]
        if len(sizes) < _HELD_FOR:
            return Bounds(most, most)
        held = max(size, *map(min, zip(*(sizes[n:] for n in range(_HELD_FOR)), strict=False)))
        brief, other = (4, 10) if known else (20, 300)
        return Bounds(min(most, brief * held), min(most, other * held))
