"""EiRegisterParty, the poll, and the plain acknowledgement."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

from gateway.openadr.messages.parts import (
    SUCCESS,
    OptionalVenId,
    Outcome,
    Payload,
    RequestId,
    VenId,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Poll(Payload):
    name = "oadrPoll"
    service = "OadrPoll"

    ven_id: VenId


@dataclass(frozen=True, slots=True, kw_only=True)
class Response(Payload):
    name = "oadrResponse"
    service = "EiRegisterParty"

    response: Outcome = SUCCESS
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class QueryRegistration(Payload):
    name = "oadrQueryRegistration"
    service = "EiRegisterParty"

    request_id: RequestId


@dataclass(frozen=True, slots=True, kw_only=True)
class CreatePartyRegistration(Payload):
    name = "oadrCreatePartyRegistration"
    service = "EiRegisterParty"

    request_id: RequestId
    registration_id: Annotated[str | None, "ei:registrationID"] = None
    ven_id: OptionalVenId = None
    profile_name: Annotated[str, "oadr:oadrProfileName"] = "2.0b"
    transport_name: Annotated[str, "oadr:oadrTransportName"] = "simpleHttp"
    transport_address: Annotated[str | None, "oadr:oadrTransportAddress"] = None
    report_only: Annotated[bool, "oadr:oadrReportOnly"] = False
    xml_signature: Annotated[bool, "oadr:oadrXmlSignature"] = False
    ven_name: Annotated[str | None, "oadr:oadrVenName"] = None
    http_pull_model: Annotated[bool | None, "oadr:oadrHttpPullModel"] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class OfferedProfile:
    name: Annotated[str, "oadr:oadrProfileName"] = "2.0b"
    transports: Annotated[
        tuple[str, ...], "oadr:oadrTransports/oadr:oadrTransport*/oadr:oadrTransportName"
    ] = ("simpleHttp",)


@dataclass(frozen=True, slots=True, kw_only=True)
class Info:
    key: Annotated[str, "oadr:oadrKey"]
    value: Annotated[str, "oadr:oadrValue"]


@dataclass(frozen=True, slots=True, kw_only=True)
class ServiceInfo:
    service: Annotated[str, "oadr:oadrServiceName"]
    infos: Annotated[tuple[Info, ...], "oadr:oadrInfo"] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Extension:
    name: Annotated[str, "oadr:oadrExtensionName"]
    infos: Annotated[tuple[Info, ...], "oadr:oadrInfo"] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class CreatedPartyRegistration(Payload):
    name = "oadrCreatedPartyRegistration"
    service = "EiRegisterParty"

    response: Outcome = SUCCESS
    registration_id: Annotated[str | None, "ei:registrationID"] = None
    ven_id: OptionalVenId = None
    vtn_id: Annotated[str, "ei:vtnID"]
    profiles: Annotated[tuple[OfferedProfile, ...], "oadr:oadrProfiles/oadr:oadrProfile"] = (
        OfferedProfile(),
    )
    poll_period: Annotated[timedelta | None, "oadr:oadrRequestedOadrPollFreq/xcal:duration"] = None
    service_infos: Annotated[tuple[ServiceInfo, ...], "oadr:oadrServiceSpecificInfo/oadr:oadrService"] = ()
    extensions: Annotated[tuple[Extension, ...], "oadr:oadrExtensions/oadr:oadrExtension"] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class CancelPartyRegistration(Payload):
    name = "oadrCancelPartyRegistration"
    service = "EiRegisterParty"

    request_id: RequestId
    registration_id: Annotated[str, "ei:registrationID"]
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CanceledPartyRegistration(Payload):
    name = "oadrCanceledPartyRegistration"
    service = "EiRegisterParty"

    response: Outcome = SUCCESS
    registration_id: Annotated[str | None, "ei:registrationID"] = None
    ven_id: OptionalVenId = None


@dataclass(frozen=True, slots=True, kw_only=True)
class RequestReregistration(Payload):
    name = "oadrRequestReregistration"
    service = "EiRegisterParty"

    ven_id: VenId
