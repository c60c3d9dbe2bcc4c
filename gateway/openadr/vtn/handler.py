"""What happens to an HTTP request before and after the endpoint: who sent it, limits, and the journal."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import get_args

from aiohttp import web
from cryptography import x509

from certs.enrolment import Enrolment, NotAdmitted
from certs.failures import TlsFailure
from gateway.clock import Clock
from gateway.facts import Breach
from gateway.journal import Fact, Journal, JournalUnwritable
from gateway.openadr import wire
from gateway.openadr.errors import HttpRefusal, LocalError
from gateway.openadr.listener import peer_certificate
from gateway.openadr.messages import Service
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.endpoint import Endpoint, refused_request
from gateway.openadr.vtn.replies import one_line
from gateway.openadr.vtn.session import Turn
from groundwork.messages import join, message_of, msg

log = logging.getLogger(__name__)

_UNKNOWN_PEER = ""
_CHUNKED = msg("A request is chunked, and has no Content-Length.")
_UNWRITABLE = "The journal cannot be written."


class RateLimiter:
    """A token bucket for each name."""

    def __init__(self, per_second: float, burst: int) -> None:
        """With 0 a second there is no limit."""
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, name: str, seconds: float) -> bool:
        """Whether one more is allowed at this monotonic time. Names must come from a bounded set."""
        if not self._per_second:
            return True
        left, then = self._buckets.get(name, (self._burst, seconds))
        left = min(self._burst, left + (seconds - then) * self._per_second)
        allowed = left >= 1
        self._buckets[name] = (left - allowed, seconds)
        return allowed


class RequestHandler:
    def __init__(
        self,
        core: Core,
        endpoint: Endpoint,
        enrolment: Enrolment,
        journal: Journal,
        clock: Clock,
        on_news: Callable[[str], None],
    ) -> None:
        self._core, self._endpoint, self._enrolment = core, endpoint, enrolment
        self._journal, self._clock, self._on_news = journal, clock, on_news
        profile = core.profile
        self._services = {f"{profile.base_path}/{service}": service for service in get_args(Service)}
        self._requests = RateLimiter(profile.limits.requests_per_second, profile.limits.burst)
        # A peer that fails all day must not fill the disk, or the terminal.
        self._complaints = RateLimiter(0.1, 50)
        self._log_lines = RateLimiter(0.1, 20)
        self._compress_again = lru_cache(profile.limits.connections)(wire.compress)
        self._loop = asyncio.get_running_loop()

    async def serve(self, request: web.BaseRequest, body: bytes | HttpRefusal) -> web.Response:
        certificate, now = peer_certificate(request), self._clock.now()
        try:
            resource, not_admitted = self._enrolment.identify(certificate), ""
        except NotAdmitted as error:
            resource, not_admitted = _UNKNOWN_PEER, message_of(error)
        if self._journal.failure:
            return _unavailable(_UNWRITABLE)
        if not self._requests.take(resource, self._loop.time()):
            reason = msg(
                "More than {limit} requests a second.", limit=self._core.profile.limits.requests_per_second
            )
            self._complain(
                resource, "rate", [Breach(at=now, resource=resource, link="openadr", message=reason)]
            )
            return _unavailable(reason)
        service = self._services.get(request.path, "")
        try:
            data = self._check(request, service, body)
            if resource != _UNKNOWN_PEER:
                return await self._answer(request, self._core.turn(resource, now), certificate, service, data)
            if not certificate or x509.load_der_x509_certificate(
                certificate
            ).not_valid_after_utc < datetime.now(UTC):
                raise HttpRefusal(403, not_admitted, 516)
            reply, facts = self._endpoint.refuse_unknown(service, data, not_admitted, now)
            self._complain(resource, "stranger", facts)
            return _xml(request, reply)
        except HttpRefusal as refusal:
            kept = body if isinstance(body, bytes) else b""
            self._complain(resource, "request", refused_request(now, resource, service, kept, refusal))
            return web.Response(status=refusal.http_status, text=f"{one_line(str(refusal))}\n")

    def refused_connection(self, address: str, failure: TlsFailure) -> None:
        reason = msg(
            "A connection from {address} was refused. {cause}", address=address, cause=failure.message
        )
        self._complain(
            _UNKNOWN_PEER,
            failure.cause,
            [Breach(at=self._clock.now(), resource=_UNKNOWN_PEER, link="openadr", message=reason)],
        )

    def keep(self, turn: Turn) -> None:
        """Queue a turn's facts for the journal."""
        self._journal.append(*turn.facts)
        self._log(turn.session.resource, turn.facts)

    def _check(self, request: web.BaseRequest, service: str, body: bytes | HttpRefusal) -> bytes:
        if request.method != "POST":
            raise HttpRefusal(501, msg("OpenADR uses only POST, not {method}.", method=request.method))
        if not service:
            base = self._core.profile.base_path
            reason = msg(
                "There is no service at {path!r}. They are under {base}/.", path=request.path[:200], base=base
            )
            raise HttpRefusal(404, reason, 511)
        if isinstance(body, HttpRefusal):
            raise body
        if not wire.is_xml(content_type := request.headers.get("Content-Type", "")):
            raise HttpRefusal(
                406,
                msg(
                    "Content-Type must be {required}, not {given!r}.",
                    required=wire.CONTENT_TYPE,
                    given=content_type[:80],
                ),
                53,
            )
        return body

    async def _answer(
        self, request: web.BaseRequest, turn: Turn, certificate: bytes, service: str, body: bytes
    ) -> web.Response:
        try:
            reply = self._endpoint.answer(turn, certificate, service, body)
            if "Content-Length" not in request.headers:
                turn.breach_once(53, _CHUNKED)
        except LocalError as error:
            log.error(join(": ", (turn.session.resource, message_of(error))))
            self._core.unsent(turn)
            return web.Response(status=error.http_status, text=f"{error}\n")
        finally:  # whatever went wrong, the journal must have what the core's state already has
            self.keep(turn)
        if reply.routine:
            return _xml(request, reply.body, self._compress_again)
        try:
            await self._journal.commit()
        except JournalUnwritable:
            self._core.unsent(turn)
            return _unavailable(_UNWRITABLE)
        self._on_news(turn.session.resource)
        return _xml(request, reply.body)

    def _complain(self, resource: str, cause: str, facts: Sequence[Fact]) -> None:
        name = f"{resource} {cause}"
        if not self._journal.failure and self._complaints.take(name, self._loop.time()):
            self._journal.append(*facts)
            self._log(resource, facts, name)

    def _log(self, resource: str, facts: Sequence[Fact], name: str = "") -> None:
        for fact in facts:
            if type(fact) is Breach and self._log_lines.take(name or resource, self._loop.time()):
                line = join(": ", (resource or "OpenADR", fact.message))
                log.warning(msg("{line} (rule {rule})", line=line, rule=fact.rule) if fact.rule else line)


def _xml(
    request: web.BaseRequest, body: bytes, compress: Callable[[bytes, wire.Encoding], bytes] = wire.compress
) -> web.Response:
    headers = {"Content-Type": wire.CONTENT_TYPE}
    if encoding := wire.choose_encoding(request.headers.get("Accept-Encoding", "")):
        headers["Content-Encoding"] = encoding
        body = compress(body, encoding)
    return web.Response(body=body, headers=headers)


def _unavailable(reason: str) -> web.Response:
    return web.Response(status=503, text=f"{reason}\n", headers={"Retry-After": "1"})
