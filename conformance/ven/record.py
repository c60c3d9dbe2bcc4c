"""Everything that the tester has sent and heard, and waiting for more."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from itertools import takewhile
from typing import TypeVar

from conformance.passive.traffic import Captured, Http, Traffic
from conformance.passive.transport import is_idle_poll
from conformance.wire import WireLog
from gateway.clock import Clock
from gateway.facts import WireMessage
from gateway.openadr.errors import HttpRefusal, Problem
from gateway.openadr.profile import LinkProfile
from groundwork.messages import Message, join, message_of, msg

T = TypeVar("T")

_TRANSPORT = "HTTPS"
"""In the wire log, the name of whatever is not a message."""


class Record:
    def __init__(self, profile: LinkProfile, clock: Clock, wire: WireLog) -> None:
        self.traffic = Traffic(profile)
        self.resource = ""
        self._codec, self._clock, self._wire = profile.codec(), clock, wire
        self._news = asyncio.Event()

    def add(
        self, body: bytes, http: Http | None, *, from_ven: bool, answers: Captured | None = None
    ) -> Captured:
        seen = Captured.parse(body, self._codec) if body else Captured(body)
        seen.at, seen.http, seen.from_ven, seen.answers = self._clock.now(), http, from_ven, answers
        name = seen.name or (http.first_line if http else _TRANSPORT)
        summary = "" if seen.name or http else msg("connection dropped")
        routine = (
            seen.name == "oadrPoll" or is_idle_poll(seen) or (seen.name, from_ven) == ("oadrResponse", False)
        )
        seen.number = self._log(name, summary, from_ven, http.head if http else "", body, routine)
        self.traffic.messages.append(seen)
        self.changed()
        return seen

    def add_unreadable(self, refusal: HttpRefusal) -> None:
        """Something of the VEN's that was not even HTTP, or whose body could not be unpacked."""
        reason, fix = (
            message_of(refusal),
            msg("Send HTTP/1.1 with a true Content-Length and Content-Encoding."),
        )
        seen = Captured(b"", problems=(Problem(1, reason, fix, "http:unreadable"),), at=self._clock.now())
        seen.number = self.remark(msg("unreadable"), reason)
        self.traffic.messages.append(seen)
        self.changed()

    def remark(self, what: Message, detail: str = "") -> int:
        """Put something that is no OpenADR message, such as a failed handshake, in the wire log."""
        return self._log(_TRANSPORT, join(": ", [what, detail]) if detail else what, True, "", b"", False)

    def _log(self, name: str, summary: str, from_ven: bool, head: str, body: bytes, routine: bool) -> int:
        message = WireMessage(
            at=self._clock.now(),
            resource=self.resource,
            link="openadr",
            direction="in" if from_ven else "out",
            name=name,
            summary=summary,
            routine=routine,
            body=body,
        )
        return self._wire.add(message, head)

    @property
    def latest(self) -> Captured:
        return self.traffic.messages[-1]

    def after(self, mark: Captured) -> list[Captured]:
        return [*takewhile(lambda seen: seen is not mark, reversed(self.traffic.messages))][::-1]

    def heard(self, mark: Captured, *names: str) -> list[Captured]:
        """What the VEN has sent since `mark`."""
        return [seen for seen in self.after(mark) if seen.from_ven and (not names or seen.name in names)]

    def first(self, mark: Captured, *names: str) -> Captured | None:
        return next(iter(self.heard(mark, *names)), None)

    def changed(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    async def until(self, found: Callable[[], T], deadline: datetime) -> T:
        """What `found` gives once it is true, or else at the deadline."""
        while not (value := found()) and self._clock.now() < deadline:
            await self._clock.wait(self._news, deadline)
        return value


def time_of(seen: Captured) -> datetime:
    assert seen.at is not None, "only a saved file has no time"
    return seen.at


def seconds_between(earlier: Captured, later: Captured) -> float:
    return (time_of(later) - time_of(earlier)).total_seconds()
