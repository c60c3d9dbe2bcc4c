"""EiOpt."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from gateway.openadr.messages.parts import (
    ANYONE,
    SUCCESS,
    OptType,
    Outcome,
    Payload,
    Period,
    RequestId,
    Target,
    VenId,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class CreateOpt(Payload):
    name = "oadrCreateOpt"
    service = "EiOpt"

    opt_id: Annotated[str, "ei:optID"]
    opt_type: Annotated[OptType, "ei:optType"]
    reason: Annotated[str, "ei:optReason"]
    market_context: Annotated[str | None, "emix:marketContext"] = None
    ven_id: VenId
    availability: Annotated[
        tuple[Period, ...] | None, "xcal:vavailability/xcal:components/xcal:available*/xcal:properties"
    ] = None
    created_at: Annotated[datetime, "ei:createdDateTime"]
    request_id: RequestId
    event_id: Annotated[str | None, "ei:qualifiedEventID/ei:eventID"] = None
    modification_number: Annotated[int | None, "ei:qualifiedEventID/ei:modificationNumber"] = None
    target: Annotated[Target, "ei:eiTarget"] = ANYONE
    device_class: Annotated[Target | None, "oadr:oadrDeviceClass"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CreatedOpt(Payload):
    name = "oadrCreatedOpt"
    service = "EiOpt"

    response: Outcome = SUCCESS
    opt_id: Annotated[str, "ei:optID"]


@dataclass(frozen=True, slots=True, kw_only=True)
class CancelOpt(Payload):
    name = "oadrCancelOpt"
    service = "EiOpt"

    request_id: RequestId
    opt_id: Annotated[str, "ei:optID"]
    ven_id: VenId


@dataclass(frozen=True, slots=True, kw_only=True)
class CanceledOpt(Payload):
    name = "oadrCanceledOpt"
    service = "EiOpt"

    response: Outcome = SUCCESS
    opt_id: Annotated[str | None, "ei:optID"] = None
