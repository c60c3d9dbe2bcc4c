"""Finding the VEN's answer to an event among all that it has sent."""

from dataclasses import dataclass

from conformance.passive.traffic import Captured
from conformance.passive.tree import Element, every, has, text
from conformance.results import Evidence
from conformance.ven.record import Record
from conformance.ven.replies import is_error, readable_code, unreadable
from gateway.openadr import messages as m


@dataclass(frozen=True, slots=True)
class Answer:
    seen: Captured
    element: Element | None
    """The eventResponse, or None where the VEN refused the whole message."""
    code: str
    opt: str = ""
    number: str = ""
    echo: str = ""

    @property
    def ok(self) -> bool:
        return self.code.startswith("2")

    @property
    def opts_in(self) -> bool:
        """Raises if it does not say."""
        if self.element is not None and self.opt not in ("optIn", "optOut"):
            raise unreadable(self.seen, "optType")
        return self.opt == "optIn"

    @property
    def evidence(self) -> Evidence:
        return self.seen.evidence(self.element) if self.seen.name else self.seen.head_evidence()

    def __str__(self) -> str:
        where = self.seen.message if self.element is None else self.element
        why = "" if where is None or self.ok else text(where, ".//ei:responseDescription")[:200]
        return " ".join(filter(None, [self.code, self.opt, why and f"({why})"]))


def mentions(record: Record, since: Captured, event: m.Event) -> list[Answer]:
    parts = ("ei:responseCode", "ei:optType", "*/ei:modificationNumber", "pyld:requestID")
    return [
        Answer(seen, each, *(text(each, part) for part in parts))
        for seen in record.heard(since, "oadrCreatedEvent")
        for each in every(seen.xml, ".//ei:eventResponse")
        if text(each, ".//ei:eventID") == event.event_id
    ]


def own_answer(record: Record, sent: Captured, event: m.Event) -> Answer | None:
    """The eventResponse to this delivery. One with neither its number nor its requestID may just be late."""
    for answer in mentions(record, sent, event):
        if answer.number == str(event.modification_number) or answer.echo == text(sent.xml, "pyld:requestID"):
            readable_code(answer.seen, answer.code)
            # Under an outer error, the entries count for nothing (rule 25).
            overruled = answer.ok and is_error(answer.seen.code)
            return Answer(answer.seen, None, answer.seen.code) if overruled else answer
    return None


def errors_since(record: Record, sent: Captured) -> list[Answer]:
    """The errors that name no event, and may be meant for the whole of this distribution."""
    found, request_id = [], text(sent.xml, "pyld:requestID")
    for seen in record.heard(sent):
        if seen.answers is sent and seen.http and seen.http.status != 200:
            found.append(Answer(seen, None, f"HTTP {seen.http.status}"))
        elif seen.name in ("oadrCreatedEvent", "oadrResponse") and is_error(seen.code):
            unnamed = not seen.echo and not has(seen.xml, ".//ei:eventResponse")
            if unnamed or seen.echo == request_id:
                found.append(Answer(seen, None, seen.code))
    return found
