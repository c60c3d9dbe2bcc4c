"""Assessment Ⅱ (アセスメントⅡ) of the balancing market: whether each awarded slot followed its commands."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from groundwork.messages import msg
from market.assessment.balancing import band as bands
from market.assessment.balancing.edc import SlotTerms, Step, Timing, Window, Windows, largest_step_kw
from market.assessment.balancing.frequency import Primary
from market.assessment.balancing.lfc import RESPONSE as LFC_RESPONSE
from market.assessment.balancing.record import Record, Scale
from market.assessment.balancing.samples import MINUTE, SECOND, SLOT_MS, Values, exact, ms
from market.assessment.balancing.tally import Band, count_inside
from market.assessment.products import AssessmentTerms
from market.assessment.result import Measured, SlotVerdict
from market.balancing.availability import Plans
from market.balancing.awards import SlotAwards, runs_of
from market.balancing.rules import Service
from market.slots import SLOT

AS_REPORTED = msg("Delivery is as reported, against the resource's own baseline")
AT_METER = msg("With no plan, the figures are setpoints and power at the meter")
PARTIAL = msg("The value is the mean of the reports that arrived. How the TSO treats the rest is unconfirmed")
UNPROVEN = msg(
    "There was no response, yet the slot passes, because a response time widens its band throughout"
)
SAMPLED = msg("The TSO picks which slots of 一次 and 複合 it assesses. All of these were judged")
OUTSIDE_TERMS = msg(
    "A command was above the award, downward, or of a kind that was not sold, so the slot is not assessed. "
    "Check the award, whether the command is a setpoint, and spare_capacity (余力活用)"
)
WARNINGS = (PARTIAL, UNPROVEN, OUTSIDE_TERMS)

_MOST_DETAILED_SLOTS = 8
_DAY = 48 * SLOT_MS


class Response:
    def __init__(self, record: Record, terms: AssessmentTerms) -> None:
        self._record, self._terms = record, terms
        self._awards = {slot: awards for slot, awards in record.awards.items() if awards.kw}
        self._single = record.kind in ("generator", "battery")
        self._brief = len(self._awards) > _MOST_DETAILED_SLOTS
        self._primary = Primary(record, terms, brief=self._brief)
        self._upper_edges: dict[datetime, float] = {}
        self._last_commands: dict[datetime, float] = {}
        self.remarks: defaultdict[str, list[datetime]] = defaultdict(list)
        """What is worth saying, and of which slots."""
        line = record.dedicated_line if terms.dedicated_line is None else terms.dedicated_line
        area = terms.area_rules
        self.area_window = terms.spare_capacity != "none" and self._single and line
        """Whether EDC's response time is the area's, which is for a single generator on a line."""
        self._edc_minutes = area.edc_minutes if area and self.area_window else None
        ramp = terms.ramp_kw_per_minute if self.area_window else None
        self._timing = Timing(
            {ms(slot): self._slot_terms(awards) for slot, awards in self._awards.items()},
            self._change_kw,
            float(ramp) / MINUTE if ramp else None,
            opens_at_zero=not terms.mid_run and (terms.pretest or terms.spare_capacity == "none"),
        )

    def verdicts(self) -> Iterator[SlotVerdict]:
        standing = [step for step in self._record.steps if step.withdrawn is None]
        withdrawn = [step for step in self._record.steps if step.withdrawn is not None]
        times = [step.time for step in standing]
        for run in runs_of(self._awards):
            start, end = ms(run[0]), ms(run[-1]) + SLOT_MS
            # A command for the time after the award widens no band within it.
            steps = standing[max(bisect_left(times, start - _DAY) - 1, 0) : bisect_left(times, end)]
            steps += (step for step in withdrawn if start <= step.time < end)
            windows = Windows(steps, start, end, self._timing)
            for slot in run:
                found = self._judge(slot, windows.between(ms(slot), ms(slot) + SLOT_MS), start)
                yield replace(found, awards=self._awards[slot])

    def services(self, awards: SlotAwards) -> set[Service]:
        """Functions under 余力活用 count in the mix, except in a test, where they are locked."""
        return {*awards.parts, *(() if self._terms.pretest else self._terms.spare_functions)}

    def may_be_wider(self, slot: datetime) -> bool:
        """Whether the band of a small award could not be worked out, for lack of a qualified capacity."""
        awards, terms = self._awards[slot], self._terms
        return (
            self._single
            and bands.is_small(awards, terms)
            and not awards.parts.keys() <= terms.qualified_kw.keys()
        )

    def _slot_terms(self, awards: SlotAwards) -> SlotTerms:
        product: Service = awards.edc_product or "secondary-2"
        if "secondary-2" in self.services(awards):
            product = "secondary-2"
        rule = self._terms.band_product(product)
        by_slot = rule.operation.value_minutes == 30
        minutes = rule.response_minutes if by_slot else self._edc_minutes or rule.response_minutes
        return SlotTerms(product, float(awards.edc_kw), minutes * MINUTE, by_slot)

    def _change_kw(self, old: Step, new: Step, time: int) -> float:
        planned = 0 if old.absolute == new.absolute else self._record.plan.at(np.array([time]))[0]
        return abs((new.kw - planned * new.absolute) - (old.kw - planned * old.absolute))

    def _judge(self, slot: datetime, windows: Sequence[Window], run_start: int) -> SlotVerdict:
        record, terms, awards = self._record, self._terms, self._awards[slot]
        services, slot_terms = self.services(awards), self._timing.slots[ms(slot)]
        rule = terms.band_product(slot_terms.product)
        sampling = terms.sampling_of(rule)
        fine = bool(services & {"primary", "secondary-1"})
        edges = np.arange(
            ms(slot), ms(slot) + SLOT_MS + 1, record.period if fine else sampling.value_minutes * MINUTE
        )
        setpoints = [window.step.absolute for window in windows]
        if record.lfc and record.lfc_absolute:
            setpoints = [True]
        scale = Scale(record, slot, edges, setpoints)
        for remark, applies in (
            (AS_REPORTED, scale.as_reported),
            (AT_METER, scale.at_meter),
            (PARTIAL, scale.partial),
        ):
            if applies:
                self.remarks[remark].append(slot)
        if not terms.pretest and ("primary" in services or (fine and len(services) > 1)):
            self.remarks[SAMPLED].append(slot)
        bases = list(bands.bases(awards, terms, single=self._single))

        edc = bands.edc_part(scale, windows, SLOT_MS if slot_terms.by_slot else MINUTE)
        edc = self._after_lfc(slot, edc, scale, slot_terms)
        opens_at = run_start if self._timing.opens_at_zero else None
        lfc = [bands.lfc_part(record, scale, basis.lfc_kw, terms, opens_at) for basis in bases if record.lfc]
        commands = (
            [bands.added(edc, each) for each in lfc]
            if "secondary-1" in services and lfc
            else [edc] * len(bases)
        )
        if services == {"primary"}:
            half_kw = max(min(basis.primary_kw / 10, basis.widest_kw) for basis in bases)
            found = self._primary.judge(slot, scale, bases[0].primary_kw, half_kw)
        else:
            band = self._band(slot, scale, commands, bases, slot_terms)
            percent = 90 if fine else sampling.pass_percent
            found = count_inside(slot, scale, self._as_shown(band, scale), percent, brief=self._brief)
            if terms.pretest and services == {"secondary-1"} and found.response == "pass":
                found = self._with_delay_checked(found, scale, commands[0].command, float(awards.kw))
            half_kw = bases[0].half_width(rule.band_percent)
            # In the lead hour of a test of 三次②, nothing is owed yet.
            remarkable = not scale.at_meter and not (terms.pretest and slot_terms.by_slot)
            if found.response == "pass" and remarkable and _did_nothing(scale.kw, band, half_kw):
                self.remarks[UNPROVEN].append(slot)
        if terms.pretest and not (self._brief and fine):
            found = replace(found, measured=_measured(record, scale))
        if not scale.at_meter and self._outside_the_terms(awards, scale, windows, lfc[0] if lfc else None):
            self.remarks[OUTSIDE_TERMS].append(slot)
            why = msg("Not assessed: a command was outside the award.")
            return replace(found, response="not_applicable", margin_kw=None, remark=why)
        return found

    def _band(
        self,
        slot: datetime,
        scale: Scale,
        commands: Sequence[Band],
        bases: Sequence[bands.Basis],
        terms: SlotTerms,
    ) -> Band:
        percent = self._terms.band_product(terms.product).band_percent
        half_kw, award_kw = bases[0].half_width(percent), float(self._awards[slot].kw)
        ordinary, *others = (
            bands.widened(each, basis.half_width(percent))
            for each, basis in zip(commands, bases, strict=True)
        )
        band = bands.wider(ordinary, others[0]) if others else ordinary
        band = band._replace(high=np.maximum(band.high, self._after_tertiary_2(slot, scale, half_kw)))
        self._upper_edges[slot], self._last_commands[slot] = band.high[-1], band.command[-1]
        if bases[0].primary_kw:
            band = band._replace(high=np.where(self._primary.abnormal_at(scale), np.inf, band.high))
        if self._terms.spare_capacity == "none" or scale.at_meter:
            return band
        # A battery's range counts from its discharge plan upwards, and from its charge plan downwards.
        plans = (
            self._record.plans.get(slot, Plans())
            if self._record.kind == "battery"
            else Plans(generation_kw=0)
        )
        planned = max(scale.plan.mean(), 0) if plans.generation_kw is None else float(plans.generation_kw)
        charge_kw = float(plans.load_kw or 0) if planned else 0
        least_kw, most_kw = award_kw - half_kw + charge_kw, half_kw - np.nan_to_num(planned)
        return bands.one_sided(band, commands[0], award_kw, least_kw, most_kw)

    def _after_tertiary_2(self, slot: datetime, scale: Scale, half_kw: float) -> Values:
        """An upper edge for the start of a block, if 三次② ended one slot before it (pages 524 and 554)."""
        earlier, between, own = (self._timing.slots.get(ms(slot) - n * SLOT_MS) for n in (2, 1, 0))
        edge_kw, minutes = -np.inf, 0
        on_edc = own and own.award_kw and not own.by_slot  # 二次① alone has no such allowance
        if earlier and earlier.by_slot and on_edc and not (between and between.by_slot):
            edge_kw, minutes = self._last_commands.get(slot - 2 * SLOT, -np.inf) + half_kw, 30
            if between and between.award_kw:
                edge_kw, minutes = (
                    self._upper_edges[slot - SLOT],
                    25 if between.product == "secondary-2" else 15,
                )
        return np.where(scale.edges[:-1] < scale.edges[0] + minutes * MINUTE, edge_kw, -np.inf)

    def _after_lfc(self, slot: datetime, edc: Band, scale: Scale, terms: SlotTerms) -> Band:
        """When 二次① ends, its last command is the old one of a change (pages 500, 523 and 525)."""
        before = self._awards.get(slot - SLOT)
        ended = before and "secondary-1" in before.parts and "secondary-1" not in self._awards[slot].parts
        if not ended or self._terms.spare_capacity != "none" or slot - SLOT not in self._last_commands:
            return edc
        old_kw = self._last_commands[slot - SLOT]
        change_kw = old_kw - edc.command[0]
        if terms.by_slot:
            allowed = edc.command + change_kw * 5 / 30
        else:
            lasts = LFC_RESPONSE if abs(change_kw) > terms.award_kw else terms.response
            allowed = np.where(scale.edges[:-1] < scale.edges[0] + lasts, old_kw, edc.command)
        low, high = np.minimum(edc.low, allowed), np.maximum(edc.high, allowed)
        return Band(edc.command, low, high, low < high)

    def _outside_the_terms(
        self, awards: SlotAwards, scale: Scale, windows: Sequence[Window], lfc: Band | None
    ) -> bool:
        terms, start, end = self._terms, scale.edges[0], scale.edges[-1]
        owed = [each for each in windows if each.due < end and start < max(each.ends, each.due + 1)]
        asked = [(np.array([_asked_kw(scale, each) for each in owed]), float(awards.edc_kw))]
        if lfc:
            asked.append((lfc.command, float(awards.parts.get("secondary-1", 0))))
            if "secondary-1" not in self.services(awards) and bands.beyond(np.abs(lfc.command), 0).any():
                return True
        for kw, award_kw in asked:
            if bands.beyond(kw, award_kw).any() and not terms.spare("up"):
                return True
            if bands.beyond(-kw, 0).any() and not terms.spare("down"):
                return True
        faster = awards.edc_product
        if (
            "tertiary-2" not in awards.parts
            or faster in (None, "tertiary-2")
            or terms.spare_capacity != "none"
        ):
            return False
        largest = largest_step_kw(terms.qualified_kw, faster or "tertiary-1")
        kws = [scale.of(each.step).mean() for each in windows if each.step.withdrawn is None]
        return largest is not None and bool(bands.beyond(np.abs(np.diff(kws)), float(largest)).any())

    def _with_delay_checked(
        self, found: SlotVerdict, scale: Scale, command: Values, q_kw: float
    ) -> SlotVerdict:
        """A response has begun once it has moved by 1% of Q, for which the slowest ramp needs 3 s."""
        terms, starts = self._terms, scale.edges[:-1]
        allowed = round((terms.delay_seconds + terms.uplink_seconds + 3) * SECOND)
        for row in np.flatnonzero(np.diff(command, prepend=0) >= 0.29 * q_kw):
            rows = (starts >= starts[row]) & (starts <= starts[row] + allowed)
            from_rest = not command[:row].any() and starts[row] + allowed < scale.edges[-1]
            if (
                from_rest
                and (command[rows] == command[row]).all()
                and not (scale.kw[rows] >= q_kw / 100).any()
            ):
                why = msg(
                    "The response did not begin within the delay of {seconds:f} s.",
                    seconds=terms.delay_seconds,
                )
                return replace(found, response="fail", margin_kw=None, remark=why)
        return found

    def _as_shown(self, band: Band, scale: Scale) -> Band:
        """A load's setpoints and meter are shown as they were given, which is positive."""
        if not (scale.at_meter and self._record.kind == "demand"):
            return band
        scale.kw = -scale.kw
        return Band(-band.command, -band.high, -band.low, band.wide)


def _asked_kw(scale: Scale, window: Window) -> float:
    """A setpoint is measured against the plan of its own time, since the next may only follow the plan."""
    kw = scale.of(window.step)
    own = (window.begins < scale.edges[1:]) & (scale.edges[:-1] < window.ends)
    return float(np.median(kw[own] if own.any() else kw)) if window.step.absolute else window.step.kw


def _measured(record: Record, scale: Scale) -> list[Measured]:
    edges = scale.edges
    plan = np.full(len(edges) - 1, np.nan) if scale.at_meter else scale.plan
    columns = (plan, record.meter.means(edges), record.frequency.means(edges) + record.nominal_hz)
    return [Measured(*map(exact, row)) for row in np.column_stack(columns).tolist()]


def _did_nothing(kw: Values, band: Band, half_kw: float) -> bool:
    """Whether it stayed in the band of a command of 0, though the command was never in that band."""
    return bool((band.wide & (np.abs(kw) <= half_kw) & (half_kw < np.abs(band.command))).all())
