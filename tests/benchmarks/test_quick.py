"""The benchmarks still run, and both sides still do their work. No figure is judged."""

import pytest

from benchmarks.__main__ import main


# Starting a gateway takes seconds. Between them, these use every helper that the other benchmarks do.
@pytest.mark.slow
@pytest.mark.parametrize("name", ["events", "trip", "settlement", "help", "console"])
def test_it_gives_its_rows_and_leaves_nothing_behind(name, tmp_path, capsys):
    status = main([name, "--quick", "--folder", str(tmp_path)])
    out, err = capsys.readouterr()
    assert (status, err) == (0, "")
    rows = [line for line in out.splitlines() if line.endswith("| - |")]
    assert rows
    assert all(row.count("|") == 7 for row in rows)
    assert not list(tmp_path.iterdir())
