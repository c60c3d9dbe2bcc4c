import asyncio
import socket
import ssl
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import aiomqtt
import pytest

from gateway.clock import RealClock, run_real, run_virtual
from gateway.facts import LinkChanged, Reading
from gateway.journal import Journal
from gateway.mqtt.feed import journal_feed
from gateway.mqtt.settings import MqttSettings
from gateway.orders import OrderAnswered, OrderBook
from groundwork.errors import InputError
from tests.gateway.mqtt.broker import Heard

NOW = datetime(2026, 7, 21, 5, tzinfo=UTC)
ONLINE, OFFLINE = (("gateway/status", {"online": online}) for online in (True, False))


def reading(value, resource="agg"):
    return Reading(
        at=NOW, resource=resource, link="openadr", quantity="load", start=NOW, seconds=60, value=value
    )


def values(heard):
    return sorted({int(body["value"]) for _, body in heard if "value" in body})


async def test_orders_answers_and_telemetry_appear_under_their_topics_between_online_and_offline(broker):
    heard, clock = Heard(), RealClock()
    order = OrderBook().issue("o-1", "工場", NOW, NOW + timedelta(hours=2), Decimal("1000.5"), NOW)
    async with broker.watching(heard), Journal(broker.folder / "journal.sqlite", clock) as journal:
        await journal.record(reading(0))  # from before there was a feed
        async with journal_feed(broker.settings(), journal, clock, None, print):
            await heard.until(ONLINE.__eq__)
            journal.append(
                order.model_copy(update={"key": "private", "by": "desk"}),
                LinkChanged(at=NOW, resource="工場", link="openadr", up=True),
                OrderAnswered(at=NOW, resource="工場", id="o-1", revision=0, answer="accepted"),
                reading(Decimal("12.30"), "a/+#"),
            )
        await heard.until(OFFLINE.__eq__)
    assert [topic for topic, _ in heard][1:-1] == [
        "resources/工場/orders",
        "resources/工場/answers",
        "resources/a%2F%2B%23/telemetry",
    ]
    assert heard[1][1] == {
        "seq": 2,
        "kind": "order_issued",
        "at": "2026-07-21T05:00:00Z",
        "resource": "工場",
        "id": "o-1",
        "revision": 0,
        "by": "desk",
        "signal": "delta",
        "steps": [{"start": "2026-07-21T05:00:00Z", "kw": "1000.5"}],
        "end": "2026-07-21T07:00:00Z",
        "overridden": [],
    }
    assert heard[3][1]["value"] == "12.30"


def test_it_catches_up_after_the_broker_restarts_and_after_the_gateway_does(broker):
    lasting = {"identifier": "dashboard", "clean_session": False}

    async def main(clock):
        heard, said = Heard(), Heard()
        async with Journal(broker.folder / "journal.sqlite", clock) as journal:
            async with journal_feed(broker.settings(), journal, clock, None, said.add):
                async with broker.watching(heard, **lasting):
                    await journal.record(reading(0))
                    await heard.until(lambda item: "value" in item[1])
                broker.stop()
                await said.until(lambda line: "lost the broker" in line)
                await journal.record(*map(reading, range(1, 350)))
                broker.start()
                async with broker.watching(heard, **lasting):
                    await heard.until(lambda item: item[1].get("value") == "349")
            await journal.record(reading(350))
            async with (
                journal_feed(broker.settings(), journal, clock, None, said.add),
                broker.watching(later := Heard(), **lasting),
            ):
                await later.until(lambda item: item[1].get("value") == "350")
        assert values(heard) == list(range(350))
        assert min(values(later)) > 0
        assert len(said) == 2

    run_real(main)


async def test_a_broker_that_never_answers_holds_up_neither_the_journal_nor_the_end(tmp_path):
    clock, said = RealClock(), []
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = MqttSettings(port=silent.getsockname()[1], plain=True)
        async with Journal(tmp_path / "journal.sqlite", clock) as journal:
            async with journal_feed(settings, journal, clock, None, said.append):
                for value in range(20):
                    await journal.record(reading(value))
            # The attempt to connect had not even timed out.
            assert (journal.reader.last_seq(), said) == (20, [])


def test_virtual_time_is_refused(tmp_path):
    async def main(clock):
        async with (
            Journal(tmp_path / "journal.sqlite", clock) as journal,
            journal_feed(MqttSettings(plain=True), journal, clock, None, print),
        ):
            pass

    with pytest.raises(InputError, match="real time"):
        run_virtual(main, NOW)


async def test_the_example_rules_keep_each_client_to_its_own_topics(broker):
    topics = [
        "resources/agg/orders",
        "sites/agg/a/order",
        "sites/agg/b/order",
        "sites/agg/a/report",
        "sites/agg/b/report",
    ]
    everything, at_a = Heard(), Heard()
    async with broker.watching(everything), broker.watching(at_a, "a"):
        for name in ("monitor", "a", None, "agg"):
            async with broker.client(name) as client:
                for topic in topics:
                    await client.publish(f"shirei/v1/{topic}", f'"{name}"', qos=1)
        await everything.until(("sites/agg/b/order", "agg").__eq__)
        await at_a.until(bool)
    assert everything == [(topics[3], "a"), (topics[0], "None"), (topics[1], "agg"), (topics[2], "agg")]
    assert at_a == [("sites/agg/a/order", "agg")]


async def test_the_example_configuration_turns_away_a_client_with_no_certificate(broker):
    context = ssl.create_default_context(cafile=broker.certs.ca)
    context.maximum_version = ssl.TLSVersion.TLSv1_2  # where the refusal is part of the handshake
    with pytest.raises(aiomqtt.MqttError, match=r"(?i)handshake|reset|EOF"):
        async with aiomqtt.Client("127.0.0.1", broker.port, tls_context=context):
            await asyncio.sleep(0)
