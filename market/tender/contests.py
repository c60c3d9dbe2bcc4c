"""Holds the tenders side by side, and gives each bid that wins in several (競合案件) to one TSO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from groundwork.config import load_toml
from market.notes import Notice
from market.settlement.lines import Words
from market.tables import TableOptions
from market.tender.awards import Award, Selection, select
from market.tender.bids import Bid, read_bids
from market.tender.ranking import Score, faults, rank
from market.tender.terms import Tender, TenderTerms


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
    refused: Sequence[tuple[Bid, Sequence[Words]]]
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


def hold_tenders(terms_path: Path, bids_path: Path, options: TableOptions | None = None) -> Outcome:
    terms = load_toml(terms_path, TenderTerms)
    bids, notes = read_bids(bids_path, [tender.tso for tender in terms.tenders], options)
    results = [_scored(tender, bids) for tender in terms.tenders]
    contests: list[Contest] = []
    while decided := _next_contests(results):
        contests += decided
        for result in results:
            result.lost.update(contest.name for contest in decided if result.tender.tso in contest.losers)
    return Outcome(terms.fiscal_year, results, contests, [*notes, *_dropped(results, contests)])


def _dropped(results: Sequence[Result], contests: Sequence[Contest]) -> list[Notice]:
    """A TSO that loses another bid has a new remainder, and may then pass over a bid that it had won."""
    awarded = {award.bid.name for result in results for award in result.selection().awards}
    return [
        Notice(
            f"{name} went to one TSO in a contest, but has no award: that TSO lost another bid, and its last "
            "award changed. The rules do not say whether such a bid must be kept.",
            f"{name} は競合案件として落札先が決まりましたが、他の案件を除いた再評価により不落札となりました。"
            "この場合に落札を維持するかどうかは、募集要綱に定めがありません。",
        )
        for name in sorted({contest.name for contest in contests} - awarded)
    ]


def _scored(tender: Tender, bids: Sequence[Bid]) -> Result:
    checked = [(bid, list(faults(bid, tender))) for bid in bids if bid.tso == tender.tso]
    refused = sorted((each for each in checked if each[1]), key=lambda each: each[0].name)
    return Result(tender, refused, rank([bid for bid, found in checked if not found], tender))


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
