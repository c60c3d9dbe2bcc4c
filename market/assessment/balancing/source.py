"""What logs and journals have in common on their way to a record."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np

from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from market.assessment.balancing.edc import Step
from market.assessment.balancing.samples import MINUTE, SECOND, SLOT_MS, Samples, instant, ms
from market.assessment.products import AssessmentTerms
from market.balancing.availability import Plans
from market.balancing.awards import Award, SlotAwards, by_slot, runs_of
from market.notes import Remark
from market.slots import SLOT, name_slots, slot_of, slots_between
from market.tables import Files, TableOptions, read_series, read_slots
from market.tables.headings import PLAN_KW

LONGEST_PERIOD = 30 * SECOND
"""Of a value of 一次 or 二次①."""


def awards_of(
    terms: AssessmentTerms, commanded: Iterable[datetime], steps: Sequence[Step]
) -> dict[datetime, SlotAwards]:
    """Those that were given; or one capacity, from start to end or wherever there is a command."""
    if terms.awards:
        found = by_slot(terms.awards)
    else:
        slots = set(slots_between(terms.start, terms.end) if terms.start and terms.end else commanded)
        if terms.pretest and terms.service == "tertiary-2":
            slots = _with_lead_hours(slots, steps, terms)
        assert terms.service is not None
        assert terms.capacity_kw is not None
        one = {"product": terms.service, "award_kw": terms.capacity_kw}
        found = {slot: SlotAwards([Award.model_construct(start=slot, **one)]) for slot in sorted(slots)}  # type: ignore[arg-type]
    for slot, awards in found.items():
        if not awards.itemised:
            raise InputError(
                msg(
                    "The composite award of {slot} needs its kW by product: primary_kw, secondary_1_kw, "
                    "secondary_2_kw and tertiary_1_kw. Give them in the log, or with --awards FILE.",
                    slot=show(slot),
                )
            )
    return found


def _with_lead_hours(slots: set[datetime], steps: Sequence[Step], terms: AssessmentTerms) -> set[datetime]:
    """A test of 三次② is its slot and the hour before it (pages 148 to 163)."""
    lead, tests = terms.band_product("tertiary-2").response_minutes * MINUTE, set()
    for step in steps:
        if (
            step.withdrawn is None
            and step.target is None
            and step.kw
            and slot_of(instant(step.sent)) in slots
        ):
            tests.add(-(-(step.sent + lead) // SLOT_MS) * SLOT_MS)
        elif step.withdrawn is None and step.target is not None and instant(step.target) in slots and step.kw:
            tests.add(step.target)
    tests |= {ms(run[-1]) for run in runs_of(slots) if not any(ms(run[0]) <= test for test in tests)}
    return slots | {slot for at in tests for slot in slots_between(instant(at - lead), instant(at) + SLOT)}


def needs_seconds(awards: Mapping[datetime, SlotAwards], terms: AssessmentTerms) -> bool:
    services = {name for each in awards.values() for name in each.parts}
    return not {"primary", "secondary-1"}.isdisjoint(
        {*services, *(() if terms.pretest else terms.spare_functions)}
    )


def follows_lfc_alone(awards: Collection[SlotAwards]) -> bool:
    """Whether a source's one kind of command is LFC, since nothing that it sold takes another."""
    return any("secondary-1" in each.parts for each in awards) and not any(each.edc_kw for each in awards)


def period_of(step: int, terms: AssessmentTerms) -> int:
    """The TSO's period, or else the shortest that holds a whole reading and divides a minute."""
    if terms.period_seconds:
        return terms.period_seconds * SECOND
    return next(
        (each * SECOND for each in range(1, 30) if 60 % each == 0 and each * SECOND >= step), LONGEST_PERIOD
    )


def deviation(frequency: Samples, terms: AssessmentTerms) -> tuple[Samples, int]:
    """From hertz, or from a deviation that needs no change. With the nominal frequency."""
    area = terms.area_rules
    sample = frequency.values[:: len(frequency.values) // 1000 + 1]
    usual = float(np.median(known)) if len(known := sample[~np.isnan(sample)]) else 0
    if abs(usual) < 5:
        if area is None and terms.rated_kw and terms.droop_percent and len(known):
            raise InputError(msg("The frequency is a deviation, so the droop needs --area for 50 or 60 Hz."))
        return frequency, area.hz if area else 50
    nominal = 50 if usual < 55 else 60
    if abs(usual - nominal) > 3 or (area and area.hz != nominal):
        expected = area.hz if area else nominal
        raise InputError(
            msg("The frequency is about {hz:.1f} Hz, not {expected} Hz.", hz=usual, expected=expected)
        )
    return frequency.with_values(frequency.values - nominal), nominal


class FiledPlan:
    """A plan or forecast baseline in kW, as finely as its file gives it."""

    def __init__(self, files: Files, options: TableOptions | None) -> None:
        table = read_series(files, [PLAN_KW], options)
        if table.step >= SLOT:
            table = read_slots(files, [PLAN_KW], options)
        self.kw: Mapping[datetime, Decimal] = table.by_start(PLAN_KW.name)
        self.step: timedelta = table.step
        self.notes = table.notes

    @property
    def samples(self) -> Samples:
        return Samples.by_start(self.kw, self.step)


def plan_of(slot_plans: Mapping[datetime, Plans], terms: AssessmentTerms) -> tuple[Samples, list[Remark]]:
    """A meter file's plans as net output, for a source that has none."""
    kws = {
        slot: Fraction(each.generation_kw or 0) - Fraction(each.load_kw or 0)
        for slot, each in slot_plans.items()
    }
    text = msg("The log has no plan, so the meter file's is used, level through each slot.")
    return Samples.by_start(kws, SLOT), [Remark(text, warning=True)] * (terms.baseline_method == "forecast")


def suppression_of(slot_plans: Mapping[datetime, Plans]) -> Samples:
    kws = {slot: each.suppression_kw for slot, each in slot_plans.items() if each.suppression_kw}
    return Samples.by_start(kws, SLOT)


def late_note(slots: Iterable[datetime]) -> Remark:
    text = msg(
        "Reports that came after the end of the next slot, or did not start on second 00, are left out: "
        "{slots}. "
        "If the TSO accepted them, give --late-telemetry count.",
        slots=name_slots(slots),
    )
    return Remark(text, warning=True)
