import asyncio
from datetime import datetime, time, timedelta
from decimal import Decimal

import pytest

from gateway.clock import run_virtual
from gateway.journal import Journal, JournalUnwritable
from gateway.orders import OrderAnswered, OrderRefused, UnknownOrder
from groundwork.instants import JST
from market.terms import Terms
from shirei.lab.orders import KeyReused, OrderService, TermsBroken

TUESDAY = datetime(2026, 7, 21, tzinfo=JST)
TERMS = Terms(
    notice_minutes=180,
    max_minutes=120,
    min_kw=1000,
    max_kw=1_000_000,
    step_kw=1,
    months=(7, 8, 9, 12, 1, 2),
    weekdays_only=True,
    opens=time(9),
    closes=time(20),
    calls_per_day=1,
)
KW = Decimal(1500)


def hour(hours):
    return TUESDAY + timedelta(hours=hours)


@pytest.fixture
def with_service(tmp_path):
    def run(work, terms=None):
        async def main(clock):
            async with Journal(tmp_path / "journal.sqlite", clock) as journal:
                return await work(OrderService(journal, clock, lambda name: None, terms), clock, journal)

        return run_virtual(main, hour(5))

    return run


@pytest.mark.parametrize(
    ("start", "minutes", "kw", "reason"),
    [
        (7.5, 60, "1500", "150 minutes' notice"),
        (14, 150, "1500", "lasts 150 minutes"),
        (14, 120, "999", "under the minimum"),
        (14, 120, "1000001", "over the maximum"),
        (14, 120, "1500.5", "not a multiple"),
        (8.5, 120, "1500", "outside the hours of 09:00-20:00"),
        (18.5, 120, "1500", "outside the hours"),
        (4 * 24 + 14, 120, "1500", "2026-07-25 is not a weekday"),
        (21 * 24 + 14, 120, "1500", "2026-08-11 is not a weekday"),
        (72 * 24 + 14, 120, "1500", "outside the months"),
    ],
)
def test_an_order_outside_the_terms_is_refused_unless_overridden(with_service, start, minutes, kw, reason):
    async def work(service, clock, journal):
        order = (["a"], hour(start), minutes, Decimal(kw))
        with pytest.raises(TermsBroken, match=reason):
            await service.issue(*order, by="me")
        assert not list(service.book)
        return await service.issue(*order, by="me", override=True)

    [order] = with_service(work, TERMS)
    assert reason in " ".join(order.overridden)


def test_the_edges_of_the_terms_are_inside_them(with_service):
    async def work(service, clock, journal):
        await clock.sleep_until(hour(6) + timedelta(seconds=5))
        [first] = await service.issue(["a"], hour(9), 120, Decimal(1000), by="me")
        with pytest.raises(TermsBroken, match="call 2 of its day"):
            await service.issue(["a"], hour(18), 120, KW, by="me")
        await service.cancel(first.id, by="me")
        await asyncio.sleep(1)
        with pytest.raises(TermsBroken, match="179 minutes' notice"):
            await service.issue(["a"], hour(9), 120, KW, by="me")
        [second] = await service.issue(["a"], hour(18), 120, KW, by="me")
        await clock.sleep_until(hour(17))
        with pytest.raises(TermsBroken, match="notice"):
            await service.change(second.id, start=hour(17.5), by="me")
        return await service.change(second.id, kw=Decimal(2000), by="me")

    assert with_service(work, TERMS).overridden == ()


def test_a_change_during_an_order_leaves_the_past_alone(with_service):
    async def work(service, clock, journal):
        [order] = await service.issue(["a"], hour(14), 120, KW, by="me")
        await service.change(order.id, kw=Decimal(1600), by="me")
        await clock.sleep_until(hour(15))
        with pytest.raises(OrderRefused, match="start cannot move"):
            await service.change(order.id, start=hour(15.5), by="me")
        with pytest.raises(OrderRefused, match="past"):
            await service.change(order.id, minutes=30, by="me")
        changed = await service.change(order.id, kw=Decimal(2000), minutes=150, by="me")
        await clock.sleep_until(hour(16.5))
        with pytest.raises(OrderRefused, match="already completed"):
            await service.cancel(order.id, by="me")
        with pytest.raises(UnknownOrder):
            await service.cancel("other", by="me")
        return changed

    order = with_service(work)
    assert order.revision == 2
    assert list(order.stretches()) == [(hour(14), hour(15), 1600), (hour(15), hour(16.5), 2000)]


def test_a_key_holds_across_a_restart_and_for_one_request_only(with_service):
    async def work(service, clock, journal):
        [order] = await service.issue(["a"], hour(14), 120, KW, by="me", key="k1")
        await asyncio.gather(*(service.change(order.id, kw=Decimal(9), by="me", key="k2") for _ in range(3)))
        await service.cancel(order.id, by="me", key="k3")
        with pytest.raises(KeyReused):
            await service.issue(["b"], hour(14), 120, KW, by="me", key="k1")
        with pytest.raises(KeyReused):
            await service.cancel(order.id, by="me", key="k2")
        return list(service.book)

    [order] = with_service(work)
    assert with_service(work) == [order]
    assert order.revision == 2


def test_an_answer_counts_for_its_own_revision_only(with_service):
    async def work(service, clock, journal):
        [order] = await service.issue(["a"], hour(14), 120, KW, by="me")
        answer = OrderAnswered(at=clock.now(), resource="a", id=order.id, revision=0, answer="accepted")
        service.book.apply(answer)
        before = service.book.find(order.id).answer
        await service.change(order.id, minutes=60, by="me")
        service.book.apply(answer)
        return before, service.book.find(order.id).answer

    assert with_service(work) == ("accepted", None)


def test_an_order_that_could_not_be_written_never_takes_effect(with_service):
    async def refused(service, clock, journal):
        journal._database.execute("PRAGMA max_page_count = 1")
        with pytest.raises(JournalUnwritable):
            await service.issue([f"site-{n}" for n in range(99)], hour(14), 120, KW, by="me")
        journal._database.execute("PRAGMA max_page_count = 100000")
        return list(service.book)

    async def listed(service, clock, journal):
        return list(service.book)

    assert with_service(refused) == with_service(listed) == []


@pytest.mark.parametrize(
    ("minutes", "kw"), [(0, "1"), (10**12, "1"), (1, "NaN"), (1, "1e999999999"), (1, "0.0001")]
)
def test_nonsense_is_refused_with_no_terms_at_all(with_service, minutes, kw):
    async def work(service, clock, journal):
        with pytest.raises(OrderRefused, match="An order"):
            await service.issue(["a"], hour(14), minutes, Decimal(kw), by="me")

    with_service(work)


def test_an_overridden_order_remains_a_test_until_a_change_mends_it(with_service):
    async def work(service, clock, journal):
        [order] = await service.issue(["a"], hour(7), 60, Decimal(999), by="me", override=True)
        resized = await service.change(order.id, by="me", kw=KW)
        return resized.overridden, (await service.change(order.id, by="me", start=hour(14))).overridden

    (notice, hours), fixed = with_service(work, TERMS)
    assert ("120 minutes' notice" in notice, "outside the hours" in hours, fixed) == (True, True, ())
