"""The audit of proofs finds each kind of gap, and fails the run."""

import os
import runpy
import subprocess
import sys

from conformance.trial import Trial
from tests.conformance.proofs import ROOT, gaps, watch

CASES = """\
def helper(trial, kept):
    trial.check(kept, "wrong")
async def case(trial, first, second, minutes):
    helper(trial, first); helper(trial, second)
    trial.measure("time", minutes, at_most=30.0)
    trial.measure("for information", minutes)
"""


async def test_each_use_of_a_check_and_each_side_of_a_limit_needs_a_proof(tmp_path, monkeypatch):
    (file := tmp_path / "cases.py").write_text(CASES)
    case, proved = runpy.run_path(str(file))["case"], watch(monkeypatch)

    async def left_after(*device):
        await case(Trial(), *device)
        return [gap.removeprefix(f"{file}:") for gap in gaps([file], proved)]

    limit = ["5: no proof is just inside this at_most", "5: no proof is just outside this at_most"]
    assert await left_after(False, True, 61.0) == ["4: no proof trips this check", *limit]
    assert await left_after(True, False, 29.0) == limit
    assert await left_after(True, True, 30.0) == limit[1:]
    assert await left_after(True, True, 30.5) == []


def test_a_limit_cannot_hide_in_a_comparison(tmp_path):
    (file := tmp_path / "cases.py").write_text("def case(trial, n):\n kept = n < 3\n trial.check(kept, '')")
    assert any("trial.within" in gap for gap in gaps([file], set()))


def test_a_gap_fails_a_run_in_which_every_test_passes(tmp_path):
    (tmp_path / "cases.py").write_text(CASES)
    (tmp_path / "test_it.py").write_text("def test_it(): assert True")
    table = f"from tests.conformance.proofs import *\nTESTERS[{str(tmp_path)!r}] = [{str(tmp_path)!r}]"
    (tmp_path / "conftest.py").write_text(table)
    settings = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    ran = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert (ran.returncode, "1 passed" in ran.stdout) == (1, True)
    assert "cases.py:2: no proof trips this check" in ran.stdout
