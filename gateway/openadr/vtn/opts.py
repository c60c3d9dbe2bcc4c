"""EiOpt. An opt for a whole event is the order's answer; a schedule is recorded, and stops no order."""

from datetime import datetime

from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.vtn.events import Events
from gateway.openadr.vtn.facts import OptCancelled, OptCreated
from gateway.openadr.vtn.meters import sources_of
from gateway.openadr.vtn.session import Session, Turn
from groundwork.messages import msg, msg_in


def create(events: Events, turn: Turn, message: m.CreateOpt) -> m.Payload:
    session = turn.session
    if not message.opt_id:
        raise Refusal(Code.INVALID_ID, msg_in("refusal", "The optID is empty."), 204)
    if (message.event_id is None) == (message.availability is None):
        raise Refusal(
            Code.COMPLIANCE_ERROR, msg_in("refusal", "An opt names either an event or a vavailability."), 206
        )
    if set(message.target.ven_ids) - {session.ven_id, ""}:
        raise Refusal(Code.TARGET_MISMATCH, msg_in("refusal", "The opt's target names another VEN."), 206)
    periods = tuple(
        (period.start, int(period.duration.total_seconds())) for period in message.availability or ()
    )
    if any(seconds < 0 for _, seconds in periods):
        raise Refusal(
            Code.INVALID_DATA, msg_in("refusal", "A period of availability has a negative length."), 33
        )
    if any(p.start_after or p.notification or p.ramp_up or p.recovery for p in message.availability or ()):
        turn.breach_once(
            200, msg("A period of availability has a tolerance, notification, ramp-up or recovery.")
        )
    order = None
    if message.event_id is not None:
        order = events.order_named(turn, message.event_id, message.modification_number)
        if message.market_context:
            turn.breach_once(206, msg("An opt for an event has a marketContext."))
    values = {
        "id": message.opt_id,
        "opt_in": message.opt_type == "optIn",
        "reason": message.reason,
        "order_id": message.event_id,
        "periods": periods,
        "market_context": message.market_context,
        "sources": _parts_named(session, message),
    }
    last = next(reversed(session.opts.values()), None)
    if last is None or any(
        getattr(last, name) != value for name, value in values.items()
    ):  # or it is a retry
        turn.record(OptCreated, **values)
    if order and not values["sources"]:
        accepted = message.opt_type == "optIn"
        events.answer(turn, order, accepted, "" if accepted else message.reason)
    return m.CreatedOpt(response=m.EiResponse(request_id=message.request_id), opt_id=message.opt_id)


def cancel(turn: Turn, message: m.CancelOpt) -> m.Payload:
    session = turn.session
    if opt := session.opts.get(message.opt_id):
        if opt.order_id:
            raise Refusal(
                Code.NOT_ALLOWED,
                msg_in("refusal", "An opt for an event cannot be cancelled. Send a new one."),
                211,
            )
        turn.record(OptCancelled, id=opt.id)
    elif message.opt_id not in session.cancelled_opts:
        raise Refusal(
            Code.INVALID_ID, msg_in("refusal", "There is no opt {opt_id!r}.", opt_id=message.opt_id), 208
        )
    return m.CanceledOpt(response=m.EiResponse(request_id=message.request_id), opt_id=message.opt_id)


def opted_out(session: Session, instant: datetime) -> bool:
    """Whether a standing schedule takes the whole VEN out of this link's market context."""
    return any(
        start <= instant and (not seconds or (instant - start).total_seconds() < seconds)
        for opt in session.schedules.values()
        if not opt.opt_in and not opt.sources and opt.market_context in (None, session.profile.market_context)
        for start, seconds in opt.periods
    )


def _parts_named(session: Session, message: m.CreateOpt) -> tuple[str, ...]:
    """The parts of the VEN that the opt is for; none where it is for all that its event addresses."""
    named, classes = sources_of(message.target), sources_of(message.device_class)
    if message.event_id is not None and named:
        addressed = sources_of(session.profile.target(session.resource))
        if not session.profile.event.target_ven and addressed and not set(named) <= set(addressed):
            raise Refusal(
                Code.TARGET_MISMATCH, msg_in("refusal", "The opt's target is outside the event's."), 206
            )
        if addressed and set(named) >= set(addressed):
            named = ()
    return named + classes
