"""The VEN's side of the conversation, with no sockets.

The caller asks `next_request` what to post, and reports how that went to `replied` or `failed`.
"""

from collections import deque
from datetime import datetime, timedelta

from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.ven.events import Events
from gateway.openadr.ven.opts import Opts
from gateway.openadr.ven.party import Party, Registration
from gateway.openadr.ven.reports import Reports
from gateway.openadr.ven.telemetry import Recorder, ReportBuilder, instant
from gateway.openadr.ven.timers import Timers
from gateway.openadr.ven.validation import EventValidator
from groundwork.messages import join, msg, msg_in, recognised, sentence

_NEVER_RESEND = (404, 406, 413, 501)
# A message that the VTN keeps choking on must not hold up polls for ever.
_MOST_TRIES = 6
_REGISTERING = (m.QueryRegistration, m.CreatePartyRegistration)
_OPENING = (m.QueryRegistration, m.RegisterReport, m.CreatedReport, m.RequestEvent)


class Ven:
    """A variant replaces a method, or the type of one of its parts."""

    validator_type = EventValidator
    events_type = Events
    opts_type = Opts
    builder_type = ReportBuilder
    reports_type = Reports
    timers_type = Timers

    def __init__(self, party: Party, start: datetime) -> None:
        self.party = party
        self.push_address: str | None = None
        """Set before the first request, it makes this a push VEN."""
        self.timers = self.timers_type(party, start)
        self.recorder = Recorder(party.resource, party.settings.record_seconds, start)
        self.opts = self.opts_type(party)
        self.events = self.events_type(party, self.validator_type(party), self.opts)
        self.reports = self.reports_type(party, self.builder_type(party, self.recorder))
        self.outbox: deque[m.Payload] = deque()
        self._current: m.Payload | None = None
        self._tries = 0
        self.join_at: datetime | None = start
        """When it tries to register, while it is not registered. None stays away."""
        if party.settings.query_first:
            self.outbox.append(m.QueryRegistration(request_id=party.new_id()))

    @property
    def next_sample(self) -> datetime:
        return instant(self.recorder.next_second(self.reports.granularities))

    @property
    def deadline(self) -> datetime | None:
        """When `next_request` will have something, unless a push or an operator comes first."""
        quiet_until = self.timers.quiet_until
        if self._current or self.outbox:
            return quiet_until
        if self.party.registration is None:
            return self.join_at and max(quiet_until, self.join_at)
        due = [] if self.push_address else [self.timers.poll_at]
        if (second := self.reports.deadline) is not None:
            due.append(instant(second) + self.timers.offset)
        return max(quiet_until, min(due)) if due else None

    @property
    def registering(self) -> bool:
        return isinstance(self._current, m.CreatePartyRegistration)

    def sample(self, now: datetime) -> None:
        self.recorder.catch_up(now, self.reports.granularities)

    def next_request(self, now: datetime) -> m.Payload | None:
        self.sample(now)
        if set_back := self.timers.follow_clock(now):
            self.join_at = self.join_at and self.join_at - set_back
        if now < self.timers.quiet_until:
            return None
        if self._current is None:
            self._current, self._tries = self._choose(now), 0
        return self._current

    def replied(self, request: m.Payload, reply: m.Payload | None, now: datetime) -> None:
        """`reply` is None for an empty body."""
        self.sample(now)
        if request is not self._current:  # the registration ended while it was on its way
            return
        self._current = None
        response: m.EiResponse | None = getattr(reply, "response", None)
        if response is not None and not response.ok:
            self.was_refused(request, response, now)
        elif isinstance(request, m.CreatePartyRegistration):
            self.registered(reply, now)
        else:
            # A VTN that registers a VEN and then disowns it at each poll has not recovered.
            if not isinstance(request, _OPENING) or self.push_address:
                self._recovered(now)
            self.outbox.extendleft(reversed(self.follow_up(request, reply, now)))

    def failed(self, request: m.Payload, reason: str, http_status: int | None, now: datetime) -> None:
        """No usable reply came. `http_status` is None if no HTTP reply came at all."""
        self._tries += http_status not in (None, 503)
        if request is self._current and not self.may_resend(http_status):
            self._current = None
        self._back_off(msg("{name} failed. {reason}", name=request.name, reason=reason), now)

    def may_resend(self, http_status: int | None) -> bool:
        return http_status not in _NEVER_RESEND and self._tries < _MOST_TRIES

    def pushed(self, message: m.Payload, now: datetime) -> m.Payload | None:
        """The body of the reply to a push. Events are answered in a request of their own."""
        self.sample(now)
        if self.party.registration is None:
            request_id = getattr(message, "request_id", "")
            refusal = m.EiResponse(
                code=Code.NOT_AUTHORIZED,
                description=msg_in("refusal", "Not registered."),
                request_id=request_id,
            )
            return m.Response(response=refusal)
        replies = self.answer(message, now)
        direct = None if isinstance(message, m.DistributeEvent) or not replies else replies.pop(0)
        self.outbox.extend(replies)
        return direct

    def _choose(self, now: datetime) -> m.Payload | None:
        if self.outbox:
            return self.outbox.popleft()
        if self.party.registration is None:
            return self.registration_request() if self.join_at and now >= self.join_at else None
        if not self.push_address and now >= self.timers.poll_at:
            return m.Poll(ven_id=self.party.ven_id)
        return self.reports.take_due(now)

    def registration_request(self) -> m.CreatePartyRegistration:
        known, settings = self.party.registration, self.party.settings
        return m.CreatePartyRegistration(
            request_id=self.party.new_id(),
            registration_id=known.registration_id if known else None,
            ven_id=known.ven_id if known else settings.ven_id,
            transport_address=self.push_address,
            report_only=settings.report_only,
            xml_signature=settings.sign,
            ven_name=self.party.name,
            http_pull_model=self.push_address is None,
        )

    def registered(self, reply: m.Payload | None, now: datetime) -> None:
        # A VTN may refuse by giving no IDs, with a code of 200.
        if not isinstance(reply, m.CreatedPartyRegistration) or not (reply.ven_id and reply.registration_id):
            self.forget_vtn()
            self._back_off(
                msg("The VTN answered the registration without a venID and a registrationID."), now
            )
            return
        asked = reply.poll_period if reply.poll_period and reply.poll_period > timedelta(0) else None
        period = min(asked or self.party.profile.poll_period, timedelta(days=1))
        self.party.registration = Registration(reply.ven_id, reply.vtn_id, reply.registration_id, period)
        self.party.log(
            now,
            "registered",
            msg("Registered with {vtn_id} as {ven_id}.", vtn_id=reply.vtn_id, ven_id=reply.ven_id),
        )
        self.timers.poll_at = now
        self.outbox.extendleft(reversed(self.opening(now)))

    def opening(self, now: datetime) -> list[m.Payload]:
        """Rules 301 and 405. It follows a re-registration too, since the VTN may have lost its memory."""
        metadata = self.reports.register(now)
        return [metadata] if self.party.settings.report_only else [metadata, self.event_request()]

    def event_request(self) -> m.RequestEvent:
        return m.RequestEvent(request_id=self.party.new_id(), ven_id=self.party.ven_id)

    def was_refused(self, request: m.Payload, response: m.EiResponse, now: datetime) -> None:
        reason = recognised("refusal", response.description) if response.description else msg("no reason")
        text = msg(
            "The VTN answered {name} with {code}: {reason}",
            name=request.name,
            code=response.code,
            reason=reason,
        )
        unknown_ven = response.code == Code.INVALID_ID and isinstance(request, m.Poll)
        if isinstance(request, _REGISTERING) or response.code == Code.NOT_AUTHORIZED or unknown_ven:
            self.forget_vtn()
            self._back_off(text, now)
            return
        self.party.log(now, "was_refused", text, getattr(request, "opt_id", ""))
        if isinstance(request, m.Poll):
            self.timers.polled(now, empty=True)
        elif isinstance(request, m.CancelPartyRegistration):
            self.unregister(msg("The VEN has left."), now)

    def follow_up(self, request: m.Payload, reply: m.Payload | None, now: datetime) -> list[m.Payload]:
        """What a successful reply calls for."""
        match request, reply:
            case m.Poll(), m.Response() | None:
                self.timers.polled(now, empty=True)
            case m.Poll(), m.Payload():
                known = set(self.events.known)
                replies = self.answer(reply, now)
                if self.events.known.keys() - known:
                    self.timers.had_news()
                if self.party.registration:
                    self.timers.polled(now, empty=False)
                return replies
            case m.RequestEvent(), m.DistributeEvent():
                return self.answer(reply, now)
            case m.RegisterReport(), m.RegisteredReport(requests=requests) if requests:  # rule 344
                return [self.reports.create(requests, reply.response.request_id, reply.ven_id, now)]
            case m.UpdateReport(), m.UpdatedReport(cancel=m.CancelReport() as cancel):  # rule 328
                self.reports.cancel(cancel, now)
            case m.CreateOpt() | m.CancelOpt(), _:
                self.party.log(
                    now, "opt_answered", msg("The VTN took {name}.", name=request.name), request.opt_id
                )
            case m.CancelPartyRegistration(), _:
                self.unregister(msg("The VEN has left."), now)
        return []

    def answer(self, message: m.Payload, now: datetime) -> list[m.Payload]:
        """The reply to a message that was polled for or pushed, and whatever must follow it."""
        ven_id = self.party.ven_id
        match message:
            case m.DistributeEvent() if not self.party.settings.report_only:
                return [*self.events.receive(message, now)]
            case m.CreateReport():
                return [self.reports.create(message.requests, message.request_id, message.ven_id, now)]
            case m.CancelReport():
                return [self.reports.cancel(message, now)]
            case m.RegisterReport():
                return [m.RegisteredReport(response=self.acknowledge(message, now), ven_id=ven_id)]
            case m.UpdateReport():
                unasked = Refusal(Code.INVALID_ID, msg_in("refusal", "This VEN asked for no report."), 304)
                return [
                    m.UpdatedReport(
                        response=self.party.refuse(unasked, message.request_id, now), ven_id=ven_id
                    )
                ]
            case m.RequestReregistration():
                reply = m.Response(response=self.acknowledge(message, now), ven_id=ven_id)
                return [reply, self.registration_request()] if reply.response.ok else [reply]
            case m.CancelPartyRegistration():
                return [self.answer_cancellation(message, now)]
        wrong = Refusal(
            Code.COMPLIANCE_ERROR,
            msg_in("refusal", "A VEN does not take {name} here.", name=message.name),
            33,
        )
        return [
            m.Response(
                response=self.party.refuse(wrong, getattr(message, "request_id", ""), now), ven_id=ven_id
            )
        ]

    def acknowledge(self, message: m.Payload, now: datetime) -> m.EiResponse:
        """Success, unless one of the message's IDs is not ours (rules 304 and 400)."""
        assert self.party.registration is not None
        request_id, ours = getattr(message, "request_id", ""), self.party.registration
        try:
            self.party.check_id("venID", getattr(message, "ven_id", None), ours.ven_id)
            self.party.check_id(
                "registrationID", getattr(message, "registration_id", None), ours.registration_id
            )
        except Refusal as refusal:
            return self.party.refuse(refusal, request_id, now)
        return m.EiResponse(request_id=request_id)

    def answer_cancellation(self, message: m.CancelPartyRegistration, now: datetime) -> m.Payload:
        response = self.acknowledge(message, now)
        reply = m.CanceledPartyRegistration(
            response=response, registration_id=message.registration_id, ven_id=self.party.ven_id
        )
        if response.ok:
            self.unregister(msg("The VTN cancelled the registration."), now)
            self.join_at = now + timedelta(seconds=self.party.settings.rejoin_seconds)
        return reply

    def forget_vtn(self) -> None:
        """Rule 407. Events stay until the VTN says otherwise: it may only have been restarted."""
        self.party.registration = self._current = None
        self.outbox.clear()
        self.reports.jobs.clear()

    def unregister(self, why: str, now: datetime) -> None:
        for event_id in list(self.events.known):
            self.events.cancel(event_id, now)
        self.forget_vtn()
        self.party.log(now, "unregistered", why)

    def _back_off(self, text: str, now: datetime) -> None:
        seconds = self.timers.back_off(now)
        text = text if text.endswith(".") else sentence(text)
        self.party.log(
            now, "failed", join(" ", (text, msg("Trying again in {seconds:.1f} s.", seconds=seconds)))
        )

    def _recovered(self, now: datetime) -> None:
        if self.timers.failures:
            self.party.log(now, "recovered", msg("The VTN answers again."))
            self.timers.recovered()
