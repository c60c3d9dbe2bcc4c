"""An RTU, served on its routes."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from gateway.line.rtu import Rtu
from gateway.line.signals import LineMap
from gateway.modbus import ModbusServer, ServerSecurity


@asynccontextmanager
async def serve_rtu(
    rtu: Rtu,
    line_map: LineMap,
    security: ServerSecurity | None,
    host: str = "127.0.0.1",
    ports: Sequence[int] = (0, 0),
) -> AsyncIterator[list[ModbusServer]]:
    """A server for each port."""
    async with AsyncExitStack() as stack:
        yield [
            await stack.enter_async_context(ModbusServer(line_map, rtu, security, host, port))
            for port in ports
        ]
