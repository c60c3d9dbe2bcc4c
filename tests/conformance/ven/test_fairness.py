"""Verdicts on VENs that are slow, late, or that word a refusal in their own way."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.ven.emulated import START, EmulatedVen
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from emulators.ven_faults.patches import Patch, patched, refuses, samples_every
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.events import Events
from tests.conformance.ven.devices import pauses

PROFILE = LinkProfile(poll_seconds=1)


@pytest.fixture
def judge(lab_certs):
    def run(*patches, select=(), comes_after=0, wait_seconds=None):
        ven = EmulatedVen("ven-1", lab_certs.credentials("ven-1"), PROFILE, patched(patches), attended=False)

        @asynccontextmanager
        async def companion(run, url):
            await asyncio.sleep(comes_after)
            async with ven(run, url):
                yield

        session = Session(lab_certs, PROFILE, wait_seconds=wait_seconds, companion=companion)
        return perform(SUITE, session, Options(select=select), virtual_start=START).result()

    return run


def verdicts(result):
    return {case.id: (case.verdict, [each.level for each in case.findings]) for case in result.cases}


def test_an_outer_error_is_a_refusal_whatever_the_entries_say(judge):
    def receive(good, events, distribution, now):
        replies = good(replace(distribution, vtn_id=PROFILE.vtn_id), now)
        outer = m.EiResponse(code=200 if distribution.vtn_id == PROFILE.vtn_id else 452)
        return [replace(reply, response=outer) for reply in replies]

    result = judge(Patch(Events, "receive", receive), select=["refuse.vtn", "refuse.vtn-case"])
    assert list(verdicts(result).values()) == [("pass", [])] * 2


def test_refusing_ids_in_lower_case_does_not_pass_for_comparing_them(judge):
    def check_sender(good, _, distribution):
        if distribution.vtn_id.islower():
            good(distribution)

    result = judge(Patch(Events, "check_sender", check_sender), select=["refuse.vtn", "refuse.vtn-case"])
    assert list(verdicts(result).values()) == [("fail", ["must"])] * 2


def test_another_signal_is_tried_whatever_code_refuses_the_first(judge):
    no_delta = refuses(469, lambda event, _: event.signals[0].type == "delta")
    assert verdicts(judge(no_delta, select=["dispatch.change"])) == {"dispatch.change": ("pass", [])}


def test_a_ven_that_pauses_for_a_minute_is_warned_and_not_called_dead(judge):
    assert verdicts(judge(pauses(60), select=["http.500"])) == {"http.500": ("pass", ["should"])}


def test_an_answer_that_is_sent_again_after_a_long_pause_counts(judge):
    assert verdicts(judge(pauses(20), select=["http.answer-retried"])) == {
        "http.answer-retried": ("pass", [])
    }


def test_a_late_ven_keeps_the_limit_and_its_tls_and_registration_cases(judge):
    result = judge(comes_after=200)
    assert result.seconds < 295
    assert (result.exit_status, result.counts["fail"]) == (2, 0)
    assert result.case("report.once").reason == result.stopped != ""
    assert result.case("tls.expired").verdict == result.case("registration.cancel").verdict == "pass"


def test_reports_that_a_late_ven_leaves_no_time_for_do_not_make_a_pass(judge):
    result = judge(samples_every(30), comes_after=230, select=["periodic.usage", "xml.schema"])
    assert (result.exit_status, result.case("periodic.usage").verdict) == (2, "inconclusive")
    assert "--wait-seconds" in result.stopped


def test_a_wait_that_the_user_sets_is_not_taken_from_the_run(judge):
    result = judge(comes_after=400, wait_seconds=600, select=["event.new"])
    assert (result.exit_status, result.case("event.new").verdict) == (0, "pass")


def test_a_profile_of_simple_orders_is_tested_with_simple(try_ven):
    run = try_ven(select=["dispatch"], profile={"event": {"simple": "only"}})
    assert {case.id for case in run.result().cases if case.verdict != "pass"} == {"dispatch.reject"}
    assert not any(b"LOAD_DISPATCH" in entry.message.body for entry in run.wire.entries)


def test_a_long_poll_period_is_waited_for(try_ven):
    assert verdicts(try_ven(select=["event.new"], profile={"poll_seconds": 120}).result()) == {
        "event.new": ("pass", [])
    }
