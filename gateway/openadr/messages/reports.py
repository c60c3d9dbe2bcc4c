"""EiReport."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated

from gateway.openadr.messages.parts import (
    SUCCESS,
    OptionalDuration,
    OptionalStart,
    OptionalUnit,
    OptionalVenId,
    Outcome,
    Payload,
    Period,
    RequestId,
    Target,
    Uid,
)

METADATA = "METADATA"
"""The `reportSpecifierID` that asks for the metadata report (rule 327)."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SamplingRate:
    min_period: Annotated[timedelta, "oadr:oadrMinPeriod"]
    max_period: Annotated[timedelta, "oadr:oadrMaxPeriod"]
    on_change: Annotated[bool, "oadr:oadrOnChange"] = False


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportDescription:
    r_id: Annotated[str, "ei:rID"]
    subject: Annotated[Target | None, "ei:reportSubject"] = None
    data_source: Annotated[Target | None, "ei:reportDataSource"] = None
    report_type: Annotated[str, "ei:reportType"]
    unit: OptionalUnit = None
    reading_type: Annotated[str, "ei:readingType"]
    market_context: Annotated[str | None, "emix:marketContext"] = None
    sampling_rate: Annotated[SamplingRate | None, "oadr:oadrSamplingRate"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ControlState:
    min: Annotated[Decimal | None, "oadr:oadrMin"] = None
    max: Annotated[Decimal | None, "oadr:oadrMax"] = None
    current: Annotated[Decimal, "oadr:oadrCurrent"]
    normal: Annotated[Decimal | None, "oadr:oadrNormal"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ResourceStatus:
    online: Annotated[bool, "oadr:oadrOnline"]
    manual_override: Annotated[bool, "oadr:oadrManualOverride"]
    capacity: Annotated[ControlState | None, "oadr:oadrLoadControlState/oadr:oadrCapacity"] = None
    level_offset: Annotated[ControlState | None, "oadr:oadrLoadControlState/oadr:oadrLevelOffset"] = None
    percent_offset: Annotated[ControlState | None, "oadr:oadrLoadControlState/oadr:oadrPercentOffset"] = None
    set_point: Annotated[ControlState | None, "oadr:oadrLoadControlState/oadr:oadrSetPoint"] = None


# A report has hundreds of these two, and a frozen one takes three times as long to make.
@dataclass(unsafe_hash=True, slots=True, kw_only=True)
class ReportPayload:
    """It has a value or a status."""

    r_id: Annotated[str, "ei:rID"]
    confidence: Annotated[int | None, "ei:confidence"] = None
    accuracy: Annotated[Decimal | None, "ei:accuracy"] = None
    value: Annotated[Decimal | None, "ei:payloadFloat/ei:value"] = None
    status: Annotated[ResourceStatus | None, "oadr:oadrPayloadResourceStatus"] = None
    quality: Annotated[str | None, "oadr:oadrDataQuality"] = None


@dataclass(unsafe_hash=True, slots=True, kw_only=True)
class ReportInterval:
    start: OptionalStart = None
    duration: OptionalDuration = None
    uid: Uid = None
    payloads: Annotated[tuple[ReportPayload, ...], "oadr:oadrReportPayload"] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """Metadata has descriptions; data has intervals."""

    start: OptionalStart = None
    duration: OptionalDuration = None
    intervals: Annotated[tuple[ReportInterval, ...], "strm:intervals/ei:interval"] = ()
    report_id: Annotated[str | None, "ei:eiReportID"] = None
    descriptions: Annotated[tuple[ReportDescription, ...], "oadr:oadrReportDescription"] = ()
    report_request_id: Annotated[str, "ei:reportRequestID"]
    specifier_id: Annotated[str, "ei:reportSpecifierID"]
    name: Annotated[str | None, "ei:reportName"] = None
    created_at: Annotated[datetime, "ei:createdDateTime"]


@dataclass(frozen=True, slots=True, kw_only=True)
class SpecifierPayload:
    r_id: Annotated[str, "ei:rID"]
    unit: OptionalUnit = None
    reading_type: Annotated[str, "ei:readingType"] = "x-notApplicable"


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportRequest:
    report_request_id: Annotated[str, "ei:reportRequestID"]
    specifier_id: Annotated[str, "ei:reportSpecifier/ei:reportSpecifierID"]
    granularity: Annotated[timedelta, "ei:reportSpecifier/xcal:granularity/xcal:duration"]
    report_back: Annotated[timedelta, "ei:reportSpecifier/ei:reportBackDuration/xcal:duration"]
    """Zero asks for one report, now."""
    window: Annotated[Period | None, "ei:reportSpecifier/ei:reportInterval/xcal:properties"] = None
    points: Annotated[tuple[SpecifierPayload, ...], "ei:reportSpecifier/ei:specifierPayload"]


@dataclass(frozen=True, slots=True, kw_only=True)
class RegisterReport(Payload):
    name = "oadrRegisterReport"
    service = "EiReport"

    request_id: RequestId
    reports: Annotated[tuple[Report, ...], "oadr:oadrReport"] = ()
    ven_id: OptionalVenId = None
    report_request_id: Annotated[str | None, "ei:reportRequestID"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class RegisteredReport(Payload):
    name = "oadrRegisteredReport"
    service = "EiReport"

    response: Outcome = SUCCESS
    requests: Annotated[tuple[ReportRequest, ...], "oadr:oadrReportRequest"] = ()
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CreateReport(Payload):
    name = "oadrCreateReport"
    service = "EiReport"

    request_id: RequestId
    requests: Annotated[tuple[ReportRequest, ...], "oadr:oadrReportRequest"]
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CreatedReport(Payload):
    name = "oadrCreatedReport"
    service = "EiReport"

    response: Outcome = SUCCESS
    pending: Annotated[tuple[str, ...], "oadr:oadrPendingReports/ei:reportRequestID"] = ()
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class UpdateReport(Payload):
    name = "oadrUpdateReport"
    service = "EiReport"

    request_id: RequestId
    reports: Annotated[tuple[Report, ...], "oadr:oadrReport"] = ()
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CancelReport(Payload):
    name = "oadrCancelReport"
    service = "EiReport"

    request_id: RequestId
    report_request_ids: Annotated[tuple[str, ...], "ei:reportRequestID"]
    report_to_follow: Annotated[bool, "pyld:reportToFollow"] = False
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class UpdatedReport(Payload):
    name = "oadrUpdatedReport"
    service = "EiReport"

    response: Outcome = SUCCESS
    cancel: Annotated[CancelReport | None, "oadr:oadrCancelReport"] = None
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CanceledReport(Payload):
    name = "oadrCanceledReport"
    service = "EiReport"

    response: Outcome = SUCCESS
    pending: Annotated[tuple[str, ...], "oadr:oadrPendingReports/ei:reportRequestID"] = ()
    ven_id: OptionalVenId = None
