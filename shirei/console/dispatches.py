"""Routes that issue, change, cancel and list orders."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, WithJsonSchema

from gateway.orders import Answer, Order, Signal, Status
from groundwork.errors import InputError
from groundwork.instants import parse_instant
from shirei.console.bodies import Asked, Jst, Kw, Signed, Told
from shirei.console.routing import Call, Routes

routes = Routes()


def _instant(given: object) -> datetime:
    # Pydantic alone would take a bare number for seconds since 1970.
    try:
        return parse_instant(str(given), "")
    except InputError as error:
        raise ValueError(str(error).removeprefix(": ")) from None


# Not `format: date-time`, under which a client would refuse a time without an offset.
_TYPED_SCHEMA = {"type": "string", "examples": ["2027-07-21T14:00", "2027-07-21T05:00:00Z"]}
Typed = Annotated[datetime, BeforeValidator(_instant), WithJsonSchema(_TYPED_SCHEMA)]


class _Ordered(Signed):
    override: StrictBool = False
    """Send it as a test though it breaks its product's terms."""


class _NewOrder(_Ordered):
    start: Typed
    """JST unless it has an offset."""
    minutes: StrictInt
    kw: Kw
    """For a delta, positive is upward help: less load, or more output."""
    signal: Signal | None = None
    """The link profile's unless given."""


class NewDispatch(_NewOrder):
    to: str


class NewDispatches(_NewOrder):
    to: list[str] = Field(min_length=1)


class Change(_Ordered):
    kw: Kw | None = None
    kw_from: Typed | None = None
    """When the new kW applies: at once unless given."""
    start: Typed | None = None
    minutes: StrictInt | None = None
    """The new whole length."""


class Cancellation(Signed):
    pass


class Step(Told):
    start: Jst
    kw: Kw


class Dispatch(Told):
    id: str
    to: str
    revision: int
    status: Status
    answer: Answer | None
    """To the latest revision."""
    reason: str
    delivered: bool
    """Whether the latest revision has gone out to the resource."""
    signal: Signal
    start: Jst
    end: Jst
    kw: Kw
    """The last step's."""
    steps: list[Step]
    overridden: list[str]
    """The product's terms that it breaks."""

    @classmethod
    def of(cls, order: Order, now: datetime) -> Self:
        return cls(
            id=order.id,
            to=order.to,
            revision=order.revision,
            status=order.status(now),
            answer=order.answer,
            reason=order.reason,
            delivered=order.delivered,
            signal=order.signal,
            start=order.start,
            end=order.end,
            kw=order.steps[-1].kw,
            steps=[Step(start=step.start, kw=step.kw) for step in order.steps],
            overridden=list(order.overridden),
        )


class Dispatches(Told):
    dispatches: list[Dispatch]
    total: int
    """How many there are, before any `last`."""


class Which(Asked):
    to: str | None = None
    status: Status | None = None
    last: int | None = Field(default=None, ge=1)
    """Only this many of the newest."""


@routes.add("GET", "/api/dispatches")
async def list_dispatches(call: Call, query: Which) -> Dispatches:
    """List orders, oldest first."""
    lab = call.service.lab
    now = lab.clock.now()
    orders = list(lab.book) if query.to is None else lab.book.to(query.to)
    if query.status is not None:
        orders = [order for order in orders if order.status(now) == query.status]
    shown = orders[-query.last :] if query.last else orders
    return Dispatches(dispatches=[Dispatch.of(order, now) for order in shown], total=len(orders))


@routes.add("POST", "/api/dispatches", status=201, keyed=True)
async def issue_dispatch(call: Call, body: NewDispatch) -> Dispatch:
    """Issue an order. It is in the journal before this answers."""
    return (await _issue(call, [body.to], body))[0]


@routes.add("POST", "/api/dispatches/batch", status=201, keyed=True)
async def issue_dispatches(call: Call, body: NewDispatches) -> Dispatches:
    """Issue the same order to several resources: to all of them, or to none."""
    issued = await _issue(call, body.to, body)
    return Dispatches(dispatches=issued, total=len(issued))


@routes.add("GET", "/api/dispatches/{id}")
async def get_dispatch(call: Call, id: str) -> Dispatch:
    """Show an order as it stands."""
    return _shown(call, call.service.lab.book.find(id))


@routes.add("PATCH", "/api/dispatches/{id}", keyed=True)
async def change_dispatch(call: Call, id: str, body: Change) -> Dispatch:
    """Change an order's size, start or length. What is past stays as it was."""
    changes = body.model_dump(exclude={"by"})
    return _shown(call, await call.service.lab.orders.change(id, by=call.who(body), key=call.key, **changes))


@routes.add("POST", "/api/dispatches/{id}/cancel", keyed=True)
async def cancel_dispatch(call: Call, id: str, body: Cancellation) -> Dispatch:
    """Cancel an order, before or during it."""
    return _shown(call, await call.service.lab.orders.cancel(id, by=call.who(body), key=call.key))


async def _issue(call: Call, to: list[str], body: _NewOrder) -> list[Dispatch]:
    terms = body.model_dump(exclude={"by", "to"})
    orders = await call.service.lab.orders.issue(to, by=call.who(body), key=call.key, **terms)
    return [_shown(call, order) for order in orders]


def _shown(call: Call, order: Order) -> Dispatch:
    return Dispatch.of(order, call.service.lab.clock.now())
