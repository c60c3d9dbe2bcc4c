"""A scenario's orders: when each is issued, changed and cancelled, and how it should be answered."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any, Self

from pydantic import Field, model_validator

from gateway.names import Name
from gateway.orders import Answer, Signal
from groundwork.config import Instant, Settings
from groundwork.errors import ShireiError
from groundwork.instants import show
from shirei.lab.orders import OrderService
from shirei.lab.testbed import Step, Testbed

_BY = "scenario"


class Change(Settings):
    at: Instant
    kw: Decimal | None = None
    kw_from: Instant | None = None
    start: Instant | None = None
    minutes: int | None = None


class ScriptedOrder(Settings):
    name: str | None = Field(default=None, pattern=r"^[\w.-]{1,40}$")
    to: Name
    at: Instant | None = None
    """When it is issued: at the scenario's start unless given."""
    start: Instant
    minutes: int
    kw: Decimal
    signal: Signal | None = None
    override: bool = False
    changes: tuple[Change, ...] = ()
    cancel_at: Instant | None = None
    expect: Answer | None = None
    """The answer to its last revision before any cancellation."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        for earlier, later in pairwise(self.moments):
            if later < earlier:
                raise ValueError(
                    f"{show(later)} is before {show(earlier)}: an order is issued, changed, then cancelled."
                )
        return self

    @property
    def moments(self) -> list[datetime]:
        return [at for at in (self.at, *(change.at for change in self.changes), self.cancel_at) if at]


def steps_of(order: ScriptedOrder, order_id: str, desk: OrderService, start: datetime) -> Iterator[Step]:
    issue = partial(desk.issue, [order.to], order.start, order.minutes, order.kw, signal=order.signal)
    signed: dict[str, Any] = {"by": _BY, "override": order.override}
    yield Step(order.at or start, f"issue {order_id}", partial(issue, order_id=order_id, **signed))
    for change in order.changes:
        values = {key: value for key, value in change if key != "at"}
        yield Step(change.at, f"change {order_id}", partial(desk.change, order_id, **signed, **values))
    if order.cancel_at:
        yield Step(order.cancel_at, f"cancel {order_id}", partial(desk.cancel, order_id, by=_BY))


def script(testbed: Testbed, order: ScriptedOrder, order_id: str, end: datetime) -> None:
    steps = list(steps_of(order, order_id, testbed.lab.orders, testbed.start))
    if order.expect:
        check = partial(_expect, testbed, order_id, order.expect)
        steps.insert(len(order.changes) + 1, Step(order.cancel_at or end, f"answer to {order_id}", check))
    testbed.steps += steps


async def _expect(testbed: Testbed, order_id: str, expected: Answer) -> None:
    order = testbed.lab.book.find(order_id)
    if order.answer != expected:
        raise ShireiError(
            f"it should be {expected}, but was {order.answer or 'not answered'}. {order.reason}".strip()
        )
