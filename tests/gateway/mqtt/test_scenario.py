"""A real-time scenario whose sites are other processes, through a restart of real Mosquitto."""

import subprocess
import sys
from contextlib import ExitStack
from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.clock import run_real
from gateway.facts import Reading
from gateway.orders import OrderAnswered
from shirei.scenario.model import read_resources
from shirei.scenario.staging import Listening, Venue, staged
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
[mqtt]
port = {port}
report_seconds = 0.2

[profile]
poll_seconds = 1
reports = {{ granularity_seconds = 1, report_back_seconds = 1 }}

[[resources]]
name = "agg"
aggregator.remote_sites = true
"""


def test_no_order_is_lost_when_the_broker_restarts(broker):
    path = broker.folder / "scenario.toml"
    text = SCENARIO.format(port=broker.port) + SITE.format(name="a") + SITE.format(name="b")
    path.write_text(text, encoding="utf-8")
    lasting = {"identifier": "dashboard", "clean_session": False}

    async def main(clock):
        facts, feed = Heard(), Heard()

        async def metered(kw):
            since, near = clock.now(), pytest.approx(kw, abs=1)
            await facts.until(
                lambda f: isinstance(f, Reading) and f.start >= since and float(f.value or 0) == near
            )

        async def accepted(order):
            wanted = (order.id, order.revision, "accepted")
            await facts.until(
                lambda f: isinstance(f, OrderAnswered) and (f.id, f.revision, f.answer) == wanted
            )

        venue = Venue(broker.folder / "data", broker.certs, Listening())
        async with staged(read_resources(path, clock.now()), venue, clock, endless=True) as opened:
            desk = opened.stage.lab.desk
            opened.stage.journal.listen(lambda seq, fact: facts.add(fact))
            async with broker.watching(feed, **lasting):
                await metered(2000)
                [first] = await desk.issue(
                    ["agg"], clock.now(), 30, Decimal(400), by="test", order_id="first"
                )
                await metered(1600)

            broker.stop()
            await accepted(await desk.change("first", kw=Decimal(700), by="test"))
            start = first.end + timedelta(minutes=5)
            await accepted(*await desk.issue(["agg"], start, 30, Decimal(1100), by="test", order_id="second"))
            await facts.until(lambda f: isinstance(f, Reading) and f.value is None and f.start > first.start)
            broker.start()

            async with broker.watching(feed, **lasting):
                await metered(1300)
                await feed.until(lambda item: item[1].get("id") == "second" and "answer" in item[1])
        return {(body["kind"], body["id"], body["revision"]) for _, body in feed if "id" in body}

    with ExitStack() as stack:
        sites = []
        for name in "ab":
            command = [sys.executable, "-m", "shirei", "emulate", "site", path, "--site", name]
            command += ["--certs", broker.certs.path, "--seconds", "200"]
            sites.append(
                stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8"))
            )
            stack.callback(sites[-1].kill)
        published = run_real(main)
        for site in sites:
            site.terminate()
        said = [site.communicate()[0] for site in sites]

    assert published == {
        *[("order_issued", "first", 0), ("order_changed", "first", 1), ("order_issued", "second", 0)],
        *[("order_answered", "first", 0), ("order_answered", "first", 1), ("order_answered", "second", 0)],
    }
    for lines in said:
        assert "cuts up to 550.0 kW" in lines.partition("lost the broker")[2]
