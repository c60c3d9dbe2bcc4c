"""Joins an aggregator to its sites through the broker."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import timedelta

from pydantic import ValidationError

from emulators.aggregator import AggregatorSettings
from emulators.aggregator.fleet.aggregator import FleetAggregator
from emulators.aggregator.fleet.messages import SiteReport, problem_in
from gateway.background import running
from gateway.clock import Clock
from gateway.mqtt.connection import Connection, Publication, Publish
from gateway.mqtt.settings import MqttSettings, need_real_time
from groundwork.messages import msg


@asynccontextmanager
async def linked_aggregator(
    name: str,
    settings: AggregatorSettings,
    mqtt: MqttSettings,
    context: ssl.SSLContext | None,
    clock: Clock,
    say: Callable[[str], None],
) -> AsyncIterator[FleetAggregator]:
    """A device like any aggregator, for as long as the block runs."""
    need_real_time(clock)
    fleet, changed = FleetAggregator(settings, mqtt, clock.now()), asyncio.Event()
    fleet.on_new_schedules = changed.set
    unreadable: set[str] = set()

    def hear(topic: str, payload: bytes) -> None:
        site = topic.split("/")[-2]
        if site not in fleet.sites:
            return
        try:
            fleet.hear(site, SiteReport.model_validate_json(payload), clock.now())
        except ValidationError as error:
            if site not in unreadable:
                say(
                    msg(
                        "{name}: a report from {site} cannot be read: {problem}.",
                        name=name,
                        site=site,
                        problem=problem_in(error),
                    )
                )
            unreadable.add(site)

    async def speak(publish: Publish) -> None:
        fleet.broker_changed(clock.now(), up=True)
        try:
            while True:
                now = clock.now()
                orders = fleet.orders(now)
                changed.clear()
                await publish(
                    [
                        Publication(
                            mqtt.topic("sites", name, site, "order"), order.model_dump_json(), retain=True
                        )
                        for site, order in orders.items()
                    ]
                )
                await clock.wait(changed, now + timedelta(seconds=mqtt.order_seconds / 3))
        finally:
            fleet.broker_changed(clock.now(), up=False)

    async def watch_presence() -> None:
        while True:
            await asyncio.sleep(min(1.0, mqtt.report_seconds))
            for site, came in fleet.check_presence(clock.now()):
                say(
                    msg("{name}: {site} is back.", name=name, site=site)
                    if came
                    else msg("{name}: {site} is gone, so the others make up for it.", name=name, site=site)
                )

    reports = mqtt.topic("sites", name, "+", "report")
    async with running(
        Connection(mqtt, context, name, say).keep(speak, topics=[reports], hear=hear), watch_presence()
    ):
        yield fleet
