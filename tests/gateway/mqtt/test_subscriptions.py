"""A broker that refuses a subscription. Mosquitto does so only by its dynamic security plug-in."""

import asyncio
import json
from pathlib import Path

import pytest

from gateway.background import running
from gateway.mqtt.connection import Connection
from tests.gateway.mqtt.broker import Heard


def allow_subscriptions(broker, allowed):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plug-in is not where Debian keeps it")
    broker.stop()
    rules = {"defaultACLAccess": {"subscribe": allowed}, "clients": [{"username": "a"}]}
    (broker.folder / "rules.json").write_text(json.dumps(rules), encoding="utf-8")
    conf = broker.folder / "mosquitto.conf"
    kept = [line for line in conf.read_text("utf-8").splitlines() if not line.startswith(("acl_", "plugin"))]
    conf.write_text("\n".join([*kept, f"plugin {plugin}", "plugin_opt_config_file rules.json", ""]), "utf-8")
    broker.start()


async def test_a_refused_subscription_is_not_up_until_the_rules_allow_it(broker):
    allow_subscriptions(broker, False)
    settings, said = broker.settings(), Heard()
    connection = Connection(settings, settings.tls_context("a"), "a", said.add)

    async def speak(publish):
        said.add("speaking")
        await asyncio.Event().wait()

    async with running(connection.keep(speak, topics=["shirei/v1/sites/agg/a/order"])):
        assert "does not let a subscribe to shirei/v1/sites/agg/a/order" in await said.until(bool)
        assert not connection.up
        await asyncio.to_thread(allow_subscriptions, broker, True)
        await said.until(lambda line: line == "speaking")
        assert connection.up
    assert "has reached the broker" in said[1]
