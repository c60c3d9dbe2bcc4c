import asyncio
import getpass
import re
from datetime import datetime
from decimal import Decimal

import pytest

from gateway.orders import OrderCancelled, OrderChanged, OrderIssued
from groundwork.errors import ShireiError
from market.settlement import read_contract
from shirei.accounting.facts import Contracted
from shirei.console.client import ControlClient, NoGateway
from tests.market.settlement.conftest import EXAMPLES


async def test_an_order_is_issued_changed_and_cancelled_and_the_journal_says_by_whom(api):
    status, issued = await api("POST", "/api/dispatches", api.order | {"by": "当直A", "kw": 1500.1})
    assert (status, issued["revision"], issued["status"], issued["answer"]) == (201, 0, "pending", None)
    path = f"/api/dispatches/{issued['id']}"
    _, changed = await api("PATCH", path, {"kw": 2000, "by": "当直B"})
    assert (changed["revision"], changed["kw"], changed["start"]) == (1, 2000, api.order["start"])
    _, cancelled = await api("POST", f"{path}/cancel")
    assert (cancelled["revision"], cancelled["status"]) == (2, "cancelled")
    assert await api.get(path) == cancelled
    assert (await api("PATCH", path, {"kw": 1}))[1]["error"] == "order_refused"
    facts = list(api.lab.journal.reader.facts(OrderIssued, OrderChanged, OrderCancelled))
    assert [fact.by for fact in facts] == ["当直A (127.0.0.1)", "当直B (127.0.0.1)", "api (127.0.0.1)"]
    assert facts[0].steps[0].kw == Decimal("1500.1")


async def test_a_retried_order_is_issued_once_even_across_a_restart(open_api):
    key = {"Idempotency-Key": "call-17"}
    async with open_api() as api:
        order = api.order
        answers = await asyncio.gather(*(api("POST", "/api/dispatches", order, key) for _ in range(5)))
    async with open_api() as api:
        answers.append(await api("POST", "/api/dispatches", order, key))
        assert len({answer["id"] for _, answer in answers}) == 1
        status, problem = await api("POST", "/api/dispatches", order | {"kw": 7}, key)
        assert (status, problem["error"]) == (409, "key_reused")
        assert (await api.get("/api/dispatches"))["total"] == 1


async def test_a_batch_goes_to_all_or_none_and_the_list_filters(api):
    status, problem = await api("POST", "/api/dispatches/batch", api.order | {"to": ["ven-1", "ven-l"]})
    assert (status, problem["error"]) == (404, "unknown_resource")
    _, issued = await api("POST", "/api/dispatches/batch", api.order | {"to": ["ven-1", "工場Ａ"]})
    await api("POST", f"/api/dispatches/{issued['dispatches'][0]['id']}/cancel")
    for query, names in [
        ({}, ["ven-1", "工場Ａ"]),
        ({"to": "工場Ａ"}, ["工場Ａ"]),
        ({"status": "cancelled"}, ["ven-1"]),
        ({"last": 1}, ["工場Ａ"]),
    ]:
        assert [each["to"] for each in (await api.get("/api/dispatches", **query))["dispatches"]] == names


async def test_terms_are_kept_unless_overridden(api):
    status, problem = await api("POST", "/api/dispatches", api.order | {"kw": 20_000})
    assert (status, problem["error"]) == (422, "terms_broken")
    _, issued = await api("POST", "/api/dispatches", api.order | {"kw": 20_000, "override": True})
    assert "over the maximum" in issued["overridden"][0]


async def test_a_bad_order_is_refused_with_its_cause_and_nothing_is_issued(api):
    for fault, cause in [
        ({"kw": "lots"}, "kw: "),
        ({"kw": True}, "kw: "),
        ({"kw": float("nan")}, "finite"),
        ({"kw": "1e999999999"}, "at most"),
        ({"minutes": True}, "minutes: "),
        ({"minutes": 10**30}, "1 minute to a year"),
        ({"start": 14}, "start: '14' is not a date and time"),
        ({"start": "9999-12-31T23:59-12:00"}, "start: "),
        ({"start": "2020-01-01T00:00"}, "2020-01-01"),
        ({"mw": 1}, "mw: Extra"),
        ({"by": "a\nb"}, "by: "),
        ({"to": "\ud800"}, "not JSON in UTF-8"),
    ]:
        status, problem = await api("POST", "/api/dispatches", api.order | fault)
        assert status in (400, 422), fault
        assert cause in problem["message"]
    for data, expected in [
        (b"{", 400),
        (b"[]", 400),
        (b"[" * 100_000, 400),
        (b"\xff", 400),
        (b" " * 2**20, 400),
    ]:
        assert (await api("POST", "/api/dispatches", data=data))[0] == expected
    assert (await api("POST", "/api/dispatches", {"to": "x" * 2**20}))[1]["error"] == "too_large"
    assert api.lab.journal.reader.last_seq() == 0


async def test_the_client_reaches_the_gateway_through_its_folder_and_past_any_proxy(api, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid")

    def steer():
        client, start = ControlClient(api.lab.folder), datetime.fromisoformat(api.order["start"])
        [issued] = client.issue(["工場Ａ"], start, 30, Decimal("0.125"), key="指令1", signal=None)
        assert client.issue(["工場Ａ"], start, 30, Decimal("0.125"), key="指令1") == [issued]
        assert client.change(issued["id"], kw=Decimal(2), minutes=None)["kw"] == 2
        assert client.cancel(issued["id"])["status"] == "cancelled"
        for unknown in ("a/b?c", "", "..", "{x}"):
            with pytest.raises(ShireiError, match="There is no order"):
                client.cancel(unknown)
        assert getpass.getuser() in client.act("plant-1", "setpoint", Decimal(5))
        return client.dispatches(to="工場Ａ")

    assert [each["revision"] for each in await asyncio.to_thread(steer)] == [2]


async def test_the_client_says_when_the_gateway_has_gone(open_api, tmp_path):
    async with open_api():
        client = ControlClient(tmp_path)
    with pytest.raises(NoGateway):
        client.dispatches()
    with pytest.raises(NoGateway):
        ControlClient(tmp_path)


async def test_a_request_that_is_not_wholly_understood_changes_nothing(api):
    _, order = await api("POST", "/api/dispatches", api.order)
    path = f"/api/dispatches/{order['id']}"
    for method, asked, data, cause in [
        ("POST", f"{path}/cancel?dry_run=1", None, "dry_run: Extra"),
        ("PATCH", path, b'{"kw": 1, "kw": 2}', "'kw' is given twice"),
        ("PATCH", path, b"[]", "must be a JSON object"),
        ("GET", "/api/dispatches?status=pending&status=active", None, "'status' is given twice"),
    ]:
        status, problem = await api(method, asked, data=data)
        assert status == 400
        assert cause in problem["message"]
    assert await api.get(path) == order


async def test_a_size_that_no_page_could_print_stays_out_of_the_journal(api):
    path = "/api/resources/plant-1/actions/setpoint"
    for kw in ("1e999999999", "-1e400", "1e-999999999", "0.0005"):
        status, problem = await api("POST", path, {"kw": kw})
        assert status == 400
        assert problem["message"].startswith("kw: It is at most 100,000,000")
    assert (await api("POST", path, {"kw": "0e-999999999"}))[0] == 200
    assert [entry["fact"]["kw"] for entry in (await api.get("/api/journal"))["entries"]] == ["0"]


async def test_methods_and_media_are_as_http_and_the_description_say(api):
    assert (await api("DELETE", "/api/dispatches"))[0] == 405
    assert api.headers["Allow"] == "GET,POST"
    async with api.session.head("/healthz") as answer:
        assert answer.status == 200
    described = await api.get("/openapi.json")
    assert "text/html" in described["paths"]["/api/statements/{name}"]["get"]["responses"]["200"]["content"]
    fields = described["components"]["schemas"]["NewDispatch"]["properties"]
    assert re.search(fields["by"]["pattern"], "当直 p{C}")  # in a dialect that every client has
    assert "format" not in fields["start"]


async def test_an_order_beyond_the_contract_is_sent_with_a_warning(api):
    contract = read_contract(EXAMPLES / "dengen-1-prime-call" / "contract.toml")
    await api.lab.journal.record(Contracted.of(api.lab.clock.now(), "ven-1", contract))
    status, order = await api("POST", "/api/dispatches", api.order | {"kw": 2001})
    assert (status, "2001 kW is over the maximum of 2000 kW" in order["warning"]) == (201, True)
    assert "契約の範囲" in order["warning_ja"]
