"""Routes that show resources and act on them."""

from collections import Counter
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from pydantic import field_validator

from certs.names import folded
from groundwork.messages import msg
from shirei.console.bodies import Jst, Kw, OperatorRequest, ResponseModel, japanese
from shirei.console.queries import Paged
from shirei.console.routing import RequestContext, Routes
from shirei.lab.lab import Lab, UnknownResource
from shirei.lab.orders import MAX_KW
from shirei.lab.resources import Health, ResourceStatus
from shirei.links.table import log_format

routes = Routes()

if TYPE_CHECKING:
    Link = str
else:
    Link = Literal[tuple(log_format().link_labels)]


class OnLink(ResponseModel):
    """One resource on one link."""

    name: str
    link: Link
    health: Health
    last_seen: Jst | None
    detail: str
    detail_ja: str
    latched: Literal["trip", "curtail"] | None
    """What N-1 protection holds a plant in, until it is released."""


class Resources(ResponseModel):
    resources: list[OnLink]
    total: int
    """How many match, before `offset` and `limit`."""
    health: dict[Health, int]
    """How many of all there are in each state, whatever the filter."""


class Action(ResponseModel):
    name: str
    label_en: str
    label_ja: str
    kw: Literal["none", "optional", "required"]


class Resource(ResponseModel):
    name: str
    links: list[OnLink]
    takes_orders: bool
    actions: list[Action]


class ResourceQuery(Paged):
    search: str = ""
    """Part of the name, in any case or width."""
    link: Link | None = None
    health: Health | None = None


class Act(OperatorRequest):
    kw: Kw | None = None

    @field_validator("kw")
    @classmethod
    def _can_be_written_out(cls, kw: Decimal | None) -> Decimal | None:
        # The journal keeps what was asked before the link judges it, and every page then prints that.
        if kw is not None and (kw.copy_abs() > MAX_KW or kw != round(kw, 3)):
            raise ValueError(
                msg(
                    "It is at most {max_kw:,}, with at most three decimals, unlike {kw}", max_kw=MAX_KW, kw=kw
                )
            )
        return kw


class Outcome(ResponseModel):
    outcome: str
    outcome_ja: str


@routes.add("GET", "/api/resources")
async def list_resources(context: RequestContext, query: ResourceQuery) -> Resources:
    """List the resources by name. One that is on two links appears twice."""
    statuses, part = context.service.lab.statuses(), folded(query.search)
    matching = [
        each
        for each in statuses
        if query.link in (None, each.link)
        and query.health in (None, each.health)
        and (not part or part in folded(each.name))
    ]
    matching.sort(key=lambda each: (each.name, each.link))
    return Resources(
        resources=[_on_link(each) for each in query.page(matching)],
        total=len(matching),
        health=Counter(each.health for each in statuses),
    )


@routes.add("GET", "/api/resources/{name}")
async def get_resource(context: RequestContext, name: str) -> Resource:
    """Show a resource's links, and the actions that it offers."""
    return find(context.service.lab, name)


@routes.add("POST", "/api/resources/{name}/actions/{action}")
async def act(context: RequestContext, name: str, action: str, body: Act) -> Outcome:
    """Send a setpoint, release a trip, inject an emulated fault, or whatever else the resource offers."""
    outcome = await context.service.lab.act(name, action, body.kw, by=context.who(body))
    return Outcome(outcome=outcome, outcome_ja=japanese(outcome))


def find(lab: Lab, name: str) -> Resource:
    links = [_on_link(each) for each in lab.statuses() if each.name == name]
    actions = [
        Action(name=each.name, label_en=each.label, label_ja=each.label.ja, kw=each.kw)
        for each in lab.actions(name)
    ]
    if not links and not actions:
        raise UnknownResource(msg("There is no resource named {name!r}.", name=name))
    return Resource(name=name, links=links, takes_orders=lab.takes_orders(name), actions=actions)


def _on_link(status: ResourceStatus) -> OnLink:
    return OnLink(
        name=status.name,
        link=status.link,
        health=status.health,
        last_seen=status.last_seen,
        detail=status.detail,
        detail_ja=japanese(status.detail),
        latched=status.latched,
    )
