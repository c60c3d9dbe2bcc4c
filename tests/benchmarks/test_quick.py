"""The benchmarks still run, and both sides still do their work. No figure is judged."""

import pytest

from benchmarks.__main__ import BENCHMARKS, main


# The demo has tests of its own, and polls use nothing that events and reports do not.
@pytest.mark.parametrize("name", [name for name in BENCHMARKS if name not in ("demo", "polls")])
def test_it_gives_its_rows_and_leaves_nothing_behind(name, tmp_path, capsys):
    status = main([name, "--quick", "--folder", str(tmp_path)])
    out, err = capsys.readouterr()
    assert (status, err) == (0, "")
    rows = [line for line in out.splitlines() if line.endswith("| - |")]
    assert rows
    assert all(row.count("|") == 7 for row in rows)
    assert not list(tmp_path.iterdir())
