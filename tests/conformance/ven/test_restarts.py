"""VENs that stop, in virtual time: who is blamed, and that the other cases are still judged."""

import asyncio
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from conformance.earlier import Earlier
from conformance.runner import Watcher, perform
from conformance.suite import Options
from conformance.ven.emulated import START, EmulatedVen
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from emulators.ven_faults import CATALOGUE
from emulators.ven_faults.patches import Patch, patched
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.core import Ven
from groundwork.errors import InputError
from tests.conformance.ven.devices import follows_up

pytestmark = pytest.mark.proof

PROFILE = LinkProfile(poll_seconds=1)


def stops_on(wanted, times=1000):
    left = iter(range(times))

    def answer(good, ven, message, now):
        if wanted(message) and next(left, None) is not None:
            ven.timers.quiet_until = now + timedelta(days=1)
        return good(message, now)

    return Patch(Ven, "answer", answer)


def cancels_a_report(message):
    return isinstance(message, m.CancelReport)


def cancels_an_event(message):
    return isinstance(message, m.DistributeEvent) and any(e.status == "cancelled" for e in message.events)


@pytest.fixture
def judge(lab_certs):
    """`by` is who restarts the VEN: "operator", "hand" or nobody."""

    def run(*patches, select, by=None, earlier=None, name="ven-1", **options):
        ven = EmulatedVen(
            name, lab_certs.credentials(name), PROFILE, patched(patches), attended=by == "operator"
        )
        clients = []

        class Person(Watcher):
            def said(self, line):
                if by == "hand" and "Restart it by hand" in line:
                    asyncio.get_running_loop().call_later(100, clients[0].controls.restart)

        @asynccontextmanager
        async def companion(run, url):
            async with ven(run, url) as client:
                clients.append(client)
                yield

        session, chosen = (
            Session(lab_certs, PROFILE, ven=name, companion=companion),
            Options(select, **options),
        )
        return perform(SUITE, session, chosen, virtual_start=START, watcher=Person(), earlier=earlier)

    return run


def verdicts(run):
    return {case.id: (case.verdict, [each.level for each in case.findings]) for case in run.result().cases}


PASS, FAIL, WARNED, UNJUDGED = ("pass", []), ("fail", ["must"]), ("pass", ["should"]), ("inconclusive", [])


@pytest.mark.parametrize("by", ["operator", "hand"])
def test_a_ven_that_dies_inside_a_case_fails_it_and_the_rest_is_judged(judge, by):
    run = judge(stops_on(cancels_a_report), select=["periodic.cancel", "report.mandatory", "http.500"], by=by)
    assert verdicts(run) == {"periodic.cancel": FAIL, "report.mandatory": PASS, "http.500": PASS}
    [found] = run.result().case("periodic.cancel").findings
    assert "oadrCancelReport" in found.message
    assert run.wire.entries[found.evidence.wire - 1].message.name == "oadrCancelReport"
    assert run.result().stopped == ""


def test_a_later_case_is_blamed_only_when_it_brings_the_ven_down_again(judge):
    select = ["event.new", "dispatch.cancel", "report.mandatory"]
    always = verdicts(judge(stops_on(cancels_an_event), select=select, by="operator"))
    once = verdicts(judge(stops_on(cancels_an_event, times=1), select=select, by="operator"))
    others = {"event.new": PASS, "report.mandatory": PASS, "ven.keeps-running": WARNED}
    assert (always, once) == (others | {"dispatch.cancel": FAIL}, others | {"dispatch.cancel": PASS})


def has_signal(*names):
    def wanted(message):
        events = message.events if isinstance(message, m.DistributeEvent) else ()
        return any(event.signals[0].name in names for event in events)

    return wanted


@pytest.mark.parametrize("by", ["operator", "hand"])
def test_a_signal_that_brings_the_ven_down_fails_only_the_cases_about_that_signal(judge, by):
    dies = stops_on(has_signal("LOAD_DISPATCH"))
    expected = {
        "event.repeat": PASS,
        "signal.simple": PASS,
        "signal.setpoint": FAIL,
        "dispatch.accept": FAIL,
        "dispatch.reject": UNJUDGED,
    }
    for select in [[each] for each in expected] + [list(expected)] * (by == "operator"):
        run = judge(dies, select=select, by=by)
        assert {each: verdicts(run)[each] for each in select} == {each: expected[each] for each in select}
        assert len(run.result().causes) == 1


def test_a_ven_that_every_event_brings_down_is_not_restarted_for_every_case(judge):
    run = judge(stops_on(has_signal("LOAD_DISPATCH", "SIMPLE")), select=["event"], by="operator")
    [cause] = run.result().causes
    assert (cause.cases, cause.stops) == (["event.new", "ven.keeps-running"], ["order"])
    assert {"event.repeat", "event.never", "event.device-class"} < set(cause.unjudged)


def test_an_old_message_is_not_blamed_for_a_hang(judge):
    run = judge(follows_up(m.UpdateReport, 86400, None), select=["periodic.usage"], by="operator")
    assert [found.message.split()[-1] for found in run.result().causes] == ["oadrUpdatedReport."]


def test_a_death_in_tidying_up_is_not_held_against_the_next_case(judge):
    run = judge(stops_on(cancels_a_report), select=["periodic.usage", "report.once"], by="hand")
    assert verdicts(run) == {"periodic.usage": PASS, "report.once": PASS, "ven.keeps-running": WARNED}


def test_a_death_at_a_bad_handshake_is_not_held_against_the_next_case(judge):
    dies = CATALOGUE["dies-on-disconnect"].patches
    run = judge(*dies, select=["tls.other-ca", "tls.expired"], by="operator")
    assert verdicts(run) == {
        "tls.other-ca": PASS,
        "tls.expired": PASS,
        "ven.keeps-running": ("pass", ["should"] * 2),
    }


def test_cases_that_ran_side_by_side_get_the_verdicts_that_they_have_alone(judge):
    run = judge(stops_on(cancels_a_report), select=["periodic"], by="operator")
    failed = {case.id for case in run.result().cases if case.verdict != "pass"}
    assert failed == {"periodic.cancel", "periodic.last-report"}
    [cause] = run.result().causes
    assert set(cause.cases) == failed | {"ven.keeps-running"}


def test_without_a_restart_it_ends_in_time_and_resume_judges_only_the_rest(judge):
    select = ["event.new", "dispatch.cancel", "report.mandatory"]
    first = judge(stops_on(cancels_an_event), select=select)
    result = first.result()
    assert verdicts(first) == {"event.new": PASS, "dispatch.cancel": UNJUDGED, "report.mandatory": UNJUDGED}
    assert (result.exit_status, "--resume" in result.stopped, result.seconds < 295) == (2, True, True)
    earlier = Earlier(result, first.wire.entries)
    second = judge(select=(), earlier=earlier)
    assert (list(second.judged), verdicts(second)) == (select[1:], dict.fromkeys(select, PASS))
    assert (second.result().exit_status, second.result().case("event.new")) == (0, result.case("event.new"))
    assert second.result().case("dispatch.cancel").wire[0] > len(first.wire.entries)
    assert judge(select=["dispatch"], earlier=earlier).result().exit_status == 2
    with pytest.raises(InputError, match="the earlier run tested ven-1"):
        judge(select=(), earlier=earlier, name="ven-2")
