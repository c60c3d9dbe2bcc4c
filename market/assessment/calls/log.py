"""Assesses a user's own log of calls."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from groundwork.errors import InputError
from groundwork.flows import ResourceKind
from groundwork.messages import msg
from market.assessment.calls.commands import Command
from market.assessment.calls.evidence import Evidence
from market.assessment.calls.judge import judge
from market.assessment.calls.log_rows import (
    Gap,
    averages,
    commands_of,
    read_rows,
    row_ends,
    unrecorded,
)
from market.assessment.columns import late_labels
from market.assessment.products import AssessmentTerms, RatioProduct
from market.assessment.result import Assessment
from market.notes import Remark
from market.screening.files import FileCheck
from market.settlement.dengen1.calls import was_rejected
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.settlement.hatsudo.calls import TERMS_COLUMNS, refuse_two_sides
from market.slots import SLOT, slot_of, slots_between
from market.tables import Files, Table, TableOptions
from market.tables.axis import minutes
from market.tables.files import name_of

_METERS: dict[str, ResourceKind | None] = {"actual_kw": None, "load_kw": "demand", "output_kw": "generator"}
_CUT_SHORT = msg(
    "The log has only part of a call, which may have gone on here. --start and --end choose the slots."
)


def assess_log(
    files: Files,
    terms: AssessmentTerms,
    *,
    kind: ResourceKind | None = None,
    contract: Dengen1PrimeContract | None = None,
    plan_kwh: Mapping[datetime, Decimal] | None = None,
    options: TableOptions | None = None,
    check: FileCheck | None = None,
    notices: Mapping[datetime, datetime] | None = None,
) -> Assessment:
    """`notices` say when calls of 発動指令電源 were ordered, by their first slots, where the log does not."""
    table = read_rows(files, options, TERMS_COLUMNS if isinstance(terms.product, RatioProduct) else ())
    if table.step > SLOT:
        raise InputError(
            msg(
                "{source}: its rows are {step} apart, but {name} is judged on values of {length}. If "
                "rows are only missing, give --row-minutes.",
                source=table.source,
                step=minutes(table.step),
                name=terms.product_name,
                length=minutes(SLOT),
            )
        )
    refuse_two_sides(table)
    doubts = check.table(table) if check else []
    ends = row_ends(table)
    evidence = _measurements(table, ends, terms, kind or (contract.resource if contract else None), plan_kwh)
    commands, beyond = commands_of(table, ends, terms, contract), unrecorded(table, ends)
    ordered_at = {**(notices or {}), **dict(reversed(_filled(table, "ordered_at")))}
    commands = [each._replace(given=ordered_at.get(slot_of(each.start))) for each in commands]
    waived = dict(_filled(table, "excused")).keys()
    excused = dict.fromkeys(_slots_in(beyond, commands), _CUT_SHORT)
    rejected = {
        slot_of(at) for at, flag in zip(table.starts, table["flag"], strict=True) if was_rejected(flag)
    }
    evidence = replace(
        evidence,
        resource=name_of(files),
        commands=commands,
        excused=excused,
        rejected=rejected,
        waived=waived,
    )
    result = judge(evidence, terms, contract)
    notes = [*doubts, *result.notes, *map(Remark.of, table.notes)]
    if not (options and options.labels):
        late_log, *late_calls = (
            start - slot_of(start) == table.step
            for start in (table.starts[0], *(each.start for each in commands[:1]))
        )
        notes += late_labels(table.source, late_log=late_log, late_call=any(late_calls))
    return replace(result, notes=notes)


def _filled(table: Table, name: str) -> list[tuple[datetime, Any]]:
    """Each cell that says something, with its slot."""
    cells = zip(table.starts, table[name], strict=True) if table.has(name) else ()
    return [(slot_of(at), cell) for at, cell in cells if cell]


def _measurements(
    table: Table,
    ends: Sequence[datetime],
    terms: AssessmentTerms,
    kind: ResourceKind | None,
    plan_kwh: Mapping[datetime, Decimal] | None,
) -> Evidence:
    meters = [name for name in _METERS if table.has(name)]
    if len(meters) > 1:
        meters = [name for name in meters if kind and _METERS[name] == kind]
        if not meters:
            raise InputError(
                msg("{source}: it has several meter columns. Choose one with --kind.", source=table.source)
            )
    if not meters and not table.has("delivery_kw"):
        raise InputError(
            msg(
                "{source}: it has no column delivery_kw (供出電力), actual_kw (実績), load_kw or "
                "output_kw. Name one with --column, such as --column delivery_kw=C.",
                source=table.source,
            )
        )
    name, length = meters[0] if meters else "actual_kw", SLOT
    meter, plan, delivery = (
        averages(table.starts, ends, table[column], length) for column in (name, "plan_kw", "delivery_kw")
    )
    if plan_kwh is not None:
        plan = {slot: Fraction(kwh) * 2 for slot, kwh in plan_kwh.items()}
    kind = kind or _METERS[name]
    if kind is None and (terms.loss_rate or (plan and (meter or table.has("setpoint_kw")))):
        raise InputError(
            msg(
                "{source}: is it of a load or of a generator? Give --kind demand or --kind generator.",
                source=table.source,
            )
        )
    if plan_kwh is None and not any(map(table.has, ("plan_kw", "delivery_kw", "setpoint_kw"))):
        raise InputError(
            msg(
                "{source}: it has no plan_kw (ベースライン) to measure delivery against, and no "
                "delivery_kw. Give one, or --plan FILE; `shirei baseline` makes such a file.",
                source=table.source,
            )
        )
    return Evidence("", kind or "generator", [], meter, plan, delivery)


def _slots_in(gaps: Sequence[Gap], commands: Sequence[Command]) -> Iterator[datetime]:
    for each in commands:
        for start, end in gaps:
            if start < each.end and each.start < end:
                yield from slots_between(max(start, each.start), min(end, each.end))
