"""The line over Modbus."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import ClassVar, Self

from pydantic import Field, model_validator

from gateway.line import signals
from gateway.line.signals import COUNTERS, ENABLE, GROUPS, TO_PLANT, RunOrder, SignalMap, check_signals
from gateway.modbus import ModbusClient, ModbusServer, RegisterMap
from gateway.modbus.point import BIT_TABLES, Meanings
from gateway.points import ALONE, Address, Caller, ClientSecurity, Points, ServerSecurity, Written
from groundwork.messages import Message, listed, msg

_FLAGS = (ENABLE, "otm_in_use", "on_line")


def _by_name(codes: Mapping[int, str]) -> dict[str, int]:
    return {name: code for code, name in codes.items()}


class DraftMap(RegisterMap):
    """Has every key of a line's map, and any points at all."""

    MEANINGS: ClassVar[Mapping[str, Meanings]] = {
        "order": Meanings(_by_name(signals.RUN_ORDERS)),
        "command_signal": Meanings(_by_name(signals.COMMAND_SIGNALS)),
        "answer": Meanings({"none": 0, **_by_name(signals.ANSWERS)}, other=-1),
    }

    resend_seconds: float | None = Field(default=None, ge=1, le=3600)
    enable_first: bool = False


class LineMap(DraftMap, SignalMap):
    """A register map whose points are signals of the line."""

    def takes(self, order: RunOrder) -> bool:
        if (point := self.points.get("order")) is not None:
            return not point.codes or order in point.codes
        point = self.points.get(ENABLE)
        return order == "plan" and point is not None and (not point.codes or "off" in point.codes)

    def resends_every(self) -> float | None:
        return self.resend_seconds

    def may_repeat(self, values: Written) -> bool:
        return signals.is_repeatable(values)

    def step(self, name: str, kw: float | Decimal) -> Decimal:
        point = self.points[name]
        return (
            max(Decimal(1), abs(Decimal(kw))) / Decimal(10**6)
            if point.type.startswith("float")
            else abs(point.scale)
        )

    def client(
        self,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float,
        caller: Caller = ALONE,
    ) -> ModbusClient:
        kind = _EnablingClient if ENABLE in self.points else ModbusClient
        return kind(self, address, security, timeout_seconds, caller)

    def only(self, names: Collection[str]) -> Self:
        kept = {name: point for name, point in self.points.items() if name in names}
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | {"points": kept})

    def station(self) -> Message:
        return msg("unit id {unit_id}", unit_id=self.unit_id)

    def servers(
        self,
        points: Points,
        security: ServerSecurity | None,
        host: str,
        ports: Sequence[int],
        now: Callable[[], datetime],
    ) -> list[ModbusServer]:
        return [ModbusServer(self, points, security, host, port) for port in ports]

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        check_signals([name for name in self.points if name != ENABLE])
        for name, point in self.points.items():
            if name in (*TO_PLANT, ENABLE) and not point.writable:
                raise ValueError(msg("{name} must have writable = true.", name=name))
            if name not in (*TO_PLANT, ENABLE) and point.writable:
                raise ValueError(msg("{name} must not have writable = true.", name=name))
            if name in COUNTERS and (point.type != "uint32" or point.scale != 1 or point.offset):
                raise ValueError(msg("{name} must be a uint32 with no scale or offset.", name=name))
            if point.codes and name not in (*_FLAGS, *self.MEANINGS):
                raise ValueError(msg("{name} is a number, and cannot have codes.", name=name))
            if point.table in BIT_TABLES and name not in (*_FLAGS, "order"):
                raise ValueError(msg("{name} is a number, and needs a register.", name=name))
        for name, needed in ((ENABLE, "on"), ("command_signal", "withdraw")):
            if name in self.points and (codes := self.points[name].codes) and needed not in codes:
                raise ValueError(msg("{name}: its codes have no `{meaning}`.", name=name, meaning=needed))
        if "order" in self.points and self.points["order"].table == "coil" and not self.points["order"].codes:
            raise ValueError(msg("order is a coil, so it needs codes, such as start = 1 and stop = 0."))
        return self

    @model_validator(mode="after")
    def _keeps_groups_whole(self) -> Self:
        for group in GROUPS:
            names = [name for name in group if name in self.points]
            if len(self.spans(names)) > 1:
                raise ValueError(
                    msg("{names} must be adjacent, so that one request carries them.", names=listed(group))
                )
            written = group[0] in TO_PLANT
            if len(names) > 1 and (self.write_function == 6 if written else len(self.reads(names)) > 1):
                raise ValueError(
                    msg(
                        "{names} must go in one request, which {setting} does not allow.",
                        names=listed(group),
                        setting="write_function = 6" if written else "most_registers",
                    )
                )
        return self


class _EnablingClient(ModbusClient):
    """Remote control is switched on after the setpoint is in place, or the plant would go to a stale one."""

    _map: LineMap
    _enabled = False

    async def write(self, values: Written) -> None:
        if ENABLE not in values:
            await super().write(values)
            return
        switch, rest = {ENABLE: values[ENABLE]}, {name: values[name] for name in values if name != ENABLE}
        self._map.describe(values)  # so that a value that does not fit sends nothing
        if self._map.enable_first:
            steps = [switch, rest]
        else:  # some plants pass over a setpoint that comes while they are not enabled
            steps = [rest, switch] if self._enabled else [rest, switch, rest]
        for step in steps:
            await super().write(step)
        self._enabled = bool(values[ENABLE])
