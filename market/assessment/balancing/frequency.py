"""The rules of 一次, whose command is the frequency. EPRX's 取引ガイド, pages 264 to 279 and 604 to 611."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from groundwork.messages import msg
from market.assessment.balancing.record import Record, Scale
from market.assessment.balancing.samples import MINUTE, SECOND, Values, rounded
from market.assessment.balancing.tally import Band, Flags, count_inside
from market.assessment.products import AssessmentTerms
from market.assessment.result import SlotVerdict, Verdict
from market.balancing.rules import ABNORMAL_HZ

_START_WITHIN = 2 * SECOND
_DURATION = 5 * MINUTE
_TEST_DROP_HZ = 1.0
_STEP_HZ = 0.005
"""Half the smallest step of the sample pattern."""
_FEWEST_VALUES = 30

_NO_FREQUENCY = msg("The frequency is not known for enough of the slot.")
_NO_DROOP = msg("The theoretical response is not known. Give rated_kw and droop_percent.")
_TOO_STEADY = msg("Not assessed: the frequency gave too little to respond to.")


class _Event(NamedTuple):
    """A fall past the threshold. The response is owed from `owed` until `ends`."""

    began: int
    owed: int
    ends: int
    deviation_hz: float


class Primary:
    def __init__(self, record: Record, terms: AssessmentTerms, *, brief: bool) -> None:
        self._record, self._terms, self._brief = record, terms, brief
        self._uplink = 0 if terms.offline else round(terms.uplink_seconds * SECOND)
        self._response = (30 if terms.offline else 10) * SECOND
        self._threshold = float(terms.area_rules.abnormal_hz if terms.area_rules else ABNORMAL_HZ)

    def judge(self, slot: datetime, scale: Scale, award_kw: float, half_kw: float) -> SlotVerdict:
        start, end = scale.edges[0] - self._uplink, scale.edges[-1] - self._uplink
        events = [event for event in self._events if event.began < end and start < event.ends]
        if self._terms.pretest and events:
            return self._abnormal_test(slot, scale, award_kw, events)
        abnormal = None
        if events and not self._terms.offline and self._during(scale, events).any():
            abnormal = self._abnormal(slot, scale, award_kw, half_kw, events)
            if abnormal.response != "pass":
                return abnormal
        hz = rounded(self._record.frequency.means(scale.edges - _START_WITHIN - self._uplink))
        normal = (self._normal_test if self._terms.pretest else self._slope)(slot, scale, award_kw, hz)
        return abnormal if abnormal and normal.response in ("pass", "not_applicable") else normal

    def abnormal_at(self, scale: Scale) -> Flags:
        return rounded(self._record.frequency.at(scale.edges[:-1] - self._uplink)) < -self._threshold

    @cached_property
    def _events(self) -> list[_Event]:
        """The TSO's own time of detection is not known, so an event begins where the fall does."""
        frequency = self._record.frequency
        hz = frequency.values
        past = np.diff((hz < -self._threshold - 1e-9).astype(np.int8), prepend=np.int8(0), append=np.int8(0))
        events: list[_Event] = []
        for crossed, recovered in zip(np.flatnonzero(past > 0), np.flatnonzero(past < 0), strict=True):
            first = crossed
            while first > 1 and hz[first] < hz[first - 1] < min(hz[first - 2], 0):
                first -= 1
            began = int(frequency.starts[first])
            owed = max(began + self._response, int(frequency.starts[crossed]))
            ends = min(int(frequency.ends[recovered - 1]), owed + _DURATION)
            at_first = (
                hz[crossed:recovered].min() if self._terms.pretest else frequency.at(np.array([owed]))[0]
            )
            events.append(_Event(began, owed, ends, float(at_first)))
        return events

    def _during(self, scale: Scale, events: list[_Event]) -> Flags:
        starts, ends = scale.edges[:-1] - self._uplink, scale.edges[1:] - self._uplink
        during: Flags = np.any([(event.owed <= starts) & (ends <= event.ends) for event in events], axis=0)
        return during

    def _theory(self, hz: Values) -> Values:
        """理論値, by the usual formula: the guide prints none."""
        terms, dead_band = self._terms, float(self._terms.dead_band_hz)
        if terms.rated_kw is None or terms.droop_percent is None:
            return np.full(len(hz), np.nan)
        felt = hz - np.sign(hz) * dead_band if terms.droop_from == "dead-band" else hz
        kw_per_hz = float(terms.rated_kw * 100 / terms.droop_percent) / self._record.nominal_hz
        return np.where(np.abs(hz) <= dead_band, 0, -felt * kw_per_hz)

    def _count(self, slot: datetime, scale: Scale, band: Band, percent: int, judged: Flags) -> SlotVerdict:
        return count_inside(slot, scale, band, percent, judged, brief=self._brief)

    def _at_least(
        self, slot: datetime, scale: Scale, owed: Values, half_kw: float, judged: Flags
    ) -> SlotVerdict:
        owed = np.where(judged, owed, np.nan)
        band = Band(owed, owed - half_kw, np.full(len(owed), np.inf), judged & False)
        return replace(self._count(slot, scale, band, 100, judged), abnormal=True)

    def _abnormal(
        self, slot: datetime, scale: Scale, award_kw: float, half_kw: float, events: list[_Event]
    ) -> SlotVerdict:
        owed, theories = np.zeros(len(scale.kw)), self._theory(np.array([e.deviation_hz for e in events]))
        for event, theory in zip(events, theories, strict=True):
            owed[self._during(scale, [event])] = np.fmin(theory, award_kw)
        found = self._at_least(slot, scale, owed, half_kw, self._during(scale, events))
        if found.response == "fail" and np.isnan(theories).all():  # it may have owed less than its award
            return replace(found, response="inconclusive", margin_kw=None, remark=_NO_DROOP)
        return replace(found, remark=found.remark or msg("An abnormal event (異常時) was judged."))

    def _abnormal_test(self, slot: datetime, scale: Scale, q_kw: float, events: list[_Event]) -> SlotVerdict:
        owed, judged = np.full(len(scale.kw), q_kw), self._during(scale, events)
        if self._terms.offline:  # it only has to get there: the best value by the end of the response time
            starts = scale.edges[:-1]
            judged = np.zeros(len(owed), bool)
            for event in events:
                if len(rows := np.flatnonzero((event.began <= starts) & (starts <= event.owed))):
                    judged[rows[np.nan_to_num(scale.kw[rows], nan=-np.inf).argmax()]] = True
        found = self._at_least(slot, scale, owed, q_kw / 10, judged)
        if self._terms.offline:
            valid = all(event.ends >= event.owed for event in events)
            needs = msg("The abnormal test needs a drop that lasts 30 seconds.")
        else:
            valid = all(e.deviation_hz < -_TEST_DROP_HZ and e.ends - e.owed >= _DURATION for e in events)
            needs = msg("The abnormal test needs a drop of more than 1.0 Hz that lasts 310 seconds.")
        if not valid:
            return replace(found, response="inconclusive", margin_kw=None, remark=needs)
        return found if judged.any() else _left_open(found, "not_applicable", _TOO_STEADY)

    def _normal_test(self, slot: datetime, scale: Scale, q_kw: float, hz: Values) -> SlotVerdict:
        starts, theory = scale.edges[:-1], self._theory(hz)
        stepped = np.abs(np.diff(hz, prepend=hz[0])) > _STEP_HZ
        since_step = starts - np.maximum.accumulate(np.where(stepped, starts, starts[0] - self._response))
        judged = (since_step >= self._response) & ~np.isnan(hz)
        if self._terms.dead_band_hz:
            judged &= np.abs(hz) > float(self._terms.dead_band_hz)
        # A unit may stop at what it offers, or follow its droop beyond.
        limited = np.clip(theory, -q_kw, q_kw)
        low, high = np.minimum(theory, limited) - q_kw / 10, np.maximum(theory, limited) + q_kw / 10
        found = self._count(slot, scale, Band(theory, low, high, judged & False), 90, judged)
        if np.isnan(hz).mean() > 0.1:
            return _left_open(found, "inconclusive", _NO_FREQUENCY)
        if (hz[judged] != 0).sum() < _FEWEST_VALUES:
            return _left_open(found, "not_applicable", _TOO_STEADY)
        return _left_open(found, "inconclusive", _NO_DROOP) if np.isnan(theory).all() else found

    def _slope(self, slot: datetime, scale: Scale, award_kw: float, hz: Values) -> SlotVerdict:
        """Only the sign is judged, so there is no band."""
        unlimited, known = np.full(len(hz), np.inf), ~np.isnan(hz)
        band = Band(np.clip(self._theory(hz), -award_kw, award_kw), -unlimited, unlimited, known & False)
        found = self._count(slot, scale, band, 0, known)
        moved = np.abs(hz) > float(self._terms.dead_band_hz)
        if known.sum() < _FEWEST_VALUES:
            return _left_open(found, "inconclusive", _NO_FREQUENCY)
        if (excuse := self._record.excused.get(slot)) and np.isnan(scale.kw).mean() > 0.1:
            return _left_open(found, "inconclusive", excuse)
        if moved.sum() < _FEWEST_VALUES or np.ptp(hz[known]) == 0:
            return _left_open(found, "not_applicable", _TOO_STEADY)
        used = known & ~np.isnan(scale.kw)
        if (used & moved).sum() < _FEWEST_VALUES or np.ptp(hz[used]) == 0:
            if scale.excuse:
                return _left_open(found, "inconclusive", scale.excuse)
            return _left_open(found, "fail", msg("Too few values arrived to fit a line."))
        slope = _fitted(hz[used], scale.kw[used])
        if slope >= 0:  # downward response is not bought, so it cannot cause a failure
            upward = used & (hz <= 0)
            if not (upward & moved).any():
                return _left_open(found, "not_applicable", _TOO_STEADY)
            slope = _fitted(hz[upward], scale.kw[upward]) if np.ptp(hz[upward]) else slope
        remark = msg("The response's slope is {slope:,.1f} kW per Hz, and must be negative.", slope=slope + 0)
        return replace(found, response="pass" if slope < 0 else "fail", remark=remark)


def _fitted(hz: Values, kw: Values) -> float:
    """By least squares, to a thousandth: a level response must not pass on a rounding error."""
    centred = hz - hz.mean()
    return round(float(centred @ (kw - kw[0]) / (centred @ centred)), 3)


def _left_open(found: SlotVerdict, verdict: Verdict, why: str) -> SlotVerdict:
    return replace(found, response=verdict, margin_kw=None, remark=why)
