"""Assesses a user's own log in the balancing market."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import listed, msg
from market.assessment.balancing import source
from market.assessment.balancing.edc import NEVER
from market.assessment.balancing.judge import judge
from market.assessment.balancing.log_commands import LogCommands
from market.assessment.balancing.log_rows import Rows
from market.assessment.balancing.record import Record, at_sending_end
from market.assessment.balancing.samples import MINUTE, NOTHING, SLOT_MS, Samples, exact, instant, ms
from market.assessment.columns import Timing, late_labels
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.balancing.awards import SlotAwards
from market.balancing.terms import Kind
from market.notes import Remark, placed
from market.slots import name_slots
from market.tables.axis import minutes

_TIMINGS: dict[Timing, str] = {
    "sent": msg("A change in the command column is read as sent then, and owed one response time later."),
    "due": msg("The command column is read as the value owed, sent one response time before."),
}
_NOT_IN_THE_LOG = msg("The log does not reach this slot.")


def assess_log(
    rows: Rows,
    terms: AssessmentTerms,
    plan: source.FiledPlan | None = None,
    timing: Timing | None = None,
    slot_plans: Mapping[datetime, Plans] | None = None,
) -> Assessment:
    """`slot_plans` serve where the log gives none of its own."""
    kind, commands = _kind(rows, terms, planned=plan is not None), LogCommands(rows, terms)
    chosen = timing or commands.usual_timing()
    awards = commands.awards(chosen)
    fine = source.needs_seconds(awards, terms)
    _check_spacing(rows, terms, awards, fine=fine)
    rows.hold(briefly=fine)
    frequency, nominal_hz = source.deviation(rows.take("frequency_hz"), terms)
    if not frequency and any(set(each.parts) == {"primary"} for each in awards.values()):
        raise InputError(
            placed(rows.source, msg("it has no column frequency_hz (周波数), which 一次 needs."))
        )
    record = Record(
        rows.name,
        kind,
        awards,
        frequency=frequency,
        nominal_hz=nominal_hz,
        period=source.period_of(rows.step, terms),
        excused={slot: _NOT_IN_THE_LOG for slot in awards if not rows.first - SLOT_MS < ms(slot) < rows.last},
        unrecorded=[*((rows.ends[row], rows.starts[row + 1]) for row in rows.breaks()), (rows.last, NEVER)],
    )
    record = commands.added_to(
        _measured(record, rows, terms, plan, slot_plans or {}), chosen, terms.no_command or "last"
    )
    notes = [
        *record.notes,
        *map(Remark.of, (*rows.notes, *(plan.notes if plan else ()))),
        *commands.notes(awards),
    ]
    notes += _coverage(rows, terms, [slot for slot in awards if terms.covers(slot)])
    if not rows.labels_given:
        notes += late_labels(rows.source, late_log=rows.first % SLOT_MS == rows.step)
    others = {}
    if record.steps:
        notes.append(Remark(_TIMINGS[chosen]))
        if timing is None:
            other: Timing = "sent" if chosen == "due" else "due"
            others[f"--commands {other}"] = commands.added_to(record, other, terms.no_command or "last")
        if terms.no_command is None and commands.has_empty_cells:
            others["--no-command zero"] = commands.added_to(record, chosen, "zero")
    if terms.late_telemetry != "count" and rows.has("sent_at") and (late := rows.late_slots()):
        notes.append(source.late_note(late))
    return judge(replace(record, notes=notes), terms, others)


def _check_spacing(
    rows: Rows, terms: AssessmentTerms, awards: Mapping[datetime, SlotAwards], *, fine: bool
) -> None:
    products = {each.edc_product for each in awards.values() if each.edc_product}
    lengths = [terms.sampling_of(terms.band_product(name)).value_minutes * MINUTE for name in products]
    if fine:
        lengths.append((terms.period_seconds or 30) * 1000)
    if lengths and rows.step > min(lengths):
        raise InputError(
            msg(
                "{source}: its rows are {step} apart, but {name} is judged on values of {length}. If "
                "rows are only missing, give --row-minutes.",
                source=rows.source,
                step=minutes(timedelta(milliseconds=rows.step)),
                name=terms.product_name,
                length=minutes(timedelta(milliseconds=min(lengths))),
            )
        )


def _kind(rows: Rows, terms: AssessmentTerms, *, planned: bool) -> Kind:
    meters = [name for name in ("actual_kw", "load_kw", "output_kw") if rows.has(name)]
    if not meters and not rows.has("delivery_kw"):
        raise InputError(
            msg(
                "{source}: it has no column delivery_kw (供出電力), actual_kw (実績), load_kw or "
                "output_kw. Name one with --column, such as --column delivery_kw=C.",
                source=rows.source,
            )
        )
    if terms.kind:
        return terms.kind
    if len(meters) > 1:
        raise InputError(
            msg("{source}: it has several meter columns. Choose one with --kind.", source=rows.source)
        )
    if meters in (["load_kw"], ["output_kw"]):
        return "demand" if meters == ["load_kw"] else "generator"
    planned = planned or rows.has("plan_kw") or rows.has("baseline_kw") or terms.baseline_method != "forecast"
    if (meters and terms.loss_rate) or (planned and (meters or rows.has("setpoint_kw"))):
        raise InputError(
            msg(
                "{source}: is it of a load or of a generator? Give --kind demand or --kind generator.",
                source=rows.source,
            )
        )
    return "generator"


def _measured(
    record: Record,
    rows: Rows,
    terms: AssessmentTerms,
    filed: source.FiledPlan | None,
    slot_plans: Mapping[datetime, Plans],
) -> Record:
    kind, in_time = record.kind, terms.late_telemetry != "count"

    def net(name: str, as_kind: Kind) -> Samples:
        found = rows.samples(name, in_time=in_time)
        return found.with_values(at_sending_end(found.values, as_kind, terms))

    two_sided = kind in ("mixed", "battery")
    load, output = net("load_kw", "demand"), net("output_kw", kind)
    meter = (load if kind == "demand" else output) or net("actual_kw", kind)
    if two_sided and load:
        meter = load.with_values(load.values + output.values) if output else load
    generation, baseline = rows.samples("plan_kw"), rows.samples("baseline_kw")
    if two_sided and generation and baseline:
        if kind == "battery":  # a charge plan that was not filed counts as zero
            baseline = baseline.with_values(np.nan_to_num(baseline.values))
        plan = generation.with_values(generation.values - baseline.values)
    else:
        given = filed.samples if filed else generation or baseline
        is_load = kind == "demand" or (two_sided and not filed and not generation)
        plan = given.with_values(-given.values) if is_load else given
    suppression = rows.samples("suppression_kw")
    suppression = suppression.with_values(np.nan_to_num(suppression.values))
    suppression = suppression or source.suppression_of(slot_plans)
    delivery, notes = rows.samples("delivery_kw", in_time=in_time), list[Remark]()
    if slot_plans and not plan and (not delivery or rows.has("setpoint_kw")):
        plan, notes = source.plan_of(slot_plans, terms)
    if not (plan or delivery or rows.has("setpoint_kw") or terms.baseline_method != "forecast"):
        if kind == "demand":
            raise InputError(
                msg(
                    "{source}: it has no plan_kw (基準値) to measure delivery against, and no "
                    "delivery_kw. "
                    "Give one, or --plan FILE, or --baseline-method last-minute.",
                    source=rows.source,
                )
            )
        meter, delivery = NOTHING, meter
        notes.append(Remark(msg("There is no plan, so the meter is compared with the command as it stands.")))

    def mean(samples: Samples, slot: datetime) -> Decimal | None:
        kw = exact(samples.mean(ms(slot), ms(slot) + SLOT_MS, 0)) if samples else None
        return None if kw is None else Decimal(kw.numerator) / kw.denominator

    limit, both = rows.samples("upper_limit_kw"), two_sided and generation and baseline
    plans = {
        slot: Plans(
            mean(limit, slot),
            mean(generation, slot) if both else None,
            mean(baseline, slot) if both else None,
            mean(suppression, slot),
        )
        for slot in record.awards
    }
    minute_plan = filed is not None and ms(filed.step) == MINUTE
    return replace(
        record,
        meter=meter,
        plan=plan,
        suppression=suppression,
        minute_plan=minute_plan,
        delivery=delivery,
        plans=plans,
        notes=notes,
    )


def _coverage(rows: Rows, terms: AssessmentTerms, slots: list[datetime]) -> Iterator[Remark]:
    if beyond := [slot for slot in slots if ms(slot) < rows.first or rows.last < ms(slot) + SLOT_MS]:
        text = msg(
            "The log does not cover all of {slots}. --start and --end choose the slots.",
            slots=name_slots(beyond),
        )
        yield Remark(text, warning=True)
    if len(breaks := rows.breaks()) and not terms.awards and not (terms.start and terms.end):
        spans = [
            f"{show(instant(rows.ends[row]))} - {show(instant(rows.starts[row + 1]))}" for row in breaks[:3]
        ]
        text = msg(
            "The log breaks off, which is taken as time with no award: {spans}.",
            spans=listed(spans) + " …" * (len(breaks) > 3),
        )
        yield Remark(text, warning=True)
