"""The emulated VEN over real sockets and TLS, in virtual time."""

import asyncio
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from decimal import Decimal

import aiohttp
import pytest
from aiohttp import web

from certs import tls
from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.ven import running_ven
from gateway.clock import run_virtual
from gateway.facts import Breach, Reading
from gateway.journal import Journal, JournalReader
from gateway.openadr import messages as m
from gateway.openadr.codec import write
from gateway.openadr.profile import SERVICE_ROOT, LinkProfile
from gateway.openadr.ven.client import service_root
from gateway.openadr.ven.settings import VenSettings
from gateway.openadr.vtn.server import Vtn
from gateway.orders import OrderBook
from groundwork.errors import InputError
from groundwork.instants import JST

START = datetime(2026, 7, 21, 14, tzinfo=JST)
SITE = {"name": "a", "profile": "flat", "load_kw": 1000, "capacity_kw": 600, "noise_percent": 0}


def ven(url, certs, clock, entries, name="ven-1", **settings):
    device = Aggregator(AggregatorSettings(sites=[SITE]), clock.now())
    options = {"settings": VenSettings(**settings), "listener": entries.append}
    return running_ven(name, device, url, certs.credentials(name), clock, **options)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ven-1", {}),
        ("ven-1", {"push_port": 0}),
        ("ven-1", {"compress": True, "query_first": True, "sign": True}),
        ("ven-rsa", {"push_port": 0, "sign": True}),
    ],
)
def test_orders_answers_and_telemetry_cross_with_no_rule_bent(lab_certs, tmp_path, name, settings):
    book, entries = OrderBook(), []

    async def main(clock):
        async with (
            Journal(tmp_path / "journal.sqlite", clock) as journal,
            Vtn(LinkProfile(poll_seconds=30), lab_certs, journal, book, clock) as vtn,
            ven(vtn.url, lab_certs, clock, entries, name, **settings) as client,
        ):
            for order, minute, kw in (("fits", 4, 400), ("too-big", 60, 601), ("dropped", 90, 10)):
                start = START + timedelta(minutes=minute)
                book.apply(
                    book.issue(order, name, start, start + timedelta(minutes=3), Decimal(kw), clock.now())
                )
            await asyncio.sleep(65)
            client.controls.opt_event("dropped", "optOut")
            await vtn.request_reregistration(name)
            await asyncio.sleep(6 * 60)

    run_virtual(main, START)
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        assert list(reader.facts(Breach)) == []
        loads = {
            (r.start - START).seconds // 60: r.value for r in reader.facts(Reading) if r.quantity == "load"
        }
    assert [order.answer for order in book] == ["accepted", "rejected", "rejected"]
    assert book.get("too-big").reason.endswith("The sites can shed 600 kW of 601 kW at 2026-07-21 15:00 JST.")
    assert [loads[minute] for minute in (0, 1, 4, 5, 6)] == [1000, 1000, 600, 600, 600]
    assert [each.text for each in entries if each.kind in ("failed", "refused", "was_refused")] == []
    assert [each.kind for each in entries].count("registered") == 2


@asynccontextmanager
async def serving(credentials, handler):
    runner = web.ServerRunner(web.Server(handler), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls.server_context(credentials)).start()
    try:
        yield f"https://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def failures_against(certs, server, reply, **settings):
    """What a VEN says of its first 15 s with this server, and how many requests reached it."""
    entries, requests = [], []

    async def handler(request):
        requests.append(request)
        return await asyncio.sleep(99) if reply is None else web.Response(**reply)

    async def main(clock):
        async with serving(server, handler) as url, ven(url, certs, clock, entries, **settings):
            await asyncio.sleep(13)

    run_virtual(main, START)
    assert {each.kind for each in entries} == {"failed"}
    return entries[0].text, len(requests)


REGISTERED = write(m.CreatedPartyRegistration(registration_id="r", ven_id="v", vtn_id="t"))


@pytest.mark.parametrize(
    ("reply", "said", "requests"),
    [
        ({"status": 401, "text": "<html>"}, "HTTP 401", 4),
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "HTTP 302", 4),
        ({"text": "<html>"}, "line 1", 4),
        ({"body": b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, "DOCTYPE", 4),
        ({"body": b" " * 2**21}, "larger than the limit", 4),
        ({"body": b"x", "headers": {"Content-Encoding": "gzip"}}, "gzip", 4),
        ({"body": b""}, "without a venID", 4),
        (None, "No reply came within 10 s", 2),
    ],
)
def test_a_bad_reply_is_named_and_the_ven_backs_off(lab_certs, reply, said, requests):
    text, count = failures_against(lab_certs, lab_certs.centre("ecc"), reply)
    assert (said in text, count) == (True, requests), text


def test_once_it_signs_it_drops_what_is_not_signed(lab_certs):
    text, _ = failures_against(lab_certs, lab_certs.centre("ecc"), {"body": REGISTERED}, sign=True)
    assert "no XML signature" in text


@pytest.mark.parametrize(
    ("flaw", "said"),
    [
        ("expired", "expired"),
        ("other_ca", "not trusted"),
        ("wrong_host", "not for the host"),
        (None, "a resource's"),
    ],
)
def test_nothing_is_sent_to_a_server_that_is_not_the_control_centre(lab_certs, tmp_path, flaw, said):
    server = lab_certs.flawed(flaw, into=tmp_path, role="centre") if flaw else lab_certs.credentials("ven-2")
    text, count = failures_against(lab_certs, server, {"body": REGISTERED})
    assert (said in text, count) == (True, 0), text


def test_a_push_is_taken_only_from_the_control_centre_and_only_if_sound(lab_certs, tmp_path):
    good = write(m.RegisterReport(request_id="q"))

    async def main(clock):
        async def push(credentials, body=good, service="EiReport", method="POST", kind="application/xml"):
            url, context = (
                f"{client.ven.push_address}{SERVICE_ROOT}/{service}",
                tls.client_context(credentials),
            )
            async with aiohttp.ClientSession(headers={"Content-Type": kind}) as session:
                reply = await session.request(method, url, data=body, ssl=context)
                return reply.status, b"oadrRegisteredReport" in await reply.read()

        centre = lab_certs.centre("rsa")
        async with (
            Journal(tmp_path / "journal.sqlite", clock) as journal,
            Vtn(LinkProfile(), lab_certs, journal, OrderBook(), clock) as vtn,
            ven(vtn.url, lab_certs, clock, [], push_port=0) as client,
        ):
            await asyncio.sleep(5)
            assert await push(lab_certs.credentials("ven-2")) == (403, False)
            assert await push(centre, body=good[:-9]) == (406, False)
            assert await push(centre, kind="text/plain") == (406, False)
            assert await push(centre, service="OadrPoll") == (404, False)
            assert await push(centre, method="PUT") == (501, False)
            assert await push(centre) == (200, True)

    run_virtual(main, START)


@pytest.mark.parametrize(
    "path", ["/a", "/a/", f"/a{SERVICE_ROOT}", f"/a{SERVICE_ROOT}/", f"/a{SERVICE_ROOT}/EiEvent"]
)
def test_an_address_may_be_given_in_any_usual_form(path):
    assert (
        service_root(f"https://vtn.example:1{path}", "", plain=False)
        == f"https://vtn.example:1/a{SERVICE_ROOT}"
    )


@pytest.mark.parametrize(
    "url", ["", "vtn.example:443", "https://", "https://a:b", "https://[", "http://a", "https://a?b"]
)
def test_a_mistyped_address_is_refused(url):
    with pytest.raises(InputError):
        service_root(url, "", plain=False)
