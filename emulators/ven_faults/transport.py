"""Faults in HTTP, TLS, polling and signatures."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from emulators.ven_faults.patches import Fault, Good, Patch, returns, says, sets, skips
from gateway.openadr import messages as m
from gateway.openadr.errors import BadSignature, PeerError
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.push import PushReceiver
from gateway.openadr.ven.timers import Timers
from gateway.openadr.wire import read_body
from groundwork.messages import msg

_FOR_EVER = timedelta(days=36500)
_HTTP = msg("section {number}", number="9.1")
# OpenSSL's X509_V_FLAG_NO_CHECK_TIME, which the ssl module does not name.
_NO_CHECK_TIME = 0x200000


def _dies_on(when: Callable[[int | None], bool]) -> Patch:
    def failed(
        good: Good, ven: Ven, request: m.Payload, reason: str, status: int | None, now: datetime
    ) -> None:
        good(request, reason, status, now)
        if when(status):
            ven.timers.quiet_until = now + _FOR_EVER

    return Patch(Ven, "failed", failed)


def _dies_on_wrong_message(good: Good, ven: Ven, message: m.Payload, now: datetime) -> Any:
    if isinstance(message, m.CreatedOpt | m.CanceledOpt):
        ven.timers.quiet_until = now + _FOR_EVER
    return good(message, now)


def _chunked(good: Good, _: VenClient, url: str, headers: dict[str, str], body: bytes) -> Any:
    async def pieces() -> AsyncIterator[bytes]:
        yield body

    return good(url, headers, pieces())


async def _impatient(good: Good, _: VenClient, *arguments: Any) -> Any:
    async with asyncio.timeout(2):
        return await good(*arguments)


async def _gzip_only(good: Good, client: VenClient, url: str, headers: dict[str, str], body: bytes) -> Any:
    async def refuse_deflate(request: Any, send: Any) -> Any:
        reply = await send(request)
        if reply.headers.get("Content-Encoding") == "deflate":
            reply.close()
            raise PeerError(msg("It cannot be read."))
        return reply

    session = await client.session()
    async with session.post(url, data=body, headers=headers, middlewares=(refuse_deflate,)) as reply:
        return reply.status, await read_body(reply.content, reply.headers, client.codec.max_bytes)


def _tls(**settings: Any) -> Patch:
    def change(context: ssl.SSLContext) -> ssl.SSLContext:
        for name, value in settings.items():
            setattr(context, name, value)
        return context

    return returns(VenClient, "tls_context", change)


def _ignores_dates(context: ssl.SSLContext) -> ssl.SSLContext:
    context.verify_flags |= _NO_CHECK_TIME
    return context


def _modern_only(context: ssl.SSLContext) -> ssl.SSLContext:
    context.set_ciphers("ECDHE+AESGCM")
    return context


def _takes_any_caller(context: ssl.SSLContext) -> ssl.SSLContext:
    context.verify_mode = ssl.CERT_NONE
    return context


def _forgives_signature(reason: str) -> Patch:
    def decode(good: Good, client: VenClient, data: bytes) -> Any:
        try:
            return good(data)
        except BadSignature as error:
            if reason not in str(error):
                raise
            return client.codec.decode(data).message

    return Patch(VenClient, "decode", decode)


def _requests_events(good: Good, ven: Ven, now: datetime) -> Any:
    request = good(now)
    if not isinstance(request, m.Poll):
        return request
    ven.timers.polled(now, empty=True)
    return ven.event_request()


def _sends_vtn_message(good: Good, ven: Ven, now: datetime) -> Any:
    return [*good(now), m.RequestReregistration(ven_id=ven.party.ven_id)]


_SIGNS = sets(sign=True)

FAULTS = (
    Fault("chunked", 53, msg("Sends its bodies in chunks"), Patch(VenClient, "post", _chunked)),
    Fault(
        "text-xml",
        53,
        msg("Sends Content-Type: text/xml"),
        returns(VenClient, "headers", lambda headers: headers | {"Content-Type": "text/xml"}),
    ),
    Fault(
        "lower-case-poll",
        511,
        msg("Polls at oadrPoll, not OadrPoll"),
        returns(VenClient, "url", lambda url: url.replace("/OadrPoll", "/oadrPoll")),
    ),
    Fault(
        "sends-vtn-message",
        51,
        msg("Sends oadrRequestReregistration, which is the VTN's"),
        Patch(Ven, "opening", _sends_vtn_message),
    ),
    Fault(
        "never-polls",
        501,
        msg("Repeats oadrRequestEvent in place of polling"),
        Patch(Ven, "_choose", _requests_events),
    ),
    Fault(
        "polls-too-fast",
        500,
        msg("Polls four times as often as asked"),
        returns(Timers, "poll_period", lambda period: period / 4),
    ),
    Fault(
        "one-message-a-poll",
        500,
        msg("Waits a whole period even when the queue is not empty"),
        Patch(Timers, "polled", lambda good, _, now, empty: good(now, empty=True)),
    ),
    Fault(
        "cannot-deflate",
        _HTTP,
        msg("Asks for deflate, and cannot read it"),
        sets(compress=True),
        Patch(VenClient, "post", _gzip_only),
    ),
    Fault(
        "dies-on-http-error",
        _HTTP,
        msg("Stops for good at an HTTP error"),
        _dies_on(lambda status: status not in (None, 200)),
    ),
    Fault(
        "dies-on-bad-xml",
        _HTTP,
        msg("Stops for good at a reply that it cannot read"),
        _dies_on(lambda status: status == 200),
    ),
    Fault(
        "dies-on-disconnect",
        _HTTP,
        msg("Stops for good when a connection fails"),
        _dies_on(lambda status: status is None),
    ),
    Fault(
        "dies-on-wrong-message",
        _HTTP,
        msg("Stops for good at a reply of the wrong type"),
        Patch(Ven, "answer", _dies_on_wrong_message),
    ),
    Fault(
        "no-back-off",
        _HTTP,
        msg("Retries every 50 ms after a failure"),
        returns(Timers, "back_off_seconds", lambda _: 0.05),
    ),
    Fault(
        "no-retry",
        _HTTP,
        msg("Gives a message up at its first failure"),
        returns(Ven, "may_resend", lambda _: False),
    ),
    Fault("short-timeout", _HTTP, msg("Waits only 2 s for a reply"), Patch(VenClient, "post", _impatient)),
    Fault(
        "trusts-any-server",
        68,
        msg("Never checks the VTN's certificate"),
        _tls(check_hostname=False, verify_mode=ssl.CERT_NONE),
    ),
    Fault(
        "trusts-expired-server",
        516,
        msg("Ignores the dates of the VTN's certificate"),
        returns(VenClient, "tls_context", _ignores_dates),
    ),
    Fault(
        "trusts-any-host",
        msg("section {number}", number="9.2"),
        msg("Ignores the host name in the VTN's certificate"),
        _tls(check_hostname=False),
    ),
    Fault(
        "no-mandatory-suite",
        67,
        msg("Offers only modern cipher suites"),
        returns(VenClient, "tls_context", _modern_only),
    ),
    Fault(
        "push-from-anybody",
        68,
        msg("Takes pushes without a client certificate"),
        sets(push_port=0),
        returns(PushReceiver, "tls_context", _takes_any_caller),
        skips(PushReceiver, "check_caller"),
    ),
    Fault(
        "signs-unannounced",
        514,
        msg("Signs because it has a certificate, and registers as not signing"),
        _SIGNS,
        says(m.CreatePartyRegistration, lambda request: replace(request, xml_signature=False)),
        _forgives_signature("no XML signature"),
    ),
    Fault(
        "bad-signature",
        514,
        msg("Changes its messages after signing them"),
        _SIGNS,
        returns(VenClient, "sign", lambda body: body.replace(b"</ei:venID>", b"</ei:venID> ")),
    ),
    Fault(
        "takes-unsigned",
        514,
        msg("Signs, but takes unsigned messages"),
        _SIGNS,
        _forgives_signature("no XML signature"),
    ),
    Fault(
        "ignores-digest",
        514,
        msg("Takes a message that changed after signing"),
        _SIGNS,
        _forgives_signature("digest of"),
    ),
    Fault(
        "ignores-replay", 514, msg("Takes a signature of any age"), _SIGNS, _forgives_signature("is dated")
    ),
    Fault(
        "takes-any-signer",
        514,
        msg("Takes anybody's signature"),
        _SIGNS,
        _forgives_signature("not the VTN's"),
    ),
)
