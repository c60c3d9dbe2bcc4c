"""A scenario's use of MQTT: the feed, and devices whose sites are elsewhere.

The MQTT client is imported only where a scenario has an `[mqtt]` table.
"""

import logging

from emulators.device_type import Broker
from gateway.mqtt.settings import MqttSettings
from shirei.lab.testbed import Testbed

log = logging.getLogger(__name__)


async def open_feed(testbed: Testbed, mqtt: MqttSettings) -> None:
    from gateway.mqtt.feed import journal_feed

    await testbed.enter(journal_feed(mqtt, testbed.journal, testbed.clock, testbed.certs.path, log.warning))


def broker_for(testbed: Testbed, name: str, mqtt: MqttSettings) -> Broker:
    testbed.enrol(name)
    return Broker(mqtt, lambda part: mqtt.tls_context(part, testbed.certs.path), testbed.clock, log.warning)
