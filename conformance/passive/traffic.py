"""A message as it was seen, with the HTTP and TLS facts around it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from xml.sax.saxutils import escape

from conformance.passive.tree import Element, find, local, text
from conformance.results import Evidence
from conformance.wire import excerpt
from gateway.openadr.codec import ENVELOPE, Codec
from gateway.openadr.errors import BadXml, Problem, TooLarge
from gateway.openadr.namespaces import NAMESPACES
from gateway.openadr.profile import LinkProfile
from gateway.openadr.xml_errors import ENCODING, UNDECLARED
from groundwork.messages import message_of

_LINES_BEFORE, _LINES_AFTER = 4, 12
_LONGEST_TEXT = 120
_MOST_MENDS = 12
_UNKNOWN_URI = "urn:shirei:undeclared"


@dataclass(frozen=True, slots=True)
class Http:
    first_line: str
    headers: Mapping[str, str]
    """Names are in lower case."""
    head: str

    @property
    def is_request(self) -> bool:
        return not self.first_line.startswith("HTTP/")

    @property
    def method(self) -> str:
        return self.first_line.split()[0]

    @property
    def target(self) -> str:
        return self.first_line.split()[1]

    @property
    def status(self) -> int:
        return int(self.first_line.split()[1])


@dataclass(frozen=True, slots=True)
class Handshake:
    version: str
    suite: str
    offered: tuple[str, ...] | None
    """The client's suites that we know too. None for a resumed session."""
    certificate: bytes


@dataclass(eq=False, slots=True)
class Captured:
    body: bytes
    root: Element | None = None
    """None when the body is not well-formed."""
    message: Element | None = None
    name: str = ""
    meant: str = ""
    """Its name, or for a body that is not well-formed, the name that it seems to have."""
    problems: tuple[Problem, ...] = ()
    """What the parser or the schema says against it."""
    number: int | None = None
    """In the wire log."""
    at: datetime | None = None
    from_ven: bool = True
    http: Http | None = None
    handshake: Handshake | None = None
    answers: "Captured | None" = None
    """The request, if this is the body of an HTTP response."""
    signature_fault: str | None = None

    @classmethod
    def parse(cls, body: bytes, codec: Codec) -> "Captured":
        """An invalid message is read as it was meant, so that its fault is found once and testing goes on."""
        seen, data = cls(body), body
        for _ in range(_MOST_MENDS):
            try:
                seen.root = codec.parse(data)
                codec.validate(seen.root)
                break
            except BadXml as error:
                seen.meant, seen.root = error.name, error.mended
                if seen.root is not None or (again := _well_formed(data, error.problems[0])) is None:
                    seen.problems += tuple(each for each in error.problems if _UNKNOWN_URI not in each.cause)
                    break
                seen.problems, data = (*seen.problems, error.problems[0]._replace(mended=True)), again
            except TooLarge as error:
                seen.problems = (Problem(1, message_of(error)),)
                break
        if (root := seen.root) is not None:
            seen.message = find(root, "oadr:oadrSignedObject/*") if root.tag == ENVELOPE else root
            seen.name = "" if seen.message is None else local(seen.message)
        seen.meant = seen.name or seen.meant
        return seen

    @property
    def flaw(self) -> Problem | None:
        """The first problem that leaves a part of it unreadable."""
        return next((problem for problem in self.problems if not problem.mended), None)

    @property
    def xml(self) -> Element:
        assert self.message is not None, "only a message that has a name is read"
        return self.message

    @property
    def code(self) -> str:
        """The response code of the message as a whole."""
        return text(self.xml, ".//ei:eiResponse/ei:responseCode")

    @property
    def echo(self) -> str:
        return text(self.xml, ".//ei:eiResponse/pyld:requestID")

    def evidence(self, element: Element | None = None, line: int | None = None, near: str = "") -> Evidence:
        element = self.message if element is None and line is None else element
        body = self.body.decode("utf-8", "replace")
        if element is None:
            return excerpt(body, line, near=near, wire=self.number)
        line = element.sourceline or 1
        if "".join(body.split("\n")[line - 1 : line]).count("</") <= 1:
            return excerpt(body, line, near=local(element), wire=self.number)
        lines, marked = _indented(element)
        return Evidence(wire=self.number, line=line, first_line=None, excerpt="\n".join(lines), marked=marked)

    def head_evidence(self) -> Evidence:
        return Evidence(wire=self.number, excerpt=self.http.head[:2000] if self.http else "")


@dataclass(slots=True)
class Traffic:
    """Both sides of a conversation, in order."""

    profile: LinkProfile
    messages: list[Captured] = field(default_factory=list)
    gave_up_on_polls: bool = False
    """The VEN registered for pull, kept talking, and did not poll in all the time that it was given."""

    def from_ven(self, *names: str) -> list[Captured]:
        return [seen for seen in self.messages if seen.from_ven and (not names or seen.name in names)]


def _well_formed(data: bytes, problem: Problem) -> bytes | None:
    """The message without this problem, if it is one of encoding or an undeclared prefix."""
    if problem.cause == ENCODING and problem.actual:
        return data.decode(problem.actual, "replace").encode()
    if problem.cause.startswith(UNDECLARED):
        prefix = problem.cause.removeprefix(UNDECLARED)
        declaration = f' xmlns:{prefix}="{NAMESPACES.get(prefix, _UNKNOWN_URI)}"'.encode()
        return re.sub(rb"<[\w:.-]+", lambda root: root[0] + declaration, data, count=1)
    return None


def _indented(element: Element) -> tuple[list[str], int]:
    """The lines round an element, indented and without namespace declarations, and which of them opens it.

    Many senders write a message as one endless line.
    """
    parent = element.getparent()
    lines = list(_lines(element if len(element) or parent is None else parent, 0))
    place = next(place for place, (owner, _) in enumerate(lines) if owner is element)
    first = max(0, place - _LINES_BEFORE)
    shown = [line for _, line in lines[first : place + _LINES_AFTER]]
    return shown + ["…"] * (len(lines) > place + _LINES_AFTER), place - first + 1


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
