"""EiReport: reports of data become readings."""

import hashlib
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.facts import CLOCK_ERROR, Reading
from gateway.journal.fact import to_microseconds
from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.vtn import facts as f
from gateway.openadr.vtn.meters import Meter
from gateway.openadr.vtn.session import Turn
from groundwork.messages import msg, msg_in

# Nine hours ahead is JST written as UTC. Taking that would put energy in the wrong slots.
_MOST_AHEAD = timedelta(hours=1)
_MOST_BEHIND = timedelta(days=400)
_LONGEST = timedelta(days=31)
_NO_VALUE = ("Quality Bad", "No Quality")
_MOST_DIGITS = 15
"""Peers use the largest float to mean no value."""
_NOTHING = timedelta(0)
_LACKS_POINT = msg("A report lacks a point that was requested.")
_WRONG_NAME = msg("A report of data has descriptions, or lacks its plain reportName.")
_WRONG_START = msg("A report's dtstart is missing, or is not that of its first interval.")
_NOT_ENDED = msg("An interval was sent before it had ended.")
_ROUNDING = timedelta(seconds=2)
_NO_DURATION = msg("Energy comes without a duration; the requested granularity is assumed.")


class _Period(NamedTuple):
    """The payloads of neighbouring intervals with one start and one length."""

    start: datetime
    seconds: int
    payloads: list[m.ReportPayload]


def update(turn: Turn, message: m.UpdateReport) -> m.Payload:
    """Take every value that can be placed. If any cannot, the reply says why."""
    refusals: list[Refusal] = []
    unwanted = []
    for report in message.reports:
        try:
            request = _request_of(turn, report)
            if _should_stop(turn, request):
                unwanted.append(request.id)
            _take(turn, report, request)
        except Refusal as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    ven_id = turn.session.ven_id
    return m.UpdatedReport(
        response=m.EiResponse(request_id=message.request_id),
        cancel=m.CancelReport(request_id="", report_request_ids=tuple(unwanted), ven_id=ven_id)
        if unwanted
        else None,
        ven_id=ven_id,
    )


def _request_of(turn: Turn, report: m.Report) -> f.ReportRequested:
    session, request_id = turn.session, report.report_request_id
    # What a VEN buffered under a request that has since ended is still its data.
    request = session.requests.get(request_id) or session.ended_requests.get(request_id)
    if request is None:
        raise Refusal(
            Code.INVALID_ID,
            msg_in("refusal", "No report was requested as {request_id!r}.", request_id=request_id),
            304,
        )
    if report.specifier_id != request.specifier_id:
        reason = msg_in(
            "refusal",
            "Request {id} is for {requested!r}, not {given!r}.",
            id=request_id,
            requested=request.specifier_id,
            given=report.specifier_id,
        )
        raise Refusal(Code.INVALID_ID, reason, 304)
    return request


def _should_stop(turn: Turn, request: f.ReportRequested) -> bool:
    """Allow an ended request one last report, then cancel in the reply, then by a message (rule 335)."""
    session = turn.session
    if request.id in session.requests or not request.report_back_seconds:
        return False
    session.late_reports = {
        key: count for key, count in session.late_reports.items() if key in session.ended_requests
    }
    late = session.late_reports[request.id] = session.late_reports.get(request.id, 0) + 1
    if late == 3:
        turn.breach_once(328, msg("Reports keep coming for a request that has ended."))
        turn.record(f.ReportCancelAsked, id=request.id)
    return late > 1


def _take(turn: Turn, report: m.Report, request: f.ReportRequested) -> None:
    session, specifier_id = turn.session, report.specifier_id
    periods = _periods(turn, report)
    reported = {payload.r_id for period in periods for payload in period.payloads}
    if not reported.issuperset(request.r_ids):
        turn.breach_once(300, _LACKS_POINT)
    if report.descriptions or (report.name or "METADATA_").startswith("METADATA_"):
        turn.breach_once(313, _WRONG_NAME)

    if any(_has_not_ended(period, report, turn.now) for period in periods):
        turn.breach_once(315, _NOT_ENDED)

    readings, statuses, texts = [], {}, []
    for period in periods:
        # What came before its time does not count, so the same values afterwards are no repeat.
        early = period.start + timedelta(seconds=period.seconds) > turn.now + CLOCK_ERROR
        texts.append(f"{to_microseconds(period.start)} {period.seconds} {early}")
        for payload in period.payloads:
            if meter := session.meters.get((specifier_id, payload.r_id)):
                value = _value(payload, meter)
                readings.append(_reading(turn, meter, period, value, request))
                texts.append(f"{payload.r_id} {value!s}")
            elif payload.status and (specifier_id, payload.r_id) in session.points and _is_good(payload):
                statuses[payload.r_id] = (payload.status.online, payload.status.manual_override)
    if readings:
        _record_once(turn, specifier_id, readings, "\n".join(texts))
    for r_id, (online, manual_override) in statuses.items():
        if session.statuses.get(r_id) != (online, manual_override):
            turn.record(f.StatusReported, r_id=r_id, online=online, manual_override=manual_override)

    if request.id in session.requests and not request.report_back_seconds:
        turn.record(f.ReportRequestChanged, id=request.id, state="fulfilled")
    elif request.id in session.outbox:
        turn.breach_once(344, msg("A report came before its request was acknowledged."), "should")
        turn.record(f.ReportRequestChanged, id=request.id, state="accepted")
    if unknown := sorted(r_id for r_id in reported if (specifier_id, r_id) not in session.points):
        raise Refusal(
            Code.INVALID_ID,
            msg_in(
                "refusal",
                "The metadata has no rID {r_id!r} in {specifier_id!r}.",
                r_id=unknown[0],
                specifier_id=specifier_id,
            ),
            304,
        )


def _periods(turn: Turn, report: m.Report) -> list[_Period]:
    if report.intervals and (report.start is None or report.intervals[0].start not in (None, report.start)):
        turn.breach_once(314, _WRONG_START)
    earliest, latest = turn.now - _MOST_BEHIND, turn.now + _MOST_AHEAD
    following, last = report.start, None
    periods: list[_Period] = []
    for interval in report.intervals:
        start, length = interval.start or following, interval.duration
        if length is None and len(report.intervals) == 1 and interval.start is None:
            length = report.duration
        if (start, length) == last:
            periods[-1].payloads.extend(interval.payloads)
            continue
        last = (start, length)
        if start is None:
            raise Refusal(
                Code.COMPLIANCE_ERROR,
                msg_in("refusal", "An interval has no dtstart, and none can be worked out."),
                315,
            )
        if not earliest <= start <= latest:
            reason = msg_in(
                "refusal",
                "An interval is dated {start}, but it is {now:%Y-%m-%dT%H:%M} in UTC.",
                start=start.isoformat(),
                now=turn.now,
            )
            raise Refusal(Code.INVALID_DATA, reason, 114)
        if length and not _NOTHING < length <= _LONGEST:
            raise Refusal(
                Code.INVALID_DATA,
                msg_in("refusal", "An interval lasts {seconds:.0f} s.", seconds=length.total_seconds()),
                315,
            )
        following = start + length if length else None
        seconds = int(length.total_seconds()) if length else 0
        periods.append(_Period(start, seconds, list(interval.payloads)))
    return periods


def _has_not_ended(period: _Period, report: m.Report, now: datetime) -> bool:
    """By our clock with room for error, or by both ours and its own. A status may be given ahead."""
    end = period.start + timedelta(seconds=period.seconds)
    return end > min(now + CLOCK_ERROR, max(now, report.created_at) + _ROUNDING) and any(
        payload.value is not None and _is_good(payload) for payload in period.payloads
    )


def _reading(
    turn: Turn, meter: Meter, period: _Period, value: Decimal | None, request: f.ReportRequested
) -> Reading:
    start, seconds, _ = period
    if meter.unit == "kWh" and meter.energy == "register":
        start, seconds = start + timedelta(seconds=seconds), 0
    elif meter.unit == "kWh" and meter.energy == "interval" and not seconds:
        turn.breach_once(342, _NO_DURATION)
        if not (seconds := request.granularity_seconds):
            raise Refusal(
                Code.COMPLIANCE_ERROR,
                msg_in("refusal", "Energy has no duration, and none can be assumed."),
                342,
            )
    return Reading.unchecked(
        {
            "at": turn.now,
            "resource": turn.session.resource,
            "start": start,
            "value": value,
            "link": "openadr",
            "point": meter.point,
            "whole": meter.whole,
            "parts": meter.parts,
            "quantity": meter.quantity,
            "seconds": seconds,
            "every_seconds": 0 if seconds else request.granularity_seconds,
            "unit": meter.unit,
        }
    )


def _is_good(payload: m.ReportPayload) -> bool:
    return not (payload.quality and payload.quality.startswith(_NO_VALUE))


def _value(payload: m.ReportPayload, meter: Meter) -> Decimal | None:
    value = payload.value
    if value is None or not value.is_finite() or not _is_good(payload):
        return None
    if not value or value.adjusted() < -2 * _MOST_DIGITS:
        return Decimal(0)
    return value * meter.factor if value.adjusted() < _MOST_DIGITS else None


def _record_once(turn: Turn, specifier_id: str, readings: list[Reading], text: str) -> None:
    """`text` is the same for a report that is sent again."""
    digest = hashlib.blake2b(text.encode(), digest_size=12).hexdigest()
    if all(known[:2] != (digest, specifier_id) for known in turn.session.recent_reports):
        starts = [reading.start for reading in readings]
        turn.facts += readings
        turn.record(
            f.ReportTaken, digest=digest, specifier_id=specifier_id, first=min(starts), last=max(starts)
        )
