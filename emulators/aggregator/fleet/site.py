"""A site that takes its orders from a broker."""

import asyncio
import ssl
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from pydantic import ValidationError

from emulators.aggregator.fleet.messages import SiteOrder, SiteReport, problem_in
from emulators.aggregator.settings import AggregatorSettings, no_such_site
from emulators.aggregator.site import Site, make_sites
from emulators.device_type import Broker
from gateway.background import running
from gateway.clock import Clock
from gateway.mqtt.connection import Connection, Publication, Publish
from gateway.mqtt.settings import MqttSettings
from groundwork.errors import InputError
from groundwork.instants import JST, show
from groundwork.messages import msg


class SiteController:
    """The site's logic, with no sockets."""

    def __init__(self, site: Site, say: Callable[[str], None]) -> None:
        self.site, self._say = site, say
        self.seq: int | None = None
        self._standing: SiteOrder | None = None
        self._now = 0.0

    def take(self, payload: bytes, now: datetime) -> None:
        try:
            order = SiteOrder.model_validate_json(payload)
        except ValidationError as error:
            self._say(
                msg(
                    "{site}: ignored an order that it cannot read: {problem}.",
                    site=self.site.name,
                    problem=problem_in(error),
                )
            )
            return
        if self.seq is not None and order.seq <= self.seq:  # QoS 1 and retained messages come twice
            return
        if order.expires_at <= now:
            self._say(msg("{site}: ignored an order that had expired.", site=self.site.name))
            return
        seconds = self._advance(now)
        before = [cut for cut in self._standing.cuts if cut.end > now] if self._standing else []
        self.seq, self._standing = order.seq, order
        self.site.follow(order.schedule(), seconds)
        if [(cut.end, cut.kw) for cut in before] != [(cut.end, cut.kw) for cut in order.cuts]:
            self._say(f"{self.site.name}: " + self._describe())

    def report(self, now: datetime) -> SiteReport:
        seconds = self._advance(now)
        power_kw, energy_kwh = self.site.power_kw(seconds), self.site.energy_kwh(seconds)
        return SiteReport(
            at=now, power_kw=round(power_kw, 3), energy_kwh=round(energy_kwh, 6), order_seq=self.seq
        )

    def _advance(self, now: datetime) -> float:
        if self._standing and self._standing.expires_at <= now:
            expired_at = max(self._now, self._standing.expires_at.timestamp())
            if any(cut.end > expired_at for cut in self.site.cuts):
                self._say(msg("{site}: its order expired, so it returns to plan.", site=self.site.name))
            self.site.follow([], expired_at)
            self._standing = None
        self._now = max(self._now, now.timestamp())  # the wall clock can be set back
        return self._now

    def _describe(self) -> str:
        if not (cuts := self.site.cuts):
            return msg("no cut is ordered.")
        start, end = (show(datetime.fromtimestamp(at, JST)) for at in (cuts[0].start, cuts[-1].end))
        kw = max((cut.kw for cut in cuts), key=abs)
        return msg("cuts up to {kw:,.1f} kW from {start} to {end} JST.", kw=kw, start=start, end=end)


async def run_site(
    site: Site,
    aggregator: str,
    settings: MqttSettings,
    context: ssl.SSLContext | None,
    clock: Clock,
    say: Callable[[str], None],
) -> None:
    """Until it is cancelled. While the broker is away it keeps to the order that it has."""
    controller, ordered = SiteController(site, say), asyncio.Event()

    def hear(topic: str, payload: bytes) -> None:
        controller.take(payload, clock.now())
        ordered.set()

    async def speak(publish: Publish) -> None:
        topic = settings.topic("sites", aggregator, site.name, "report")
        while True:
            ordered.clear()
            now = clock.now()
            await publish([Publication(topic, controller.report(now).model_dump_json())])
            await clock.wait(ordered, now + timedelta(seconds=settings.report_seconds))

    orders = settings.topic("sites", aggregator, site.name, "order")
    await Connection(settings, context, site.name, say).keep(speak, topics=[orders], hear=hear)


async def run_sites(
    aggregator: str, settings: AggregatorSettings, broker: Broker, chosen: Sequence[str]
) -> None:
    """`chosen` holds names of sites, or of entries with a `count`. With none, all of them run."""
    mqtt, tls_context, clock, say = broker
    sites = make_sites(settings, clock.now())
    groups = {entry.name: entry.names for entry in settings.sites} | {name: [name] for name in sites}
    for name in chosen:
        if name not in groups:
            raise InputError("--site: " + no_such_site(name, list(sites)))
    names = list(dict.fromkeys(name for each in chosen or sites for name in groups[each]))
    contexts = {name: tls_context(name) for name in names}
    where = {"aggregator": aggregator, "address": mqtt.address}
    if len(names) == 1:
        say(msg("Site {name} of {aggregator}, calling the broker at {address}", name=names[0], **where))
    else:
        say(
            msg("{count:,} sites of {aggregator}, calling the broker at {address}", count=len(names), **where)
        )
    async with running(
        *(run_site(sites[name], aggregator, mqtt, contexts[name], clock, say) for name in names)
    ):
        await asyncio.Event().wait()
