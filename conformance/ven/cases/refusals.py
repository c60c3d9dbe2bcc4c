"""Events that are valid XML and still wrong, which the VEN must refuse with a code."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from conformance.results import Level, Text
from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.orders import LENGTH, Answer, intervals_of, revised
from gateway.openadr import messages as m

cases = Cases[Bench]()

_ON_THE_EVENT = Text(
    "Put the error code and optOut in that event's eventResponse, and keep the outer code 200.",
    "エラーコードと optOut はそのイベントの eventResponse に入れ、外側のコードは 200 にしてください。",
)


def _is_error(trial: Trial, answer: Answer, what: Text, rule: int, code: str, level: Level = "must") -> bool:
    """Rule 48 makes the exact code advisory, unless the rule itself fixes it."""
    exact = rule in (58, 109)
    return trial.check(
        answer.code == code if exact else not answer.ok,
        Text(
            f"The VEN did not answer {code if exact else 'with an error'} to {what.en}.",
            f"{what.ja}を{f' {code} ' if exact else 'エラー'}で拒否しませんでした。",
        ),
        rule=rule,
        level=level,
        expected=code if exact else Text(f"4xx, best {code}", f"4xx（推奨は {code}）"),
        actual=str(answer),
        fix=Text(
            f"Check each event before acting on it, and answer {code} for this fault.",
            f"イベントを実行する前に検査し、この誤りには {code} で応答してください。",
        ),
        evidence=answer.evidence,
    )


def _is_on_the_event(trial: Trial, answer: Answer) -> None:
    outer = answer.seen.code if answer.seen.name else answer.code
    trial.check(
        answer.opt == "optOut" and outer.startswith("2"),
        Text("The refusal is not in the form that rule 48 sets.", "拒否の形式がルール 48 と異なります。"),
        rule=48,
        expected=Text("outer 200; on the event, 4xx and optOut", "外側は 200、イベントには 4xx と optOut"),
        actual=Text(
            f"outer {outer}; on the event, {answer if answer.opt else 'nothing'}",
            f"外側は {outer}、イベントには {answer if answer.opt else 'なし'}",
        ),
        fix=_ON_THE_EVENT,
        evidence=answer.evidence,
    )


async def _refuses(
    trial: Trial, bench: Bench, event: m.Event, what: Text, rule: int, code: str, vtn_id: str | None = None
) -> Answer | None:
    """The answer, if it is the right refusal."""
    sent = await bench.orders.send(event, vtn_id=vtn_id)
    answer = await bench.orders.answered(trial, sent, event, what, rule, _ON_THE_EVENT)
    return answer if answer and _is_error(trial, answer, what, rule, code) else None


def _for_another(bench: Bench) -> m.Event:
    return bench.orders.event(target=m.Target(ven_ids=(bench.script.new_id("another-ven"),)))


def _other_case(identifier: str) -> str:
    """Only one letter changes. Some VENs refuse any id in lower case, without comparing it."""
    for place, letter in enumerate(identifier):
        if letter.swapcase() != letter:
            return identifier[:place] + letter.swapcase() + identifier[place + 1 :]
    raise NotApplicable(
        f"{identifier} has no letter with a case.", f"{identifier} に大文字小文字の区別がありません。"
    )


@cases.case(
    "refuse.target",
    "An event for another VEN is refused",
    "他の VEN 宛てのイベントを拒否する",
    rules=(48, 21),
)
async def wrong_target(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    what = Text("an event for another VEN", "他の VEN 宛てのイベント")
    if answer := await _refuses(trial, bench, _for_another(bench), what, 48, "462"):
        _is_on_the_event(trial, answer)


@cases.case(
    "refuse.target-case",
    "A venID in another case is another VEN",
    "venID の大文字小文字を区別する",
    rules=(512,),
)
async def target_case(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(target=m.Target(ven_ids=(_other_case(bench.script.ven_id),)))
    await _refuses(
        trial, bench, event, Text("its venID in another case", "大文字小文字が違う venID"), 512, "462"
    )


@cases.case("refuse.vtn", "A wrong vtnID is reported", "vtnID の不一致をエラーにする", rules=(21,))
async def wrong_vtn(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    what = Text("an event from another vtnID", "別の vtnID からのイベント")
    await _refuses(trial, bench, bench.orders.event(), what, 21, "452", bench.script.new_id("Another-VTN"))


@cases.case(
    "refuse.vtn-case",
    "A vtnID in another case is another VTN",
    "vtnID の大文字小文字を区別する",
    rules=(512,),
)
async def vtn_case(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    what = Text("the vtnID in another case", "大文字小文字が違う vtnID")
    await _refuses(trial, bench, bench.orders.event(), what, 512, "452", _other_case(bench.profile.vtn_id))


@cases.case(
    "refuse.market-context",
    "Another market context is refused properly",
    "別の marketContext を正しく拒否する",
    rules=(48,),
)
async def wrong_context(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    event = orders.event(market_context="http://another-programme.example/")
    what = Text("an event of another programme", "別プログラムのイベント")
    if answer := await orders.answered(trial, await orders.send(event), event, what, 48):
        if answer.ok:
            raise NotApplicable(
                "The VEN accepts any market context, which rule 48 allows.",
                "どの marketContext も受け付ける設定です（ルール 48 で認められています）。",
            )
        _is_on_the_event(trial, answer)


@cases.case("refuse.signal", "An unknown signal is refused", "未知のシグナルを拒否する", rules=(48,))
async def unknown_signal(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event()
    event = replace(event, signals=(replace(event.signals[0], name="x-NO_SUCH_SIGNAL"),))
    if answer := await _refuses(trial, bench, event, Text("an unknown signal", "未知のシグナル"), 48, "460"):
        _is_on_the_event(trial, answer)


@cases.case(
    "refuse.unit",
    "One unsupported unit refuses the whole event",
    "非対応の単位が 1 つでもあれば拒否する",
    rules=(109,),
)
async def unsupported_unit(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event()
    odd = m.EventSignal(
        intervals=intervals_of((LENGTH, Decimal(1))),
        name="LOAD_DISPATCH",
        type="setpoint",
        signal_id="odd",
        unit=m.Unit(kind="customUnit", description="Length", units="shaku", scale="none"),
    )
    what = Text(
        "an event whose second signal has an unsupported unit", "2 つ目のシグナルの単位が非対応のイベント"
    )
    await _refuses(trial, bench, replace(event, signals=(*event.signals, odd)), what, 109, "460")


@cases.case(
    "refuse.past", "A new event in the past is refused", "過去の日時の新規イベントを拒否する", rules=(33,)
)
async def past(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(bench.run.clock.now() - timedelta(days=2))
    await _refuses(
        trial, bench, event, Text("a new event that is already over", "すでに終了した新規イベント"), 33, "454"
    )


@cases.case(
    "refuse.intervals",
    "Intervals that do not add up are refused",
    "合計が合わないインターバルを拒否する",
    rules=(33,),
)
async def short_intervals(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    event = orders.event(signals=(orders.signal(orders.kind, (LENGTH / 2, orders.kw)),))
    what = Text("an event whose intervals cover only half of it", "インターバルが期間の半分しかないイベント")
    await _refuses(trial, bench, event, what, 33, "454")


@cases.case("refuse.stale", "An older version is refused", "古い版を拒否する", rules=(58,))
async def stale(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    first = await orders.issue()
    await orders.issue(revised(first))
    what = Text("version 0 after version 1", "版 1 の後に届いた版 0")
    if answer := await orders.answered(trial, await orders.send(first), first, what, 12):
        _is_error(trial, answer, what, 58, "450", "should")


@cases.case(
    "refuse.only-the-bad",
    "A bad event does not spoil a good one",
    "誤ったイベントがあっても正しいものは処理する",
    rules=(19,),
)
async def only_the_bad(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    good = orders.event()
    sent = await orders.send(_for_another(bench), good)
    await orders.understood(
        trial,
        sent,
        good,
        Text("a good event beside a bad one", "誤ったイベントと同時に届いた正しいイベント"),
        19,
        _ON_THE_EVENT,
    )
