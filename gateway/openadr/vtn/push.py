"""HTTP push: the VTN calls a VEN that registered an address."""

import asyncio
import logging
import ssl
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import aiohttp
from aiohttp.connector import Connection

from certs import tls
from certs.enrolment import Enrolment, NotAdmitted
from certs.failures import explain
from gateway.clock import Clock
from gateway.facts import LinkChanged
from gateway.journal import Journal, JournalUnwritable
from gateway.openadr import messages as m
from gateway.openadr import wire
from gateway.openadr.backoff import Backoff
from gateway.openadr.errors import HttpRefusal
from gateway.openadr.profile import SERVICE_ROOT
from gateway.openadr.vtn.core import Core
from gateway.openadr.vtn.endpoint import Endpoint, refused_request
from gateway.openadr.vtn.replies import one_line
from gateway.openadr.vtn.session import Session, Turn
from groundwork.messages import join, message_of, msg

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 0.5
"""A VEN ignores us until it has read the reply to its registration."""


class _OnlyTo(aiohttp.TCPConnector):
    """Sends nothing until the peer proves to be the resource, whatever address was registered."""

    def __init__(self, resource: str, enrolment: Enrolment, context: ssl.SSLContext) -> None:
        super().__init__(ssl=context, limit=1)
        self.certificate = b""
        self._resource, self._enrolment = resource, enrolment

    async def connect(self, *args: Any, **options: Any) -> Connection:
        connection = await super().connect(*args, **options)
        try:
            self.certificate = tls.peer_certificate(connection.transport) or b""
            if (name := self._enrolment.identify(self.certificate)) != self._resource:
                raise NotAdmitted(
                    msg(
                        "The address is served by {name}, not {resource}.", name=name, resource=self._resource
                    )
                )
        except NotAdmitted:
            connection.close()
            raise
        return connection


class Pusher:
    """Serves one VEN for as long as it stays registered for push."""

    def __init__(
        self,
        session: Session,
        core: Core,
        endpoint: Endpoint,
        journal: Journal,
        clock: Clock,
        keep: Callable[[Turn], None],
    ) -> None:
        self.wake = asyncio.Event()
        self._last_failure = ""
        self._session, self._core, self._endpoint = session, core, endpoint
        self._journal, self._clock, self._keep = journal, clock, keep

    async def run(self, enrolment: Enrolment, context: ssl.SSLContext) -> None:
        profile, session = self._core.profile, self._session
        backoff = Backoff(longest_seconds=self._core.timeout.total_seconds(), seed=session.resource)
        self._connector = _OnlyTo(session.resource, enrolment, context)
        async with aiohttp.ClientSession(
            connector=self._connector,
            headers={"Content-Type": wire.CONTENT_TYPE, "Accept": wire.CONTENT_TYPE},
            skip_auto_headers=["Accept-Encoding"],
            auto_decompress=False,
            timeout=aiohttp.ClientTimeout(total=max(profile.limits.timeout_seconds, 5)),
        ) as client:
            while True:
                registration = session.registration
                await asyncio.sleep(_SETTLE_SECONDS)
                while session.registration is registration:
                    self.wake.clear()
                    turn = Turn(session, self._clock.now())
                    message = self._core.due(turn) if registration and registration.push_address else None
                    self._keep(turn)
                    if registration is None or message is None:
                        await self._clock.wait(self.wake, self._core.next_deadline(session, turn.now))
                    elif await self._push(client, registration.push_address, message):
                        backoff.reset()
                    else:
                        await asyncio.sleep(backoff.failed())

    async def _push(self, client: aiohttp.ClientSession, address: str, message: m.Payload) -> bool:
        session, limit = self._session, self._core.profile.limits.message_bytes
        url = f"{address.removesuffix(SERVICE_ROOT)}{SERVICE_ROOT}/{message.service}"
        # An eiResponse belongs only in a distribution that was asked for.
        outgoing = replace(message, response=None) if isinstance(message, m.DistributeEvent) else message
        sent_at = self._clock.now()
        data = self._endpoint.to_push(Turn(session, sent_at), outgoing)
        try:
            await self._journal.commit()
            async with client.post(url, data=data, allow_redirects=False) as response:
                if response.status != 200:
                    raise HttpRefusal(
                        response.status, msg("The VEN answered HTTP {status}.", status=response.status)
                    )
                body = await wire.read_body(response.content, response.headers, limit)
        except JournalUnwritable:
            return False
        except (aiohttp.ClientError, OSError, ValueError, HttpRefusal, NotAdmitted) as error:
            cause = (
                message_of(error) if isinstance(error, HttpRefusal | NotAdmitted) else explain(error).message
            )
            self._failed(one_line(msg("Pushing to {address} failed. {cause}", address=address, cause=cause)))
            return False
        turn = Turn(session, self._clock.now())
        session.last_seen = turn.now
        self._core.set_link(turn, session.registration is not None, "")
        self._endpoint.pushed(turn, outgoing, data, sent_at)
        self._core.sent(turn, message)
        try:
            if body.strip():
                self._endpoint.take_push_reply(turn, self._connector.certificate, message.service, body)
        except HttpRefusal as refusal:
            turn.facts += refused_request(turn.now, session.resource, message.service, body, refusal)
        self._keep(turn)
        return True

    def _failed(self, reason: str) -> None:
        """Record each new cause once, also when the link was never up."""
        if self._session.up or reason != self._last_failure:
            self._session.up, self._last_failure = False, reason
            log.warning(join(": ", (self._session.resource, reason)))
            turn = Turn(self._session, self._clock.now())
            turn.record(LinkChanged, link="openadr", up=False, reason=reason)
            self._keep(turn)
