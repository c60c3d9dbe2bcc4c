"""An RTU, served on its routes."""

from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager

from gateway.line.rtu import Rtu
from gateway.line.signals import SignalMap
from gateway.points import PointServer, ServerSecurity


@asynccontextmanager
async def serve_rtu(
    rtu: Rtu,
    line_map: SignalMap,
    security: ServerSecurity | None,
    host: str = "127.0.0.1",
    ports: Sequence[int] = (0, 0),
) -> AsyncIterator[list[PointServer]]:
    """A server for each port."""
    servers = list(line_map.servers(rtu, security, host, ports, rtu.now))
    with ExitStack() as stack:
        for server in servers:
            await server.open()
            stack.callback(server.close)
        yield servers
