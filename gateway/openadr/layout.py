"""Reads and writes the message types by the paths on their fields, so the two directions cannot disagree.

A path is element names joined by `/`. Neighbouring fields share the elements that their paths begin with,
and such a wrapper is left out when it would be empty. A tuple repeats its last element, or the one
marked `*`.
"""

import dataclasses
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from lxml.etree import _Element

from gateway.openadr.errors import BadXml, Problem
from gateway.openadr.messages import Payload, Unit
from gateway.openadr.namespaces import tag, with_prefixes
from gateway.openadr.scalars import SCALARS, Scalar
from groundwork.messages import msg

SCHEMA_VERSION = tag("ei:schemaVersion")

_UNIT_PREFIXES = {
    **{
        f"{base}{kind}": "power"
        for base in ("energy", "power")
        for kind in ("Real", "Apparent", "Reactive", "Item")
    },
    "voltage": "power",
    **dict.fromkeys(("currency", "currencyPerKWh", "currencyPerKW", "currencyPerThm", "customUnit"), "oadr"),
    **dict.fromkeys(("current", "frequency", "Therm", "temperature", "pulseCount"), "oadr"),
    "oadrGBDataDescription": "oadr",
}
# The schema demands these wrappers even when empty, and one of them an element that means nothing.
_ALWAYS_ENDS_WITH = {"oadr:oadrPendingReports": "", "ei:eiActivePeriod": "<xcal:components/>"}


@dataclass(slots=True)
class _Wrapper:
    name: str
    children: list["_Wrapper | _Field"] = field(default_factory=list)


class _Field(NamedTuple):
    attribute: str
    emit: Callable[[Any], str]
    many: bool
    optional: bool
    opening: str
    closing: str


_Step = tuple[str, Callable[[Any], Any], Scalar | None, bool, bool]
"""How to read a field: its attribute, what converts it, and its `scalar`, `many` and `optional`."""
_Index = dict[str, "_Index | _Step"]


class _Layout:
    def __init__(self, part: type, own_prefix: str) -> None:
        self.part = part
        self.root = _Wrapper("")
        self.index: _Index = {}
        self.tuples: list[str] = []
        self.marks_presence: dict[str, str] = {}
        """For a tuple that may be None: the wrapper whose presence makes it an empty tuple instead."""
        hints = get_type_hints(part, include_extras=True)
        for member in dataclasses.fields(part):
            if get_origin(hints[member.name]) is Annotated:
                hint, path = get_args(hints[member.name])
                self._add(member.name, hint, path.replace("own:", f"{own_prefix}:").split("/"))
        self.root.children = [_folded(child) for child in self.root.children]

    def _add(self, attribute: str, hint: Any, steps: list[str]) -> None:
        optional = get_origin(hint) in (Union, types.UnionType)
        hint = get_args(hint)[0] if optional else hint
        many = get_origin(hint) is tuple
        hint = get_args(hint)[0] if many else hint
        hint = str if get_origin(hint) is Literal else hint
        shared = next((place for place, step in enumerate(steps) if step.endswith("*")), len(steps) - 1)
        names = [step.removesuffix("*") for step in steps]
        opening = "".join(f"<{name}>" for name in names[shared:])
        closing = "".join(f"</{name}>" for name in reversed(names[shared:]))
        if hint is Unit or Payload in hint.__mro__:  # these name their own element
            opening = closing = ""
        convert, emit = _converters(hint)
        entry = _Field(attribute, emit, many, optional, opening, closing)

        wrapper = self.root
        for name in names[:shared]:
            last = wrapper.children[-1] if wrapper.children else None
            if not isinstance(last, _Wrapper) or last.name != name:
                wrapper.children.append(last := _Wrapper(name))
            wrapper = last
        wrapper.children.append(entry)

        index: Any = self.index
        for name in names[:-1]:
            index = index.setdefault(tag(name), {})
        if hint is Unit:
            for kind, prefix in _UNIT_PREFIXES.items():
                index[tag(f"{prefix}:{kind}")] = (attribute, convert, None, many, optional)
        else:
            index[tag(names[-1])] = (attribute, convert, SCALARS.get(hint), many, optional)
        if many:
            self.tuples.append(attribute)
        if many and optional:
            self.marks_presence[attribute] = "/".join(map(tag, names[:shared]))

    def read(self, element: _Element, /, **values: Any) -> Any:
        _gather(element, self.index, values)
        for attribute in self.tuples:
            if attribute in values:
                values[attribute] = tuple(values[attribute])
            elif (
                attribute in self.marks_presence and element.find(self.marks_presence[attribute]) is not None
            ):
                values[attribute] = ()
        return self.part(**values)

    def write(self, part: Any) -> str:
        return _emit(part, self.root) or ""


def _folded(entry: _Wrapper | _Field) -> _Wrapper | _Field:
    """A wrapper around one single value becomes part of that value's tags, which is quicker to write."""
    if isinstance(entry, _Field):
        return entry
    match children := [_folded(child) for child in entry.children]:
        case [_Field(many=False) as only] if entry.name not in _ALWAYS_ENDS_WITH:
            return only._replace(
                opening=f"<{entry.name}>{only.opening}", closing=f"{only.closing}</{entry.name}>"
            )
    return _Wrapper(entry.name, children)


@cache
def _layout(part: type, own_prefix: str = "") -> _Layout:
    return _Layout(part, own_prefix)


def read(message_type: type, element: _Element) -> Any:
    """The message that a valid element holds. Empty optional text is None (rule 46)."""
    version = element.get(SCHEMA_VERSION, "").strip() or None
    return _layout(message_type).read(element, schema_version=version)


def _converters(hint: type) -> tuple[Callable[[Any], Any], Callable[[Any], str]]:
    """What reads a value of this type, and what writes it."""
    if hint in SCALARS:
        return SCALARS[hint].read, SCALARS[hint].write
    if hint is Unit:
        return _read_unit, _write_unit
    if Payload in hint.__mro__:
        return partial(read, hint), write
    return _layout(hint).read, _layout(hint).write


def _read_unit(element: _Element) -> Any:
    kind = str(element.tag).rpartition("}")[2]
    return _layout(Unit, _UNIT_PREFIXES[kind]).read(element, kind=kind)


def _gather(element: _Element, index: Any, values: dict[str, Any]) -> None:
    # This runs for every element of every message. A slice costs less than lxml's iterator.
    for child in element[:]:
        step = index.get(child.tag)
        if type(step) is dict:
            _gather(child, step, values)
        elif step:
            attribute, convert, scalar, many, optional = step
            if scalar is None:
                value = convert(child)
            elif (text := (child.text or "").strip()) or not optional:
                try:
                    value = convert(text)
                except (ValueError, ArithmeticError):
                    reason = msg(
                        "{element}: {text!r} cannot be used as {kind}.",
                        element=with_prefixes(str(child.tag)),
                        text=text[:80],
                        kind=scalar.what,
                    )
                    raise BadXml([Problem(child.sourceline or 1, reason)]) from None
            else:
                continue
            if many:
                values.setdefault(attribute, []).append(value)
            else:
                values[attribute] = value


def write(message: Payload) -> str:
    """The message's element, with the usual prefixes and no declarations."""
    name, version = f"oadr:{message.name}", message.schema_version
    quoted = "" if version is None else SCALARS[str].write(version).replace('"', "&quot;")
    attribute = "" if version is None else f' ei:schemaVersion="{quoted}"'
    message_type: type = type(message)
    return f"<{name}{attribute}>{_layout(message_type).write(message)}</{name}>"


def _write_unit(unit: Unit) -> str:
    prefix = _UNIT_PREFIXES.get(unit.kind, "oadr")
    return f"<{prefix}:{unit.kind}>{_layout(Unit, prefix).write(unit)}</{prefix}:{unit.kind}>"


def _emit(part: Any, wrapper: _Wrapper) -> str | None:
    """The wrapper's content. None if it has none, and no optional tuple that is there but empty."""
    out = []
    for entry in wrapper.children:
        if isinstance(entry, _Wrapper):
            name = entry.name
            if (content := _emit(part, entry)) is not None or name in _ALWAYS_ENDS_WITH:
                out.append(f"<{name}>{content or ''}{_ALWAYS_ENDS_WITH.get(name, '')}</{name}>")
            continue
        attribute, emit, many, optional, opening, closing = entry
        if (value := getattr(part, attribute)) is None:
            continue
        if not many:
            out.append(f"{opening}{emit(value)}{closing}")
        elif value or optional:
            out.append("".join([f"{opening}{emit(item)}{closing}" for item in value]))
    return "".join(out) if out else None
