"""What only the conversation shows: ids, echoes and the order of messages."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from conformance.passive.check import ABSENT, Checks, Look
from conformance.passive.traffic import Seen, Traffic
from conformance.passive.transport import is_idle_poll
from conformance.passive.tree import at, every, flag, has, text, texts
from conformance.results import Text
from conformance.trial import NotApplicable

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


def ven_id_of(seen: Seen) -> str:
    return next(filter(None, (text(seen.xml, path) for path in _VEN_ID)), "")


def _accepted(seen: Seen) -> bool:
    """Whether this is the tester accepting a registration."""
    asked = seen.answers is not None and seen.answers.name == "oadrCreatePartyRegistration"
    return asked and not seen.from_ven and seen.name == "oadrCreatedPartyRegistration" and seen.code == "200"


def _after_new_registrations(traffic: Traffic) -> Iterator[tuple[Seen, list[Seen]]]:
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
    Text("A query is not taken for a registration", "照会を登録とみなさない"),
    Text(
        "The reply to oadrQueryRegistration has no ids. Send oadrCreatePartyRegistration to get them.",
        "oadrQueryRegistration の応答に ID はありません。oadrCreatePartyRegistration で取得してください。",
    ),
    optional=True,
)
def query_is_no_registration(look: Look, traffic: Traffic) -> None:
    for query, look.seen in pairwise(seen for seen in traffic.from_ven() if seen.name):
        if query.name == "oadrQueryRegistration" != (name := look.seen.name):
            # With a venID of its own, it may have been registered out of band.
            kept = name == "oadrCreatePartyRegistration" or ven_id_of(look.seen)
            en, ja = "The VEN went to work after a mere query.", "照会しただけで運用を始めています。"
            look.require(kept, None, en, ja, "oadrCreatePartyRegistration", name)


@checks.traffic(
    "opening.metadata",
    (309, 301),
    Text("Metadata comes first after registering", "登録後、最初にメタデータを送る"),
    Text(
        "Send oadrRegisterReport straight after registering, even with no report to offer.",
        "提供するレポートがなくても、登録の直後に oadrRegisterReport を送ってください。",
    ),
)
def metadata_first(look: Look, traffic: Traffic) -> None:
    earlier = (*_REGISTRATION, "oadrRequestEvent", "oadrCreatedEvent", "")
    for _, following in _after_new_registrations(traffic):
        if first := next((seen for seen in following if seen.from_ven and seen.name not in earlier), None):
            look.seen = first
            en, ja = (
                "Other traffic came before the VEN's metadata.",
                "メタデータより先に別のメッセージを送っています。",
            )
            look.require(first.name == "oadrRegisterReport", None, en, ja, "oadrRegisterReport", first.name)


@checks.traffic(
    "opening.events",
    (405,),
    Text("The current events are fetched after registering", "登録後に現在のイベントを取得する"),
    Text(
        "Send oadrRequestEvent once after a new registration. A poll returns events only when they change.",
        "新規登録の後に oadrRequestEvent を 1 回送ってください。"
        "ポーリングでは変更があったイベントしか届きません。",
    ),
)
def events_fetched(look: Look, traffic: Traffic) -> None:
    for request, following in _after_new_registrations(traffic):
        if flag(request.xml, "oadr:oadrReportOnly"):
            raise NotApplicable(
                "A report-only VEN has no events.", "レポート専用の VEN はイベントを扱いません。"
            )
        idle_polls = 0
        for seen in following:
            idle_polls += is_idle_poll(seen)
            late = seen.name == "oadrCreatedEvent" or (
                seen.name == "oadrPoll" and idle_polls >= IDLE_POLLS_IN_OPENING
            )
            if seen.from_ven and (late or seen.name == "oadrRequestEvent"):
                look.seen = seen
                en, ja = (
                    "The VEN went to work without fetching events.",
                    "イベントを取得せずに運用を始めています。",
                )
                look.require(not late, None, en, ja, "oadrRequestEvent", seen.name)
                break


@checks.traffic(
    "ids.ven",
    (508,),
    Text("Every message carries the VEN's venID", "全メッセージに正しい venID がある"),
    Text(
        "Put the venID of the registration reply in every message, acknowledgements too.",
        "登録応答で受け取った venID を、受領応答も含む全メッセージに入れてください。",
    ),
)
def ven_ids(look: Look, traffic: Traffic) -> None:
    known = ""
    for seen in traffic.messages:
        if _accepted(seen):
            known = ven_id_of(seen)
        elif seen.from_ven and seen.name and seen.name not in _REGISTRATION[:2]:
            look.seen, given = seen, ven_id_of(seen)
            # A refusal may repeat the wrong id that it refuses, or come from a VEN that no longer has one.
            refusal = seen.code.startswith("4") and (given or seen.code == "463")
            en, ja = (
                f"{seen.name} does not carry the VEN's venID.",
                f"{seen.name} に正しい venID がありません。",
            )
            kept = given == known if known else given
            look.require(kept or refusal, at(seen.xml, ".//ei:venID"), en, ja, known or "venID", given)


@checks.traffic(
    "ids.event-answers",
    (42, 21),
    Text("An answer echoes its distribution", "イベント応答が配信の ID を正しく返す"),
    Text(
        "Copy eventID, "
        "modificationNumber and the distribution's top-level requestID into each eventResponse.",
        "eventID、modificationNumber、配信の最上位の requestID を各 eventResponse に写してください。",
    ),
)
def event_answers(look: Look, traffic: Traffic) -> None:
    carried: defaultdict[str, list[str]] = defaultdict(list)
    for seen in traffic.messages:
        if seen.name == "oadrDistributeEvent" and not seen.from_ven:
            for event_id in texts(seen.xml, ".//ei:eventID"):
                carried[event_id].append(text(seen.xml, "pyld:requestID"))
        for answer in every(seen.xml, ".//ei:eventResponse") if seen.name == "oadrCreatedEvent" else ():
            look.seen, echo = seen, text(answer, "pyld:requestID")
            # An event that we never sent may be left from the VEN's last VTN.
            if sent := carried.get(text(answer, ".//ei:eventID")):
                en, ja = (
                    "An answer does not echo the distribution's requestID.",
                    "配信の requestID が返されていません。",
                )
                look.require(echo in sent, at(answer, "pyld:requestID"), en, ja, sent[-1], echo)


@checks.traffic(
    "ids.report-replies",
    (303,),
    Text("A report reply echoes its request", "レポート応答が要求の requestID を返す"),
    Text(
        "Copy the request's requestID, not a reportRequestID, into eiResponse.",
        "reportRequestID ではなく、要求の requestID を eiResponse に写してください。",
    ),
)
def report_replies(look: Look, traffic: Traffic) -> None:
    asked: defaultdict[str, list[str]] = defaultdict(list)
    embedded = 0
    for seen in (seen for seen in traffic.messages if seen.name):
        if not seen.from_ven:
            asked[_REPLY_TO.get(seen.name, "")].append(text(seen.xml, "pyld:requestID"))
            embedded += seen.name == "oadrRegisteredReport" and has(seen.xml, "oadr:oadrReportRequest")
        elif seen.name == "oadrCreatedReport" and embedded and seen.echo not in asked[seen.name]:
            embedded -= 1  # requests inside oadrRegisteredReport have no requestID of their own
        elif sent := asked[seen.name]:
            look.seen = seen
            en, ja = (
                f"{seen.name} does not echo the requestID.",
                f"{seen.name} が requestID を返していません。",
            )
            look.require(seen.echo in sent, at(seen.xml, ".//pyld:requestID"), en, ja, sent[-1], seen.echo)


@checks.traffic(
    "ids.metadata-answer",
    (311,),
    Text("Only requested metadata names a request", "要求されたメタデータだけが要求 ID を持つ"),
    Text(
        "Put reportRequestID at the end of oadrRegisterReport only when it answers a metadata request.",
        "oadrRegisterReport の末尾の reportRequestID は、メタデータ要求に応えるときだけ付けてください。",
    ),
)
def metadata_answers(look: Look, traffic: Traffic) -> None:
    asked = {""}
    for seen in traffic.messages:
        if seen.name == "oadrCreateReport" and not seen.from_ven:
            asked.update(texts(seen.xml, ".//ei:reportRequestID"))
        elif seen.name == "oadrRegisterReport" and seen.from_ven:
            look.seen, given = seen, text(seen.xml, "ei:reportRequestID")
            en, ja = (
                "Metadata names a request that was never made.",
                "存在しない要求の ID をメタデータに付けています。",
            )
            look.require(given in asked, at(seen.xml, "ei:reportRequestID"), en, ja, ABSENT, given)


@checks.traffic(
    "ids.own-requests",
    (322,),
    Text("The VEN's own report requests have fresh ids", "VEN からのレポート要求の ID が重複しない"),
    Text(
        "Make a new reportRequestID for each request.", "要求ごとに新しい reportRequestID を作ってください。"
    ),
    optional=True,
)
def own_requests(look: Look, traffic: Traffic) -> None:
    first_in: dict[str, str] = {}
    for look.seen in traffic.from_ven("oadrCreateReport", "oadrRegisteredReport"):
        # A retry has the same requestID, and is no reuse.
        message_id = text(look.seen.xml, ".//pyld:requestID")
        for element in every(look.seen.xml, "oadr:oadrReportRequest/ei:reportRequestID"):
            kept = first_in.setdefault(text(element), message_id) == message_id
            en, ja = "A reportRequestID is used again.", "reportRequestID を再利用しています。"
            look.require(kept, element, en, ja, Text("a new id", "新しい ID"), text(element))
