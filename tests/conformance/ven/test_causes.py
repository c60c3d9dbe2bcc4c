"""Findings by cause, the sentence on a real dispatch, and the evidence of an earlier run."""

import json
from pathlib import Path

import lxml.html
import pytest

from conformance.causes import causes_of
from conformance.earlier import compare, merged
from conformance.results import CaseResult, Result
from conformance.trial import finding
from conformance.ven.suite import SUITE
from groundwork.errors import InputError
from shirei.output.verdicts.folder import read_result, read_wire, write_evidence

ESSENTIAL = [case for step in SUITE.essentials.steps for case in step.shown_by]
RELEASED = Path(__file__).parents[2] / "shirei/verdicts/released-result.json"


def test_the_steps_name_cases_that_exist():
    named = {case for step in SUITE.essentials.steps for case in (*step.shown_by, *step.also)}
    assert SUITE.named([*named, *SUITE.essentials.on_messages], "") >= named


@pytest.mark.parametrize(
    ("faults", "failing"),
    [
        (["ignores-target"], set()),
        (["no-pull-model"], {"registration"}),
        (["no-inner-request-id"], {"order", "change", "cancel"}),
        (["silent-on-change"], {"change"}),
        (["silent-on-cancel-during", "ignores-target"], {"cancel"}),
        (["usage-only-once"], {"telemetry"}),
        (["invalid-unit"], {"telemetry"}),
    ],
)
def test_the_sentence_names_the_steps_that_fail_and_their_causes_come_first(try_ven, faults, failing):
    others = ["refuse.target", "dispatch.change-then-cancel", "xml.schema", "ids.event-answers"]
    result = try_ven(*faults, select=[*ESSENTIAL, *others]).result()
    assert set(result.causes[0].stops) == failing
    assert {step for step, outcome in result.dispatch.steps.items() if outcome == "fails"} == failing
    assert result.dispatch.verdict == ("fails" if failing else "works")


def test_steps_that_were_not_tested_are_not_said_to_work(try_ven):
    outlook = try_ven(select=["dispatch.accept", "registration.request"]).result().dispatch
    assert (outlook.verdict, outlook.summary.endswith(": change, cancellation, telemetry.")) == (
        "unknown",
        True,
    )


def case(case_id, *findings, verdict="fail", **more):
    return CaseResult(id=case_id, verdict=verdict, findings=list(findings), observations=1, **more)


def test_one_cause_lists_its_cases_and_leads_with_the_schemas_explanation():
    cases = [
        case("a", finding("slow", level="should"), verdict="pass"),
        case("b", finding("no reply", rule=12, cause="prefix")),
        case("c", verdict="inconclusive", cause="prefix"),
        case("d", finding("other")),
        case("xml.schema", finding("no prefix", rule="XSD", cause="prefix")),
    ]
    assert [(each.message, each.cases, each.unjudged) for each in causes_of(cases, None, [])] == [
        ("no prefix", ["b", "xml.schema"], ["c"]),
        ("other", ["d"], []),
        ("slow", ["a"], []),
    ]


def test_a_fault_in_either_half_of_a_resumed_run_stands():
    good, bad = case("xml.schema", verdict="pass"), case("xml.schema", finding("no prefix"))
    assert [merged(*pair, strict=False).verdict for pair in ((good, bad), (bad, good))] == ["fail", "fail"]


def changed(comparison):
    kinds = ("fixed", "broke", "new", "remaining", "not_judged")
    return {kind: [each.cases for each in found] for kind in kinds if (found := getattr(comparison, kind))}


def test_a_comparison_calls_nothing_fixed_or_broken_that_one_run_did_not_look_at(try_ven):
    both = ["refuse.target", "refuse.past", "signal.price", "event.outer-request-id"]
    before = try_ven("ignores-target", "no-price", "no-status-report", select=[*both, "report.mandatory"])
    now = try_ven("takes-past-events", "no-price", "no-one-shot", select=[*both, "report.once"])
    assert changed(compare(before.result(), now.result(), "")) == {
        "fixed": [["refuse.target"]],
        "broke": [["refuse.past"]],
        "new": [["report.once"]],
        "remaining": [["signal.price"]],
        "not_judged": [["report.mandatory"]],
    }


def test_a_fault_that_another_hid_has_not_broken_and_is_not_fixed(try_ven):
    hidden = try_ven("silent-on-change", "silent-on-cancel", select=["dispatch.change-then-cancel"]).result()
    seen = try_ven("silent-on-cancel", select=["dispatch.change-then-cancel"]).result()
    assert set(changed(compare(hidden, seen, ""))) == {"fixed", "new"}
    assert set(changed(compare(seen, hidden, ""))) == {"broke", "not_judged"}


def test_a_message_that_was_not_drawn_out_again_is_not_fixed(try_ven):
    before = try_ven(
        "wrong-report-echo", select=["report.once", "report.pending", "ids.report-replies"]
    ).result()
    now = try_ven(select=["report.status-once", "ids.report-replies"]).result()
    assert now.case("ids.report-replies").verdict == "pass"
    assert "fixed" not in changed(compare(before, now, ""))


def test_a_releases_folder_is_compared_by_case_and_rule_whatever_the_wording(shirei, tmp_path):
    stored = json.loads(RELEASED.read_text(encoding="utf-8"))
    stored["cases"][0]["findings"][0]["message"] = "As a release put it."
    (tmp_path / "result.json").write_text(json.dumps(stored))
    start = ("test", "trip", "--emulated", "--select", "trip.reports", "--compare", tmp_path, "--out")
    ran = shirei(*start, tmp_path / "good")
    assert "1 fixed, 0 broke, 0 still there" in ran.out
    page = lxml.html.parse(tmp_path / "good/report.html")
    assert "As a release put it." in page.getroot().get_element_by_id("comparison").text_content()
    assert (
        "0 fixed, 0 broke, 1 still there"
        in shirei(*start, tmp_path / "bad", "--fault", "misreports-output").out
    )
    with pytest.raises(InputError, match="is from `shirei test trip`"):
        read_result(tmp_path, "--compare", "ven")


def test_the_wire_log_is_read_back_as_it_was_written(try_ven, tmp_path):
    run = try_ven("shift-jis", select=["event.other-prefixes", "http.dropped", "http.500", "tls.expired"])
    write_evidence(tmp_path, result := run.result(), run.wire.entries)
    wire = read_wire(tmp_path, result)
    assert [(e.case, e.message.name) for e in wire] == [(e.case, e.message.name) for e in run.wire.entries]
    write_evidence(tmp_path / "again", result, wire)
    assert (tmp_path / "again/wire.log").read_bytes() == (tmp_path / "wire.log").read_bytes()
    (tmp_path / "wire.log").write_bytes((tmp_path / "wire.log").read_bytes()[:9000])
    with pytest.raises(InputError, match="is damaged"):
        read_wire(tmp_path, result)


def test_resuming_a_finished_run_keeps_its_result(shirei, tmp_path):
    start = ("test", "ven", "--emulated", "--out", tmp_path, "--json")
    first = shirei(*start, "--select", "refuse.target", "--fault", "ignores-target")
    again = shirei(*start, "--resume")
    assert (again.status, "nothing to judge" in again.err) == (1, True)
    assert Result.model_validate_json(again.out).causes == Result.model_validate_json(first.out).causes
    assert "--strict in both runs" in shirei(*start, "--resume", "--strict").err
