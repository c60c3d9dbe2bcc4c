"""A slot's band in the balancing market: the sum of its EDC, LFC and 一次 parts. 取引規程, article 39."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from market.assessment.balancing import lfc
from market.assessment.balancing.edc import Window
from market.assessment.balancing.record import Record, Scale
from market.assessment.balancing.samples import SECOND, Values
from market.assessment.balancing.tally import Band, Flags
from market.assessment.products import AssessmentTerms
from market.balancing.awards import SlotAwards
from market.balancing.rules import Service


class Basis(NamedTuple):
    """The kW on which the three parts of a band are worked out."""

    edc_kw: float
    lfc_kw: float
    primary_kw: float
    widest_kw: float = np.inf

    def half_width(self, percent: Decimal) -> float:
        """At rest, of a band with every part. The whole 一次 award is allowed either way."""
        return min((self.edc_kw + self.lfc_kw) * float(percent) / 100 + self.primary_kw, self.widest_kw)


def bases(awards: SlotAwards, terms: AssessmentTerms, *, single: bool) -> Iterator[Basis]:
    """The ordinary one, and for a small award on a large single generator a second (pages 582 and 636)."""
    parts = awards.parts
    yield Basis(float(awards.edc_kw), float(parts.get("secondary-1", 0)), float(parts.get("primary", 0)))
    qualified = terms.qualified_kw
    if not (single and terms.rated_kw and is_small(awards, terms) and parts.keys() <= qualified.keys()):
        return
    share = awards.kw / terms.rated_kw
    if share < Decimal("0.0056"):
        yield _basis({name: qualified[name] for name in parts})._replace(widest_kw=float(awards.kw))
        return
    as_if = awards.kw + terms.rated_kw * Decimal("0.0502")
    if share > Decimal("0.0499"):
        as_if = terms.rated_kw * Decimal("0.1001")
    yield _basis({name: min(kw * as_if / awards.kw, qualified[name]) for name, kw in parts.items()})


def is_small(awards: SlotAwards, terms: AssessmentTerms) -> bool:
    fine = not terms.pretest and bool(awards.parts.keys() & {"primary", "secondary-1"})
    return fine and awards.kw <= (terms.rated_kw or 0) * Decimal("0.1001")


def _basis(parts: Mapping[Service, Decimal]) -> Basis:
    edc_kw = max(parts.get("secondary-2", 0), parts.get("tertiary-1", 0)) + parts.get("tertiary-2", 0)
    return Basis(float(edc_kw), float(parts.get("secondary-1", 0)), float(parts.get("primary", 0)))


def edc_part(scale: Scale, windows: Sequence[Window], grain: int) -> Band:
    """Every command whose window touches a minute, or for 三次② a slot, is in the band throughout it."""
    starts, ends = scale.edges[:-1], scale.edges[1:]
    command, low, high = np.zeros(len(starts)), np.full(len(starts), np.inf), np.full(len(starts), -np.inf)
    for window in windows:
        kw = scale.of(window.step)
        live = (window.opens // grain * grain < ends) & (starts < -(-window.closes // grain) * grain)
        low[live], high[live] = np.minimum(low, kw)[live], np.maximum(high, kw)[live]
        share = (np.minimum(ends, window.ends) - np.maximum(starts, window.begins)) / (ends - starts)
        command += np.where(share > 0, kw * share, 0)
    return Band(command, low, high, low < high)


def lfc_part(record: Record, scale: Scale, kw: float, terms: AssessmentTerms, opens_at: int | None) -> Band:
    opening = None
    if opens_at is not None:
        planned = record.plan.at(np.array([opens_at]))[0] if record.lfc_absolute else 0
        opening = None if np.isnan(planned) else (opens_at, float(planned))
    delay, uplink = (round(seconds * SECOND) for seconds in (terms.delay_seconds, terms.uplink_seconds))
    found = lfc.envelope(record.lfc, scale.edges, kw, delay, uplink, opening)
    command, low, high = (each - scale.plan if record.lfc_absolute else each for each in found)
    return Band(command, low, high, low < high)


def added(one: Band, other: Band) -> Band:
    return Band(
        one.command + other.command, one.low + other.low, one.high + other.high, one.wide | other.wide
    )


def widened(band: Band, half_kw: float) -> Band:
    return band._replace(low=band.low - half_kw, high=band.high + half_kw)


def wider(one: Band, other: Band) -> Band:
    return one._replace(low=np.minimum(one.low, other.low), high=np.maximum(one.high, other.high))


def one_sided(band: Band, commands: Band, award_kw: float, least_kw: float, most_kw: float) -> Band:
    """Under 余力活用, a command beyond the award asks only for the award's end of the range (page 501)."""
    above, below = beyond(commands.high, award_kw), beyond(-commands.low, 0)
    low: Values = np.where(below, -np.inf, np.where(above, np.minimum(band.low, least_kw), band.low))
    high: Values = np.where(above, np.inf, np.where(below, np.maximum(band.high, most_kw), band.high))
    return band._replace(low=low, high=high)


def beyond(kw: Values, limit_kw: float) -> Flags:
    """Power is counted in whole kW (取引規程, article 50), so less than half of one is not beyond."""
    return kw >= limit_kw + 0.5
