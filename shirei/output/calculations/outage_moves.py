"""The verdict on a change to an outage plan."""

from typing import Any

from market.outage.moves import MoveCheck, Reason, Verdict
from shirei.output.calculations.outage import MONTH, UNIT, check_data, findings_section, month_name
from shirei.output.documents.model import Block, Column, Document, Facts, Note, Section, Table

_VERDICTS: dict[Verdict, tuple[str, str]] = {
    "allowed": ("allowed", "変更可"),
    "refused": ("refused", "変更不可"),
    "case_by_case": ("case by case", "個別判断"),
}
_REASONS: dict[Reason, tuple[str, str]] = {
    "free": ("In STEP 1 any unit may move to any month.", "STEP1では全電源が全期間に変更できます。"),
    "no_increase": (
        "It stops no more in any month that affects reliability.",
        "供給信頼度に影響を与える月の停止電力は増加しません。",
    ),
    "increases": (
        "It stops more in a month that affects reliability.",
        "供給信頼度に影響を与える月の停止電力が増加します。",
    ),
    "already_cleared": (
        "In STEP 3 only unresolved units (調整不調電源) may move.",
        "STEP3で変更できるのは、原則として調整不調電源のみです。",
    ),
    "individual": ("In STEP 4 OCCTO decides each case.", "STEP4は広域機関との個別調整により判断されます。"),
}


def as_data(result: MoveCheck) -> dict[str, Any]:
    moves = [
        vars(move)
        | {
            "message": _REASONS[move.reason][0],
            "changes": [vars(change) | {"month": month_name(change.month)} for change in move.changes],
            "unresolved_in": list(map(month_name, move.unresolved_in)),
        }
        for move in result.moves
    ]
    return {"step": result.step, "verdict": result.verdict, "moves": moves} | check_data(result.proposed)


def as_document(result: MoveCheck) -> Document:
    verdict = ("Verdict", "判定")
    verdicts = Table(
        None,
        [
            UNIT,
            Column(verdict),
            Column(("Why", "理由")),
            Column(("Still unresolved in", "変更後の調整不調月")),
        ],
        [
            (
                move.unit,
                _VERDICTS[move.verdict],
                _REASONS[move.reason],
                ", ".join(map(month_name, move.unresolved_in)),
            )
            for move in result.moves
        ],
    )
    changes = Table(
        ("Changes", "変更内容"),
        [
            *(UNIT, MONTH),
            Column(("Stopped now (kW)", "現状の停止電力（kW）")),
            Column(("Stopped after (kW)", "変更後の停止電力（kW）")),
            Column(("Barred", "増加不可に該当")),
        ],
        [
            (move.unit, month_name(each.month), each.stopped_before_kw, each.stopped_after_kw, each.barred)
            for move in result.moves
            for each in move.changes
        ],
    )
    blocks: list[Block] = [Facts(None, [("STEP", result.step), (verdict, _VERDICTS[result.verdict])])]
    blocks += (
        [verdicts, changes]
        if result.moves
        else [Note(("The plans are the same.", "計画に変更はありません。"))]
    )
    year = result.proposed.year
    return Document(
        (f"Outage move, fiscal {year}", f"容量停止計画の変更可否（{year}年度）"),
        [Section(verdict, blocks), findings_section(result.proposed)],
        csv=verdicts,
    )
