"""A message as it was seen, with the HTTP and TLS facts around it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from xml.sax.saxutils import escape

from conformance.passive.tree import Element, find, local, text
from conformance.results import Evidence
from conformance.wire import excerpt
from gateway.openadr.codec import ENVELOPE, Codec
from gateway.openadr.errors import BadXml, Problem, TooLarge
from gateway.openadr.profile import LinkProfile
from groundwork.messages import message_of

_LINES_BEFORE, _LINES_AFTER = 4, 12
_LONGEST_TEXT = 120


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
        """A message that the schema refuses is still read as far as it goes, so that testing can go on."""
        seen = cls(body)
        try:
            seen.root = codec.parse(body)
            seen.message = (
                find(seen.root, "oadr:oadrSignedObject/*") if seen.root.tag == ENVELOPE else seen.root
            )
            seen.name = "" if seen.message is None else local(seen.message)
            codec.validate(seen.root)
        except BadXml as error:
            seen.problems = error.problems
        except TooLarge as error:
            seen.problems = (Problem(1, message_of(error)),)
        return seen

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
