"""Reports that carry data."""

from datetime import timedelta
from itertools import pairwise

from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.metadata import POINTS, REPORTS, plain_name
from conformance.passive.traffic import Captured
from conformance.passive.tree import (
    Element,
    Interval,
    at,
    every,
    has,
    instant,
    intervals_of,
    length,
    local,
    text,
)
from conformance.trial import Trial
from gateway.openadr.scalars import write_duration, write_instant
from groundwork.messages import msg

checks = Checks()

_INTERVALS = "strm:intervals/ei:interval"
_ALL_OR_NONE = msg("all or none")
# Durations are whole seconds, and instants need not be.
_ROUNDING = timedelta(seconds=1)
# An assumption. A timer may fire a little early, and createdDateTime may be cut to whole seconds.
_EARLIEST = timedelta(seconds=2)
_ENDED_FIX = msg(
    "dtstart is the beginning of the period that a value covers. Send the value when that is over."
)

NO_POINT = "missing-point"
POINTS_FIX = msg("Send an oadrReportPayload for every requested rID, with a bad-quality flag if need be.")


def _share(intervals: list[Element], path: str) -> tuple[bool, str]:
    """Whether all or none of the intervals have this element, and the count for a finding."""
    count = sum(has(interval, path) for interval in intervals)
    return count in (0, len(intervals)), f"{count} / {len(intervals)}"


@checks.message(
    "data.content",
    (313, 300),
    msg("A data report has its intervals, points and name"),
    msg("Send intervals and the name without METADATA_, and no oadrReportDescription."),
    "oadrUpdateReport",
)
def content(checker: Checker, message: Element) -> None:
    problem = msg("oadrUpdateReport holds no report.")
    checker.require(has(message, REPORTS), message, problem, "oadrReport", ABSENT, level="should")
    for report in every(message, REPORTS):
        for path in ("strm:intervals", "ei:reportName"):
            name = path.split(":")[1]
            problem = msg("A data report has no {name}.", name=name)
            cause = NO_POINT if name == "intervals" else ""
            checker.require(has(report, path), report, problem, name, ABSENT, cause=cause)
        for interval in every(report, _INTERVALS):
            checker.require(
                has(interval, "oadr:oadrReportPayload") or has(interval, "oadr:oadrGBPayload"),
                interval,
                msg("An interval of a data report has no point."),
                "oadrReportPayload",
                ", ".join(local(each) for each in interval if "Payload" in local(each)),
                rule=300,
                fix=POINTS_FIX,
                cause=NO_POINT,
            )
        stated = text(report, "ei:reportName")
        problem = msg("A data report is named as metadata.")
        checker.require(
            stated == plain_name(report), at(report, "ei:reportName"), problem, plain_name(report), stated
        )
        problem = msg("A data report has descriptions.")
        checker.require(not has(report, POINTS), at(report, POINTS), problem, ABSENT, PRESENT)


@checks.message(
    "data.start",
    (314,),
    msg("A report starts with its oldest interval"),
    msg("Sort the intervals oldest first, and copy the first one's dtstart to the report."),
    "oadrUpdateReport",
)
def start(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        problem = msg("A data report has no {name}.", name="dtstart")
        checker.require(has(report, "xcal:dtstart"), report, problem, "dtstart", ABSENT)
        if not (intervals := every(report, _INTERVALS)):
            continue
        kept, share = _share(intervals, "xcal:dtstart")
        problem = msg("Only some intervals have a dtstart.")
        checker.require(kept, report, problem, _ALL_OR_NONE, share)
        starts = [(read, interval) for interval in intervals if (read := instant(interval))]
        if kept and starts and instant(report):
            checker.require(
                instant(report) == starts[0][0],
                at(report, "xcal:dtstart"),
                msg("The report's dtstart is not that of its first interval."),
                write_instant(starts[0][0]),
                text(report, "xcal:dtstart/xcal:date-time"),
            )
        # Some VENs list one point's intervals and then the next point's, so order is judged for each point.
        by_point: dict[str, list[int]] = {}
        for place, (_, interval) in enumerate(starts):
            for r_id in every(interval, "*/ei:rID"):
                by_point.setdefault(text(r_id), []).append(place)
        for before, after in (pair for places in by_point.values() for pair in pairwise(places)):
            (earlier, _), (later, interval) = starts[before], starts[after]
            problem = msg("The intervals are not oldest first.")
            checker.require(
                checker.trial.within(later - earlier, at_least=timedelta()),
                interval,
                problem,
                f"≥ {write_instant(earlier)}",
                write_instant(later),
            )


@checks.message(
    "data.duration",
    (315,),
    msg("Durations in a report agree"),
    msg("Give every interval a duration or none, and make the report's duration span them, or leave it out."),
    "oadrUpdateReport",
)
def duration(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        if not (elements := every(report, _INTERVALS)):
            continue
        kept, share = _share(elements, "xcal:duration")
        problem = msg("Only some intervals have a duration.")
        checker.require(kept, report, problem, _ALL_OR_NONE, share)
        placed = len(elements) == 1 or all(
            has(e, "xcal:dtstart") or has(e, "xcal:duration") for e in elements
        )
        problem = msg("Intervals have neither dtstart nor duration.")
        checker.require(placed, elements[0], problem, "dtstart | duration", ABSENT)
        intervals = intervals_of(report)
        edges = [edge for each in intervals for edge in (each.start, each.end) if edge]
        if (stated := length(report)) is None or not edges or not (kept and placed):
            continue
        span = max(edges) - min(edges)
        # Instant samples have no end. Counting the last one's sampling period is a fair reading too.
        steps = sorted(set(edges))
        last_step = steps[-1] - steps[-2] if len(steps) > 1 else stated
        slack = timedelta() if intervals[0].duration else last_step
        checker.require(
            checker.trial.within(stated - span, at_least=-_ROUNDING, at_most=slack + _ROUNDING),
            at(report, "xcal:duration"),
            msg("The report's duration does not span its intervals."),
            write_duration(span),
            write_duration(stated),
        )


def check_ended(trial: Trial, seen: Captured, report: Element, last: Interval) -> None:
    """It goes by the VEN's clock where that is ahead of ours: the clock is another check's business."""
    written = max(filter(None, (seen.at, instant(report, "ei:createdDateTime"))), default=None)
    if written and last.end:
        trial.check(
            trial.within(last.end - written, at_most=_EARLIEST),
            msg("An interval ends after its report was made."),
            rule=315,
            expected=f"≤ {write_instant(written)}",
            actual=write_instant(last.end),
            fix=_ENDED_FIX,
            evidence=seen.evidence(last.element),
            cause="interval-not-over",
        )


@checks.message(
    "data.ended", (315,), msg("An interval is over when it is reported"), _ENDED_FIX, "oadrUpdateReport"
)
def ended(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        # A report of a programme's own may be a forecast.
        if plain_name(report).startswith(("TELEMETRY_", "HISTORY_")):
            for interval in intervals_of(report):
                check_ended(checker.trial, checker.seen, report, interval)


@checks.message(
    "data.uids",
    (316,),
    msg("Intervals without a start are numbered"),
    msg("Give each interval a dtstart, or a uid counting from 0."),
    "oadrUpdateReport",
)
def uids(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        for place, interval in enumerate(every(report, _INTERVALS)):
            uid = text(interval, "xcal:uid/xcal:text")
            kept = has(interval, "xcal:dtstart") or uid == str(place) or has(interval, "oadr:oadrGBPayload")
            problem = msg("An interval has neither dtstart nor its uid.")
            checker.require(kept, interval, problem, f"uid {place}", uid)


@checks.message(
    "data.status",
    (334,),
    msg("Status has the same states in every interval"),
    msg("Send oadrPayloadResourceStatus, with the same load-control states each time."),
    "oadrUpdateReport",
)
def status(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        first: dict[str, str] = {}
        for payload in (
            every(report, ".//oadr:oadrReportPayload") if plain_name(report) == "TELEMETRY_STATUS" else ()
        ):
            problem = msg("A status report carries no status.")
            kept = has(payload, "oadr:oadrPayloadResourceStatus")
            checker.require(kept, payload, problem, "oadrPayloadResourceStatus", ABSENT)
            states = ", ".join(map(local, every(payload, ".//oadr:oadrLoadControlState/*")))
            expected = first.setdefault(text(payload, "ei:rID"), states)
            problem = msg("The load-control states differ between intervals.")
            checker.require(states == expected, payload, problem, expected or ABSENT, states)
