"""Behaviours that are legal, and that a VTN or a tester may not expect."""

import asyncio
import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from lxml import etree

from emulators.ven_faults.patches import (
    Fault,
    Good,
    Patch,
    asks_for_metadata,
    each_answer,
    each_point,
    each_report,
    refuses,
    returns,
    samples_every,
    says,
    sets,
)
from gateway.clock import Clock
from gateway.openadr import messages as m
from gateway.openadr.errors import Code
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.events import Answer, Events
from gateway.openadr.ven.timers import Timers
from groundwork.messages import msg


def _other_prefixes(body: bytes) -> bytes:
    renamed = re.sub(rb"(?<=[</])oadr:|(?<=xmlns):oadr", b"", body)
    renamed = re.sub(rb"(?<=[</ ])(ei|pyld|xcal)(?=:)|(?<=xmlns:)(ei|pyld|xcal)", rb"p_\g<0>", renamed)
    return etree.tostring(etree.fromstring(renamed), pretty_print=True)


def _described(message: m.Payload) -> m.Payload:
    response = getattr(message, "response", None)
    return replace(message, response=replace(response, description="了解")) if response else message  # type: ignore[call-arg]


def _with_extras(report: m.Report) -> m.Report:
    intervals = (
        replace(each, uid=str(uid), payloads=tuple(replace(p, confidence=100) for p in each.payloads))
        for uid, each in enumerate(report.intervals)
    )
    return replace(report, report_id="report", intervals=tuple(intervals))


def _without_starts(report: m.Report) -> m.Report:
    if not all(each.duration for each in report.intervals):
        return report
    intervals = (replace(each, start=None, uid=str(uid)) for uid, each in enumerate(report.intervals))
    return replace(report, duration=None, intervals=tuple(intervals))


def _one_report_a_point(update: m.UpdateReport) -> m.UpdateReport:
    reports = (
        replace(
            report,
            intervals=tuple(replace(each, payloads=each.payloads[n : n + 1]) for each in report.intervals),
        )
        for report in update.reports
        for n in range(len(report.intervals[0].payloads))
    )
    return replace(update, reports=tuple(reports))


def _polls_before_answering(
    good: Good, ven: Ven, request: m.Payload, reply: m.Payload | None, now: datetime
) -> Any:
    following = good(request, reply, now)
    events = isinstance(request, m.Poll) and isinstance(reply, m.DistributeEvent)
    return [request, *following] if events else following


def _quiet_after_reregistering(good: Good, ven: Ven, reply: m.Payload | None, now: datetime) -> None:
    again = ven.party.registration is not None
    good(reply, now)
    if again:
        ven.outbox.clear()


async def _thinks_first(good: Good, _: VenClient, request: m.Payload) -> Any:
    if isinstance(request, m.CreatedEvent):
        await asyncio.sleep(1.2)
    return await good(request)


class _Skewed(Clock):
    def __init__(self, clock: Clock, by: timedelta) -> None:
        self._clock, self._by = clock, by
        self.virtual, self._longest_wait_seconds = clock.virtual, clock._longest_wait_seconds

    def now(self) -> datetime:
        return self._clock.now() + self._by


def _clock_off_by(seconds: int) -> Patch:
    def begin(
        good: Good, _: VenClient, ven: Ven, url: str, credentials: Any, clock: Clock, *rest: Any
    ) -> None:
        good(ven, url, credentials, _Skewed(clock, timedelta(seconds=seconds)), *rest)

    return Patch(VenClient, "__init__", begin)


def _headers(headers: dict[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in headers.items() if name != "Accept"}
    return kept | {"Content-Type": "application/xml; charset=UTF-8", "Connection": "close"}


FAULTS = (
    Fault("odd-clock-ahead", None, msg("Has a clock that is 15 s fast"), _clock_off_by(15)),
    Fault("odd-clock-behind", None, msg("Has a clock that is 15 s slow"), _clock_off_by(-15)),
    Fault("odd-asks-for-metadata", None, msg("Asks the VTN for its metadata"), asks_for_metadata()),
    Fault(
        "odd-prefixes",
        None,
        msg("Uses other namespace prefixes, indents, and has no XML declaration"),
        returns(VenClient, "encode", _other_prefixes),
    ),
    Fault(
        "odd-optional-elements",
        None,
        msg("Sends optional elements"),
        says(m.Payload, _described),
        each_report(m.UpdateReport, _with_extras),
        says(m.CreateOpt, lambda opt: replace(opt, device_class=m.Target(device_classes=("Storage",)))),
        each_point(lambda point: replace(point, subject=m.Target(device_classes=("x-Aggregation",)))),
    ),
    Fault(
        "odd-split-answers",
        None,
        msg("Answers each event in a message of its own"),
        Patch(
            Events,
            "replies",
            lambda good, _, responses: [reply for each in responses for reply in good([each])],
        ),
    ),
    Fault(
        "odd-split-reports",
        None,
        msg("Sends an oadrReport for each point"),
        says(m.UpdateReport, _one_report_a_point),
    ),
    Fault(
        "odd-numbered-intervals",
        None,
        msg("Gives intervals uids in place of starts"),
        each_report(m.UpdateReport, _without_starts),
    ),
    Fault(
        "odd-slow-polls",
        None,
        msg("Polls half as often as asked"),
        returns(Timers, "poll_period", lambda period: period * 2),
    ),
    Fault(
        "odd-slow-answers",
        None,
        msg("Takes more than a second to answer an event"),
        Patch(VenClient, "exchange", _thinks_first),
    ),
    Fault(
        "odd-poll-before-answer",
        None,
        msg("Polls again before it answers an event"),
        Patch(Ven, "follow_up", _polls_before_answering),
    ),
    Fault(
        "odd-events-first",
        None,
        msg("Queries, and fetches events before it sends its metadata"),
        sets(query_first=True),
        returns(Ven, "opening", lambda messages: messages[::-1]),
    ),
    Fault(
        "odd-quiet-reregistration",
        None,
        msg("Sends no metadata after registering again"),
        Patch(Ven, "registered", _quiet_after_reregistering),
    ),
    Fault("odd-own-ven-id", None, msg("Brings a pre-assigned venID"), sets(ven_id="VEN_東京-01")),
    Fault(
        "odd-headers",
        None,
        msg("Names the charset, sends no Accept, and closes each connection"),
        returns(VenClient, "headers", _headers),
    ),
    Fault(
        "odd-advisory-codes",
        None,
        msg("Answers 469 where the exact code is advisory"),
        each_answer(lambda answer: replace(answer, code=469) if answer.code in (454, 459, 462) else answer),
    ),
    Fault(
        "odd-flat-back-off", None, msg("Caps its back-off at one second"), sets(longest_back_off_seconds=1)
    ),
    Fault("odd-any-context", None, msg("Accepts any market context"), sets(any_market_context=True)),
    Fault(
        "odd-rejects-all",
        None,
        msg("Opts out of every event"),
        Patch(Events, "decide", lambda *_: Answer("optOut")),
    ),
    Fault(
        "odd-no-delta",
        None,
        msg("Supports only the mandatory signals"),
        refuses(Code.SIGNAL_NOT_SUPPORTED, lambda event, _: any(s.type == "delta" for s in event.signals)),
    ),
    Fault("odd-minute-sampling", None, msg("Samples only once a minute"), samples_every(60)),
    Fault("odd-slot-sampling", None, msg("Samples only once in 30 minutes"), samples_every(1800)),
    Fault(
        "odd-stays-away",
        None,
        msg("Does not register again for a day after a cancellation"),
        sets(rejoin_seconds=timedelta(days=1).total_seconds()),
    ),
    Fault("odd-report-only", None, msg("Has reports, and no events"), sets(report_only=True)),
)
