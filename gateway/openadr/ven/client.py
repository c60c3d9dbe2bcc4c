"""Carries a VEN's requests over simple HTTP and mutual TLS."""

import asyncio
import ssl
from collections.abc import Callable
from datetime import timedelta
from functools import lru_cache
from urllib.parse import urlsplit

import aiohttp

from certs import tls
from certs.failures import explain
from gateway.clock import Clock
from gateway.openadr.errors import BadSignature, LocalError, PeerError
from gateway.openadr.messages import Payload, Poll, QueryRegistration
from gateway.openadr.profile import SERVICE_ROOT
from gateway.openadr.ven.authentication import Authenticator, NotAControlCentre
from gateway.openadr.ven.controls import Controls
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import LogEntry
from gateway.openadr.ven.posting import Post
from gateway.openadr.wire import CONTENT_TYPE, read_body
from groundwork.errors import InputError
from groundwork.messages import join, message_of, msg, recognised

_MOST_KINDS_OF_POST = 16
_HINTS = {
    403: msg("The VTN does not admit our certificate."),
    404: msg("Check the URL's path."),
    406: msg("The VTN could not read the message."),
}


def service_root(url: str, base_path: str, *, plain: bool) -> str:
    """The address that service names are added to, from a whole URL or only its host and prefix."""
    try:
        parts = urlsplit(url.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or parts.query or parts.fragment or parts.username or not url.isprintable():
        raise InputError(
            msg(
                "{url!r} is not a VTN's address. Write it like https://127.0.0.1:8443{service_root}.",
                url=url,
                service_root=SERVICE_ROOT,
            )
        )
    if plain != (parts.scheme == "http"):
        raise InputError(
            msg("{url}: an https:// address needs a certificate.", url=url)
            if plain
            else msg("{url}: mutual TLS needs https://.", url=url)
        )
    path = parts.path.rstrip("/")
    path = path.partition(SERVICE_ROOT)[0] + SERVICE_ROOT if path else base_path
    return f"{parts.scheme}://{parts.netloc}{path}"


class VenClient:
    """A variant replaces one of the steps of `exchange`. With no credentials it speaks plain HTTP."""

    def __init__(
        self,
        ven: Ven,
        url: str,
        credentials: tls.Credentials | None,
        clock: Clock,
        listener: Callable[[LogEntry], None] | None = None,
    ) -> None:
        self.ven, self.clock, self.credentials = ven, clock, credentials
        self.settings, self.profile = ven.party.settings, ven.party.profile
        self.root = service_root(url, self.profile.base_path, plain=credentials is None)
        self.codec = self.profile.codec()
        # Nearly every exchange is the same poll and the same reply, which need not be validated again.
        self._encode_poll, self._decode = lru_cache(2)(self.codec.encode), lru_cache(2)(self.codec.decode)
        self.controls = Controls(ven, clock, self.wake)
        self.authenticator: Authenticator | None = None
        self._context: ssl.SSLContext | None = None
        if credentials is not None:
            window = timedelta(seconds=self.profile.signatures.window_seconds)
            self.authenticator = Authenticator(credentials, sign=self.settings.sign, window=window)
            self._context = self.authenticator.watch(self.tls_context(credentials))
        elif self.settings.sign:
            raise InputError(msg("Signing needs a certificate and its key."))
        self._listener = listener
        self._session: aiohttp.ClientSession | None = None
        self._posts: dict[object, Post] = {}
        self._to_send, self._to_sample = asyncio.Event(), asyncio.Event()

    async def run(self) -> None:
        """Until it is cancelled. Whatever the VTN or the network does, it carries on."""
        try:
            while True:
                self._to_send.clear()
                request = self.ven.next_request(self.clock.now())
                self._pass_on_log()
                if request is None:
                    await self.clock.nap(self._to_send, self.ven.deadline)
                    continue
                sample_at = self.ven.next_sample
                await self._carry(request)
                if self.ven.next_sample < sample_at:
                    self._to_sample.set()
        finally:
            await self.disconnect()

    async def keep_sampling(self) -> None:
        """Run beside `run`, so that the meter is read on time while a request hangs."""
        while True:
            self._to_sample.clear()
            await self.clock.nap(self._to_sample, self.ven.next_sample)
            self.ven.sample(self.clock.now())

    def wake(self) -> None:
        self._to_send.set()
        self._to_sample.set()

    async def disconnect(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    def tls_context(self, credentials: tls.Credentials) -> ssl.SSLContext:
        return self.profile.tls.apply(tls.client_context(credentials))

    async def exchange(self, request: Payload) -> tuple[int, Payload | None]:
        """The HTTP status, and the reply if that is 200 and has a body."""
        message = self.outgoing(request)
        body = self.sign(self.encode(message))
        status, data = await self.post(self.url(message), self.headers(message), body)
        if self.settings.sign and isinstance(request, QueryRegistration):
            return status, None  # signing is agreed at registration, so this reply need not be signed
        return status, self.incoming(self.decode(data)) if status == 200 and data.strip() else None

    def outgoing(self, message: Payload) -> Payload:
        return message

    def encode(self, message: Payload) -> bytes:
        return self._encode_poll(message) if type(message) is Poll else self.codec.encode(message)

    def sign(self, body: bytes) -> bytes:
        return self.authenticator.sign(body, self.clock.now()) if self.authenticator else body

    def url(self, message: Payload) -> str:
        return f"{self.root}/{message.service}"

    def headers(self, message: Payload) -> dict[str, str]:
        headers = {"Content-Type": CONTENT_TYPE, "Accept": CONTENT_TYPE, "User-Agent": "Shirei"}
        return headers | {"Accept-Encoding": "gzip, deflate"} if self.settings.compress else headers

    async def post(self, url: str, headers: dict[str, str], body: bytes) -> tuple[int, bytes]:
        session, kind = await self.session(), (url, *headers.items())
        # A cookie, such as a load balancer's, may change from one request to the next.
        repeatable = isinstance(body, bytes) and not session.cookie_jar
        if repeatable and (known := self._posts.get(kind)):
            return await known.send(session, body, self.codec.max_bytes)

        async def keep(
            request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
        ) -> aiohttp.ClientResponse:
            reply = await send(request)
            if repeatable and len(self._posts) < _MOST_KINDS_OF_POST:
                self._posts[kind] = Post(request)
            return reply

        async with session.post(
            url, data=body, headers=headers, allow_redirects=False, middlewares=(keep,)
        ) as reply:
            if reply.status != 200:
                return reply.status, b""
            return 200, await read_body(reply.content, reply.headers, self.codec.max_bytes)

    def decode(self, data: bytes) -> Payload:
        decoded = self._decode(data)
        try:
            if self.authenticator:
                self.authenticator.verify(decoded, data, self.clock.now())
        except BadSignature as error:
            # It may be the VTN's refusal of our own signature, whose reason the user needs.
            response = getattr(decoded.message, "response", None)
            if response is None or response.ok:
                raise
            reason = recognised("refusal", response.description or "")
            said = msg("It says {code}: {reason}", code=response.code, reason=reason)
            raise BadSignature(join(" ", (message_of(error), said))) from None
        return decoded.message

    def incoming(self, message: Payload) -> Payload:
        return message

    async def session(self) -> aiohttp.ClientSession:
        if self.authenticator and self.authenticator.lapsed:
            await self.disconnect()
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=self._context or True, keepalive_timeout=90),
                timeout=aiohttp.ClientTimeout(),
                skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type"),
                auto_decompress=False,
            )
        return self._session

    async def _carry(self, request: Payload) -> None:
        status: int | None = None
        reason: str
        try:
            async with asyncio.timeout(self.settings.timeout_seconds):
                status, reply = await self.exchange(request)
        except TimeoutError:
            reason = msg("No reply came within {seconds:g} s.", seconds=self.settings.timeout_seconds)
        except (aiohttp.ClientError, OSError) as error:
            reason = _explain(error)
        except PeerError as error:
            status, reason = 200, msg("The reply was dropped: {error}", error=error)
        except LocalError as error:  # it would echo something of the VTN's that the schema refuses from us
            status, reason = 406, message_of(error)
        else:
            if status == 200:
                self.ven.replied(request, reply, self.clock.now())
                return
            reason = msg("The VTN answered HTTP {status}.", status=status)
            if status in _HINTS:
                reason = join(" ", (reason, _HINTS[status]))
        self.ven.failed(request, reason, status, self.clock.now())

    def _pass_on_log(self) -> None:
        entries, self.ven.party.entries = self.ven.party.entries, []
        if self._listener is not None:
            for entry in entries:
                self._listener(entry)


def _explain(error: BaseException) -> str:
    if isinstance(error, aiohttp.ClientConnectorError) and isinstance(
        error.__cause__, ConnectionRefusedError
    ):
        return msg("Nothing listens at {host}:{port}.", host=error.host, port=error.port)
    if isinstance(error.__cause__, NotAControlCentre):
        return msg("The connection failed: the server has a resource's certificate, not a control centre's.")
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return msg("The VTN closed the connection. If it always does, it may be refusing our certificate.")
    return explain(error).message
