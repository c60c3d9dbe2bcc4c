"""Reads and writes the message types by the paths on their fields, so the two directions cannot disagree.

A path is element names joined by `/`. Neighbouring fields share the elements that their paths begin with,
and such a wrapper is left out when it would be empty. A tuple repeats its last element, or the one
marked `*`.
"""

import dataclasses
import types
from dataclasses import dataclass, field
from functools import cache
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


_Index = dict[str, "_Index | _Field"]


class _Layout:
    def __init__(self, part: type, own_prefix: str) -> None:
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
            index.update({tag(f"{prefix}:{kind}"): entry for kind, prefix in _UNIT_PREFIXES.items()})
        else:
            index[tag(names[-1])] = entry
        if many:
            self.tuples.append(attribute)
        if many and optional:
            self.marks_presence[attribute] = "/".join(map(tag, names[:shared]))


@cache
def _layout(part: type, own_prefix: str = "") -> _Layout:
    return _Layout(part, own_prefix)


def read(part: type, element: _Element) -> Any:
    """The `part` that a valid element holds. Empty optional text is None (rule 46)."""
    values: dict[str, Any] = {}
    if part is Unit:
        values["kind"] = kind = str(element.tag).rpartition("}")[2]
        layout = _layout(part, _UNIT_PREFIXES[kind])
    else:
        layout = _layout(part)
        if issubclass(part, Payload):
            values["schema_version"] = element.get(SCHEMA_VERSION, "").strip() or None
    _gather(element, layout.index, values)
    for attribute in layout.tuples:
        if attribute in values:
            values[attribute] = tuple(values[attribute])
        elif (
            attribute in layout.marks_presence and element.find(layout.marks_presence[attribute]) is not None
        ):
            values[attribute] = ()
    return part(**values)


def _gather(element: _Element, index: Any, values: dict[str, Any]) -> None:
    for child in element:
        entry = index.get(child.tag)
        if entry is None:
            continue
        if type(entry) is dict:
            _gather(child, entry, values)
            continue
        if entry.scalar is None:
            value = read(entry.type, child)
        else:
            text = (child.text or "").strip()
            if not text and entry.optional:
                continue
            try:
                value = entry.scalar.read(text)
            except (ValueError, ArithmeticError):
                reason = (
                    f"{with_prefixes(str(child.tag))}: {text[:80]!r} cannot be used as {entry.scalar.what}."
                )
                raise BadXml([Problem(child.sourceline or 1, reason)]) from None
        if entry.many:
            values.setdefault(entry.attribute, []).append(value)
        else:
            values[entry.attribute] = value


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
