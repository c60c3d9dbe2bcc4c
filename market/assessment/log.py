"""Assesses a user's own log."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from groundwork.errors import InputError
from groundwork.flows import ResourceKind
from groundwork.instants import show
from groundwork.messages import listed, msg
from market.assessment.commands import Command
from market.assessment.evidence import Evidence
from market.assessment.judge import judge
from market.assessment.log_rows import (
    Gap,
    Timing,
    averages,
    commands_of,
    read_rows,
    row_ends,
    schedules_of,
    unrecorded,
)
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.notes import Remark
from market.settlement.dengen1.contract import Dengen1PrimeContract
from market.slots import SLOT, name_slots, slot_of, slots_between
from market.tables import Table, TableOptions
from market.tables.axis import minutes

_METERS: dict[str, ResourceKind | None] = {"actual_kw": None, "load_kw": "demand", "output_kw": "generator"}
_TIMINGS: dict[Timing, Remark] = {
    "sent": Remark(
        msg("A change in the command column is read as sent then, and owed one response time later."),
    ),
    "due": Remark(
        msg("The command column is read as the value owed, sent one response time before."),
    ),
}
_CUT_SHORT = msg(
    "The log has only part of a call, which may have gone on here. --start and --end choose the slots."
)


def assess_log(
    path: Path,
    terms: AssessmentTerms,
    *,
    kind: ResourceKind | None = None,
    contract: Dengen1PrimeContract | None = None,
    plan_kwh: Mapping[datetime, Decimal] | None = None,
    timing: Timing | None = None,
    options: TableOptions | None = None,
) -> Assessment:
    table = read_rows(path, options)
    if table.step > terms.value_length:
        raise InputError(
            msg(
                "{source}: its rows are {step} apart, but {name} is judged on values of {length}. If "
                "rows are only missing, give --row-minutes.",
                source=table.source,
                step=minutes(table.step),
                name=terms.product.name,
                length=minutes(terms.value_length),
            )
        )
    ends = row_ends(table)
    evidence = _measurements(table, ends, terms, kind or (contract.resource if contract else None), plan_kwh)
    commands, beyond = commands_of(table, ends, terms, contract), unrecorded(table, ends)
    breaks, openings = beyond[1:-1], [end for _, end in beyond[:-1]]
    if terms.product.rule != "band":
        evidence = replace(evidence, excused=dict.fromkeys(_slots_in(beyond, commands), _CUT_SHORT))

    def judged(as_if: Timing) -> Assessment:
        schedules = schedules_of(commands, as_if, openings, terms.response_time)
        return judge(
            replace(evidence, resource=path.name, commands=commands, schedules=schedules), terms, contract
        )

    # A slot's row names what is owed in that slot; a finer log records what it receives.
    chosen: Timing = timing or ("due" if table.step == SLOT else "sent")
    result = judged(chosen)
    notes = [*result.notes, *map(Remark.of, table.notes)]
    if not (options and options.labels):
        notes += _late_labels(table, commands, terms)
    if terms.product.rule == "band":
        notes += [_TIMINGS[chosen], *_coverage(result, table, breaks)]
        other: Timing = "sent" if chosen == "due" else "due"
        notes += _doubts(result, judged(other), other) if timing is None else ()
    return replace(result, notes=notes)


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
    name, length = meters[0] if meters else "actual_kw", terms.value_length
    meter, plan, delivery = (
        averages(table.starts, ends, table[column], length) for column in (name, "plan_kw", "delivery_kw")
    )
    if plan_kwh is not None:
        offsets = [number * length for number in range(terms.sampling.values)]
        plan = {slot + offset: Fraction(kwh) * 2 for slot, kwh in plan_kwh.items() for offset in offsets}
    kind = kind or _METERS[name]
    if kind is None and (terms.loss_rate or (plan and (meter or table.has("setpoint_kw")))):
        raise InputError(
            msg(
                "{source}: is it of a load or of a generator? Give --kind demand or --kind generator.",
                source=table.source,
            )
        )
    notes = []
    if plan_kwh is None and not any(map(table.has, ("plan_kw", "delivery_kw", "setpoint_kw"))):
        if terms.product.rule != "band" or name == "load_kw":
            raise InputError(
                msg(
                    "{source}: it has no plan_kw (ベースライン) to measure delivery against, and no "
                    "delivery_kw. Give one, or --plan FILE; `shirei baseline` makes such a file.",
                    source=table.source,
                )
            )
        meter, delivery = {}, meter
        notes.append(
            Remark(
                msg("There is no plan, so {name} is compared with the command as it stands.", name=name),
            )
        )
    return Evidence("", kind or "generator", [], [], meter, plan, delivery, notes=notes)


def _slots_in(gaps: Sequence[Gap], commands: Sequence[Command]) -> Iterator[datetime]:
    for each in commands:
        for start, end in gaps:
            if start < each.end and each.start < end:
                yield from slots_between(max(start, each.start), min(end, each.end))


def _late_labels(table: Table, commands: Sequence[Command], terms: AssessmentTerms) -> Iterator[Remark]:
    """Times that end their rows put a call one row late, so that its first slot goes unassessed."""

    def late(start: datetime) -> bool:
        return start - slot_of(start) == table.step

    late_log = late(table.starts[0])
    late_call = terms.product.rule != "band" and bool(commands) and late(commands[0].start)
    if late_log and late_call:
        raise InputError(
            msg(
                "{source}: the log and its call both start one row into a slot. Say whether a time "
                "starts or ends its row, with --labels start or --labels end.",
                source=table.source,
            )
        )
    if late_log or late_call:
        yield Remark(
            msg(
                "The log starts one row into a slot. If its times are the ends of its rows, give "
                "--labels end."
            )
            if late_log
            else msg(
                "The call starts one row into a slot. If its times are the ends of its rows, give "
                "--labels end."
            ),
            warning=True,
        )


def _coverage(result: Assessment, table: Table, breaks: Sequence[Gap]) -> Iterator[Remark]:
    first, last = table.starts[0], table.starts[-1] + table.step
    if beyond := [slot.start for slot in result.slots if slot.start < first or last < slot.start + SLOT]:
        yield Remark(
            msg(
                "The log does not cover all of {slots}. --start and --end choose the slots.",
                slots=name_slots(beyond),
            ),
            warning=True,
        )
    if breaks and not (result.terms.start and result.terms.end):
        spans = listed(f"{show(start)} - {show(end)}" for start, end in breaks[:3]) + " …" * (len(breaks) > 3)
        yield Remark(
            msg("The log breaks off, which is taken as time with no award: {spans}.", spans=spans),
            warning=True,
        )


def _doubts(result: Assessment, otherwise: Assessment, timing: Timing) -> Iterator[Remark]:
    pairs = zip(result.slots, otherwise.slots, strict=True)
    if differing := [one.start for one, other in pairs if one.verdict != other.verdict]:
        yield Remark(
            msg(
                "With --commands {timing}, the verdict differs for {slots}.",
                timing=timing,
                slots=name_slots(differing),
            ),
            warning=True,
        )
