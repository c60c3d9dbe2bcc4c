"""Each fault gets its code and a recorded cause, and the gateway carries on."""

import asyncio
import gzip
import ssl
from datetime import datetime, timedelta

import aiohttp
import pytest

from certs import tls
from gateway.clock import RealClock, run_real
from gateway.facts import Breach
from gateway.openadr import messages as m
from gateway.openadr.vtn.server import Vtn
from groundwork.errors import InputError
from tests.gateway.openadr.vtn.rig import CODEC, XML, Rig

POLL = CODEC.encode(m.Poll(ven_id="ven-1"))
HEAD = b"POST /OpenADR2/Simple/2.0b/OadrPoll HTTP/1.1\r\nHost: a\r\nContent-Type: application/xml\r\n"
QUERY = m.QueryRegistration(request_id="q")


async def connect(rig, name="ven-1"):
    context = name and tls.client_context(rig.certs.credentials(name))
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.vtn.port, ssl=context)
    rig.callback(lambda: writer.transport.abort())  # this also keeps the writer from being collected
    return reader, writer


def test_bad_requests(play, caplog):
    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        zipped = {**XML, "Content-Encoding": "gzip"}
        for service, data, headers, status, cause in (
            ("OadrPoll", POLL[:-5], XML, 406, "line 2: Not well-formed"),
            (
                "OadrPoll",
                POLL.replace(b"venID", b"vtnID"),
                XML,
                406,
                "'ei:vtnID': This element is not expected",
            ),
            ("OadrPoll", b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', XML, 406, "DOCTYPE"),
            ("OadrPoll", POLL + b" " * 100_000, XML, 413, "limit of 8,192 bytes"),
            ("OadrPoll", gzip.compress(POLL + b" " * 10**6), zipped, 413, "limit of 8,192 bytes"),
            ("OadrPoll", POLL, zipped, 406, "not gzip"),
            ("OadrPoll", POLL, {"Content-Type": "text/xml"}, 406, "not 'text/xml'"),
            ("oadrPoll", POLL, XML, 404, "no service at"),
            ("EiEvent", POLL, XML, 200, "459: oadrPoll belongs to OadrPoll"),
        ):
            assert (await ven.post(service, data, headers)).status == status
            assert cause in (await rig.facts(Breach))[-1].message
            assert cause in caplog.messages[-1]
            assert (await ven.poll()).response.ok
        async with ven.client.get(f"{ven.url}/OadrPoll") as response:
            assert response.status == 501
        for accepted in ("gzip", "deflate", "identity"):
            response = await ven.post(
                "OadrPoll", gzip.compress(POLL), {**zipped, "Accept-Encoding": accepted}
            )
            assert response.headers.get("Content-Encoding", "identity") == accepted
            assert "Content-Length" in response.headers
            assert CODEC.decode(response.body).message.response.ok

    play(script, limits={"message_bytes": 8192})


def test_odd_and_broken_http(play, caplog):
    async def script(rig):
        await (await rig.peer()).register()
        reader, writer = await connect(rig)
        writer.write(HEAD + b"Expect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n")
        assert await reader.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
        writer.write(b"%x\r\n%s\r\n0\r\n\r\n" % (len(POLL), POLL))
        assert b"200 OK" in await reader.readuntil(b"oadrPayload>")
        writer.write(b"\x00\x01 hello\r\n\r\n")
        assert b" 400 " in await reader.read()
        assert "chunked" in await rig.breaches()
        assert "valid HTTP" in await rig.breaches()

    play(script)
    assert not any(record.exc_info for record in caplog.records)


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ("expired", "has expired"),
        ("other_ca", "CA that is not trusted"),
        ("none", "no client certificate"),
        ("suite", "no cipher suite"),
        ("plain", "plain HTTP"),
    ],
)
def test_a_failed_handshake_says_why(play, lab_certs, tmp_path, flaw, cause):
    async def script(rig):
        if flaw in ("expired", "other_ca"):
            context = tls.client_context(lab_certs.flawed(flaw, into=tmp_path, role="resource"))
        else:
            context = ssl.create_default_context(cafile=lab_certs.ca)
        if flaw == "suite":
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ciphers("AES256-SHA")
        stranger = await rig.peer(context=context)
        stranger.url = stranger.url.replace("https", "http") if flaw == "plain" else stranger.url
        with pytest.raises(aiohttp.ClientError):
            await stranger.send(QUERY)
        assert cause in await rig.breaches()
        assert (await (await rig.peer()).send(QUERY)).response.ok

    play(script)


def test_enrolment_and_withdrawal_take_effect_while_running(play, fresh_certs, tmp_path):
    async def script(rig):
        files = fresh_certs.flawed("not_enrolled", into=tmp_path, role="resource")
        stranger = await rig.peer(context=tls.client_context(files))
        assert "not enrolled" in (await stranger.send(QUERY)).response.description
        fresh_certs.issue("ven-1")
        ven = await rig.peer()
        await ven.register()
        assert (await ven.poll()).response.ok
        fresh_certs.withdraw("ven-1")
        assert (await ven.poll()).response.code == 463
        assert "was withdrawn" in await rig.breaches()

    play(script, certs=fresh_certs)


def test_a_certificate_that_expires_while_connected_gets_no_message(play, monkeypatch):
    class Later(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=9999)

    async def script(rig):
        ven = await rig.peer()
        await ven.register()
        monkeypatch.setattr("certs.enrolment.datetime", Later)
        monkeypatch.setattr("gateway.openadr.vtn.handler.datetime", Later)
        assert (await ven.post("OadrPoll", POLL)).status == 403
        assert "expired at" in await rig.breaches()

    play(script)


def test_slow_and_half_open_peers_are_dropped(play):
    async def script(rig):
        silent, _ = await connect(rig, None)
        stalled, writer = await connect(rig)
        writer.write(HEAD + b"Content-Length: 99\r\n\r\n<")
        idle, _ = await connect(rig)
        dribbling, writer = await connect(rig)
        for byte in HEAD[:4]:
            writer.write(bytes([byte]))
            await asyncio.sleep(3)
        assert [reader.at_eof() for reader in (silent, stalled, dribbling, idle)] == [True, True, True, False]
        causes = await rig.breaches()
        assert (causes.count("its TLS handshake in 10 s"), causes.count("its request in 10 s")) == (1, 2)
        await asyncio.sleep(120)
        assert idle.at_eof()

    play(script)


def test_neither_strangers_nor_one_ven_can_take_every_connection(play):
    async def script(rig):
        readers = [(await connect(rig, name))[0] for name in ("ven-2", "ven-2", "ven-2", None, None, None)]
        assert (await (await rig.peer()).send(QUERY)).response.ok
        await asyncio.sleep(1)
        assert [reader.at_eof() for reader in readers] == [True, False, False, True, True, False]
        assert "limit of 4 connections" in await rig.breaches()

    play(script, limits={"connections": 4, "connections_per_resource": 2})


def test_a_flooding_ven_is_slowed_and_others_are_served(play):
    async def script(rig):
        flooder, other = await rig.peer(), await rig.peer("ven-2")
        statuses = [(await flooder.post("OadrPoll", POLL)).status for _ in range(120)]
        assert statuses == [200] * 10 + [503] * 110
        assert (await other.send(QUERY)).response.ok
        assert 0 < (await rig.breaches()).count("5 requests a second") < 110
        await asyncio.sleep(1)
        assert (await flooder.send(QUERY)).response.ok

    play(script, limits={"requests_per_second": 5, "burst": 10})


async def test_a_busy_port_is_named(tmp_path, lab_certs):
    async with Rig(RealClock(), tmp_path, lab_certs) as rig:
        with pytest.raises(InputError, match=f"port {rig.vtn.port}: the port is in use"):
            await Vtn(
                rig.profile, lab_certs, rig.journal, rig.book, rig.clock, port=rig.vtn.port
            ).__aenter__()


@pytest.mark.parametrize("name", ["ven-1", "ven-rsa"])
@pytest.mark.parametrize("suite", [*tls.MANDATORY_SUITES, "TLSv1.3"])
def test_both_mandatory_suites_and_tls_1_3_carry_a_large_message(tmp_path, lab_certs, name, suite):
    async def main(clock):
        async with Rig(clock, tmp_path, lab_certs) as rig:
            context = tls.client_context(lab_certs.credentials(name))
            if suite == "TLSv1.3":
                context.minimum_version = ssl.TLSVersion.TLSv1_3
            else:
                context.maximum_version = ssl.TLSVersion.TLSv1_2
                context.set_ciphers(suite)
            ven = await rig.peer(name, context)
            query = CODEC.encode(m.QueryRegistration(request_id="q" * 300_000))
            reply = await ven.post("EiRegisterParty", query, {**XML, "Accept-Encoding": "identity"})
            return CODEC.decode(reply.body).message.response.request_id

    assert run_real(main) == "q" * 300_000
