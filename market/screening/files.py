"""A user's file whose energy or power the resource cannot have had.

Nothing is set aside here, as it is in a journal: the file's owner can correct it, or insist.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from groundwork.errors import InputError
from groundwork.messages import Message, join, msg
from market.capability import Capability
from market.notes import Remark, placed
from market.screening import causes
from market.screening.meters import figure
from market.slots import SLOT_HOURS
from market.tables import Table

_METERS = ("actual", "load", "output")
_PLANS = ("plan", "load_plan", "baseline")
SCREENED = tuple(f"{name}_{unit}" for name in (*_METERS, *_PLANS, "delivery") for unit in ("kw", "kwh"))
LARGEST = 3
"""So many values make a level. Fewer may be a spike."""


class Extent(NamedTuple):
    """The values of one column that are furthest from zero, as kW, with the furthest first."""

    kws: Sequence[Decimal]
    place: str
    """Of the first."""

    @property
    def level_kw(self) -> Decimal:
        return abs(self.kws[-1])


@dataclass(frozen=True)
class FileCheck:
    capability_of: Callable[[str], Capability]
    """By the resource's name, which is empty in a file of one."""
    insist: bool = False

    def table(self, table: Table) -> list[Remark]:
        """Raises InputError; or, if the user insists, gives the same words as warnings."""
        groups: Mapping[str, Sequence[int]] = {"": range(len(table))}
        if "resource" in table.columns:
            groups = by_name = defaultdict[str, list[int]](list)
            for row, name in enumerate(table["resource"]):
                by_name[name].append(row)
        return [note for name, rows in groups.items() for note in self.extents(dict(_of(table, rows)), name)]

    def extents(self, columns: Mapping[str, Extent], resource: str = "") -> list[Remark]:
        problems = list(_problems(columns, self.capability_of(resource)))
        if problems and not self.insist:
            advice = msg("Correct the file or the contract. If both are right, add --insist.")
            raise InputError(join("\n", [*problems, advice]))
        return [Remark(join(" ", [each, msg("It is used as it stands.")]), warning=True) for each in problems]


def _of(table: Table, rows: Sequence[int]) -> Iterator[tuple[str, Extent]]:
    for name in filter(table.has, SCREENED):
        cells = table[name] if len(rows) == len(table) else [table[name][row] for row in rows]
        if largest := heapq.nlargest(LARGEST, filter(None, cells), key=abs):
            hours = SLOT_HOURS if name.endswith("_kwh") else 1
            # A column that is nearly all zeros has no level.
            largest += [Decimal(0)] * (len(largest) < LARGEST and Decimal(0) in cells)
            place = table.place(rows[cells.index(largest[0])], name)
            yield name, Extent([value / hours for value in largest], place)


def _problems(columns: Mapping[str, Extent], capability: Capability) -> Iterator[Message]:
    def level_of(name: str) -> Decimal:
        # The file of an N-1 trip has no size beside it, and its plan may end a slot or two after the trip.
        if name.rpartition("_")[0] in _PLANS and not (capability.offered_kw or capability.is_load):
            return min((abs(kw) for kw in columns[name].kws[:2] if kw), default=Decimal(0))
        return columns[name].level_kw

    def level_kw(kinds: Iterable[str]) -> Decimal:
        chosen = (name for name in columns if name.rpartition("_")[0] in kinds)
        return max(map(level_of, chosen), default=Decimal(0))

    for name, extent in columns.items():
        kind, kw = name.rpartition("_")[0], extent.kws[0]
        if kind == "delivery":
            known = capability.of_delivery()
            most_kw = known.most_in_a_file(extent.level_kw, level_kw(_PLANS) or known.offered_kw)
        elif kind in _PLANS:  # a plant that has tripped says nothing of the size of its plan
            most_kw = capability.most_in_a_file(max(level_of(name), level_kw(_METERS)))
        else:
            most_kw = capability.most_in_a_file(extent.level_kw, level_kw(_PLANS))
        if abs(kw) > most_kw or kw * (SLOT_HOURS if name.endswith("_kwh") else 1) in causes.WIDE_PATTERNS:
            yield placed(extent.place, _describe(name, extent, capability, most_kw))


def _describe(name: str, extent: Extent, capability: Capability, most_kw: Decimal) -> Message:
    kw = value = extent.kws[0]
    shown = msg("{value} {unit}", value=figure(round(kw, 3) if abs(kw) < 10**20 else kw), unit="kW")
    if name.endswith("_kwh"):
        value = kw * SLOT_HOURS
        shown = msg("{kwh} kWh in one slot", kwh=figure(value))
    if capability.rated_kw is None:
        problem = msg("{shown} is far beyond the rest of the file and the contract.", shown=shown)
    else:
        problem = msg(
            "a resource rated at {rated:,f} kW cannot have had {shown}.",
            rated=capability.rated_kw,
            shown=shown,
        )
    if value in causes.PATTERNS:
        cause = causes.NO_VALUE
    elif extent.level_kw <= most_kw:
        cause = causes.SPIKE
    else:
        cause = msg(
            "The column may be in another unit, such as Wh or kW for kWh, or hold a meter's register."
        )
    return join(" ", [problem, cause])
