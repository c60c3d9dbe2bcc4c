"""The local control channel: how commands reach the gateway that runs on a data folder.

The gateway writes its loopback port and its token to a file that only its owner can read.
This module keeps to the standard library, so that a `dispatch` command starts at once.
"""

import contextlib
import getpass
import http.client
import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from groundwork.errors import InputError, ShireiError, os_cause
from groundwork.messages import Translated, msg

CONTROL_FILE = "control.json"
_TIMEOUT_SECONDS = 60


class NoGateway(ShireiError):
    """No gateway runs on the folder."""


class ControlClient:
    """Each method returns what the API does, with fractions as floats, ready to print as JSON.

    A text and its `_ja` key become one message.
    """

    def __init__(self, data: Path) -> None:
        self._absent = NoGateway(
            msg("{data}: no gateway is running on this folder. Start `shirei serve` first.", data=data)
        )
        path = data / CONTROL_FILE
        try:
            control = json.loads(path.read_bytes())
            self._port, self._token = urlsplit(control["url"]).port, str(control["token"])
        except (FileNotFoundError, NotADirectoryError):
            raise self._absent from None
        except OSError as error:
            raise ShireiError(
                msg(
                    "{path}: {cause}. Only the gateway's own user may control it.",
                    path=path,
                    cause=os_cause(error),
                )
            ) from None
        except (ValueError, LookupError, TypeError, AttributeError):
            raise ShireiError(
                msg("{path}: damaged. Restart the gateway to write it again.", path=path)
            ) from None

    def issue(
        self,
        to: list[str],
        start: datetime,
        minutes: int,
        kw: Decimal,
        *,
        key: str | None = None,
        **more: Any,
    ) -> list[dict[str, Any]]:
        """One order for each resource, all or none. `more` may give `signal` and `override`."""
        body = {"to": to, "start": start, "minutes": minutes, "kw": kw, **more}
        return list(self.request("POST", "/api/dispatches/batch", body, key)["dispatches"])

    def change(self, order_id: str, *, key: str | None = None, **changes: Any) -> dict[str, Any]:
        """`changes` may give `kw`, `kw_from`, `start`, `minutes` and `override`."""
        return self.request("PATCH", f"/api/dispatches/{_segment(order_id)}", changes, key)

    def cancel(self, order_id: str, *, key: str | None = None) -> dict[str, Any]:
        return self.request("POST", f"/api/dispatches/{_segment(order_id)}/cancel", {}, key)

    def dispatches(self, *, to: str | None = None, status: str | None = None) -> list[dict[str, Any]]:
        query = urlencode(_given({"to": to, "status": status}), errors="replace")
        return list(self.request("GET", f"/api/dispatches?{query}")["dispatches"])

    def act(self, resource: str, action: str, kw: Decimal | None = None) -> str:
        path = f"/api/resources/{_segment(resource)}/actions/{_segment(action)}"
        outcome: str = self.request("POST", path, {"kw": kw})["outcome"]
        return outcome

    def request(
        self, method: str, path: str, body: dict[str, Any] | None = None, key: str | None = None
    ) -> dict[str, Any]:
        headers: dict[str, str | bytes] = {"Authorization": f"Bearer {self._token}"}
        if key is not None:
            if not key.isprintable():
                raise InputError(msg("The key {key!r} has a character that cannot be printed.", key=key))
            headers["Idempotency-Key"] = key.encode()
        content = None
        if body is not None:
            headers["Content-Type"] = "application/json"
            content = json.dumps(_given({"by": _user(), **body}), default=str)
        # Unlike urllib, http.client heeds no proxy setting, so the token never leaves the machine.
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self._port, _TIMEOUT_SECONDS)
        ) as link:
            try:
                link.request(method, path, content, headers)
                response = link.getresponse()
                answer = dict(json.loads(response.read(), object_hook=with_japanese))
            except (ConnectionRefusedError, ValueError, TypeError):
                raise self._absent from None
            except (OSError, http.client.HTTPException) as error:
                raise ShireiError(
                    msg(
                        "The gateway did not answer ({cause}). "
                        "See `shirei dispatch list` before you try again.",
                        cause=os_cause(error) if isinstance(error, OSError) else error,
                    )
                ) from None
        if response.status == http.HTTPStatus.UNAUTHORIZED:  # another gateway has taken a dead one's port
            raise self._absent
        if response.status >= http.HTTPStatus.BAD_REQUEST:
            raise ShireiError(answer.get("message", response.reason))
        return answer


def with_japanese(body: dict[str, Any]) -> dict[str, Any]:
    """An object of the API, with each `NAME_ja` taken into the text `NAME`."""

    def joined(en: Any, ja: Any) -> Any:
        if isinstance(en, list):
            return list(map(joined, en, ja))
        return Translated.of(en, ja) if isinstance(en, str) else en

    return {
        key: joined(value, body[f"{key}_ja"]) if f"{key}_ja" in body else value
        for key, value in body.items()
        if not (key.endswith("_ja") and key.removesuffix("_ja") in body)
    }


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _segment(text: str) -> str:
    return quote(text, safe="", errors="replace") or "%20"


def _user() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # a container's user may have no name
        return None
