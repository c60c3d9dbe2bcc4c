"""Slow, half-open and flooding peers of a live gateway. Their time-outs are tested with each link."""

import asyncio
import contextlib
import socket
from collections import Counter
from urllib.parse import urlsplit

from gateway.openadr import messages as m
from tests.faults.processes import serving
from tests.faults.traffic import Operator, Ven, calling, control_api, recorded
from tests.gateway.openadr.vtn.rig import CODEC


async def dispatch_to(ven, peer, api, acknowledged):
    await ven.register(peer)
    await Operator([ven.name], acknowledged.append).step(api)
    for _ in range(3):
        await ven.step(peer)
    assert [entry[0] for entry in acknowledged] == ["registration", "order", "reading", "answer"]


async def test_a_ven_is_served_while_another_floods(lab_certs, tmp_path):
    (tmp_path / "link.toml").write_text("limits = { requests_per_second = 5, burst = 20 }", encoding="utf-8")
    statuses, acknowledged, slowed = Counter(), [], asyncio.Event()
    poll = CODEC.encode(m.Poll(ven_id="ven-2"))

    async def flood(peer):
        while len(acknowledged) < 4 and statuses.total() < 20_000:
            statuses[status := (await peer.post("OadrPoll", poll)).status] += 1
            if status == 503:
                slowed.set()

    with serving(lab_certs, tmp_path, "--profile", tmp_path / "link.toml") as gateway:
        async with (
            calling(gateway.url, lab_certs, "ven-1") as peer,
            calling(gateway.url, lab_certs, "ven-2") as flooder,
            control_api(tmp_path) as api,
            asyncio.TaskGroup() as floods,
        ):
            for _ in range(16):
                floods.create_task(flood(flooder))
            await slowed.wait()
            await dispatch_to(Ven("ven-1", acknowledged.append), peer, api, acknowledged)
    assert statuses.keys() == {200, 503}
    assert statuses.total() < 20_000, "the other VEN was served only once the flood had ended"
    assert set(acknowledged) <= recorded(tmp_path).keys()


async def test_silent_connections_cannot_use_up_the_file_descriptors(lab_certs, tmp_path):
    acknowledged = []
    with serving(lab_certs, tmp_path, NOFILE=200) as gateway, contextlib.ExitStack() as held:
        for _ in range(220):
            held.enter_context(socket.create_connection(("127.0.0.1", urlsplit(gateway.url).port)))
        async with calling(gateway.url, lab_certs, "ven-1") as peer, control_api(tmp_path) as api:
            async with asyncio.timeout(8):  # before the silent ones time out
                await dispatch_to(Ven("ven-1", acknowledged.append), peer, api, acknowledged)
    assert gateway.status == 0
