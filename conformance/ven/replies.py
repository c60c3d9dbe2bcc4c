"""When the expected reply is not there: what came in its place, and whether that could be read at all."""

import re
from collections.abc import Collection

from conformance.passive.traffic import Captured
from conformance.passive.tree import every, text, texts
from conformance.results import Evidence, Level
from conformance.trial import Inconclusive, Trial
from conformance.ven.record import Record
from groundwork.messages import Message, join, listed, msg

_CODE = re.compile("[0-9]{3}")
_ACKNOWLEDGEMENTS = ("oadrCreatedReport", "oadrCanceledReport", "oadrRegisteredReport")
_REPORTS = ("oadrUpdateReport", "oadrRegisterReport")
# Without this, there is no telling what the message is about.
_SUBJECT = {
    "oadrCreatedEvent": ".//ei:eventID",
    "oadrUpdateReport": ".//ei:reportRequestID",
    "oadrResponse": ".//ei:responseCode",
}
_MOST_SHOWN = 3
_LONGEST = 200


def unreadable(seen: Captured, part: str = "") -> Inconclusive:
    """Ends a case that needs this message, or this element of it. `xml.schema` fails the VEN for it."""
    flaws = [each for each in seen.problems if not each.mended]
    flaw = next((each for each in flaws if part and part in each.reason), None) or seen.flaw
    return Inconclusive(
        msg(
            "The VEN's {name} (#{number}) could not be read: see xml.schema. {reason}",
            name=seen.meant or "XML",
            number=seen.number,
            reason=flaw.reason if flaw else msg("It holds no OpenADR message."),
        ),
        flaw.cause if flaw else "",
    )


def is_error(code: str) -> bool:
    """What is no code at all is neither a success nor an error."""
    return bool(_CODE.fullmatch(code)) and not code.startswith("2")


def readable_code(seen: Captured, code: str | None = None) -> str:
    """The message's own code, unless one from inside it is given."""
    if not _CODE.fullmatch(code := seen.code if code is None else code):
        raise unreadable(seen, "responseCode")
    return code


def require_readable(record: Record, since: Captured, name: str) -> None:
    """Raise if the VEN has sent something that may be `name`, or an error in its place, and is unreadable."""
    for seen in record.heard(since):
        if not seen.problems or (seen.meant.startswith("oadr") and seen.meant not in (name, "oadrResponse")):
            continue
        subject = _SUBJECT.get(seen.name)
        if not seen.name.startswith("oadr") or (seen.flaw and subject and not text(seen.xml, subject)):
            raise unreadable(seen, (subject or "").rpartition(":")[2])


def summary(seen: Captured) -> str:
    """One line of protocol text: the name, the code and what it is about."""
    if not seen.name:
        return f"{seen.http.first_line if seen.http else 'XML'} (#{seen.number})"
    about = texts(seen.xml, "oadr:oadrReport/ei:reportRequestID") if seen.name == "oadrUpdateReport" else []
    for answer in every(seen.xml, ".//ei:eventResponse"):
        parts = ("eventID", "modificationNumber", "responseCode", "optType")
        about.append(" ".join(text(answer, f".//ei:{part}") for part in parts))
    why = text(seen.xml, ".//ei:eiResponse/ei:responseDescription")
    words = filter(None, [seen.name, seen.code, why and f"({why})", f"[{'; '.join(about)}]" * bool(about)])
    return f"{' '.join(words)[:_LONGEST]} (#{seen.number})"


def in_its_place(record: Record, since: Captured, name: str) -> list[Captured]:
    """What the VEN has sent that it would not have sent anyway."""
    require_readable(record, since, name)
    asked = {
        each
        for seen in record.traffic.messages
        if seen.name in ("oadrCreateReport", "oadrRegisteredReport") and not seen.from_ven
        for each in texts(seen.xml, ".//ei:reportRequestID")
    }

    def usual(seen: Captured) -> bool:
        if seen.name == "oadrUpdateReport":
            return name != seen.name or set(texts(seen.xml, ".//ei:reportRequestID")) & asked != set()
        if not seen.name:
            return bool(seen.meant) or (
                seen.http is not None and not seen.http.is_request and seen.http.status == 200
            )
        on_the_way = name in _REPORTS and seen.name in _ACKNOWLEDGEMENTS and not is_error(seen.code)
        return seen.name == "oadrPoll" or on_the_way

    return [seen for seen in record.heard(since) if not usual(seen)]


def told(others: list[Captured], also_otherwise: Collection[Captured] = ()) -> Message:
    """What happened in place of a reply. `also_otherwise` are errors that follow sound events too."""
    if not others:
        return msg("no reply")
    shown = (
        msg("{error}, which it also sends after a sound event", error=summary(seen))
        if seen in also_otherwise
        else summary(seen)
        for seen in others[:_MOST_SHOWN]
    )
    return join(
        "", [msg("nothing but {messages}", messages=listed(shown)), " …" * (len(others) > _MOST_SHOWN)]
    )


def came(
    trial: Trial,
    record: Record,
    found: object,
    since: Captured,
    name: str,
    problem: Message,
    *,
    rule: int | str,
    fix: Message,
    expected: str = "",
    level: Level = "must",
    cause: str = "",
    evidence: Evidence | None = None,
    also_otherwise: Collection[Captured] = (),
) -> bool:
    """Check that the message `name` was `found` after `since`. If not, show what came in its place."""
    others = [] if found else in_its_place(record, since, name)
    if others:
        evidence = others[0].evidence() if others[0].name else others[0].head_evidence()
    return trial.check(
        bool(found),
        problem,
        rule=rule,
        level=level,
        expected=expected or name,
        actual=told(others, also_otherwise),
        fix=fix,
        evidence=evidence or (None if found else since.evidence()),
        cause=cause,
    )
