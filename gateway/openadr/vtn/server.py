"""The running VTN."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from ssl import SSLContext
from typing import Literal, Self

from certs.folder import CertFolder
from gateway.clock import Clock
from gateway.journal import Journal
from gateway.openadr.listener import Listener
from gateway.openadr.profile import LinkProfile
from gateway.openadr.signatures import Signer
from gateway.openadr.vtn import opts, reports
from gateway.openadr.vtn.core import CANCELLED, Core
from gateway.openadr.vtn.endpoint import Endpoint
from gateway.openadr.vtn.facts import LASTING, RegistrationChangeAsked, ReportTaken
from gateway.openadr.vtn.handler import RequestHandler
from gateway.openadr.vtn.push import Pusher
from gateway.openadr.vtn.session import Session, Turn
from gateway.orders import OrderBook, OrderDelivered
from groundwork.errors import InputError
from groundwork.messages import msg

log = logging.getLogger(__name__)

_RETRIES_COME_WITHIN = timedelta(minutes=15)
_COUNT_POLLS_EVERY = timedelta(minutes=10)
_REGISTERED = msg("Registered.")
_REGISTERED_FOR_PUSH = msg("Registered for push.")


@dataclass(frozen=True, slots=True)
class VenStatus:
    name: str
    health: Literal["up", "degraded", "down", "waiting"]
    registered: bool
    last_seen: datetime | None
    detail: str


class Vtn:
    """Use as `async with Vtn(...) as vtn`, once the book holds the journal's orders."""

    def __init__(
        self,
        profile: LinkProfile,
        certs: CertFolder,
        journal: Journal,
        book: OrderBook,
        clock: Clock,
        host: str = "127.0.0.1",
        port: int = 0,
    ) -> None:
        self.profile, self.host, self.port = profile, host, port
        self._certs, self._journal, self._book, self._clock = certs, journal, book, clock
        self._pushers: dict[str, Pusher] = {}
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        profile, reader = self.profile, self._journal.reader
        self._core = Core(profile, self._book)
        self._core.resume(reader.facts(*LASTING, OrderDelivered))
        self._core.resume(reader.facts(ReportTaken, since=self._clock.now() - _RETRIES_COME_WITHIN))
        centre = self._certs.centre(profile.signatures.key)
        self._endpoint = Endpoint(self._core, Signer.from_files(centre.certificate, centre.key))
        self._handler = RequestHandler(
            self._core, self._endpoint, self._certs.enrolment, self._journal, self._clock, self._wake
        )
        context = profile.tls.apply(self._certs.server_context())
        self._listener = Listener(
            self._handler.serve,
            context,
            self.host,
            self.port,
            profile.limits,
            self._handler.refused_connection,
        )
        self.port = (await self._listener.__aenter__()).port
        self._running = True
        self._book.watch(lambda order: self._wake(order.to))
        for resource in self._core.sessions:
            self._wake(resource)
        self._start(self._keep_watch())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._running = False
        await self._listener.__aexit__()
        for task in self._tasks:
            task.cancel()
        ends = await asyncio.gather(*self._tasks, return_exceptions=True)
        self._journal.append(*self._endpoint.count_polls(self._clock.now()))
        for end in ends:
            if isinstance(end, Exception):
                raise end

    @property
    def url(self) -> str:
        """What a VEN on this machine calls."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"https://{f'[{host}]' if ':' in host else host}:{self.port}{self.profile.base_path}"

    def status(self, resource: str) -> VenStatus:
        session = self._core.sessions.get(resource)
        if session is None or session.registration is None:
            known = bool(session and session.last_registration_id)
            detail = CANCELLED if known else msg("Not registered yet.")
            return VenStatus(
                resource,
                "down" if known else "waiting",
                False,
                session.last_seen if session else None,
                detail,
            )
        if not session.up:
            detail = (
                msg("Registered, but silent.")
                if session.last_seen
                else msg("Registered; not heard from since the start.")
            )
            return VenStatus(
                resource, "down" if session.last_seen else "waiting", True, session.last_seen, detail
            )
        trouble = self._trouble(session)
        mode = _REGISTERED_FOR_PUSH if session.registration.push_address else _REGISTERED
        return VenStatus(resource, "degraded" if trouble else "up", True, session.last_seen, trouble or mode)

    async def request_reregistration(self, resource: str) -> None:
        await self._ask(resource, lambda turn: turn.record(RegistrationChangeAsked, change="renew"))

    async def cancel_registration(self, resource: str) -> None:
        await self._ask(resource, lambda turn: turn.record(RegistrationChangeAsked, change="cancel"))

    async def request_usage(self, resource: str) -> None:
        """Ask once for the latest telemetry."""
        await self._ask(resource, lambda turn: reports.ask_once(turn, self.profile.reports.usage_name))

    async def request_status(self, resource: str) -> None:
        await self._ask(resource, lambda turn: reports.ask_once(turn, self.profile.reports.status_name))

    async def request_history(self, resource: str, start: datetime, end: datetime) -> None:
        if not start < end <= self._clock.now():
            raise InputError(msg("A history's window must end after it starts, and lie in the past."))
        name, seconds = self.profile.reports.history_name, int((end - start).total_seconds())
        await self._ask(resource, lambda turn: reports.ask_once(turn, name, start, seconds))

    async def request_metadata(self, resource: str) -> None:
        """Ask for the VEN's metadata. When it comes, periodic reports are requested anew."""
        await self._ask(resource, reports.ask_for_metadata)

    async def cancel_reports(self, resource: str, *, report_to_follow: bool = True) -> None:
        """Stop the periodic reports, until the VEN next sends its metadata."""
        await self._ask(resource, partial(reports.stop_telemetry, report_to_follow=report_to_follow))

    async def _ask(self, resource: str, step: Callable[[Turn], None]) -> None:
        """Returns once the request is durable. It goes out at the next poll or push."""
        session = self._core.sessions.get(resource)
        if session is None or session.registration is None:
            raise InputError(msg("{resource} is not registered.", resource=resource))
        await self._journal.commit()
        turn = Turn(session, self._clock.now())
        step(turn)
        self._handler.keep(turn)
        self._wake(resource)
        await self._journal.commit()

    def _trouble(self, session: Session) -> str:
        if session.meter_problem:
            return session.meter_problem
        if any(not online for online, _ in session.statuses.values()):
            return msg("It reports a resource as offline.")
        if any(overridden for _, overridden in session.statuses.values()):
            return msg("It reports a manual override.")
        return msg("Opted out by its schedule.") if opts.opted_out(session, self._clock.now()) else ""

    @cached_property
    def _push_context(self) -> SSLContext:
        return self.profile.tls.apply(self._certs.client_context())

    def _wake(self, resource: str) -> None:
        if pusher := self._pushers.get(resource):
            pusher.wake.set()
            return
        session = self._core.sessions.get(resource)
        if self._running and session and session.registration and session.registration.push_address:
            pusher = Pusher(
                session, self._core, self._endpoint, self._journal, self._clock, self._handler.keep
            )
            self._pushers[resource] = pusher
            self._start(pusher.run(self._certs.enrolment, self._push_context))

    def _start(self, work: Coroutine[None, None, None]) -> None:
        def tell(task: asyncio.Task[None]) -> None:
            if not task.cancelled():  # these never end by themselves
                log.error(msg("Part of the VTN stopped."), exc_info=task.exception())

        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(tell)

    async def _keep_watch(self) -> None:
        counted_at = self._clock.now()
        while True:
            await asyncio.sleep(self._core.timeout.total_seconds() / 3)
            now = self._clock.now()
            self._journal.append(*self._core.notice_silence(now))
            if now - counted_at >= _COUNT_POLLS_EVERY:
                counted_at = now
                self._journal.append(*self._endpoint.count_polls(now))
