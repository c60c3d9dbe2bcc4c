"""Real processes, as --launch runs them."""

import asyncio
import json
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from conformance.launch.process import Launched

# A parent, a child that ignores SIGTERM, and an orphan in a session of its own. Each prints its id.
FAMILY = """
import os, signal, subprocess, sys, time
def start(role, **options):
    return subprocess.Popen([sys.executable, "-S", __file__, role], **options)
role = sys.argv[1]
if role == "between":
    start("orphan", start_new_session=sys.platform == "linux")
    sys.exit()
if role == "child":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
if role == "parent":
    start("child")
    start("between").wait()
os.write(1, b"pid %d\\n" % os.getpid())
time.sleep(120)
"""
TESTER = """
import asyncio, sys
from pathlib import Path
from conformance.launch.process import Launched
async def main():
    launched = Launched([sys.executable, "-S", sys.argv[1], "parent"], Path(sys.argv[2]), {}, print)
    launched.start()
    await asyncio.sleep(120)
asyncio.run(main())
"""


@pytest.fixture
def family(tmp_path):
    (script := tmp_path / "family.py").write_text(FAMILY)
    return script


async def processes_in(log):
    async with asyncio.timeout(60):
        while len(pids := [line[4:] for line in lines(log) if line.startswith("pid ")]) < 3:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return [psutil.Process(int(pid)) for pid in pids]


def lines(log):
    return log.read_text().splitlines() if log.exists() else []


def living(processes):
    return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


async def ended(tmp_path, code):
    changed = asyncio.Event()
    launched = Launched([sys.executable, "-S", "-c", code], tmp_path / "ven.log", {"ca": "a b"}, changed.set)
    launched.start()
    await asyncio.wait_for(changed.wait(), 60)
    launched.stop()
    return launched


async def test_its_end_is_noticed_and_its_last_words_are_kept(tmp_path):
    launched = await ended(tmp_path, "import os; print(os.environ['SHIREI_CA']); os._exit(7)")
    assert (launched.ended, launched.last_output()) == ("exit status 7", "a b")


@pytest.mark.slow
async def test_a_script_that_leaves_the_ven_in_the_background_has_not_crashed(tmp_path):
    late = "import time; time.sleep(1); print('still here')"
    launched = await ended(
        tmp_path, f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {late!r}])"
    )
    assert launched.last_output() == "still here"


@pytest.mark.slow
async def test_stopping_ends_the_whole_tree(family, tmp_path):
    launched = Launched([sys.executable, "-S", str(family), "parent"], tmp_path / "ven.log", {}, print)
    launched.start()
    try:
        processes = await processes_in(launched.log)
    finally:
        launched.stop()
    assert (living(processes), launched.ended) == ([], None)


@pytest.mark.slow
async def test_the_tree_ends_even_if_the_tester_is_killed(family, tmp_path):
    command = [sys.executable, "-c", TESTER, family, tmp_path / "ven.log"]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2]) as tester:  # noqa: ASYNC220
        try:
            processes = await processes_in(tmp_path / "ven.log")
        finally:
            tester.kill()
    assert psutil.wait_procs(processes, timeout=30)[1] == []


def launch(shirei, out, words, *options):
    command = shlex.join([Path(sys.executable).as_posix(), *words])
    ran = shirei("test", "ven", "--out", out, "--port", 0, "--launch", command, *options)
    return ran, json.loads((out / "result.json").read_text(encoding="utf-8"))


def test_first_contact_makes_certificates_and_a_command_that_fails_says_why(shirei, tmp_path):
    ran, result = launch(shirei, tmp_path, ["-S", "-c", "raise SystemExit('no such profile')"])
    assert (ran.status, result["stopped"].endswith("no such profile")) == (2, True)
    url = result["details"][0]["value"]
    assert {url, url.removesuffix("/OpenADR2/Simple/2.0b"), str(tmp_path / "certs/ven.crt")} < {
        *ran.out.split()
    }
    made = (tmp_path / "certs/ven.p12").read_bytes()
    launch(shirei, tmp_path, ["-S", "-c", ""])
    assert (tmp_path / "certs/ven.p12").read_bytes() == made
    assert "no such profile" not in (tmp_path / "ven.log").read_text()


@pytest.mark.slow
def test_a_ven_that_crashes_is_restarted_and_the_rest_is_judged(shirei, tmp_path):
    ven = Path(__file__).with_name("crashing_ven.py").as_posix()
    ran, result = launch(shirei, tmp_path, [ven], "--select", "event.new,dispatch.cancel,report.mandatory")
    verdicts = {case["id"]: case["verdict"] for case in result["cases"]}
    assert verdicts == {
        "event.new": "pass",
        "dispatch.cancel": "fail",
        "report.mandatory": "pass",
        "ven.keeps-running": "fail",
    }
    [cause] = result["causes"]
    assert (cause["actual"], cause["stops"], ran.status) == ("exit status 9", ["cancel"], 1)
    assert "oadrDistributeEvent" in cause["message"]
    assert "cannot cancel" in cause["evidence"]["excerpt"]
    assert "cannot cancel" in (tmp_path / "ven.log").read_text()
