"""A scenario's orders: when each is issued, changed and cancelled, and how it should be answered."""

import tempfile
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from gateway.clock import Clock, run_virtual
from gateway.journal import JOURNAL_NAME, Journal
from gateway.names import Name
from gateway.orders import Answer, Signal
from groundwork.config import Instant, Settings
from groundwork.errors import InputError, ShireiError
from groundwork.instants import show
from groundwork.messages import join, message_of, msg
from shirei.lab.orders import OrderRules, OrderService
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
                    msg(
                        "{later} is before {earlier}: an order is issued, changed, then cancelled.",
                        later=show(later),
                        earlier=show(earlier),
                    )
                )
        return self

    @property
    def moments(self) -> list[datetime]:
        return [at for at in (self.at, *(change.at for change in self.changes), self.cancel_at) if at]


def steps_of(order: ScriptedOrder, order_id: str, service: OrderService, start: datetime) -> Iterator[Step]:
    issue = partial(service.issue, [order.to], order.start, order.minutes, order.kw, signal=order.signal)
    signed: dict[str, Any] = {"by": _BY, "override": order.override}
    yield Step(order.at or start, msg("issue {id}", id=order_id), partial(issue, order_id=order_id, **signed))
    for change in order.changes:
        values = {key: value for key, value in change if key != "at"}
        yield Step(
            change.at, msg("change {id}", id=order_id), partial(service.change, order_id, **signed, **values)
        )
    if order.cancel_at:
        yield Step(
            order.cancel_at, msg("cancel {id}", id=order_id), partial(service.cancel, order_id, by=_BY)
        )


def script(testbed: Testbed, order: ScriptedOrder, order_id: str, end: datetime) -> None:
    steps = list(steps_of(order, order_id, testbed.lab.orders, testbed.start))
    if order.expect:
        check = partial(_expect, testbed, order_id, order.expect)
        steps.insert(
            len(order.changes) + 1,
            Step(order.cancel_at or end, msg("answer to {order_id}", order_id=order_id), check),
        )
    testbed.steps += steps


async def _expect(testbed: Testbed, order_id: str, expected: Answer) -> None:
    order = testbed.lab.book.find(order_id)
    if order.answer != expected:
        words = {"accepted": msg("accepted"), "rejected": msg("rejected"), None: msg("not answered")}
        found = msg(
            "it should be {expected}, but was {answer}.", expected=words[expected], answer=words[order.answer]
        )
        raise ShireiError(join(" ", filter(None, [found, order.reason])))


def check_orders(
    orders: Mapping[str, ScriptedOrder],
    rules: OrderRules,
    start: datetime,
    path: Path,
    taking_power: Collection[str],
) -> None:
    """A dry run with no links, to find an order that would be refused before a run of hours begins."""

    async def main(clock: Clock) -> None:
        async with Journal(Path(scratch) / JOURNAL_NAME, clock) as journal:
            service = OrderService(journal, clock, lambda name: None, rules.product, rules.signal)
            service.taking_power.update(taking_power)
            steps = [
                (step, number)
                for number, (name, order) in enumerate(orders.items(), 1)
                for step in steps_of(order, name, service, start)
            ]
            for step, number in sorted(steps, key=lambda each: each[0].when):
                await clock.sleep_until(step.when)
                try:
                    await step.perform()
                except InputError as error:
                    raise InputError(f"{path}: orders[{number}]: " + message_of(error)) from None

    with tempfile.TemporaryDirectory() as scratch:
        run_virtual(main, start)
