"""A plant controller's end of the trip link: one server for each route."""

import contextlib
from collections.abc import Sequence
from typing import Self

from pymodbus.constants import ExcCodes

from gateway.clock import Clock
from gateway.modbus import Address, ModbusServer, Peer, Refused, RegisterMap, ServerSecurity, Values, Written
from gateway.trip.controller import CommandRefused, Controller
from gateway.trip.messages import Command


class ControllerServer:
    """Use as `async with ControllerServer(...) as server`. Entered again, it listens on the same ports."""

    def __init__(
        self,
        controller: Controller,
        clock: Clock,
        register_map: RegisterMap,
        security: ServerSecurity | None,
        host: str = "127.0.0.1",
        ports: Sequence[int] = (0, 0),
    ) -> None:
        self.controller = controller
        self.servers = [ModbusServer(register_map, self, security, host, port) for port in ports]
        self._clock = clock

    @property
    def addresses(self) -> tuple[Address, ...]:
        return tuple(server.address for server in self.servers)

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as undo:
            for server in self.servers:
                await undo.enter_async_context(server)
            undo.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        for server in self.servers:
            server.close()

    def read(self) -> Written:
        return self.controller.status(self._clock.now())._asdict()

    def write(self, values: Values, peer: Peer) -> None:
        # Part of a command must never be completed from what an earlier one left behind.
        if not all(name in values for name in Command._fields):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        command = Command(*[int(values[name]) for name in Command._fields])
        try:
            self.controller.command(command, self._clock.now())
        except CommandRefused:
            raise Refused(ExcCodes.ILLEGAL_VALUE) from None
