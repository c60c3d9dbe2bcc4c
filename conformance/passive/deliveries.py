"""Data reports, set against the metadata and the requests that they answer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

from conformance.passive.check import ABSENT, Checks, Look
from conformance.passive.metadata import POINTS, REPORTS, REQUESTERS, plain_name
from conformance.passive.traffic import Seen, Traffic
from conformance.passive.tree import (
    Element,
    at,
    every,
    instant,
    intervals_of,
    length,
    local,
    text,
    texts,
    unit_of,
)
from conformance.results import Text

checks = Checks()

CLOCK_TOLERANCE = timedelta(seconds=60)
"""An assumption: rule 114 leaves the tolerance to the programme."""


@dataclass(slots=True)
class _Delivery:
    """What one message holds for one request, in one oadrReport or in several."""

    seen: Seen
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
    Text("A report has the requested name and points", "レポートが要求どおりの名前とデータ点を持つ"),
    Text(
        "Repeat the request's reportSpecifierID, and send every requested rID, "
        "with a bad-quality flag if need be.",
        "要求の reportSpecifierID を返し、"
        "要求された rID は（欠測なら品質フラグ付きで）すべて送ってください。",
    ),
)
def as_requested(look: Look, traffic: Traffic) -> None:
    for delivery in _deliveries(traffic):
        if delivery.request is None:  # perhaps left from the VEN's last VTN
            continue
        look.seen, report = delivery.seen, delivery.reports[0]
        wanted, given = _specifier(delivery.request), _specifier(report)
        en, ja = "The report is of another reportSpecifierID.", "reportSpecifierID が要求と異なります。"
        look.require(given == wanted, at(report, "ei:reportSpecifierID"), en, ja, wanted, given)
        if delivery.metadata is None:
            continue
        if (name := plain_name(report)) and (registered := plain_name(delivery.metadata)):
            en, ja = "The report's name is not that of its metadata.", "レポート名がメタデータと異なります。"
            look.require(name == registered, at(report, "ei:reportName"), en, ja, registered, name, rule=313)
        # The tester also asks for points that do not exist, to see them refused.
        points = set(texts(delivery.request, ".//ei:rID")) & set(texts(delivery.metadata, ".//ei:rID"))
        if sent := {r_id for each in delivery.reports for r_id in texts(each, ".//ei:rID")}:
            en, ja = "A requested point is missing.", "要求したデータ点が欠けています。"
            look.require(points <= sent, report, en, ja, ", ".join(sorted(points)), ", ".join(sorted(sent)))


@checks.traffic(
    "data.kind",
    (342,),
    Text("Energy has a duration, and status has none", "電力量には期間があり、状態には期間がない"),
    Text(
        "Give accumulated values the duration that they cover, and instant values only a dtstart.",
        "積算値には対象期間の duration を付け、瞬時値には dtstart だけを付けてください。",
    ),
)
def kinds(look: Look, traffic: Traffic) -> None:
    for delivery in _deliveries(traffic):
        look.seen = delivery.seen
        points = [] if delivery.metadata is None else every(delivery.metadata, POINTS)
        kind_of = {text(point, "ei:rID"): _kind(point) for point in points}
        for interval in (each for report in delivery.reports for each in intervals_of(report)):
            found = {kind_of.get(r_id) for r_id in interval.r_ids}
            if found == {"instant"}:
                en, ja = "A status has a duration.", "状態（瞬時値）に duration が付いています。"
                stated = text(interval.element, "xcal:duration/xcal:duration")
                look.require(not interval.duration, interval.element, en, ja, ABSENT, stated)
            elif found == {"accumulated"}:
                # A meter's register is read at an instant, so this may be meant.
                en, ja = "An energy value has no duration.", "電力量に duration がありません。"
                look.require(interval.duration, interval.element, en, ja, "duration", ABSENT, level="should")


def _kind(point: Element) -> str:
    """Power may be an instant's or an average, so it is neither."""
    if text(point, "ei:reportType") == "x-resourceStatus":
        return "instant"
    unit = unit_of(point)
    return "accumulated" if unit is not None and local(unit).startswith(("energy", "pulse")) else "either"


@checks.traffic(
    "data.regular",
    (346,),
    Text("Periodic reports come regularly", "定期レポートが等間隔で届く"),
    Text(
        "Send a report every reportBackDuration, timed from the start of the request.",
        "要求の開始時刻を基準に、reportBackDuration ごとに送ってください。",
    ),
)
def regular(look: Look, traffic: Traffic) -> None:
    arrivals: dict[Element, list[Seen]] = {}
    for delivery in _deliveries(traffic):
        # What comes after a cancellation is another fault, and may have met the tester's own outages.
        if delivery.request is not None and not delivery.cancelled:
            arrivals.setdefault(delivery.request, []).append(delivery.seen)
    for request, messages in arrivals.items():
        period = length(request, ".//ei:reportBackDuration/xcal:duration")
        # Early reports may be corrections, which are legal, so only a late one counts.
        for earlier, look.seen in pairwise(messages):
            if not (period and earlier.at and look.seen.at):
                continue
            gap, asked = (look.seen.at - earlier.at).total_seconds(), period.total_seconds()
            en, ja = "A periodic report came late.", "定期レポートが遅れて届きました。"
            look.require(gap <= asked * 1.5 + 1, None, en, ja, f"{asked:g} s", f"{gap:.1f} s", level="should")


@checks.traffic(
    "clock.near",
    (114,),
    Text("The VEN's clock is near the VTN's", "VEN の時計が VTN と合っている"),
    Text(
        "Synchronise the clock with NTP. An error of nine hours means that JST is being sent as UTC.",
        "NTP で時刻を合わせてください。9 時間のずれは、日本時間を UTC として送っていることを示します。",
    ),
)
def clock(look: Look, traffic: Traffic) -> None:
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
        offset, look.seen, element = max(offsets, key=lambda each: each[0])
        look.trial.measure(
            Text("The VEN's clock, less ours", "VEN の時計のずれ"), offset.total_seconds(), "s"
        )
        en, ja = "The VEN's clock is wrong.", "VEN の時計がずれています。"
        limit, actual = f"± {CLOCK_TOLERANCE.seconds} s", f"{offset.total_seconds():+.0f} s"
        look.require(abs(offset) <= CLOCK_TOLERANCE, element, en, ja, limit, actual)
