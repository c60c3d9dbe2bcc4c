"""A scenario's use of MQTT: the feed, and aggregators whose sites are elsewhere.

The MQTT client is imported only where a scenario has an `[mqtt]` table.
"""

import logging

from emulators.aggregator import Aggregator, AggregatorSettings
from gateway.mqtt.settings import MqttSettings
from shirei.lab.testbed import Testbed

log = logging.getLogger(__name__)


async def open_feed(testbed: Testbed, mqtt: MqttSettings) -> None:
    from gateway.mqtt.feed import journal_feed

    await testbed.enter(journal_feed(mqtt, testbed.journal, testbed.clock, testbed.certs.path, log.warning))


async def make_aggregator(
    testbed: Testbed, name: str, settings: AggregatorSettings, mqtt: MqttSettings | None
) -> Aggregator:
    if mqtt is None or not settings.remote_sites:
        return Aggregator(settings, testbed.clock.now())
    from emulators.fleet.link import linked_aggregator

    testbed.enrol(name)
    context = mqtt.tls_context(name, testbed.certs.path)
    return await testbed.enter(linked_aggregator(name, settings, mqtt, context, testbed.clock, log.warning))
