"""pymodbus with nothing added: its own server and client, over the same mutual TLS as Shirei's links."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import cast

from pymodbus.client import AsyncModbusTlsClient
from pymodbus.server import ModbusTlsServer
from pymodbus.simulator import DataType, SimData, SimDevice

from benchmarks.processes import child
from certs import tls
from certs.folder import CertFolder
from gateway.clock import Clock

_REGISTERS = 64


class _Server:
    def __init__(self, certs: CertFolder, name: str) -> None:
        device = SimDevice(1, [SimData(0, count=_REGISTERS, datatype=DataType.REGISTERS)])
        context = tls.server_context(certs.credentials(name), suites="modern")
        self.server = ModbusTlsServer(device, address=("127.0.0.1", 0), sslctx=context)

    async def port(self) -> int:
        return int(cast(asyncio.Server, self.server.transport).sockets[0].getsockname()[1])


@contextlib.asynccontextmanager
async def _serving(_: Clock, certs: Path, name: str) -> AsyncIterator[_Server]:
    served = _Server(CertFolder(certs), name)
    await served.server.serve_forever(background=True)
    try:
        yield served
    finally:
        await served.server.shutdown()  # type: ignore[no-untyped-call]


@contextlib.asynccontextmanager
async def bare_client(certs: CertFolder, name: str) -> AsyncIterator[AsyncModbusTlsClient]:
    """Connected to a server in another process, which holds the certificate of `name`."""
    async with child(_serving, certs.path, name) as server:
        context = certs.client_context(suites="modern")
        async with AsyncModbusTlsClient(
            "127.0.0.1", port=await server.call("port"), sslctx=context
        ) as client:
            yield client
