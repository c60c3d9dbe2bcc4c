"""Routes that show resources and act on them."""

from collections import Counter
from decimal import Decimal
from typing import Literal

from pydantic import Field, field_validator

from certs.names import folded
from gateway.facts import Link
from shirei.console.bodies import Asked, Jst, Kw, Signed, Told
from shirei.console.routing import Call, Routes
from shirei.lab.lab import Lab, UnknownResource
from shirei.lab.orders import MAX_KW
from shirei.lab.resources import Health, ResourceStatus

routes = Routes()


class OnLink(Told):
    """One resource on one link."""

    name: str
    link: Link
    health: Health
    last_seen: Jst | None
    detail: str
    latched: Literal["trip", "curtail"] | None
    """What N-1 protection holds a plant in, until it is released."""


class Resources(Told):
    resources: list[OnLink]
    total: int
    """How many match, before `offset` and `limit`."""
    health: dict[Health, int]
    """How many of all there are in each state, whatever the filter."""


class Action(Told):
    name: str
    label_en: str
    label_ja: str
    kw: Literal["none", "optional", "required"]


class Resource(Told):
    name: str
    links: list[OnLink]
    takes_orders: bool
    actions: list[Action]


class Search(Asked):
    search: str = ""
    """Part of the name, in any case or width."""
    link: Link | None = None
    health: Health | None = None
    offset: int = Field(default=0, ge=0)
    limit: int | None = Field(default=None, ge=1)


class Act(Signed):
    kw: Kw | None = None

    @field_validator("kw")
    @classmethod
    def _can_be_written_out(cls, kw: Decimal | None) -> Decimal | None:
        # The journal keeps what was asked before the link judges it, and every page then prints that.
        if kw is not None and (kw.copy_abs() > MAX_KW or kw != round(kw, 3)):
            raise ValueError(f"It is at most {MAX_KW:,}, with at most three decimals, unlike {kw}")
        return kw


class Outcome(Told):
    outcome: str


@routes.add("GET", "/api/resources")
async def list_resources(call: Call, query: Search) -> Resources:
    """List the resources by name. One that is on two links appears twice."""
    statuses, part = call.service.lab.statuses(), folded(query.search)
    matching = [
        each
        for each in statuses
        if query.link in (None, each.link)
        and query.health in (None, each.health)
        and (not part or part in folded(each.name))
    ]
    matching.sort(key=lambda each: (each.name, each.link))
    return Resources(
        resources=[_on_link(each) for each in matching[query.offset :][: query.limit]],
        total=len(matching),
        health=Counter(each.health for each in statuses),
    )


@routes.add("GET", "/api/resources/{name}")
async def get_resource(call: Call, name: str) -> Resource:
    """Show a resource's links, and the actions that it offers."""
    return find(call.service.lab, name)


@routes.add("POST", "/api/resources/{name}/actions/{action}")
async def act(call: Call, name: str, action: str, body: Act) -> Outcome:
    """Send a setpoint, release a trip, inject an emulated fault, or whatever else the resource offers."""
    return Outcome(outcome=await call.service.lab.act(name, action, body.kw, by=call.who(body)))


def find(lab: Lab, name: str) -> Resource:
    links = [_on_link(each) for each in lab.statuses() if each.name == name]
    actions = [
        Action(name=each.name, label_en=each.label, label_ja=each.label.ja, kw=each.kw)
        for each in lab.actions(name)
    ]
    if not links and not actions:
        raise UnknownResource(f"There is no resource named {name!r}.")
    return Resource(name=name, links=links, takes_orders=lab.takes_orders(name), actions=actions)


def _on_link(status: ResourceStatus) -> OnLink:
    return OnLink.model_validate(status, from_attributes=True)
