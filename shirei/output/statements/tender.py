"""A tender's outcome, step by step, as JSON and as a document."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from groundwork.charts import Label
from market.exact import grouped_text
from market.notes import in_both
from market.prices import AREAS
from market.tender import Outcome
from market.tender.contests import Contest, Result
from shirei.output.documents.model import Block, Cell, Column, Document, Facts, Note, Section, Table
from shirei.output.statements.names import TOTAL

_KEYS = {japanese: key for key, japanese in AREAS.items()}
_BID = Column(("Bid", "案件"))
_TSO = Column(("TSO", "一般送配電事業者"))
_POINTS = Column(("Points", "総合評価点"))
_DEEMED = Column(("Counts as (kW)", "みなし量（kW）"))
_AWARD_COLUMNS = (
    _TSO,
    _BID,
    Column(("Awarded (kW)", "落札量（kW）")),
    _DEEMED,
    Column(("Capacity price (yen/kW)", "容量単価（円/kW）")),
    Column(("Price cap (yen/kWh)", "上限電力量単価（円/kWh）")),
    Column(("Annual fee (yen)", "年間料金（円）")),
)
_RANK_COLUMNS = (
    Column(("Rank", "順位")),
    _BID,
    _DEEMED,
    Column(("Evaluated capacity", "評価用容量価格"), places=2, terminal=False),
    Column(("Evaluated energy", "評価用電力量価格"), places=2, terminal=False),
    Column(("Evaluated (yen/kW)", "評価価格（円/kW）"), places=2),
    Column(("Round", "算定回")),
    Column(("Reference (yen/kW)", "基準入札価格"), places=2),
    Column(("Price points", "価格点")),
    Column(("Bonus", "加点")),
    _POINTS,
    Column(("Result", "結果")),
)
_STATUSES: dict[str, Label] = {
    "awarded": ("awarded by rank", "落札（順位）"),
    "last_award": ("last award", "落札（最終必要量）"),
    "to_another_tso": ("to another TSO", "他社が落札"),
    "not_awarded": ("not awarded", "不落札"),
}


def _area(name: str) -> tuple[str, str]:
    return _KEYS[name].title(), name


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
        "notes": outcome.notes,
    }


def _result_data(result: Result) -> dict[str, Any]:
    selection, statuses = result.selection(), _statuses(result)
    return {
        "tso": _KEYS[result.tender.tso],
        "volume_kw": result.tender.volume_kw,
        "remainder_kw": selection.remainder_kw,
        "unmet_kw": selection.unmet_kw,
        "ineligible": [{"name": bid.name, "reasons": [en for en, _ in why]} for bid, why in result.refused],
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
    table = Table(None, _AWARD_COLUMNS, rows, totals=[[TOTAL, None, *sizes, None, None, sum(fees)]])
    sections = [
        Section(("Awards", "落札案件"), [table, *(Note(in_both(note), True) for note in outcome.notes)])
    ]
    sections += [Section(_area(result.tender.tso), list(_steps(result))) for result in outcome.results]
    if outcome.contests:
        sections.append(Section(("Contested bids", "競合案件"), [_contests(outcome)]))
    year = outcome.fiscal_year
    return Document((f"電源Ⅰ' tender, fiscal {year}", f"電源Ⅰ' 入札結果（{year} 年度）"), sections, table)


def _steps(result: Result) -> Iterator[Block]:
    tender, selection, statuses = result.tender, result.selection(), _statuses(result)
    yield Facts(
        None,
        [
            (("Volume (kW)", "募集容量（kW）"), tender.volume_kw),
            (("Price points", "価格要素評価配点"), tender.price_points),
            (("Bonus points", "非価格要素配点"), tender.bonus_points),
            (("Left after the awards by rank (kW)", "最終必要量（kW）"), selection.remainder_kw),
        ],
    )
    if selection.unmet_kw:
        kw = grouped_text(selection.unmet_kw)
        yield Note(
            (f"The bids fall {kw} kW short of the volume.", f"募集容量に {kw} kW 未達です。"), warning=True
        )
    if result.refused:
        reasons: list[list[Cell]] = [[bid.name, reason] for bid, why in result.refused for reason in why]
        yield Table(("Not eligible", "評価対象外"), [_BID, Column(("Reason", "理由"))], reasons)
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
    yield Table(("Ranking", "評価順位"), _RANK_COLUMNS, rows)
    yield from _ranking_notes(result)
    if selection.candidates:
        yield Table(
            (
                "The last award: points × remainder ÷ size",
                "最終必要量の落札（総合評価点 × 最終必要量 ÷ 応札量）",
            ),
            [
                _BID,
                _POINTS,
                Column(("Size (kW)", "応札量（kW）")),
                _DEEMED,
                Column(("Corrected", "修正総合評価点")),
            ],
            [
                [each.award.bid.name, each.points, each.award.kw, each.award.deemed_kw, each.corrected_points]
                for each in selection.candidates
            ],
        )


def _ranking_notes(result: Result) -> Iterator[Note]:
    if any(score.round > 1 for score in result.ranking):
        yield Note(
            (
                "A bonus outweighed price points, so each round set its best aside and rescored the rest.",
                "価格点が加点を下回る応札があったため、1 位を除いて基準入札価格を補正し、再算定しています。",
            )
        )
    for before, after in pairwise(result.ranking):
        if (before.evaluation.price, before.evaluation.bonus_points) == (
            after.evaluation.price,
            after.evaluation.bonus_points,
        ):
            one, other = before.bid.name, after.bid.name
            yield Note(
                (
                    f"{one} and {other} tie in everything, so they are in the order of their names.",
                    f"{one} と {other} は完全に同点のため、名称順としています。",
                ),
                warning=True,
            )


def _contests(outcome: Outcome) -> Table:
    columns = [_BID, Column(("Goes to", "落札")), Column(("Lost by", "除外")), Column(("Why", "理由"))]
    rows: list[list[Cell]] = [
        [
            contest.name,
            _area(contest.winner),
            (", ".join(_area(tso)[0] for tso in contest.losers), "、".join(contest.losers)),
            _why(contest),
        ]
        for contest in outcome.contests
    ]
    return Table(None, columns, rows)


def _why(contest: Contest) -> Label:
    if not contest.needs:
        return "It is connected in that area.", "属地 TSO のため。"
    en, ja = [], []
    for tso, (unmet_kw, price) in contest.needs.items():
        figure = grouped_text(unmet_kw if price is None else price)
        en.append(_area(tso)[0] + (f" is {figure} kW short" if price is None else f" pays {figure} yen/kW"))
        ja.append(tso + (f"は {figure} kW 未達" if price is None else f"の最高容量価格は {figure} 円/kW"))
    return f"Without it, {', '.join(en)}.", f"この案件を除くと、{'、'.join(ja)}。"
