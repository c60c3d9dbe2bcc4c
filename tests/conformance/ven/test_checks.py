"""A device for each check that the catalogue's faults do not trip, and one on each side of each limit."""

import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from conformance.ven.emulated import START
from emulators.ven_faults.patches import (
    Patch,
    each_interval,
    each_point,
    each_report,
    hears,
    ignores,
    returns,
    samples_every,
    says,
    withholds,
)
from gateway.openadr import messages as m
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.reports import Reports
from gateway.openadr.ven.timers import Timers
from market.slots import SLOT, slot_of
from tests.conformance.ven.devices import (
    SILENT_ON_BAD_EVENTS,
    faults,
    follows_up,
    gives_code,
    judged,
    pauses,
    seconds,
)

pytestmark = pytest.mark.proof

HTTP, REPORTING, REGISTRATION, EPRX = "section 9.1", "section 8.3", "section 8.4", "EPRX trading guide"


def with_intervals(count):
    return each_report(m.UpdateReport, lambda report: replace(report, intervals=report.intervals[:1] * count))


def asks_for(specifier_id):
    return lambda create: create.requests[0].specifier_id == specifier_id


CHECKS = [
    ("event.cancel-forgets", "silent-on-cancel", 36, "must"),
    ("dispatch.reject", "silent-on-change", 12, "must"),
    ("refuse.target", SILENT_ON_BAD_EVENTS, 48, "must"),
    ("refuse.market-context", SILENT_ON_BAD_EVENTS, 48, "must"),
    ("refuse.stale", SILENT_ON_BAD_EVENTS, 12, "must"),
    ("refuse.target", "error-with-opt-in", 48, "must"),
    ("refuse.signal", "error-with-opt-in", 48, "must"),
    ("periodic.usage", gives_code(m.CreatedReport, 454), 324, "must"),
    ("periodic.cancel", withholds(m.CanceledReport), REPORTING, "must"),
    ("report.mandatory", each_point(lambda point: replace(point, data_source=None)), 510, "should"),
    ("report.metadata", "no-created-report", 301, "must"),
    (
        "report.metadata",
        says(m.RegisterReport, lambda r: replace(r, reports=r.reports[bool(r.report_request_id) :])),
        306,
        "must",
    ),
    ("report.metadata-periodic", "no-created-report", 324, "must"),
    ("report.once", with_intervals(2), 324, "must"),
    ("report.history", "no-created-report", 324, "must"),
    ("report.pending", says(m.CanceledReport, lambda reply: replace(reply, pending=())), 329, "must"),
    ("report.unknown-report", ignores(m.CreateReport, asks_for("no-such-report")), 304, "should"),
    ("registration.again", withholds(m.Response), REGISTRATION, "must"),
    ("registration.wrong-id", ignores(m.CancelPartyRegistration), 400, "should"),
    ("registration.cancel", withholds(m.CanceledPartyRegistration), 401, "must"),
]


@pytest.mark.parametrize(("case_id", "fault", "rule", "level"), CHECKS, ids=[each[0] for each in CHECKS])
def test_a_fault_trips_its_check(lab_certs, case_id, fault, rule, level):
    case = judged(lab_certs, [fault], case_id).case(case_id)
    assert faults(case) == {(rule, level)}, case.reason


def shifted(by):
    return [samples_every(5), each_interval(lambda each: replace(each, start=each.start + seconds(by)))]


def ends_after_the_slot(by):
    def stretched(each):
        length = slot_of(each.start) + SLOT - each.start + seconds(int(by))
        return replace(each, start=each.start + seconds(by % 1), duration=length)

    return [samples_every(5), each_interval(stretched)]


def one_more_interval(starting):
    def longer(create):
        request = create.requests[0]
        if not (request.window and request.window.duration):
            return create
        window = replace(request.window, duration=request.window.duration + request.granularity)
        return replace(create, requests=(replace(request, window=window),))

    return [hears(m.CreateReport, longer), *shifted(starting)]


def history_from(edge):
    """One interval, which starts where `edge(the window, the sampling period)` says."""

    def history(good, _, job, offer, now):
        start = edge(job.request.window, seconds(offer.longest_seconds))
        return [replace(good(job, offer, now)[0], start=start)]

    return [Patch(Reports, "history", history)]


def polls_again_after(delay):
    def polled(good, timers, now, *, empty):
        good(now, empty=empty)
        timers.poll_at = timers.poll_at if empty else now + seconds(delay)

    return [Patch(Timers, "polled", polled)]


def one_shot_after(delay):
    def start(good, reports, request, now):
        good(request, now)
        if job := reports.jobs.get(request.report_request_id):
            job.asked_at += delay

    return [Patch(Reports, "start", start)]


def gives_up_after(timeout):
    async def post(good, _, *arguments):
        async with asyncio.timeout(timeout):
            return await good(*arguments)

    return [Patch(VenClient, "post", post)]


def rests_after_tries(count):
    """The rest is too long for the tester to see its end."""
    return [Patch(Timers, "back_off_seconds", lambda _, timers: 0.05 if timers.failures < count else 37.99)]


def last_report(history):
    return next(each for each in reversed(history) if isinstance(each, m.UpdateReport))


# The case, the device for a figure, a figure just inside the limit and one just outside, and the finding.
LIMITS = [
    ("poll.until-empty", polls_again_after, 0.49, 0.51, 500, "should"),
    ("periodic.slots", shifted, 0.99, 1, EPRX, "should"),
    ("periodic.slots", ends_after_the_slot, 0.99, 1, EPRX, "should"),
    ("periodic.intervals", lambda count: [with_intervals(count)], 2, 1, 317, "must"),
    ("periodic.intervals", lambda count: [with_intervals(count)], 4, 5, 317, "must"),
    ("periodic.start", shifted, -6, -6.1, 325, "must"),
    ("periodic.start", shifted, 6, 6.1, 341, "should"),
    ("periodic.end", one_more_interval, 4.9, 5, 325, "must"),
    (
        "periodic.cancel",
        lambda s: [follows_up(m.CanceledReport, s, last_report)],
        1.98,
        2.02,
        REPORTING,
        "must",
    ),
    ("report.once", one_shot_after, 11, 13, 324, "must"),
    (
        "report.history",
        lambda s: history_from(lambda w, step: w.start - step - seconds(s)),
        0,
        1,
        325,
        "must",
    ),
    (
        "report.history",
        lambda s: history_from(lambda w, step: w.start + w.duration + step + seconds(s)),
        0,
        1,
        325,
        "must",
    ),
    ("http.500", lambda s: [pauses(s)], 37.9, 38.1, HTTP, "should"),
    ("http.503", lambda s: [returns(Timers, "back_off_seconds", lambda _: s)], 0.505, 0.495, HTTP, "must"),
    ("http.503", rests_after_tries, 12, 13, HTTP, "must"),
    ("http.slow-reply", gives_up_after, 4.05, 3.95, HTTP, "must"),
    (
        "registration.cancel",
        lambda s: [follows_up(m.CanceledPartyRegistration, s, lambda _: m.Poll(ven_id="ven-1"))],
        0.49,
        0.51,
        407,
        "must",
    ),
]


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: f"{limit[0]}:{limit[2]}")
def test_a_limit_lies_between_two_devices(lab_certs, limit):
    case_id, device, inside, outside, *fault = limit
    kept, broken = (judged(lab_certs, device(each), case_id).case(case_id) for each in (inside, outside))
    assert (kept.verdict, kept.findings) == ("pass", [])
    assert faults(broken) == {tuple(fault)}, broken.reason


def test_a_ven_is_called_dead_after_twice_the_usual_time(lab_certs):
    slow, dead = (judged(lab_certs, [pauses(each)], "http.500").case("http.500") for each in (75.5, 76.5))
    assert (faults(slow), faults(dead)) == ({(HTTP, "should")}, {(HTTP, "must")})


def test_an_interval_is_due_by_the_end_of_the_next_slot(lab_certs):
    device = [samples_every(5), each_interval(lambda each: replace(each, start=START - timedelta(hours=1)))]
    in_time, late = (
        judged(lab_certs, device, "periodic.timing", start=START - seconds(ahead)).case("periodic.timing")
        for ahead in (15, 5)
    )
    assert (in_time.verdict, faults(late)) == ("pass", {(EPRX, "must")})
