"""The list of pending report requests, and requests that must be refused."""

from dataclasses import replace
from datetime import timedelta

from conformance.passive.traffic import Seen
from conformance.passive.tree import at
from conformance.results import Level, Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.requests import pending_in
from gateway.openadr import messages as m

cases = Cases[Bench]()


def _lists(trial: Trial, reply: Seen, due: list[str], gone: list[str], rule: int) -> None:
    listed = pending_in(reply)
    fix = Text(
        "List every request that is still due, whichever message made it, and no other.",
        "どのメッセージで要求されたかにかかわらず、未完了の要求をすべて、かつそれだけを列挙してください。",
    )
    if rule == 306:
        fix = Text(
            "Drop all data requests when sending metadata.",
            "メタデータを送るときは、データの要求をすべて破棄してください。",
        )
    trial.check(
        set(due) <= set(listed) and not set(gone) & set(listed),
        Text(
            f"The pending list in {reply.name} is wrong.", f"{reply.name} の未完了リストが正しくありません。"
        ),
        rule=rule,
        expected=Text(*(", ".join([*due, *(f"{no} {each}" for each in gone)]) for no in ("not", "除外:"))),
        actual=", ".join(listed) or Text("empty", "空"),
        fix=fix,
        evidence=reply.evidence(at(reply.xml, "oadr:oadrPendingReports")),
    )


@cases.case(
    "report.pending",
    "Pending lists name every running request",
    "未完了リストに実行中の要求がすべて載る",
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
    "New metadata ends the running requests",
    "メタデータの再送で実行中の要求が終わる",
    rules=(306,),
)
async def metadata_ends_requests(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    old = requests.far_off(requests.usage())
    if old.report_request_id not in pending_in((await requests.start(requests.create(old)))[1]):
        raise Inconclusive(
            "The pending list is no guide: see report.pending.",
            "未完了リストで判定できません（report.pending を参照）。",
        )
    await requests.metadata()
    _, reply = await requests.start(requests.create(requests.far_off(requests.usage())))
    _lists(trial, reply, [], [old.report_request_id], 306)


async def _refused(
    trial: Trial, bench: Bench, message: m.Payload, what: Text, rule: int, code: str, level: Level
) -> None:
    sent, reply = await bench.requests.exchange(message)
    # Silence about a message for somebody else is no worse than the wrong code.
    got = reply.code if reply else Text("no reply", "応答なし")
    trial.check(
        isinstance(got, str) and (got.startswith("4") if code == "4xx" else got == code),
        Text(f"The VEN did not answer {code} to {what.en}.", f"{what.ja}を {code} で拒否しませんでした。"),
        rule=rule,
        level=level,
        expected=code,
        actual=got,
        fix=Text(
            f"Check the request, and reply with {code} in eiResponse.",
            f"要求を検査し、eiResponse で {code} を返してください。",
        ),
        evidence=reply.evidence(at(reply.xml, ".//ei:responseCode")) if reply else sent.evidence(),
    )


@cases.case(
    "report.unknown-report",
    "An unknown reportSpecifierID is refused",
    "未知の reportSpecifierID を拒否する",
    rules=(304,),
)
async def unknown_report(trial: Trial, bench: Bench) -> None:
    request = replace(bench.requests.request(None), specifier_id="no-such-report")
    await _refused(
        trial,
        bench,
        bench.requests.create(request),
        Text("an unknown report", "未知のレポート"),
        304,
        "452",
        "should",
    )


@cases.case("report.unknown-point", "An unknown rID is refused", "未知の rID を拒否する", rules=(304,))
async def unknown_point(trial: Trial, bench: Bench) -> None:
    request = replace(
        bench.requests.request(bench.requests.usage()), points=(m.SpecifierPayload(r_id="no-such-point"),)
    )
    await _refused(
        trial,
        bench,
        bench.requests.create(request),
        Text("an unknown point", "未知のデータ点"),
        304,
        "452",
        "should",
    )


@cases.case(
    "report.wrong-ven", "A request for another VEN is refused", "他の VEN 宛ての要求を拒否する", rules=(304,)
)
async def wrong_ven(trial: Trial, bench: Bench) -> None:
    requests = bench.requests
    message = requests.create(requests.request(requests.usage()), ven_id=bench.script.new_id("another-ven"))
    await _refused(
        trial, bench, message, Text("a request for another VEN", "他の VEN 宛ての要求"), 304, "452", "should"
    )


@cases.case(
    "report.too-much",
    "A request for more than is kept is refused",
    "保持量を超える要求を拒否する",
    rules=(340,),
)
async def too_much(trial: Trial, bench: Bench) -> None:
    requests, offer = bench.requests, bench.requests.usage()
    if not offer.kept or offer.kept < timedelta():
        raise Inconclusive(
            "The metadata does not say how much is kept.", "メタデータに保持期間がありません。"
        )
    # Twice what is kept, at the fastest rate, is too much by any reading of the rule.
    fastest = timedelta(seconds=offer.shortest_seconds)
    request = replace(
        requests.far_off(offer), granularity=fastest, report_back=fastest * (2 * offer.kept // fastest + 1)
    )
    what = Text("a request for twice what it keeps", "保持量の 2 倍の要求")
    await _refused(trial, bench, requests.create(request), what, 340, "454", "must")


@cases.case(
    "report.cancel-unknown",
    "Cancelling an unknown request is an error",
    "未知の要求の取消をエラーにする",
    rules=(336,),
)
async def cancel_unknown(trial: Trial, bench: Bench) -> None:
    message = bench.requests.cancellation(bench.script.new_id("never-made"))
    await _refused(
        trial,
        bench,
        message,
        Text("the cancellation of an unknown request", "未知の要求の取消"),
        336,
        "4xx",
        "must",
    )
