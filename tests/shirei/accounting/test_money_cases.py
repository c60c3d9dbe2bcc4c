"""Inputs on which somebody was once paid or charged what was not owed. Each names its clause."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

CASES = sorted((Path(__file__).parents[2] / "cases" / "money").iterdir())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_is_right(shirei, case, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case, tmp_path / "case"))
    expected = json.loads(Path("expected.json").read_bytes())
    ran = shirei(*shlex.split(expected["command"])[1:])
    assert ran.status == 0, ran.err
    (statement,) = [path.read_bytes() for path in Path("out/statements").glob("*.json")] or [ran.out]
    totals = json.loads(statement)["totals"]
    assert {key: totals[key] for key in expected["totals"]} == expected["totals"]
