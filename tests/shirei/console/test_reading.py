import json
from datetime import UTC, datetime
from decimal import Decimal

import aiohttp
import pytest

from gateway.facts import Breach, Reading, WireMessage
from gateway.journal import Fact, search
from shirei.accounting.facts import ActionAsked


def message(name, resource="ven-1", **more):
    return WireMessage(
        **{"at": datetime.now(UTC), "link": "openadr", "direction": "in", **more},
        resource=resource,
        name=name,
    )


async def next_event(stream):
    while not (block := (await stream.content.readuntil(b"\n\n")).decode()).startswith("id"):
        assert block, "the stream ended"
    seq, data = (line.split(": ", 1)[1] for line in block.splitlines()[:2])
    assert json.loads(data)["seq"] == int(seq)
    return json.loads(data)


async def test_resources_are_filtered_and_paged(api):
    async def names(**query):
        return [
            (each["name"], each["link"]) for each in (await api.get("/api/resources", **query))["resources"]
        ]

    assert await names(search="工場a") == [("工場Ａ", "openadr")]
    assert await names(link="trip") == await names(offset=1, limit=1) == [("plant-1", "trip")]
    assert await names(health="degraded") == [("plant-1", "line")]
    assert (await api.get("/api/resources", limit=1))["health"] == {"up": 2, "waiting": 1, "degraded": 1}
    assert (await api("GET", "/api/resources/nobody"))[0] == 404
    assert (await api("GET", "/api/resources?helth=up"))[0] == 400


async def test_an_action_is_recorded_and_its_failure_reported(api):
    [action] = (await api.get("/api/resources/plant-1"))["actions"]
    path = f"/api/resources/plant-1/actions/{action['name']}"
    assert await api("POST", path, {"kw": 0.1, "by": "A"}) == (
        200,
        dict.fromkeys(("outcome", "outcome_ja"), "Sent 0.1 kW for A (127.0.0.1)."),
    )
    assert (await api("POST", path))[0] == 422
    assert await api("POST", path, {"kw": 13}) == (
        502,
        {
            "error": "failed",
            "message": "The plant did not answer.",
            "message_ja": "The plant did not answer.",
        },
    )
    assert [fact.kw for fact in api.lab.journal.reader.facts(ActionAsked)] == [Decimal("0.1"), 13]


async def test_the_log_filters_and_shows_a_message_with_its_findings(api):
    now = datetime.now(UTC)
    await api.lab.journal.record(
        message("oadrPoll", routine=True),
        message("oadrCreatedEvent", at=now, body="<a><b>工場 100%</b></a>".encode()),
        Breach(at=now, resource="ven-1", link="openadr", rule=42, message="No request id."),
        message("write", "plant-1", link="line"),
        Reading(at=now, resource="plant-1", link="line", quantity="output", start=now, value=1),
        ActionAsked(at=now, resource="plant-1", action="stop", by="A"),
    )
    for query, expected in [
        ({}, [6, 5, 4, 3, 2, 1]),
        ({"routine": "false"}, [6, 4, 3, 2]),
        ({"routine": "false", "kind": "reading,breach"}, [5, 3]),
        ({"resource": "ven-1"}, [3, 2, 1]),
        ({"link": "line", "before": 5}, [4]),
        ({"search": "工場 100%"}, [2]),
        ({"search": "OADRPOLL"}, [1]),
        ({"search": "' OR 1 --"}, []),
    ]:
        assert [entry["seq"] for entry in (await api.get("/api/journal", **query))["entries"]] == expected
    for seq in (2, 3):
        detail = await api.get(f"/api/journal/{seq}")
        assert detail["body"] == "<a><b>工場 100%</b></a>"
        assert [each["fact"]["rule"] for each in detail["findings"]] == [42]
    assert (await api.get("/api/journal/1"))["findings"] == []
    assert (await api.get("/api/journal/6"))["entry"]["text_en"] == "A asked for stop"
    assert [(await api("GET", f"/api/journal/{seq}"))[0] for seq in (0, 7, "x", 10**30)] == [404] * 4


async def test_an_entry_that_cannot_be_worded_is_still_shown(api):
    class Odd(Fact):
        kind = ActionAsked.kind

    await api.lab.journal.record(Odd(at=datetime.now(UTC), resource="r"))
    [entry] = (await api.get("/api/journal"))["entries"]
    assert (entry["resource"], entry["text_en"]) == ("r", None)


@pytest.mark.parametrize(("window", "limit"), [(1, 5), (7, 1), (7, 2), (20, 3), (100, 100)])
async def test_pages_and_the_stream_give_each_match_once_wherever_a_search_stops(
    api, monkeypatch, window, limit
):
    monkeypatch.setattr(search, "_WINDOW", window)
    wanted = [1, 2, 7, 8, 14, 20]
    await api.lab.journal.record(*(message("needle" if n in wanted else "hay") for n in range(1, 21)))
    found, before = [], 100
    while before:
        page = await api.get("/api/journal", search="needle", limit=limit, before=before)
        found, before = found + [entry["seq"] for entry in page["entries"]], page["next"]
    assert found == wanted[::-1]
    async with api.session.get("/api/events?after=0&search=needle", headers=api.token) as stream:
        assert [(await next_event(stream))["seq"] for _ in wanted] == wanted


async def test_the_stream_follows_and_resumes(open_api):
    async with open_api() as api:
        await api.lab.journal.record(message("earlier"), message("missed"))
        live = await api.session.get("/api/events", headers=api.token)
        resumed = await api.session.get("/api/events?after=0", headers=api.token | {"Last-Event-ID": "1"})
        await api("POST", "/api/dispatches", api.order)
        assert (await next_event(live))["kind"] == "order_issued"
        assert [(await next_event(resumed))["seq"] for _ in range(2)] == [2, 3]
        assert (await api("GET", "/api/events?after=99"))[0] == 400


async def test_an_open_stream_gets_the_last_entry_and_ends_with_the_gateway(open_api):
    async with aiohttp.ClientSession() as listener:
        async with open_api() as api:
            stream = await listener.get(f"{api.control.url}/api/events", headers=api.token)
            await api.lab.journal.record(message("last"))
        assert b'"name":"last"' in await stream.read()


async def test_metrics_count_and_the_health_check_follows_the_journal(api):
    await api.lab.journal.record(message("a"), message("b"))
    await api("POST", "/api/dispatches", api.order)
    assert {
        'shirei_messages_total{link="openadr",direction="in"} 2',
        'shirei_messages_total{link="trip",direction="out"} 0',
        'shirei_resources{link="line",health="degraded"} 1',
        'shirei_dispatches{status="pending",answer="none"} 1',
        "shirei_journal_entries 3",
        "shirei_journal_writable 1",
    } <= set((await api.get("/metrics")).splitlines())
    api.lab.journal.failure = "/a/path: the disk is full"
    status, problem = await api("GET", "/healthz")
    assert (status, "/a/path" in problem["message"]) == (503, False)
    assert "shirei_journal_writable 0" in await api.get("/metrics")
