"""HTTP, TLS, polling and signatures."""

import posixpath
from itertools import pairwise
from statistics import median
from urllib.parse import unquote, urlsplit

from cryptography import x509

from certs.certificate import key_name, unfitness
from certs.tls import MANDATORY_SUITES
from conformance.passive.check import ABSENT, PRESENT, Checker, Checks
from conformance.passive.traffic import Captured, Traffic
from conformance.passive.tree import Element, flag, has
from conformance.trial import Inconclusive, NotApplicable
from gateway.openadr.codec import MESSAGE_TYPES
from groundwork.messages import msg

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
NO_SUITE = "no-mandatory-suite"


def normal_path(target: str) -> str:
    """The path of a request, equal for all that RFC 3986 holds to be the same."""
    try:
        return posixpath.normpath(unquote(urlsplit(target).path))
    except ValueError:
        return target


def is_idle_poll(seen: Captured) -> bool:
    """Whether this is the tester saying that its queue is empty."""
    return seen.name == "oadrResponse" and seen.answers is not None and seen.answers.name == "oadrPoll"


@checks.traffic(
    "http.headers",
    (53,),
    msg("HTTP headers are as the standard asks"),
    msg(
        "Send Host, Content-Length and Content-Type: application/xml. Buffer the body so that it is "
        "not chunked. Leave Accept out, or make it application/xml."
    ),
)
def headers(checker: Checker, traffic: Traffic) -> None:
    for seen in traffic.from_ven():
        if (http := seen.http) is None or not (http.is_request or http.status == 200):
            continue
        head, given = seen.head_evidence(), http.headers
        coding = given.get("transfer-encoding", "")
        checker.require(not coding, head, msg("The body is chunked."), ABSENT, coding)
        for name in ("Content-Length", "Host") if http.is_request else ("Content-Length",):
            problem = msg("There is no {name} header.", name=name)
            chunked = coding and name == "Content-Length"
            checker.require(given.get(name.lower()) or chunked, head, problem, name, ABSENT)
        if seen.body:
            kind = given.get("content-type", "")
            problem = msg("The Content-Type is wrong.")
            plain = kind.lower().replace(" ", "").replace('"', "")
            checker.require(plain in _CONTENT_TYPES, head, problem, "application/xml", kind)
        if accept := given.get("accept"):
            checker.require(
                "application/xml" in accept.lower(),
                head,
                msg("Accept is present, and does not name application/xml."),
                "application/xml",
                accept,
                rule=msg("section {number}", number="9.1"),
                level="should",
            )


@checks.traffic(
    "http.address",
    (511,),
    msg("Each message is posted to its service"),
    msg("POST to …/OpenADR2/Simple/2.0b/ and the service's name. Case counts: OadrPoll has a capital O."),
)
def addresses(checker: Checker, traffic: Traffic) -> None:
    for checker.seen in (seen for seen in traffic.from_ven() if seen.name):
        _address(checker, checker.seen.xml, traffic.profile.base_path)


def _address(checker: Checker, message: Element, base_path: str) -> None:
    http, kind = checker.seen.http, MESSAGE_TYPES.get(str(message.tag))
    if http is None or not http.is_request or kind is None:
        return
    head, name = checker.seen.head_evidence(), checker.seen.name
    checker.require(
        http.method == "POST",
        head,
        msg("The method is not POST."),
        "POST",
        http.method,
    )
    base, service = posixpath.split(normal_path(http.target))
    checker.require(
        base == base_path, head, msg("{name} went to the wrong path.", name=name), base_path, base
    )
    # oadrResponse belongs to whichever service it answers.
    services = {each.service for each in MESSAGE_TYPES.values()} if name == "oadrResponse" else {kind.service}
    problem = msg("{name} went to the wrong service.", name=name)
    checker.require(service in services, head, problem, kind.service, service)


@checks.traffic(
    "http.direction",
    (51, 23),
    msg("The VEN sends only what a VEN may send"),
    msg("Leave the VTN's messages to the VTN, and do not poll after registering for push."),
)
def direction(checker: Checker, traffic: Traffic) -> None:
    push = False
    for checker.seen in (seen for seen in traffic.from_ven() if seen.name):
        name = checker.seen.name
        if name == "oadrCreatePartyRegistration":
            push = flag(checker.seen.xml, "oadr:oadrHttpPullModel") is False
        kept = name not in _VTN_ONLY and not (push and name == "oadrPoll")
        problem = msg("This VEN may not send {name}.", name=name)
        checker.require(kept, None, problem, ABSENT, name)


@checks.traffic(
    "tls.offer",
    (67, 68),
    msg("TLS offers a mandatory suite and a valid certificate"),
    msg(
        "Enable ECDHE-ECDSA-AES128-SHA256 or AES128-SHA256 under TLS 1.2, with an RSA 2048 or ECC "
        "256 certificate."
    ),
)
def tls_offer(checker: Checker, traffic: Traffic) -> None:
    wanted = traffic.profile.tls.suites or MANDATORY_SUITES
    for handshake, seen in {s.handshake: s for s in reversed(traffic.from_ven()) if s.handshake}.items():
        certificate = x509.load_der_x509_certificate(handshake.certificate)
        reason = unfitness(certificate)
        problem = msg("The certificate does not meet the standard: {reason}.", reason=reason)
        checker.require(
            not reason, seen.head_evidence(), problem, "RSA 2048, ECC 256", key_name(certificate), rule=68
        )
        # A profile's suites may be OpenSSL patterns, and the handshake has already held the VEN to them.
        if handshake.offered is not None and not traffic.profile.tls.suites:
            checker.require(
                set(wanted) & set(handshake.offered),
                seen.head_evidence(),
                msg("The VEN offers neither mandatory cipher suite."),
                " | ".join(wanted),
                ", ".join(handshake.offered),
                cause=NO_SUITE,
            )


@checks.traffic(
    "poll.offered",
    (501, 37),
    msg("The VEN pulls with oadrPoll"),
    msg(
        "Post oadrPoll to OadrPoll at the period that the VTN asks for. oadrRequestEvent is only for "
        "resynchronising."
    ),
)
def polls(checker: Checker, traffic: Traffic) -> None:
    polled = [seen for seen in traffic.from_ven() if seen.meant == "oadrPoll"]
    if polled or traffic.gave_up_on_polls:
        checker.seen = (polled or traffic.from_ven())[-1]
        problem = msg("The VEN registered for pull, and never polled.")
        checker.require(polled, None, problem, "oadrPoll", checker.seen.name)
    elif _registered_for_push(traffic):
        raise NotApplicable(
            msg("The VEN ran in push mode. Pull is mandatory, so test it in pull mode too."),
        )


def _registered_for_push(traffic: Traffic) -> bool:
    registrations = traffic.from_ven("oadrCreatePartyRegistration")
    return any(flag(seen.xml, "oadr:oadrHttpPullModel") is False for seen in registrations)


@checks.traffic(
    "poll.rate",
    (500,),
    msg("Idle polls come no faster than asked"),
    msg("Take the period from oadrRequestedOadrPollFreq in the registration reply."),
)
def poll_rate(checker: Checker, traffic: Traffic) -> None:
    if _registered_for_push(traffic):
        raise NotApplicable(msg("A push VEN does not poll."))
    gaps = []
    for reply, following in pairwise(traffic.messages):
        if is_idle_poll(reply) and following.name == "oadrPoll" and reply.answers and reply.answers.at:
            assert following.at is not None
            gaps.append((following.at - reply.answers.at).total_seconds())
            checker.seen = following
    if len(gaps) < 2:
        raise Inconclusive(msg("Too few idle polls were seen."))
    asked, usual = traffic.profile.poll_seconds, median(gaps)
    checker.trial.measure(msg("Usual time between polls"), usual, "s")
    problem = msg("The VEN polls faster than it was asked to.")
    checker.require(
        checker.trial.within(usual, at_least=asked * _FASTEST_SHARE),
        None,
        problem,
        f"≥ {asked} s",
        f"{usual:.2f} s",
        level="should",
    )


@checks.traffic(
    "signature.sent",
    (514,),
    msg("Messages are signed if, and only if, announced"),
    msg(
        "Keep signing apart from TLS: set oadrXmlSignature to what the VEN does, and sign with ReplayProtect."
    ),
)
def signatures(checker: Checker, traffic: Traffic) -> None:
    announced: bool | None = None
    for seen in traffic.from_ven():
        if seen.root is None or not seen.name:
            continue
        checker.seen, signed = seen, has(seen.root, "ds:Signature")
        if seen.name == "oadrCreatePartyRegistration":
            announced = flag(seen.xml, "oadr:oadrXmlSignature")
        if signed and not seen.problems:
            fault = seen.signature_fault
            problem = msg("A signature does not verify.")
            checker.require(not fault, seen.root[0], problem, msg("a valid signature"), fault or "")
        if announced is False and not traffic.profile.signatures.required:
            problem = msg("The VEN signs, but registered as not signing.")
            checker.require(not signed, seen.root[0], problem, ABSENT, PRESENT)
        elif announced is not None and seen.name != "oadrQueryRegistration":
            problem = msg("A message lacks the signature that it must have.")
            checker.require(signed, None, problem, "ds:Signature", ABSENT)
