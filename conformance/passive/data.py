"""Reports that carry data."""

from datetime import timedelta
from itertools import pairwise

from conformance.passive.check import ABSENT, PRESENT, Checks, Look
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
from conformance.results import Text
from gateway.openadr.scalars import write_duration, write_instant

checks = Checks()

_INTERVALS = "strm:intervals/ei:interval"
_ALL_OR_NONE = Text("all or none", "すべてに付けるか、すべて省く")
# Durations are whole seconds, and instants need not be.
_ROUNDING = timedelta(seconds=1)


def _share(intervals: list[Element], path: str) -> tuple[bool, str]:
    """Whether all or none of the intervals have this element, and the count for a finding."""
    count = sum(has(interval, path) for interval in intervals)
    return count in (0, len(intervals)), f"{count} / {len(intervals)}"


@checks.message(
    "data.content",
    (313,),
    Text(
        "A data report has its start, intervals and name",
        "データレポートに開始時刻・インターバル・名前がある",
    ),
    Text(
        "Send dtstart, intervals and the name without METADATA_, and no oadrReportDescription.",
        "dtstart、intervals、METADATA_ を除いた名前を送り、oadrReportDescription は省いてください。",
    ),
    "oadrUpdateReport",
)
def content(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        for path in ("xcal:dtstart", "strm:intervals", "ei:reportName"):
            name = path.split(":")[1]
            en, ja = f"A data report has no {name}.", f"データレポートに {name} がありません。"
            look.require(has(report, path), report, en, ja, name, ABSENT)
        stated = text(report, "ei:reportName")
        en, ja = "A data report is named as metadata.", "データレポートの名前がメタデータ用です。"
        look.require(
            stated == plain_name(report), at(report, "ei:reportName"), en, ja, plain_name(report), stated
        )
        en, ja = "A data report has descriptions.", "データレポートに記述が含まれています。"
        look.require(not has(report, POINTS), at(report, POINTS), en, ja, ABSENT, PRESENT)


@checks.message(
    "data.start",
    (314,),
    Text("A report starts with its oldest interval", "レポートの開始時刻が最も古いインターバルと一致する"),
    Text(
        "Sort the intervals oldest first, and copy the first one's dtstart to the report.",
        "インターバルを古い順に並べ、先頭の dtstart をレポートの dtstart にしてください。",
    ),
    "oadrUpdateReport",
)
def start(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        if not (intervals := every(report, _INTERVALS)):
            continue
        kept, share = _share(intervals, "xcal:dtstart")
        en, ja = "Only some intervals have a dtstart.", "一部のインターバルにしか dtstart がありません。"
        look.require(kept, report, en, ja, _ALL_OR_NONE, share)
        starts = [(read, interval) for interval in intervals if (read := instant(interval))]
        if kept and starts:
            look.require(
                instant(report) == starts[0][0],
                at(report, "xcal:dtstart"),
                "The report's dtstart is not that of its first interval.",
                "レポートの dtstart が先頭のインターバルと一致しません。",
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
            en, ja = "The intervals are not oldest first.", "インターバルが古い順に並んでいません。"
            look.require(
                earlier <= later, interval, en, ja, f"≥ {write_instant(earlier)}", write_instant(later)
            )


@checks.message(
    "data.duration",
    (315,),
    Text("Durations in a report agree", "レポート内の期間が整合している"),
    Text(
        "Give every interval a duration or none, and make the report's duration span them, or leave it out.",
        "duration は全インターバルに付けるか全て省き、"
        "レポートの duration は全体の長さにするか省いてください。",
    ),
    "oadrUpdateReport",
)
def duration(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        if not (elements := every(report, _INTERVALS)):
            continue
        kept, share = _share(elements, "xcal:duration")
        en, ja = "Only some intervals have a duration.", "一部のインターバルにしか duration がありません。"
        look.require(kept, report, en, ja, _ALL_OR_NONE, share)
        placed = len(elements) == 1 or all(
            has(e, "xcal:dtstart") or has(e, "xcal:duration") for e in elements
        )
        en, ja = (
            "Intervals have neither dtstart nor duration.",
            "インターバルに dtstart も duration もありません。",
        )
        look.require(placed, elements[0], en, ja, "dtstart | duration", ABSENT)
        intervals = intervals_of(report)
        edges = [edge for each in intervals for edge in (each.start, each.end) if edge]
        if (stated := length(report)) is None or not edges or not (kept and placed):
            continue
        span = max(edges) - min(edges)
        # Instant samples have no end. Counting the last one's sampling period is a fair reading too.
        steps = sorted(set(edges))
        last_step = steps[-1] - steps[-2] if len(steps) > 1 else stated
        slack = timedelta() if intervals[0].duration else last_step
        look.require(
            span - _ROUNDING <= stated <= span + slack + _ROUNDING,
            at(report, "xcal:duration"),
            "The report's duration does not span its intervals.",
            "レポートの duration がインターバル全体の長さと一致しません。",
            write_duration(span),
            write_duration(stated),
        )


@checks.message(
    "data.uids",
    (316,),
    Text("Intervals without a start are numbered", "開始時刻のないインターバルに連番がある"),
    Text(
        "Give each interval a dtstart, or a uid counting from 0.",
        "各インターバルに dtstart を付けるか、0 から始まる uid を付けてください。",
    ),
    "oadrUpdateReport",
)
def uids(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        for place, interval in enumerate(every(report, _INTERVALS)):
            uid = text(interval, "xcal:uid/xcal:text")
            kept = has(interval, "xcal:dtstart") or uid == str(place) or has(interval, "oadr:oadrGBPayload")
            en, ja = (
                "An interval has neither dtstart nor its uid.",
                "インターバルに dtstart も正しい uid もありません。",
            )
            look.require(kept, interval, en, ja, f"uid {place}", uid)


@checks.message(
    "data.status",
    (334,),
    Text("Status has the same states in every interval", "状態レポートの項目が全インターバルで同じである"),
    Text(
        "Send oadrPayloadResourceStatus, with the same load-control states each time.",
        "oadrPayloadResourceStatus を使い、毎回同じ負荷制御状態の組を送ってください。",
    ),
    "oadrUpdateReport",
)
def status(look: Look, message: Element) -> None:
    for report in every(message, REPORTS):
        first: dict[str, str] = {}
        for payload in (
            every(report, ".//oadr:oadrReportPayload") if plain_name(report) == "TELEMETRY_STATUS" else ()
        ):
            en, ja = "A status report carries no status.", "状態レポートに状態が入っていません。"
            kept = has(payload, "oadr:oadrPayloadResourceStatus")
            look.require(kept, payload, en, ja, "oadrPayloadResourceStatus", ABSENT)
            states = ", ".join(map(local, every(payload, ".//oadr:oadrLoadControlState/*")))
            expected = first.setdefault(text(payload, "ei:rID"), states)
            en, ja = (
                "The load-control states differ between intervals.",
                "負荷制御状態の項目がインターバルごとに異なります。",
            )
            look.require(states == expected, payload, en, ja, expected or ABSENT, states)
