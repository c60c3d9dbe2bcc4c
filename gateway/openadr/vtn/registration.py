"""EiRegisterParty."""

from urllib.parse import urlsplit

from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.vtn.facts import VenRegistered, VenUnregistered
from gateway.openadr.vtn.session import CANCEL, RENEW, Turn
from groundwork.messages import msg, msg_in


def query(turn: Turn, message: m.QueryRegistration | m.CreatePartyRegistration) -> m.Payload:
    session = turn.session
    return m.CreatedPartyRegistration(
        response=m.EiResponse(request_id=message.request_id),
        registration_id=session.registration.registration_id if session.registration else None,
        ven_id=session.ven_id if session.registration else None,
        vtn_id=session.profile.vtn_id,
        poll_period=session.profile.poll_period,
    )


def create(turn: Turn, message: m.CreatePartyRegistration) -> m.Payload:
    session = turn.session
    if message.profile_name != "2.0b" or message.transport_name != "simpleHttp":
        reason = msg_in(
            "refusal",
            "Only 2.0b over simpleHttp is offered, not {profile} over {transport}.",
            profile=message.profile_name,
            transport=message.transport_name,
        )
        raise Refusal(Code.INVALID_DATA, reason)
    if message.registration_id and (
        session.registration is None or message.registration_id != session.last_registration_id
    ):
        reason = msg_in(
            "refusal",
            "There is no registration {registration_id!r}. Register anew, without a registrationID.",
            registration_id=message.registration_id,
        )
        raise Refusal(Code.INVALID_ID, reason, 400)
    was_asked_to_renew = RENEW in session.outbox and session.outbox[RENEW].sent_at is not None
    turn.record(
        VenRegistered,
        registration_id=message.registration_id or f"{session.ven_id}-{turn.now:%Y%m%dT%H%M%S}",
        renewed=bool(message.registration_id),
        ven_name=message.ven_name or "",
        push_address=_push_address(turn, message),
        signs=message.xml_signature,
        report_only=message.report_only,
    )
    session.must_list_orders = session.must_list_orders or not message.registration_id
    if message.http_pull_model is None:
        turn.breach_once(402, msg("The registration has no oadrHttpPullModel; pull is assumed."))
    if message.registration_id and not message.ven_id:
        turn.breach_once(402, msg("The re-registration has no venID."))
    if was_asked_to_renew and not message.registration_id:
        turn.breach_once(
            402, msg("The re-registration has no registrationID, so it counts as a new registration.")
        )
    return query(turn, message)


def cancel(turn: Turn, message: m.CancelPartyRegistration) -> m.Payload:
    session = turn.session
    if not session.last_registration_id or message.registration_id != session.last_registration_id:
        code = Code.INVALID_ID if session.registration else Code.NOT_AUTHORIZED
        raise Refusal(
            code,
            msg_in(
                "refusal",
                "There is no registration {registration_id!r}.",
                registration_id=message.registration_id,
            ),
            400,
        )
    if session.registration:  # or else this is a retry
        turn.record(VenUnregistered, by="ven")
    return m.CanceledPartyRegistration(
        response=m.EiResponse(request_id=message.request_id),
        registration_id=message.registration_id,
        ven_id=session.ven_id,
    )


def canceled(turn: Turn, message: m.CanceledPartyRegistration) -> None:
    if CANCEL in turn.session.outbox:
        if not message.response.ok:
            turn.breach(
                407,
                msg("The VEN answered the cancellation with {code}. It stands.", code=message.response.code),
            )
        turn.record(VenUnregistered, by="vtn")
    elif turn.session.registration:
        raise Refusal(
            Code.OUT_OF_SEQUENCE, msg_in("refusal", "The registration was not being cancelled."), 401
        )


def _push_address(turn: Turn, message: m.CreatePartyRegistration) -> str:
    if message.http_pull_model is not False:
        return ""
    if not turn.session.profile.push:
        raise Refusal(Code.INVALID_DATA, msg_in("refusal", "This link's profile offers only HTTP pull."))
    address = message.transport_address or ""
    try:
        url = urlsplit(address)
        usable = url.scheme == "https" and url.hostname and url.port != 0 and "@" not in url.netloc
    except ValueError:
        usable = False
    if not usable or not address.isprintable() or set(address) & set("?# "):
        reason = msg_in(
            "refusal",
            "For push, oadrTransportAddress must be a plain https URL; it is {address!r}.",
            address=address[:200],
        )
        raise Refusal(Code.INVALID_DATA, reason, 402)
    return address.rstrip("/")
