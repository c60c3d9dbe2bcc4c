"""Many senders write a message as one endless line. This shows a part of it as a person would indent it."""

from collections.abc import Iterator
from xml.sax.saxutils import escape

from conformance.passive.tree import Element, local

_BEFORE, _AFTER = 4, 12
_LONGEST_TEXT = 120


def laid_out(element: Element) -> tuple[list[str], int]:
    """The lines round an element, without namespace declarations, and which of them opens it."""
    parent = element.getparent()
    lines = list(_lines(element if len(element) or parent is None else parent, 0))
    place = next(place for place, (owner, _) in enumerate(lines) if owner is element)
    first = max(0, place - _BEFORE)
    shown = [line for _, line in lines[first : place + _AFTER]]
    return shown + ["…"] * (len(lines) > place + _AFTER), place - first + 1


def _lines(element: Element, depth: int) -> Iterator[tuple[Element, str]]:
    name, indent = ":".join(filter(None, [element.prefix, local(element)])), "  " * depth
    attributes = "".join(
        f' {str(key).rpartition("}")[2]}="{_short(value)}"' for key, value in element.items()
    )
    if not len(element):
        yield element, f"{indent}<{name}{attributes}>{_short(element.text or '')}</{name}>"
        return
    yield element, f"{indent}<{name}{attributes}>"
    for child in element:
        yield from _lines(child, depth + 1)
    yield element, f"{indent}</{name}>"


def _short(text: str) -> str:
    return escape(" ".join(text[:_LONGEST_TEXT].split())) + "…" * (len(text) > _LONGEST_TEXT)
