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
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from lxml.etree import _Element

from gateway.openadr.errors import BadXml, Problem
from gateway.openadr.messages import Payload, Unit
from gateway.openadr.namespaces import tag, with_prefixes
from gateway.openadr.scalars import SCALARS, Scalar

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


@dataclass(slots=True)
class _Field:
    attribute: str
    type: type
    scalar: Scalar | None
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
        entry = _Field(attribute, hint, SCALARS.get(hint), many, optional, opening, closing)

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
                convert = partial(_read_unit, kind, prefix)
                index[tag(f"{prefix}:{kind}")] = (attribute, convert, None, many, optional)
        else:
            index[tag(names[-1])] = (attribute, _converter(hint), entry.scalar, many, optional)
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


@cache
def _layout(part: type, own_prefix: str = "") -> _Layout:
    return _Layout(part, own_prefix)


def read(message_type: type, element: _Element) -> Any:
    """The message that a valid element holds. Empty optional text is None (rule 46)."""
    version = element.get(SCHEMA_VERSION, "").strip() or None
    return _layout(message_type).read(element, schema_version=version)


def _converter(hint: type) -> Callable[[Any], Any]:
    if hint in SCALARS:
        return SCALARS[hint].read
    return partial(read, hint) if issubclass(hint, Payload) else _layout(hint).read


def _read_unit(kind: str, prefix: str, element: _Element) -> Any:
    return _layout(Unit, prefix).read(element, kind=kind)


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
                    reason = (
                        f"{with_prefixes(str(child.tag))}: {text[:80]!r} cannot be used as {scalar.what}."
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
    out = [f"<{name}{attribute}>"]
    message_type: type = type(message)
    _emit(message, _layout(message_type).root, out)
    return f"{''.join(out)}</{name}>"


def _emit(part: Any, wrapper: _Wrapper, out: list[str]) -> bool:
    """Append the wrapper's content. True if it has any, or an optional tuple is there but empty."""
    present = False
    for entry in wrapper.children:
        if isinstance(entry, _Wrapper):
            out.append(f"<{entry.name}>")
            if _emit(part, entry, out) or entry.name in _ALWAYS_ENDS_WITH:
                out.append(f"{_ALWAYS_ENDS_WITH.get(entry.name, '')}</{entry.name}>")
                present = True
            else:
                out.pop()
        elif (value := getattr(part, entry.attribute)) is not None:
            present = present or not entry.many or entry.optional or bool(value)
            for item in value if entry.many else (value,):
                if entry.scalar is not None:
                    out.append(f"{entry.opening}{entry.scalar.write(item)}{entry.closing}")
                else:
                    _emit_part(item, entry, out)
    return present


def _emit_part(part: Any, entry: _Field, out: list[str]) -> None:
    if isinstance(part, Payload):
        out.append(write(part))
    elif isinstance(part, Unit):
        prefix = _UNIT_PREFIXES.get(part.kind, "oadr")
        out.append(f"<{prefix}:{part.kind}>")
        _emit(part, _layout(Unit, prefix).root, out)
        out.append(f"</{prefix}:{part.kind}>")
    else:
        out.append(entry.opening)
        _emit(part, _layout(entry.type).root, out)
        out.append(entry.closing)
