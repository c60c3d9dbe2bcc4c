"""The wire log: everything that crossed the link during a test, numbered so that findings can cite it."""

from dataclasses import dataclass

from conformance.results import Evidence
from gateway.facts import WireMessage

_LINES_AROUND = 3
_WIDEST_LINE = 300
_LEAD = 20


@dataclass(frozen=True, slots=True)
class WireEntry:
    number: int
    case: str
    """The case that was running, or empty between cases."""
    message: WireMessage
    head: str
    """What came before the body, such as HTTP headers."""


class WireLog:
    def __init__(self) -> None:
        self.entries: list[WireEntry] = []
        self.case = ""

    def add(self, message: WireMessage, head: str = "") -> int:
        """Record a message, and give its number."""
        self.entries.append(WireEntry(len(self.entries) + 1, self.case, message, head))
        return len(self.entries)


def excerpt(text: str, line: int | None, *, near: str = "", wire: int | None = None) -> Evidence:
    """The lines around `line`. Many senders write one endless line, which is cut to the part at `near`."""
    lines = text.replace("\r\n", "\n").split("\n")
    centre = min(line or 1, len(lines))
    first = max(1, centre - _LINES_AROUND)
    shown = [
        _narrowed(lines[number - 1], near if number == centre else "")
        for number in range(first, min(len(lines), centre + _LINES_AROUND) + 1)
    ]
    return Evidence(
        wire=wire,
        line=line,
        first_line=first,
        marked=line and centre - first + 1,
        excerpt="\n".join(shown).rstrip(),
    )


def _narrowed(line: str, near: str) -> str:
    if len(line) <= _WIDEST_LINE:
        return line
    start = max(0, line.find(near) - _LEAD)
    end = start + _WIDEST_LINE
    return ("…" if start else "") + line[start:end] + ("…" if end < len(line) else "")
