"""A repeated request, which skips most of aiohttp's session, behaves as the first does."""

import asyncio
import re
from datetime import UTC, datetime

import aiohttp
import pytest

from emulators.aggregator import Aggregator, AggregatorSettings
from emulators.ven.running import DeviceResource
from gateway.clock import run_virtual
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.core import Ven
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.settings import VenSettings

START = datetime(2026, 7, 21, tzinfo=UTC)
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
SITES = AggregatorSettings(sites=[{"name": "a", "load_kw": 1000, "capacity_kw": 600}])


def conversation(*replies):
    """What each post gave, and each request that came. A reply that is not HTTP/1.1 ends the connection."""
    requests, results = [], []

    async def serve(reader, writer):
        try:
            while True:
                head = await reader.readuntil(b"\r\n\r\n")
                body = await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
                writer.write(reply := replies[len(requests)])
                requests.append((sorted(head.split(b"\r\n")), body))
                if not reply.startswith(b"HTTP/1.1"):
                    break
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()

    async def main(clock):
        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            url = f"http://localhost:{server.sockets[0].getsockname()[1]}/poll"
            resource = DeviceResource(Aggregator(SITES, START), START)
            party = Party("ven", resource, VenSettings(), LinkProfile(), 1, START)
            client = VenClient(Ven(party, START), url, None, clock)
            for _ in replies:
                try:
                    results.append(await client.post(url, {"Content-Type": "application/xml"}, b"poll"))
                except aiohttp.ClientError as error:
                    results.append(type(error))
            await client.disconnect()

    run_virtual(main, START)
    return results, requests


@pytest.mark.parametrize(
    ("reply", "result"),
    [
        (b"HTTP/1.1 100 Continue\r\n\r\n" + OK, (200, b"ok")),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n", (200, b"ok")),
        (b"HTTP/1.0 200 OK\r\n\r\nok", (200, b"ok")),
        (b"HTTP/1.1 503 Busy\r\nContent-Length: 9\r\n\r\nhalf", (503, b"")),
        (b"HTTP/1.0 200 OK\r\nContent-Length: 9\r\n\r\nhalf", aiohttp.ClientPayloadError),
        (b"nonsense\r\n\r\n", aiohttp.ClientResponseError),
        (b"", aiohttp.ServerDisconnectedError),
    ],
)
def test_the_same_request_and_the_same_result(reply, result):
    results, requests = conversation(reply, OK, reply, OK)
    assert results == [result, (200, b"ok")] * 2
    assert requests == [requests[0]] * 4


def test_a_cookie_that_comes_later_is_sent_back():
    _, requests = conversation(OK, OK.replace(b"OK\r\n", b"OK\r\nSet-Cookie: node=2\r\n"), OK)
    assert [b"Cookie: node=2" in head for head, _ in requests] == [False, False, True]
