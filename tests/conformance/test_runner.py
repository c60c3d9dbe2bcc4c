import asyncio
import json
import signal
import sys
from datetime import UTC, datetime

import pytest
import typer
from lxml import etree
from typer.testing import CliRunner

from conformance.results import Measurement, Result
from conformance.runner import perform
from conformance.suite import Case, Cases, Options, Suite
from conformance.trial import DeviceLost, Inconclusive, NotApplicable
from conformance.wire import excerpt
from gateway.facts import WireMessage
from groundwork.charts import Series
from groundwork.errors import InputError
from groundwork.messages import msg
from shirei.cli.test.options import Common, with_common_options
from shirei.cli.test.running import begin, conduct

START = datetime(2026, 7, 21, tzinfo=UTC)
WRONG = msg("It opened the breaker.") + " It is <b>wrong</b>\x1b[2J."
cases = Cases()


@cases.case("last.knockout", msg("Knocks out"), knockout=True)
async def knockout(trial, run):
    trial.check(True, WRONG)


@cases.case("good.plain", msg("Good"), rules=(1,))
async def good(trial, run):
    run.wire.add(
        WireMessage(at=run.clock.now(), resource="", link="line", direction="in", name="x", body=b"\xff")
    )
    trial.measure(msg("Latency"), 4, "ms", at_most=5)
    trial.chart(msg("Output"), "s", "MW", Series("Plant", [(0, 1), (1, None), (2, 3)]))


@cases.case("good.warned", msg("Warned"))
async def warned(trial, run):
    trial.check(False, WRONG, rule=58, level="should")


@cases.case("bad.twice", msg("Bad"))
async def bad(trial, run):
    for _ in range(2):
        trial.check(False, WRONG, rule=42, expected="a", actual="b", evidence=excerpt("<a>\n<b/>", 2, wire=1))
    raise Inconclusive(msg("and then silence"))


@cases.case("unjudged.silent", msg("Checks nothing"))
async def silent(trial, run):
    trial.measure(msg("No limit"), 1)


@cases.case("unjudged.absent", msg("Not offered"))
async def absent(trial, run):
    raise NotApplicable(msg("not offered"))


@cases.case("unjudged.slow", msg("Slow"), seconds=10)
async def slow(trial, run):
    trial.check(True, WRONG)
    await asyncio.sleep(15)


@cases.case("unjudged.operated", msg("Operated"))
async def operated(trial, run):
    await run.operate("restart", msg("restart it"), event_id="e 1")
    trial.check(True, WRONG)


@cases.case("broken", msg("Broken"), default=False)
async def broken(trial, run):
    raise TimeoutError("a time-out that the case forgot")


@cases.case("gone", msg("Gone"), default=False)
async def gone(trial, run):
    raise DeviceLost(msg("It never came back."))


@cases.case("signalled", msg("Interrupted"), default=False)
async def signalled(trial, run):
    trial.check(True, WRONG)
    signal.raise_signal(run.signal)
    await asyncio.sleep(1)


REVIEW = Case("record", msg("Record"), review=lambda trial, run: trial.check(True, WRONG))
SUITE = Suite("toy", msg("Toy"), [REVIEW, *cases])


def judge(**options):
    return perform(SUITE, lambda run: run.execute(run), Options(**options), virtual_start=START).result()


def verdicts(result):
    return {case.id: case.verdict for case in result.cases}


def test_verdicts_follow_what_was_observed_and_knockouts_run_last():
    result = judge()
    assert list(verdicts(result).items()) == [
        ("good.plain", "pass"),
        ("good.warned", "pass"),
        ("bad.twice", "fail"),
        ("unjudged.silent", "inconclusive"),
        ("unjudged.absent", "not_applicable"),
        ("unjudged.slow", "inconclusive"),
        ("unjudged.operated", "inconclusive"),
        ("last.knockout", "pass"),
        ("record", "pass"),
    ]
    assert [(found.rule, found.times) for found in result.case("bad.twice").findings] == [(42, 2)]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({}, 1),
        ({"exclude": ["bad"]}, 0),
        ({"expect_fail": ["*twice"]}, 0),
        ({"select": ["good"], "strict": True}, 1),
        ({"select": ["good.plain,unjudged.silent"], "strict": True}, 2),
        ({"select": ["good.plain"], "expect_fail": ["good.plain"], "strict": True}, 1),
        ({"select": ["unjudged"]}, 2),
        ({"select": ["unjudged.slow"], "timeout_multiplier": 2}, 0),
        ({"select": ["good", "broken"]}, 2),
        ({"select": ["good", "gone"]}, 2),
        ({"select": ["bad", "gone"]}, 1),
    ],
)
def test_exit_status(options, status):
    assert judge(**options).exit_status == status


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"select": ["good.plane"]}, "Did you mean good.plain"),
        ({"select": ["good"], "exclude": ["good"]}, "no case to run"),
        ({"select": [""]}, "no case matches"),
        ({"expect_fail": ["nothing"]}, "--expect-fail"),
        ({"timeout_multiplier": float("nan")}, "--timeout-multiplier"),
        ({"operator": "no-such-program-anywhere"}, "--operator"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        judge(**options)


def test_a_broken_case_spares_the_rest_but_a_lost_device_does_not():
    assert verdicts(judge(select=["broken", "last"])) == {"broken": "error", "last.knockout": "pass"}
    lost = judge(select=["gone", "last", "record"])
    assert verdicts(lost) == {"gone": "inconclusive", "last.knockout": "inconclusive", "record": "pass"}
    assert lost.stopped == "It never came back."


@pytest.mark.parametrize(("status", "verdict"), [(0, "pass"), (1, "inconclusive"), (3, "not_applicable")])
def test_the_operator_command_gets_the_action_and_its_values(tmp_path, status, verdict):
    script = tmp_path / "an operator.py"
    asked = "(sys.argv[1], os.environ['SHIREI_EVENT_ID']) == ('restart', 'e 1')"
    script.write_text(f"import os, sys\nsys.exit({status} if {asked} else 9)", encoding="utf-8")
    result = judge(select=["unjudged.operated"], operator=f'"{sys.executable}" "{script}"')
    assert result.cases[0].verdict == verdict


def test_a_value_just_outside_its_limit_is_not_shown_as_the_limit():
    measured = Measurement(name="ramp", value=4.7999, unit="%", at_least=4.8)
    assert (measured.within, measured.shown, measured.limit) == (False, "4.7999 %", "≥ 4.8 %")


def command(*arguments, sent=signal.SIGINT):
    app = typer.Typer()

    async def main(run):
        run.signal = sent
        await run.execute(run)

    @app.command()
    @with_common_options
    def toy(common: Common) -> None:
        begin(common, SUITE)
        conduct(common, SUITE, main, START)

    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_the_evidence_folder(tmp_path):
    ran = command("--out", tmp_path, "--json")
    assert ran.exit_code == 1
    saved = (tmp_path / "result.json").read_text(encoding="utf-8")
    assert json.loads(ran.stdout) == json.loads(saved)
    assert Result.model_validate_json(saved).case("good.plain").wire == (1, 1)
    assert "\x1b" not in ran.stderr
    suite = etree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["9", "1", "0", "4"]
    assert "[good.plain]\n\\xff" in (tmp_path / "wire.log").read_text(encoding="utf-8")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert msg("It opened the breaker.").ja in page
    assert "&lt;b&gt;wrong" in page
    assert "<b>wrong" not in page


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_still_has_its_report(tmp_path, sent):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        ran = command("--out", tmp_path, "--select", "good.plain,signalled,last,record", sent=sent)
    finally:
        signal.signal(signal.SIGINT, before)
    assert ran.exit_code == 2
    result = Result.model_validate_json((tmp_path / "result.json").read_bytes())
    assert list(verdicts(result).values()) == ["pass", "inconclusive", "inconclusive", "pass"]
    assert etree.parse(tmp_path / "junit.xml").getroot().get("errors") == "1"


def test_listing_needs_no_folder_and_shows_every_case():
    assert len(json.loads(command("--list", "--json").stdout)["cases"]) == len(SUITE.cases)
    assert "only when selected" in command("--list").stdout
