"""Serves the control API, and the console's page, for as long as a lab runs."""

import contextlib
import functools
import json
import os
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from certs.folder import CertFolder
from conformance.runner import Run
from groundwork.errors import InputError, ShireiError, os_cause
from groundwork.files import write_whole
from groundwork.messages import msg
from shirei.console import dispatches, log, monitoring, resources, results
from shirei.console.access import Access, is_loopback
from shirei.console.client import CONTROL_FILE
from shirei.console.openapi import describe
from shirei.console.page import console_page
from shirei.console.routing import Route, api_error, respond
from shirei.console.service import Service
from shirei.lab.lab import Lab
from shirei.lab.testbed import Testbed

ROUTES = (*dispatches.routes, *resources.routes, *results.routes, *log.routes, *monitoring.routes)

_LOOPBACK = "127.0.0.1"
_LARGEST_BODY = 2**20
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


@dataclass(frozen=True)
class Control:
    url: str
    """The API on loopback."""
    token: str
    page_url: str | None
    """The link that opens the console. It holds the token, after the # that browsers do not send."""


@contextlib.asynccontextmanager
async def open_control(
    lab: Lab,
    *,
    port: int | None = None,
    host: str = _LOOPBACK,
    certs: CertFolder | None = None,
    test: Run[Any] | None = None,
) -> AsyncIterator[Control]:
    """The API always listens on loopback. A `port` (0 for any) adds the page, on `host`.

    Beyond loopback that takes TLS, with the control centre's certificates from `certs`.
    """
    tls, names = _tls_for(host, certs) if port is not None else (None, [])
    access, service = Access(secrets.token_urlsafe(32), names), Service(lab, test)
    application = _application(service, access, ROUTES, with_page=port is not None)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=2)
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(service.following())
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.callback(service.end_streams)
        page_url = local_port = None
        if port is not None:
            port = await _listen(runner, host, port, tls)
            shown = host if not tls or host in names else _remote_name(names)
            page_url = f"{'https' if tls else 'http'}://{f'[{shown}]' if ':' in shown else shown}:{port}"
            page_url += f"/#token={access.token}"
            local_port = port if host == _LOOPBACK else None
        url = f"http://{_LOOPBACK}:{local_port or await _listen(runner, _LOOPBACK, 0, None)}"
        control, path = Control(url, access.token, page_url), lab.folder / CONTROL_FILE
        write_whole(path, json.dumps({"format": 1, **vars(control)}, indent=2) + "\n", private=True)
        stack.callback(path.unlink, missing_ok=True)
        yield control


def control_on(host: str = "127.0.0.1", port: int | None = None) -> Callable[[Testbed], Awaitable[None]]:
    """With no port there is no page, and only `shirei dispatch` can reach the gateway."""

    async def open_on(testbed: Testbed) -> None:
        control = await testbed.enter(open_control(testbed.lab, port=port, host=host, certs=testbed.certs))
        if control.page_url:
            testbed.notices.append(msg("Console:  {url}", url=control.page_url))

    return open_on


def _application(
    service: Service, access: Access, routes: Iterable[Route], with_page: bool
) -> web.Application:
    public = {"/", "/openapi.json", *(route.path for route in routes if route.public)}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            access.check(request, public=request.path in public)
            return await handler(request)
        except Exception as error:
            failure = api_error(error, request)
            response = respond(failure.problem, failure.status)
            if isinstance(error, web.HTTPMethodNotAllowed):
                response.headers["Allow"] = error.headers["Allow"]
        if failure.status == web.HTTPUnauthorized.status_code:
            response.headers["WWW-Authenticate"] = "Bearer"
        return response

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)

    description = functools.cache(lambda: json.dumps(describe(ROUTES)))

    async def get_description(_: web.Request) -> web.Response:
        return web.json_response(text=description())

    application = web.Application(middlewares=[guard], client_max_size=_LARGEST_BODY)
    application.on_response_prepare.append(add_headers)
    application.router.add_get("/openapi.json", get_description)
    if with_page:
        application.router.add_get("/", _serving(*console_page()))
    for route in routes:
        path = route.path.replace("}", ":[^/]+}")  # by default a part may not contain a brace
        application.router.add_route(route.method, path, functools.partial(route.handle, service))
        if route.public:  # uptime monitors ask with HEAD
            application.router.add_head(path, functools.partial(route.handle, service))
    return application


def _serving(html: str, policy: str) -> Handler:
    async def get_page(_: web.Request) -> web.Response:
        return web.Response(text=html, content_type="text/html", headers={"Content-Security-Policy": policy})

    return get_page


def _tls_for(host: str, certs: CertFolder | None) -> tuple[ssl.SSLContext | None, list[str]]:
    if is_loopback(host):
        return None, []
    names = certs.centre_hosts() if certs else []
    if certs is None or all(map(is_loopback, names)):
        raise InputError(
            msg(
                "The console on {host} is beyond loopback, so it needs TLS with a certificate for the "
                "name that browsers will call. Add that name with `shirei certs renew DIR --host NAME`.",
                host=host,
            )
        )
    context = certs.server_context(suites="modern")
    context.verify_mode = ssl.CERT_NONE  # a browser proves itself by the token
    return context, names


def _remote_name(names: list[str]) -> str:
    return next(name for name in names if not is_loopback(name))


async def _listen(runner: web.AppRunner, host: str, port: int, tls: ssl.SSLContext | None) -> int:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, OverflowError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        # `create_server` adds the address to the system's own words.
        cause = os_cause(OSError(number, os.strerror(number))) if number > 0 else error
        raise ShireiError(
            msg(
                "The console cannot listen on {host} port {port}: {cause}.", host=host, port=port, cause=cause
            )
        ) from None
    await web.SockSite(runner, listener, ssl_context=tls).start()
    return int(listener.getsockname()[1])
