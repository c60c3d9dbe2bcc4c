"""Faults in what a message holds."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from typing import Any

from emulators.ven_faults.patches import (
    Fault,
    Patch,
    asks_for_metadata,
    each_interval,
    each_point,
    each_report,
    says,
    writes,
)
from gateway.openadr import messages as m
from groundwork.messages import msg

_SCHEMA_LOCATION = (
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
    'xsi:schemaLocation="http://openadr.org/oadr-2.0b/2012/07 oadr_20b.xsd"'
)
_NO_POINT = "<ei:signalPayload><ei:payloadFloat><ei:value>0</ei:value></ei:payloadFloat></ei:signalPayload>"


def _metadata(**changes: Any) -> Patch:
    return each_report(m.RegisterReport, lambda report: replace(report, **changes))


def _data(**changes: Any) -> Patch:
    return each_report(m.UpdateReport, lambda report: replace(report, **changes))


def _points(**changes: Any) -> Patch:
    return each_point(lambda point: replace(point, **changes))


def _request_ids_mixed_up(metadata: m.RegisterReport) -> m.RegisterReport:
    inner = tuple(
        replace(each, report_request_id=metadata.report_request_id or "") for each in metadata.reports
    )
    return replace(metadata, reports=inner, report_request_id="0")


def _number_for_status(interval: m.ReportInterval) -> m.ReportInterval:
    payloads = (
        replace(each, status=None, value=Decimal(1)) if each.status else each for each in interval.payloads
    )
    return replace(interval, payloads=tuple(payloads))


def _wrong_echo(created: m.CreatedReport) -> m.CreatedReport:
    return replace(created, response=replace(created.response, request_id="0"))


FAULTS = (
    Fault(
        "invalid-unit",
        "XSD",
        msg("Writes its unit as kW, not as W with a scale"),
        writes("itemUnits>W<", "itemUnits>kW<"),
    ),
    Fault(
        "wrong-namespace",
        "XSD",
        msg("Puts responseCode in the oadr namespace"),
        writes("ei:responseCode", "oadr:responseCode"),
    ),
    Fault(
        "no-envelope",
        msg("section {number}", number="8"),
        msg("Sends polls without oadrPayload"),
        writes(
            r"<oadr:oadrPayload([^>]*)><oadr:oadrSignedObject><oadr:oadrPoll(.*)</oadr:oadrSignedObject>.*",
            r"<oadr:oadrPoll\1\2",
        ),
    ),
    Fault(
        "shift-jis",
        msg("section {number}", number="9.1"),
        msg("Declares its XML as Shift_JIS"),
        writes('encoding="UTF-8"', 'encoding="Shift_JIS"'),
    ),
    Fault("no-z", 1, msg("Writes times without their Z"), writes(r"(T[0-9:.]+)Z<", r"\1<")),
    Fault(
        "schema-location",
        45,
        msg("Sends a schemaLocation"),
        writes("<oadr:oadrPayload ", f"<oadr:oadrPayload {_SCHEMA_LOCATION} "),
    ),
    Fault(
        "no-schema-version",
        509,
        msg("Leaves out schemaVersion"),
        says(m.Payload, lambda message: replace(message, schema_version=None)),
    ),
    Fault(
        "acks-without-ven-id",
        508,
        msg("Leaves the venID out of acknowledgements"),
        says(m.RegisteredReport, lambda reply: replace(reply, ven_id=None)),
        says(m.CreatedReport, lambda reply: replace(reply, ven_id=None)),
    ),
    Fault(
        "wrong-report-echo",
        303,
        msg("Does not echo a report request's requestID"),
        says(m.CreatedReport, _wrong_echo),
    ),
    Fault(
        "request-ids-mixed-up",
        311,
        msg("Swaps the two reportRequestID fields of its metadata"),
        says(m.RegisterReport, _request_ids_mixed_up),
    ),
    Fault(
        "metadata-with-start",
        305,
        msg("Gives its metadata a dtstart"),
        each_report(m.RegisterReport, lambda report: replace(report, start=report.created_at)),
    ),
    Fault(
        "subject-not-a-class",
        307,
        msg("Puts a resourceID in reportSubject"),
        _points(subject=m.Target(resource_ids=("meter",))),
    ),
    Fault(
        "same-specifier-id",
        308,
        msg("Gives all its reports one reportSpecifierID"),
        _metadata(specifier_id="usage"),
    ),
    Fault(
        "metadata-without-duration",
        312,
        msg("Leaves the duration out of its metadata"),
        _metadata(duration=None),
    ),
    Fault(
        "usage-as-reading",
        331,
        msg("Describes usage with the type `reading`"),
        writes("reportType>usage<", "reportType>reading<"),
    ),
    Fault("no-sampling-rate", 333, msg("Leaves out oadrSamplingRate"), _points(sampling_rate=None)),
    Fault(
        "reuses-request-id",
        322,
        msg("Asks the VTN for reports under one id"),
        asks_for_metadata(report_request_id="1"),
    ),
    Fault(
        "request-with-reading-type",
        338,
        msg("Asks the VTN for a reading type"),
        asks_for_metadata(points=(m.SpecifierPayload(r_id="0", reading_type="Direct Read"),)),
    ),
    Fault(
        "data-named-as-metadata",
        313,
        msg("Keeps METADATA_ in the name of a data report"),
        each_report(m.UpdateReport, lambda report: replace(report, name=f"METADATA_{report.name}")),
    ),
    Fault(
        "report-starts-when-sent",
        314,
        msg("Gives a report the time of sending as its dtstart"),
        each_report(m.UpdateReport, lambda report: replace(report, start=report.created_at)),
    ),
    Fault(
        "wrong-report-duration",
        315,
        msg("Gives every report a duration of a day"),
        _data(duration=timedelta(days=1)),
    ),
    Fault(
        "unnumbered-intervals",
        316,
        msg("Sends intervals with neither dtstart nor uid"),
        each_interval(lambda interval: replace(interval, start=None)),
    ),
    Fault("status-as-number", 334, msg("Sends its status as a number"), each_interval(_number_for_status)),
    Fault(
        "status-with-duration",
        342,
        msg("Gives instant samples a duration"),
        each_interval(lambda each: replace(each, duration=each.duration or timedelta(minutes=1))),
    ),
    Fault(
        "empty-values",
        300,
        msg("Sends reports with no point"),
        writes(r"(<oadr:oadrReportPayload>.*?</oadr:oadrReportPayload>)+", _NO_POINT),
    ),
    Fault(
        "missing-point",
        300,
        msg("Reports only the first requested rID"),
        each_interval(lambda interval: replace(interval, payloads=interval.payloads[:1])),
    ),
)
