"""Asking for reports, and reading what comes."""

import asyncio
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from conformance.passive.data import NO_POINT, POINTS_FIX
from conformance.passive.metadata import REPORTS
from conformance.passive.traffic import Captured
from conformance.passive.tree import Element, Interval, at, every, intervals_of, text, texts
from conformance.results import Level
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.link import Link
from conformance.ven.offers import Offer
from conformance.ven.replies import (
    came,
    in_its_place,
    is_error,
    readable_code,
    require_readable,
    summary,
    told,
    unreadable,
)
from gateway.openadr import messages as m
from groundwork.messages import msg
from market.slots import slot_of

_ACKNOWLEDGEMENT = {
    "oadrCreateReport": "oadrCreatedReport",
    "oadrRegisteredReport": "oadrCreatedReport",
    "oadrCancelReport": "oadrCanceledReport",
    "oadrRegisterReport": "oadrRegisteredReport",
}
REPORTING = msg("section {number}", number="8.3")
NO_METADATA = "no-metadata-on-request"


@dataclass(frozen=True, slots=True)
class Update:
    """What one oadrUpdateReport holds for one request."""

    seen: Captured
    report: Element
    intervals: list[Interval]

    @property
    def per_point(self) -> Counter[str]:
        return Counter(r_id for interval in self.intervals for r_id in set(interval.r_ids))


def holds_points(trial: Trial, request: m.ReportRequest, update: Update) -> bool:
    wanted = [point.r_id for point in request.points]
    if update.seen.flaw and not set(wanted).issubset(update.per_point):
        raise unreadable(update.seen, "rID")
    return trial.check(
        set(wanted).issubset(update.per_point),
        msg("A requested point is missing."),
        rule=300,
        expected=", ".join(wanted),
        actual=", ".join(update.per_point) or msg("no point"),
        fix=POINTS_FIX,
        evidence=update.seen.evidence(update.report),
        cause=NO_POINT,
    )


def pending_in(acknowledgement: Captured) -> list[str]:
    if acknowledgement.flaw and "oadrPendingReports" in acknowledgement.flaw.reason:
        raise unreadable(acknowledgement, "oadrPendingReports")
    return texts(acknowledgement.xml, "oadr:oadrPendingReports/ei:reportRequestID")


class Requests:
    def __init__(self, link: Link) -> None:
        self.link, self.script, self.record = link, link.script, link.record
        self.names = link.vtn.profile.reports
        self._running: list[str] = []
        self._asked: set[str] = set()
        self._metadata_owed_since: Captured | None = None
        # One at a time, so that an acknowledgement with a wrong echo is still known for what it is.
        self.turn = asyncio.Lock()

    def offers(self) -> list[Offer]:
        if self.script.offers is None:
            require_readable(self.record, self.record.traffic.messages[0], "oadrRegisterReport")
            raise Inconclusive(msg("The VEN has sent no metadata."), NO_METADATA)
        return self.script.offers

    def offer(self, name: str) -> Offer:
        for offer in self.offers():
            if offer.name == name:
                return offer
        raise NotApplicable(msg("The VEN does not offer {name}.", name=name))

    def usage(self) -> Offer:
        return self.offer(self.names.usage_name)

    def request(
        self,
        offer: Offer | None,
        every_seconds: int = 0,
        back_seconds: int = 0,
        window: m.Period | None = None,
    ) -> m.ReportRequest:
        """With no offer it asks for metadata. With no times it asks once, now."""
        return m.ReportRequest(
            report_request_id=self.script.new_id("report"),
            specifier_id=offer.specifier_id if offer else m.METADATA,
            granularity=timedelta(seconds=every_seconds),
            report_back=timedelta(seconds=back_seconds),
            window=window,
            points=tuple(m.SpecifierPayload(r_id=r_id) for r_id in (offer.r_ids if offer else ("0",))),
        )

    def periodic(self, offer: Offer, start: datetime) -> m.ReportRequest:
        window = m.Period(start=start.replace(microsecond=0), duration=timedelta())
        return self.request(offer, offer.quick_seconds, offer.quick_seconds, window)

    def far_off(self, offer: Offer) -> m.ReportRequest:
        """A request that stays pending, and brings no report while the test lasts."""
        return self.periodic(offer, slot_of(self.link.clock.now()) + timedelta(days=1))

    def track(self, *requests: m.ReportRequest) -> None:
        """Have them cancelled after the case."""
        self._running += [request.report_request_id for request in requests if request.report_back]

    def untrack(self, *ids: str) -> None:
        self._running = [each for each in self._running if each not in ids]

    def forget(self) -> None:
        """For a VEN that starts afresh, and so has nothing to cancel."""
        self._running, self._metadata_owed_since = [], None

    def create(self, *requests: m.ReportRequest, ven_id: str | None = None) -> m.CreateReport:
        self.track(*requests)
        request_id = self.script.new_id("create")
        return m.CreateReport(request_id=request_id, requests=requests, ven_id=ven_id or self.script.ven_id)

    def cancellation(self, *ids: str, to_follow: bool = False) -> m.CancelReport:
        self.untrack(*ids)
        return m.CancelReport(
            request_id=self.script.new_id("cancel"),
            report_request_ids=ids,
            report_to_follow=to_follow,
            ven_id=self.script.ven_id,
        )

    async def exchange(self, message: m.Payload) -> tuple[Captured, Captured | None]:
        """The message as sent, and its acknowledgement."""
        async with self.turn:
            sent = await self.link.send(message)
            return sent, await self.acknowledgement(sent)

    async def acknowledgement(self, sent: Captured) -> Captured | None:
        own = text(sent.xml, ".//pyld:requestID")
        others, name = self._asked - {own}, _ACKNOWLEDGEMENT[sent.name]
        self._asked.add(own)

        def found() -> Captured | None:
            return next((seen for seen in self.record.heard(sent, name) if seen.echo not in others), None)

        return await self.link.expect(sent, found, name)

    def acknowledged(
        self, trial: Trial, sent: Captured, reply: Captured | None, rule: int | str, level: Level = "must"
    ) -> bool:
        name, within = _ACKNOWLEDGEMENT[sent.name], self.link.within()
        return came(
            trial,
            self.record,
            reply,
            sent,
            name,
            msg("The VEN did not acknowledge {name}.", name=sent.name),
            rule=rule,
            expected=msg("{name} {within}", name=name, within=within),
            level=level,
            fix=msg("Reply with {name}, also to refuse.", name=name),
            cause=f"unacknowledged:{name}",
        )

    def accepted(self, trial: Trial, sent: Captured, reply: Captured | None, rule: int | str) -> bool:
        """Check that a valid message is acknowledged without an error."""
        return (self.acknowledged(trial, sent, reply, rule) and reply is not None) and trial.check(
            not is_error(readable_code(reply)),
            msg("The VEN refused a valid {name}.", name=sent.name),
            rule=rule,
            expected="200",
            actual=f"{reply.code} {text(reply.xml, './/ei:responseDescription')[:200]}".strip(),
            fix=msg("Accept whatever stays within the metadata, or offer less."),
            evidence=reply.evidence(at(reply.xml, ".//ei:responseCode")),
            cause=f"refused:{sent.name}:{reply.code}",
        )

    async def start(self, message: m.Payload) -> tuple[Captured, Captured]:
        """Put requests in place, as the first step of a case."""
        sent, reply = await self.exchange(message)
        return sent, self.require_accepted(sent, reply)

    def require_accepted(self, sent: Captured, reply: Captured | None) -> Captured:
        if reply and not is_error(readable_code(reply)):
            return reply
        name = _ACKNOWLEDGEMENT[sent.name]
        got = summary(reply) if reply else told(in_its_place(self.record, sent, name))
        raise Inconclusive(
            msg("The valid {name} that this case begins with got {answer}.", name=sent.name, answer=got),
            f"refused:{sent.name}:{reply.code}" if reply else f"unacknowledged:{name}",
        )

    def updates(self, since: Captured, request: m.ReportRequest) -> list[Update]:
        found = []
        for seen in self.record.heard(since, "oadrUpdateReport"):
            wanted = request.report_request_id
            if reports := [
                each for each in every(seen.xml, REPORTS) if text(each, "ei:reportRequestID") == wanted
            ]:
                found.append(Update(seen, reports[0], [each for r in reports for each in intervals_of(r)]))
        return found

    async def metadata_after(self, sent: Captured) -> Captured | None:
        self._metadata_owed_since = sent
        return await self.link.expect(sent, lambda: self.record.first(sent, "oadrRegisterReport"))

    async def metadata(self) -> Captured:
        """Have the VEN send its metadata, as a step of a case."""
        owed = self._metadata_owed_since
        if owed is None or self.record.first(owed, "oadrRegisterReport"):
            sent, _ = await self.start(self.create(self.request(None)))
            if metadata := await self.metadata_after(sent):
                return metadata
            require_readable(self.record, sent, "oadrRegisterReport")
        raise Inconclusive(
            msg("The VEN does not send metadata on request: see report.metadata."), NO_METADATA
        )

    async def clean_up(self) -> None:
        self.script.cancel_on_update.clear()
        if self._running:
            message = self.cancellation(*dict.fromkeys(self._running))
            self._asked.add(message.request_id)
            sent = await self.link.send(message)
            await self.link.until(
                lambda: self.record.heard(sent, "oadrCanceledReport"), self.link.poll_seconds
            )
