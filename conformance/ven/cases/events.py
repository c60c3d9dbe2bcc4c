"""When the VEN must answer a sound event, and when it must not."""

from dataclasses import replace
from datetime import timedelta

from conformance.passive.traffic import Seen
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.orders import LENGTH, cancelled, revised
from gateway.openadr import messages as m

cases = Cases[Bench]()


@cases.case("event.new", "A new event is answered", "新しいイベントに応答する", rules=(12, 56))
async def new(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.find_signal()
    event = orders.event()
    if await orders.answered(
        trial, await orders.send(event), event, Text("a new event", "新しいイベント"), 12
    ):
        await orders.ready()


@cases.case(
    "event.repeat",
    "An unchanged event is answered again",
    "同じイベントの再配信にも応答する",
    rules=(12, 62, 502),
)
async def repeat(trial: Trial, bench: Bench) -> None:
    event = await bench.orders.issue()
    sent = await bench.orders.send(event)
    await bench.orders.understood(trial, sent, event, Text("a repeated event", "再配信されたイベント"), 12)


@cases.case(
    "event.several",
    "Every event of a distribution is answered",
    "複数のイベントすべてに応答する",
    rules=(12, 62),
)
async def several(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    start = orders.event().period.start
    events = [orders.event(start + place * LENGTH) for place in range(3)]
    sent = await orders.send(*events)
    for event in events:
        if not await orders.understood(
            trial, sent, event, Text("one of three events", "3 件のうちの 1 件"), 12
        ):
            break


def _unmentioned(
    trial: Trial, bench: Bench, since: Seen, event: m.Event, message: Text, rule: int, fix: Text
) -> None:
    first = next(iter(bench.orders.mentions(since, event)), None)
    silence = Text("no eventResponse for it", "該当する eventResponse なし")
    evidence = first.evidence if first else None
    trial.check(
        first is None, message, rule=rule, expected=silence, actual=str(first), fix=fix, evidence=evidence
    )


@cases.case(
    "event.never",
    "An event marked `never` is not answered",
    "応答不要のイベントには応答しない",
    rules=(12, 62),
)
async def never(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(response_required="never")
    sent = await bench.orders.send(event)
    await bench.orders.flush()
    message = Text("The VEN answered an event marked `never`.", "`never` のイベントに応答しました。")
    fix = Text(
        "Read oadrResponseRequired for each event.",
        "イベントごとに oadrResponseRequired を確認してください。",
    )
    _unmentioned(trial, bench, sent, event, message, 12, fix)


@cases.case(
    "event.same-request-id",
    "A reused requestID is not taken for a repeat",
    "requestID の再利用を重複とみなさない",
    rules=(43,),
)
async def same_request_id(trial: Trial, bench: Bench) -> None:
    orders, request_id = bench.orders, bench.script.new_id("events")
    await orders.ready()
    first = orders.event()
    second = orders.event(first.period.start + LENGTH)  # a programme may refuse an overlap (rule 18)
    await orders.answer(await orders.send(first, request_id=request_id), first)
    sent = await orders.send(first, second, request_id=request_id)
    await orders.understood(
        trial, sent, second, Text("a new event under a used requestID", "同じ requestID の新しいイベント"), 43
    )


@cases.case(
    "event.skipped-version",
    "A higher version is taken, even after a gap",
    "版が飛んでも新しい版を受け入れる",
    rules=(57,),
)
async def skipped_version(trial: Trial, bench: Bench) -> None:
    # A VEN sees this whenever the VTN makes two edits between two polls.
    later = revised(revised(await bench.orders.issue()))
    what = Text("version 2 after version 0", "版 0 の次に届いた版 2")
    await bench.orders.understood(trial, await bench.orders.send(later), later, what, 57, level="should")


@cases.case(
    "event.cancel-unknown",
    "The cancellation of an unknown event is answered",
    "未知のイベントの取消に応答する",
    rules=(60, 21, 62),
)
async def cancel_unknown(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = cancelled(bench.orders.event())
    what = Text("the cancellation of an unknown event", "未知のイベントの取消")
    fix = Text(
        "It is no error: answer 200, and do nothing else.",
        "エラーではありません。200 で応答するだけにしてください。",
    )
    await bench.orders.understood(trial, await bench.orders.send(event), event, what, 60, fix)


@cases.case(
    "event.cancel-forgets",
    "A cancelled event is not mentioned again",
    "取り消されたイベントに再び言及しない",
    rules=(36, 59),
)
async def cancel_forgets(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    event = cancelled(await orders.issue())
    if await orders.answered(trial, await orders.send(event), event, Text("a cancellation", "取消"), 36):
        message = Text(
            "The VEN still answers for a cancelled event.", "取消済みのイベントに応答し続けています。"
        )
        fix = Text(
            "Answer only for the events of each distribution.",
            "その配信に含まれるイベントにだけ応答してください。",
        )
        _unmentioned(trial, bench, await orders.flush(), event, message, 36, fix)


@cases.case(
    "event.randomised",
    "A randomised event may be listed beyond its nominal end",
    "開始をずらすイベントは本来の終了後も配信されうる",
    rules=(66,),
)
async def randomised(trial: Trial, bench: Bench) -> None:
    orders, link = bench.orders, bench.link
    await orders.ready()
    event = orders.event()

    def about_to_end() -> m.Event:
        nonlocal event
        period = orders.event(link.after(1.5) - LENGTH).period
        event = replace(event, period=replace(period, start_after=timedelta(minutes=30)))
        return event

    sent = await orders.send(about_to_end)
    await orders.require_understood(sent, event)
    await link.pause((event.period.start + LENGTH - link.clock.now()).total_seconds())
    marker = orders.event()
    sent = await orders.send(replace(event, status="completed"), marker)
    await orders.answer(sent, marker)
    # Whether the resource stops shows in no message. Taking the event for a past one does.
    if (answer := orders.answer_so_far(sent, event)) is None:
        raise Inconclusive("The VEN did not mention the event.", "イベントへの応答がありませんでした。")
    trial.check(
        answer.ok,
        Text(
            "The VEN refuses an event that may still be running.",
            "実施中かもしれないイベントを拒否しました。",
        ),
        rule=66,
        level="should",
        expected="200",
        actual=str(answer),
        fix=Text(
            "An event lasts until its start, duration and random delay are over, even if it is `completed`.",
            "`completed` と表示されても、イベントは開始時刻・長さ・ランダムな遅れの合計まで続きます。",
        ),
        evidence=answer.evidence,
    )
