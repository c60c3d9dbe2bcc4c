"""Reaching the VEN under test, and how long to wait for it."""

import asyncio
import ssl
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from statistics import median
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from certs import tls
from certs.failures import explain
from conformance.passive.deliveries import CLOCK_TOLERANCE
from conformance.passive.traffic import Captured
from conformance.passive.tree import instant
from conformance.runner import Run
from conformance.suite import Case
from conformance.trial import DeviceLost, Inconclusive
from conformance.ven.http import frame, read_body, read_head
from conformance.ven.record import Record, seconds_between, time_of
from conformance.ven.vtn import Stimulus, TesterVtn
from gateway.openadr.errors import HttpRefusal
from gateway.openadr.messages import Payload
from gateway.openadr.profile import SERVICE_ROOT
from gateway.openadr.wire import CONTENT_TYPE
from groundwork.messages import Message, message_of, msg, msg_in

T = TypeVar("T")

RUN_SECONDS = 288
"""For each second of the poll period. It leaves time to start and to write the report within five minutes."""
# The standard sets no time for an answer. Once the VEN has let one kind of answer go by for the whole wait,
# that kind is given less, so that the other cases still run.
_ANSWER_SECONDS, _SHORTENED_SECONDS = 10, 3
_RETURN_SECONDS = 35
_KNOCKOUT_SECONDS, _SPARE_SECONDS = 2.5, 8
_MOST_KEPT_BACK = 0.4
_LATE = timedelta(seconds=20)


class Unreachable(Inconclusive):
    """Nothing could be pushed to the VEN."""


class Link:
    def __init__(self, run: Run[Any], vtn: TesterVtn) -> None:
        self.run, self.vtn, self.clock = run, vtn, run.clock
        self.record, self.script = vtn.record, vtn.script
        self.poll_seconds = float(vtn.profile.poll_seconds)
        """As asked, or as seen if the VEN is slower."""
        self.usual_seconds = 0.0
        """How long the first ordinary event took to be answered. It stretches every wait."""
        self._run_seconds = RUN_SECONDS * self.poll_seconds * max(1, run.options.timeout_multiplier)
        self.deadline = self.after(self._run_seconds)
        self.left_cases_out = False
        self.why_down: Callable[[], Message | None] = lambda: None
        """Says so if the VEN's process is known to have ended, which cuts every wait short."""
        self._lost_waiting = timedelta()
        self._missed: set[str] = set()
        self._slowest: dict[str, float] = {}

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
    def out_of_time(self) -> Message:
        slow = self.poll_seconds > self.vtn.profile.poll_seconds
        option = "--wait-seconds 600" if self._lost_waiting else "--timeout-multiplier 2"
        option = f"--poll-seconds {self.poll_seconds:.0f}" if slow else option
        return msg("The run's time was not enough for every case. {option} gives it longer.", option=option)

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
        return self.seconds_for("")

    def seconds_for(self, kind: str) -> float:
        """The wait for an answer of this kind."""
        seconds: float = _ANSWER_SECONDS if kind not in self._missed else _SHORTENED_SECONDS
        seconds = min(_ANSWER_SECONDS, max(seconds, 3 * self._slowest.get(kind, 0)))
        return round(self.run.patience(max(seconds, 3 * self.usual_seconds)) + 2 * self.poll_seconds)

    @property
    def return_seconds(self) -> float:
        """How long a VEN may stay away, backing off."""
        return round(self.run.patience(_RETURN_SECONDS) + 3 * self.poll_seconds)

    async def until(self, found: Callable[[], T], seconds: float) -> T:
        """What `found` gives once it is true, or else after `seconds`. No wait outlasts the run's time."""
        wanted = self.after(seconds)
        await self.record.until(lambda: found() or self.why_down(), min(wanted, self.deadline))
        if self.clock.now() >= self.deadline:
            raise DeviceLost(self.out_of_time)
        if not (value := found()) and (why := self.why_down()):
            raise DeviceLost(why)
        return value

    async def pause(self, seconds: float) -> None:
        await self.until(lambda: False, seconds)

    async def send(self, message: Payload | Stimulus) -> Captured:
        """Deliver a message, at the next poll or by push."""
        stimulus = message if isinstance(message, Stimulus) else Stimulus(lambda: message)
        if self.pushed:
            return await self.push(stimulus, self._client_context)
        self.vtn.queue.append(stimulus)
        try:
            if sent := await self.until(lambda: stimulus.sent, self.return_seconds):
                return sent
        finally:
            if stimulus in self.vtn.queue:
                self.vtn.queue.remove(stimulus)
        raise self.gone()

    async def push(self, stimulus: Stimulus, context: ssl.SSLContext) -> Captured:
        await self.pause(0)
        message, address = stimulus.make(), self.script.push_address or ""
        assert self.vtn.handshake is not None
        body, ven = self.vtn.body_of(message, stimulus), self.vtn.handshake.certificate
        seconds = min(self.answer_seconds, self.seconds_left / 2)
        try:
            sent = await _post(self.record, address, message.service, body, context, ven, seconds)
        except _NotPushed as error:
            self.record.remark(msg("push failed"), message_of(error))
            raise Unreachable(
                msg("Nothing could be pushed to {address!r}. {error}", address=address, error=error),
            ) from None
        for reply in self.record.heard(sent):
            if reply.answers is sent:
                self.vtn.verify(reply)
        return sent

    async def expect(self, sent: Captured, found: Callable[[], T], kind: str = "", *, stretch: int = 1) -> T:
        """Wait for an answer. Its absence is the VEN's fault only if the VEN is still there."""
        began = self.clock.now()
        if not await self.until(found, stretch * self.seconds_for(kind)):
            await self.require_presence(sent)
        if value := found():
            seconds = (self.clock.now() - began).total_seconds()
            self._slowest[kind] = max(self._slowest.get(kind, 0), seconds)
        elif kind:
            self._missed.add(kind)
        return value

    async def require_presence(self, since: Captured) -> None:
        """Raise unless the VEN shows that it is still running."""
        if self.pushed:
            if not self.record.heard(await self.send(self.script.own_metadata())):
                raise self.gone()
            return
        mark, polls = self.record.latest, self.record.heard(since, "oadrPoll")
        if polls and (self.clock.now() - time_of(polls[-1])).total_seconds() <= 2 * self.poll_seconds:
            return
        if not await self.until(lambda: self.record.first(mark, "oadrPoll"), self.return_seconds):
            raise self.gone()

    def within(self, kind: str = "") -> Message:
        """The wait of `expect`, for a finding."""
        return msg("within {seconds:.0f} s", seconds=self.seconds_for(kind))

    def note_polls(self, earlier: Captured, later: Captured) -> None:
        """Polling more slowly than asked is legal, and stretches every wait."""
        if (gap := seconds_between(earlier, later)) > self.poll_seconds * 1.2:
            self.poll_seconds = gap

    @cached_property
    def _client_context(self) -> ssl.SSLContext:
        return self.vtn.profile.tls.apply(self.vtn.folder.client_context(key=self.vtn.key_kind))

    def gone(self) -> DeviceLost:
        last = self.record.traffic.from_ven()[-1]
        return DeviceLost(
            msg(
                "The VEN went silent after its {name} (#{number} in the wire log), and did not come back.",
                name=last.name or msg_in("the last thing sent", "message"),
                number=last.number,
            ),
        )


class _NotPushed(Exception):
    """The message never left: the VEN's address could not be reached, or somebody else answers there."""


async def _post(
    record: Record,
    address: str,
    service: str,
    body: bytes,
    context: ssl.SSLContext,
    ven: bytes,
    seconds: float,
) -> Captured:
    """The message as sent. Any reply follows it in the record. Only the holder of `ven` is sent a byte."""
    host, port, authority, prefix = _split(address)
    try:
        async with asyncio.timeout(seconds):
            reader, writer = await asyncio.open_connection(host, port, ssl=context)
    except (OSError, UnicodeError) as error:
        raise _NotPushed(explain(error).message) from None
    try:
        if tls.peer_certificate(writer) != ven:
            raise _NotPushed(
                msg("The server there does not show the certificate that the VEN registered with.")
            )
        headers = {"Host": authority, "Content-Type": CONTENT_TYPE, "Connection": "close"}
        http, data = frame(f"POST {prefix}{SERVICE_ROOT}/{service} HTTP/1.1", headers, body)
        sent = record.add(body, http, from_ven=False)
        writer.write(data)
        try:
            async with asyncio.timeout(seconds):
                while (head := await read_head(reader)).is_request or head.status < 200:
                    pass
                reply = await read_body(reader, head, record.traffic.profile.limits.message_bytes)
        except HttpRefusal as refusal:
            record.add_unreadable(refusal)
        except (OSError, asyncio.IncompleteReadError) as error:
            record.remark(msg("no reply to the push"), message_of(error))
        else:
            # The body of an HTTP error is undefined.
            record.add(
                reply.strip() and reply if head.status == 200 else b"", head, from_ven=True, answers=sent
            )
        return sent
    finally:
        writer.transport.abort()


def _split(address: str) -> tuple[str, int, str, str]:
    try:
        parts = urlsplit(address)
        if parts.scheme == "https" and parts.hostname and address.isprintable():
            prefix = quote(parts.path.rstrip("/").removesuffix(SERVICE_ROOT), safe="/%~")
            return parts.hostname, parts.port or 443, parts.netloc.rpartition("@")[2], prefix
    except ValueError:
        pass
    raise _NotPushed(msg("It is not an https address."))
