"""Reaching the VEN under test, and how long to wait for it."""

import ssl
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from statistics import median
from typing import Any, TypeVar

from conformance.passive.deliveries import CLOCK_TOLERANCE
from conformance.passive.traffic import Seen
from conformance.passive.tree import instant
from conformance.results import Text
from conformance.runner import Run
from conformance.suite import Case
from conformance.trial import DeviceLost, Inconclusive
from conformance.ven.pusher import NotPushed, push
from conformance.ven.record import seconds_between, time_of
from conformance.ven.station import Station, Stimulus
from gateway.openadr.messages import Payload

T = TypeVar("T")

RUN_SECONDS = 288
"""For each second of the poll period. It leaves time to start and to write the report within five minutes."""
# The standard sets no time for an answer. A VEN that has already failed several cases by silence is given
# less, so that the others still run.
_FIRST_ANSWER_SECONDS, _ANSWER_SECONDS, _HURRIED_SECONDS = 20, 10, 3
_MISSES_BEFORE_HURRY = 2
_RETURN_SECONDS = 35
_KNOCKOUT_SECONDS, _SPARE_SECONDS = 2.5, 8
_MOST_KEPT_BACK = 0.4
_LATE = timedelta(seconds=20)


class Link:
    def __init__(self, run: Run[Any], station: Station) -> None:
        self.run, self.station, self.clock = run, station, run.clock
        self.record, self.script = station.record, station.script
        self.poll_seconds = float(station.profile.poll_seconds)
        """As asked, or as seen if the VEN is slower."""
        self.slowest_answer = 0.0
        self._run_seconds = RUN_SECONDS * self.poll_seconds * max(1, run.options.timeout_multiplier)
        self.deadline = self.after(self._run_seconds)
        self.left_cases_out = False
        self._lost_waiting = timedelta()
        self._answers = self._misses = 0

    def ven_came(self, *, wait_counts: bool) -> None:
        waited = self.after(self._run_seconds) - self.deadline
        if not wait_counts:
            self.deadline += waited
        elif waited > _LATE:
            self._lost_waiting = waited

    def note_shortfall(self, short: timedelta) -> None:
        """Slow sampling is the VEN's right. Only a case that the wait for it crowded out spoils the run."""
        self.left_cases_out |= short <= self._lost_waiting

    def after(self, seconds: float) -> datetime:
        return self.clock.now() + timedelta(seconds=seconds)

    @property
    def spare_until(self) -> datetime:
        """Until when slow reports may be waited for, leaving time for the cases that come after them."""
        later = takewhile(lambda case: not case.alongside, reversed(self.to_come))
        return self._leaving_time_for(later, _SPARE_SECONDS)

    @property
    def knockouts_at(self) -> datetime:
        """From then on the run's time belongs to the HTTP, TLS and registration cases, which come last."""
        return self._leaving_time_for(case for case in self.to_come if case.knockout)

    @property
    def to_come(self) -> list[Case[Any]]:
        return [case for case in self.run.cases if case.steps and case.id not in self.run.judged]

    def _leaving_time_for(self, cases: Iterable[Case[Any]], seconds: float = 0) -> datetime:
        judged = self.run.judged
        alone = (case for case in self.run.cases if case.steps and not case.alongside)
        pace = max(self.poll_seconds, median([judged[c.id].seconds for c in alone if c.id in judged] or [0]))
        seconds += sum(pace + _KNOCKOUT_SECONDS if case.knockout else pace * 1.5 for case in cases)
        return self.deadline - timedelta(seconds=min(seconds, self._run_seconds * _MOST_KEPT_BACK))

    @property
    def seconds_left(self) -> float:
        return (self.deadline - self.clock.now()).total_seconds()

    @property
    def out_of_time(self) -> Text:
        slow = self.poll_seconds > self.station.profile.poll_seconds
        option = "--wait-seconds 600" if self._lost_waiting else "--timeout-multiplier 2"
        option = f"--poll-seconds {self.poll_seconds:.0f}" if slow else option
        return Text(
            f"The run's time was not enough for every case. {option} gives it longer.",
            f"試験全体の制限時間内にすべての項目を実施できませんでした。{option} で延長できます。",
        )

    @property
    def clocks_apart(self) -> timedelta:
        """How far the VEN's clock may be from ours, going by its last metadata. A little is legal."""
        for seen in self.record.traffic.from_ven("oadrRegisterReport")[-1:]:
            if created := instant(seen.xml, ".//ei:createdDateTime"):
                apart = abs(created - time_of(seen))
                return apart if timedelta(seconds=1) < apart <= CLOCK_TOLERANCE else timedelta()
        return timedelta()

    @property
    def pushed(self) -> bool:
        return self.script.push_address is not None

    @property
    def answer_seconds(self) -> float:
        usual = _ANSWER_SECONDS if self._answers or self._misses else _FIRST_ANSWER_SECONDS
        floor = _HURRIED_SECONDS if self._misses >= _MISSES_BEFORE_HURRY else usual
        return round(self.run.patience(max(floor, 3 * self.slowest_answer)) + 2 * self.poll_seconds)

    @property
    def return_seconds(self) -> float:
        """How long a VEN may stay away, backing off."""
        return round(self.run.patience(_RETURN_SECONDS) + 3 * self.poll_seconds)

    async def until(self, found: Callable[[], T], seconds: float) -> T:
        """What `found` gives once it is true, or else after `seconds`. No wait outlasts the run's time."""
        wanted = self.after(seconds)
        value = await self.record.until(found, min(wanted, self.deadline))
        if self.clock.now() >= self.deadline:
            raise DeviceLost(*self.out_of_time)
        return value

    async def pause(self, seconds: float) -> None:
        await self.until(lambda: False, seconds)

    async def send(self, message: Payload | Stimulus) -> Seen:
        """Deliver a message, at the next poll or by push."""
        stimulus = message if isinstance(message, Stimulus) else Stimulus(lambda: message)
        if self.pushed:
            return await self.push(stimulus, self._client_context)
        self.station.queue.append(stimulus)
        try:
            if sent := await self.until(lambda: stimulus.sent, self.return_seconds):
                return sent
        finally:
            if stimulus in self.station.queue:
                self.station.queue.remove(stimulus)
        raise self._gone()

    async def push(self, stimulus: Stimulus, context: ssl.SSLContext) -> Seen:
        await self.pause(0)
        message, address = stimulus.make(), self.script.push_address or ""
        assert self.station.handshake is not None
        body, ven = self.station.body_of(message, stimulus), self.station.handshake.certificate
        seconds = min(self.answer_seconds, self.seconds_left / 2)
        try:
            sent = await push(self.record, address, message.service, body, context, ven, seconds)
        except NotPushed as error:
            self.record.remark("push failed", str(error))
            raise Inconclusive(
                f"Nothing could be pushed to {address!r}. {error}",
                f"{address!r} にプッシュできません。{error}",
            ) from None
        for reply in self.record.heard(sent):
            if reply.answers is sent:
                self.station.verify(reply)
        return sent

    async def expect(self, sent: Seen, found: Callable[[], T]) -> T:
        """Wait for an answer. Its absence is the VEN's fault only if the VEN is still there."""
        began = self.clock.now()
        value = await self.until(found, self.answer_seconds)
        if value:
            self._answers += 1
            self.slowest_answer = max(self.slowest_answer, (self.clock.now() - began).total_seconds())
            return value
        await self.require_presence(sent)
        self._misses += 1
        return found()

    async def require_presence(self, since: Seen) -> None:
        """Raise unless the VEN shows that it is still running."""
        if self.pushed:
            if not self.record.heard(await self.send(self.script.own_metadata())):
                raise self._gone()
            return
        mark, polls = self.record.latest, self.record.heard(since, "oadrPoll")
        if polls and (self.clock.now() - time_of(polls[-1])).total_seconds() <= 2 * self.poll_seconds:
            return
        if not await self.until(lambda: self.record.first(mark, "oadrPoll"), self.return_seconds):
            raise self._gone()

    def within(self) -> Text:
        """The wait of `expect`, for a finding."""
        return Text(f"within {self.answer_seconds:.0f} s", f"{self.answer_seconds:.0f} 秒以内")

    def note_polls(self, earlier: Seen, later: Seen) -> None:
        """Polling more slowly than asked is legal, and stretches every wait."""
        if (gap := seconds_between(earlier, later)) > self.poll_seconds * 1.2:
            self.poll_seconds = gap

    @cached_property
    def _client_context(self) -> ssl.SSLContext:
        return self.station.profile.tls.apply(self.station.folder.client_context(key=self.station.key_kind))

    def _gone(self) -> DeviceLost:
        last = self.record.traffic.from_ven()[-1]
        return DeviceLost(
            f"The VEN went silent after its {last.name or 'message'} (#{last.number} in the wire log), "
            "and did not come back.",
            f"VEN が {last.name or 'メッセージ'}（通信記録 #{last.number}）の後に応答しなくなり、"
            "復帰しませんでした。",
        )
