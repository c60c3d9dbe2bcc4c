"""What holds for every message, and for registration."""

import re

from conformance.passive.check import ABSENT, PRESENT, Checks, Look
from conformance.passive.traffic import Traffic
from conformance.passive.tree import Element, at, every, flag, has, local, text
from conformance.results import Text
from gateway.openadr.codec import ENVELOPE, MESSAGE_TYPES
from gateway.openadr.namespaces import tag

checks = Checks()

_INSTANTS = ("xcal:date-time", "ei:createdDateTime", "ei:modificationDateTime", "ei:statusDateTime")
_DURATIONS = ("xcal:duration", "xcal:startafter", "oadr:oadrMinPeriod", "oadr:oadrMaxPeriod")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_PLACE = re.compile(r"Element '(?:[^']*[:}])?([^']{1,80})'")
_DECLARED_ENCODING = re.compile(rb"""[^<]{0,3}<\?xml[^>]*encoding\s*=\s*["']([^"']*)""")


@checks.traffic(
    "xml.schema",
    "XSD",
    Text("Every message is valid against the schema", "全メッセージがスキーマに適合する"),
    Text(
        "Validate each message against oadr_20b.xsd before sending it. The order of elements matters.",
        "送信前に oadr_20b.xsd で検証してください。要素の順序も規定されています。",
    ),
)
def valid_documents(look: Look, traffic: Traffic) -> None:
    valid = Text("valid OpenADR 2.0b XML", "OpenADR 2.0b のスキーマに適合する XML")
    for look.seen in (seen for seen in traffic.from_ven() if seen.body or seen.problems):
        seen = look.seen
        for line, reason in seen.problems:
            found = _PLACE.match(reason)
            place = "/".join(filter(None, [seen.name, found and found[1]])) or "XML"
            en, ja = f"{place} is not valid.", f"{place} がスキーマに適合しません。"
            evidence = seen.evidence(line=line, near=found[1] if found else "")
            look.require(False, evidence, en, ja, valid, reason)
        if not seen.problems:
            known = seen.xml.tag in MESSAGE_TYPES
            en, ja = "The document is not an OpenADR message.", "OpenADR のメッセージではありません。"
            look.require(known, seen.xml, en, ja, valid, seen.name)


@checks.message(
    "xml.envelope",
    "section 8",
    Text("Messages are in their envelope", "メッセージがエンベロープに入っている"),
    Text(
        "Wrap the message in oadrPayload and oadrSignedObject, even when it is not signed.",
        "署名しない場合も oadrPayload と oadrSignedObject で包んでください。",
    ),
)
def envelope(look: Look, message: Element) -> None:
    root = message.getroottree().getroot()
    look.require(
        root.tag == ENVELOPE,
        root,
        "The message has no envelope. The schema allows that, but some VTNs refuse it.",
        "エンベロープがありません。スキーマ上は有効ですが、受け付けない VTN があります。",
        "oadrPayload",
        local(root),
        level="should",
    )


@checks.message(
    "xml.encoding",
    "section 9.1",
    Text("Messages are UTF-8", "文字コードが UTF-8 である"),
    Text("Write and declare the XML as UTF-8.", "XML は UTF-8 で出力し、そのように宣言してください。"),
)
def encoding(look: Look, message: Element) -> None:
    found = _DECLARED_ENCODING.match(look.seen.body)
    declared = found[1].decode("ascii", "replace") if found else "UTF-8"
    en, ja = "The XML declares another encoding.", "XML 宣言の文字コードが UTF-8 ではありません。"
    kept = declared.upper() in ("UTF-8", "UTF8", "US-ASCII", "ASCII")
    look.require(kept, look.seen.evidence(line=1), en, ja, "UTF-8", declared)


@checks.message(
    "xml.times",
    (1,),
    Text("Times are UTC with Z; durations are whole", "時刻は Z 付きの UTC、期間は整数である"),
    Text(
        "Convert to UTC and end with Z, as in 2026-07-21T05:00:00Z. Write durations in whole seconds.",
        "UTC に変換して末尾に Z を付けてください（例: 2026-07-21T05:00:00Z）。期間は整数秒で書きます。",
    ),
)
def times(look: Look, message: Element) -> None:
    for element in message.iter(*map(tag, _INSTANTS)):
        en, ja = "A time does not end in Z.", "時刻の末尾が Z ではありません。"
        look.require(text(element).endswith("Z"), element, en, ja, "…Z", text(element))
    for element in message.iter(*map(tag, _DURATIONS)):
        if not len(element):
            en, ja = "A duration has decimals.", "期間に小数が含まれています。"
            look.require(not re.search("[.,]", text(element)), element, en, ja, "PT60S", text(element))


@checks.message(
    "xml.schema-location",
    (45,),
    Text("No schemaLocation is sent", "schemaLocation を送らない"),
    Text("Remove the xsi:schemaLocation attribute.", "xsi:schemaLocation 属性を削除してください。"),
)
def schema_location(look: Look, message: Element) -> None:
    holders = [each for each in message.getroottree().iter("*") if f"{_XSI}schemaLocation" in each.attrib]
    en, ja = "The message has a schemaLocation attribute.", "schemaLocation 属性が付いています。"
    look.require(not holders, next(iter(holders), None), en, ja, ABSENT, PRESENT)


@checks.message(
    "xml.schema-version",
    (509,),
    Text("Every message states its schemaVersion", "全メッセージに schemaVersion がある"),
    Text(
        'Put ei:schemaVersion="2.0b" on the message element, with its namespace prefix.',
        'メッセージ要素に名前空間付きで ei:schemaVersion="2.0b" を付けてください。',
    ),
)
def schema_version(look: Look, message: Element) -> None:
    stated = message.get(tag("ei:schemaVersion"), "").strip()
    name = look.seen.name
    en, ja = f"{name} has no valid ei:schemaVersion.", f"{name} に正しい ei:schemaVersion がありません。"
    look.require(stated in ("2.0a", "2.0b"), message, en, ja, "2.0b", stated)


@checks.message(
    "registration.request",
    (402, 507),
    Text("A registration states its transport", "登録要求に通信方式が明記されている"),
    Text(
        "Send simpleHttp and oadrHttpPullModel; for push, also an https oadrTransportAddress. "
        "A registrationID goes with a venID.",
        "simpleHttp と oadrHttpPullModel を送り、"
        "プッシュでは https の oadrTransportAddress も送ってください。"
        "registrationID には venID を添えます。",
    ),
    "oadrCreatePartyRegistration",
)
def registration_request(look: Look, message: Element) -> None:
    transport = text(message, "oadr:oadrTransportName")
    if look.seen.http is not None:
        en, ja = "It registers over HTTP for another transport.", "HTTP で別の通信方式を登録しています。"
        where = at(message, "oadr:oadrTransportName")
        look.require(transport == "simpleHttp", where, en, ja, "simpleHttp", transport, rule=507)
    if transport == "simpleHttp":
        pull = flag(message, "oadr:oadrHttpPullModel")
        en, ja = "oadrHttpPullModel is missing.", "oadrHttpPullModel がありません。"
        look.require(pull is not None, message, en, ja, "true | false", ABSENT)
        if pull is False:
            address = text(message, "oadr:oadrTransportAddress")
            en, ja = "A push VEN gives no address.", "プッシュ型なのに宛先アドレスがありません。"
            look.require(address, message, en, ja, "oadrTransportAddress", ABSENT)
    if text(message, "ei:registrationID"):
        en, ja = "A re-registration has no venID.", "再登録に venID がありません。"
        look.require(text(message, "ei:venID"), message, en, ja, "venID", ABSENT)


@checks.message(
    "registration.reply",
    (403, 404),
    Text("A registration reply is complete", "登録応答に必要な項目がそろっている"),
    Text(
        "Give venID and registrationID together, and list the profiles with their transports.",
        "venID と registrationID を組で返し、対応するプロファイルと通信方式を列挙してください。",
    ),
    "oadrCreatedPartyRegistration",
)
def registration_reply(look: Look, message: Element) -> None:
    if not look.seen.code.startswith("2"):
        return
    given = [name for name in ("registrationID", "venID") if text(message, f"ei:{name}")]
    # A reply with neither id answers a query.
    rule = 403 if given else 404
    en, ja = "The reply has only one of its two ids.", "応答に ID が片方しかありません。"
    look.require(len(given) != 1, message, en, ja, "registrationID, venID", ", ".join(given))
    listed = every(message, "oadr:oadrProfiles/oadr:oadrProfile")
    complete = listed and all(has(each, "oadr:oadrTransports/oadr:oadrTransport") for each in listed)
    en, ja = "The reply lists no profile and transport.", "プロファイルと通信方式の一覧がありません。"
    look.require(complete, message, en, ja, "oadrProfiles", ABSENT, rule=rule)


@checks.message(
    "event.responses",
    (35,),
    Text("An answer names its events", "イベント応答に対象イベントがある"),
    Text(
        "Send oadrCreatedEvent only when there is an event to answer, with an eventResponse for each.",
        "応答すべきイベントがあるときだけ、イベントごとの eventResponse を付けて送ってください。",
    ),
    "oadrCreatedEvent",
)
def event_responses(look: Look, message: Element) -> None:
    kept = has(message, ".//ei:eventResponse") or not look.seen.code.startswith("2")
    en, ja = "A successful oadrCreatedEvent answers no event.", "正常応答なのに eventResponse がありません。"
    look.require(kept, at(message, ".//ei:eventResponses"), en, ja, "eventResponse", ABSENT)


@checks.message(
    "event.outer-request-id",
    (42,),
    Text("An answer's outer requestID is empty", "イベント応答の外側の requestID が空である"),
    Text(
        "Leave eiResponse/requestID empty, and echo the distribution's requestID in each eventResponse.",
        "eiResponse の requestID は空にし、配信の requestID は各 eventResponse に入れてください。",
    ),
    "oadrCreatedEvent",
)
def outer_request_id(look: Look, message: Element) -> None:
    if has(message, ".//ei:eventResponse"):
        look.require(
            not look.seen.echo,
            at(message, ".//ei:eiResponse/pyld:requestID"),
            "The outer requestID of oadrCreatedEvent is filled in.",
            "oadrCreatedEvent の外側の requestID に値が入っています。",
            Text("empty", "空"),
            look.seen.echo,
        )
