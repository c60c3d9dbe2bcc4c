"""A detector on its routes to a gateway."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from certs import tls
from certs.certificate import role_of
from emulators.feeder.detector import Detector
from gateway.clock import Clock
from gateway.journal.fact import to_microseconds
from gateway.modbus import Address, ClientSecurity, LinkDown, ModbusClient, ModbusError
from gateway.trip.messages import Kind, Signal, detector_map
from gateway.trip.scheme import MOST_KW
from groundwork.messages import message_of, msg

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def detector_security(credentials: tls.Credentials) -> ClientSecurity:
    def objection_to(der: bytes) -> str | None:
        return (
            msg("its certificate is a resource's, not a control centre's")
            if role_of(der) == "resource"
            else None
        )

    return ClientSecurity(tls.client_context(credentials, suites="modern"), objection_to)


class Sender:
    """Sends each signal down every route at once. A route that hangs holds up no other."""

    def __init__(
        self,
        routes: Sequence[Address],
        security: ClientSecurity | None,
        clock: Clock,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        register_map = detector_map()
        self._clients = [ModbusClient(register_map, address, security) for address in routes]
        self._clock, self._say = clock, say
        self._sending: dict[asyncio.Task[bool], ModbusClient] = {}
        self._troubles: dict[Address, str] = {}
        self._changed = asyncio.Event()

    async def __aenter__(self) -> "Sender":
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._sending:
            task.cancel()
        await asyncio.gather(*self._sending, return_exceptions=True)
        for client in self._clients:
            client.close()

    def send(self, kind: Kind, relief_kw: int) -> list[asyncio.Task[bool]]:
        """Each task says whether its route's copy was acknowledged."""
        signal = Signal(kind, min(relief_kw, MOST_KW), to_microseconds(self._clock.now()))
        tasks = []
        for client in self._clients:
            # Heartbeats must not pile up on a route that hangs, in front of a later signal.
            if kind != Kind.HEARTBEAT or client not in self._sending.values():
                tasks.append(task := asyncio.create_task(self._write(client, signal)))
                self._sending[task] = client
                task.add_done_callback(self._sending.pop)
        return tasks

    def scan_now(self) -> None:
        """Tell `watch` that a circuit was lost or restored."""
        self._changed.set()

    async def watch(self, detector: Detector, heartbeat_seconds: float, kind: Kind = Kind.OVERLOAD) -> None:
        period, next_beat = timedelta(seconds=heartbeat_seconds), _EPOCH
        while True:
            self._changed.clear()
            now = self._clock.now()
            if relief_kw := detector.scan(now):
                self.send(kind, relief_kw)
                self._say(msg("Overload: signalled {relief_kw:,} kW of relief.", relief_kw=relief_kw))
            elif not next_beat - period <= now < next_beat:
                self.send(Kind.HEARTBEAT, detector.relief_kw(now))
            next_beat = now - (now - _EPOCH) % period + period
            await self._clock.wait(self._changed, min(next_beat, detector.deadline or next_beat))

    async def _write(self, client: ModbusClient, signal: Signal) -> bool:
        trouble = ""
        try:
            try:
                await client.write(signal._asdict())
            except LinkDown:
                if signal.kind == Kind.HEARTBEAT:
                    raise
                await client.write(signal._asdict())  # on a new connection; a second copy is harmless
        except ModbusError as error:
            trouble = message_of(error)
        if self._troubles.get(client.address) != trouble:
            self._troubles[client.address] = trouble
            self._say(trouble or msg("{address}: the gateway answers.", address=client.address))
        return not trouble
