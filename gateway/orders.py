"""Orders (指令) and their answers, whichever link carries them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple, NewType

from pydantic import AwareDatetime, BaseModel, ConfigDict

from gateway.journal.fact import Fact
from groundwork.errors import InputError
from groundwork.instants import show
from groundwork.messages import msg
from groundwork.text_fields import Text

OrderId = NewType("OrderId", str)
Signal = Literal["delta", "setpoint"]
"""A delta is against the plan, and positive is upward help: less load, or more output."""
Answer = Literal["accepted", "rejected"]
Status = Literal["pending", "active", "completed", "cancelled"]


class OrderRefused(InputError):
    """The order cannot be issued, changed or cancelled."""


class UnknownOrder(OrderRefused):
    """No order has this id."""


class Step(BaseModel):
    """An order's value from `start` until the next step, or the order's end."""

    model_config = ConfigDict(frozen=True)

    start: AwareDatetime
    kw: Decimal


class _OrderFact(Fact):
    id: OrderId
    revision: int


class _Command(_OrderFact):
    by: Text = ""
    """Who gave it."""
    key: str | None = None
    """The caller's name for the request, by which a retry is recognised."""


class _Content(_Command):
    signal: Signal = "delta"
    steps: tuple[Step, ...]
    end: AwareDatetime
    overridden: tuple[Text, ...] = ()
    """The product's terms that the user chose to break."""


class OrderIssued(_Content):
    kind = "order_issued"


class OrderChanged(_Content):
    kind = "order_changed"


class OrderCancelled(_Command):
    kind = "order_cancelled"


class OrderDelivered(_OrderFact):
    """This revision went out to the resource for the first time."""

    kind = "order_delivered"


class OrderAnswered(_OrderFact):
    """The resource's answer (可否). Recorded when it is new or differs from the last."""

    kind = "order_answered"
    answer: Answer
    reason: Text = ""


ORDER_FACTS = (OrderIssued, OrderChanged, OrderCancelled, OrderDelivered, OrderAnswered)


class Stance(NamedTuple):
    """How an order stood with its resource until some time."""

    until: datetime
    answer: Answer | None
    overridden: bool


@dataclass(frozen=True, slots=True)
class Order:
    """An order as it stands. Times are whole seconds, and its revision is OpenADR's modification number."""

    id: OrderId
    to: str
    revision: int
    signal: Signal
    steps: tuple[Step, ...]
    end: datetime
    issued_at: datetime
    revised_at: datetime
    cancelled_at: datetime | None = None
    delivered: bool = False
    """Whether the latest revision has gone out."""
    answer: Answer | None = None
    """To the latest revision."""
    reason: str = ""
    overridden: tuple[str, ...] = ()
    moved_at: datetime | None = None
    """When its start was last moved."""
    past: tuple[Stance, ...] = ()
    """A later revision or answer does not reach back over time that has already run."""

    @property
    def start(self) -> datetime:
        return self.steps[0].start

    def status(self, now: datetime) -> Status:
        if self.cancelled_at is not None:
            return "cancelled"
        return "pending" if now < self.start else "active" if now < self.end else "completed"

    def stretches(self) -> Iterator[tuple[datetime, datetime, Decimal]]:
        """Each step's start, end and kW as last ordered, whether or not it was cancelled."""
        ends = [step.start for step in self.steps[1:]] + [self.end]
        for step, end in zip(self.steps, ends, strict=True):
            yield step.start, end, step.kw

    def stances(self) -> Iterator[tuple[datetime, Stance]]:
        """Each stance and its start, over the time in which the order was in force."""
        since = max(self.start, _whole(self.moved_at or self.issued_at))
        for stance in self.past if self.cancelled_at else self._stood_until(self.end):
            if since < (until := min(stance.until, self.end)):
                yield since, stance._replace(until=until)
                since = until

    def after(self, fact: "OrderChanged | OrderCancelled | OrderAnswered") -> "Order":
        """The order once a fact has taken effect."""
        closed = self._stood_until(_whole(fact.at))
        # A first answer counts from when it was asked for, even if a change overtook it.
        past = closed if self.answer else self.past
        if isinstance(fact, OrderAnswered):
            past = self.past if self.cancelled_at else past
            return replace(self, delivered=True, answer=fact.answer, reason=fact.reason, past=past)
        if isinstance(fact, OrderChanged):
            moved_at = self.moved_at if fact.steps[0].start == self.start else fact.at
            return replace(_standing(fact, self.issued_at), moved_at=moved_at, past=past)
        unanswered = replace(self, delivered=False, answer=None, reason="", past=closed)
        return replace(unanswered, revision=fact.revision, revised_at=fact.at, cancelled_at=fact.at)

    def _stood_until(self, until: datetime) -> tuple[Stance, ...]:
        stance = Stance(until, self.answer, bool(self.overridden))
        unchanged = self.past and self.past[-1]._replace(until=until) == stance
        return (*(self.past[:-1] if unchanged else self.past), stance)

    def kw_at(self, instant: datetime) -> Decimal | None:
        """What it asks for at an instant; None outside it, and once it is cancelled."""
        if self.cancelled_at is not None and instant >= self.cancelled_at:
            return None
        return next((kw for start, end, kw in self.stretches() if start <= instant < end), None)


class OrderBook:
    """Every order, as the journal's facts leave it.

    `issue`, `change` and `cancel` only return the fact. It takes effect when it is given to `apply`,
    which the caller does once it is durable: no resource may hear of an order that a crash could lose.
    """

    def __init__(self) -> None:
        self._orders: dict[OrderId, Order] = {}
        self._ids_of: defaultdict[str, list[OrderId]] = defaultdict(list)
        self._ended_by: defaultdict[str, list[datetime]] = defaultdict(list)
        """For each of those, the latest end that it or any before it has ever had."""
        self._watchers: list[Callable[[Order], None]] = []

    def __iter__(self) -> Iterator[Order]:
        return iter(self._orders.values())

    def get(self, order_id: str) -> Order | None:
        return self._orders.get(OrderId(order_id))

    def find(self, order_id: str) -> Order:
        if order := self.get(order_id):
            return order
        raise UnknownOrder(msg("There is no order {order_id}.", order_id=order_id))

    def to(self, resource: str, since: datetime | None = None) -> list[Order]:
        """A resource's orders, in the order of issue. Those that were over by `since` may be left out."""
        first = 0 if since is None else bisect_right(self._ended_by.get(resource, ()), since)
        return [self._orders[order_id] for order_id in self._ids_of.get(resource, [])[first:]]

    def watch(self, watcher: Callable[[Order], None]) -> None:
        """Call `watcher` whenever an order is issued, changed or cancelled."""
        self._watchers.append(watcher)

    def issue(
        self,
        order_id: str,
        to: str,
        start: datetime,
        end: datetime,
        kw: Decimal,
        now: datetime,
        signal: Signal = "delta",
    ) -> OrderIssued:
        if self.get(order_id):
            raise OrderRefused(msg("There is already an order {order_id}.", order_id=order_id))
        start, end = _whole(start), _whole(end)
        _check_span(start, end, now)
        steps = (Step(start=start, kw=kw),)
        return OrderIssued(
            at=now, resource=to, id=OrderId(order_id), revision=0, signal=signal, steps=steps, end=end
        )

    def change(
        self,
        order_id: str,
        now: datetime,
        *,
        kw: Decimal | None = None,
        kw_from: datetime | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> OrderChanged:
        """Give a new value (from `kw_from`, or at once), start or end. What is past stays as it was."""
        order = self.find(order_id)
        if (status := order.status(now)) == "completed":
            raise OrderRefused(msg("Order {id} is already completed, so it cannot be changed.", id=order_id))
        if status == "cancelled":
            raise OrderRefused(msg("Order {id} is already cancelled, so it cannot be changed.", id=order_id))
        steps, new_end = list(order.steps), _whole(end or order.end)
        if start is not None and _whole(start) != order.start:
            if now >= order.start:
                raise OrderRefused(
                    msg(
                        "Order {order_id} began at {start}, so its start cannot move.",
                        order_id=order_id,
                        start=show(order.start),
                    )
                )
            shift = _whole(start) - order.start
            steps = [Step(start=step.start + shift, kw=step.kw) for step in steps]
            new_end = _whole(end) if end else order.end + shift
        _check_span(steps[0].start, new_end, now)
        steps = [step for step in steps if step.start < new_end]
        if kw is not None:
            since = max(_whole(kw_from or now), _whole(now), steps[0].start)
            if since >= new_end:
                raise OrderRefused(
                    msg(
                        "Order {id} ends at {end}, before the new value would apply.",
                        id=order_id,
                        end=show(new_end),
                    )
                )
            steps = [step for step in steps if step.start < since]
            if not steps or steps[-1].kw != kw:
                steps.append(Step(start=since, kw=kw))
        return OrderChanged(
            at=now,
            resource=order.to,
            id=order.id,
            revision=order.revision + 1,
            signal=order.signal,
            steps=tuple(steps),
            end=new_end,
        )

    def cancel(self, order_id: str, now: datetime) -> OrderCancelled:
        order = self.find(order_id)
        if (status := order.status(now)) == "completed":
            raise OrderRefused(
                msg("Order {id} is already completed, so it cannot be cancelled.", id=order_id)
            )
        if status == "cancelled":
            raise OrderRefused(
                msg("Order {id} is already cancelled, so it cannot be cancelled.", id=order_id)
            )
        return OrderCancelled(at=now, resource=order.to, id=order.id, revision=order.revision + 1)

    def apply(self, fact: Fact) -> None:
        """Take in a fact. One that is not about orders, or is about an earlier revision, changes nothing."""
        match fact:
            case OrderIssued():
                self._ids_of[fact.resource].append(fact.id)
                ends = self._ended_by[fact.resource]
                ends.append(ends[-1] if ends else fact.end)
                self._revise(_standing(fact, issued_at=fact.at))
            case OrderChanged() | OrderCancelled():
                self._revise(self._orders[fact.id].after(fact))
            case OrderDelivered() if fact.revision == self._orders[fact.id].revision:
                self._orders[fact.id] = replace(self._orders[fact.id], delivered=True)
            case OrderAnswered() if fact.revision == self._orders[fact.id].revision:
                self._orders[fact.id] = self._orders[fact.id].after(fact)

    def _revise(self, order: Order) -> None:
        self._orders[order.id] = order
        ids, ends = self._ids_of[order.to], self._ended_by[order.to]
        for place in range(len(ids) - 1, -1, -1):
            ends[place] = max(ends[place], order.end)
            if ids[place] == order.id:
                break
        for watcher in self._watchers:
            watcher(order)


def _standing(fact: _Content, issued_at: datetime) -> Order:
    return Order(
        id=fact.id,
        to=fact.resource,
        revision=fact.revision,
        signal=fact.signal,
        steps=fact.steps,
        end=fact.end,
        issued_at=issued_at,
        revised_at=fact.at,
        overridden=fact.overridden,
    )


def _whole(instant: datetime) -> datetime:
    # OpenADR's durations have no fractions.
    return instant.replace(microsecond=0)


def _check_span(start: datetime, end: datetime, now: datetime) -> None:
    if end <= start:
        raise OrderRefused(
            msg(
                "The order would end at {end}, which is not after its start, {start}.",
                end=show(end),
                start=show(start),
            )
        )
    if end <= now:
        raise OrderRefused(
            msg(
                "The order would end at {end} JST, which is past: it is now {now} JST.",
                end=show(end),
                now=show(now),
            )
        )
