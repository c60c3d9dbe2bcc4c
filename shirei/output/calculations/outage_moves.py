"""The verdict on a change to an outage plan."""

from typing import Any

from groundwork.messages import msg, msg_in
from market.outage.moves import MoveCheck, Reason, Verdict
from shirei.output.calculations.outage import MONTH, UNIT, check_data, findings_section, month_name
from shirei.output.documents.model import Block, Column, Document, Facts, Note, Section, Table

_VERDICTS: dict[Verdict, str] = {
    "allowed": msg_in("outage", "allowed"),
    "refused": msg_in("outage", "refused"),
    "case_by_case": msg("case by case"),
}
_REASONS: dict[Reason, str] = {
    "free": msg("In STEP 1 any unit may move to any month."),
    "no_increase": msg("It stops no more in any month that affects reliability."),
    "increases": msg("It stops more in a month that affects reliability."),
    "already_cleared": msg("In STEP 3 only unresolved units (調整不調電源) may move."),
    "individual": msg("In STEP 4 OCCTO decides each case."),
}


def as_data(result: MoveCheck) -> dict[str, Any]:
    moves = [
        vars(move)
        | {
            "message": _REASONS[move.reason],
            "changes": [vars(change) | {"month": month_name(change.month)} for change in move.changes],
            "unresolved_in": list(map(month_name, move.unresolved_in)),
        }
        for move in result.moves
    ]
    return {"step": result.step, "verdict": result.verdict, "moves": moves} | check_data(result.proposed)


def as_document(result: MoveCheck) -> Document:
    verdict = msg("Verdict")
    verdicts = Table(
        None,
        [
            UNIT,
            Column(verdict),
            Column(msg_in("outage", "Why")),
            Column(msg("Still unresolved in")),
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
        msg_in("outage", "Changes"),
        [
            *(UNIT, MONTH),
            Column(msg("Stopped now (kW)")),
            Column(msg("Stopped after (kW)")),
            Column(msg_in("outage", "Barred")),
        ],
        [
            (move.unit, month_name(each.month), each.stopped_before_kw, each.stopped_after_kw, each.barred)
            for move in result.moves
            for each in move.changes
        ],
    )
    blocks: list[Block] = [Facts(None, [("STEP", result.step), (verdict, _VERDICTS[result.verdict])])]
    blocks += [verdicts, changes] if result.moves else [Note(msg("The plans are the same."))]
    year = result.proposed.year
    return Document(
        msg("Outage move, fiscal {year}", year=year),
        [Section(verdict, blocks), findings_section(result.proposed)],
        csv=verdicts,
    )
