"""The server's model, kept in step with the named values behind it."""

import io
from datetime import datetime
from typing import Any, NamedTuple, cast

from open61850.data import IECData, TimestampData, encode_data
from open61850.mms.pdu import ObjectName
from open61850.server.model import IedModel, Node, _fits

from gateway.iec61850.objects import ObjectMap, Point
from gateway.iec61850.scl import scl_of
from gateway.iec61850.values import GOOD_QUALITY, INVALID_QUALITY, TIME_QUALITY, to_data
from gateway.points import Points
from groundwork.errors import InputError

_MOST_BYTES = 256


class Changes(NamedTuple):
    """Data objects."""

    of_data: set[Node]
    of_quality: set[Node]


class _Shown(NamedTuple):
    point: Point
    data_object: Node
    leaf: Node


class Model:
    def __init__(self, object_map: ObjectMap, points: Points) -> None:
        self._points = points
        self.tree = IedModel.from_scl(cast(Any, io.BytesIO(scl_of(object_map))))
        self._shown: dict[str, _Shown] = {}
        self._values: dict[str, object] = {}
        for name, point, each in object_map.objects():
            if not object_map.is_written(name):
                constraint, path, _ = point.attribute
                nodes = self.node(each.variable(constraint)), self.node(each.variable(constraint, *path))
                self._shown[name] = _Shown(point, *nodes)

    def find(self, name: ObjectName) -> Node | None:
        return self.tree.node(name)

    def node(self, name: ObjectName) -> Node:
        node = self.find(name)
        assert node is not None, name
        return node

    def refresh(self, now: datetime) -> Changes:
        """A measurement has the time of the refresh, and a state the time at which it was seen to change."""
        changes, values, stamp = Changes(set(), set()), self._points.read(), TimestampData(now, TIME_QUALITY)
        for name, (point, data_object, leaf) in self._shown.items():
            value, members = values.get(name, point.offset), data_object.children
            if changed := name not in self._values or value != self._values[name]:
                self._values[name], quality = value, GOOD_QUALITY
                try:
                    if leaf.assign(to_data(name, point, value)):
                        changes.of_data.add(data_object)
                except InputError:
                    quality = INVALID_QUALITY
                if members["q"].assign(quality):
                    changes.of_quality.add(data_object)
            if changed or data_object.fc == "MX":
                members["t"].value = stamp
        return changes


def fits(node: Node, data: IECData) -> bool:
    """open61850's own test lets by a bit string that it cannot send back, and an integer of any length."""
    try:
        return _fits(node.mms_type, data) and len(encode_data(data)) <= _MOST_BYTES
    except (ValueError, OverflowError):
        return False


def value_of(node: Node, member: str) -> Any:
    """The Python value of a member that is not a structure."""
    return cast(Any, node.children[member].value).value
