"""HTTP, TLS, polling and signatures."""

import posixpath
from itertools import pairwise
from statistics import median
from urllib.parse import unquote, urlsplit

from cryptography import x509

from certs.certificate import key_name, unfitness
from certs.tls import MANDATORY_SUITES
from conformance.passive.check import ABSENT, PRESENT, Checks, Look
from conformance.passive.traffic import Seen, Traffic
from conformance.passive.tree import Element, flag, has
from conformance.results import Text
from conformance.trial import Inconclusive, NotApplicable
from gateway.openadr.codec import MESSAGE_TYPES

checks = Checks()

_CONTENT_TYPES = ("application/xml", "application/xml;charset=utf-8")
_VTN_ONLY = (
    "oadrDistributeEvent",
    "oadrCreatedOpt",
    "oadrCanceledOpt",
    "oadrCreatedPartyRegistration",
    "oadrRequestReregistration",
)
# The standard lets a VEN add jitter to its polls.
_FASTEST_SHARE = 0.7


def normal_path(target: str) -> str:
    """The path of a request, equal for all that RFC 3986 holds to be the same."""
    try:
        return posixpath.normpath(unquote(urlsplit(target).path))
    except ValueError:
        return target


def is_idle_poll(seen: Seen) -> bool:
    """Whether this is the tester saying that its queue is empty."""
    return seen.name == "oadrResponse" and seen.answers is not None and seen.answers.name == "oadrPoll"


@checks.traffic(
    "http.headers",
    (53,),
    Text("HTTP headers are as the standard asks", "HTTP ヘッダーが規格どおりである"),
    Text(
        "Send Host, Content-Length and Content-Type: application/xml. "
        "Buffer the body so that it is not chunked. "
        "Leave Accept out, or make it application/xml.",
        "Host、Content-Length、Content-Type: application/xml を送ってください。本文は一括で送り、"
        "チャンク転送は使いません。"
        "Accept は省くか application/xml にします。",
    ),
)
def headers(look: Look, traffic: Traffic) -> None:
    for seen in traffic.from_ven():
        if (http := seen.http) is None or not (http.is_request or http.status == 200):
            continue
        head, given = seen.head_evidence(), http.headers
        coding = given.get("transfer-encoding", "")
        look.require(not coding, head, "The body is chunked.", "チャンク転送を使っています。", ABSENT, coding)
        for name in ("Content-Length", "Host") if http.is_request else ("Content-Length",):
            en, ja = f"There is no {name} header.", f"{name} ヘッダーがありません。"
            look.require(given.get(name.lower()), head, en, ja, name, ABSENT)
        if seen.body:
            kind = given.get("content-type", "")
            en, ja = "The Content-Type is wrong.", "Content-Type が違います。"
            plain = kind.lower().replace(" ", "").replace('"', "")
            look.require(plain in _CONTENT_TYPES, head, en, ja, "application/xml", kind)
        if accept := given.get("accept"):
            look.require(
                "application/xml" in accept.lower(),
                head,
                "Accept is present, and does not name application/xml.",
                "Accept ヘッダーに application/xml がありません。",
                "application/xml",
                accept,
                rule="section 9.1",
                level="should",
            )


@checks.message(
    "http.address",
    (511,),
    Text("Each message is posted to its service", "各メッセージを対応するサービスに POST する"),
    Text(
        "POST to …/OpenADR2/Simple/2.0b/ and the service's name. Case counts: OadrPoll has a capital O.",
        "…/OpenADR2/Simple/2.0b/ にサービス名を付けて POST してください。"
        "大文字小文字は区別されます（OadrPoll）。",
    ),
)
def address(look: Look, message: Element) -> None:
    http, kind = look.seen.http, MESSAGE_TYPES.get(str(message.tag))
    if http is None or not http.is_request or kind is None:
        return
    head, name = look.seen.head_evidence(), look.seen.name
    look.require(
        http.method == "POST",
        head,
        "The method is not POST.",
        "POST 以外のメソッドです。",
        "POST",
        http.method,
    )
    service = posixpath.basename(normal_path(http.target))
    # oadrResponse belongs to whichever service it answers.
    services = {each.service for each in MESSAGE_TYPES.values()} if name == "oadrResponse" else {kind.service}
    en, ja = f"{name} went to the wrong service.", f"{name} の送信先サービスが違います。"
    look.require(service in services, head, en, ja, kind.service, service)


@checks.traffic(
    "http.direction",
    (51, 23),
    Text("The VEN sends only what a VEN may send", "VEN が送ってよいメッセージだけを送る"),
    Text(
        "Leave the VTN's messages to the VTN, and do not poll after registering for push.",
        "VTN 用のメッセージは送らず、プッシュ型で登録した場合はポーリングしないでください。",
    ),
)
def direction(look: Look, traffic: Traffic) -> None:
    push = False
    for look.seen in (seen for seen in traffic.from_ven() if seen.name):
        name = look.seen.name
        if name == "oadrCreatePartyRegistration":
            push = flag(look.seen.xml, "oadr:oadrHttpPullModel") is False
        kept = name not in _VTN_ONLY and not (push and name == "oadrPoll")
        en, ja = f"This VEN may not send {name}.", f"この VEN は {name} を送れません。"
        look.require(kept, None, en, ja, ABSENT, name)


@checks.traffic(
    "tls.offer",
    (67, 68),
    Text("TLS offers a mandatory suite and a fit certificate", "必須の暗号スイートと適切な証明書を提示する"),
    Text(
        "Enable ECDHE-ECDSA-AES128-SHA256 or AES128-SHA256 under TLS 1.2, "
        "with an RSA 2048 or ECC 256 certificate.",
        "TLS 1.2 で ECDHE-ECDSA-AES128-SHA256 か AES128-SHA256 を有効にし、"
        "RSA 2048 か ECC 256 の証明書を使ってください。",
    ),
)
def tls_offer(look: Look, traffic: Traffic) -> None:
    wanted = traffic.profile.tls.suites or MANDATORY_SUITES
    for handshake, seen in {s.handshake: s for s in reversed(traffic.from_ven()) if s.handshake}.items():
        certificate = x509.load_der_x509_certificate(handshake.certificate)
        reason = unfitness(certificate)
        en, ja = f"The certificate is not fit: {reason}.", f"証明書が要件を満たしません: {reason}"
        look.require(
            not reason, seen.head_evidence(), en, ja, "RSA 2048, ECC 256", key_name(certificate), rule=68
        )
        # A profile's suites may be OpenSSL patterns, and the handshake has already held the VEN to them.
        if handshake.offered is not None and not traffic.profile.tls.suites:
            look.require(
                set(wanted) & set(handshake.offered),
                seen.head_evidence(),
                "The VEN offers neither mandatory cipher suite.",
                "必須の暗号スイートをどちらも提示していません。",
                " | ".join(wanted),
                ", ".join(handshake.offered),
            )


@checks.traffic(
    "poll.offered",
    (501, 37),
    Text("The VEN pulls with oadrPoll", "oadrPoll でポーリングする"),
    Text(
        "Post oadrPoll to OadrPoll at the period that the VTN asks for. "
        "oadrRequestEvent is only for resynchronising.",
        "VTN が指定した周期で OadrPoll に oadrPoll を送ってください。oadrRequestEvent は再同期専用です。",
    ),
)
def polls(look: Look, traffic: Traffic) -> None:
    polled = traffic.from_ven("oadrPoll")
    if polled or traffic.gave_up_on_polls:
        look.seen = (polled or traffic.from_ven())[-1]
        en, ja = "The VEN registered for pull, and never polled.", "プル型で登録したのにポーリングしません。"
        look.require(polled, None, en, ja, "oadrPoll", look.seen.name)
    elif _registered_for_push(traffic):
        raise NotApplicable(
            "The VEN ran in push mode. Pull is mandatory, so test it in pull mode too.",
            "プッシュ型で動作しました。プル型は必須のため、プル型でも試験してください。",
        )


def _registered_for_push(traffic: Traffic) -> bool:
    registrations = traffic.from_ven("oadrCreatePartyRegistration")
    return any(flag(seen.xml, "oadr:oadrHttpPullModel") is False for seen in registrations)


@checks.traffic(
    "poll.rate",
    (500,),
    Text("Idle polls come no faster than asked", "待機中のポーリングが指定より速くない"),
    Text(
        "Take the period from oadrRequestedOadrPollFreq in the registration reply.",
        "登録応答の oadrRequestedOadrPollFreq の周期を使ってください。",
    ),
)
def poll_rate(look: Look, traffic: Traffic) -> None:
    if _registered_for_push(traffic):
        raise NotApplicable("A push VEN does not poll.", "プッシュ型の VEN はポーリングしません。")
    gaps = []
    for reply, following in pairwise(traffic.messages):
        if is_idle_poll(reply) and following.name == "oadrPoll" and reply.answers and reply.answers.at:
            assert following.at is not None
            gaps.append((following.at - reply.answers.at).total_seconds())
            look.seen = following
    if len(gaps) < 2:
        raise Inconclusive("Too few idle polls were seen.", "待機中のポーリングが少なく、判定できません。")
    asked, usual = traffic.profile.poll_seconds, median(gaps)
    look.trial.measure(Text("Usual time between polls", "ポーリング間隔の中央値"), usual, "s")
    en, ja = "The VEN polls faster than it was asked to.", "指定より短い間隔でポーリングしています。"
    look.require(
        usual >= asked * _FASTEST_SHARE, None, en, ja, f"≥ {asked} s", f"{usual:.2f} s", level="should"
    )


@checks.traffic(
    "signature.sent",
    (514,),
    Text("Messages are signed if, and only if, announced", "署名の有無が登録内容と一致し、署名が正しい"),
    Text(
        "Keep signing apart from TLS: set oadrXmlSignature to what the VEN does, "
        "and sign with ReplayProtect.",
        "署名は TLS とは別の設定です。oadrXmlSignature を実際の動作に合わせ、"
        "ReplayProtect 付きで署名してください。",
    ),
)
def signatures(look: Look, traffic: Traffic) -> None:
    announced: bool | None = None
    for seen in traffic.from_ven():
        if seen.root is None or not seen.name:
            continue
        look.seen, signed = seen, has(seen.root, "ds:Signature")
        if seen.name == "oadrCreatePartyRegistration":
            announced = flag(seen.xml, "oadr:oadrXmlSignature")
        if signed and not seen.problems:
            fault = seen.signature_fault
            en, ja = "A signature does not verify.", "署名を検証できません。"
            look.require(
                not fault, seen.root[0], en, ja, Text("a valid signature", "正しい署名"), fault or ""
            )
        if announced is False and not traffic.profile.signatures.required:
            en, ja = "The VEN signs, but registered as not signing.", "署名なしで登録したのに署名しています。"
            look.require(not signed, seen.root[0], en, ja, ABSENT, PRESENT)
        elif announced is not None and seen.name != "oadrQueryRegistration":
            en, ja = "A message lacks the signature that it must have.", "必要な署名がありません。"
            look.require(signed, None, en, ja, "ds:Signature", ABSENT)
