"""Assessments Ⅰ and Ⅱ of one record, with what the user should know of how they were made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from groundwork.messages import listed, msg
from market.assessment.balancing.record import BASELINE_WINDOW, Record
from market.assessment.balancing.response import WARNINGS, Response
from market.assessment.balancing.samples import SLOT_MS, Samples, exact, ms
from market.assessment.products import AssessmentTerms
from market.assessment.result import Assessment, SlotVerdict
from market.balancing.availability import Plans, available_kw
from market.balancing.awards import runs_of
from market.balancing.counts import Failure, counts
from market.balancing.rules import rules
from market.notes import Remark
from market.slots import name_slots


class OfReadiness(Remark):
    """A note on assessment Ⅰ, which a statement makes for itself."""


def judge(record: Record, terms: AssessmentTerms, others: Mapping[str, Record] | None = None) -> Assessment:
    """`others` are other ways to read the same source, by the option that would choose each."""
    measured = record.with_baseline(terms.baseline_method)
    response = Response(measured, terms)
    slots = [
        _with_availability(slot, measured, terms) for slot in response.verdicts() if terms.covers(slot.start)
    ]
    notes = [
        Remark(msg("{remark}: {slots}.", remark=remark, slots=name_slots(shown)), remark in WARNINGS)
        for remark, found in response.remarks.items()
        if (shown := list(filter(terms.covers, found)))
    ]
    if not slots:
        notes.append(Remark(msg("No slot had a command or an award."), warning=True))
    notes += (*record.notes, *_assumptions(measured, terms, slots, response))
    for option, other in (others or {}).items():
        notes += _doubt(option, slots, Response(other.with_baseline(terms.baseline_method), terms).verdicts())
    if terms.mid_run is None and not terms.pretest and terms.spare_capacity == "none":
        runs = list(runs_of(record.awards))
        openings = replace(measured, awards={slot: record.awards[slot] for run in runs for slot in run[:3]})
        otherwise = Response(openings, terms.model_copy(update={"mid_run": True})).verdicts()
        firsts = {run[0] for run in runs}
        notes += _doubt(
            "--mid-run", slots, (slot for slot in otherwise if slot.start in firsts and not terms.awards)
        )
    failed = (Failure(s.start, s.awards, s.abnormal) for s in slots if s.response == "fail" and s.awards)
    return Assessment(record.resource, terms, slots, notes, [] if terms.pretest else counts(failed, terms))


def _doubt(option: str, slots: Sequence[SlotVerdict], otherwise: Iterator[SlotVerdict]) -> Iterator[Remark]:
    other = {slot.start: slot.response for slot in otherwise}
    if differing := [slot.start for slot in slots if other.get(slot.start, slot.response) != slot.response]:
        text = msg(
            "With {option}, the verdict differs for {slots}.", option=option, slots=name_slots(differing)
        )
        yield Remark(text, warning=True)


def _with_availability(slot: SlotVerdict, record: Record, terms: AssessmentTerms) -> SlotVerdict:
    """A plan that the source does not show may still have been filed, so without it nothing is judged."""
    plans, start = record.plans.get(slot.start, Plans()), ms(slot.start)
    if terms.pretest or (awards := slot.awards) is None:
        return slot
    if plans.upper_limit_kw is None:
        plans = plans._replace(upper_limit_kw=awards.upper_limit_kw)
    planned = _slot_mean(record.plan, start)
    slot = replace(slot, plan_kw=planned)
    measured = terms.baseline_method != "forecast" and "tertiary-2" not in awards.parts
    if measured and planned is None and _baseline_never_arrived(record, start):
        return replace(slot, available_kw=Fraction())
    if planned is None or (record.kind != "demand" and plans.upper_limit_kw is None):
        return slot
    if plans.generation_kw is None and plans.load_kw is None:  # one plan, whose sign says which it is
        plans = plans._replace(generation_kw=max(planned, Fraction()), load_kw=max(-planned, Fraction()))
    return replace(slot, available_kw=available_kw(record.kind, plans, terms, awards.awards))


def _slot_mean(samples: Samples, start: int) -> Fraction | None:
    return exact(samples.mean(start, start + SLOT_MS))


def _baseline_never_arrived(record: Record, start: int) -> bool:
    """Whether five minutes that the slot's baseline rests on were recorded, and had no point."""
    baseline = record.plan.between(start, start + SLOT_MS)
    return bool(record.meter) and any(
        record.meter.starts[0] <= since - BASELINE_WINDOW
        and not any(first < since and since - BASELINE_WINDOW < end for first, end in record.unrecorded)
        for since in baseline.starts[np.isnan(baseline.values)].tolist()
    )


def _assumptions(
    record: Record, terms: AssessmentTerms, slots: Sequence[SlotVerdict], response: Response
) -> Iterator[Remark]:
    services = {name for slot in slots if slot.awards for name in response.services(slot.awards)}
    unready = [slot.start for slot in slots if slot.available_kw is None]
    if unready and not terms.pretest:
        text = msg(
            "Assessment Ⅰ was not made for {slots}: it needs the plan or baseline, and a generator's "
            "upper_limit_kw.",
            slots=name_slots(unready),
        )
        yield OfReadiness(text)
    if doubtful := [
        slot.start for slot in slots if slot.response == "fail" and response.may_be_wider(slot.start)
    ]:
        text = msg(
            "A small award on a large generator may have a wider band. Give qualified_kw to apply it: "
            "{slots}.",
            slots=name_slots(doubtful),
        )
        yield Remark(text, warning=True)
    if response.area_window and terms.area is None:
        text = msg(
            "Under 余力活用 a generator on a line has its area's response time. Give --area to apply it."
        )
        yield Remark(text, warning=True)
    if services & {"primary", "secondary-1"} and not terms.period_seconds:
        text = msg(
            "The values are judged every {seconds:g} s, as they were recorded. If the TSO's period "
            "(属地周期) "
            "is another, give telemetry_seconds.",
            seconds=record.period / 1000,
        )
        yield Remark(text)
    if "secondary-1" in services:
        text = msg(
            "The delay (遅れ時間) is taken as {delay:f} s, and the uplink delay as {uplink:f} s.",
            delay=terms.delay_seconds,
            uplink=terms.uplink_seconds,
        )
        yield Remark(text)
    if services == {"secondary-1"} and terms.pretest:
        yield Remark(msg("Our interpretation: a response has begun once it has moved by 1% of the capacity."))
    if services == {"primary"} and terms.pretest and terms.offline:
        yield Remark(
            msg("Our interpretation: offline, the normal test leaves out 30 seconds after each step.")
        )
    if services == {"primary"} and terms.pretest and not all(slot.abnormal for slot in slots):
        yield Remark(_STOPS_AT_Q)
    if services == {"primary"}:
        yield Remark(_PRIMARY_PRETEST if terms.pretest else _PRIMARY)
    if any(slot.awards and slot.awards.product == "composite" for slot in slots):
        yield Remark(msg("Our interpretation: the band of 複合 is the sum of its EDC, LFC and 一次 bands."))
    if terms.pretest and (lacking := list(islice(_tests_lacking(record, slots), 4))):
        yield Remark(msg("A whole pre-test also has: {tests}.", tests=listed(lacking)), warning=True)
    if slots and slots[-1].start.date() > rules().confirmed_until:
        yield Remark(msg("Amendments to the rules after {day} are unconfirmed.", day=rules().confirmed_until))


_PRIMARY = msg(
    "Our interpretation: the line is fitted by least squares, and an abnormal event begins where the "
    "frequency begins to fall."
)
_STOPS_AT_Q = msg(
    "Our interpretation: in the normal test, a response may stop at the offered capacity where the "
    "theoretical response is larger."
)
_PRIMARY_PRETEST = msg(
    "Unconfirmed: the theoretical response is −(Δf ÷ f₀) ÷ droop × rated kW. The guide prints no formula."
)


def _tests_lacking(record: Record, slots: Sequence[SlotVerdict]) -> Iterator[str]:
    if all(slot.awards and slot.awards.product == "primary" for slot in slots):
        if not any(slot.abnormal for slot in slots):
            yield msg("the abnormal test")
        if all(slot.abnormal for slot in slots):
            yield msg("the normal test")
        return
    if any(slot.awards and slot.awards.product == "composite" for slot in slots):
        return
    shares = [
        np.array([float((point.command_kw or 0) / Fraction(slot.awards.kw)) for point in slot.points.all()])
        for slot in slots
        if slot.awards
    ]
    if not any((abs(share - 1) < 0.001).any() for share in shares):
        yield msg("a command of the whole capacity")
    if not any(share[-1] >= 0.3 and (share <= 0.7).all() for share in shares):
        yield msg("a slot at 30% to 70% of it")
    if not any((abs(share) < 0.001).all() for share in shares):
        yield msg("a slot at zero")
