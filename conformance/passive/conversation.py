"""What only the conversation shows: ids, echoes and the order of messages."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from conformance.passive.check import ABSENT, Checker, Checks
from conformance.passive.traffic import Captured, Traffic
from conformance.passive.transport import is_idle_poll
from conformance.passive.tree import Element, at, every, flag, has, text, texts
from conformance.trial import NotApplicable
from groundwork.messages import msg

checks = Checks()

_REGISTRATION = (
    "oadrQueryRegistration",
    "oadrCreatePartyRegistration",
    "oadrCancelPartyRegistration",
    "oadrCanceledPartyRegistration",
    "oadrResponse",
)
_REPLY_TO = {
    "oadrCreateReport": "oadrCreatedReport",
    "oadrCancelReport": "oadrCanceledReport",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrUpdateReport": "oadrUpdatedReport",
}
_VEN_ID = ("ei:venID", "pyld:eiCreatedEvent/ei:venID", "pyld:eiRequestEvent/ei:venID")
# A pull VEN polls to fetch the VTN's metadata, so its first few polls are still part of the opening.
IDLE_POLLS_IN_OPENING = 3

WRONG_VERSION, WRONG_ECHO = "answer-version", "answer-request-id"
"""Causes that the cases on events find too."""


def ven_id_of(seen: Captured) -> str:
    return next(filter(None, (text(seen.xml, path) for path in _VEN_ID)), "")


def _accepted(seen: Captured) -> bool:
    """Whether this is the tester accepting a registration."""
    asked = seen.answers is not None and seen.answers.name == "oadrCreatePartyRegistration"
    return asked and not seen.from_ven and seen.name == "oadrCreatedPartyRegistration" and seen.code == "200"


def _after_new_registrations(traffic: Traffic) -> Iterator[tuple[Captured, list[Captured]]]:
    """Each new registration, with the messages that follow it until the next registration."""
    places = [place for place, seen in enumerate(traffic.messages) if _accepted(seen)]
    registered = False
    for place, end in zip(places, [*places[1:], None], strict=False):
        request, following = traffic.messages[place].answers, traffic.messages[place + 1 : end]
        assert request is not None
        # A re-registration that forgets its registrationID is one fault, and rule 402 has it.
        if not text(request.xml, "ei:registrationID") and not (registered and ven_id_of(request)):
            yield request, following
        registered = not any(seen.name == "oadrCanceledPartyRegistration" for seen in following)


@checks.traffic(
    "opening.query",
    (404,),
    msg("A query is not taken for a registration"),
    msg("The reply to oadrQueryRegistration has no ids. Send oadrCreatePartyRegistration to get them."),
    optional=True,
)
def query_is_no_registration(checker: Checker, traffic: Traffic) -> None:
    for query, checker.seen in pairwise(seen for seen in traffic.from_ven() if seen.meant):
        if query.meant == "oadrQueryRegistration" != (name := checker.seen.name) != "":
            # With a venID of its own, it may have been registered out of band.
            kept = name == "oadrCreatePartyRegistration" or ven_id_of(checker.seen)
            problem = msg("The VEN began normal operation after a query, without registering.")
            checker.require(kept, None, problem, "oadrCreatePartyRegistration", name)


@checks.traffic(
    "opening.metadata",
    (309, 301),
    msg("Metadata comes first after registering"),
    msg("Send oadrRegisterReport straight after registering, even with no report to offer."),
)
def metadata_first(checker: Checker, traffic: Traffic) -> None:
    earlier = (*_REGISTRATION, "oadrRequestEvent", "oadrCreatedEvent", "")
    for _, following in _after_new_registrations(traffic):
        if first := next((seen for seen in following if seen.from_ven and seen.meant not in earlier), None):
            checker.seen = first
            problem = msg("Other traffic came before the VEN's metadata.")
            checker.require(
                first.meant == "oadrRegisterReport", None, problem, "oadrRegisterReport", first.meant
            )


@checks.traffic(
    "opening.events",
    (405,),
    msg("The current events are fetched after registering"),
    msg("Send oadrRequestEvent once after a new registration. A poll returns events only when they change."),
)
def events_fetched(checker: Checker, traffic: Traffic) -> None:
    for request, following in _after_new_registrations(traffic):
        if flag(request.xml, "oadr:oadrReportOnly"):
            raise NotApplicable(msg("A report-only VEN has no events."))
        idle_polls = 0
        for seen in following:
            idle_polls += is_idle_poll(seen)
            late = seen.name == "oadrCreatedEvent" or (
                seen.name == "oadrPoll"
                and not checker.trial.within(idle_polls, at_most=IDLE_POLLS_IN_OPENING - 1)
            )
            if seen.from_ven and (late or seen.meant == "oadrRequestEvent"):
                checker.seen = seen
                problem = msg("The VEN began normal operation without fetching events.")
                checker.require(not late, None, problem, "oadrRequestEvent", seen.name)
                break


@checks.traffic(
    "ids.ven",
    (508,),
    msg("Every message carries the VEN's venID"),
    msg("Put the venID of the registration reply in every message, acknowledgements too."),
)
def ven_ids(checker: Checker, traffic: Traffic) -> None:
    known = ""
    for seen in traffic.messages:
        if _accepted(seen):
            known = ven_id_of(seen)
        elif seen.from_ven and seen.name and seen.name not in _REGISTRATION[:2]:
            checker.seen, given = seen, ven_id_of(seen)
            # A refusal may repeat the wrong id that it refuses, or come from a VEN that no longer has one.
            refusal = seen.code.startswith("4") and (given or seen.code == "463")
            problem = msg("{name} does not carry the VEN's venID.", name=seen.name)
            kept = given == known if known else given
            checker.require(
                kept or refusal, at(seen.xml, ".//ei:venID"), problem, known or "venID", given, cause="ven-id"
            )


@checks.traffic(
    "ids.event-answers",
    (42, 21),
    msg("An answer echoes its distribution"),
    msg(
        "Copy eventID, modificationNumber and the distribution's top-level requestID into each eventResponse."
    ),
)
def event_answers(checker: Checker, traffic: Traffic) -> None:
    for checker.seen, answer, delivery, latest in _answers(traffic):
        echo, number = text(answer, "pyld:requestID"), text(answer, ".//ei:modificationNumber")
        # A second answer to an earlier delivery stands in the place of one that never came.
        meant = (
            latest
            if delivery is None or (delivery.answered_by is not answer and not latest.answered)
            else delivery
        )
        # A refusal may name the version that the VEN holds.
        right = number == meant.number or not text(answer, "ei:responseCode").startswith("2")
        where, problem = (
            at(answer, ".//ei:modificationNumber"),
            msg("An answer is for another version of the event."),
        )
        expected, actual = f"modificationNumber {meant.number}", number and f"modificationNumber {number}"
        if checker.require(right, where, problem, expected, actual, cause=WRONG_VERSION):
            where, problem = (
                at(answer, "pyld:requestID"),
                msg("An answer does not echo the distribution's requestID."),
            )
            checker.require(
                echo == meant.request_id, where, problem, meant.request_id, echo, cause=WRONG_ECHO
            )


@dataclass(eq=False, slots=True)
class _Delivery:
    """One event in one distribution."""

    request_id: str
    number: str
    answered: bool
    """It needs no answer, or has had one."""
    answered_by: Element | None = None
    """The first answer that the tester acknowledged. Until then, sending one again is a retry."""


def _answers(traffic: Traffic) -> list[tuple[Captured, Element, _Delivery | None, _Delivery]]:
    """Each eventResponse, with the delivery that it echoes and the event's latest delivery before it."""
    carried: defaultdict[str, list[_Delivery]] = defaultdict(list)
    acknowledged = {seen.answers for seen in traffic.messages if seen.name.startswith("oadr")}
    found = []
    for seen in traffic.messages:
        if seen.name == "oadrDistributeEvent" and not seen.from_ven:
            for event in every(seen.xml, "oadr:oadrEvent"):
                number, never = (
                    text(event, ".//ei:modificationNumber"),
                    text(event, "oadr:oadrResponseRequired") == "never",
                )
                carried[text(event, ".//ei:eventID")].append(
                    _Delivery(text(seen.xml, "pyld:requestID"), number, never)
                )
        for answer in every(seen.xml, ".//ei:eventResponse") if seen.name == "oadrCreatedEvent" else ():
            # An event that we never sent may be left from the VEN's last VTN.
            if not (sent := carried.get(text(answer, ".//ei:eventID"))):
                continue
            echoed = [each for each in sent if each.request_id == text(answer, "pyld:requestID")]
            if seen in acknowledged or seen.answers:
                for each in echoed:
                    each.answered, each.answered_by = (
                        True,
                        answer if each.answered_by is None else each.answered_by,
                    )
            if seen in acknowledged or seen.answers or not echoed:
                found.append((seen, answer, echoed[-1] if echoed else None, sent[-1]))
    return found


@checks.traffic(
    "ids.report-replies",
    (303,),
    msg("A report reply echoes its request"),
    msg("Copy the request's requestID, not a reportRequestID, into eiResponse."),
)
def report_replies(checker: Checker, traffic: Traffic) -> None:
    asked: defaultdict[str, list[str]] = defaultdict(list)
    # A reply that nothing called for has no requestID to echo.
    owed, embedded = Counter[str](), 0
    for seen in (seen for seen in traffic.messages if seen.name):
        if seen.name == "oadrCreatePartyRegistration":
            owed.clear()
        elif not seen.from_ven:
            asked[reply := _REPLY_TO.get(seen.name, "")].append(text(seen.xml, "pyld:requestID"))
            owed[reply] += 1
            embedded += seen.name == "oadrRegisteredReport" and has(seen.xml, "oadr:oadrReportRequest")
        elif seen.name == "oadrCreatedReport" and embedded and seen.echo not in asked[seen.name]:
            embedded -= 1  # requests inside oadrRegisteredReport have no requestID of their own
        elif owed[seen.name]:
            checker.seen, sent = seen, asked[seen.name]
            owed[seen.name] -= 1
            problem = msg("{name} does not echo the requestID.", name=seen.name)
            checker.require(
                seen.echo in sent,
                at(seen.xml, ".//pyld:requestID"),
                problem,
                sent[-1],
                seen.echo,
                cause="report-echo",
            )


@checks.traffic(
    "ids.metadata-answer",
    (311,),
    msg("Only requested metadata names a request"),
    msg("Put reportRequestID at the end of oadrRegisterReport only when it answers a metadata request."),
)
def metadata_answers(checker: Checker, traffic: Traffic) -> None:
    asked = {""}
    for seen in traffic.messages:
        if seen.name == "oadrCreateReport" and not seen.from_ven:
            asked.update(texts(seen.xml, ".//ei:reportRequestID"))
        elif seen.name == "oadrRegisterReport" and seen.from_ven:
            checker.seen, given = seen, text(seen.xml, "ei:reportRequestID")
            problem = msg("Metadata names a request that was never made.")
            checker.require(given in asked, at(seen.xml, "ei:reportRequestID"), problem, ABSENT, given)


@checks.traffic(
    "ids.own-requests",
    (322,),
    msg("The VEN's own report requests have fresh ids"),
    msg("Make a new reportRequestID for each request."),
    optional=True,
)
def own_requests(checker: Checker, traffic: Traffic) -> None:
    first_in: dict[str, str] = {}
    for checker.seen in traffic.from_ven("oadrCreateReport", "oadrRegisteredReport"):
        # A retry has the same requestID, and is no reuse.
        message_id = text(checker.seen.xml, ".//pyld:requestID")
        for element in every(checker.seen.xml, "oadr:oadrReportRequest/ei:reportRequestID"):
            kept = first_in.setdefault(text(element), message_id) == message_id
            problem = msg("A reportRequestID is used again.")
            checker.require(kept, element, problem, msg("a new id"), text(element))
