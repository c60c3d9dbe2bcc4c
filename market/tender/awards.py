"""Each TSO's awards (落札者の仮決定), and which TSO gets a bid that wins in several tenders (競合案件)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from groundwork.config import load_toml
from groundwork.messages import Message, msg
from market.tables import Files, TableOptions
from market.tender.bids import Bid, read_bids
from market.tender.ranking import Score, rank, reasons_ineligible
from market.tender.terms import Tender, TenderTerms


@dataclass(frozen=True)
class Award:
    bid: Bid
    kw: int

    @property
    def deemed_kw(self) -> Fraction:
        return self.kw * self.bid.duration_share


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
            award = Award(score.bid, _least_kw(score.bid, math.ceil(remainder / score.bid.duration_share)))
            candidates.append(Candidate(award, score.points, score.points * remainder / award.deemed_kw))
    # The sort is stable, so a tie goes to the better rank.
    return Selection(by_rank, remainder, sorted(candidates, key=lambda each: -each.corrected_points))


def _least_kw(bid: Bid, needed_kw: int) -> int:
    sizes = [max(low, needed_kw) for low, high in bid.adjustable_kw if high >= needed_kw]
    return min([int(bid.offered_kw), *sizes])


class Need(NamedTuple):
    """How a TSO would fare without a contested bid. The greater need wins."""

    unmet_kw: Fraction
    marginal_capacity_price: Decimal | None


@dataclass(frozen=True)
class Contest:
    name: str
    winner: str
    losers: Sequence[str]
    needs: Mapping[str, Need]
    """Empty where the bid's own TSO (属地TSO) took it."""


@dataclass
class Result:
    tender: Tender
    ineligible: Sequence[tuple[Bid, Sequence[Message]]]
    ranking: Sequence[Score]
    lost: set[str] = field(default_factory=set)
    """The bids that went to another TSO."""

    def selection(self, without: str | None = None) -> Selection:
        standing = [
            each for each in self.ranking if each.bid.name not in self.lost and each.bid.name != without
        ]
        return select(standing, self.tender.volume_kw)


@dataclass(frozen=True)
class Outcome:
    fiscal_year: int
    results: Sequence[Result]
    contests: Sequence[Contest]
    notes: Sequence[str]

    @property
    def awards(self) -> list[Award]:
        return [award for result in self.results for award in result.selection().awards]


def hold_tenders(terms_path: Path, bids_path: Files, options: TableOptions | None = None) -> Outcome:
    terms = load_toml(terms_path, TenderTerms)
    bids, notes = read_bids(bids_path, [tender.tso for tender in terms.tenders], options)
    results = [_scored(tender, bids) for tender in terms.tenders]
    contests: list[Contest] = []
    while decided := _next_contests(results):
        contests += decided
        for result in results:
            result.lost.update(contest.name for contest in decided if result.tender.tso in contest.losers)
    return Outcome(terms.fiscal_year, results, contests, [*notes, *_dropped(results, contests)])


def _dropped(results: Sequence[Result], contests: Sequence[Contest]) -> list[Message]:
    """A TSO that loses another bid has a new remainder, and may then pass over a bid that it had won."""
    awarded = {award.bid.name for result in results for award in result.selection().awards}
    return [
        msg(
            "{name} went to one TSO in a contest, but has no award: that TSO lost another bid, and "
            "its last award changed. The rules do not say whether such a bid must be kept.",
            name=name,
        )
        for name in sorted({contest.name for contest in contests} - awarded)
    ]


def _scored(tender: Tender, bids: Sequence[Bid]) -> Result:
    checked = [(bid, list(reasons_ineligible(bid, tender))) for bid in bids if bid.tso == tender.tso]
    ineligible = sorted((each for each in checked if each[1]), key=lambda each: each[0].name)
    return Result(tender, ineligible, rank([bid for bid, found in checked if not found], tender))


def _next_contests(results: Sequence[Result]) -> list[Contest]:
    """Every contest that a bid's own TSO is in; failing those, the largest tender's best contested bid."""
    winners: dict[str, list[Result]] = {}
    areas = {}
    for result in sorted(results, key=lambda each: -each.tender.volume_kw):
        for award in result.selection().awards:
            winners.setdefault(award.bid.name, []).append(result)
            areas[award.bid.name] = award.bid.area
    contested = {name: rivals for name, rivals in winners.items() if rivals[1:]}
    at_home = [
        _contest(name, areas[name], rivals, {})
        for name, rivals in contested.items()
        if any(rival.tender.tso == areas[name] for rival in rivals)
    ]
    if at_home or not contested:
        return at_home
    name, rivals = next(iter(contested.items()))
    needs = {rival.tender.tso: _need(rival.selection(without=name)) for rival in rivals}
    neediest = max(needs, key=lambda tso: (needs[tso].unmet_kw, needs[tso].marginal_capacity_price or 0))
    return [_contest(name, neediest, rivals, needs)]


def _contest(name: str, winner: str, rivals: Sequence[Result], needs: Mapping[str, Need]) -> Contest:
    return Contest(name, winner, [rival.tender.tso for rival in rivals if rival.tender.tso != winner], needs)


def _need(selection: Selection) -> Need:
    return Need(selection.unmet_kw, None if selection.unmet_kw else selection.awards[-1].bid.capacity_price)
