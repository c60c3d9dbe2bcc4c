"""The line over Modbus."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Self

from pydantic import model_validator

from gateway.line.signals import COUNTERS, GROUPS, TO_PLANT, SignalMap, check_signals
from gateway.modbus import ModbusClient, ModbusServer, RegisterMap
from gateway.points import Address, ClientSecurity, Points, ServerSecurity
from groundwork.messages import listed, msg


class LineMap(RegisterMap, SignalMap):
    """A register map whose points are signals of the line."""

    def step(self, name: str, kw: float | Decimal) -> Decimal:
        point = self.points[name]
        return (
            max(Decimal(1), abs(Decimal(kw))) / Decimal(10**6)
            if point.type.startswith("float")
            else abs(point.scale)
        )

    def client(
        self, address: Address, security: ClientSecurity | None, timeout_seconds: float
    ) -> ModbusClient:
        return ModbusClient(self, address, security, timeout_seconds)

    def servers(
        self, points: Points, security: ServerSecurity | None, host: str, ports: Sequence[int]
    ) -> list[ModbusServer]:
        return [ModbusServer(self, points, security, host, port) for port in ports]

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        check_signals(self.points)
        for name, point in self.points.items():
            if name in TO_PLANT and not point.writable:
                raise ValueError(msg("{name} must have writable = true.", name=name))
            if name not in TO_PLANT and point.writable:
                raise ValueError(msg("{name} must not have writable = true.", name=name))
            if name in COUNTERS and (point.type != "uint32" or point.scale != 1 or point.offset):
                raise ValueError(msg("{name} must be a uint32 with no scale or offset.", name=name))
        for group in GROUPS:
            if len(self.spans([name for name in group if name in self.points])) > 1:
                raise ValueError(
                    msg("{names} must be adjacent, so that one request carries them.", names=listed(group))
                )
        return self
