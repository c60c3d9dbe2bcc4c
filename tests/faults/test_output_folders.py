"""`--out` and file names as people get them wrong."""

import os
import sys

import pytest

EMPTY = 'start = 2026-07-21T10:00:00\nend = "10:30"\n'


@pytest.mark.parametrize("out", ["s.toml", "s.toml/out"])
def test_a_file_where_a_folder_is_needed_is_named(shirei, tmp_path, out):
    (scenario := tmp_path / "s.toml").write_text(EMPTY, encoding="utf-8")
    ran = shirei("run", scenario, "--out", tmp_path / out)
    assert (ran.status, ran.err) == (2, f"shirei: {scenario}: this is a file, and a folder is needed here.\n")
    assert scenario.read_text(encoding="utf-8") == EMPTY


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a file's name be any bytes")
def test_a_scenario_with_a_shift_jis_name_runs(shirei, tmp_path):
    (scenario := tmp_path / os.fsdecode("試験.toml".encode("cp932"))).write_text(EMPTY, encoding="utf-8")
    assert shirei("run", scenario, "--out", tmp_path).status == 0
