"""The line over IEC 61850."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Self

from pydantic import model_validator

from gateway.iec61850.association import Steps
from gateway.iec61850.client import Connection, IedClient
from gateway.iec61850.errors import Cause, ControlRefused, Mismatch
from gateway.iec61850.objects import SETTINGS, DataClass, ObjectMap
from gateway.iec61850.reading import sources_in
from gateway.iec61850.server import IedServer, servers_of
from gateway.iec61850.values import placed, raw_of, scaled, to_data
from gateway.line.signals import (
    ANSWERS,
    COMMAND,
    COUNTERS,
    PULSES,
    RUN_ORDERS,
    TO_PLANT,
    Answer,
    SignalMap,
    check_signals,
    usable,
)
from gateway.points import (
    ALONE,
    Address,
    Caller,
    ClientSecurity,
    LinkDown,
    Peer,
    PointClient,
    Points,
    Pulses,
    Refusal,
    RequestFailed,
    ServerSecurity,
    Values,
    Written,
)
from groundwork.messages import Message, listed, msg

_CAUSES: Mapping[Answer, Sequence[Cause]] = {
    "outside_band": (Cause.INVALID_POSITION,),
    "excluded": (Cause.BLOCKED_BY_MODE, Cause.SWITCHING_HIERARCHY),
    "unable": (Cause.BLOCKED_BY_PROCESS, Cause.INTERLOCKING, Cause.BLOCKED_BY_HEALTH),
    "invalid": (Cause.INCONSISTENT,),
}
"""What each refusal is taken from. Our plant gives the first."""
_ANSWERED = ("setpoint_kw", "order", "command_signal")
_CLASSES: Mapping[str, Sequence[DataClass]] = {
    **dict.fromkeys(("setpoint_sequence", "order_sequence", *COMMAND), ("ING",)),
    **dict.fromkeys(("setpoint_kw", "lfc_kw", "simulated_hz"), ("APC", "INC")),
    **dict.fromkeys(("order", *PULSES), ("SPC", "INC")),
    "command_kw": ("ASG", "ING"),
    "command_signal": ("INC",),
}
_NUMBERS: Sequence[DataClass] = ("MV", "APC", "INS", "INC", "BCR")
_FLAGS: Sequence[DataClass] = ("SPS", "SPC", "DPS", "DPC", "INS")


class DraftObjects(ObjectMap):
    """Has every key of a line's map, and any points at all."""

    def is_written(self, name: str) -> bool:
        return name in TO_PLANT


class LineObjects(DraftObjects, SignalMap):
    """A map of data objects whose points are signals of the line."""

    def confirms_writes(self) -> bool:
        return True

    def buffers_reports(self) -> bool:
        return any(".BR." in block for block in self.reports)

    def answer_in(self, refusal: Refusal) -> Answer | None:
        cause = refusal.cause if isinstance(refusal, ControlRefused) else None
        return next((answer for answer, causes in _CAUSES.items() if cause in causes), None)

    def step(self, name: str, kw: float | Decimal) -> Decimal:
        point = self.points[name]
        if point.attribute.type == "FLOAT32":
            return max(Decimal(1), abs(Decimal(kw))) / Decimal(10**6)
        return abs(point.scale)

    def as_sent(self, name: str, value: int | float | Decimal) -> Decimal:
        point = self.points[name]
        return scaled(point, raw_of(to_data(name, point, value)) or Decimal(0))

    def describe(self, values: Written) -> str:
        lines = []
        for name in filter(values.__contains__, self.points):
            value = values[name]
            target = placed(self, name, value)[0] if name in TO_PLANT else self.objects_of(name)[0]
            lines.append(f"{target}  {name} = {value}")
        return "\n".join(lines)

    def client(
        self,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float,
        caller: Caller = ALONE,
    ) -> "LineClient":
        return LineClient(self, address, security, timeout_seconds, caller)

    def servers(
        self,
        points: Points,
        security: ServerSecurity | None,
        host: str,
        ports: Sequence[int],
        now: Callable[[], datetime],
    ) -> list[IedServer]:
        return servers_of(self, _Answering(self, points), security, host, ports, now)

    def only(self, names: Collection[str]) -> Self:
        kept = {name: point for name, point in self.points.items() if name in names}
        return self._with(points=kept)

    def _with(self, **changes: object) -> Self:
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def station(self) -> Message:
        return msg("IEC 61850, logical device {device}", device=self.ied + self.device)

    async def fitted_to(self, client: PointClient) -> Self:
        """The points that every line needs stay, so that their lack is an error."""
        assert isinstance(client, IedClient)
        names, blocks = await client.run(self._present_in)
        return self.only(usable({*names, "setpoint_kw", "output_kw"}))._with(reports=blocks)

    def _present_in(self, connection: Connection) -> Steps[tuple[list[str], list[str]]]:
        association, names, blocks = connection.association, [], []
        for name, point in self.points.items():
            with suppress(Mismatch):
                if name in TO_PLANT and point.type not in SETTINGS:
                    for target in self.objects_of(name):
                        yield from connection.operator.model_of(target)
                else:
                    yield from sources_in(association, self, [name], [])
                names.append(name)
        for name, block in zip(self.reports, self.blocks(), strict=True):
            with suppress(Mismatch):
                yield from association.type_of(block)
                blocks.append(name)
        return names, blocks

    def counts_by_controls(self, name: str) -> bool:
        """Whether each pulse is a control of its own."""
        return name in PULSES and self.points[name].type == "SPC"

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        check_signals(self.points)
        for name, point in self.points.items():
            classes = _CLASSES.get(name, _FLAGS if name in ("otm_in_use", "on_line") else _NUMBERS)
            if point.type not in classes:
                raise ValueError(
                    msg("the type of {name} must be one of {types}.", name=name, types=listed(classes))
                )
            if name == "order" and point.type == "SPC":
                if len(point.objects) != len(RUN_ORDERS):
                    raise ValueError(msg("order needs three SPCs: for start, stop and plan."))
            elif len(point.objects) > 1:
                raise ValueError(msg("only order can have several objects."))
            counter = name in COUNTERS and point.type != "SPC"
            if counter and not point.unsigned:
                raise ValueError(msg("{name} must have unsigned = true.", name=name))
            if (counter or (name in TO_PLANT and point.type == "SPC")) and (point.scale != 1 or point.offset):
                raise ValueError(msg("{name} cannot have a scale or an offset.", name=name))
        if len({self.points[name].type for name in PULSES if name in self.points}) > 1:
            raise ValueError(msg("lfc_raise and lfc_lower must have the same type."))
        return self


class _Answering:
    """An RTU whose refusals refuse the control itself."""

    def __init__(self, line_map: LineObjects, rtu: Points) -> None:
        self._map, self._rtu = line_map, rtu
        self.read = rtu.read

    def write(self, values: Values, peer: Peer) -> None:
        for name in filter(self._map.counts_by_controls, list(values)):
            values[name] = (Decimal(self.read().get(name, 0)) + values[name]) % 2**32
        self._rtu.write(values, peer)
        for name in values.keys() & _ANSWERED:
            shown, sequence = self.read(), values.get(name.partition("_")[0] + "_sequence", 0)
            if shown["answered_sequence"] != sequence:  # an old one, which it ignored
                raise ControlRefused(Cause.BLOCKED_BY_COMMAND)
            if causes := _CAUSES.get(ANSWERS[int(shown["answer"])]):
                raise ControlRefused(causes[0])


class LineClient(IedClient):
    _map: LineObjects

    def __init__(
        self,
        line_map: LineObjects,
        address: Address,
        security: ClientSecurity | None,
        timeout_seconds: float,
        caller: Caller,
    ) -> None:
        super().__init__(line_map, address, security, timeout_seconds, caller)
        self._good: Values = {"setpoint_echo_kw": Decimal(0)}
        self._pulses = caller.pulses or Pulses()

    async def read(self, names: Collection[str]) -> Values:
        """A state whose quality is bad, such as a breaker that is moving, stands as it last was."""
        if written := [name for name in names if name in TO_PLANT]:
            raise Mismatch(msg("{name} cannot be read back", name=written[0]))
        status: Values = {}
        for name, value in (await super().read(names)).items():
            if value.is_finite() or name in ("output_kw", "energy_kwh"):
                status[name] = self._good[name] = value
            elif name in ("frequency_hz", "soc_percent"):
                continue
            elif name in self._good:
                status[name] = self._good[name]
            else:
                raise LinkDown(
                    msg(
                        "{address}: {object} has no good value. If it never has, leave {name} out of the map",
                        address=self.address,
                        object=self._map.objects_of(name)[0],
                        name=name,
                    )
                )
        return status

    async def write(self, values: Written) -> None:
        if not any(map(self._map.counts_by_controls, values)):
            await super().write(values)
            return
        raised, lowered = (int(values[name]) for name in PULSES)
        while due := (raised - lowered - self._pulses.net + 2**31) % 2**32 - 2**31:
            step = 1 if due > 0 else -1
            self._pulses.net += step
            try:
                await super().write({PULSES[due < 0]: 1})
            except RequestFailed as error:
                if error.undone:  # one that may have arrived is not sent twice
                    self._pulses.net -= step
                raise
