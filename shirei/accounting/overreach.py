"""Orders that go beyond the resource's contract. They are sent all the same, since a TSO may ask."""

from collections.abc import Iterable, Iterator

from gateway.orders import Order
from groundwork.messages import Message, join, msg
from market.calendar import fiscal_year
from market.settlement import Contract
from market.settlement.products import PRODUCTS
from shirei.accounting.dates import Dates


def beyond_the_contract(order: Order, contract: Contract | None, orders: Iterable[Order]) -> Message | None:
    """`orders` are all those to the resource."""
    if contract is None or not _is_call(order):
        return None
    product = PRODUCTS[contract.product]
    if (terms := product.order_terms(contract)) is None:
        return None
    broken = terms.notice_breaches(order.moved_at or order.issued_at, order.start)
    broken += terms.time_breaches(order.start, order.end)
    if order.signal == "delta":
        broken += terms.size_breaches(max(step.kw for step in order.steps))
    year = fiscal_year(order.start)
    earlier = (each.start for each in orders if each.start < order.start and _is_call(each))
    left = product.calls_left(contract, (start for start in earlier if fiscal_year(start) == year))
    if left is not None and left <= 0:
        broken.append(msg("the year's limit on calls is used up"))
    if not broken:
        return None
    return msg(
        "Order {id} goes beyond the contract, and nothing is owed beyond it: {broken}.",
        id=order.id,
        broken=join("; ", broken),
    )


def overreaches(contract: Contract | None, orders: list[Order], dates: Dates) -> Iterator[Message]:
    wanted = (order for order in orders if dates.meet(order.start, order.end))
    return filter(None, (beyond_the_contract(order, contract, orders) for order in wanted))


def _is_call(order: Order) -> bool:
    stood = order.cancelled_at is None or order.cancelled_at > order.start
    return stood and any(step.kw > 0 for step in order.steps)
