"""Who may call: the token's holder, under a name that we answer to, and from no other site's page."""

import hmac
import ipaddress
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web

from groundwork.messages import msg
from shirei.console.bodies import ApiError


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    token: str
    hosts: Collection[str]
    """The names besides loopback's by which the console may be called."""

    def check(self, request: web.Request, *, public: bool) -> None:
        # A site that points its own name at this machine shares our origin, but its name gives it away.
        host = request.headers.get("Host", "")
        if not self._answers_to(host):
            raise ApiError(403, "wrong_host", msg("The console does not answer to that host name."))
        if request.headers.get("Origin") not in (None, f"{request.scheme}://{host}"):
            raise ApiError(403, "other_origin", msg("Pages of other sites may not use this API."))
        if public:
            return
        # Never a cookie: browsers send those to every port of a host, and without being asked.
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        fits = hmac.compare_digest(given.strip().encode(errors="replace"), self.token.encode())
        if scheme.lower() != "bearer" or not fits:
            raise ApiError(
                401,
                "no_token",
                msg("Send `Authorization: Bearer TOKEN`, with the token in DATA/control.json."),
            )

    def _answers_to(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return is_loopback(name) or name in self.hosts
