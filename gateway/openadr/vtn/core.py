"""The VTN's protocol logic. It takes a resource, a message and the time; it returns a reply and facts.

Its state changes at once, so the caller must queue every fact for the journal, in order, and make them
durable before it sends the reply.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

from gateway.facts import LinkChanged
from gateway.journal import Fact
from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn import opts, registration, reports, telemetry
from gateway.openadr.vtn.events import Events
from gateway.openadr.vtn.facts import VenUnregistered
from gateway.openadr.vtn.replies import one_line, refusal_of, request_id_of
from gateway.openadr.vtn.session import CANCEL, OUR_METADATA, Outgoing, Session, Turn
from gateway.orders import Order, OrderBook
from groundwork.messages import Message, msg, msg_in

CANCELLED = msg("The registration was cancelled.")

_MOST_TRIES = 3
_BEFORE_REGISTRATION = (
    m.QueryRegistration,
    m.CreatePartyRegistration,
    m.CancelPartyRegistration,
    m.CanceledPartyRegistration,
)
_WITHOUT_VEN_ID = (m.QueryRegistration, m.CreatePartyRegistration)
_POLLS_ON_PUSH = msg("The VEN registered for push, and polls.")
_NO_VERSION = msg("A message has no schemaVersion, or an unknown one.")


@cache
def _no_ven_id(name: str) -> Message:
    return msg("{name} has no venID.", name=name)


class Core:
    def __init__(self, profile: LinkProfile, book: OrderBook) -> None:
        self.profile = profile
        self.sessions: dict[str, Session] = {}
        self.timeout = max(3 * profile.poll_period, timedelta(seconds=30))
        """After this long an unanswered message is repeated, and a silent VEN is down."""
        self._events = Events(profile, book, self.timeout)
        self._taken_ids = {ven_id: resource for resource, ven_id in profile.ven_ids.items()}
        # A handler that returns nothing is acknowledged with oadrResponse.
        self._handlers: dict[type[m.Payload], Callable[[Turn, Any], m.Payload | None]] = {
            m.Poll: self._poll,
            m.Response: lambda turn, message: None,
            m.QueryRegistration: registration.query,
            m.CreatePartyRegistration: registration.create,
            m.CancelPartyRegistration: registration.cancel,
            m.CanceledPartyRegistration: registration.canceled,
            m.RequestEvent: self._events.request,
            m.CreatedEvent: self._events.created,
            m.CreateOpt: partial(opts.create, self._events),
            m.CancelOpt: opts.cancel,
            m.RegisterReport: reports.register,
            m.RegisteredReport: reports.registered,
            m.CreateReport: reports.create,
            m.CreatedReport: reports.created,
            m.CancelReport: reports.cancel,
            m.CanceledReport: reports.canceled,
            m.UpdateReport: telemetry.update,
        }
        book.watch(self._order_revised)

    def resume(self, facts: Iterable[Fact]) -> None:
        for fact in facts:
            self.session(fact.resource).apply(fact)

    def session(self, resource: str) -> Session:
        if (session := self.sessions.get(resource)) is None:
            session = self.sessions[resource] = Session(resource, self.profile)
        return session

    def turn(self, resource: str, now: datetime) -> Turn:
        return Turn(self.session(resource), now)

    def handle(self, turn: Turn, message: m.Payload) -> m.Payload:
        """The reply to a message from the resource that the peer's certificate names."""
        session = turn.session
        try:
            self._check_sender(turn, message)
            session.last_seen = turn.now
            reply = self._handlers[type(message)](turn, message)
        except Refusal as refusal:
            return self.refuse(turn, message, refusal)
        finally:
            if session.last_seen == turn.now:
                self.set_link(turn, session.registration is not None, CANCELLED)
        return reply or m.Response(
            response=m.EiResponse(request_id=request_id_of(message)), ven_id=session.ven_id
        )

    def refuse(self, turn: Turn, message: m.Payload, refusal: Refusal) -> m.Payload:
        # Out of sequence under no rule is an answer that crossed a change, which is nobody's fault.
        if refusal.rule is not None or refusal.code != Code.OUT_OF_SEQUENCE:
            turn.breach(
                refusal.rule,
                one_line(
                    msg(
                        "{name} was refused with {code}: {reason}",
                        name=message.name,
                        code=refusal.code,
                        reason=refusal,
                    )
                ),
            )
        return refusal_of(message, refusal, self.profile.vtn_id)

    def due(self, turn: Turn) -> m.Payload | None:
        """The next message for a VEN. Tell `sent` once it has gone."""
        outbox = turn.session.outbox
        if not outbox:
            return self._events.due(turn)
        for key, outgoing in list(outbox.items()):
            if outgoing.tries >= _MOST_TRIES and self._is_due(outgoing, turn.now):
                turn.breach(
                    outgoing.rule,
                    msg(
                        "{name} was sent {count} times, and never answered.",
                        name=outgoing.message.name,
                        count=_MOST_TRIES,
                    ),
                )
                del outbox[key]
                if key == CANCEL:
                    turn.record(VenUnregistered, by="vtn")
                    self.set_link(turn, False, CANCELLED)
                    return None
        waiting = [outgoing.message for outgoing in outbox.values() if self._is_due(outgoing, turn.now)]
        if CANCEL in outbox:
            return outbox[CANCEL].message if outbox[CANCEL].message in waiting else None
        # Our metadata comes before all else (rule 309), but only the first time may it delay an order.
        if OUR_METADATA in outbox and not outbox[OUR_METADATA].tries:
            return outbox[OUR_METADATA].message
        return self._events.due(turn) or next(iter(waiting), None)

    def sent(self, turn: Turn, message: m.Payload) -> None:
        if isinstance(message, m.DistributeEvent):
            self._events.sent(turn, message)
        for outgoing in turn.session.outbox.values():
            if outgoing.message is message:
                outgoing.sent_at, outgoing.tries = turn.now, outgoing.tries + 1

    def unsent(self, turn: Turn) -> None:
        """The reply of this turn never left, so whatever it held is due again."""
        session = turn.session
        session.check_orders_at, session.must_list_orders = turn.now, True
        session.outbox = {
            key: replace(outgoing, sent_at=None, tries=0) if outgoing.sent_at == turn.now else outgoing
            for key, outgoing in session.outbox.items()
        }

    def next_deadline(self, session: Session, now: datetime) -> datetime | None:
        """When `due` may next have something for this VEN, if nothing else happens."""
        times = [outgoing.sent_at + self.timeout for outgoing in session.outbox.values() if outgoing.sent_at]
        return min((time for time in (*times, session.check_orders_at) if time and time > now), default=None)

    def notice_silence(self, now: datetime) -> list[Fact]:
        """Mark as down each pull VEN that has stopped polling."""
        facts: list[Fact] = []
        for session in self.sessions.values():
            pulls = session.registration and not session.registration.push_address
            if session.up and pulls and session.last_seen and abs(now - session.last_seen) > self.timeout:
                turn = Turn(session, now)
                self.set_link(
                    turn,
                    False,
                    msg("Nothing came for {seconds:.0f} s.", seconds=self.timeout.total_seconds()),
                )
                facts += turn.facts
        return facts

    def set_link(self, turn: Turn, up: bool, why_down: str) -> None:
        if turn.session.up != up:
            turn.session.up = up
            turn.record(LinkChanged, link="openadr", up=up, reason="" if up else why_down)

    def _poll(self, turn: Turn, message: m.Poll) -> m.Payload | None:
        if turn.session.registration and turn.session.registration.push_address:
            turn.breach_once(500, _POLLS_ON_PUSH)
        if (reply := self.due(turn)) is not None:
            self.sent(turn, reply)
        return reply

    def _check_sender(self, turn: Turn, message: m.Payload) -> None:
        session = turn.session
        if session.registration is None and not isinstance(message, _BEFORE_REGISTRATION):
            raise Refusal(Code.NOT_AUTHORIZED, msg_in("refusal", "This VEN is not registered."), 517)
        if self._taken_ids.get(session.ven_id, session.resource) != session.resource:
            raise Refusal(
                Code.DEPLOYMENT_ERROR,
                msg_in(
                    "refusal",
                    "The profile gives venID {ven_id!r} to another resource.",
                    ven_id=session.ven_id,
                ),
                70,
            )
        if type(message) not in self._handlers:
            raise Refusal(
                Code.COMPLIANCE_ERROR,
                msg_in("refusal", "A VTN does not take {name} here.", name=message.name),
                33,
            )
        ven_id = getattr(message, "ven_id", None)
        if ven_id and ven_id != session.ven_id:
            if session.registration:
                reason = msg_in(
                    "refusal",
                    "This certificate is for venID {ours!r}, not {given!r}.",
                    ours=session.ven_id,
                    given=ven_id,
                )
                raise Refusal(Code.INVALID_ID, reason, 517)
            reason = msg_in(
                "refusal",
                "This certificate is for venID {ours!r}, not {given!r}. "
                "Register with that venID or with none, or set ven_ids in the profile.",
                ours=session.ven_id,
                given=ven_id,
            )
            raise Refusal(Code.NOT_AUTHORIZED, reason, 517)
        if not ven_id and not isinstance(message, _WITHOUT_VEN_ID):
            turn.breach_once(508, _no_ven_id(message.name))
        if message.schema_version not in ("2.0b", "2.0a"):
            turn.breach_once(509, _NO_VERSION)

    def _is_due(self, outgoing: Outgoing, now: datetime) -> bool:
        return outgoing.sent_at is None or abs(now - outgoing.sent_at) >= self.timeout

    def _order_revised(self, order: Order) -> None:
        if session := self.sessions.get(order.to):
            session.check_orders_at = order.revised_at - self.timeout  # the wall clock may step back
