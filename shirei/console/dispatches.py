"""Routes that issue, change, cancel and list orders."""

import contextlib
from datetime import datetime
from typing import Self

from aiohttp import web
from pydantic import Field, StrictBool, StrictInt

from gateway.orders import Answer, Order, Signal, Status
from shirei.accounting.dates import ALWAYS
from shirei.console.bodies import Jst, Kw, OperatorRequest, ResponseModel, japanese
from shirei.console.queries import Dated, GivenTime, Paged
from shirei.console.routing import RequestContext, Routes, in_turns

routes = Routes()


class _Ordered(OperatorRequest):
    override: StrictBool = False
    """Send it as a test though it breaks its product's terms."""


class _NewOrder(_Ordered):
    start: GivenTime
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
    kw_from: GivenTime | None = None
    """When the new kW applies: at once unless given."""
    start: GivenTime | None = None
    minutes: StrictInt | None = None
    """The new whole length."""


class Cancellation(OperatorRequest):
    pass


class Step(ResponseModel):
    start: Jst
    kw: Kw


class Dispatch(ResponseModel):
    id: str
    to: str
    revision: int
    status: Status
    answer: Answer | None
    """To the latest revision."""
    reason: str
    reason_ja: str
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
    overridden_ja: list[str]
    warning: str | None = None
    """In the answer to an issue or a change: how it goes beyond its resource's contract."""
    warning_ja: str | None = None

    @classmethod
    def of(cls, order: Order, now: datetime) -> Self:
        return cls(
            id=order.id,
            to=order.to,
            revision=order.revision,
            status=order.status(now),
            answer=order.answer,
            reason=order.reason,
            reason_ja=japanese(order.reason),
            delivered=order.delivered,
            signal=order.signal,
            start=order.start,
            end=order.end,
            kw=order.steps[-1].kw,
            steps=[Step(start=step.start, kw=step.kw) for step in order.steps],
            overridden=list(order.overridden),
            overridden_ja=list(map(japanese, order.overridden)),
        )


class Dispatches(ResponseModel):
    dispatches: list[Dispatch]
    total: int
    """How many there are, before any `last`, `offset` and `limit`."""


class DispatchQuery(Dated, Paged):
    to: str | None = None
    status: Status | None = None
    last: int | None = Field(default=None, ge=1)
    """Only this many of the newest, after `offset` and `limit` have chosen a page."""


@routes.add("GET", "/api/dispatches", streams=Dispatches)
async def list_dispatches(context: RequestContext, query: DispatchQuery) -> web.StreamResponse:
    """List orders, oldest first. With dates, those that run at some time within them."""
    lab, dates = context.service.lab, query.dates()
    now = lab.clock.now()
    orders = list(lab.book) if query.to is None else lab.book.to(query.to)
    if query.status is not None or dates != ALWAYS:
        orders = [
            order
            async for part in in_turns(orders, 2000)
            for order in part
            if query.status in (None, order.status(now)) and dates.meet(order.start, order.end)
        ]
    response, comma = web.StreamResponse(headers={"Content-Type": "application/json; charset=utf-8"}), ""
    await response.prepare(context.request)
    with contextlib.suppress(ConnectionError):
        await response.write(b'{"dispatches":[')
        async for part in in_turns(query.page(orders)[-(query.last or 0) :], 100):
            listed = ",".join(Dispatch.of(order, now).model_dump_json() for order in part)
            await response.write((comma + listed).encode())
            comma = ","
        await response.write(b'],"total":%d}' % len(orders))
    return response


@routes.add("POST", "/api/dispatches", status=201, keyed=True)
async def issue_dispatch(context: RequestContext, body: NewDispatch) -> Dispatch:
    """Issue an order. It is in the journal before this answers."""
    return (await _issue(context, [body.to], body))[0]


@routes.add("POST", "/api/dispatches/batch", status=201, keyed=True)
async def issue_dispatches(context: RequestContext, body: NewDispatches) -> Dispatches:
    """Issue the same order to several resources: to all of them, or to none."""
    issued = await _issue(context, body.to, body)
    return Dispatches(dispatches=issued, total=len(issued))


@routes.add("GET", "/api/dispatches/{id}")
async def get_dispatch(context: RequestContext, id: str) -> Dispatch:
    """Show an order as it stands."""
    return _shown(context, context.service.lab.book.find(id))


@routes.add("PATCH", "/api/dispatches/{id}", keyed=True)
async def change_dispatch(context: RequestContext, id: str, body: Change) -> Dispatch:
    """Change an order's size, start or length. What is past stays as it was."""
    changes = body.model_dump(exclude={"by"})
    return _given(
        context, await context.service.lab.orders.change(id, by=context.who(body), key=context.key, **changes)
    )


@routes.add("POST", "/api/dispatches/{id}/cancel", keyed=True)
async def cancel_dispatch(context: RequestContext, id: str, body: Cancellation) -> Dispatch:
    """Cancel an order, before or during it."""
    return _shown(context, await context.service.lab.orders.cancel(id, by=context.who(body), key=context.key))


async def _issue(context: RequestContext, to: list[str], body: _NewOrder) -> list[Dispatch]:
    terms = body.model_dump(exclude={"by", "to"})
    orders = await context.service.lab.orders.issue(to, by=context.who(body), key=context.key, **terms)
    return [_given(context, order) for order in orders]


def _shown(context: RequestContext, order: Order) -> Dispatch:
    return Dispatch.of(order, context.service.lab.clock.now())


def _given(context: RequestContext, order: Order) -> Dispatch:
    warning = context.service.lab.orders.warning(order)
    update = {"warning": warning, "warning_ja": japanese(warning)} if warning else {}
    return _shown(context, order).model_copy(update=update)
