"""Which values of power a resource cannot have had."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import compress, count, groupby

from groundwork.messages import Message
from market.capability import HOUSE_LOAD, Capability
from market.screening import causes

_JUMP = Decimal("0.25")
_MOST_IN_A_DIP = 2
_TINY_KW = Decimal("0.01")


def impossible_powers(
    kws: Sequence[Decimal],
    capability: Capability,
    no_values: Collection[Decimal] = (),
    *,
    brief: bool = True,
    registers: bool = False,
) -> dict[int, Message]:
    """The cause for each, by its place. `kws` are in order of time, and `brief` if they are minutes apart."""
    marked = causes.WIDE_PATTERNS.union(no_values)
    present = set(kws)
    found = {n: causes.NO_VALUE for n, kw in enumerate(kws) if kw in marked} if present & marked else {}
    bounds = capability.bounds([kw for n, kw in enumerate(kws) if n not in found] if found else kws)
    if max(map(abs, present), default=0) > bounds.brief:
        over = {
            n
            for n, kw in enumerate(kws)
            if abs(kw) > (bounds.brief if brief and 0 < n < len(kws) - 1 else bounds.other)
        }
        for n in over - found.keys():
            alone = len(kws) > 1 and not over & {n - 1, n + 1}
            most_kw = min(bounds.brief, 2 * capability.size_kw) if capability.expected_kw else bounds.brief
            found[n] = causes.cause_of_power(kws[n], most_kw, registers=registers, alone=alone)
    if present & causes.PATTERNS:
        found |= dict.fromkeys(_patterns(kws, found, capability), causes.NO_VALUE)
    one_way = capability.rated_kw is not None and not capability.two_way
    if one_way and min(present, default=0) < -HOUSE_LOAD * capability.size_kw:
        found |= dict.fromkeys(_dips(kws, found, capability.size_kw), causes.SPIKE)
    if registers and capability.expected_kw:
        found |= dict.fromkeys(_reordered(kws, found, capability.size_kw), causes.WORD_ORDER)
    return found


def _patterns(kws: Sequence[Decimal], found: Collection[int], capability: Capability) -> list[int]:
    """A plant passes through 65,535 kW on its way somewhere. It does not jump there and back."""
    others = [n for n in range(len(kws)) if n not in found] if found else range(len(kws))
    values = list(map(kws.__getitem__, others))
    patterns = causes.PATTERNS - causes.NINES if capability.two_way else causes.PATTERNS
    places: list[int] = []
    end = 0
    for first in compress(count(), map(patterns.__contains__, values)):
        if first >= end:
            kw = values[first]
            end = next((n for n in range(first, len(values)) if values[n] != kw), len(values))
            beside = [values[n] for n in (first - 1, end) if 0 <= n < len(values)]
            if all(abs(kw - other) > _JUMP * abs(kw) for other in beside or [capability.expected_kw]):
                places += others[first:end]
    return places


def _dips(kws: Sequence[Decimal], found: Collection[int], size_kw: Decimal) -> list[int]:
    """Sudden moments far below zero. A plant that ever stays there does charge, though nobody said so."""
    others = [n for n in range(len(kws)) if n not in found]
    is_below = [kws[n] < -HOUSE_LOAD * size_kw for n in others]
    runs = [list(run) for below, run in groupby(range(len(others)), key=is_below.__getitem__) if below]
    if 10 * len(runs) > len(kws):
        return []
    for run in runs:
        beside = [kws[others[n]] for n in (run[0] - 1, run[-1] + 1) if 0 <= n < len(others)]
        depth = max(kws[others[n]] for n in run)
        if len(run) > _MOST_IN_A_DIP or any(kw - depth < size_kw / 2 for kw in beside):
            return []
    return [others[n] for run in runs for n in run]


def _reordered(kws: Sequence[Decimal], found: Collection[int], size_kw: Decimal) -> Iterator[int]:
    """A float with its bytes out of order is as often next to nothing as it is huge."""
    tiny = [n for n, kw in enumerate(kws) if 0 < abs(kw) < _TINY_KW and len(kw.as_tuple().digits) > 4]
    if tiny and 2 * (len(tiny) + len(found)) > len(kws):
        sound = [
            n for n in tiny if any(size_kw / 100 < kw < 2 * size_kw for kw in causes.reordered_floats(kws[n]))
        ]
        if 10 * len(sound) >= 9 * len(tiny):
            yield from tiny
