"""A verdict is the case's own, whatever ran before it, and its explanation is the true one."""

import random
import re
from dataclasses import replace

import pytest

from conformance.ven.suite import SUITE
from emulators.ven_faults.patches import Patch, each_answer, ignores, refuses, returns, writes
from gateway.openadr import messages as m
from gateway.openadr.errors import Code, Refusal
from gateway.openadr.ven.client import VenClient
from gateway.openadr.ven.events import Events
from gateway.openadr.ven.reports import Reports
from gateway.openadr.ven.validation import EventValidator
from tests.conformance.ven.devices import (
    SILENT_ON_BAD_EVENTS,
    complains,
    faults,
    follows_up,
    gives_code,
    judged,
)
from tests.conformance.ven.test_checks import one_shot_after

ACTIVE = [case for case in SUITE.cases if case.steps]


@pytest.fixture
def judge(lab_certs):
    return lambda device, *select, **options: judged(lab_certs, device, *select, **options)


def verdicts(result):
    return {case.id: case.verdict for case in result.cases}


def test_reports_with_no_point_fail_rule_300_for_one_cause(judge):
    result = judge(["empty-values"], "periodic.usage", "periodic.timing", "data")
    failed = [case for case in result.cases if case.verdict == "fail"]
    assert {case.id for case in failed} == {"periodic.usage", "data.content", "data.as-requested"}
    timing = result.case("periodic.timing")
    assert timing.verdict == "inconclusive"
    assert {(each.rule, each.cause) for case in failed for each in case.findings} == {(300, timing.cause)}


def test_an_echo_of_another_events_distribution_fails_no_case_by_its_place_in_the_run(judge):
    echoes = []
    first_echo = each_answer(
        lambda answer: echoes.append(answer.request_id) or replace(answer, request_id=echoes[0])
    )
    result = judge([first_echo], "event.new", "ids.event-answers")
    assert verdicts(result) == {"event.new": "pass", "ids.event-answers": "fail"}


def test_a_ven_that_ignores_its_cancellation_fails_for_both_duties(judge):
    [case] = judge([ignores(m.CancelPartyRegistration)], "registration.cancel").cases
    assert (case.verdict, faults(case)) == ("fail", {(401, "must"), (407, "must")})
    assert case.findings[1].actual == "oadrPoll"


def test_a_death_is_judged_even_when_the_runs_time_is_short(judge, monkeypatch):
    monkeypatch.setattr("conformance.ven.link.RUN_SECONDS", 60)
    assert verdicts(judge(["dies-on-http-error"], "http.500", attended=False)) == {"http.500": "fail"}


def test_a_report_with_no_interval_is_one_cause(judge):
    result = judge([writes("<ei:interval>.*</ei:interval>", "")], "report.once", "xml.schema", "data")
    [cause] = result.causes
    assert (cause.cases, cause.unjudged) == (["xml.schema", "data.as-requested"], ["report.once"])


def test_a_reply_that_nothing_called_for_is_not_held_against_an_old_request(judge):
    def unasked(history):
        response = m.EiResponse(code=200, request_id="its-own")
        return m.CanceledReport(response=response, pending=(), ven_id=history[-1].ven_id)

    result = judge([follows_up(m.CanceledReport, 0, unasked)], "report.pending", "ids.report-replies")
    assert verdicts(result)["ids.report-replies"] == "pass"


def test_an_answer_to_an_earlier_version_is_shown_and_not_called_silence(judge):
    result = judge(["stale-cancel"], "dispatch.cancel", "ids.event-answers")
    assert [(each.expected, each.actual, each.cause) for case in result.cases for each in case.findings] == [
        ("modificationNumber 1", "modificationNumber 0", "answer-version")
    ] * 2


@pytest.mark.parametrize(
    "slip",
    [
        writes("ei:responseCode", "oadr:responseCode"),
        writes("ei:(responseCode|venID|eventID|rID)", r"\1"),
        writes("eventResponse>", "EventResponse>"),
        writes("ei:optType", "x:optType"),
        writes(' xmlns:pyld="[^"]*"', ""),
        writes('energyinterop/201110"', 'energyinterop/2011/10"'),
        writes("(<ei:eventResponses>.*)(<ei:venID>.*</ei:venID>)", r"\2\1"),
        writes("(<ei:venID>[^/]*/ei:venID>)(</pyld:eiCreatedEvent>)", r"\2\1"),
    ],
)
def test_a_slip_whose_meaning_is_clear_fails_only_the_schema(judge, slip):
    select = ("report.vtn-metadata", "report.once", "dispatch.cancel", "refuse.target", "ids.ven", "xml")
    result = judge([slip], *select, "ids.event-answers", "opening.metadata", "data.as-requested")
    assert {case: v for case, v in verdicts(result).items() if v != "pass"} == {"xml.schema": "fail"}


def in_message(name, change):
    return returns(VenClient, "encode", lambda body: change(body) if f":{name} ".encode() in body else body)


def cut_short(body):
    return body[:-9]


def without(element):
    return lambda body: re.sub(f"<ei:{element}>[^<]*</ei:{element}>".encode(), b"", body)


def falsely_zipped(good, _, message):
    return good(message) | ({"Content-Encoding": "gzip"} if isinstance(message, m.CreatedReport) else {})


@pytest.mark.parametrize(
    ("case_id", "garbled"),
    [
        ("event.new", in_message("oadrCreatedEvent", cut_short)),
        ("event.never", in_message("oadrCreatedEvent", without("eventID"))),
        ("dispatch.cancel", in_message("oadrCreatedEvent", without("modificationNumber"))),
        ("refuse.vtn", in_message("oadrCreatedEvent", without("responseCode"))),
        ("dispatch.accept", each_answer(lambda answer: replace(answer, opt_type="none"))),
        ("report.vtn-metadata", in_message("oadrRegisteredReport", without("responseCode"))),
        ("report.unknown-point", in_message("oadrCreatedReport", cut_short)),
        ("report.pending", Patch(VenClient, "headers", falsely_zipped)),
        ("report.once", in_message("oadrUpdateReport", cut_short)),
        ("report.once", in_message("oadrUpdateReport", without("rID"))),
        ("periodic.usage", in_message("oadrUpdateReport", without("reportRequestID"))),
        ("report.mandatory", in_message("oadrRegisterReport", cut_short)),
        ("registration.again", in_message("oadrResponse", cut_short)),
        ("registration.cancel", in_message("oadrCanceledPartyRegistration", without("responseCode"))),
    ],
)
def test_what_cannot_be_read_is_neither_a_refusal_nor_silence(judge, case_id, garbled):
    result = judge([garbled], case_id, "xml.schema")
    case, schema = result.cases
    assert (case.verdict, case.findings, schema.verdict) == ("inconclusive", [], "fail")
    assert "could not be read" in case.reason
    assert case.cause in {each.cause for each in schema.findings}


def other_request(body):
    return body.replace(b"ID>report-", b"ID>x-")


def answers_with_a_response(good, _, message):
    is_created = isinstance(message, m.CreatedReport)
    return (
        m.Response(response=m.EiResponse(code=459, description="No idea."), ven_id="v")
        if is_created
        else message
    )


@pytest.mark.parametrize(
    ("case_id", "device", "shown"),
    [
        ("report.once", Patch(VenClient, "outgoing", answers_with_a_response), "oadrResponse 459 (No idea.)"),
        ("event.new", each_answer(lambda answer: replace(answer, event_id="mine")), "[mine 0 200 optIn]"),
        ("report.once", in_message("oadrUpdateReport", other_request), "[x-"),
        ("periodic.usage", in_message("oadrUpdateReport", other_request), "[x-"),
    ],
)
def test_what_came_in_place_of_the_reply_is_shown(judge, case_id, device, shown):
    [found] = judge([device], case_id).case(case_id).findings
    assert shown in found.actual
    assert f"(#{found.evidence.wire})" in found.actual


@pytest.mark.parametrize("first", [False, True])
def test_an_error_that_follows_sound_events_too_is_no_refusal(judge, first):
    result = judge([SILENT_ON_BAD_EVENTS, complains(first=first)], "event.new", "refuse.past")
    assert verdicts(result) == {"event.new": "pass", "refuse.past": "fail"}
    assert "also sends after a sound event" in result.case("refuse.past").findings[0].actual


def test_nor_is_one_that_begins_with_the_bad_event_and_never_ends(judge):
    def from_then_on(events, distribution):
        past = any(event.period.start.day < event.created_at.day for event in distribution.events)
        vars(events)["upset"] = past or vars(events).get("upset")
        return events.upset

    case = judge([SILENT_ON_BAD_EVENTS, complains(when=from_then_on)], "refuse.past").case("refuse.past")
    assert faults(case) == {(33, "must")}


def refuse_request(good, reports, request, now):
    raise Refusal(Code.INVALID_ID, "No.")


@pytest.mark.parametrize(
    ("select", "device"),
    [
        ("refuse", refuses(Code.SIGNAL_NOT_SUPPORTED, lambda *_: True)),
        ("report.unknown-*,report.wrong-ven", Patch(Reports, "start", refuse_request)),
        ("report.too-much", gives_code(m.CreatedReport, 454)),
        ("report.cancel-unknown", gives_code(m.CanceledReport, 452)),
        ("registration.wrong-id", gives_code(m.CanceledPartyRegistration, 452)),
    ],
)
def test_a_ven_that_refuses_everything_passes_no_case_on_refusals(judge, select, device):
    assert set(verdicts(judge([device], select)).values()) == {"inconclusive"}


def sulk(good, validator, event):
    """After an event that it must refuse, it refuses every event until it is restarted."""
    if vars(validator).get("sulking") is validator.party.registration:
        raise Refusal(Code.INVALID_DATA, "Not now.")
    try:
        good(event)
    except Refusal:
        vars(validator)["sulking"] = validator.party.registration
        raise


def refuse_overlap(good, events, event, known, now):
    others = (each for each in events.known.values() if each is not known and each.answer.opt_type == "optIn")
    if any(each.event.period.start == event.period.start for each in others):
        return replace(good(event, known, now), code=Code.DEPLOYMENT_ERROR, opt_type="optOut")
    return good(event, known, now)


def has_seen_a_randomised_event(events, distribution):
    seen = any(event.period.start_after for event in distribution.events)
    vars(events)["randomised"] = seen or vars(events).get("randomised")
    return events.randomised


SULKS = Patch(EventValidator, "check", sulk)
HOARDS = [Patch(Events, "cancel_missing", lambda *_: None), Patch(Events, "answer_new", refuse_overlap)]
DEVICES = {
    "sound": [],
    "silent": [
        "silent-on-cancel",
        "silent-on-change",
        "no-one-shot-status",
        *one_shot_after(8),
        SILENT_ON_BAD_EVENTS,
    ],
    "lying": ["stale-cancel", "empty-values", "wrong-namespace", "ignores-target", "partial-metadata"],
    "upset": [SILENT_ON_BAD_EVENTS, complains(when=has_seen_a_randomised_event), "off-grid-intervals"],
    "hoarding": [*HOARDS, "metadata-keeps-requests", "ignores-report-cancel", "takes-any-request"],
    "sulking": [SULKS, "no-price"],
    "fragile": ["dies-on-http-error", "no-retry", "cancelled-by-any-id", "ignores-reregistration"],
}


@pytest.mark.proof
def test_a_ven_that_an_earlier_case_has_upset_is_restarted_or_left_unjudged(judge):
    select = ("refuse.target", "refuse.past", "dispatch.change")
    restarted, left = (judge([SULKS], *select, attended=each) for each in (True, False))
    assert list(verdicts(restarted).values()) == ["pass", "pass", "pass", "fail"]
    assert list(verdicts(left).values()) == ["pass", "inconclusive", "inconclusive", "fail"]
    assert left.case("ven.keeps-running").findings[0].cause == left.case("refuse.past").cause


@pytest.mark.parametrize(
    "name", [name if name == "upset" else pytest.param(name, marks=pytest.mark.slow) for name in DEVICES]
)
def test_each_case_has_the_same_verdict_alone_and_in_a_shuffled_suite(judge, name, monkeypatch):
    def outcomes(result):
        return {case.id: (case.verdict, faults(case)) for case in result.cases if case.id in alone}

    # The run's own time limit is the one thing that earlier cases may use up, so it is moved out of the way.
    monkeypatch.setattr("conformance.ven.link.RUN_SECONDS", 3000)
    device, alone = DEVICES[name], {case.id: None for case in ACTIVE}
    for case in ACTIVE:
        alone |= outcomes(judge(device, case.id))
    assert (name == "sound") == all(verdict != "fail" for verdict, _ in alone.values())
    shuffled = replace(SUITE, cases=random.Random(name).sample(ACTIVE, len(ACTIVE)))
    assert outcomes(judge(device, suite=shuffled)) == alone
