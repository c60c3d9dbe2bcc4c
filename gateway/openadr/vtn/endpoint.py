"""The core in bytes: decoding, signatures, encoding, and the record of what crossed the wire."""

import re
from collections import Counter
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from gateway.facts import Breach, WireMessage
from gateway.journal import Fact
from gateway.openadr import messages as m
from gateway.openadr.codec import ENVELOPE, Decoded
from gateway.openadr.errors import BadSignature, Code, HttpRefusal, Refusal
from gateway.openadr.signatures import Signer, Verifier
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.facts import PollsCounted
from gateway.openadr.vtn.replies import one_line, refusal_of, summary_of
from gateway.openadr.vtn.session import Session, Turn
from groundwork.messages import message_of, msg, msg_in

_KEPT_OF_REFUSED = 16384
_LONGEST_POLL = 4096
_WITHOUT_Z = re.compile(rb"ime>\s*+\d{4}-\d\d-\d\dT[\d:.]++(?:[+-]\d\d:\d\d)?+\s*+<")
_NO_ENVELOPE = msg("A message comes without its oadrPayload envelope.")
_SCHEMA_LOCATION = msg("A message has a schemaLocation attribute.")
_NO_Z = msg("A timestamp does not end in Z. Unless it has an offset, UTC is assumed.")


class Reply(NamedTuple):
    body: bytes
    routine: bool
    """Nothing was said either way, so it need not wait for the disk."""


class _IdleExchange(NamedTuple):
    body: bytes
    poll: m.Poll
    reply: m.Payload
    data: bytes


class Endpoint:
    """Each method leaves its facts in the turn that it is given."""

    def __init__(self, core: Core, signer: Signer) -> None:
        self._core, self._signer, self._profile = core, signer, core.profile
        self._codec = core.profile.codec()
        self._verifier = Verifier(timedelta(seconds=core.profile.signatures.window_seconds))
        self._empty_polls: Counter[str] = Counter()
        self._idle: dict[str, _IdleExchange] = {}

    def answer(self, turn: Turn, certificate: bytes, service: str, body: bytes) -> Reply:
        """The reply to a request. Raises `HttpRefusal` if the body is no valid message."""
        session = turn.session
        idle = self._idle.get(session.resource)
        # Nearly all traffic is one VEN's same poll, byte for byte, which need not be validated again.
        if (
            idle
            and idle.body == body
            and service == idle.poll.service
            and not self._signs(session, idle.poll)
        ):
            message: m.Payload = idle.poll
            signed, reply = False, self._core.handle(turn, message)
        else:
            message = (decoded := self._codec.decode(body)).message
            signed = self._signs(session, message)
            reply = self._handle(turn, certificate, service, body, decoded)
        empty = type(message) is m.Poll and type(reply) is m.Response and reply.response.ok
        data = idle.data if idle and reply == idle.reply else self._codec.encode(reply)
        if signed:
            data = self._signer.sign(data, turn.now)
        elif empty and type(message) is m.Poll and len(body) <= _LONGEST_POLL:
            self._idle[session.resource] = _IdleExchange(body, message, reply, data)
        routine = empty and not turn.facts
        if routine and self._profile.empty_polls == "count":
            self._empty_polls[session.resource] += 1
        else:
            turn.facts.insert(0, _message(turn.now, session.resource, "in", service, message, body, routine))
            turn.facts.append(_message(turn.now, session.resource, "out", service, reply, data, routine))
        return Reply(data, routine)

    def refuse_unknown(
        self, service: str, body: bytes, reason: str, now: datetime
    ) -> tuple[bytes, list[Fact]]:
        """The reply to a peer whose certificate passed TLS, but speaks for no resource."""
        message = self._codec.decode(body).message
        reply = refusal_of(message, Refusal(Code.NOT_AUTHORIZED, reason), self._profile.vtn_id)
        data = self._codec.encode(reply)
        if self._profile.signatures.required:
            data = self._signer.sign(data, now)
        return data, [
            _message(now, "", "in", service, message, body[:_KEPT_OF_REFUSED]),
            Breach(at=now, resource="", link="openadr", rule=517, message=one_line(reason)),
            _message(now, "", "out", service, reply, data),
        ]

    def to_push(self, turn: Turn, message: m.Payload) -> bytes:
        data = self._codec.encode(message)
        return self._signer.sign(data, turn.now) if self._signs(turn.session, message) else data

    def pushed(self, turn: Turn, message: m.Payload, data: bytes, sent_at: datetime) -> None:
        turn.facts.append(_message(sent_at, turn.session.resource, "out", message.service, message, data))

    def take_push_reply(self, turn: Turn, certificate: bytes, service: str, body: bytes) -> None:
        """Raises `HttpRefusal` if the body is no valid message."""
        decoded = self._codec.decode(body)
        turn.facts.append(_message(turn.now, turn.session.resource, "in", service, decoded.message, body))
        self._handle(turn, certificate, service, body, decoded)

    def count_polls(self, now: datetime) -> list[Fact]:
        counts, self._empty_polls = self._empty_polls, Counter()
        return [PollsCounted(at=now, resource=resource, count=count) for resource, count in counts.items()]

    def _handle(
        self, turn: Turn, certificate: bytes, service: str, body: bytes, decoded: Decoded
    ) -> m.Payload:
        message, root = decoded
        if self._signs(turn.session, message):
            try:
                self._verifier.verify(root, body, certificate, turn.now)
            except BadSignature as refusal:
                return self._core.refuse(turn, message, refusal)
        if message.service != service and type(message) is not m.Response:
            reason = msg_in(
                "refusal",
                "{name} belongs to {service}, not {given}.",
                name=message.name,
                service=message.service,
                given=service,
            )
            return self._core.refuse(turn, message, Refusal(Code.COMPLIANCE_ERROR, reason, 33))
        reply = self._core.handle(turn, message)
        if root.tag != ENVELOPE:
            turn.breach_once(None, _NO_ENVELOPE, "should")
        if b":schemaLocation=" in body:
            turn.breach_once(45, _SCHEMA_LOCATION)
        if _WITHOUT_Z.search(body):
            turn.breach_once(1, _NO_Z)
        return reply

    def _signs(self, session: Session, message: m.Payload) -> bool:
        """Whether this exchange is signed. Unless the profile insists, each registration chooses anew."""
        if self._profile.signatures.required:
            return True
        if type(message) is m.CreatePartyRegistration:
            return message.xml_signature
        return bool(
            session.registration and session.registration.signs and type(message) is not m.QueryRegistration
        )


def refused_request(
    now: datetime, resource: str, service: str, body: bytes, refusal: HttpRefusal
) -> list[Fact]:
    """The record of a request that only an HTTP status answered."""
    reason = one_line(f"HTTP {refusal.http_status}: " + message_of(refusal))
    return [
        WireMessage(
            at=now,
            resource=resource,
            link="openadr",
            direction="in",
            name="(refused)",
            summary=reason,
            channel=service,
            body=body[:_KEPT_OF_REFUSED],
        ),
        Breach(at=now, resource=resource, link="openadr", rule=refusal.rule, message=reason),
    ]


def _message(
    at: datetime,
    resource: str,
    direction: Literal["in", "out"],
    service: str,
    message: m.Payload,
    body: bytes,
    routine: bool = False,
) -> WireMessage:
    return WireMessage(
        at=at,
        resource=resource,
        link="openadr",
        direction=direction,
        name=message.name,
        summary="" if routine else summary_of(message),
        channel=service,
        routine=routine,
        body=body,
    )
