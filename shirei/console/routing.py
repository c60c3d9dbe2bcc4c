"""Routes as typed functions. Their annotations both check a request and describe it in /openapi.json."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ValidationError

from gateway.journal import JournalError
from gateway.orders import OrderRefused, UnknownOrder
from groundwork.errors import InputError, ShireiError
from groundwork.messages import join, message_of, msg, sentence
from groundwork.validation import validation_message
from shirei.console.bodies import ApiError, OperatorRequest, RequestModel, ResponseModel
from shirei.console.service import Service
from shirei.lab.lab import UnknownResource
from shirei.lab.orders import KeyReused, TermsBroken

log = logging.getLogger(__name__)

_LONGEST_KEY = 200


@dataclass(frozen=True)
class RequestContext:
    service: Service
    request: web.Request

    def who(self, body: OperatorRequest) -> str:
        return f"{body.by.strip() or 'api'} ({self.request.remote})"

    @property
    def key(self) -> str | None:
        key = self.request.headers.get("Idempotency-Key")
        if key is not None and not (0 < len(key) <= _LONGEST_KEY and key.isprintable()):
            raise ApiError(
                400,
                "bad_request",
                msg("Idempotency-Key has 1 to {longest_key} printable characters.", longest_key=_LONGEST_KEY),
            )
        return key


Handler = Callable[..., Awaitable[BaseModel | web.StreamResponse]]
T = TypeVar("T")
H = TypeVar("H", bound=Handler)


class Route:
    """The handler takes a `RequestContext`, the path's parts by name, and a model named `query` or `body`."""

    def __init__(
        self,
        method: str,
        path: str,
        handler: Handler,
        *,
        status: int,
        media: Sequence[str],
        public: bool,
        keyed: bool,
        streams: type[ResponseModel] | None,
    ) -> None:
        self.method, self.path, self.handler = method, path, handler
        self.status, self.media, self.public, self.keyed = status, media, public, keyed
        hints = get_type_hints(handler)
        self.query: type[RequestModel] | None = hints.get("query")
        self.body: type[RequestModel] | None = hints.get("body")
        self.response: type[ResponseModel] | None = (
            hints["return"] if issubclass(hints["return"], ResponseModel) else streams
        )

    async def handle(self, service: Service, request: web.Request) -> web.StreamResponse:
        arguments: dict[str, Any] = dict(request.match_info)
        if self.method != "GET" and service.test is not None:
            raise ApiError(403, "read_only", msg("A test is running, and it alone steers the device."))
        # Checked even where none is taken: `cancel?dry_run=1` must not cancel.
        query = _checked(self.query or RequestModel, _once_each(request.query.items()))
        if self.query:
            arguments["query"] = query
        if self.body:
            arguments["body"] = _checked(self.body, await _json_of(request))
        answer = await self.handler(RequestContext(service, request), **arguments)
        return answer if isinstance(answer, web.StreamResponse) else respond(answer, self.status)


class Routes(list[Route]):
    def add(
        self,
        method: str,
        path: str,
        *,
        status: int = 200,
        media: Sequence[str] = ("application/json",),
        public: bool = False,
        keyed: bool = False,
        streams: type[ResponseModel] | None = None,
    ) -> Callable[[H], H]:
        """A `public` route needs no token. A `keyed` one heeds Idempotency-Key.

        One that writes its own JSON says which model it `streams`.
        """

        def register(handler: H) -> H:
            self.append(
                Route(
                    method,
                    path,
                    handler,
                    status=status,
                    media=media,
                    public=public,
                    keyed=keyed,
                    streams=streams,
                )
            )
            return handler

        return register


async def in_turns(items: Sequence[T], size: int) -> AsyncIterator[Sequence[T]]:
    """A long list a part at a time, with a turn for the links between parts."""
    for first in range(0, len(items), size):
        if first:
            await asyncio.sleep(0)
        yield items[first : first + size]


def respond(body: BaseModel, status: int) -> web.Response:
    return web.json_response(text=body.model_dump_json(), status=status)


# The first that fits is used, so each comes before the classes that it derives from.
_ERRORS: tuple[tuple[type[ShireiError], int, str], ...] = (
    (UnknownOrder, 404, "unknown_order"),
    (UnknownResource, 404, "unknown_resource"),
    (KeyReused, 409, "key_reused"),
    (TermsBroken, 422, "terms_broken"),
    (OrderRefused, 422, "order_refused"),
    (InputError, 422, "refused"),
    (JournalError, 503, "journal_unavailable"),
    (ShireiError, 502, "failed"),
)


_HTTP_ERRORS: dict[int, tuple[str, str]] = {
    404: ("not_found", msg("Not Found")),
    405: ("wrong_method", msg("Method Not Allowed")),
    413: ("too_large", msg("Request Entity Too Large")),
}


def api_error(error: Exception, request: web.Request) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, web.HTTPException):
        name, cause = _HTTP_ERRORS.get(error.status, ("bad_request", error.reason))
        return ApiError(error.status, name, msg("{cause}. /openapi.json describes the routes.", cause=cause))
    for kind, status, name in _ERRORS:
        if isinstance(error, kind):
            return ApiError(status, name, message_of(error))
    log.error(
        msg("The API failed on {method} {path!r}.", method=request.method, path=request.path), exc_info=error
    )
    return ApiError(500, "internal", msg("Shirei failed on this request. Its terminal shows why."))


async def _json_of(request: web.Request) -> Any:
    try:
        value = json.loads(await request.read() or b"{}", parse_float=Decimal, object_pairs_hook=_once_each)
        # JSON can spell half a character, which no journal or answer could then hold.
        json.dumps(value, default=str, ensure_ascii=False).encode()
    except (ValueError, ArithmeticError, RecursionError, web.RequestPayloadError) as error:
        raise ApiError(
            400, "bad_request", msg("The body is not JSON in UTF-8: {error}", error=error)
        ) from None
    return value


def _once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Taking either of two values would be a guess."""
    given: dict[str, Any] = {}
    for name, value in pairs:
        if name in given:
            raise ApiError(400, "bad_request", msg("{name!r} is given twice.", name=name))
        given[name] = value
    return given


def _checked(model: type[RequestModel], given: Any) -> RequestModel:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        if not isinstance(given, dict):
            raise ApiError(400, "bad_request", msg("The body must be a JSON object.")) from None
        problems = (
            (".".join(map(str, each["loc"])) or msg("The body")) + ": " + validation_message(each)
            for each in error.errors()[:10]
        )
        text = join("; ", problems)
        raise ApiError(400, "bad_request", text if text.endswith(".") else sentence(text)) from None
