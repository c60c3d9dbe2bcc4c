"""What is really wrong with an invalid message: a namespace, a spelling, a place or an omission.

libxml2 says only that an element is not expected, and reads no further. Here each fault is named and, where
there is one way to do so, mended in a copy. The rest of the message can then be checked and understood.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import deepcopy
from difflib import get_close_matches
from itertools import pairwise
from typing import TypeAlias

from lxml import etree

from gateway.openadr.content_model import Child, ContentModel, Declaration
from gateway.openadr.errors import Problem
from gateway.openadr.namespaces import NAMESPACES, tag, with_prefixes
from groundwork.messages import Message, listed, msg

Element: TypeAlias = etree._Element

_VERSION = tag("ei:schemaVersion")
_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
_PREFIXES = {uri: prefix for prefix, uri in NAMESPACES.items()}
_LONGEST = 120
_MOST_SIBLINGS = 40
_ALIKE = 0.75


def local_name(name: object) -> str:
    return str(name).rpartition("}")[2]


def _namespace(name: object) -> str:
    return str(name).rpartition("}")[0][1:]


def _shown(name: object) -> str:
    return with_prefixes(str(name))[:_LONGEST]


class Mender:
    def __init__(self, root: Element, model: ContentModel) -> None:
        self.root, self._model = deepcopy(root), model
        self._found: dict[str, Problem] = {}
        self._moved: set[Element] = set()
        self._strangers: set[object] = set()
        self._rename(self.root, model.elements)
        for step in (self._mend_names, self._mend_parents, self._mend_order, self._count):
            for element, places in self._walk(self.root, model.elements.get(str(self.root.tag))):
                step(element, places)

    @property
    def problems(self) -> list[Problem]:
        """One for each cause."""
        return list(self._found.values())

    def _note(self, problem: Problem) -> None:
        self._found.setdefault(problem.cause, problem)

    def _walk(self, element: Element, declared: Declaration | None) -> Iterator[tuple[Element, list[Child]]]:
        """Parents come first, so what is mended in one is then walked."""
        if declared is None or _XSI_TYPE in element.attrib or not (places := self._model.children(declared)):
            return
        yield element, places
        allowed = _allowed(places)
        for child in list(element):
            yield from self._walk(child, allowed.get(str(child.tag)))

    def _mend_names(self, element: Element, places: list[Child]) -> None:
        allowed = _allowed(places)
        for child in element:
            self._rename(child, allowed)
        for name in element.keys():  # noqa: SIM118
            if name != _VERSION and local_name(name) == "schemaVersion":
                self._note(_wrong_namespace(element, str(name), _VERSION))
                element.set(_VERSION, element.get(name, ""))
                del element.attrib[name]

    def _rename(self, element: Element, allowed: Iterable[str]) -> None:
        given = str(element.tag)
        if given in allowed:
            return
        alike = [each for each in allowed if local_name(each).lower() == local_name(given).lower()]
        if len(alike) != 1:
            return
        element.tag = right = alike[0]
        if _namespace(given) != _namespace(right):
            self._note(_wrong_namespace(element, given, right))
        if (written := local_name(given)) != (name := local_name(right)):
            reason = msg("{written} is misspelt.", written=written)
            fix = msg("Write {name}. Case counts.", name=name)
            self._note(_mended(element, reason, fix, f"spelling:{written}", name, written))

    def _mend_parents(self, element: Element, places: list[Child]) -> None:
        """An element that is one level too high or too low."""
        if len(element) > _MOST_SIBLINGS:
            return
        allowed = _allowed(places)
        inner = {
            child: _allowed(self._model.children(allowed[str(child.tag)]))
            for child in element
            if child.tag in allowed
        }
        for child, its_own in inner.items():
            for stray in [each for each in element if each.tag not in allowed and each.tag in its_own]:
                self._move(stray, element, child)
            for stray in [each for each in child if each.tag not in its_own and each.tag in allowed]:
                if its_own:
                    self._move(stray, child, element)

    def _move(self, stray: Element, source: Element, home: Element) -> None:
        if home.find(str(stray.tag)) is not None:
            return
        name, wrong, right = _shown(stray.tag), _shown(source.tag), _shown(home.tag)
        reason = msg("{name} belongs in {right}, not in {wrong}.", name=name, right=right, wrong=wrong)
        fix = msg("Make {name} a child of {right}.", name=name, right=right)
        self._note(
            _mended(stray, reason, fix, f"parent:{wrong}/{name}", f"{right}/{name}", f"{wrong}/{name}")
        )
        self._moved.add(stray)
        home.append(stray)

    def _mend_order(self, element: Element, places: list[Child]) -> None:
        rank = {name: number for number, place in enumerate(places) for name in place.choices}
        known = [child for child in element if child.tag in rank]
        given = [child for child in known if child not in self._moved]
        ranks = [rank[str(child.tag)] for child in given]
        right = sorted(known, key=lambda child: rank[str(child.tag)])
        place = next((n for n, (first, second) in enumerate(pairwise(ranks)) if first > second), None)
        if place is not None:
            # Of the two that are out of order, the one that is at odds with more of the others is blamed.
            overtaken = [n for n in range(place + 1, len(ranks)) if ranks[n] < ranks[place]]
            ahead = [n for n in range(place + 1) if ranks[n] > ranks[place + 1]]
            if len(overtaken) >= len(ahead):
                blamed, other = given[place], given[max(overtaken, key=ranks.__getitem__)]
                reason = msg(
                    "{name} belongs after {other}.", name=_shown(blamed.tag), other=_shown(other.tag)
                )
            else:
                blamed, other = given[place + 1], given[ahead[0]]
                reason = msg(
                    "{name} belongs before {other}.", name=_shown(blamed.tag), other=_shown(other.tag)
                )
            parent, order = _shown(element.tag), _names(right)
            fix = msg("Write the children of {parent} in this order: {order}.", parent=parent, order=order)
            self._note(_mended(blamed, reason, fix, f"order:{parent}", order, _names(given)))
        if known != right:
            element[:] = right + [child for child in element if child.tag not in rank]

    def _count(self, element: Element, places: list[Child]) -> None:
        tags, parent = Counter(str(child.tag) for child in element), _shown(element.tag)
        allowed = _allowed(places)
        if strangers := [child for child in element if child.tag not in allowed]:
            for each in strangers:
                if each.tag not in self._strangers and len(self._strangers) < _MOST_SIBLINGS:
                    self._strangers.add(each.tag)
                    self._note(_stranger(each, places, tags))
            return  # a stranger may stand for what is missing
        for place in places:
            count, names = sum(tags[each] for each in place.choices), list(map(_shown, place.choices))
            # The head of a substitution group comes first, and is abstract.
            name = " | ".join(names[1:6] or names)
            if place.required and not count:
                reason = msg("{parent} has no {name}.", parent=parent, name=name)
                fix = msg("Add {name}. The schema requires it there.", name=name)
                cause, actual = f"xml:missing:{parent}/{name}", msg("absent")
                missing = name.partition(":")[2]
                self._note(
                    Problem(element.sourceline or 1, reason, fix, cause, name, actual, missing=missing)
                )
            elif count > 1 and not place.repeats:
                reason = msg("{parent} has {name} more than once.", parent=parent, name=name)
                fix = msg("Send it only once.")
                line = [child for child in element if child.tag in place.choices][1].sourceline or 1
                self._note(Problem(line, reason, fix, f"xml:repeated:{parent}/{name}", "1", str(count)))


def _allowed(places: list[Child]) -> dict[str, Declaration]:
    return {name: declared for place in places for name, declared in place.choices.items()}


def _names(elements: list[Element]) -> Message:
    return listed(dict.fromkeys(local_name(each.tag) for each in elements))


def _mended(element: Element, reason: str, fix: str, cause: str, expected: str, actual: str) -> Problem:
    near = local_name(element.tag)
    return Problem(element.sourceline or 1, reason, fix, f"xml:{cause}", expected, actual, near, mended=True)


def _stranger(element: Element, places: list[Child], present: Counter[str]) -> Problem:
    """An element that its parent has no place for. What is likeliest to be meant is named."""
    name, near = _shown(element.tag), local_name(element.tag)[:_LONGEST]
    free = [place for place in places if place.repeats or not present.keys() & place.choices.keys()]
    known = {local_name(each).lower(): each for each in _allowed(free)}
    lacking = [place for place in free if place.required and not present.keys() & place.choices.keys()]
    meant = [known[each] for each in get_close_matches(near.lower(), known, 1, _ALIKE)]
    problem, fix = msg("This element is not expected here."), msg("Leave it out.")
    if names := " | ".join(map(_shown, meant or list(_allowed(lacking))[:6])):
        problem = msg("This element is not expected here. The schema expects {names}.", names=names)
        fix = msg("Write {names} in its place, or leave it out.", names=names)
    reason = msg("Element '{element}': {problem}", element=name, problem=problem)
    return Problem(element.sourceline or 1, reason, fix, f"xml:element:{name}", names, name, near)


def _wrong_namespace(element: Element, given: str, right: str) -> Problem:
    name, used, uri = local_name(right), _namespace(given)[:_LONGEST], _namespace(right)
    prefix = _PREFIXES.get(uri, "ns")
    if used and used not in _PREFIXES:
        # One mistyped declaration puts every element that uses it in the wrong place.
        reason = msg("{name} is in the namespace {used}, which 2.0b does not have.", name=name, used=used)
        fix = msg('Declare xmlns:{prefix}="{uri}", letter for letter.', prefix=prefix, uri=uri)
        return _mended(element, reason, fix, f"namespace:{used}", uri, used)
    if used:
        wrong = _PREFIXES[used]
        reason = msg(
            "{name} needs the {prefix} namespace, not {wrong}.", name=name, prefix=prefix, wrong=wrong
        )
    else:
        reason = msg("{name} needs the {prefix} namespace, and has none.", name=name, prefix=prefix)
    fix = msg('Write {prefix}:{name}, with xmlns:{prefix}="{uri}".', prefix=prefix, name=name, uri=uri)
    return _mended(element, reason, fix, f"namespace:{name}", f"{prefix}:{name}", _shown(given))
