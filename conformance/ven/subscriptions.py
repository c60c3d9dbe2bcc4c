"""Periodic report requests, within the time that the run can spare for them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from conformance.passive.traffic import Captured
from conformance.passive.tree import Interval
from conformance.trial import Inconclusive, NotApplicable, Trial
from conformance.ven.offers import Offer
from conformance.ven.requests import Requests, Update
from gateway.openadr import messages as m
from groundwork.messages import msg

NONE_CAME = msg("No report came: see periodic.usage.")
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
        return await self.wait(due, lambda: len(self.updates) >= count)

    async def first(self) -> Update:
        if not (updates := await self.reports(1)):
            raise Inconclusive(NONE_CAME)
        return updates[0]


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
        self._requests.require_accepted(reply)
        return made

    async def checked(self, trial: Trial, offer: Offer, periods: int) -> Subscription | None:
        """As `begin`, for the case whose finding a refusal is."""
        early = self._early_one()
        if early and (early.request.specifier_id, early.step.seconds) == (
            offer.specifier_id,
            offer.quick_seconds,
        ):
            return early
        made, reply = await self._ask(offer, offer.quick_seconds, periods)
        return made if self._requests.accepted(trial, made.sent, reply, 324) else None

    async def ask_early(self) -> None:
        """A control centre asks for minutes, which are long to wait for, so they run beside other cases."""
        with suppress(Inconclusive, NotApplicable):
            offer, wanted = self._requests.usage(), self._requests.names.granularity_seconds
            made, reply = await self._ask(offer, wanted if offer.allows(wanted) else offer.quick_seconds, 1)
            self._requests.require_accepted(reply)
            self._requests.untrack(made.request.report_request_id)
            self._early = made

    async def as_in_service(self) -> Subscription:
        """Usage at the profile's granularity if the VEN and the run's time allow, or else at its quickest."""
        early = self._early_one()
        if early and (early.updates or early.start + early.step * 1.1 <= self._link.spare_until):
            return early
        return await self.begin(1)

    def _early_one(self) -> Subscription | None:
        # New metadata ends every request (rule 306).
        if self._early is None or self._link.record.first(self._early.sent, "oadrRegisterReport"):
            return None
        self._requests.track(self._early.request)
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
