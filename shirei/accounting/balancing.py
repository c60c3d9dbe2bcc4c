"""A resource's awarded slots in a journal, as the record that the balancing market's rules judge."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice, pairwise
from statistics import median_low

import numpy as np

from gateway.facts import Quantity, Reading
from gateway.journal import JournalReader
from gateway.line.facts import DirectiveGiven, FrequencySeen, LfcSent
from groundwork.messages import msg
from market.assessment.balancing import source
from market.assessment.balancing.edc import Step
from market.assessment.balancing.judge import judge
from market.assessment.balancing.record import (
    BASELINE_WINDOW,
    Record,
    at_sending_end,
    setpoints_at_sending_end,
)
from market.assessment.balancing.samples import MINUTE, NOTHING, SECOND, SLOT_MS, Samples, instant, ms
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment
from market.balancing.availability import Plans
from market.balancing.awards import SlotAwards
from market.balancing.terms import Kind
from market.notes import Remark
from market.slots import SLOT, slots_between
from shirei.accounting.commands import standing_commands, steps_of
from shirei.accounting.coverage import Coverage, line_failures, rejections
from shirei.accounting.facts import Planned, PlannedFinely, by_slot
from shirei.accounting.meter_log import MeterLog
from shirei.accounting.telemetry import Telemetry

_TOO_COARSE = msg("Its telemetry is coarser than the values that are judged.")
_OTHER_KIND = msg(
    "The journal and the terms differ on whether the meter is of a load. It is read as the terms say, so "
    "check its sign."
)


def assess_awards(
    reader: JournalReader,
    log: MeterLog,
    terms: AssessmentTerms,
    plan: source.FiledPlan | None = None,
    slot_plans: Mapping[datetime, Plans] | None = None,
) -> Assessment:
    """`slot_plans` are a meter file's, for what the journal does not give."""
    record = _record(reader, log, terms, plan, slot_plans or {})
    others = {}
    if terms.no_command is None and record.steps:
        held = _net(steps_of(reader, log.resource, last_stands=True), record.kind, terms)
        others = {"--no-command last": replace(record, steps=held)} if held != record.steps else {}
    found = judge(record, terms, others)
    failed = [slot.start for slot in found.slots if slot.response == "fail"]
    return replace(found, notes=[*found.notes, *line_failures(reader, log.resource, failed)])


def _record(
    reader: JournalReader,
    log: MeterLog,
    terms: AssessmentTerms,
    filed: source.FiledPlan | None,
    slot_plans: Mapping[datetime, Plans],
) -> Record:
    name, coverage = log.resource, Coverage(reader, log.resource)
    kind: Kind = terms.kind or ("demand" if log.quantity == "load" else "generator")
    steps = _net(steps_of(reader, name, last_stands=terms.no_command == "last"), kind, terms)
    lfc = _held([(fact.at, float(fact.kw)) for fact in reader.facts(LfcSent, resource=name)], coverage.now)
    # A plant's buffered reports bring a frequency after later ones.
    seen = sorted(reader.facts(FrequencySeen, resource=name), key=lambda fact: fact.at)
    hz = _held([(fact.at, float(fact.hz)) for fact in seen], coverage.now)
    spans = [(each.start, each.end) for each in coverage.within(standing_commands(reader, name))]
    if signal := hz if terms.service == "primary" else lfc:
        spans.append((max(instant(int(signal.starts[0])), coverage.first), coverage.now))
    awards = source.awards_of(terms, (slot for span in spans for slot in slots_between(*span)), steps)

    telemetry, notes = log.telemetry, [*map(Remark.of, filed.notes if filed else ())]
    if (late := telemetry.late_slots & awards.keys()) and terms.late_telemetry != "count":
        telemetry = Telemetry(reader, name, in_time=True, given_kwh=telemetry.given_kwh)
        notes.append(source.late_note(late))
    period = source.period_of(_usual_spacing(reader, name), terms)
    lengths = {slot: _value_length(each, terms, period) for slot, each in awards.items()}
    if terms.baseline_method != "forecast":
        lengths = {slot - SLOT: min(length, BASELINE_WINDOW) for slot, length in lengths.items()} | lengths
    meter, delivery = (_measured(telemetry, lengths, quantity) for quantity in (None, "delivery"))
    whole = {row.start for row in log.rows if "gap" not in row.flag}
    coarse = [
        slot
        for slot in whole & awards.keys() - late
        if not any(each.known_in(ms(slot), ms(slot) + SLOT_MS) for each in (meter, delivery))
    ]
    frequency, nominal_hz = source.deviation(hz, terms)
    plan, minute_plan = _plan(reader, name, filed)
    plan = plan.with_values(-plan.values) if kind == "demand" else plan
    if slot_plans and not plan and (not delivery or any(step.absolute for step in steps)):
        plan, assumed = source.plan_of(slot_plans, terms)
        notes += assumed
    if meter and (kind == "demand") != (log.quantity == "load"):
        notes.append(Remark(_OTHER_KIND, warning=True))
    excuses = coverage.excuses(lengths, whole)
    record = Record(
        name,
        kind,
        awards,
        steps,
        lfc,
        meter=meter.with_values(at_sending_end(meter.values, kind, terms)),
        plan=plan,
        minute_plan=minute_plan,
        suppression=source.suppression_of(slot_plans),
        delivery=delivery,
        frequency=frequency,
        nominal_hz=nominal_hz,
        period=period,
        excused=dict.fromkeys(coarse, _TOO_COARSE) | excuses,
        unrecorded=[(ms(slot), ms(slot + SLOT)) for slot in excuses],
        dedicated_line=bool(lfc) or name in reader.resources(DirectiveGiven),
        notes=[
            *(Remark(text, warning=True) for text in dict.fromkeys(telemetry.doubts())),
            *notes,
            *rejections(log, awards),
        ],
    )
    if not lfc and source.follows_lfc_alone(awards.values()):
        return _with_commands_as_lfc(record)
    return record


def _net(steps: list[Step], kind: Kind, terms: AssessmentTerms) -> list[Step]:
    net = setpoints_at_sending_end(np.array([step.kw for step in steps]), kind, terms).tolist()
    return [step._replace(kw=kw) if step.absolute else step for step, kw in zip(steps, net, strict=True)]


def _held(changes: list[tuple[datetime, float]], end: datetime) -> Samples:
    times = [*(ms(at) for at, _ in changes), ms(end + SLOT)]
    spans = zip(pairwise(times), changes, strict=True)
    return Samples.of((start, until, value) for (start, until), (_, value) in spans if start < until)


def _with_commands_as_lfc(record: Record) -> Record:
    """A plant whose map has no LFC point takes its LFC commands as setpoints."""
    steps = [step for step in record.steps if step.withdrawn is None]
    absolute = any(step.absolute for step in steps)
    plans = record.plan.at(np.array([step.time for step in steps], np.int64))
    kws = [
        step.kw + (plan if absolute and not step.absolute else 0)
        for step, plan in zip(steps, plans, strict=True)
    ]
    lfc = Samples.of((step.time, step.time, kw) for step, kw in zip(steps, kws, strict=True) if kw == kw)
    return replace(record, steps=(), lfc=lfc, lfc_absolute=absolute)


def _usual_spacing(reader: JournalReader, name: str) -> int:
    """Of its finest readings of power."""
    spacings = [source.LONGEST_PERIOD]
    starts: dict[tuple[str, str, str], list[datetime]] = {}
    for reading in islice(reader.facts(Reading, resource=name), 1000):
        if reading.unit == "kW":
            starts.setdefault((reading.link, reading.point, reading.quantity), []).append(reading.start)
    spacings += (median_low(ms(b - a) for a, b in pairwise(times)) for times in starts.values() if times[1:])
    return round(min(spacings), -2)


def _value_length(awards: SlotAwards, terms: AssessmentTerms, period: int) -> int:
    if source.needs_seconds({awards.awards[0].start: awards}, terms) or awards.edc_product is None:
        return period
    product = "secondary-2" if "secondary-2" in terms.spare_functions else awards.edc_product
    return terms.sampling_of(terms.band_product(product)).value_minutes * MINUTE


def _measured(telemetry: Telemetry, lengths: Mapping[datetime, int], quantity: Quantity | None) -> Samples:
    """Each slot as finely as it is judged."""

    def spans(length: int) -> Iterator[tuple[int, int, float]]:
        if length < SLOT_MS:
            slots = {slot for slot, each in lengths.items() if each == length}
            for start, kw in telemetry.resolved_kw(length // SECOND, quantity, slots).items():
                yield ms(start), ms(start) + length, float(kw)
            return
        for slot, found in telemetry.slots(quantity).items():
            if lengths.get(slot) == length and (seconds := SLOT.seconds - found.missing_seconds):
                yield ms(slot), ms(slot) + round(seconds * SECOND), float(found.measured_kwh * 3600 / seconds)

    return Samples.of(sorted(span for length in set(lengths.values()) for span in spans(length)))


def _plan(reader: JournalReader, name: str, filed: source.FiledPlan | None) -> tuple[Samples, bool]:
    """What was filed, never High 4 of 5. With whether it is by the minute."""
    if filed:
        return filed.samples, ms(filed.step) == MINUTE
    if fine := list(reader.facts(PlannedFinely, resource=name)):
        length = timedelta(seconds=fine[-1].seconds)
        kws = {each.start + n * length: kw for each in fine for n, kw in enumerate(each.kw) if kw is not None}
        return Samples.by_start(kws, length), ms(length) == MINUTE
    kwh = by_slot(reader.facts(Planned, resource=name))
    return (Samples.by_start({slot: each * 2 for slot, each in kwh.items()}, SLOT) if kwh else NOTHING), False
