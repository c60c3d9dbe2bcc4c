"""`shirei run` with sites in other processes, through a restart of real Mosquitto."""

import asyncio
import contextlib
import json
import re
import sys

import aiohttp
import pytest

from gateway.background import running
from tests.gateway.mqtt.broker import Heard

SITE = """
[[resources.aggregator.sites]]
name = "{name}"
profile = "flat"
load_kw = 1000
capacity_kw = 600
noise_percent = 0
delay_seconds = 0
ramp_kw_per_minute = 1e6
"""
SCENARIO = """
title = "A broker restarts"
start = 2026-07-21T14:00:00
end = "14:35"

[mqtt]
port = {port}
report_seconds = 0.2

[profile]
poll_seconds = 1
reports = {{ granularity_seconds = 1, report_back_seconds = 1 }}

# The script does not wait for the test. If the broker is stopped too late for one change, there is another.
[[orders]]
name = "call"
to = "agg"
at = 2026-07-21T14:00:01
start = 2026-07-21T14:00:01
minutes = 4
kw = 400
changes = [
  {{ at = 2026-07-21T14:00:06, kw = 500 }},
  {{ at = 2026-07-21T14:00:46, kw = 600 }},
  {{ at = 2026-07-21T14:01:26, kw = 700 }},
]

[[orders]]
name = "later"
to = "agg"
at = 2026-07-21T14:00:06
start = 2026-07-21T14:04:10
minutes = 30
kw = 110

[[resources]]
name = "agg"
aggregator.remote_sites = true
"""


@contextlib.asynccontextmanager
async def command(*arguments):
    """The lines that it prints, as it runs in a process of its own."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-X", "utf8", "-m", "shirei", *arguments),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    said = Heard()

    async def listen():
        async for line in process.stdout:
            said.add(line.decode())

    try:
        async with running(listen()):
            yield said
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()
        print(*said, sep="")


async def flagged_telemetry(out):
    """Returns at the next reading that is flagged as bad."""
    control = json.loads((out / "control.json").read_bytes())
    token, wanted = (
        {"Authorization": f"Bearer {control['token']}"},
        {"kind": "reading", "search": '"value":null'},
    )
    async with (
        asyncio.timeout(60),
        aiohttp.ClientSession(control["url"], headers=token) as session,
        session.get("/api/events", params=wanted) as stream,
    ):
        await stream.content.readuntil(b"data: ")


@pytest.mark.slow
async def test_no_order_is_lost_when_the_broker_restarts(broker):
    path = broker.folder / "scenario.toml"
    text = SCENARIO.format(port=broker.port) + SITE.format(name="a") + SITE.format(name="b")
    path.write_text(text, encoding="utf-8")
    feed, lasting = Heard(), {"identifier": "dashboard", "clean_session": False}
    certs = ("--certs", broker.certs.path)

    async def metered(kw):
        await feed.until(lambda item: float(item[1].get("value") or 0) == pytest.approx(kw, abs=1))

    async with contextlib.AsyncExitStack() as stack:
        async with broker.watching(feed, **lasting):
            sites = []
            for name in "ab":
                sites.append(
                    await stack.enter_async_context(command("emulate", "site", path, "--site", name, *certs))
                )
            for topic in ("sites/agg/a/report", "sites/agg/b/report"):
                await feed.until(lambda item, topic=topic: item[0] == topic)
            run = await stack.enter_async_context(
                command("run", path, "--real-time", "--out", broker.folder / "out", *certs)
            )
            await feed.until(lambda item: item[0] == "sites/agg/a/order" and item[1]["cuts"])

        broker.stop()
        lost = run.index(await run.until(lambda line: "lost the broker" in line))
        await run.until(lambda line: "Changed call" in line and line in run[lost:])
        revision = sum("Changed call" in line for line in run)
        await run.until(lambda line: re.search(rf"Accepted call-\d+, revision {revision}", line))
        await run.until(lambda line: "Accepted later" in line)
        await flagged_telemetry(broker.folder / "out")
        broker.start()

        kw = 400 + 100 * revision
        async with broker.watching(feed, **lasting):
            await metered(2000 - kw)
            await feed.until(lambda item: [cut["kw"] for cut in item[1].get("cuts", [])][-2:] == [kw / 2, 55])
        for said in sites:
            got = await said.until(lambda line: f"cuts up to {kw / 2} kW" in line)
            assert any("lost the broker" in line for line in said[: said.index(got)])

    published = {
        (body["kind"], body["id"].partition("-")[0], body["revision"]) for _, body in feed if "id" in body
    }
    assert published >= {
        ("order_issued", "call", 0),
        *(("order_changed", "call", each) for each in range(1, revision + 1)),
        ("order_answered", "call", revision),
        ("order_issued", "later", 0),
        ("order_answered", "later", 0),
    }
