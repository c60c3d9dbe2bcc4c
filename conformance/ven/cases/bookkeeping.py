"""The list of pending report requests, and requests that must be refused."""

from dataclasses import replace
from datetime import timedelta

from conformance.passive.traffic import Captured
from conformance.passive.tree import at
from conformance.results import Level
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.replies import readable_code
from conformance.ven.requests import pending_in
from gateway.openadr import messages as m
from groundwork.messages import Message, listed, msg

cases = Cases[Bench]()


def _lists(trial: Trial, reply: Captured, due: list[str], gone: list[str], rule: int) -> None:
    named = pending_in(reply)
    fix = msg("List every request that is still due, whichever message made it, and no other.")
    if rule == 306:
        fix = msg("Drop all data requests when sending metadata.")
    trial.check(
        set(due).issubset(named) and not set(gone) & set(named),
        msg("The pending list in {name} is wrong.", name=reply.name),
        rule=rule,
        expected=listed([*due, *(msg("not {request_id}", request_id=each) for each in gone)]),
        actual=", ".join(named) or msg("empty"),
        fix=fix,
        evidence=reply.evidence(at(reply.xml, "oadr:oadrPendingReports")),
        cause=f"pending-list:{rule}",
    )


@cases.case(
    "report.pending",
    msg("Pending lists name every running request"),
    rules=(329,),
)
async def pending(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    first, second = (requests.far_off(requests.usage()) for _ in range(2))
    ids = [first.report_request_id, second.report_request_id]
    await requests.start(requests.create(first))
    _lists(trial, (await requests.start(requests.create(second)))[1], ids, [], 329)
    _lists(trial, (await requests.start(requests.cancellation(ids[0])))[1], ids[1:], ids[:1], 329)


@cases.case(
    "report.metadata-ends-requests",
    msg("New metadata ends the running requests"),
    rules=(306,),
)
async def metadata_ends_requests(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    old = requests.far_off(requests.usage())
    if old.report_request_id not in pending_in((await requests.start(requests.create(old)))[1]):
        raise Inconclusive(msg("The pending list is not reliable: see report.pending."), "pending-list:329")
    await requests.metadata()
    _, reply = await requests.start(requests.create(requests.far_off(requests.usage())))
    _lists(trial, reply, [], [old.report_request_id], 306)


async def _refused(
    trial: Trial, bench: Bench, message: m.Payload, what: Message, rule: int, code: str, level: Level
) -> None:
    requests = bench.requests
    # The control: an error shows nothing from a VEN that also gives it to a valid request.
    if isinstance(message, m.CancelReport):
        await requests.start(requests.create(control := requests.far_off(requests.usage())))
        await requests.start(requests.cancellation(control.report_request_id))
    else:
        assert isinstance(message, m.CreateReport)
        offer = requests.usage() if requests.offers() else None
        periodic = message.requests[0].report_back
        control = requests.far_off(offer) if offer and periodic else requests.request(offer)
        await requests.start(requests.create(control))
    sent, reply = await requests.exchange(message)
    # Silence about a message for somebody else is no worse than the wrong code.
    if requests.acknowledged(trial, sent, reply, rule, level) and reply:
        got = readable_code(reply)
        trial.check(
            got.startswith("4") if code == "4xx" else got == code,
            msg("The VEN did not answer {code} to {what}.", code=code, what=what),
            rule=rule,
            level=level,
            expected=code,
            actual=got,
            fix=msg("Check the request, and reply with {code} in eiResponse.", code=code),
            evidence=reply.evidence(at(reply.xml, ".//ei:responseCode")),
        )


@cases.case(
    "report.unknown-report",
    msg("An unknown reportSpecifierID is refused"),
    rules=(304,),
)
async def unknown_report(trial: Trial, bench: Bench) -> None:
    request = replace(bench.requests.request(None), specifier_id="no-such-report")
    await _refused(
        trial,
        bench,
        bench.requests.create(request),
        msg("an unknown report"),
        304,
        "452",
        "should",
    )


@cases.case("report.unknown-point", msg("An unknown rID is refused"), rules=(304,))
async def unknown_point(trial: Trial, bench: Bench) -> None:
    request = replace(
        bench.requests.request(bench.requests.usage()), points=(m.SpecifierPayload(r_id="no-such-point"),)
    )
    await _refused(
        trial,
        bench,
        bench.requests.create(request),
        msg("an unknown point"),
        304,
        "452",
        "should",
    )


@cases.case("report.wrong-ven", msg("A request for another VEN is refused"), rules=(304,))
async def wrong_ven(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    message = requests.create(requests.request(requests.usage()), ven_id=bench.script.new_id("another-ven"))
    await _refused(trial, bench, message, msg("a request for another VEN"), 304, "452", "should")


@cases.case(
    "report.too-much",
    msg("A request for more than is kept is refused"),
    rules=(340,),
)
async def too_much(trial: Trial, bench: Bench) -> None:
    requests, offer = bench.requests, bench.requests.usage()
    if not offer.kept or offer.kept < timedelta():
        raise Inconclusive(msg("The metadata does not say how much is kept."))
    # Twice what is kept, at the fastest rate, is too much by any reading of the rule.
    fastest = timedelta(seconds=offer.shortest_seconds)
    request = replace(
        requests.far_off(offer), granularity=fastest, report_back=fastest * (2 * offer.kept // fastest + 1)
    )
    what = msg("a request for twice what it keeps")
    await _refused(trial, bench, requests.create(request), what, 340, "454", "must")


@cases.case(
    "report.cancel-unknown",
    msg("Cancelling an unknown request is an error"),
    rules=(336,),
)
async def cancel_unknown(trial: Trial, bench: Bench) -> None:
    message = bench.requests.cancellation(bench.script.new_id("never-made"))
    await _refused(
        trial,
        bench,
        message,
        msg("the cancellation of an unknown request"),
        336,
        "4xx",
        "must",
    )
