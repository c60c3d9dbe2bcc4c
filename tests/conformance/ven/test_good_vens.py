"""Good VENs, however odd, pass; and no VEN keeps the tester longer than five minutes."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from conformance.passive.catalogue import FOR_A_FILE
from conformance.passive.traffic import Captured, Traffic
from conformance.passive.tree import text
from conformance.runner import perform
from conformance.suite import Options
from conformance.trial import Trial
from conformance.ven.emulated import START, EmulatedVen
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from emulators.ven_faults import CATALOGUE
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.settings import VenSettings

PROFILE = LinkProfile(poll_seconds=1)
PERIODIC = {case.id for case in SUITE.cases if case.alongside}
NEED_DATA = PERIODIC | {"report.bad-meter", "data.regular"}


def with_verdict(result, verdict):
    return {case.id for case in result.cases if case.verdict == verdict}


def assert_clean(result, inconclusive=frozenset()):
    assert [(case.id, case.findings) for case in result.cases if case.findings] == []
    assert with_verdict(result, "inconclusive") == inconclusive
    assert (result.exit_status, result.stopped) == (0, "")
    assert result.seconds < 295


def test_the_command_passes_the_emulated_ven(shirei, tmp_path, monkeypatch):
    monkeypatch.undo()  # with all its sites
    ran = shirei("test", "ven", "--emulated", "--strict", "--out", tmp_path, "--json")
    result = json.loads(ran.out)
    assert (ran.status, result["virtual_time"]) == (0, True)
    assert len(result["cases"]) >= 80
    assert {case["id"] for case in result["cases"] if case["verdict"] != "pass"} == {
        "tls.push-stranger",
        "opening.query",
        "ids.own-requests",
        "metadata.subject",
        "request.form",
        "opt.device-class",
    }
    assert {each.name for each in tmp_path.iterdir()} == {
        "result.json",
        "junit.xml",
        "report.html",
        "wire.log",
    }


def test_the_cases_that_the_plain_ven_gives_nothing_to_judge_can_pass_too(try_ven):
    select = ["tls.push-stranger", "ids.own-requests", "metadata.subject", "request.form", "opt", "opening"]
    oddities = ("odd-optional-elements", "odd-asks-for-metadata", "odd-events-first")
    result = try_ven(*oddities, select=select, push_port=0).result()
    assert with_verdict(result, "pass") == {case.id for case in result.cases}


def test_a_push_ven_that_signs_with_rsa_passes_under_another_profile(try_ven):
    profile = {
        "vtn_id": "Tso",
        "ven_ids": {"ven-rsa": "Agg-001"},
        "path_prefix": "tso",
        "market_context": "https://tso.example/dr?area=3",
        "event": {
            "signal_name": "x-KANI",
            "unit": "MW",
            "positive": "down",
            "resource_ids": ["{resource}-1"],
        },
        "reports": {"usage_name": "x-USAGE", "points": [{"r_id": "001", "measures": "load"}]},
    }
    assert_clean(try_ven(name="ven-rsa", profile=profile, push_port=0, sign=True).result())


# An oddity may leave nothing to see, and then the case must say so. It never costs a finding.
UNSEEN = {
    "odd-rejects-all": {"dispatch.accept"},
    "odd-minute-sampling": NEED_DATA
    - {
        "periodic.usage",
        "periodic.slots",
        "periodic.timing",
        "periodic.status",
        "periodic.last-report",
        "data.regular",
    },
    "odd-slot-sampling": NEED_DATA,
}


# A whole run is costly, so oddities that touch different parts of a VEN share one. Any other has its own.
TOGETHER = [
    "odd-clock-ahead,odd-asks-for-metadata,odd-prefixes,odd-split-answers,odd-advisory-codes",
    "odd-clock-behind,odd-optional-elements,odd-split-reports,odd-events-first,odd-flat-back-off",
    "odd-numbered-intervals,odd-slow-polls,odd-quiet-reregistration,odd-any-context",
    "odd-slow-answers,odd-own-ven-id,odd-no-delta",
    "odd-poll-before-answer,odd-headers",
]
ALONE = {name for name, each in CATALOGUE.items() if each.rule is None} - set(",".join(TOGETHER).split(","))


@pytest.mark.parametrize("oddity", [*TOGETHER, *sorted(ALONE)])
def test_a_legal_but_odd_ven_passes_everything(try_ven, oddity):
    assert_clean(try_ven(oddity, strict=False).result(), UNSEEN.get(oddity, set()))


def test_with_no_operator_nothing_blocks_and_a_ven_may_stay_away(try_ven):
    operated = {"opt.event", "opt.schedule", "report.bad-meter", "registration.restart"}
    unseen = {"opt.periods", "opt.ids", "opt.subject", "registration.refused", "registration.anew"}
    assert_clean(try_ven("odd-stays-away", attended=False).result(), operated | unseen)


def test_a_ven_of_another_programme_is_told_so_and_not_failed(try_ven):
    own = {"market_context": "http://tso.example/real"}
    result = try_ven(select=["event", "refuse", "dispatch"], own_profile=own).result()
    assert with_verdict(result, "fail") == set()
    assert "--profile" in result.case("dispatch.accept").reason
    assert result.case("refuse.target").verdict == "inconclusive"


def test_the_testers_own_messages_break_a_rule_only_where_a_case_means_it(try_ven):
    run, codec, broken = try_ven(), PROFILE.codec(), set()
    for entry in run.wire.entries:
        if entry.message.direction == "out" and entry.message.name.startswith("oadr"):
            trial, seen = Trial(), Captured.parse(entry.message.body, codec)
            for check in FOR_A_FILE:
                check.judge_all(trial, Traffic(PROFILE, [seen]))
            broken |= {found.rule or entry.case for found in trial.findings}
            if seen.name in ("oadrCreatedOpt", "oadrCanceledOpt") and entry.case.startswith(
                "opt."
            ):  # rule 207
                asked = Captured.parse(run.wire.entries[entry.number - 2].message.body, codec)
                assert seen.echo == text(asked.xml, "pyld:requestID") != ""
    assert broken == {8, 104}


@pytest.mark.parametrize(
    "faults",
    [
        "never-answers,no-created-report,ignores-vtn-metadata,ignores-reregistration",
        "silent-on-cancel,silent-on-change,silent-on-active,no-one-shot,usage-only-once,one-message-a-poll",
        "dies-on-http-error",
        "never-polls",
    ],
)
def test_a_faulty_ven_is_done_with_in_five_minutes(try_ven, faults):
    result = try_ven(faults, attended=False).result()
    assert result.seconds < 295
    assert (result.exit_status, result.counts["error"]) == (1, 0)


def test_a_ven_that_ignores_the_poll_period_is_cut_off_but_not_failed(try_ven):
    result = try_ven(poll_seconds=20).result()
    assert result.seconds < 295
    assert (result.exit_status, result.counts["fail"]) == (2, 0)
    assert "--poll-seconds 20" in result.stopped


@pytest.mark.parametrize("push_port", [None, 0])
@pytest.mark.parametrize("lasts_seconds", [0.9, 12.4, 75])
def test_a_ven_that_is_switched_off_fails_nothing(lab_certs, lasts_seconds, push_port):
    settings = VenSettings(push_port=push_port)
    ven = EmulatedVen("ven-1", lab_certs.credentials("ven-1"), PROFILE, settings=settings, attended=False)

    @asynccontextmanager
    async def for_a_while(run, url):
        async def live():
            async with ven(run, url):
                await asyncio.sleep(lasts_seconds)

        living = asyncio.create_task(live())
        yield
        await living

    session = Session(lab_certs, PROFILE, companion=for_a_while)
    result = perform(SUITE, session, Options(), virtual_start=START).result()
    assert result.seconds < 295
    assert (result.exit_status, with_verdict(result, "fail"), result.counts["error"]) == (2, set(), 0)
    assert result.case("registration.cancel").verdict == "inconclusive"
    assert result.case("xml.schema").verdict == "pass"
