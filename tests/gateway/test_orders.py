import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from gateway.orders import OrderBook


def test_a_resources_recent_orders_leave_out_only_what_every_revision_had_ended_by_then():
    chance, book, hour = random.Random(0), OrderBook(), timedelta(hours=1)
    now, last_end = datetime(2026, 7, 21, tzinfo=UTC), {}
    for number in range(200):
        now += hour
        book.apply(book.issue(str(number), "a", now, now + chance.randint(1, 9) * hour, Decimal(1), now))
        for order in book.to("a")[-5:]:
            last_end[order.id] = max(order.end, last_end.get(order.id, order.end))
            if order.end > now and chance.random() < 0.2:
                book.apply(book.change(order.id, now, end=now + chance.randint(1, 20) * hour))
                last_end[order.id] = max(book.find(order.id).end, last_end[order.id])
        recent = [order.id for order in book.to("a", now)]
        assert set(recent) >= {order_id for order_id, end in last_end.items() if end > now}
        assert last_end[recent[0]] > now
