"""Finding named values in what a server reads out or reports, by the types that it declares."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from open61850.data import StructureData
from open61850.mms.pdu import ObjectName
from open61850.mms.types import MmsType, StructureType

from gateway.iec61850.association import Association, Steps
from gateway.iec61850.errors import Mismatch
from gateway.iec61850.objects import ObjectMap, Point, dotted
from gateway.iec61850.values import BAD, is_good, raw_of, scaled
from gateway.points import Values
from groundwork.messages import listed, msg

Members = Mapping[int, object]
"""What a read or a report holds, by the place in its list of variables."""


class _Place(NamedTuple):
    member: int
    steps: Sequence[int]

    def pick(self, members: Members) -> object:
        data = members.get(self.member)
        for step in self.steps:
            data = (
                data.members[step] if isinstance(data, StructureData) and step < len(data.members) else None
            )
        return data


class Source(NamedTuple):
    """Where one point is. A server may leave out quality and time."""

    point: Point
    value: _Place
    quality: _Place | None
    time: _Place | None

    def decode(self, members: Members) -> Decimal:
        if self.quality and not is_good(self.quality.pick(members)):
            return BAD
        raw = raw_of(self.value.pick(members))
        return BAD if raw is None else scaled(self.point, raw)


def variable_of(object_map: ObjectMap, name: str) -> ObjectName:
    return object_map.objects_of(name)[0].variable(object_map.points[name].attribute.constraint)


def sources_in(
    association: Association, object_map: ObjectMap, names: Collection[str], members: Sequence[ObjectName]
) -> Steps[dict[str, Source]]:
    """Those of the points that these variables hold, together with their quality."""
    sources = {}
    for name in names:
        point, variable = object_map.points[name], variable_of(object_map, name)
        declared = yield from association.type_of(variable)
        if _steps(declared, point.attribute.path) is None:
            raise Mismatch(
                msg(
                    "{object} has no {attribute}, only {others}. Check type and integer of {name} in the map",
                    object=dotted(variable),
                    attribute=".".join(point.attribute.path),
                    others=listed(_leaves(declared)[:8]),
                    name=name,
                )
            )
        value, quality, time = (
            _locate(variable, declared, path, members) for path in (point.attribute.path, ("q",), ("t",))
        )
        if value and (quality or declared.component("q") is None):
            sources[name] = Source(point, value, quality, time)
    return sources


class Reader:
    """Reads whole data objects, so that each value comes with its quality."""

    def __init__(self, association: Association, object_map: ObjectMap) -> None:
        self._association, self._map = association, object_map
        self._plans: dict[frozenset[str], tuple[list[ObjectName], dict[str, Source]]] = {}

    def read(self, names: Collection[str]) -> Steps[Values]:
        sources, members = yield from self.read_raw(names)
        return {name: source.decode(members) for name, source in sources.items()}

    def read_raw(self, names: Collection[str]) -> Steps[tuple[dict[str, Source], Members]]:
        if (key := frozenset(names)) not in self._plans:
            ordered = [name for name in self._map.points if name in key]
            variables = [variable_of(self._map, name) for name in ordered]
            self._plans[key] = (
                variables,
                (yield from sources_in(self._association, self._map, ordered, variables)),
            )
        variables, sources = self._plans[key]
        return sources, dict(enumerate((yield from self._association.read(variables))))


def _steps(declared: MmsType, path: Sequence[str]) -> list[int] | None:
    steps = []
    for part in path:
        names = [name for name, _ in declared.components] if isinstance(declared, StructureType) else []
        if not isinstance(declared, StructureType) or part not in names:
            return None
        steps.append(names.index(part))
        declared = declared.components[steps[-1]][1]
    return steps


def _locate(
    variable: ObjectName, declared: MmsType, path: Sequence[str], members: Sequence[ObjectName]
) -> _Place | None:
    """A data set may list the data object, or an attribute of it at any depth."""
    if (steps := _steps(declared, path)) is not None:
        for depth in range(len(path) + 1):
            member = ObjectName("$".join((variable.item, *path[:depth])), variable.domain)
            if member in members:
                return _Place(members.index(member), steps[depth:])
    return None


def _leaves(declared: StructureType) -> list[str]:
    leaves = []
    for name, inner in declared.components:
        below = [part for part, _ in inner.components] if isinstance(inner, StructureType) else []
        leaves += [f"{name}.{part}" for part in below] or [name]
    return [ascii(leaf[:64])[1:-1] for leaf in leaves]
