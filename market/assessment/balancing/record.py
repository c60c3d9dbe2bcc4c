"""What a journal or a log shows of a resource in the balancing market, in the one form that is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from groundwork.messages import msg
from market.assessment.balancing.edc import Step
from market.assessment.balancing.samples import MINUTE, NOTHING, SLOT_MS, Samples, Times, Values, ms
from market.assessment.products import AssessmentTerms
from market.balancing.availability import Plans
from market.balancing.awards import SlotAwards, runs_of
from market.balancing.terms import BaselineMethod, Kind
from market.notes import Remark

NO_PLAN = msg("There is no plan or baseline.")
BASELINE_WINDOW = 5 * MINUTE


@dataclass(frozen=True)
class Record:
    """`meter`, `plan` and setpoints are net output at the sending end (送電端), so a load's are negative."""

    resource: str
    kind: Kind
    awards: Mapping[datetime, SlotAwards]
    steps: Sequence[Step] = ()
    """In the order of their times."""
    lfc: Samples = NOTHING
    lfc_absolute: bool = False
    meter: Samples = NOTHING
    plan: Samples = NOTHING
    minute_plan: bool = False
    """Whether the plan has one value a minute, which stands in for a finer one."""
    suppression: Samples = NOTHING
    """需要抑制計画, which was sold elsewhere and so is no part of the delivery."""
    delivery: Samples = NOTHING
    """As the resource itself reported it, which is at the sending end already."""
    frequency: Samples = NOTHING
    """The deviation from nominal, in Hz."""
    nominal_hz: int = 50
    period: int = 1000
    """Of the values on which 一次 and 二次① are judged."""
    plans: Mapping[datetime, Plans] = field(default_factory=dict)
    """For assessment Ⅰ. It is left out for a slot that is not here."""
    excused: Mapping[datetime, str] = field(default_factory=dict)
    """Slots whose missing values say nothing of the resource, and why."""
    unrecorded: Sequence[tuple[int, int]] = ()
    """Spans after the first value in which nothing could have arrived."""
    dedicated_line: bool = False
    notes: Sequence[Remark] = ()

    def with_baseline(self, method: BaselineMethod) -> Self:
        """With the plan that the method takes from the meter. A forecast is the plan that it has."""
        if method == "forecast":
            return self
        # A 三次② slot breaks a run, and keeps its forecast.
        slots = [slot for slot, awards in self.awards.items() if "tertiary-2" not in awards.parts]
        spans = [span for run in runs_of(slots) for span in measured_baseline(self.meter, run, method)]
        for slot in self.awards.keys() - slots:
            kept = self.plan.between(ms(slot), ms(slot) + SLOT_MS)
            spans += zip(kept.starts.tolist(), kept.ends.tolist(), kept.values.tolist(), strict=True)
        return replace(self, plan=Samples.of(sorted(spans)), minute_plan=False)


def measured_baseline(
    meter: Samples, run: Sequence[datetime], method: BaselineMethod
) -> list[tuple[int, int, float]]:
    """直前計測型 is the mean of the 5 minutes before the run. 逐次計測型 renews it every 5 minutes."""
    start, end = ms(run[0]), ms(run[-1]) + SLOT_MS
    starts = range(start, end, BASELINE_WINDOW if method == "rolling" else end - start)
    return [(since, since + starts.step, meter.mean(since - BASELINE_WINDOW, since, 0)) for since in starts]


def at_sending_end(kw: Values, kind: Kind, terms: AssessmentTerms) -> Values:
    """A meter's figures as net output. Only what is drawn from the grid is divided by 1 − the loss rate."""
    kept = float(1 - (terms.loss_rate or 0))
    if kind == "demand":
        return -kw / kept
    if kind in ("mixed", "battery"):
        return np.where(kw < 0, kw / kept, kw)
    if not (terms.house_load_kw or terms.transformer_loss):
        return kw
    return (kw - float(terms.house_load_kw)) * float(1 - terms.transformer_loss)


def setpoints_at_sending_end(kw: Values, kind: Kind, terms: AssessmentTerms) -> Values:
    """A battery's setpoint is compared with its corrected meter as it is."""
    return kw if kind == "battery" else at_sending_end(kw, kind, terms)


def finer_plan(minutes: Samples, times: Times) -> Values:
    """Each minute's value stands at its second 30. Lines join them, and go on to a block's edges."""
    near = minutes.between(times[0] - 2 * MINUTE, times[-1] + 2 * MINUTE)
    own = near.at(times)
    before, after = near.at(times - MINUTE), near.at(times + MINUTE)
    offset = (times % MINUTE - MINUTE / 2) / MINUTE
    rise, fall = after - own, own - before
    slope = np.where(offset < 0, np.where(np.isnan(fall), rise, fall), np.where(np.isnan(rise), fall, rise))
    finer: Values = own + offset * np.nan_to_num(slope)
    return finer


class Scale:
    """Puts one slot's commands and measurements on one scale, which is delivery wherever it can be."""

    def __init__(self, record: Record, slot: datetime, edges: Times, setpoints: Sequence[bool]) -> None:
        """`setpoints` says of each command that bears on the slot whether it is one."""
        planned, metered, reported = (
            each.known_in(edges[0], edges[-1]) for each in (record.plan, record.meter, record.delivery)
        )
        self.at_meter = not planned and set(setpoints) == {True} and (metered or not reported)
        """Setpoints can be compared with the meter, with no plan."""
        # The choice is made for the whole slot, since the two are against different baselines.
        self.as_reported = reported and not (planned and metered) and not self.at_meter
        needs_plan = any(setpoints) or not self.as_reported
        lacks_plan = (metered or reported) and needs_plan and not planned and not self.at_meter
        self.excuse = record.excused.get(slot) or (NO_PLAN if lacks_plan else None)
        """Why an unknown value in this slot is not the resource's fault."""
        self.edges = edges
        self.plan = np.zeros(len(edges) - 1) if self.at_meter else _plan_of(record, edges)
        source = record.delivery if self.as_reported else record.meter
        # A slot's one value is the mean of the reports, if they cover half of it and no more can come.
        measured = source.means(edges, 0.5 if len(edges) == 2 and slot not in record.excused else 1)
        self.kw: Values = measured if self.as_reported else measured - self.plan
        if record.suppression and not (self.as_reported or self.at_meter):
            self.kw = self.kw - np.nan_to_num(record.suppression.means(edges, 0))
        self.partial = len(edges) == 2 and bool(np.isnan(source.means(edges)[0]) > np.isnan(measured[0]))

    def of(self, step: Step) -> Values:
        return step.kw - self.plan if step.absolute else np.full(len(self.plan), step.kw)


def _plan_of(record: Record, edges: Times) -> Values:
    if record.minute_plan and edges[1] - edges[0] < MINUTE:
        return finer_plan(record.plan, edges[:-1])
    return record.plan.means(edges)
