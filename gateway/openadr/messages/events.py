"""EiEvent."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from gateway.openadr.messages.parts import (
    ANYONE,
    SUCCESS,
    EiResponse,
    OptionalDuration,
    OptionalStart,
    OptionalUnit,
    OptType,
    Payload,
    Period,
    RequestId,
    Target,
    Uid,
)

EventStatus = Literal["none", "far", "near", "active", "completed", "cancelled"]


@dataclass(frozen=True, slots=True, kw_only=True)
class SignalInterval:
    start: OptionalStart = None
    duration: OptionalDuration = None
    uid: Uid = None
    values: Annotated[tuple[Decimal, ...], "ei:signalPayload*/ei:payloadFloat/ei:value"] = ()
    """Exactly one, by rule 100."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EventSignal:
    intervals: Annotated[tuple[SignalInterval, ...], "strm:intervals/ei:interval"]
    target: Annotated[Target | None, "ei:eiTarget"] = None
    name: Annotated[str, "ei:signalName"]
    type: Annotated[str, "ei:signalType"]
    signal_id: Annotated[str, "ei:signalID"]
    unit: OptionalUnit = None
    current_value: Annotated[Decimal | None, "ei:currentValue/ei:payloadFloat/ei:value"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class EventBaseline:
    start: Annotated[datetime, "xcal:dtstart/xcal:date-time"]
    duration: Annotated[timedelta, "xcal:duration/xcal:duration"]
    intervals: Annotated[tuple[SignalInterval, ...], "strm:intervals/ei:interval"]
    baseline_id: Annotated[str, "ei:baselineID"]
    resource_ids: Annotated[tuple[str, ...], "ei:resourceID"] = ()
    name: Annotated[str, "ei:baselineName"]
    unit: OptionalUnit = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    event_id: Annotated[str, "ei:eiEvent/ei:eventDescriptor/ei:eventID"]
    modification_number: Annotated[int, "ei:eiEvent/ei:eventDescriptor/ei:modificationNumber"] = 0
    modified_at: Annotated[datetime | None, "ei:eiEvent/ei:eventDescriptor/ei:modificationDateTime"] = None
    modification_reason: Annotated[str | None, "ei:eiEvent/ei:eventDescriptor/ei:modificationReason"] = None
    priority: Annotated[int | None, "ei:eiEvent/ei:eventDescriptor/ei:priority"] = None
    market_context: Annotated[str, "ei:eiEvent/ei:eventDescriptor/ei:eiMarketContext/emix:marketContext"]
    created_at: Annotated[datetime, "ei:eiEvent/ei:eventDescriptor/ei:createdDateTime"]
    status: Annotated[EventStatus, "ei:eiEvent/ei:eventDescriptor/ei:eventStatus"]
    test_event: Annotated[str | None, "ei:eiEvent/ei:eventDescriptor/ei:testEvent"] = None
    """Any text but `false` marks a test (rule 6)."""
    comment: Annotated[str | None, "ei:eiEvent/ei:eventDescriptor/ei:vtnComment"] = None
    period: Annotated[Period, "ei:eiEvent/ei:eiActivePeriod/xcal:properties"]
    signals: Annotated[tuple[EventSignal, ...], "ei:eiEvent/ei:eiEventSignals/ei:eiEventSignal"]
    baseline: Annotated[EventBaseline | None, "ei:eiEvent/ei:eiEventSignals/ei:eiEventBaseline"] = None
    target: Annotated[Target, "ei:eiEvent/ei:eiTarget"] = ANYONE
    response_required: Annotated[Literal["always", "never"], "oadr:oadrResponseRequired"] = "always"


@dataclass(frozen=True, slots=True, kw_only=True)
class DistributeEvent(Payload):
    name = "oadrDistributeEvent"
    service = "EiEvent"

    response: Annotated[EiResponse | None, "ei:eiResponse"] = None
    request_id: RequestId
    vtn_id: Annotated[str, "ei:vtnID"]
    events: Annotated[tuple[Event, ...], "oadr:oadrEvent"] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class RequestEvent(Payload):
    name = "oadrRequestEvent"
    service = "EiEvent"

    request_id: Annotated[str, "pyld:eiRequestEvent/pyld:requestID"]
    ven_id: Annotated[str, "pyld:eiRequestEvent/ei:venID"]
    reply_limit: Annotated[int | None, "pyld:eiRequestEvent/pyld:replyLimit"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class EventResponse(EiResponse):
    event_id: Annotated[str, "ei:qualifiedEventID/ei:eventID"]
    modification_number: Annotated[int, "ei:qualifiedEventID/ei:modificationNumber"]
    opt_type: Annotated[OptType, "ei:optType"]


@dataclass(frozen=True, slots=True, kw_only=True)
class CreatedEvent(Payload):
    name = "oadrCreatedEvent"
    service = "EiEvent"

    response: Annotated[EiResponse, "pyld:eiCreatedEvent/ei:eiResponse"] = SUCCESS
    event_responses: Annotated[
        tuple[EventResponse, ...] | None, "pyld:eiCreatedEvent/ei:eventResponses/ei:eventResponse"
    ] = None
    """None leaves the element out; an empty tuple writes it empty."""
    ven_id: Annotated[str, "pyld:eiCreatedEvent/ei:venID"]
