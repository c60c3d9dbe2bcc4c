"""Faults in taking report requests, and in when reports are sent."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from emulators.ven_faults.patches import (
    Fault,
    Good,
    Patch,
    chokes_on,
    each_interval,
    each_report,
    hears,
    ignores,
    returns,
    says,
    skips,
    withholds,
)
from gateway.openadr import messages as m
from gateway.openadr.errors import Refusal
from gateway.openadr.ven.reports import Job, Reports
from gateway.openadr.ven.telemetry import ReportBuilder
from groundwork.messages import msg

_ZERO = timedelta()


def _asked(change: Callable[[m.ReportRequest], m.ReportRequest]) -> Patch:
    return hears(m.CreateReport, lambda create: replace(create, requests=tuple(map(change, create.requests))))


def _drops(when: Callable[[m.ReportRequest], object]) -> Patch:
    """Such a request is acknowledged, and nothing more."""
    return Patch(
        Reports, "start", lambda good, _, request, now: None if when(request) else good(request, now)
    )


def _forgives(method: str) -> Patch:
    def forgiving(good: Good, _: Reports, *arguments: Any, **options: Any) -> None:
        with suppress(Refusal):
            good(*arguments, **options)

    return Patch(Reports, method, forgiving)


def _once(specifier_id: str) -> Patch:
    return _asked(
        lambda each: replace(each, report_back=_ZERO) if each.specifier_id == specifier_id else each
    )


def _keeps_requests(good: Good, reports: Reports, now: datetime, answering: str | None = None) -> Any:
    jobs = dict(reports.jobs)
    message = good(now, answering)
    reports.jobs.update(jobs)
    return message


def _pending_is_last(good: Good, _: Reports, requests: tuple[m.ReportRequest, ...], *rest: Any) -> Any:
    created, asked = good(requests, *rest), {request.report_request_id for request in requests}
    return replace(created, pending=tuple(each for each in created.pending if each in asked))


def _never_stops(good: Good, reports: Reports, request_id: str, now: datetime, *, last_report: bool) -> None:
    if request_id not in reports.jobs:
        good(request_id, now, last_report=last_report)


def _history_of_last_week(good: Good, _: Reports, job: Job, *rest: Any) -> Any:
    return [replace(each, start=each.start - timedelta(days=7)) for each in good(job, *rest)]


def _shifted(by: Callable[[m.ReportInterval], timedelta]) -> Patch:
    return returns(ReportBuilder, "recorded", lambda each: replace(each, start=each.start + by(each)))


def _skips_reports(good: Good, _: Reports, job: Job, now: datetime) -> Any:
    intervals = good(job, now)
    if job.schedule:
        job.schedule.due += job.schedule.report_back
    return intervals


def _only_last_interval(
    good: Good, _: ReportBuilder, offer: Any, request_id: str, intervals: Any, now: datetime
) -> Any:
    return good(offer, request_id, intervals[-1:], now)


def _unflagged(interval: m.ReportInterval) -> m.ReportInterval:
    return replace(interval, payloads=tuple(replace(each, quality=None) for each in interval.payloads))


def _window(change: Callable[[m.Period], m.Period | None]) -> Patch:
    return _asked(
        lambda each: replace(each, window=change(each.window)) if each.window and each.report_back else each
    )


FAULTS = (
    Fault(
        "no-status-report",
        510,
        msg("Does not offer TELEMETRY_STATUS"),
        returns(
            ReportBuilder, "metadata", lambda reports: tuple(r for r in reports if r.specifier_id != "status")
        ),
    ),
    Fault(
        "no-metadata-on-request",
        301,
        msg("Acknowledges a request for metadata, and sends none"),
        _drops(lambda each: each.specifier_id == m.METADATA),
    ),
    Fault(
        "partial-metadata",
        306,
        msg("Sends only one report when metadata is asked for"),
        says(m.RegisterReport, lambda r: replace(r, reports=r.reports[:1]) if r.report_request_id else r),
    ),
    Fault(
        "metadata-only-once",
        324,
        msg("Sends metadata once when it is asked for periodically"),
        _once(m.METADATA),
    ),
    Fault(
        "metadata-keeps-requests",
        306,
        msg("Keeps its report requests after sending metadata"),
        Patch(Reports, "register", _keeps_requests),
    ),
    Fault(
        "ignores-vtn-metadata", 405, msg("Never acknowledges the VTN's metadata"), ignores(m.RegisterReport)
    ),
    Fault(
        "chokes-on-empty-description",
        46,
        msg("Loses metadata with an empty itemDescription"),
        chokes_on(r"itemDescription(/>|></)"),
    ),
    Fault(
        "no-created-report",
        324,
        msg("Never acknowledges a polled report request"),
        withholds(m.CreatedReport),
    ),
    Fault(
        "no-one-shot",
        324,
        msg("Sends no one-shot usage report"),
        _drops(lambda each: each.specifier_id == "usage" and not each.report_back),
    ),
    Fault(
        "no-one-shot-status",
        324,
        msg("Sends no one-shot status report"),
        _drops(lambda each: each.specifier_id == "status" and not each.report_back),
    ),
    Fault(
        "ignores-embedded-request",
        344,
        msg("Ignores requests inside oadrRegisteredReport"),
        hears(m.RegisteredReport, lambda reply: replace(reply, requests=())),
    ),
    Fault(
        "pending-only-latest",
        329,
        msg("Lists only the latest requests as pending"),
        Patch(Reports, "create", _pending_is_last),
    ),
    Fault(
        "takes-any-request", 304, msg("Acknowledges requests for reports that it lacks"), _forgives("start")
    ),
    Fault(
        "request-for-any-ven",
        304,
        msg("Takes report requests for other VENs"),
        hears(m.CreateReport, lambda create: replace(create, ven_id=None)),
    ),
    Fault(
        "promises-too-much",
        340,
        msg("Takes a request for more than it keeps"),
        skips(Reports, "check_timing"),
    ),
    Fault(
        "cancels-anything", 336, msg("Acknowledges the cancellation of an unknown request"), _forgives("stop")
    ),
    Fault(
        "history-outside-window",
        325,
        msg("Sends history from another week"),
        Patch(Reports, "history", _history_of_last_week),
    ),
    Fault("usage-only-once", 324, msg("Sends a periodic usage report once"), _once("usage")),
    Fault("status-only-once", 324, msg("Sends a periodic status report once"), _once("status")),
    Fault(
        "off-grid-intervals",
        msg("EPRX trading guide"),
        msg("Starts its intervals 17 s before the minute"),
        _shifted(lambda _: timedelta(seconds=-17)),
    ),
    Fault(
        "stamps-interval-end",
        315,
        msg("Dates an interval by its end"),
        _shifted(lambda each: each.duration or _ZERO),
    ),
    Fault(
        "only-last-interval",
        317,
        msg("Sends one interval, however many were sampled"),
        Patch(ReportBuilder, "report", _only_last_interval),
    ),
    Fault("starts-at-once", 325, msg("Reports before the window's start"), _window(lambda _: None)),
    Fault(
        "never-ends",
        325,
        msg("Reports after the window's end"),
        _window(lambda window: replace(window, duration=_ZERO)),
    ),
    Fault(
        "ignores-report-cancel",
        msg("section {number}", number="8.3"),
        msg("Acknowledges a report's cancellation, and goes on"),
        Patch(Reports, "stop", _never_stops),
    ),
    Fault(
        "ignores-embedded-cancel",
        328,
        msg("Ignores a cancellation inside oadrUpdatedReport"),
        hears(m.UpdatedReport, lambda reply: replace(reply, cancel=None)),
    ),
    Fault(
        "no-last-report",
        345,
        msg("Ignores reportToFollow"),
        hears(m.CancelReport, lambda cancel: replace(cancel, report_to_follow=False)),
    ),
    Fault(
        "late-reports",
        346,
        msg("Lets every second report wait for the next"),
        Patch(Reports, "intervals", _skips_reports),
    ),
    Fault(
        "unflagged-gaps", 318, msg("Reports 0 with no flag when its meter is lost"), each_interval(_unflagged)
    ),
    Fault(
        "wrong-clock",
        114,
        msg("Writes JST as UTC in createdDateTime"),
        *(
            each_report(kind, lambda r: replace(r, created_at=r.created_at + timedelta(hours=9)))
            for kind in (m.RegisterReport, m.UpdateReport)
        ),
    ),
)
