"""Clients that are not a good VEN, written by hand so that they can be wrong in any way."""

import asyncio
import contextlib
import socket
import ssl
from urllib.parse import urlsplit

import pytest

from certs import tls
from conformance.runner import perform
from conformance.suite import Options
from conformance.ven.emulated import START
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from gateway.background import running
from gateway.openadr import codec
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile

ROOT = "/OpenADR2/Simple/2.0b"
REGISTER = codec.write(m.CreatePartyRegistration(request_id="1", http_pull_model=True))


def post(body=REGISTER, path=f"{ROOT}/EiRegisterParty", headers=None):
    headers = headers or f"Host: x\r\nContent-Type: application/xml\r\nContent-Length: {len(body)}"
    return f"POST {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode() + body


def visit(folder, *visits, select=(), **session):
    """Each visit is a TLS context and the bytes to send. Gives the result and the replies."""
    replies = []

    async def client(url):
        for context, data in visits:
            with contextlib.suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port, ssl=context)
                try:
                    writer.write(data)
                    async with asyncio.timeout(1):
                        replies.append(await reader.read(65536))
                finally:
                    writer.transport.abort()

    main = Session(
        folder, LinkProfile(poll_seconds=1), companion=lambda run, url: running(client(url)), **session
    )
    return perform(SUITE, main, Options(select=select), virtual_start=START).result(), replies


@pytest.fixture
def good(lab_certs):
    return tls.client_context(lab_certs.credentials("ven-1"))


def no_common_suite(folder, _):
    context = tls.client_context(folder.credentials("ven-1"), suites="mandatory")
    context.set_ciphers("ECDHE-ECDSA-AES256-SHA384")
    return context


def distrustful(folder, _):
    context, own = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), folder.credentials("ven-1")
    context.load_cert_chain(own.certificate, own.key)
    return context


def flawed(flaw):
    return lambda folder, scratch: tls.client_context(folder.flawed(flaw, scratch, role="resource"))


@pytest.mark.parametrize(
    ("context", "cause"),
    [
        (lambda folder, _: None, "plain HTTP"),
        (lambda folder, _: ssl.create_default_context(cafile=folder.ca), "no client certificate"),
        (flawed("other_ca"), "unknown CA"),
        (flawed("expired"), "has expired"),
        (flawed("not_enrolled"), "is not enrolled"),
        (no_common_suite, "no common cipher suite"),
        (distrustful, "does not trust the tester"),
    ],
)
def test_the_report_says_why_no_ven_got_through(lab_certs, tmp_path, context, cause):
    result, _ = visit(lab_certs, (context(lab_certs, tmp_path), post()))
    assert len(lines := result.stopped.split("\n")) == len(result.stopped_ja.split("\n")) == 2
    assert cause in lines[1]
    assert (result.exit_status, result.counts["inconclusive"]) == (2, len(SUITE.cases))


def test_a_wrong_path_is_named_beside_the_right_one(lab_certs, good):
    result, [reply] = visit(lab_certs, (good, post(path="/openadr/EiRegisterParty")))
    assert reply.startswith(b"HTTP/1.1 404")
    assert f"wrong path, /openadr/EiRegisterParty. It must be {ROOT}/" in result.stopped


def test_when_nobody_comes_it_ends_within_five_minutes(lab_certs):
    result, _ = visit(lab_certs)
    assert "Nothing connected" in result.stopped
    assert result.seconds < 295


def test_only_the_named_ven_is_admitted(lab_certs, good):
    result, [reply] = visit(lab_certs, (good, post()), ven="ven-2")
    assert reply.startswith(b"HTTP/1.1 403")
    assert "ven-2 is the VEN under test" in result.stopped


def test_a_missing_host_is_a_finding_and_an_equivalent_url_is_not(lab_certs, good):
    headers = f"content-type: Application/XML; charset=utf-8\r\ncontent-length: {len(REGISTER)}"
    data = post(path="https://x/OpenADR2/./Simple/2%2E0b/EiRegisterParty", headers=headers)
    result, [reply] = visit(lab_certs, (good, data), select=["http.headers", "http.address"])
    assert b"oadrCreatedPartyRegistration" in reply
    assert [each.message for each in result.case("http.headers").findings] == ["There is no Host header."]
    assert result.case("http.address").verdict == "pass"


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (post(b"<oadrPayload>"), 406),
        (post(b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), 406),
        (post(b"\xff\xfe\x00"), 406),
        (post(b"<html/>"), 406),
        (post(b""), 406),
        (post(headers="Content-Length: 99999999"), 413),
        (post(headers="Content-Length: -1"), 400),
        (post(b"zz\r\n", headers="Transfer-Encoding: chunked"), 400),
        (b"hello\r\n\r\n", 400),
    ],
)
def test_nonsense_gets_its_status_and_the_next_request_is_served(lab_certs, good, data, status):
    result, replies = visit(lab_certs, (good, data), (good, post()))
    assert [int(reply.split()[1]) for reply in replies] == [status, 200]
    assert result.counts["error"] == 0


def test_a_ven_that_is_registered_already_is_asked_to_register_again(lab_certs, good):
    poll = post(codec.write(m.Poll(ven_id="from-last-week")), f"{ROOT}/OadrPoll")
    _, replies = visit(lab_certs, (good, poll), (good, poll))
    assert b"oadrRequestReregistration" in replies[1]
    assert b">from-last-week<" in replies[1]


def test_nothing_is_pushed_to_an_address_that_is_not_https(lab_certs, good):
    request = m.CreatePartyRegistration(request_id="1", http_pull_model=False, transport_address="ven.local")
    result, _ = visit(lab_certs, (good, post(codec.write(request))))
    assert "not an https address" in result.stopped


def test_bad_options_end_with_a_message(shirei, lab_certs, tmp_path):
    start = ("test", "ven", "--out", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        ran = shirei(*start, "--certs", lab_certs.path, "--port", busy.getsockname()[1])
    assert (ran.status, "Cannot listen" in ran.err) == (2, True)
    for options, said in [
        (("--launch", "no-such-program --flag"), "--launch: 'no-such-program --flag' does not begin"),
        (("--resume",), "has no result.json"),
        (("--emulated", "--launch", "x"), "takes no"),
        (("--certs", tmp_path), "not a certificate folder"),
        (("--certs", lab_certs.path, "--ven", "nobody"), "not enrolled"),
        (("--emulated", "--select", "event", "--exclude", "event"), "no case to run"),
        (("--emulated", "--fault", "chunky"), "Did you mean chunked"),
    ]:
        ran = shirei(*start, *options)
        assert (ran.status, said in ran.err) == (2, True)
