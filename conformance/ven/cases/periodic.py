"""Periodic reports. The cases mostly wait, so they run side by side, each with a request of its own."""

import math
from datetime import timedelta

from conformance.passive.data import check_ended
from conformance.passive.traffic import Captured
from conformance.suite import Cases
from conformance.trial import Inconclusive, Trial
from conformance.ven.bench import Bench
from conformance.ven.offers import Offer
from conformance.ven.record import seconds_between, time_of
from conformance.ven.replies import came, in_its_place, told
from conformance.ven.requests import REPORTING, Update, holds_points
from conformance.ven.subscriptions import NOT_PERIODIC, Subscription
from gateway.openadr.scalars import write_instant
from groundwork.messages import listed, msg
from market.slots import SLOT, slot_of

cases = Cases[Bench]()

_EPRX = msg("EPRX trading guide")
_SECOND = timedelta(seconds=1)
# A report that was on its way when it was cancelled is no fault.
_IN_FLIGHT_SECONDS = 2
_ALMOST_A_SECOND = timedelta(milliseconds=999)


async def _keeps_coming(trial: Trial, bench: Bench, offer: Offer) -> None:
    if running := await bench.subscriptions.checked(trial, offer, 2):
        updates = await running.reports(2)
        seconds = (bench.run.clock.now() - running.start).total_seconds()
        # Where none came, something else may have come in their place.
        others = [] if updates else in_its_place(bench.record, running.sent, "oadrUpdateReport")
        counted = msg("{count} in {seconds:.0f} s", count=len(updates), seconds=seconds)
        trial.check(
            trial.within(len(updates), at_least=2),
            msg("Periodic reports do not keep coming."),
            rule=324,
            expected=msg("one every {seconds} s", seconds=running.step.seconds),
            actual=listed([counted, told(others)]) if others else counted,
            fix=msg("Send a report every reportBackDuration. A reportInterval of length 0 has no end."),
            evidence=next((each for each in others if each.name), running.sent).evidence(),
            cause=NOT_PERIODIC,
        )
        for update in updates:
            holds_points(trial, running.request, update)


@cases.case(
    "periodic.usage",
    msg("Usage is reported periodically"),
    rules=(324, 325, 300),
    alongside=True,
)
async def usage(trial: Trial, bench: Bench) -> None:
    await _keeps_coming(trial, bench, bench.requests.usage())


@cases.case(
    "periodic.slots",
    msg("Intervals are aligned to minutes and slots"),
    alongside=True,
)
async def slots(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.as_in_service()
    await running.first()
    seconds = running.step.seconds
    for update, interval, start in running.intervals:
        end = start + (interval.duration or timedelta())
        trial.check(
            trial.within(start.timestamp() % math.gcd(seconds, 60), at_most=_ALMOST_A_SECOND.total_seconds())
            and trial.within(end - slot_of(start) - SLOT, at_most=_ALMOST_A_SECOND),
            msg("An interval is off the grid, or crosses a 30-minute slot."),
            rule=_EPRX,
            # The guide speaks of whole minutes. A finer interval only hints at what the VEN would do.
            level="must" if seconds % 60 == 0 else "should",
            expected=msg("a multiple of {seconds} s, within one slot", seconds=math.gcd(seconds, 60)),
            actual=f"{write_instant(start)} … {write_instant(end)}",
            fix=msg("Sample on the clock's multiples of the granularity, not from when the request came."),
            evidence=update.seen.evidence(interval.element),
        )


@cases.case(
    "periodic.timing",
    msg("An interval is sent after it ends, and in time"),
    rules=(315,),
    alongside=True,
)
async def timing(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.as_in_service()
    update = await running.first()
    if not (ends := [(each.end, each) for each in update.intervals if each.end]):
        raise Inconclusive(msg("The report's intervals have no times."))
    (end, last), arrived = max(ends, key=lambda pair: pair[0]), time_of(update.seen)
    check_ended(trial, update.seen, update.report, last)
    allowed = slot_of(end - _SECOND) + 2 * SLOT - end
    name = msg("Delay after the interval's end")
    fix = msg("An interval is due by the end of the next slot.")
    trial.measure(
        name, (arrived - end).total_seconds(), "s", at_most=allowed.total_seconds(), rule=_EPRX, fix=fix
    )


@cases.case(
    "periodic.status",
    msg("Status is reported periodically"),
    rules=(324, 510),
    alongside=True,
)
async def status(trial: Trial, bench: Bench) -> None:
    await _keeps_coming(trial, bench, bench.requests.offer(bench.profile.reports.status_name))


@cases.case(
    "periodic.intervals",
    msg("A report holds one interval for each granularity"),
    rules=(317,),
    alongside=True,
)
async def interval_count(trial: Trial, bench: Bench) -> None:
    offer = bench.requests.usage()
    if offer.kept is not None and offer.kept < timedelta(seconds=3 * offer.quick_seconds):
        raise Inconclusive(msg("The VEN keeps fewer than three intervals."))
    running = await bench.subscriptions.begin(3, per_report=3)
    update = await running.first()
    if min(update.per_point.values(), default=0) < 2:  # the first report may go as soon as the request starts
        update = (await running.reports(2))[-1]
    counts = sorted(set(update.per_point.values())) or [0]
    trial.check(
        all(trial.within(count, at_least=2, at_most=4) for count in counts),
        msg("The report has the wrong number of intervals."),
        rule=317,
        expected="3 ± 1",
        actual=", ".join(map(str, counts)),
        fix=msg("Sample at each granularity, and send the samples together at each reportBackDuration."),
        evidence=update.seen.evidence(update.report),
    )


_WINDOW_FIX = msg("Report only within reportInterval.")


@cases.case(
    "periodic.start",
    msg("Reporting begins at the window's start"),
    rules=(325, 341),
    alongside=True,
)
async def window_start(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.begin(3, delay=2)
    await running.first()
    for update, interval, start in sorted(running.intervals, key=lambda each: each[2])[:1]:
        early = start < running.start - running.step - _SECOND
        trial.check(
            trial.within(
                start - running.start, at_least=-running.step - _SECOND, at_most=running.step + _SECOND
            ),
            msg("The first interval is not at the window's start."),
            rule=325 if early else 341,
            level="must" if early else "should",
            expected=f"{write_instant(running.start)} ± {running.step.seconds} s",
            actual=write_instant(start),
            fix=_WINDOW_FIX,
            evidence=update.seen.evidence(interval.element),
        )


@cases.case(
    "periodic.end",
    msg("Reporting stops at the window's end"),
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
            trial.within(start - end, at_most=running.step - timedelta.resolution),
            msg("Reports go on after the window has ended."),
            rule=325,
            expected=f"≤ {write_instant(end)}",
            actual=write_instant(start),
            fix=_WINDOW_FIX,
            evidence=update.seen.evidence(interval.element),
        )


async def _stops(trial: Trial, running: Subscription, since: Captured, rule: int | str) -> None:
    def too_late() -> list[Update]:
        return [
            each
            for each in running.updates
            if not trial.within(seconds_between(since, each.seen), at_most=_IN_FLIGHT_SECONDS)
        ]

    await running.wait(time_of(since) + 2 * running.step + _IN_FLIGHT_SECONDS * _SECOND, too_late)
    late = too_late()
    trial.check(
        not late,
        msg("Reports go on after they were cancelled."),
        rule=rule,
        expected=msg("no more reports"),
        actual=msg("{count} more", count=len(late)),
        fix=msg("Stop the request on oadrCancelReport, whether it comes alone or inside oadrUpdatedReport."),
        evidence=late[0].seen.evidence(late[0].report) if late else None,
    )


@cases.case(
    "periodic.cancel",
    msg("A cancelled report stops"),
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
    msg("A cancellation inside the acknowledgement is obeyed"),
    rules=(328,),
    alongside=True,
)
async def embedded_cancel(trial: Trial, bench: Bench) -> None:
    running = await bench.subscriptions.begin(3)
    bench.script.cancel_on_update[running.request.report_request_id] = bench.script.new_id("cancel")
    await _stops(trial, running, (await running.nth(len(running.updates) + 1)).seen, 328)


@cases.case(
    "periodic.last-report",
    msg("reportToFollow brings one last report"),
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
    problem, fix = (
        msg("No last report followed the cancellation."),
        msg("When reportToFollow is true, send what is left once more."),
    )
    came(trial, bench.record, updates[before:], sent, "oadrUpdateReport", problem, rule=345, fix=fix)
