"""How a link shows its resources to the lab, and what an operator can do to them."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal, Protocol

from gateway.facts import Link
from groundwork.messages import Message

Health = Literal["up", "degraded", "down", "waiting"]
"""Degraded has lost a route or is stale; waiting has not connected yet."""


@dataclass(frozen=True, slots=True)
class ResourceStatus:
    """One resource on one link. A plant on two links has two."""

    name: str
    link: Link
    health: Health
    last_seen: datetime | None = None
    detail: str = ""
    latched: Literal["trip", "curtail"] | None = None
    """What N-1 protection holds a plant in, however healthy its link."""


class AttachedLink(Protocol):
    def statuses(self) -> Iterable[ResourceStatus]: ...

    def takes_orders_for(self, resource: str) -> bool:
        """Whether this link carries the order book's orders to this resource."""


@dataclass(frozen=True, slots=True)
class Action:
    """Something other than an order: send a setpoint, release a trip, inject an emulated fault."""

    name: str
    """Stable and lower case, since it is part of a route."""
    label: Message
    perform: Callable[[Decimal | None, str], Awaitable[str]]
    """Takes the kW and who asks; returns a line saying what came of it, or raises ShireiError."""
    kw: Literal["none", "optional", "required"] = "none"
