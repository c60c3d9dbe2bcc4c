"""Long lists come by the page, or else a part at a time, so that the links keep their turn."""

import asyncio
from datetime import datetime, timedelta
from decimal import Decimal

from gateway.facts import Reading
from gateway.orders import Order
from groundwork.instants import JST

PAST = datetime(2025, 7, 1, tzinfo=JST)
HOUR = timedelta(hours=1)


def past_orders(book, count):
    for n in range(count):
        start = PAST + n * HOUR
        book.apply(book.issue(str(n), "ven-1", start, start + HOUR, Decimal(5), start))


async def test_orders_by_the_page_and_by_date(api):
    async def ids(**query):
        found = await api.get("/api/dispatches", **query)
        return [int(each["id"]) for each in found["dispatches"]], found["total"]

    assert await ids() == ([], 0)
    past_orders(api.lab.book, 250)
    assert await ids() == (list(range(250)), 250)
    assert await ids(offset=248, limit=5) == ([248, 249], 250)
    assert await ids(limit=150, last=2) == ([148, 149], 250)
    assert await ids(start="2025-07-02", end="2025-07-03", offset=22) == ([46, 47], 24)
    assert await ids(status="pending") == ([], 0)
    assert await api.get("/api/statements", limit=1) == {"statements": []}


async def test_no_question_goes_through_all_orders_in_one_turn_of_the_loop(api, monkeypatch):
    past_orders(api.lab.book, 4500)
    status, looked = Order.status, [0]

    def counting(order, now):
        if not looked[-1]:
            asyncio.get_running_loop().call_soon(looked.append, 0)
        looked[-1] += 1
        return status(order, now)

    monkeypatch.setattr(Order, "status", counting)
    assert len((await api.get("/api/dispatches"))["dispatches"]) == 4500
    assert (await api.get("/api/dispatches", status="completed", last=1))["total"] == 4500
    assert 'shirei_dispatches{status="completed",answer="none"} 4500' in await api.get("/metrics")
    assert sum(looked) > 3 * 4500
    assert max(looked) <= 2000


async def test_a_meter_log_for_some_dates(api):
    same = {"resource": "ven-1", "link": "openadr", "quantity": "load", "seconds": 3600}
    starts = [PAST + n * HOUR for n in range(48)]
    await api.lab.journal.record(*(Reading(**same, at=at + HOUR, start=at, value=at.hour) for at in starts))
    path = "/api/resources/ven-1/meter.csv"
    whole = (await api.get(path)).splitlines()
    assert (await api.get(path, start="2025-07-02")).splitlines() == [whole[0], *whole[49:]]
    assert (await api("GET", path, params={"end": "2025-07-02T00:10"}))[0] == 422
