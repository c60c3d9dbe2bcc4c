"""Whether a change to a filed plan is allowed in a STEP of the adjustment (容量停止計画調整)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Literal

from groundwork.errors import InputError
from groundwork.messages import msg
from market.outage.plan import OutageCheck, UnitMonth, check_file
from market.tables import Column, Files, TableOptions, read_records

Verdict = Literal["allowed", "refused", "case_by_case"]
Reason = Literal["free", "no_increase", "increases", "already_cleared", "individual"]

_COLUMNS = (
    Column("month", "month", ("年月", "対象月", "月"), filled=True),
    Column("affected", "flag", ("供給信頼度への影響", "供給信頼度に影響"), required=False),
    Column("eue", required=False, minimum=0),
    Column("eue_limit", aliases=("EUE基準", "EUE基準値"), required=False, minimum=0),
    Column("extra_capacity", "flag", ("追加設備量利用", "追加設備量の利用"), required=False),
    Column("stoppable_kw", "number", ("作業停止可能量",), "kW", required=False),
    Column("stopped_kw", "number", ("作業停止量",), "kW", required=False),
)


@dataclass(frozen=True)
class AreaMonth:
    """What OCCTO shows of a month in the units' area."""

    affected: bool | None = None
    """Whether outages in it affect the reliability of supply."""
    extra_capacity: bool = False
    spare_kw: Decimal | None = None
    """How much more work it has room for."""


@dataclass(frozen=True)
class Change:
    month: date
    stopped_before_kw: Decimal
    stopped_after_kw: Decimal
    barred: bool


@dataclass(frozen=True)
class Move:
    unit: str
    verdict: Verdict
    reason: Reason
    changes: list[Change]
    unresolved_in: list[date]
    """The months, as they now stand, for which the unit would be 調整不調 after the move."""


@dataclass(frozen=True)
class MoveCheck:
    step: int
    moves: list[Move]
    proposed: OutageCheck

    @property
    def verdict(self) -> Verdict:
        verdicts = {move.verdict for move in self.moves}
        if self.proposed.findings or "refused" in verdicts:
            return "refused"
        return "case_by_case" if "case_by_case" in verdicts else "allowed"


def check_move_files(
    current: Files,
    proposed: Path,
    year: int,
    step: int,
    reliability: Path | None = None,
    cleared: Collection[str] = (),
    options: TableOptions | None = None,
) -> MoveCheck:
    before, after = check_file(current, year, options), check_file(proposed, year, options)
    area, notes = _read_area(reliability, options and options.for_other_files()) if reliability else ({}, [])
    return _check_moves(
        before, replace(after, notes=[*before.notes, *after.notes, *notes]), step, area, cleared
    )


def _read_area(path: Path, options: TableOptions | None = None) -> tuple[dict[date, AreaMonth], list[str]]:
    """The months, and the reader's notes."""
    table = read_records(path, _COLUMNS, options)
    months: dict[date, AreaMonth] = {}
    for index, row in enumerate(table.records()):
        if row["month"] in months:
            raise InputError(
                msg(
                    "{place}: {month:%Y-%m} is doubled. Give one area.",
                    place=table.place(index, "month"),
                    month=row["month"],
                )
            )
        affected, spare = row["affected"], None
        if affected is None and row["eue"] is not None and row["eue_limit"] is not None:
            affected = row["eue"] > row["eue_limit"]
        if row["stoppable_kw"] is not None and row["stopped_kw"] is not None:
            spare = row["stoppable_kw"] - row["stopped_kw"]
        months[row["month"]] = AreaMonth(affected, bool(row["extra_capacity"]), spare)
    return months, table.notes


def _check_moves(
    current: OutageCheck,
    proposed: OutageCheck,
    step: int,
    area: Mapping[date, AreaMonth],
    cleared: Collection[str] = (),
) -> MoveCheck:
    """A verdict for each unit whose rows differ. `cleared` units were registered as not 調整不調."""
    if step not in (1, 2, 3, 4):
        raise InputError(msg("There is no STEP {step}: the adjustment has STEP 1 to 4.", step=step))
    before, after = _by_unit(current), _by_unit(proposed)
    if unknown := sorted(set(cleared) - set(before)):
        raise InputError(
            msg(
                "--cleared: the current plan has no unit {name!r} in {year}.",
                name=unknown[0],
                year=current.year,
            )
        )
    added: dict[date, Decimal] = {}
    for sign, plan in ((-1, current), (1, proposed)):
        for each in plan.months:
            added[each.month] = added.get(each.month, Decimal()) + sign * each.stopped_kw
    moves = []
    for unit in sorted(before.keys() | after.keys()):
        old, new = before.get(unit, {}), after.get(unit, {})
        changes = [
            _change(month, old.get(month), new.get(month), step, area)
            for month in sorted(old.keys() | new.keys())
            if _rows(old.get(month)) != _rows(new.get(month))
        ]
        if changes:
            may_move = step != 3 or (unit not in cleared and _is_unresolved(old, area))
            unresolved = [month for month in new if _fails(area.get(month, AreaMonth()), step, added[month])]
            moves.append(Move(unit, *_judge(step, changes, may_move), changes, unresolved))
    return MoveCheck(step, moves, proposed)


def _by_unit(plan: OutageCheck) -> dict[str, dict[date, UnitMonth]]:
    units: dict[str, dict[date, UnitMonth]] = {}
    for month in plan.months:
        units.setdefault(month.unit, {})[month.month] = month
    return units


def _rows(month: UnitMonth | None) -> list[tuple[date, date, Decimal]]:
    return (
        sorted((job.start, job.end, job.assessed_kw - job.available_kw) for job in month.jobs)
        if month
        else []
    )


def _change(
    month: date, old: UnitMonth | None, new: UnitMonth | None, step: int, area: Mapping[date, AreaMonth]
) -> Change:
    before, after = (each.stopped_kw if each else Decimal() for each in (old, new))
    return Change(month, before, after, step in (2, 3) and after > before and _is_affected(month, area))


def _is_affected(month: date, area: Mapping[date, AreaMonth]) -> bool:
    affected = area.get(month, AreaMonth()).affected
    if affected is None:
        raise InputError(
            msg(
                "The verdict depends on the reliability of {month:%Y-%m}. Give that month's `affected`, "
                "or its `eue` and `eue_limit`, in a table (--reliability).",
                month=month,
            )
        )
    return affected


def _is_unresolved(months: Collection[date], area: Mapping[date, AreaMonth]) -> bool:
    # One failing month settles it, whatever is unknown about the others.
    known = any(_fails(area.get(month, AreaMonth()), 3, Decimal()) for month in months)
    return known or any(_is_affected(month, area) for month in months)


def _fails(month: AreaMonth, step: int, added_kw: Decimal) -> bool:
    if step == 1 and month.spare_kw is not None:
        return added_kw > month.spare_kw
    return bool(month.affected) or month.extra_capacity


def _judge(step: int, changes: Collection[Change], may_move: bool) -> tuple[Verdict, Reason]:
    if step == 1:
        return "allowed", "free"
    if step == 4:
        return "case_by_case", "individual"
    if not may_move:
        return "refused", "already_cleared"
    return (
        ("refused", "increases") if any(change.barred for change in changes) else ("allowed", "no_increase")
    )
