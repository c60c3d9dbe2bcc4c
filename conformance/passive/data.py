"""Reports that carry data."""

from datetime import timedelta
from itertools import pairwise

from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.metadata import POINTS, REPORTS, plain_name
from conformance.passive.tree import (
    Element,
    at,
    every,
    has,
    instant,
    intervals_of,
    length,
    local,
    text,
)
from gateway.openadr.scalars import write_duration, write_instant
from groundwork.messages import msg

checks = Checks()

_INTERVALS = "strm:intervals/ei:interval"
_ALL_OR_NONE = msg("all or none")
# Durations are whole seconds, and instants need not be.
_ROUNDING = timedelta(seconds=1)


def _share(intervals: list[Element], path: str) -> tuple[bool, str]:
    """Whether all or none of the intervals have this element, and the count for a finding."""
    count = sum(has(interval, path) for interval in intervals)
    return count in (0, len(intervals)), f"{count} / {len(intervals)}"


@checks.message(
    "data.content",
    (313,),
    msg("A data report has its start, intervals and name"),
    msg("Send dtstart, intervals and the name without METADATA_, and no oadrReportDescription."),
    "oadrUpdateReport",
)
def content(checker: Checker, message: Element) -> None:
    for report in every(message, REPORTS):
        for path in ("xcal:dtstart", "strm:intervals", "ei:reportName"):
            name = path.split(":")[1]
            problem = msg("A data report has no {name}.", name=name)
            checker.require(has(report, path), report, problem, name, ABSENT)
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
        if not (intervals := every(report, _INTERVALS)):
            continue
        kept, share = _share(intervals, "xcal:dtstart")
        problem = msg("Only some intervals have a dtstart.")
        checker.require(kept, report, problem, _ALL_OR_NONE, share)
        starts = [(read, interval) for interval in intervals if (read := instant(interval))]
        if kept and starts:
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
                earlier <= later, interval, problem, f"≥ {write_instant(earlier)}", write_instant(later)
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
            span - _ROUNDING <= stated <= span + slack + _ROUNDING,
            at(report, "xcal:duration"),
            msg("The report's duration does not span its intervals."),
            write_duration(span),
            write_duration(stated),
        )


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
