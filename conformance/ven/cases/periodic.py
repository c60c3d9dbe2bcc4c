"""Periodic reports. The cases mostly wait, so they run side by side, each with a request of its own."""

import math
from datetime import timedelta

from conformance.passive.traffic import Seen
from conformance.passive.tree import instant
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.offers import Offer
from conformance.ven.record import seconds_between, time_of
from conformance.ven.requests import REPORTING, Update
from conformance.ven.subscriptions import NONE_CAME, Subscription
from gateway.openadr.scalars import write_instant
from market.slots import SLOT, slot_of

cases = Cases[Bench]()

_EPRX = "EPRX trading guide"
_SECOND = timedelta(seconds=1)
# A report that was on its way when it was cancelled is no fault.
_IN_FLIGHT_SECONDS = 2
_ROUNDING = timedelta(seconds=2)


async def _keeps_coming(trial: Trial, bench: Bench, offer: Offer) -> None:
    if running := await bench.subscriptions.checked(trial, offer, 2):
        updates = await running.reports(2)
        seconds = (bench.run.clock.now() - running.start).total_seconds()
        trial.check(
            len(updates) >= 2,
            Text("Periodic reports do not keep coming.", "定期レポートが継続して届きません。"),
            rule=324,
            expected=Text(f"one every {running.step.seconds} s", f"{running.step.seconds} 秒ごとに 1 件"),
            actual=Text(f"{len(updates)} in {seconds:.0f} s", f"{seconds:.0f} 秒間に {len(updates)} 件"),
            fix=Text(
                "Send a report every reportBackDuration. A reportInterval of length 0 has no end.",
                "reportBackDuration ごとに送ってください。長さ 0 の reportInterval は「終了なし」です。",
            ),
            evidence=running.sent.evidence(),
        )


@cases.case(
    "periodic.usage",
    "Usage is reported periodically",
    "使用量を定期的に報告する",
    rules=(324, 325),
    alongside=True,
)
async def usage(trial: Trial, bench: Bench) -> None:
    await _keeps_coming(trial, bench, bench.requests.usage())


@cases.case(
    "periodic.slots",
    "Intervals are aligned to minutes and slots",
    "インターバルが正分とコマにそろう",
    alongside=True,
)
async def slots(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.as_in_service()
    await running.first()
    seconds = running.step.seconds
    for update, interval, start in running.intervals:
        end = start + (interval.duration or timedelta())
        trial.check(
            start.timestamp() % math.gcd(seconds, 60) < 1 and end < slot_of(start) + SLOT + _SECOND,
            Text(
                "An interval is off the grid, or crosses a 30-minute slot.",
                "インターバルの開始がずれているか、30 分コマをまたいでいます。",
            ),
            rule=_EPRX,
            # The guide speaks of whole minutes. A finer interval only hints at what the VEN would do.
            level="must" if seconds % 60 == 0 else "should",
            expected=Text(
                f"a multiple of {math.gcd(seconds, 60)} s, within one slot",
                f"{math.gcd(seconds, 60)} 秒の倍数で始まり、1 コマに収まる",
            ),
            actual=f"{write_instant(start)} … {write_instant(end)}",
            fix=Text(
                "Sample on the clock's multiples of the granularity, not from when the request came.",
                "要求を受けた時点からではなく、時計の正時を基準とする周期でサンプリングしてください。",
            ),
            evidence=update.seen.evidence(interval.element),
        )


@cases.case(
    "periodic.timing",
    "An interval is sent after it ends, and in time",
    "インターバルを終了後、期限内に送る",
    rules=(315,),
    alongside=True,
)
async def timing(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.as_in_service()
    update = await running.first()
    if not (ends := [(each.end, each) for each in update.intervals if each.end]):
        raise Inconclusive("The report's intervals have no times.", "インターバルに時刻がありません。")
    (end, last), came = max(ends, key=lambda pair: pair[0]), time_of(update.seen)
    # By its own clock where that is ahead of ours: the clock is another case's business.
    written = max(came, instant(update.report, "ei:createdDateTime") or came)
    trial.check(
        end <= written + max(_ROUNDING, running.step / 2),
        Text("An interval was sent before it had ended.", "インターバルが終わる前に送られています。"),
        rule=315,
        expected=f"≤ {write_instant(written)}",
        actual=write_instant(end),
        fix=Text(
            "dtstart is the beginning of the period that a value covers. Check the VEN's clock too.",
            "dtstart は値の対象期間の始まりです。VEN の時計も確認してください。",
        ),
        evidence=update.seen.evidence(last.element),
    )
    allowed = slot_of(end - _SECOND) + 2 * SLOT - end
    name = Text("Delay after the interval's end", "インターバル終了からの遅れ")
    fix = Text(
        "An interval is due by the end of the next slot.", "インターバルは次のコマの終わりまでに送ります。"
    )
    trial.measure(
        name, (came - end).total_seconds(), "s", at_most=allowed.total_seconds(), rule=_EPRX, fix=fix
    )


@cases.case(
    "periodic.status",
    "Status is reported periodically",
    "状態を定期的に報告する",
    rules=(324, 510),
    alongside=True,
)
async def status(trial: Trial, bench: Bench) -> None:
    await _keeps_coming(trial, bench, bench.requests.offer(bench.profile.reports.status_name))


@cases.case(
    "periodic.intervals",
    "A report holds one interval for each granularity",
    "粒度ごとに 1 つのインターバルを含む",
    rules=(317,),
    alongside=True,
)
async def interval_count(trial: Trial, bench: Bench) -> None:
    offer = bench.requests.usage()
    if offer.kept is not None and offer.kept < timedelta(seconds=3 * offer.quick_seconds):
        raise Inconclusive(
            "The VEN keeps fewer than three intervals.", "保持できるインターバルが 3 つ未満です。"
        )
    running = await bench.subscriptions.begin(3, per_report=3)
    update = await running.first()
    if min(update.per_point.values(), default=0) < 2:  # the first report may go as soon as the request starts
        update = (await running.reports(2))[-1]
    counts = sorted(set(update.per_point.values())) or [0]
    trial.check(
        counts[0] >= 2 and counts[-1] <= 4,
        Text("The report has the wrong number of intervals.", "インターバルの数が要求と合いません。"),
        rule=317,
        expected="3 ± 1",
        actual=", ".join(map(str, counts)),
        fix=Text(
            "Sample at each granularity, and send the samples together at each reportBackDuration.",
            "granularity ごとにサンプリングし、reportBackDuration ごとにまとめて送ってください。",
        ),
        evidence=update.seen.evidence(update.report),
    )


_WINDOW_FIX = Text("Report only within reportInterval.", "reportInterval の期間内だけ報告してください。")


@cases.case(
    "periodic.start",
    "Reporting begins at the window's start",
    "指定した開始時刻から報告する",
    rules=(325, 341),
    alongside=True,
)
async def window_start(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.begin(3, delay=2)
    await running.first()
    for update, interval, start in sorted(running.intervals, key=lambda each: each[2])[:1]:
        early = start < running.start - running.step - _SECOND
        trial.check(
            abs(start - running.start) <= running.step + _SECOND,
            Text(
                "The first interval is not at the window's start.",
                "最初のインターバルが指定の開始時刻から離れています。",
            ),
            rule=325 if early else 341,
            level="must" if early else "should",
            expected=f"{write_instant(running.start)} ± {running.step.seconds} s",
            actual=write_instant(start),
            fix=_WINDOW_FIX,
            evidence=update.seen.evidence(interval.element),
        )


@cases.case(
    "periodic.end",
    "Reporting stops at the window's end",
    "指定した終了時刻で報告をやめる",
    rules=(325,),
    alongside=True,
)
async def window_end(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.begin(4, length=2)
    await running.first()
    end = running.start + 2 * running.step
    await running.wait(
        end + 2 * running.step + _IN_FLIGHT_SECONDS * _SECOND,
        lambda: any(start >= end + running.step for *_, start in running.intervals),
    )
    for update, interval, start in running.intervals:
        trial.check(
            start < end + running.step,
            Text("Reports go on after the window has ended.", "期間の終了後もレポートが続いています。"),
            rule=325,
            expected=f"≤ {write_instant(end)}",
            actual=write_instant(start),
            fix=_WINDOW_FIX,
            evidence=update.seen.evidence(interval.element),
        )


async def _stops(trial: Trial, running: Subscription, since: Seen, rule: int | str) -> None:
    def too_late() -> list[Update]:
        return [each for each in running.updates if seconds_between(since, each.seen) > _IN_FLIGHT_SECONDS]

    await running.wait(time_of(since) + 2 * running.step + _IN_FLIGHT_SECONDS * _SECOND, too_late)
    late = too_late()
    trial.check(
        not late,
        Text("Reports go on after they were cancelled.", "取消の後もレポートが続いています。"),
        rule=rule,
        expected=Text("no more reports", "以後のレポートなし"),
        actual=Text(f"{len(late)} more", f"さらに {len(late)} 件"),
        fix=Text(
            "Stop the request on oadrCancelReport, whether it comes alone or inside oadrUpdatedReport.",
            "oadrCancelReport は、単独でも oadrUpdatedReport の中でも、受けたら要求を停止してください。",
        ),
        evidence=late[0].seen.evidence(late[0].report) if late else None,
    )


@cases.case(
    "periodic.cancel",
    "A cancelled report stops",
    "取り消されたレポートが止まる",
    rules=(336,),
    alongside=True,
)
async def cancel(trial: Trial, bench: Bench) -> None:
    requests, running = bench.requests, await bench.subscriptions.begin(3)
    await running.first()
    sent, reply = await requests.exchange(requests.cancellation(running.request.report_request_id))
    if requests.accepted(trial, sent, reply, REPORTING) and reply:
        await _stops(trial, running, reply, REPORTING)


@cases.case(
    "periodic.embedded-cancel",
    "A cancellation inside the acknowledgement is obeyed",
    "受領応答に埋め込まれた取消に従う",
    rules=(328,),
    alongside=True,
)
async def embedded_cancel(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.begin(3)
    bench.script.cancel_on_update[running.request.report_request_id] = bench.script.new_id("cancel")
    before = len(running.updates)
    if len(updates := await running.reports(before + 1)) == before:
        raise Inconclusive(*NONE_CAME)
    await _stops(trial, running, updates[before].seen, 328)


@cases.case(
    "periodic.last-report",
    "reportToFollow brings one last report",
    "reportToFollow で最後の 1 件を送る",
    rules=(345,),
    alongside=True,
)
async def last_report(trial: Trial, bench: Bench) -> None:
    requests, running = bench.requests, await bench.subscriptions.begin(2)
    await running.first()
    sent, _ = await requests.start(requests.cancellation(running.request.report_request_id, to_follow=True))
    before = len(running.updates) - len(requests.updates(sent, running.request))
    patience = running.step + bench.link.answer_seconds * _SECOND
    updates = await running.wait(time_of(sent) + patience, lambda: running.updates[before:])
    trial.check(
        len(updates) > before,
        Text("No last report followed the cancellation.", "取消の後に最後のレポートが届きませんでした。"),
        rule=345,
        expected="oadrUpdateReport",
        actual=Text("no report", "レポートなし"),
        fix=Text(
            "When reportToFollow is true, send what is left once more.",
            "reportToFollow が true なら、残りのデータをもう 1 回送ってください。",
        ),
        evidence=sent.evidence(),
    )
