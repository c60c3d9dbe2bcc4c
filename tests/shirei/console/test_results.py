from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from gateway.clock import RealClock
from gateway.facts import Reading
from gateway.journal import Journal, JournalReader
from gateway.line.facts import DirectiveAnswered
from gateway.orders import OrderAnswered, OrderBook
from groundwork.instants import JST
from shirei.accounting.facts import HistoryGiven, Planned
from shirei.console.series import Charting

NOON = datetime(2026, 7, 21, 12, tzinfo=JST)


def minute(n):
    return NOON + timedelta(minutes=n)


def reading(n, kw, quantity="load"):
    return Reading(
        at=minute(n + 1),
        resource="r",
        link="openadr",
        quantity=quantity,
        start=minute(n),
        seconds=60,
        value=kw,
    )


@pytest.fixture
def chart(tmp_path):
    """The last hour at 12:20, in minutes from noon."""

    async def drawn(*facts):
        book = OrderBook()
        async with Journal(tmp_path / "journal.sqlite", RealClock()) as journal:
            await journal.record(*sorted(facts, key=lambda fact: fact.at))
        for fact in facts:
            book.apply(fact)
        with JournalReader(journal.path) as reader:
            series = Charting().series(reader, "r", list(book), minute(20), timedelta(hours=1))
        lines = {name: line for name, line in vars(series).items() if isinstance(line, list)}
        return {name: [((at - NOON.timestamp()) / 60, kw) for at, kw in line] for name, line in lines.items()}

    return drawn


def order(name, start, end, kw):
    return OrderBook().issue(name, "r", minute(start), minute(end), Decimal(kw), minute(-200))


async def test_a_load_is_drawn_against_its_baseline_and_a_gap_stays_a_gap(chart):
    history = HistoryGiven(at=minute(-900), resource="r", start=minute(-14 * 1440), kwh=[500] * (14 * 48))
    lines = await chart(
        history,
        order("a", 0, 30, 300),
        order("b", 10, 15, 900),
        OrderAnswered(at=minute(-100), resource="r", id="b", revision=0, answer="rejected"),
        *(reading(n, 1000) for n in (-300, -1)),
        *(reading(n, 720) for n in (0, 1, 3)),
        reading(3, 290, "delivery"),
    )
    assert lines["measured"] == [(-1, 1000), (0, 720), (2, None), (3, 720), (4, None)]
    assert lines["plan"] == [(-40, 1000), (30, None)]
    assert lines["target"] == [(0, 700), (30, None)]
    assert lines["ordered"] == [(0, 300), (30, None)]
    assert lines["delivered"] == [(-1, 0), (0, 280), (2, None), (3, 280), (4, None)]
    assert lines["own_plan"] == [(3, 1010), (4, None)]


async def test_a_generator_helps_upward_by_making_more_and_an_old_setpoint_still_stands(chart):
    lines = await chart(
        Planned(at=minute(-900), resource="r", start=minute(0), kwh=[500, 600]),
        DirectiveAnswered(
            at=minute(-500), resource="r", sequence=1, order="setpoint", kw=900, outcome="accepted"
        ),
        order("a", 20, 60, 300),
        reading(5, 1100, "output"),
    )
    assert lines["setpoint"] == [(-40, 900), (20, None)]
    assert lines["target"] == [(20, 1300), (30, 1500), (35, None)]
    assert lines["delivered"] == [(5, 100), (6, None)]


async def test_downloads_name_their_file_and_say_why_there_is_none(api):
    assert (await api.get("/api/resources/工場Ａ/meter.csv")).startswith("start,plan_kwh,actual_kwh")
    assert (
        api.headers["Content-Disposition"] == "attachment; filename*=UTF-8''%E5%B7%A5%E5%A0%B4%EF%BC%A1.csv"
    )
    assert (await api.get("/api/resources/ven-1/series"))["measured"] == []
    assert (await api("GET", "/api/resources/nobody/meter.csv"))[0] == 404
    assert await api.get("/api/statements") == {"statements": []}
    status, problem = await api("GET", "/api/statements/ven-1")
    assert (status, problem["error"]) == (404, "unknown_statement")
    assert "has no contract" in problem["message"]


async def test_a_rejected_change_leaves_the_part_that_was_accepted_on_the_chart(chart):
    book = OrderBook()
    book.apply(issued := order("a", 0, 30, 300))
    lines = await chart(
        issued,
        OrderAnswered(at=minute(-100), resource="r", id="a", revision=0, answer="accepted"),
        book.change("a", minute(10), kw=Decimal(900)),
        OrderAnswered(at=minute(10), resource="r", id="a", revision=1, answer="rejected"),
    )
    assert lines["ordered"] == [(0, 300), (10, None)]
