"""HTTP push: the VEN listens, and the VTN calls it."""

import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import get_args

from aiohttp import web

from certs import tls
from certs.failures import TlsFailure
from gateway.openadr import wire
from gateway.openadr.errors import BadSignature, HttpRefusal
from gateway.openadr.listener import Listener, peer_certificate
from gateway.openadr.messages import Payload, Service
from gateway.openadr.profile import SERVICE_ROOT
from gateway.openadr.ven.client import VenClient
from groundwork.errors import InputError
from groundwork.messages import msg

_PATHS = {f"{SERVICE_ROOT}/{service}" for service in get_args(Service) if service != "OadrPoll"}


class PushReceiver:
    """It decodes and encodes with the client's steps, so a variant of those holds for push too."""

    def __init__(self, client: VenClient) -> None:
        self.client, self.ven = client, client.ven

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        client, host = self.client, self.client.settings.push_host
        if client.credentials is None:
            raise InputError(msg("Push needs a certificate and its key."))
        if host in ("0.0.0.0", "::"):
            raise InputError(
                msg(
                    "push_host is registered with the VTN, which cannot call {host}. Name this machine.",
                    host=host,
                )
            )
        context, port = self.tls_context(client.credentials), client.settings.push_port or 0
        async with Listener(
            self.serve, context, host, port, client.profile.limits, self._refused
        ) as listener:
            self.ven.push_address = f"https://{f'[{host}]' if ':' in host else host}:{listener.port}"
            yield

    def tls_context(self, credentials: tls.Credentials) -> ssl.SSLContext:
        return self.client.profile.tls.apply(tls.server_context(credentials))

    async def serve(self, request: web.BaseRequest, body: bytes | HttpRefusal) -> web.StreamResponse:
        try:
            reply = self.ven.pushed(self.read(request, body), self.client.clock.now())
        except (HttpRefusal, BadSignature) as refusal:
            self.ven.party.log(
                self.client.clock.now(), "refused", msg("A push was dropped: {refusal}", refusal=refusal)
            )
            status = refusal.http_status if isinstance(refusal, HttpRefusal) else 403
            return web.Response(status=status, text=str(refusal))
        finally:
            self.client.wake()
        return self.respond(request, reply)

    def read(self, request: web.BaseRequest, body: bytes | HttpRefusal) -> Payload:
        if self.ven.registering:
            raise HttpRefusal(503, msg("The reply to the registration has not arrived yet."))
        self.check_caller(peer_certificate(request))
        if request.method != "POST":
            raise HttpRefusal(501, msg("OpenADR uses POST alone."))
        if request.path not in _PATHS:
            raise HttpRefusal(404, msg("There is no such service."))
        if isinstance(body, HttpRefusal):
            raise body
        if not wire.is_xml(request.headers.get("Content-Type", "")):
            raise HttpRefusal(
                406, msg("The Content-Type must be {content_type}.", content_type=wire.CONTENT_TYPE), 53
            )
        return self.client.incoming(self.client.decode(body))

    def check_caller(self, certificate: bytes) -> None:
        if self.client.authenticator is None or not self.client.authenticator.is_centre(certificate):
            raise HttpRefusal(403, msg("The caller's certificate is not the VTN's."))

    def respond(self, request: web.BaseRequest, reply: Payload | None) -> web.StreamResponse:
        client, headers = self.client, {"Content-Type": wire.CONTENT_TYPE}
        body = b"" if reply is None else client.sign(client.encode(client.outgoing(reply)))
        if body and (encoding := wire.choose_encoding(request.headers.get("Accept-Encoding", ""))):
            body, headers["Content-Encoding"] = wire.compress(body, encoding), encoding
        return web.Response(body=body, headers=headers)

    def _refused(self, address: str, failure: TlsFailure) -> None:
        self.ven.party.log(
            self.client.clock.now(),
            "refused",
            msg("A caller from {address} was refused: {cause}", address=address, cause=failure.message),
        )
        self.client.wake()
