"""Periodic report requests, within the time that the run can spare for them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from conformance.passive.data import NO_POINT
from conformance.passive.traffic import Captured
from conformance.passive.tree import Interval
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.offers import Offer
from conformance.ven.replies import require_readable
from conformance.ven.requests import Requests, Update
from gateway.openadr import messages as m
from groundwork.messages import msg

NOT_PERIODIC = "no-periodic-reports"
_LONGEST_SECONDS = 86399


@dataclass(frozen=True, slots=True)
class Subscription:
    requests: Requests
    request: m.ReportRequest
    sent: Captured
    start: datetime

    @property
    def step(self) -> timedelta:
        return self.request.granularity

    @property
    def updates(self) -> list[Update]:
        return self.requests.updates(self.sent, self.request)

    @property
    def intervals(self) -> list[tuple[Update, Interval, datetime]]:
        return [
            (update, each, each.start) for update in self.updates for each in update.intervals if each.start
        ]

    async def wait(self, until: datetime, enough: Callable[[], object]) -> list[Update]:
        """The reports so far, once it is `until` or there are enough of them."""
        link = self.requests.link
        spare_until = link.spare_until
        seconds = (min(until, spare_until) - link.clock.now()).total_seconds()
        if not await link.until(enough, seconds):
            if until > spare_until:
                link.note_shortfall(until - spare_until)
                raise _too_slow(self.step.seconds)
            await link.require_presence(self.sent)
        return self.updates

    async def reports(self, count: int) -> list[Update]:
        """Wait until that many have come, or must have. The VEN may keep a rhythm of its own."""
        link = self.requests.link
        patience = timedelta(seconds=link.answer_seconds) + link.clocks_apart
        due = self.start + count * self.request.report_back + self.step + patience
        if len(updates := await self.wait(due, lambda: len(self.updates) >= count)) < count:
            require_readable(link.record, self.sent, "oadrUpdateReport")
        return updates

    async def nth(self, count: int) -> Update:
        """As a step of a case. A report that has none of the points is no report."""
        if len(updates := await self.reports(count)) < count:
            raise Inconclusive(msg("No report came: see periodic.usage."), NOT_PERIODIC)
        update = updates[count - 1]
        if not any(point.r_id in update.per_point for point in self.request.points):
            reason = msg(
                "Report #{number} has none of the requested points: see periodic.usage.",
                number=update.seen.number,
            )
            raise Inconclusive(reason, NO_POINT)
        return update

    async def first(self) -> Update:
        return await self.nth(1)


def _too_slow(seconds: int) -> Inconclusive:
    return Inconclusive(
        msg(
            "The run has no time to wait for samples every {seconds} s. --timeout-multiplier gives it "
            "longer.",
            seconds=seconds,
        ),
    )


class Subscriptions:
    def __init__(self, requests: Requests) -> None:
        self._requests, self._link = requests, requests.link
        self._early: Subscription | None = None

    async def begin(
        self, periods: int, *, per_report: int = 1, delay: int = 0, length: int = 0
    ) -> Subscription:
        """Usage at its quickest. All four count granularities; the case will wait for `periods`."""
        offer = self._requests.usage()
        made, reply = await self._ask(offer, offer.quick_seconds, periods, per_report, delay, length)
        self._requests.require_accepted(made.sent, reply)
        return made

    async def checked(self, trial: Trial, offer: Offer, periods: int) -> Subscription | None:
        """As `begin`, for the case whose finding a refusal is."""
        early = self._early_one()
        if early and (early.request.specifier_id, early.step.seconds) == (
            offer.specifier_id,
            offer.quick_seconds,
        ):
            self._requests.track(early.request)
            return early
        made, reply = await self._ask(offer, offer.quick_seconds, periods)
        return made if self._requests.accepted(trial, made.sent, reply, 324) else None

    async def ask_early(self) -> None:
        """A control centre asks for minutes, which are long to wait for, so they run beside other cases."""
        with suppress(Inconclusive, NotApplicable):
            offer, wanted = self._requests.usage(), self._requests.names.granularity_seconds
            made, reply = await self._ask(offer, wanted if offer.allows(wanted) else offer.quick_seconds, 1)
            self._requests.require_accepted(made.sent, reply)
            self._requests.untrack(made.request.report_request_id)
            self._early = made

    async def as_in_service(self) -> Subscription:
        """Usage at the profile's granularity if the VEN and the run's time allow, or else at its quickest."""
        if self._early and not self._early_one():
            await self.ask_early()
        early = self._early_one()
        if early and (early.updates or early.start + early.step * 1.1 <= self._link.spare_until):
            self._requests.track(early.request)
            return early
        return await self.begin(1)

    def _early_one(self) -> Subscription | None:
        # New metadata ends every request (rule 306).
        if self._early is None or self._link.record.first(self._early.sent, "oadrRegisterReport"):
            return None
        return self._early

    def _next_start(self, seconds: int) -> datetime:
        """The first multiple of the granularity that the request will reach the VEN before."""
        earliest = (self._link.after(self._link.poll_seconds + 1) + self._link.clocks_apart).timestamp()
        return datetime.fromtimestamp(math.ceil(earliest / seconds) * seconds, UTC)

    async def _ask(
        self, offer: Offer, seconds: int, periods: int, per_report: int = 1, delay: int = 0, length: int = 0
    ) -> tuple[Subscription, Captured | None]:
        requests, step = self._requests, timedelta(seconds=seconds)
        if seconds > _LONGEST_SECONDS:
            raise _too_slow(seconds)
        if (end := self._next_start(seconds) + periods * step) > self._link.spare_until:
            self._link.note_shortfall(end - self._link.spare_until)
            raise _too_slow(seconds)
        async with requests.turn:
            window = m.Period(start=self._next_start(seconds) + delay * step, duration=length * step)
            request = requests.request(offer, seconds, seconds * per_report, window)
            sent = await self._link.send(requests.create(request))
            return Subscription(requests, request, sent, window.start), await requests.acknowledgement(sent)
