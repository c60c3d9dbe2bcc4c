"""EiReport: the VEN's metadata, and the requests that we make from it."""

from collections import defaultdict
from datetime import UTC, datetime
from sys import intern

from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.vtn import facts as f
from gateway.openadr.vtn.meters import rule_for, sources_of, unit_of
from gateway.openadr.vtn.replies import reason_of
from gateway.openadr.vtn.session import OUR_METADATA, Turn
from groundwork.errors import InputError
from groundwork.messages import msg, msg_in

_PREFIX = "METADATA_"
_MOST_POINTS = 2000
_MOST_REQUESTS = 200


def register(turn: Turn, message: m.RegisterReport) -> m.Payload:
    session = turn.session
    points = tuple(_point(report, each) for report in message.reports for each in report.descriptions)
    if len(points) > _MOST_POINTS:
        raise Refusal(
            Code.DEPLOYMENT_ERROR,
            msg_in("refusal", "The metadata has more than {limit:,} points.", limit=_MOST_POINTS),
        )
    if len({(point.specifier_id, point.r_id) for point in points}) < len(points):
        raise Refusal(
            Code.INVALID_ID, msg_in("refusal", "An rID appears twice under one reportSpecifierID."), 308
        )
    for report in message.reports:
        _check_metadata(turn, report)
    turn.record(f.ReportsOffered, points=points)
    if session.meter_problem:
        turn.record(f.MeterUnclear, reason=session.meter_problem)
    start_telemetry(turn)
    requests: list[m.ReportRequest] = []
    for request_id in session.requests:
        outgoing = session.outbox[request_id]
        assert isinstance(outgoing.message, m.CreateReport)
        requests += outgoing.message.requests
        outgoing.sent_at, outgoing.tries = turn.now, 1
    return m.RegisteredReport(
        response=m.EiResponse(request_id=message.request_id), requests=tuple(requests), ven_id=session.ven_id
    )


def start_telemetry(turn: Turn) -> None:
    """Ask for the periodic reports that the profile wants, at the nearest rate that each point offers."""
    profile = turn.session.profile.reports
    periods = {profile.status_name: profile.status_seconds, profile.usage_name: profile.granularity_seconds}
    groups: defaultdict[tuple[str, int, int], list[str]] = defaultdict(list)
    for point in _wanted(turn, *(name for name, seconds in periods.items() if seconds)):
        granularity = max(point.min_seconds, min(periods[point.report_name], point.max_seconds or 86400))
        count = (
            profile.report_back_seconds // profile.granularity_seconds
            if point.report_name == profile.usage_name
            else 1
        )
        if point.kept_seconds:  # rule 340
            count = max(1, min(count, point.kept_seconds // granularity))
        groups[point.specifier_id, granularity, granularity * count].append(point.r_id)
    for (specifier_id, granularity, report_back), r_ids in groups.items():
        # Starting on a multiple of the granularity keeps every interval inside one slot.
        start = datetime.fromtimestamp(turn.now.timestamp() // granularity * granularity, UTC)
        _request(
            turn,
            specifier_id,
            r_ids,
            granularity_seconds=granularity,
            report_back_seconds=report_back,
            start=start,
        )


def ask_once(turn: Turn, report_name: str, start: datetime | None = None, seconds: int = 0) -> None:
    """Ask for one report of this name: the latest values, or for history those of a window."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for point in _wanted(turn, report_name):
        groups[point.specifier_id].append(point.r_id)
    if not groups:
        raise InputError(
            msg(
                "{resource} offers no {report_name} report.",
                resource=turn.session.resource,
                report_name=report_name,
            )
        )
    _check_room(turn)
    for specifier_id, r_ids in groups.items():
        _request(turn, specifier_id, r_ids, start=start, seconds=seconds)


def ask_for_metadata(turn: Turn) -> None:
    _check_room(turn)
    _request(turn, m.METADATA, ["0"])


def stop_telemetry(turn: Turn, report_to_follow: bool) -> None:
    running = [request for request in turn.session.requests.values() if request.report_back_seconds]
    if not running:
        raise InputError(msg("{resource} has no periodic report to cancel.", resource=turn.session.resource))
    for request in running:
        turn.record(f.ReportCancelAsked, id=request.id, report_to_follow=report_to_follow)


def created(turn: Turn, message: m.CreatedReport) -> None:
    session, response = turn.session, message.response
    waiting = [key for key in session.requests if key in session.outbox and session.outbox[key].sent_at]
    # Requests that went inside oadrRegisteredReport had no requestID of ours, and are answered together.
    alone = response.request_id in session.requests or response.request_id in session.ended_requests
    for key in waiting:
        if key in message.pending or (response.ok and key == response.request_id):
            turn.record(f.ReportRequestChanged, id=key, state="accepted")
        elif alone and key != response.request_id:
            continue
        elif response.ok:
            turn.breach_once(329, msg("oadrCreatedReport does not list a requested report as pending."))
            turn.record(f.ReportRequestChanged, id=key, state="accepted")
        else:
            turn.record(f.ReportRequestChanged, id=key, state="refused", reason=reason_of(response))
            turn.breach(
                None,
                msg("The VEN refused report request {id}: {reason}", id=key, reason=reason_of(response)),
                "should",
            )


def canceled(turn: Turn, message: m.CanceledReport) -> None:
    outgoing = turn.session.outbox.get(message.response.request_id)
    if outgoing and isinstance(outgoing.message, m.CancelReport):
        [request_id] = outgoing.message.report_request_ids
        turn.record(
            f.ReportRequestChanged, id=request_id, state="cancelled", reason=reason_of(message.response)
        )


def registered(turn: Turn, message: m.RegisteredReport) -> None:
    if OUR_METADATA in turn.session.outbox:
        turn.record(f.MetadataAcknowledged)
    _serve(turn, message.requests)


def create(turn: Turn, message: m.CreateReport) -> m.Payload:
    _serve(turn, message.requests)
    return m.CreatedReport(response=m.EiResponse(request_id=message.request_id), ven_id=turn.session.ven_id)


def cancel(turn: Turn, message: m.CancelReport) -> m.Payload:
    raise Refusal(
        Code.INVALID_ID,
        msg_in("refusal", "The VTN is sending no report {id!r}.", id=message.report_request_ids[0]),
        336,
    )


def _serve(turn: Turn, requests: tuple[m.ReportRequest, ...]) -> None:
    """We offer no report, so only our metadata can be asked for, and it is sent once (rule 510)."""
    for request in requests:
        if request.specifier_id != m.METADATA:
            raise Refusal(
                Code.INVALID_ID,
                msg_in(
                    "refusal", "The VTN offers no report {specifier_id!r}.", specifier_id=request.specifier_id
                ),
                304,
            )
        turn.session.offer_metadata(request.report_request_id)


def _wanted(turn: Turn, *report_names: str) -> list[f.OfferedPoint]:
    profile = turn.session.profile.reports
    offered = [point for point in turn.session.points.values() if point.report_name in report_names]
    return [
        point for point in offered if not (rule := rule_for(point, profile)) or rule.measures != "nothing"
    ]


def _check_room(turn: Turn) -> None:
    if len(turn.session.requests) >= _MOST_REQUESTS:
        raise InputError(
            msg(
                "{resource} already has {limit} report requests open.",
                resource=turn.session.resource,
                limit=_MOST_REQUESTS,
            )
        )


def _request(turn: Turn, specifier_id: str, r_ids: list[str], **timing: object) -> None:
    # The time keeps the id new even to a VEN that knew this VTN with another journal (rule 322).
    request_id = f"report-{turn.now:%Y%m%dT%H%M%S}-{turn.session.requests_made + 1}"
    turn.record(f.ReportRequested, id=request_id, specifier_id=specifier_id, r_ids=r_ids, **timing)


def _point(report: m.Report, description: m.ReportDescription) -> f.OfferedPoint:
    (unit, scale), rate = unit_of(description.unit), description.sampling_rate
    least, most, kept = (
        min(max(int(length.total_seconds()), 0), 10**8) if length else 0
        for length in (rate and rate.min_period, rate and rate.max_period, report.duration)
    )
    # A fleet's points repeat the schema's few words tens of thousands of times.
    return f.OfferedPoint(
        specifier_id=report.specifier_id,
        report_name=intern((report.name or "").removeprefix(_PREFIX)),
        r_id=description.r_id,
        report_type=intern(description.report_type),
        reading_type=intern(description.reading_type),
        unit=intern(unit),
        scale=intern(scale),
        sources=sources_of(description.data_source, description.subject),
        min_seconds=least,
        max_seconds=most,
        kept_seconds=kept,
    )


def _check_metadata(turn: Turn, report: m.Report) -> None:
    name = report.name or ""
    if not name.startswith((_PREFIX, "x-")):
        turn.breach_once(331, msg("Metadata has a reportName that does not begin with METADATA_."))
    if report.start or report.intervals:
        turn.breach_once(305, msg("Metadata has a dtstart or intervals."))
    if report.report_request_id != "0":
        turn.breach_once(311, msg("Metadata has a reportRequestID other than 0."))
    if report.duration is None:
        turn.breach_once(312, msg("Metadata has no duration."))
    for description in report.descriptions:
        if "TELEMETRY" in name and description.sampling_rate is None:
            turn.breach_once(333, msg("Telemetry metadata has no oadrSamplingRate."))
        if name.endswith("_USAGE") and description.report_type != "usage":
            turn.breach_once(331, msg("A usage report has a point whose reportType is not usage."))
        if any(not source.startswith("device_classes:") for source in sources_of(description.subject)):
            turn.breach_once(307, msg("A reportSubject holds something other than device classes."))
