"""What the scripted VTN says when no case has anything else in mind. It has no sockets.

It forgives what it can, so that one fault does not hide the others. The passive checks name them.
"""

import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from itertools import count

from conformance.passive.conversation import ven_id_of
from conformance.passive.traffic import Captured
from conformance.passive.tree import flag, text, texts
from conformance.ven.offers import Offer, offers_in
from gateway.openadr import messages as m
from gateway.openadr.errors import Code
from gateway.openadr.profile import LinkProfile


class Script:
    def __init__(self, profile: LinkProfile) -> None:
        self.profile = profile
        self.ven_id = self.registration_id = self.ven_name = ""
        self.registered = self.report_only = False
        self.signs = profile.signatures.required
        self.push_address: str | None = None
        self.offers: list[Offer] | None = None
        """None until the VEN has sent its metadata."""
        self.opened_by: Captured | None = None
        """The request with which the VEN last registered, or its first if it never did."""
        self.owes_metadata = False
        self.events: list[m.Event] = []
        self.adjust: Callable[[Captured, m.Payload], m.Payload] | None = None
        """A case's chance to change a reply."""
        self.cancel_on_update: dict[str, str] = {}
        """Report requests to cancel inside the next acknowledgement, each with the requestID to use."""
        self._run, self._numbers = secrets.token_hex(3), count(1)

    def new_id(self, kind: str) -> str:
        """Unlike any of an earlier run, which the VEN may remember."""
        return f"{kind}-{self._run}-{next(self._numbers)}"

    def distribution(self, now: datetime, request_id: str, answering: str = "") -> m.DistributeEvent:
        events = sorted((_as_of(event, now) for event in self.events), key=lambda e: e.status != "active")
        return m.DistributeEvent(
            response=None if self.push_address and not answering else m.EiResponse(request_id=answering),
            request_id=request_id,
            vtn_id=self.profile.vtn_id,
            events=tuple(events),
        )

    def own_metadata(self) -> m.RegisterReport:
        self.owes_metadata = False
        return m.RegisterReport(request_id=self.new_id("metadata"), ven_id=self.ven_id)

    def reply(self, seen: Captured, resource: str, now: datetime) -> m.Payload:
        """A poll gets the reply of an empty queue."""
        reply = self._reply(seen, resource, now)
        if isinstance(reply, m.CreatedPartyRegistration) and seen.name == "oadrCreatePartyRegistration":
            reply = replace(reply, **self._ids_for(seen, resource))  # type: ignore[arg-type]
        reply = self.adjust(seen, reply) if self.adjust else reply
        if isinstance(reply, m.CreatedPartyRegistration) and seen.name == "oadrCreatePartyRegistration":
            self._register(seen, reply)
        return reply

    def _reply(self, seen: Captured, resource: str, now: datetime) -> m.Payload:
        request_id = text(seen.xml, ".//pyld:requestID")
        response = m.EiResponse(request_id=request_id)
        if seen.name in ("oadrQueryRegistration", "oadrCreatePartyRegistration"):
            return m.CreatedPartyRegistration(
                response=response,
                registration_id=self.registration_id or None if self.registered else None,
                ven_id=self.ven_id if self.registered else None,
                vtn_id=self.profile.vtn_id,
                poll_period=self.profile.poll_period,
            )
        if self.opened_by is None:
            # It registered out of band, which is legal, or with an earlier run.
            self.opened_by, self.registered = seen, True
            self.ven_id = ven_id_of(seen) or self.profile.ven_id(resource)
        if not self.registered and seen.name != "oadrCanceledPartyRegistration":
            response = replace(response, code=Code.NOT_AUTHORIZED, description="Not registered.")
        return self._reply_by_service(seen, response, now)

    def _reply_by_service(self, seen: Captured, response: m.EiResponse, now: datetime) -> m.Payload:
        ven_id, message = self.ven_id, seen.xml
        match seen.name:
            case "oadrRequestEvent":
                distribution = self.distribution(now, self.new_id("events"))
                return replace(distribution, response=response, events=distribution.events * response.ok)
            case "oadrRegisterReport":
                earlier, self.offers = self.offers or [], offers_in(message)
                if text(message, "ei:reportRequestID"):
                    # What it leaves out when asked is for report.metadata to find, and not for the next case.
                    names = {offer.name for offer in self.offers}
                    self.offers += [offer for offer in earlier if offer.name not in names]
                return m.RegisteredReport(response=response, ven_id=ven_id)
            case "oadrUpdateReport":
                return m.UpdatedReport(response=response, cancel=self._embedded_cancel(seen), ven_id=ven_id)
            case "oadrCreateReport" | "oadrCancelReport":
                kind = m.CreatedReport if seen.name == "oadrCreateReport" else m.CanceledReport
                if response.ok and set(texts(message, ".//ei:reportSpecifierID")) == {m.METADATA}:
                    self.owes_metadata = True
                elif response.ok:
                    response = replace(response, code=Code.INVALID_ID, description="There is no such report.")
                return kind(response=response, ven_id=ven_id)
            case "oadrCreateOpt":
                return m.CreatedOpt(response=response, opt_id=text(message, "ei:optID"))
            case "oadrCancelOpt":
                return m.CanceledOpt(response=response, opt_id=text(message, "ei:optID"))
            case "oadrCancelPartyRegistration":
                self.registered = False
                registration_id = text(message, "ei:registrationID")
                return m.CanceledPartyRegistration(
                    response=response, registration_id=registration_id, ven_id=ven_id
                )
        return m.Response(response=response, ven_id=ven_id)

    def _embedded_cancel(self, seen: Captured) -> m.CancelReport | None:
        for report_request_id in texts(seen.xml, ".//ei:reportRequestID"):
            if request_id := self.cancel_on_update.pop(report_request_id, None):
                ids = (report_request_id,)
                return m.CancelReport(request_id=request_id, report_request_ids=ids, ven_id=self.ven_id)
        return None

    def _ids_for(self, seen: Captured, resource: str) -> dict[str, str]:
        """A venID that the VEN brings is taken as pre-assigned: its certificate has said who it is."""
        return {
            "ven_id": ven_id_of(seen) or self.profile.ven_id(resource),
            "registration_id": text(seen.xml, "ei:registrationID") or self.new_id("registration"),
        }

    def _register(self, seen: Captured, reply: m.CreatedPartyRegistration) -> None:
        message = seen.xml
        self.signs = self.profile.signatures.required or bool(flag(message, "oadr:oadrXmlSignature"))
        self.registered = reply.response.ok
        if not self.registered:
            return
        self.owes_metadata |= reply.registration_id != self.registration_id
        self.ven_id, self.registration_id = reply.ven_id or "", reply.registration_id or ""
        self.opened_by, self.ven_name = seen, text(message, "oadr:oadrVenName")
        self.report_only = bool(flag(message, "oadr:oadrReportOnly"))
        pushed = flag(message, "oadr:oadrHttpPullModel") is False
        self.push_address = text(message, "oadr:oadrTransportAddress") if pushed else None


def _as_of(event: m.Event, now: datetime) -> m.Event:
    """Rules 13 and 115. A case that wants a wrong status gives an event that is wholly past."""
    period = event.period
    running = period.start <= now and (not period.duration or now < period.start + period.duration)
    status = "active" if running and event.status != "cancelled" else event.status
    return replace(event, status=status, created_at=now.replace(microsecond=0))
