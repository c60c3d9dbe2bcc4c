"""The health of a line's routes, and which of them carries the traffic."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from gateway.facts import LinkChanged
from groundwork.messages import msg

ROUTE_NAMES = ("A", "B")


class _Beat(NamedTuple):
    value: Decimal
    since: datetime


@dataclass(slots=True, eq=False)
class Route:
    name: str
    up: bool | None = None
    """None until it is first tried."""
    reason: str = ""
    beat: _Beat | None = None


class Routes:
    """Traffic stays on a route until it fails: moving back by itself would only add a second disturbance."""

    def __init__(self, resource: str, count: int, stale_seconds: float) -> None:
        self.all: Sequence[Route] = [Route(name) for name in ROUTE_NAMES[:count]]
        self.active = self.all[0]
        self._resource, self._stale_seconds = resource, stale_seconds
        self._up: bool | None = None
        self._beat: _Beat | None = None

    @property
    def health(self) -> Literal["up", "degraded", "down", "waiting"]:
        if not self._up:
            return "waiting" if self._up is None else "down"
        return "degraded" if any(route.up is False for route in self.all) else "up"

    @property
    def standby(self) -> list[Route]:
        return [route for route in self.all if route is not self.active]

    def is_last(self, route: Route) -> bool:
        """Whether nothing would be gained by leaving it. When all are down, each gets only one try."""
        others = [each for each in self.all if each is not route]
        return not others or (route.up is not False and all(each.up is False for each in others))

    def staleness(self, route: Route, heartbeat: Decimal | None, now: datetime) -> str | None:
        """Note a heartbeat, and say so if it has stood still for too long. A map may have none."""
        if heartbeat is None:
            return None
        # One that stands still on both routes is as old on the second as on the first.
        known = (beat for beat in (route.beat, self._beat) if beat and beat.value == heartbeat)
        route.beat = next(known, _Beat(heartbeat, now))
        if route is self.active:
            self._beat = route.beat
        if abs(now - route.beat.since).total_seconds() > self._stale_seconds:
            return msg(
                "its heartbeat has stood still for more than {seconds:g} s", seconds=self._stale_seconds
            )
        return None

    def worked(self, route: Route, now: datetime) -> list[LinkChanged]:
        return self._set(route, True, "", now)

    def failed(self, route: Route, reason: str, now: datetime) -> list[LinkChanged]:
        return self._set(route, False, reason, now)

    def _set(self, route: Route, up: bool, reason: str, now: datetime) -> list[LinkChanged]:
        route.reason = reason
        if route.up == up:
            return []
        route.up = up
        facts = [self._changed(up, route.name, reason, now)]
        states = {each.up for each in self.all}
        whole = True if True in states else False if states == {False} else self._up
        if whole is not None and whole != self._up:
            self._up = whole
            facts.append(self._changed(whole, "", "" if whole else msg("no route works"), now))
        return facts

    def _changed(self, up: bool, route: str, reason: str, now: datetime) -> LinkChanged:
        return LinkChanged(at=now, resource=self._resource, link="line", up=up, route=route, reason=reason)
