"""A tender's outcome, step by step, as JSON and as a document."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from groundwork.messages import Message, listed, msg, msg_in
from market.exact import grouped_text
from market.prices import AREAS
from market.tender import Outcome
from market.tender.awards import Contest, Result
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table

_KEYS = {japanese: key for key, japanese in AREAS.items()}
_AREA_NAMES = {
    "hokkaido": msg_in("area", "Hokkaido"),
    "tohoku": msg_in("area", "Tohoku"),
    "tokyo": msg_in("area", "Tokyo"),
    "chubu": msg_in("area", "Chubu"),
    "hokuriku": msg_in("area", "Hokuriku"),
    "kansai": msg_in("area", "Kansai"),
    "chugoku": msg_in("area", "Chugoku"),
    "shikoku": msg_in("area", "Shikoku"),
    "kyushu": msg_in("area", "Kyushu"),
    "okinawa": msg_in("area", "Okinawa"),
    "system": msg_in("area", "System"),
}
_BID = Column(msg_in("tender", "Bid"))
_TSO = Column(msg("TSO"))
_POINTS = Column(msg_in("tender", "Points"))
_DEEMED = Column(msg("Counts as (kW)"))
_AWARD_COLUMNS = (
    _TSO,
    _BID,
    Column(msg("Awarded (kW)")),
    _DEEMED,
    Column(msg("Capacity price (yen/kW)")),
    Column(msg("Price cap (yen/kWh)")),
    Column(msg("Annual fee (yen)")),
)
_RANK_COLUMNS = (
    Column(msg_in("tender", "Rank")),
    _BID,
    _DEEMED,
    Column(msg("Evaluated capacity"), places=2, terminal=False),
    Column(msg("Evaluated energy"), places=2, terminal=False),
    Column(msg("Evaluated (yen/kW)"), places=2),
    Column(msg_in("tender", "Round")),
    Column(msg("Reference (yen/kW)"), places=2),
    Column(msg_in("tender", "Price points")),
    Column(msg_in("tender", "Bonus")),
    _POINTS,
    Column(msg_in("tender", "Result")),
)
_STATUSES = {
    "awarded": msg("awarded by rank"),
    "last_award": msg("last award"),
    "to_another_tso": msg("to another TSO"),
    "not_awarded": msg("not awarded"),
}


def _area(name: str) -> Message:
    return _AREA_NAMES[_KEYS[name]]


def _statuses(result: Result) -> dict[str, str]:
    selection = result.selection()
    return (
        {score.bid.name: "not_awarded" for score in result.ranking}
        | dict.fromkeys(result.lost, "to_another_tso")
        | {award.bid.name: "last_award" for award in selection.awards}
        | {award.bid.name: "awarded" for award in selection.by_rank}
    )


def outcome_data(outcome: Outcome) -> dict[str, Any]:
    return {
        "fiscal_year": outcome.fiscal_year,
        "awards": [
            {
                "tso": _KEYS[award.bid.tso],
                "name": award.bid.name,
                "kw": Decimal(award.kw),
                "deemed_kw": award.deemed_kw,
                "annual_fee": award.kw * award.bid.capacity_price,
            }
            for award in outcome.awards
        ],
        "tenders": [_result_data(result) for result in outcome.results],
        "contests": [
            {
                "name": contest.name,
                "winner": _KEYS[contest.winner],
                "losers": [_KEYS[tso] for tso in contest.losers],
                "needs": {_KEYS[tso]: need._asdict() for tso, need in contest.needs.items()},
            }
            for contest in outcome.contests
        ],
        "notes": list(map(str, outcome.notes)),
    }


def _result_data(result: Result) -> dict[str, Any]:
    selection, statuses = result.selection(), _statuses(result)
    return {
        "tso": _KEYS[result.tender.tso],
        "volume_kw": result.tender.volume_kw,
        "remainder_kw": selection.remainder_kw,
        "unmet_kw": selection.unmet_kw,
        "ineligible": [{"name": bid.name, "reasons": list(map(str, why))} for bid, why in result.ineligible],
        "ranking": [
            {
                "rank": rank,
                "name": score.bid.name,
                "evaluated_capacity_price": score.evaluation.capacity_price,
                "evaluated_energy_price": score.evaluation.energy_price,
                "round": score.round,
                "reference_price": score.reference_price,
                "price_points": score.price_points,
                "bonus_points": score.evaluation.bonus_points,
                "points": score.points,
                "status": statuses[score.bid.name],
            }
            for rank, score in enumerate(result.ranking, 1)
        ],
        "last_award": [
            {
                "name": each.award.bid.name,
                "kw": Decimal(each.award.kw),
                "corrected_points": each.corrected_points,
            }
            for each in selection.candidates
        ],
    }


def outcome_document(outcome: Outcome) -> Document:
    awards = outcome.awards
    fees = [award.kw * award.bid.capacity_price for award in awards]
    rows: list[list[Cell]] = [
        [_area(a.bid.tso), a.bid.name, a.kw, a.deemed_kw, a.bid.capacity_price, a.bid.price_cap, fee]
        for a, fee in zip(awards, fees, strict=True)
    ]
    sizes = sum(award.kw for award in awards), sum(award.deemed_kw for award in awards)
    table = Table(None, _AWARD_COLUMNS, rows, totals=[[msg("Total"), None, *sizes, None, None, sum(fees)]])
    sections = [Section(msg("Awards"), [table, *(Note(note, True) for note in outcome.notes)])]
    sections += [Section(_area(result.tender.tso), list(_steps(result))) for result in outcome.results]
    if outcome.contests:
        sections.append(Section(msg("Contested bids"), [_contests(outcome)]))
    year = outcome.fiscal_year
    return Document(msg("電源Ⅰ' tender, fiscal {year}", year=year), sections, table)


def _steps(result: Result) -> Iterator[Block]:
    tender, selection, statuses = result.tender, result.selection(), _statuses(result)
    yield Facts(
        None,
        [
            (msg_in("tender", "Volume (kW)"), tender.volume_kw),
            (msg_in("terms of a tender", "Price points"), tender.price_points),
            (msg("Bonus points"), tender.bonus_points),
            (msg("Left after the awards by rank (kW)"), selection.remainder_kw),
        ],
    )
    if selection.unmet_kw:
        kw = grouped_text(selection.unmet_kw)
        yield Note(msg("The bids fall {kw} kW short of the volume.", kw=kw), warning=True)
    if result.ineligible:
        reasons: list[list[Cell]] = [[bid.name, reason] for bid, why in result.ineligible for reason in why]
        yield Table(msg("Not eligible"), [_BID, Column(msg("Reason"))], reasons)
    rows: list[list[Cell]] = [
        [
            rank,
            score.bid.name,
            score.bid.deemed_kw,
            score.evaluation.capacity_price,
            score.evaluation.energy_price,
            score.evaluation.price,
            score.round,
            score.reference_price,
            score.price_points,
            score.evaluation.bonus_points,
            score.points,
            _STATUSES[statuses[score.bid.name]],
        ]
        for rank, score in enumerate(result.ranking, 1)
    ]
    yield Table(msg_in("tender", "Ranking"), _RANK_COLUMNS, rows)
    yield from _ranking_notes(result)
    if selection.candidates:
        yield Table(
            msg("The last award: points × remainder ÷ size"),
            [
                _BID,
                _POINTS,
                Column(msg_in("tender", "Size (kW)")),
                _DEEMED,
                Column(msg_in("tender", "Corrected")),
            ],
            [
                [each.award.bid.name, each.points, each.award.kw, each.award.deemed_kw, each.corrected_points]
                for each in selection.candidates
            ],
        )


def _ranking_notes(result: Result) -> Iterator[Note]:
    if any(score.round > 1 for score in result.ranking):
        yield Note(
            msg("A bonus outweighed price points, so each round set its best aside and rescored the rest.")
        )
    for before, after in pairwise(result.ranking):
        if (before.evaluation.price, before.evaluation.bonus_points) == (
            after.evaluation.price,
            after.evaluation.bonus_points,
        ):
            one, other = before.bid.name, after.bid.name
            yield Note(
                msg(
                    "{one} and {other} tie in everything, so they are in the order of their names.",
                    one=one,
                    other=other,
                ),
                warning=True,
            )


def _contests(outcome: Outcome) -> Table:
    columns = [
        _BID,
        Column(msg_in("tender", "Goes to")),
        Column(msg_in("tender", "Lost by")),
        Column(msg_in("tender", "Why")),
    ]
    rows: list[list[Cell]] = [
        [
            contest.name,
            _area(contest.winner),
            listed(map(_area, contest.losers)),
            _why(contest),
        ]
        for contest in outcome.contests
    ]
    return Table(None, columns, rows)


def _why(contest: Contest) -> Message:
    if not contest.needs:
        return msg("It is connected in that area.")
    needs = (
        msg("{tso} is {kw} kW short", tso=_area(tso), kw=grouped_text(unmet_kw))
        if price is None
        else msg("{tso} pays {price} yen/kW", tso=_area(tso), price=grouped_text(price))
        for tso, (unmet_kw, price) in contest.needs.items()
    )
    return msg("Without it, {needs}.", needs=listed(needs))
