"""A scenario's use of MQTT: the feed, and aggregators whose sites are elsewhere.

The MQTT client is imported only where a scenario has an `[mqtt]` table.
"""

import logging

from emulators.aggregator import Aggregator, AggregatorSettings
from gateway.mqtt.settings import MqttSettings
from shirei.scenario.stage import Stage

log = logging.getLogger(__name__)


async def open_feed(stage: Stage, mqtt: MqttSettings) -> None:
    from gateway.mqtt.feed import journal_feed

    await stage.enter(journal_feed(mqtt, stage.journal, stage.clock, stage.certs.path, log.warning))


async def make_aggregator(
    stage: Stage, name: str, settings: AggregatorSettings, mqtt: MqttSettings | None
) -> Aggregator:
    if mqtt is None or not settings.remote_sites:
        return Aggregator(settings, stage.clock.now())
    from emulators.fleet.link import linked_aggregator

    stage.enrol(name)
    context = mqtt.tls_context(name, stage.certs.path)
    return await stage.enter(linked_aggregator(name, settings, mqtt, context, stage.clock, log.warning))
