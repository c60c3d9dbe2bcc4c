"""The server's controls: direct or selected first, with normal or enhanced security."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Protocol

from open61850.data import BoolData, IECData, IntData, StructureData, VisibleStringData
from open61850.mms.control import LAST_APPL_ERROR
from open61850.mms.pdu import ObjectName
from open61850.server.protocol import information_report

from gateway.iec61850.errors import Access, Cause, ControlRefused
from gateway.iec61850.model import Model, fits
from gateway.iec61850.objects import CONTROLS, SETTINGS, ObjectMap, Point
from gateway.iec61850.scl import SELECTION_SECONDS
from gateway.iec61850.values import raw_of, scaled
from gateway.points import Peer, Values


class Client(Protocol):
    """An association, as controls see it."""

    peer: Peer
    settings: Values
    """What it has written since its last control. They take effect with its next one."""

    def send(self, pdu: bytes) -> None:
        """Ahead of the response to the request in hand."""

    def send_afterwards(self, pdu: bytes) -> None: ...


@dataclass(slots=True)
class _Control:
    name: str
    point: Point
    code: int | None
    """The value that it stands for, where a point has several objects."""
    selected_by: Client | None = None
    selected_at: datetime | None = None
    selected_with: list[IECData] | None = None

    def holder(self, now: datetime) -> Client | None:
        if self.selected_at is None or abs(now - self.selected_at) > timedelta(seconds=SELECTION_SECONDS):
            return None
        return self.selected_by


class Controls:
    def __init__(
        self, object_map: ObjectMap, model: Model, carry_out: Callable[[Values, Peer], None]
    ) -> None:
        """`carry_out` may raise `ControlRefused`."""
        self._model, self._carry_out = model, carry_out
        self._controls: dict[ObjectName, _Control] = {}
        self._settings: dict[ObjectName, tuple[str, Point]] = {}
        for name, point in object_map.points.items():
            for code, each in enumerate(object_map.objects_of(name), 1):
                if point.type in SETTINGS:
                    for depth in range(len(path := point.attribute.path) + 1):
                        self._settings[each.variable("SP", *path[:depth])] = (name, point)
                elif point.type in CONTROLS and object_map.is_written(name):
                    several = len(point.objects) > 1
                    self._controls[each.variable("CO")] = _Control(name, point, code if several else None)

    def release(self, client: Client) -> None:
        for control in self._controls.values():
            if control.selected_by is client:
                control.selected_by = None

    def select(self, client: Client, variable: ObjectName, now: datetime) -> IECData:
        """With normal security a client selects by reading SBO, and an empty text refuses."""
        control = self._controls[_parent(variable)]
        if not client.peer.may_write or control.holder(now) not in (None, client):
            return VisibleStringData("")
        control.selected_by, control.selected_at = client, now
        return VisibleStringData(str(variable))

    def set(self, client: Client, variable: ObjectName, data: IECData) -> Access | None:
        if variable not in self._settings or not client.peer.may_write:
            return Access.DENIED
        (name, point), node = self._settings[variable], self._model.node(variable)
        if not fits(node, data):
            return Access.WRONG_TYPE
        if (value := _number(point, data)) is None:
            return Access.INVALID_VALUE
        node.assign(data)
        client.settings[name] = value
        return None

    def write(self, client: Client, variable: ObjectName, data: IECData, now: datetime) -> Access | None:
        """Oper, SBOw or Cancel."""
        control, service = self._controls.get(_parent(variable)), variable.item.rpartition("$")[2]
        if control is None or service == "SBO":
            return Access.DENIED
        if not fits(self._model.node(variable), data) or not isinstance(data, StructureData):
            return Access.WRONG_TYPE
        try:
            self._serve(control, client, service, data.members, now)
        except ControlRefused as refusal:
            origin, number = data.members[1:3]
            error: list[IECData] = [
                VisibleStringData(str(variable)),
                IntData(0),
                origin,
                number,
                IntData(refusal.cause),
            ]
            client.send(information_report([StructureData(error)], variables=[LAST_APPL_ERROR]))
            return Access.DENIED
        self._model.node(variable).assign(data)
        if service == "Oper" and control.point.control.endswith("enhanced"):
            client.send_afterwards(information_report([data], variables=[variable]))
        return None

    def _serve(
        self, control: _Control, client: Client, service: str, members: list[IECData], now: datetime
    ) -> None:
        wanted, origin, number, _, test = members[:5]
        holder, terms = control.holder(now), [wanted, origin, number, test]
        if not client.peer.may_write:
            raise ControlRefused(Cause.NO_AUTHORITY)
        if holder not in (None, client):
            raise ControlRefused(Cause.ALREADY_SELECTED if service == "SBOw" else Cause.LOCKED)
        # Whatever follows a selection ends it, and a control uses its settings up even if it is refused.
        control.selected_by = None
        settings, client.settings = (client.settings, {}) if service == "Oper" else ({}, client.settings)
        if service != "SBOw" and holder is None and control.point.control.startswith("sbo"):
            raise ControlRefused(Cause.NOT_SELECTED)
        if service == "Cancel":
            return
        if test == BoolData(True):  # the plant is never in test mode
            raise ControlRefused(Cause.BLOCKED_BY_MODE)
        if (value := _number(control.point, wanted)) is None:
            raise ControlRefused(Cause.INCONSISTENT)
        if service == "SBOw":
            control.selected_by, control.selected_at, control.selected_with = client, now, terms
        elif control.point.control == "sbo-enhanced" and terms != control.selected_with:
            raise ControlRefused(Cause.INCONSISTENT)
        elif value or not control.code:  # one of several is a push button, and letting go does nothing
            self._carry_out(settings | {control.name: Decimal(control.code or value)}, client.peer)


def _parent(variable: ObjectName) -> ObjectName:
    return ObjectName(variable.item.rpartition("$")[0], variable.domain)


def _number(point: Point, data: IECData) -> Decimal | None:
    """None unless it is finite and within its type."""
    while isinstance(data, StructureData):
        data = data.members[0]
    raw = raw_of(data)
    if raw is None or not raw.is_finite() or (isinstance(data, IntData) and not -(2**31) <= raw < 2**31):
        return None
    return scaled(point, raw)
