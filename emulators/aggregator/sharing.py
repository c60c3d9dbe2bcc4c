"""Sharing orders among sites, five minutes at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from emulators.aggregator.battery_site import BatterySite
from emulators.aggregator.site import Site
from emulators.device import Instruction
from emulators.settings import Derate

# An order with no end is paced as if it always had this much left.
_OPEN_ENDED_SECONDS = 1800.0


class Share(NamedTuple):
    start: float
    end: float
    wanted_kw: float
    """The load to shed in all."""
    site_kws: list[float]
    """In the order of the sites."""
    derated: bool


def share(
    instructions: Sequence[Instruction],
    sites: Sequence[Site | BatterySite],
    derates: Sequence[Derate],
    now: float,
    until: float,
) -> Iterator[Share]:
    # Each is of the kind that its own site takes.
    endurances: list[Any] = [site.endurance(now) for site in sites]
    since = now
    for instruction in sorted(instructions, key=lambda instruction: instruction.start):
        last = instruction.end.timestamp() if instruction.end else math.inf
        for start, end, ceiling_kw in _pieces(
            max(now, instruction.start.timestamp()), min(last, until), sites[0], derates
        ):
            if start > since:
                endurances = [endurance.after_resting(start - since) for endurance in endurances]
            wanted_kw = instruction.kw
            if instruction.signal == "setpoint":
                wanted_kw = math.fsum(site.planned_kw(start) for site in sites) - instruction.kw
            pairs = list(zip(sites, endurances, strict=True))
            if wanted_kw < 0:
                room = [site.most_added_kw(start, end, each) * site.responding for site, each in pairs]
                kws = [-kw for kw in _fill(min(-wanted_kw, ceiling_kw), room, room)]
            else:
                hours_left = (last - start if instruction.end else _OPEN_ENDED_SECONDS) / 3600
                most = [site.most_kw(start, end, endurance) * site.responding for site, endurance in pairs]
                lasting = [
                    min(kw, each.reserve_kwh / hours_left) for kw, each in zip(most, endurances, strict=True)
                ]
                kws = _fill(min(wanted_kw, ceiling_kw), lasting, most)
            endurances = [
                each.after_shedding(kw, end - start) for each, kw in zip(endurances, kws, strict=True)
            ]
            since = end
            yield Share(start, end, wanted_kw, kws, derated=abs(wanted_kw) > ceiling_kw)


def _fill(total_kw: float, lasting: Sequence[float], most: Sequence[float]) -> list[float]:
    """In proportion to what each can keep up until the end; only then from what they can give for a while."""
    lasting_kw = math.fsum(lasting)
    if total_kw <= lasting_kw:
        return [kw * total_kw / lasting_kw if kw else 0.0 for kw in lasting]
    spare_kw = math.fsum(most) - lasting_kw
    part = min(1.0, (total_kw - lasting_kw) / spare_kw) if spare_kw > 0 else 0.0
    return [kw + (top - kw) * part for kw, top in zip(lasting, most, strict=True)]


def _pieces(
    start: float, end: float, site: Site | BatterySite, derates: Sequence[Derate]
) -> Iterator[tuple[float, float, float]]:
    """Spans in which no load and no derate changes, each with the most that the derates allow."""
    spans = [(d.start.timestamp(), d.end.timestamp() if d.end else math.inf, d.available_kw) for d in derates]
    spans = [span for span in spans if span[0] < end and span[1] > start]
    for first, last in site.blocks(start, end):
        edges = {first, last, *(edge for span in spans for edge in span[:2] if first < edge < last)}
        for begin, until in pairwise(sorted(edges)):
            yield begin, until, min((kw for a, b, kw in spans if a <= begin < b), default=math.inf)
