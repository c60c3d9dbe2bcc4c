"""Faults in registering, and in what follows it."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from emulators.ven_faults.patches import Fault, Good, Patch, chokes_on, hears, ignores, returns, says, sets
from gateway.openadr import messages as m
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import Registration
from groundwork.messages import msg

_FOR_EVER = timedelta(days=36500)


def _opens_without(kind: type[m.Payload]) -> Patch:
    return returns(Ven, "opening", lambda messages: [each for each in messages if not isinstance(each, kind)])


def _metadata_only_once(good: Good, ven: Ven, now: datetime) -> Any:
    messages = good(now)[vars(ven).get("introduced", 0) :]
    vars(ven)["introduced"] = 1
    return messages


def _stays_registered(good: Good, ven: Ven, message: m.CancelPartyRegistration, now: datetime) -> Any:
    registration = ven.party.registration
    reply = good(message, now)
    ven.party.registration = registration
    return reply


def _deaf_to_refusal(good: Good, ven: Ven, request: m.Payload, response: m.EiResponse, now: datetime) -> None:
    if isinstance(request, m.Poll):
        ven.timers.polled(now, empty=True)
    else:
        good(request, response, now)


def _takes_refusal_for_success(reply: m.CreatedPartyRegistration) -> m.CreatedPartyRegistration:
    return (
        reply
        if reply.response.ok
        else replace(reply, response=m.EiResponse(), ven_id="0", registration_id="0")
    )


def _remembers_ids(good: Good, ven: Ven) -> Any:
    request = good()
    if registration := vars(ven).get("last_registration"):
        return replace(request, registration_id=registration.registration_id, ven_id=registration.ven_id)
    return request


def _keeps_registration(good: Good, ven: Ven, *arguments: Any) -> Any:
    vars(ven)["last_registration"] = ven.party.registration
    return good(*arguments)


def _stops_polling(good: Good, ven: Ven, reply: m.Payload | None, now: datetime) -> None:
    good(reply, now)
    if "last_registration" in vars(ven):
        ven.timers.poll_at = now + _FOR_EVER


def _registered_by_query(good: Good, ven: Ven, request: m.Payload, reply: Any, now: datetime) -> Any:
    if not isinstance(request, m.QueryRegistration):
        return good(request, reply, now)
    ven.party.registration = Registration("", reply.vtn_id, "", ven.party.profile.poll_period)
    return ven.opening(now)


FAULTS = (
    Fault(
        "only-queries",
        404,
        msg("Takes the reply to its query for a registration"),
        sets(query_first=True),
        Patch(Ven, "follow_up", _registered_by_query),
    ),
    Fault(
        "no-pull-model",
        402,
        msg("Registers without oadrHttpPullModel"),
        says(m.CreatePartyRegistration, lambda request: replace(request, http_pull_model=None)),
    ),
    Fault(
        "no-opening-metadata",
        309,
        msg("Sends no metadata after registering"),
        _opens_without(m.RegisterReport),
    ),
    Fault(
        "no-request-event",
        405,
        msg("Starts to poll without fetching the current events"),
        _opens_without(m.RequestEvent),
    ),
    Fault(
        "ignores-reregistration",
        401,
        msg("Does not register again when it is asked to"),
        ignores(m.RequestReregistration),
    ),
    Fault(
        "reregisters-without-id",
        402,
        msg("Registers again without its registrationID"),
        says(m.CreatePartyRegistration, lambda request: replace(request, registration_id=None)),
    ),
    Fault(
        "chokes-on-extensions",
        46,
        msg("Cannot read a registration reply with extensions"),
        chokes_on("oadrExtensions"),
    ),
    Fault(
        "no-metadata-after-restart",
        301,
        msg("Sends its metadata only at its first start"),
        Patch(Ven, "opening", _metadata_only_once),
    ),
    Fault(
        "cancelled-by-any-id",
        400,
        msg("Takes the cancellation of any registrationID as its own"),
        Patch(
            Ven,
            "acknowledge",
            lambda good, _, message, now: (
                m.EiResponse(request_id=message.request_id)
                if isinstance(message, m.CancelPartyRegistration)
                else good(message, now)
            ),
        ),
    ),
    Fault(
        "polls-after-cancel",
        407,
        msg("Goes on polling after its registration is cancelled"),
        Patch(Ven, "answer_cancellation", _stays_registered),
        Patch(Ven, "was_refused", _deaf_to_refusal),
    ),
    Fault(
        "carries-on-when-refused",
        405,
        msg("Takes a refused registration for an accepted one"),
        hears(m.CreatedPartyRegistration, _takes_refusal_for_success),
    ),
    Fault(
        "keeps-cancelled-id",
        407,
        msg("Registers anew with the id that was cancelled"),
        Patch(Ven, "answer_cancellation", _keeps_registration),
        Patch(Ven, "registration_request", _remembers_ids),
    ),
    Fault(
        "no-polls-after-rejoining",
        401,
        msg("Stops polling after a cancellation and a new registration"),
        Patch(Ven, "answer_cancellation", _keeps_registration),
        Patch(Ven, "registered", _stops_polling),
    ),
)
