"""What the VTN knows of one VEN. Whatever must outlast a restart changes only through `apply`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, TypeVar

from gateway.facts import Breach
from gateway.journal import Fact
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn import facts as f
from gateway.openadr.vtn.meters import Meter, PointKey, choose_meters
from gateway.orders import OrderDelivered

OUR_METADATA, RENEW, CANCEL = "catalogue", "renew", "cancel"
"""The messages of which a VEN has at most one. The others are named after their report request."""

_REMEMBERED_REPORTS = 8
_REMEMBERED_REQUESTS = 256
_REMEMBERED_OPTS = 256
K = TypeVar("K")
V = TypeVar("V")


@dataclass(slots=True)
class Outgoing:
    """A message of ours that waits for a poll or a push, and then for its answer."""

    message: m.Payload
    rule: int
    """The one that obliges the VEN to answer."""
    sent_at: datetime | None = None
    tries: int = 0


class Session:
    def __init__(self, resource: str, profile: LinkProfile) -> None:
        self.resource, self.profile = resource, profile
        self.ven_id = profile.ven_id(resource)
        self.registration: f.VenRegistered | None = None
        self.last_registration_id = ""
        self.outbox: dict[str, Outgoing] = {}
        self.points: dict[PointKey, f.OfferedPoint] = {}
        self.meters: dict[PointKey, Meter] = {}
        self.meter_problem = ""
        self.requests: dict[str, f.ReportRequested] = {}
        self.ended_requests: dict[str, f.ReportRequested] = {}
        self.requests_made = 0
        self.recent_reports: list[tuple[str, str, datetime, datetime]] = []
        self.statuses: dict[str, tuple[bool, bool]] = {}
        self.opts: dict[str, f.OptCreated] = {}
        self.cancelled_opts: dict[str, None] = {}
        self.schedules: dict[tuple[bool, tuple[str, ...], str | None], f.OptCreated] = {}
        self.order_opts: dict[str, f.OptCreated] = {}
        self.orders_told: set[str] = set()

        # The rest is lost in a restart, which costs at most a repeated message.
        self.last_seen: datetime | None = None
        self.up = False
        self.check_orders_at: datetime | None = None
        self.must_list_orders = False
        self.late_reports: dict[str, int] = {}
        self._breaches: set[str] = set()

    def apply(self, fact: Fact) -> None:
        match fact:
            case f.ReportTaken():
                self._remember_report(fact)
            case OrderDelivered():
                self.orders_told.add(fact.id)
            case f.VenRegistered():
                self._register(fact)
            case f.VenUnregistered():
                self._forget()
            case f.RegistrationChangeAsked(change="renew"):
                self.outbox[RENEW] = Outgoing(m.RequestReregistration(ven_id=self.ven_id), 401)
            case f.RegistrationChangeAsked():
                cancel = m.CancelPartyRegistration(
                    request_id=CANCEL, registration_id=self.last_registration_id, ven_id=self.ven_id
                )
                self.outbox = {CANCEL: Outgoing(cancel, 407)}
            case f.MetadataAcknowledged():
                self.outbox.pop(OUR_METADATA, None)
            case f.ReportsOffered():
                self._take_metadata(fact.points)
            case f.ReportRequested():
                self.requests[fact.id] = fact
                self.requests_made += 1
                create = m.CreateReport(
                    request_id=fact.id, requests=(_on_the_wire(fact),), ven_id=self.ven_id
                )
                self.outbox[fact.id] = Outgoing(create, 324)
            case f.ReportCancelAsked():
                self._ask_to_cancel(fact)
            case f.ReportRequestChanged(state="accepted"):
                self.outbox.pop(fact.id, None)
            case f.ReportRequestChanged():
                self._end_request(fact.id)
            case f.StatusReported():
                self.statuses[fact.r_id] = (fact.online, fact.manual_override)
            case f.OptCreated():
                self._take_opt(fact)
            case f.OptCancelled():
                self.opts.pop(fact.id, None)
                _keep(self.cancelled_opts, fact.id, None, _REMEMBERED_OPTS)
                self.schedules = {key: opt for key, opt in self.schedules.items() if opt.id != fact.id}

    def is_first_breach(self, message: str) -> bool:
        """A VEN breaks a rule the same way in every message, so it is recorded once a registration."""
        first = message not in self._breaches
        self._breaches.add(message)
        return first

    def offer_metadata(self, report_request_id: str | None = None) -> None:
        ours = m.RegisterReport(
            request_id=OUR_METADATA, ven_id=self.ven_id, report_request_id=report_request_id
        )
        self.outbox[OUR_METADATA] = Outgoing(ours, 405)

    def _register(self, fact: f.VenRegistered) -> None:
        self.outbox.pop(RENEW, None)
        if not fact.renewed:
            self._forget()
            self.offer_metadata()
        self.registration, self.last_registration_id = fact, fact.registration_id
        self.check_orders_at = fact.at

    def _forget(self) -> None:
        self._take_metadata(())
        self.registration, self.outbox = None, {}
        self._breaches.clear()

    def _take_metadata(self, points: tuple[f.OfferedPoint, ...]) -> None:
        for request_id in list(self.requests):
            self._end_request(request_id)
        self.points = {(point.specifier_id, point.r_id): point for point in points}
        self.meters, self.meter_problem = choose_meters(points, self.profile.reports)
        self.statuses.clear()
        self.recent_reports.clear()

    def _ask_to_cancel(self, fact: f.ReportCancelAsked) -> None:
        cancel = m.CancelReport(
            request_id=f"cancel-{fact.id}",
            report_request_ids=(fact.id,),
            report_to_follow=fact.report_to_follow,
            ven_id=self.ven_id,
        )
        self.outbox.pop(fact.id, None)
        self.outbox[cancel.request_id] = Outgoing(cancel, 336)

    def _end_request(self, request_id: str) -> None:
        self.outbox.pop(request_id, None)
        self.outbox.pop(f"cancel-{request_id}", None)
        if request := self.requests.pop(request_id, None):
            _keep(self.ended_requests, request_id, request, _REMEMBERED_REQUESTS)

    def _remember_report(self, new: f.ReportTaken) -> None:
        # A report that this one may have corrected is forgotten: sent again, it would be news again.
        self.recent_reports = [
            (digest, specifier_id, first, last)
            for digest, specifier_id, first, last in self.recent_reports[1 - _REMEMBERED_REPORTS :]
            if specifier_id != new.specifier_id or last < new.first or new.last < first
        ]
        self.recent_reports.append((new.digest, new.specifier_id, new.first, new.last))

    def _take_opt(self, opt: f.OptCreated) -> None:
        _keep(self.opts, opt.id, opt, _REMEMBERED_OPTS)
        if opt.order_id is None:
            if not opt.sources:  # one for the whole VEN replaces those for its parts (rule 203)
                same = (opt.opt_in, opt.market_context)
                self.schedules = {key: old for key, old in self.schedules.items() if key[::2] != same}
            _keep(self.schedules, (opt.opt_in, opt.sources, opt.market_context), opt, _REMEMBERED_OPTS)
        elif not opt.sources:
            self.order_opts[opt.order_id] = opt


class Turn:
    """One step of the exchange with one VEN, and the facts that come of it."""

    __slots__ = ("facts", "now", "session")

    def __init__(self, session: Session, now: datetime) -> None:
        self.session, self.now = session, now
        self.facts: list[Fact] = []

    def record(self, fact_type: type[Fact], **values: object) -> None:
        fact = fact_type(at=self.now, resource=self.session.resource, **values)
        self.session.apply(fact)
        self.facts.append(fact)

    def breach(self, rule: int | None, message: str, level: Literal["must", "should"] = "must") -> None:
        self.record(Breach, link="openadr", rule=rule, level=level, message=message)

    def breach_once(self, rule: int | None, message: str, level: Literal["must", "should"] = "must") -> None:
        """A fault that does no harm. Its message must not vary, since that is how a repeat is known."""
        if self.session.is_first_breach(message):
            self.breach(rule, message, level)


def _keep(memory: dict[K, V], key: K, value: V, most: int) -> None:
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > most:
        del memory[next(iter(memory))]


def _on_the_wire(request: f.ReportRequested) -> m.ReportRequest:
    return m.ReportRequest(
        report_request_id=request.id,
        specifier_id=request.specifier_id,
        granularity=timedelta(seconds=request.granularity_seconds),
        report_back=timedelta(seconds=request.report_back_seconds),
        window=m.Period(start=request.start, duration=timedelta(seconds=request.seconds))
        if request.start
        else None,
        points=tuple(m.SpecifierPayload(r_id=r_id) for r_id in request.r_ids),
    )
