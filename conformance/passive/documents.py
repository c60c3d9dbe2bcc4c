"""What holds for every message, and for registration."""

import re

from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.traffic import Traffic
from conformance.passive.tree import Element, at, every, flag, has, local, text
from gateway.openadr.codec import ENVELOPE, MESSAGE_TYPES
from gateway.openadr.namespaces import tag
from gateway.openadr.xml_errors import ENCODING, TIME_ZONE
from groundwork.messages import Message, join, msg

checks = Checks()

_INSTANTS = ("xcal:date-time", "ei:createdDateTime", "ei:modificationDateTime", "ei:statusDateTime")
_DURATIONS = ("xcal:duration", "xcal:startafter", "oadr:oadrMinPeriod", "oadr:oadrMaxPeriod")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_DECLARED_ENCODING = re.compile(rb"""[^<]{0,3}<\?xml[^>]*encoding\s*=\s*["']([^"']*)""")


@checks.traffic(
    "xml.schema",
    "XSD",
    msg("Every message is valid against the schema"),
    msg("Validate each message against oadr_20b.xsd before sending it. The order of elements matters."),
)
def valid_documents(checker: Checker, traffic: Traffic) -> None:
    valid = msg("valid OpenADR 2.0b XML")
    said: dict[tuple[str, str], Message] = {}
    for checker.seen in (seen for seen in traffic.from_ven() if seen.body or seen.problems):
        seen = checker.seen
        for each in seen.problems:
            # Values differ from message to message, and would make a new finding of each.
            problem = said.setdefault(
                (seen.meant, each.cause), join(": ", (seen.meant or "XML", each.reason))
            )
            evidence = seen.evidence(line=each.line, near=each.near)
            expected, actual = each.expected or valid, each.actual or each.reason
            checker.require(False, evidence, problem, expected, actual, fix=each.fix, cause=each.cause)
        if not seen.problems:
            known = seen.xml.tag in MESSAGE_TYPES
            problem = msg("The document is not an OpenADR message.")
            checker.require(known, seen.xml, problem, valid, seen.name)


@checks.message(
    "xml.envelope",
    msg("section {number}", number="8"),
    msg("Messages are in their envelope"),
    msg("Wrap the message in oadrPayload and oadrSignedObject, even when it is not signed."),
)
def envelope(checker: Checker, message: Element) -> None:
    root = message.getroottree().getroot()
    checker.require(
        root.tag == ENVELOPE,
        root,
        msg("The message has no envelope. The schema allows that, but some VTNs refuse it."),
        "oadrPayload",
        local(root),
        level="should",
    )


@checks.message(
    "xml.encoding",
    msg("section {number}", number="9.1"),
    msg("Messages are UTF-8"),
    msg("Write and declare the XML as UTF-8."),
)
def encoding(checker: Checker, message: Element) -> None:
    found = _DECLARED_ENCODING.match(checker.seen.body)
    declared = found[1].decode("ascii", "replace") if found else "UTF-8"
    declared = next((each.actual for each in checker.seen.problems if each.cause == ENCODING), declared)
    problem = msg("The XML declares or uses another encoding.")
    kept = declared.upper() in ("UTF-8", "UTF8", "US-ASCII", "ASCII")
    checker.require(kept, checker.seen.evidence(line=1), problem, "UTF-8", declared, cause=ENCODING)


@checks.message(
    "xml.times",
    (1,),
    msg("Times are UTC with Z; durations are whole"),
    msg("Convert to UTC and end with Z, as in 2026-07-21T05:00:00Z. Write durations in whole seconds."),
)
def times(checker: Checker, message: Element) -> None:
    for element in message.iter(*map(tag, _INSTANTS)):
        problem = msg("A time does not end in Z.")
        checker.require(text(element).endswith("Z"), element, problem, "…Z", text(element), cause=TIME_ZONE)
    for element in message.iter(*map(tag, _DURATIONS)):
        if not len(element):
            problem = msg("A duration has decimals.")
            checker.require(not re.search("[.,]", text(element)), element, problem, "PT60S", text(element))


@checks.message(
    "xml.schema-location",
    (45,),
    msg("No schemaLocation is sent"),
    msg("Remove the xsi:schemaLocation attribute."),
)
def schema_location(checker: Checker, message: Element) -> None:
    holders = [each for each in message.getroottree().iter("*") if f"{_XSI}schemaLocation" in each.attrib]
    problem = msg("The message has a schemaLocation attribute.")
    checker.require(not holders, next(iter(holders), None), problem, ABSENT, PRESENT)


@checks.message(
    "xml.schema-version",
    (509,),
    msg("Every message states its schemaVersion"),
    msg('Put ei:schemaVersion="2.0b" on the message element, with its namespace prefix.'),
)
def schema_version(checker: Checker, message: Element) -> None:
    stated = message.get(tag("ei:schemaVersion"), "").strip()
    name = checker.seen.name
    problem = msg("{name} has no valid ei:schemaVersion.", name=name)
    unprefixed = next((each for each in checker.seen.problems if each.expected == "ei:schemaVersion"), None)
    if unprefixed:
        stated = unprefixed.actual
    cause = unprefixed.cause if unprefixed else "no-schema-version"
    checker.require(stated in ("2.0a", "2.0b"), message, problem, "2.0b", stated, cause=cause)


@checks.message(
    "registration.request",
    (402, 507),
    msg("A registration states its transport"),
    msg(
        "Send simpleHttp and oadrHttpPullModel; for push, also an https oadrTransportAddress. A "
        "registrationID goes with a venID."
    ),
    "oadrCreatePartyRegistration",
)
def registration_request(checker: Checker, message: Element) -> None:
    transport = text(message, "oadr:oadrTransportName")
    if checker.seen.http is not None:
        problem = msg("It registers over HTTP for another transport.")
        where = at(message, "oadr:oadrTransportName")
        checker.require(transport == "simpleHttp", where, problem, "simpleHttp", transport, rule=507)
    if transport == "simpleHttp":
        pull = flag(message, "oadr:oadrHttpPullModel")
        problem = msg("oadrHttpPullModel is missing.")
        checker.require(pull is not None, message, problem, "true | false", ABSENT)
        if pull is False:
            address = text(message, "oadr:oadrTransportAddress")
            problem = msg("A push VEN gives no address.")
            checker.require(address, message, problem, "oadrTransportAddress", ABSENT)
    if text(message, "ei:registrationID"):
        problem = msg("A re-registration has no venID.")
        checker.require(text(message, "ei:venID"), message, problem, "venID", ABSENT)


@checks.message(
    "registration.reply",
    (403, 404),
    msg("A registration reply is complete"),
    msg("Give venID and registrationID together, and list the profiles with their transports."),
    "oadrCreatedPartyRegistration",
)
def registration_reply(checker: Checker, message: Element) -> None:
    if not checker.seen.code.startswith("2"):
        return
    given = [name for name in ("registrationID", "venID") if text(message, f"ei:{name}")]
    # A reply with neither id answers a query.
    rule = 403 if given else 404
    problem = msg("The reply has only one of its two ids.")
    checker.require(len(given) != 1, message, problem, "registrationID, venID", ", ".join(given))
    listed = every(message, "oadr:oadrProfiles/oadr:oadrProfile")
    complete = listed and all(has(each, "oadr:oadrTransports/oadr:oadrTransport") for each in listed)
    problem = msg("The reply lists no profile and transport.")
    checker.require(complete, message, problem, "oadrProfiles", ABSENT, rule=rule)


@checks.message(
    "event.responses",
    (35,),
    msg("An answer names its events"),
    msg("Send oadrCreatedEvent only when there is an event to answer, with an eventResponse for each."),
    "oadrCreatedEvent",
)
def event_responses(checker: Checker, message: Element) -> None:
    kept = has(message, ".//ei:eventResponse") or not checker.seen.code.startswith("2")
    problem = msg("A successful oadrCreatedEvent answers no event.")
    checker.require(kept, at(message, ".//ei:eventResponses"), problem, "eventResponse", ABSENT)


@checks.message(
    "event.outer-request-id",
    (42,),
    msg("An answer's outer requestID is empty"),
    msg("Leave eiResponse/requestID empty, and echo the distribution's requestID in each eventResponse."),
    "oadrCreatedEvent",
)
def outer_request_id(checker: Checker, message: Element) -> None:
    if has(message, ".//ei:eventResponse"):
        checker.require(
            not checker.seen.echo,
            at(message, ".//ei:eiResponse/pyld:requestID"),
            msg("The outer requestID of oadrCreatedEvent is filled in."),
            msg("empty"),
            checker.seen.echo,
        )
