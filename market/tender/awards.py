"""One TSO's provisional awards (落札者の仮決定): by rank, and the last by corrected score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from market.tender.bids import Bid
from market.tender.ranking import Score


@dataclass(frozen=True)
class Award:
    bid: Bid
    kw: int

    @property
    def deemed_kw(self) -> Fraction:
        return self.kw * self.bid.endurance


@dataclass(frozen=True)
class Candidate:
    """A bid that could fill the remainder alone, at the least size that it offers for that."""

    award: Award
    points: Fraction
    corrected_points: Fraction


@dataclass(frozen=True)
class Selection:
    by_rank: Sequence[Award]
    remainder_kw: Fraction
    """最終必要量: what the awards by rank leave of the volume."""
    candidates: Sequence[Candidate]
    """Best first."""

    @property
    def awards(self) -> list[Award]:
        return [*self.by_rank, *(candidate.award for candidate in self.candidates[:1])]

    @property
    def unmet_kw(self) -> Fraction:
        return Fraction() if self.candidates else self.remainder_kw


def select(ranking: Sequence[Score], volume_kw: Decimal) -> Selection:
    by_rank, remainder = [], Fraction(volume_kw)
    for score in ranking:
        if score.bid.deemed_kw >= remainder:
            break
        by_rank.append(Award(score.bid, int(score.bid.offered_kw)))
        remainder -= score.bid.deemed_kw
    candidates = []
    for score in ranking[len(by_rank) :]:
        if score.bid.deemed_kw >= remainder:
            award = Award(score.bid, _least_kw(score.bid, math.ceil(remainder / score.bid.endurance)))
            candidates.append(Candidate(award, score.points, score.points * remainder / award.deemed_kw))
    # The sort is stable, so a tie goes to the better rank.
    return Selection(by_rank, remainder, sorted(candidates, key=lambda each: -each.corrected_points))


def _least_kw(bid: Bid, needed_kw: int) -> int:
    sizes = [max(low, needed_kw) for low, high in bid.adjustable_kw if high >= needed_kw]
    return min([int(bid.offered_kw), *sizes])
