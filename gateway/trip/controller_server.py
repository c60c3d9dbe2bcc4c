"""A plant controller's end of the trip link: one server for each route."""

import contextlib
from collections.abc import Sequence
from typing import Self

from pymodbus.constants import ExcCodes

from gateway.clock import Clock
from gateway.modbus import Address, ModbusServer, Peer, Refused, RegisterMap, ServerSecurity, Values, Written
from gateway.trip.controller import CommandRefused, Controller
from gateway.trip.messages import NO_LIMIT, TRIP, Action, Command, Latch, is_plain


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
        self._clock, self._plain = clock, is_plain(register_map)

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
        status = self.controller.status(self._clock.now())
        return status._asdict() | {TRIP: status.latch == Latch.TRIPPED} if self._plain else status._asdict()

    def write(self, values: Values, peer: Peer) -> None:
        if self._plain:  # every write is new to it, and none expires
            action = Action.TRIP if values[TRIP] else Action.RELEASE
            command = Command(self.controller.memory.last_sequence + 1, action, NO_LIMIT, 2**63, 0)
        elif all(name in values for name in Command._fields):
            command = Command(*[int(values[name]) for name in Command._fields])
        else:  # part of a command must never be completed from what an earlier one left behind
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        try:
            self.controller.command(command, self._clock.now())
        except CommandRefused:
            raise Refused(ExcCodes.ILLEGAL_VALUE) from None
