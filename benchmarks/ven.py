"""The load: a VEN that costs far less than the VTN which it calls, and checks every reply."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Self, TypeVar, cast

from benchmarks.measure import WorkNotDone, expect
from certs import tls
from certs.folder import CertFolder
from gateway.openadr import messages as m
from gateway.openadr.codec import Codec, write
from gateway.openadr.profile import SERVICE_ROOT

T = TypeVar("T")

CONNECTIONS = 16
POINTS = [f"meter-{number}" for number in range(10)]
MINUTE = timedelta(minutes=1)
_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)
_EVENT = re.compile(
    rb"</(?:\w+:)?eiResponse>.*?requestID[^>]*>([^<]+)<.*?eventID>([^<]+)<.*?modificationNumber>(\d+)<",
    re.DOTALL,
)


class Ven(asyncio.Protocol):
    """One certificate on one connection, with one request at a time."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._poll = request_of(m.Poll(ven_id=name))
        self._received = b""
        self._reply: asyncio.Future[bytes] | None = None
        self._report_request: m.ReportRequest | None = None
        answer = m.EventResponse(request_id="%b", event_id="%b", modification_number=0, opt_type="optIn")
        self._answer = write(m.CreatedEvent(event_responses=(answer,), ven_id=name)).replace(b">0<", b">%b<")

    @classmethod
    async def registered(cls, name: str, certs: CertFolder, port: int) -> Self:
        """Connected and registered, with its ten points on offer and nothing left to poll for."""
        context = tls.client_context(certs.credentials(name))
        _, ven = await asyncio.get_running_loop().create_connection(
            lambda: cls(name), "127.0.0.1", port, ssl=context
        )
        await ven._register()
        return ven

    def close(self) -> None:
        self._transport.abort()

    async def poll(self) -> bytes:
        return await self.send(self._poll)

    async def poll_for_nothing(self) -> None:
        if b":oadrResponse " not in await self.send(self._poll):
            raise WorkNotDone(f"{self.name}: a poll that should be empty was not.")

    async def answer(self, distribution: bytes) -> None:
        expect(f"Events sent to {self.name}", distribution.count(b"<ei:eventID>"), 1)
        found = _EVENT.search(distribution)
        assert found is not None
        await self.send(_framed("EiEvent", self._answer % found.groups()))

    def report(self, start: datetime, number: int) -> bytes:
        """A request with a minute of each point, one to an interval, as openleadr's VTN needs them."""
        assert self._report_request is not None
        intervals = tuple(
            m.ReportInterval(
                start=start,
                duration=MINUTE,
                payloads=(m.ReportPayload(r_id=r_id, value=Decimal(10_000 + 37 * number + place) / 10),),
            )
            for place, r_id in enumerate(POINTS)
        )
        report = m.Report(
            start=start,
            intervals=intervals,
            report_id=f"report-{number}",
            report_request_id=self._report_request.report_request_id,
            specifier_id="usage",
            name="TELEMETRY_USAGE",
            created_at=start + MINUTE,
        )
        return request_of(m.UpdateReport(request_id=f"update-{number}", reports=(report,), ven_id=self.name))

    async def send(self, request: bytes) -> bytes:
        if self._transport.is_closing():
            raise WorkNotDone(f"{self.name}: the connection is closed.")
        self._reply = asyncio.get_running_loop().create_future()
        self._transport.write(request)
        head, _, body = (await self._reply).partition(b"\r\n\r\n")
        if not head.startswith(b"HTTP/1.1 200") or b"responseCode>4" in body or b"responseCode>5" in body:
            raise WorkNotDone(f"{self.name} was refused: {head[:40]!r} {body[-700:]!r}")
        return body

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        end = self._received.find(b"\r\n\r\n")
        length = _LENGTH.search(self._received, 0, max(end, 0))
        if length and len(self._received) >= end + 4 + int(length[1]):
            if self._reply and not self._reply.done():
                self._reply.set_result(self._received)
            self._received = b""

    def connection_lost(self, error: Exception | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_exception(WorkNotDone(f"{self.name}: the connection was lost ({error})."))

    async def _register(self) -> None:
        name = self.name
        await self.send(
            request_of(m.CreatePartyRegistration(request_id="join", ven_name=name, http_pull_model=True))
        )
        reply = await self.send(
            request_of(m.RegisterReport(request_id="offer", reports=(_catalogue(),), ven_id=name))
        )
        registered = Codec().decode(reply).message
        assert isinstance(registered, m.RegisteredReport)
        [self._report_request] = registered.requests
        expect("Points requested", [point.r_id for point in self._report_request.points], POINTS)
        accepted = m.CreatedReport(pending=(self._report_request.report_request_id,), ven_id=name)
        await self.send(request_of(accepted))
        if b":oadrRegisterReport " in await self.poll():
            await self.send(request_of(m.RegisteredReport(ven_id=name)))


async def a_few_at_once(work: Callable[[T], Awaitable[object]], items: Iterable[T]) -> None:
    """Do `work` for each item, with as many under way as the benchmarks have connections."""
    waiting = iter(items)

    async def take() -> None:
        for item in waiting:
            await work(item)

    await asyncio.gather(*[take() for _ in range(CONNECTIONS)])


def request_of(message: m.Payload) -> bytes:
    return _framed(message.service, write(message))


def _framed(service: str, body: bytes) -> bytes:
    return (
        f"POST {SERVICE_ROOT}/{service} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
        f"Content-Type: application/xml\r\nContent-Length: {len(body)}\r\n\r\n"
    ).encode() + body


def _catalogue() -> m.Report:
    points = tuple(
        m.ReportDescription(
            r_id=r_id,
            data_source=m.Target(resource_ids=(r_id,)),
            report_type="usage",
            unit=m.Unit.power(),
            reading_type="Direct Read",
            sampling_rate=m.SamplingRate(min_period=MINUTE, max_period=MINUTE),
        )
        for r_id in POINTS
    )
    return m.Report(
        duration=120 * MINUTE,
        descriptions=points,
        report_request_id="0",
        specifier_id="usage",
        name="METADATA_TELEMETRY_USAGE",
        created_at=datetime.now(UTC).replace(microsecond=0),
    )
