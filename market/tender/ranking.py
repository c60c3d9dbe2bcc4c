"""Which bids are eligible, their points, and their order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from groundwork.messages import Message, msg
from market.exact import grouped_text, round_half_up
from market.tender.bids import CALL_HOURS, CLOSES, LEAST_KW, OPENS, Bid
from market.tender.terms import Tender

_MOST_KW_ON_ONE_LINK = 1_000_000
_SLOWEST_MINUTES = 180
_FAST_MINUTES = 60
_LEAST_CALLS = 12
_EXPECTED_CALLS = Fraction("3.6")


def reasons_ineligible(bid: Bid, tender: Tender) -> Iterator[Message]:
    """Why the bid is not evaluated."""
    if bid.excluded:
        yield msg("Excluded: {excluded}", excluded=bid.excluded)
    if bid.offered_kw < LEAST_KW:
        yield msg("Under the least bid, 1,000 kW.")
    if bid.offered_kw % 1:
        yield msg("Not in whole kW.")
    if bid.installed_kw is not None and bid.offered_kw > bid.installed_kw:
        yield msg("More than its installed capacity.")
    if bid.link == "openadr" and bid.resource != "generator" and bid.offered_kw > _MOST_KW_ON_ONE_LINK:
        yield msg("Over 1,000 MW on one 簡易指令システム link.")
    if bid.response_minutes > _SLOWEST_MINUTES:
        yield msg("Takes over 3 hours to respond.")
    if bid.calls is not None and bid.calls < _LEAST_CALLS:
        yield msg("Allows fewer than 12 calls.")
    if not bid.duration_hours or bid.available_hours <= 0:
        yield msg("Offers no time between 09:00 and 20:00.")
    if tender.capacity_price_cap is not None and bid.capacity_price > tender.capacity_price_cap:
        cap = grouped_text(tender.capacity_price_cap)
        yield msg("Over the capacity price cap of {cap} yen/kW.", cap=cap)
    if bid.area != tender.tso:
        if bid.area not in tender.other_areas:
            yield msg("The tender takes no bids from {area}.", area=bid.area)
        elif bid.offered_kw > tender.other_areas[bid.area]:
            most = grouped_text(tender.other_areas[bid.area])
            yield msg("Over the {most} kW allowed from {area}.", most=most, area=bid.area)


@dataclass(frozen=True)
class Evaluation:
    bid: Bid
    capacity_price: Fraction
    energy_price: Fraction
    price: Fraction
    """Their sum, in yen per kW."""
    bonus_points: Fraction


@dataclass(frozen=True)
class Score:
    evaluation: Evaluation
    round: int
    """The round of scoring in which the bid got its rank."""
    reference_price: Fraction
    price_points: int

    @property
    def bid(self) -> Bid:
        return self.evaluation.bid

    @property
    def points(self) -> Fraction:
        return self.price_points + self.evaluation.bonus_points

    @property
    def merit(self) -> tuple[Fraction, int, Fraction]:
        """Least is best. The source breaks ties by price points alone; the unrounded price is ours."""
        return -self.points, -self.price_points, self.evaluation.price


def evaluate(bid: Bid, tender: Tender) -> Evaluation:
    capacity = (
        Fraction(bid.capacity_price) / bid.duration_share * Fraction(CLOSES - OPENS) / bid.available_hours
    )
    energy = Fraction(bid.price_cap) * _EXPECTED_CALLS * CALL_HOURS
    # From another area, resetting the interconnector makes even a fast resource slow.
    fast = bid.response_minutes < _FAST_MINUTES and bid.area == tender.tso
    return Evaluation(bid, capacity, energy, capacity + energy, Fraction(tender.bonus_points) * fast)


def rank(bids: Sequence[Bid], tender: Tender) -> list[Score]:
    """Best first. While any bid's bonus outweighs its price points, the best is set aside and the rest are
    scored again against their own cheapest."""
    waiting = [evaluate(bid, tender) for bid in bids]
    ranked: list[Score] = []
    while waiting:
        reference = min(each.price for each in waiting)
        scores = [
            Score(each, len(ranked) + 1, reference, _points(each, reference, tender)) for each in waiting
        ]
        scores.sort(key=lambda score: (score.merit, score.bid.name))
        if all(score.price_points >= score.evaluation.bonus_points for score in scores):
            return ranked + scores
        ranked.append(scores[0])
        waiting = [score.evaluation for score in scores[1:]]
    return ranked


def _points(evaluation: Evaluation, reference: Fraction, tender: Tender) -> int:
    share = reference / evaluation.price if evaluation.price else 1
    return round_half_up(share * Fraction(tender.price_points))
