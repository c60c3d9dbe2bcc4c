"""Data reports, set against the metadata and the requests that they answer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

from conformance.passive.check import ABSENT, Checker, Checks
from conformance.passive.data import NO_POINT
from conformance.passive.metadata import POINTS, REPORTS, REQUESTERS, plain_name
from conformance.passive.traffic import Captured, Traffic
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
    texts,
    unit_of,
)
from groundwork.messages import msg

checks = Checks()

CLOCK_TOLERANCE = timedelta(seconds=60)
"""An assumption: rule 114 leaves the tolerance to the programme."""


@dataclass(slots=True)
class _Delivery:
    """What one message holds for one request, in one oadrReport or in several."""

    seen: Captured
    request: Element | None
    metadata: Element | None
    cancelled: bool
    reports: list[Element] = field(default_factory=list)


def _deliveries(traffic: Traffic) -> Iterator[_Delivery]:
    requests: dict[str, Element] = {}
    offered: dict[str, Element] = {}
    cancelled: set[str] = set()
    for seen in traffic.messages:
        if seen.name in REQUESTERS and not seen.from_ven:
            requests |= {text(e, "ei:reportRequestID"): e for e in every(seen.xml, "oadr:oadrReportRequest")}
        elif seen.name in ("oadrCancelReport", "oadrUpdatedReport") and not seen.from_ven:
            cancelled.update(texts(seen.xml, ".//ei:reportRequestID"))
        elif seen.name == "oadrRegisterReport" and seen.from_ven:
            offered |= {text(each, "ei:reportSpecifierID"): each for each in every(seen.xml, REPORTS)}
        elif seen.name == "oadrUpdateReport" and seen.from_ven:
            found: dict[str, _Delivery] = {}
            for report in every(seen.xml, REPORTS):
                request_id, metadata = text(report, "ei:reportRequestID"), offered.get(_specifier(report))
                found.setdefault(
                    request_id, _Delivery(seen, requests.get(request_id), metadata, request_id in cancelled)
                )
                found[request_id].reports.append(report)
            yield from found.values()


def _specifier(element: Element) -> str:
    return text(element, ".//ei:reportSpecifierID")


@checks.traffic(
    "data.as-requested",
    (300, 313),
    msg("A report has the requested name and points"),
    msg(
        "Repeat the request's reportSpecifierID, and send every requested rID, with a bad-quality "
        "flag if need be."
    ),
)
def as_requested(checker: Checker, traffic: Traffic) -> None:
    for delivery in _deliveries(traffic):
        if delivery.request is None:  # perhaps left from the VEN's last VTN
            continue
        checker.seen, report = delivery.seen, delivery.reports[0]
        wanted, given = _specifier(delivery.request), _specifier(report)
        problem = msg("The report is of another reportSpecifierID.")
        checker.require(given == wanted, at(report, "ei:reportSpecifierID"), problem, wanted, given)
        if delivery.metadata is None:
            continue
        if (name := plain_name(report)) and (registered := plain_name(delivery.metadata)):
            problem = msg("The report's name is not that of its metadata.")
            checker.require(
                name == registered, at(report, "ei:reportName"), problem, registered, name, rule=313
            )
        # The tester also asks for points that do not exist, to see them refused.
        points = set(texts(delivery.request, ".//ei:rID")) & set(texts(delivery.metadata, ".//ei:rID"))
        sent = {r_id for each in delivery.reports for r_id in texts(each, ".//ei:rID")}
        if points and not any(has(each, ".//oadr:oadrGBPayload") for each in delivery.reports):
            wanted, given = ", ".join(sorted(points)), ", ".join(sorted(sent))
            problem = msg("A requested point is missing.")
            empty = (each.cause for each in delivery.seen.problems if each.missing == "interval")
            checker.require(not points - sent, report, problem, wanted, given, cause=next(empty, NO_POINT))


@checks.traffic(
    "data.kind",
    (342,),
    msg("Energy has a duration, and status has none"),
    msg("Give accumulated values the duration that they cover, and instant values only a dtstart."),
)
def kinds(checker: Checker, traffic: Traffic) -> None:
    for delivery in _deliveries(traffic):
        checker.seen = delivery.seen
        points = [] if delivery.metadata is None else every(delivery.metadata, POINTS)
        kind_of = {text(point, "ei:rID"): _kind(point) for point in points}
        for interval in (each for report in delivery.reports for each in intervals_of(report)):
            found = {kind_of.get(r_id) for r_id in interval.r_ids}
            if found == {"instant"}:
                problem = msg("A status has a duration.")
                stated = text(interval.element, "xcal:duration/xcal:duration")
                checker.require(not interval.duration, interval.element, problem, ABSENT, stated)
            elif found == {"accumulated"}:
                # A meter's register is read at an instant, so this may be meant.
                problem = msg("An energy value has no duration.")
                checker.require(
                    interval.duration, interval.element, problem, "duration", ABSENT, level="should"
                )


def _kind(point: Element) -> str:
    """Power may be an instant's or an average, so it is neither."""
    if text(point, "ei:reportType") == "x-resourceStatus":
        return "instant"
    unit = unit_of(point)
    return "accumulated" if unit is not None and local(unit).startswith(("energy", "pulse")) else "either"


@checks.traffic(
    "data.regular",
    (346,),
    msg("Periodic reports come regularly"),
    msg("Send a report every reportBackDuration, timed from the start of the request."),
)
def regular(checker: Checker, traffic: Traffic) -> None:
    arrivals: dict[Element, list[Captured]] = {}
    for delivery in _deliveries(traffic):
        # What comes after a cancellation is another fault, and may have met the tester's own outages.
        if delivery.request is not None and not delivery.cancelled:
            arrivals.setdefault(delivery.request, []).append(delivery.seen)
    for request, messages in arrivals.items():
        period = length(request, ".//ei:reportBackDuration/xcal:duration")
        # Early reports may be corrections, which are legal, so only a late one counts.
        for earlier, checker.seen in pairwise(messages):
            if not (period and earlier.at and checker.seen.at):
                continue
            gap, asked = (checker.seen.at - earlier.at).total_seconds(), period.total_seconds()
            problem = msg("A periodic report came late.")
            checker.require(
                checker.trial.within(gap, at_most=asked * 1.5 + 1),
                None,
                problem,
                f"{asked:g} s",
                f"{gap:.1f} s",
                level="should",
            )


@checks.traffic(
    "clock.near",
    (114,),
    msg("The VEN's clock is near the VTN's"),
    msg("Synchronise the clock with NTP. An error of nine hours means that JST is being sent as UTC."),
)
def clock(checker: Checker, traffic: Traffic) -> None:
    offsets = []
    for seen in traffic.from_ven("oadrUpdateReport", "oadrCreateOpt", "oadrRegisterReport"):
        for element in every(seen.xml, ".//ei:createdDateTime"):
            if not ((created := instant(element, ".")) and seen.at):
                continue
            # Metadata may have been made long before it is sent, so an old date on it tells nothing.
            if seen.name != "oadrRegisterReport" or created - seen.at >= -CLOCK_TOLERANCE:
                offsets.append((created - seen.at, seen, element))
    if offsets:
        # A message may wait in a queue, which only makes it look older, so the newest one shows the clock.
        offset, checker.seen, element = max(offsets, key=lambda each: each[0])
        checker.trial.measure(msg("Offset of the VEN's clock"), offset.total_seconds(), "s")
        problem = msg("The VEN's clock is wrong.")
        limit, actual = f"± {CLOCK_TOLERANCE.seconds} s", f"{offset.total_seconds():+.0f} s"
        kept = checker.trial.within(offset, at_least=-CLOCK_TOLERANCE, at_most=CLOCK_TOLERANCE)
        checker.require(kept, element, problem, limit, actual)
