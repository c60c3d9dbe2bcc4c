"""The aggregator's line in the table of devices. The MQTT client is imported only for remote sites."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager

from emulators.aggregator.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED, AggregatorSettings
from emulators.device_type import Broker, DeviceType, RemoteSites
from groundwork.messages import msg


def _connect(
    name: str, settings: AggregatorSettings, broker: Broker
) -> AbstractAsyncContextManager[Aggregator]:
    from emulators.aggregator.fleet.link import linked_aggregator

    return linked_aggregator(name, settings, broker.mqtt, broker.tls_context(name), broker.clock, broker.say)


async def _run_sites(name: str, settings: AggregatorSettings, broker: Broker, chosen: Sequence[str]) -> None:
    from emulators.aggregator.fleet.site import run_sites

    await run_sites(name, settings, broker, chosen)


AGGREGATOR = DeviceType(
    "aggregator", msg("an aggregator"), BUNDLED, Aggregator, remote_sites=RemoteSites(_connect, _run_sites)
)
