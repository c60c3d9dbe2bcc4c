"""A running VTN, and a VEN whose every message the test writes."""

import asyncio
import contextlib
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import aiohttp
from openleadr import OpenADRClient

from certs import tls
from gateway.facts import Breach
from gateway.journal import Journal
from gateway.openadr import messages as m
from gateway.openadr.codec import Codec
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.server import Vtn
from gateway.orders import ORDER_FACTS, OrderBook

START = datetime(2026, 7, 21, 0, 0, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
XML = {"Content-Type": "application/xml"}
CODEC = Codec()


def point(r_id, unit=None, source=None, report_type="usage", rate=(MINUTE, 30 * MINUTE)):
    return m.ReportDescription(
        r_id=r_id,
        data_source=m.Target(resource_ids=(source,)) if source else None,
        report_type=report_type,
        unit=unit or m.Unit.power(),
        reading_type="Direct Read",
        sampling_rate=m.SamplingRate(min_period=rate[0], max_period=rate[1]),
    )


def metadata(*points, name="TELEMETRY_USAGE", specifier_id="usage"):
    return m.Report(
        duration=120 * MINUTE,
        descriptions=points,
        report_request_id="0",
        specifier_id=specifier_id,
        name=f"METADATA_{name}",
        created_at=START,
    )


def update(request, start=START, duration=MINUTE, quality=None, ven_id="ven-1", **values):
    payloads = tuple(
        m.ReportPayload(r_id=r_id, value=Decimal(value), quality=quality) for r_id, value in values.items()
    )
    report = m.Report(
        start=start,
        intervals=(m.ReportInterval(start=start, duration=duration, payloads=payloads),),
        report_request_id=request.report_request_id,
        specifier_id=request.specifier_id,
        name="TELEMETRY_USAGE",
        created_at=START,
    )
    return m.UpdateReport(request_id="u", reports=(report,), ven_id=ven_id)


def answer(event_id, revision, opt_type="optIn", code=200, ven_id="ven-1"):
    response = m.EventResponse(
        code=code, request_id="d", event_id=event_id, modification_number=revision, opt_type=opt_type
    )
    return m.CreatedEvent(event_responses=(response,), ven_id=ven_id)


def stock_ven(url, files, **options):
    """openleadr's VEN. It accepts up to 2,000 kW, and notes each event that it is handed."""
    ven = OpenADRClient(
        "stock",
        url,
        cert=str(files.certificate),
        key=str(files.key),
        ca_file=str(files.ca),
        show_fingerprint=False,
        **options,
    )
    ven.seen = []

    async def on_event(event):
        values = [interval["signal_payload"] for interval in event["event_signals"][0]["intervals"]]
        ven.seen.append((event["event_descriptor"]["event_status"], values))
        return "optIn" if max(values) <= 2000 else "optOut"

    ven.add_handler("on_event", on_event)
    ven.add_handler("on_update_event", on_event)
    return ven


class Peer:
    def __init__(self, url, client, name):
        self.url, self.client, self.name = url, client, name

    async def post(self, service, data, headers=XML):
        async with self.client.post(f"{self.url}/{service}", data=data, headers=headers) as response:
            response.body = await response.read()
            return response

    async def send(self, message):
        async with self.client.post(
            f"{self.url}/{message.service}", data=CODEC.encode(message), headers=XML
        ) as response:
            assert response.status == 200, await response.text()
            return CODEC.decode(await response.read()).message

    async def poll(self):
        return await self.send(m.Poll(ven_id=self.name))

    async def register(self, *reports):
        """Register, swap metadata, and accept the report requests, which are returned."""
        assert (await self.send(m.CreatePartyRegistration(request_id="r", http_pull_model=True))).response.ok
        requests = (
            await self.send(m.RegisterReport(request_id="c", reports=reports, ven_id=self.name))
        ).requests
        await self.send(
            m.CreatedReport(pending=tuple(each.report_request_id for each in requests), ven_id=self.name)
        )
        assert isinstance(await self.poll(), m.RegisterReport)
        await self.send(m.RegisteredReport(ven_id=self.name))
        return requests


class Rig(contextlib.AsyncExitStack):
    def __init__(self, clock, folder, certs, **profile):
        super().__init__()
        self.clock, self.folder, self.certs = clock, folder, certs
        self.profile = LinkProfile.model_validate(profile)

    async def __aenter__(self):
        self.journal = await self.enter_async_context(Journal(self.folder / "journal.sqlite", self.clock))
        self.book = OrderBook()
        for fact in self.journal.reader.facts(*ORDER_FACTS):
            self.book.apply(fact)
        self.vtn = await self.enter_async_context(
            Vtn(self.profile, self.certs, self.journal, self.book, self.clock)
        )
        return self

    async def peer(self, name="ven-1", context=None):
        connector = aiohttp.TCPConnector(ssl=context or tls.client_context(self.certs.credentials(name)))
        return Peer(
            self.vtn.url, await self.enter_async_context(aiohttp.ClientSession(connector=connector)), name
        )

    async def command(self, fact):
        await self.journal.record(fact)
        self.book.apply(fact)

    async def issue(self, order_id="a", to="ven-1", after=10 * MINUTE, kw=1000, signal="delta"):
        now = self.clock.now()
        await self.command(
            self.book.issue(order_id, to, now + after, now + after + 30 * MINUTE, Decimal(kw), now, signal)
        )

    async def change(self, order_id="a", **changes):
        await self.command(self.book.change(order_id, self.clock.now(), **changes))

    async def cancel(self, order_id="a"):
        await self.command(self.book.cancel(order_id, self.clock.now()))

    async def facts(self, *types):
        await self.journal.commit()
        return list(self.journal.reader.facts(*types))

    async def breaches(self):
        return " | ".join(breach.message for breach in await self.facts(Breach))

    async def until(self, condition):
        written = asyncio.Event()
        stop = self.journal.listen(lambda seq, fact: written.set())
        async with asyncio.timeout(100):
            while not condition():
                await written.wait()
                written.clear()
        stop()
