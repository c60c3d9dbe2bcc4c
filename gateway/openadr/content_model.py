"""Which children the schema gives each element, and in what order. libxml2 knows, and does not tell."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

from lxml import etree

from gateway.openadr.schema import schema_documents

Declaration: TypeAlias = etree._Element

_XS = "{http://www.w3.org/2001/XMLSchema}"


class Child(NamedTuple):
    """One place in a sequence."""

    choices: dict[str, Declaration]
    """By tag. There are several for a choice or a substitution group."""
    required: bool
    repeats: bool


class _Irregular(Exception):
    """The content is more than a sequence of places, as in an XML signature."""


class ContentModel:
    def __init__(self, documents: list[etree._Element]) -> None:
        self.elements = {_tag(each): each for root in documents for each in root.findall(f"{_XS}element")}
        self._types = {_tag(each): each for root in documents for each in root.findall(f"{_XS}complexType")}
        self._substitutes: defaultdict[str, list[str]] = defaultdict(list)
        for tag, element in self.elements.items():
            self._substitutes[_named_by(element, "substitutionGroup")].append(tag)
        self._known: dict[Declaration, list[Child]] = {}

    def children(self, element: Declaration) -> list[Child]:
        """Empty for an element that holds text, or whose content is irregular."""
        if element not in self._known:
            inline = element.find(f"{_XS}complexType")
            kind = self._types.get(_named_by(element, "type")) if inline is None else inline
            try:
                self._known[element] = [] if kind is None else list(self._places(kind))
            except _Irregular:
                self._known[element] = []
        return self._known[element]

    def _places(self, node: etree._Element) -> Iterator[Child]:
        for part in node.iterchildren(f"{_XS}*"):
            kind = str(part.tag).removeprefix(_XS)
            required, repeats = part.get("minOccurs") != "0", part.get("maxOccurs", "1") != "1"
            if kind == "element":
                yield Child(self._choices(part), required, repeats)
            elif kind == "choice":
                options = list(self._places(part))
                choices = {tag: each for option in options for tag, each in option.choices.items()}
                yield Child(choices, required=False, repeats=True)
            elif kind in ("any", "all", "group") or (kind == "sequence" and (repeats or not required)):
                raise _Irregular
            elif kind in ("sequence", "complexContent", "extension", "restriction"):
                if kind == "extension" and (base := self._types.get(_named_by(part, "base"))) is not None:
                    yield from self._places(base)
                yield from self._places(part)

    def _choices(self, element: Declaration) -> dict[str, Declaration]:
        if not (referred := _named_by(element, "ref")):
            return {_tag(element): element}
        tags = [referred]
        for tag in tags:
            tags += self._substitutes[tag]
        return {tag: self.elements[tag] for tag in tags if tag in self.elements}


@cache
def load_content_model(folder: Path | None = None) -> ContentModel:
    return ContentModel(schema_documents(folder))


def _tag(declaration: etree._Element) -> str:
    """Every file of the set qualifies its local elements."""
    namespace = declaration.getroottree().getroot().get("targetNamespace")
    return f"{{{namespace}}}{declaration.get('name')}"


def _named_by(node: etree._Element, attribute: str) -> str:
    prefix, _, name = node.get(attribute, "").rpartition(":")
    return name and f"{{{node.nsmap.get(prefix or None)}}}{name}"
