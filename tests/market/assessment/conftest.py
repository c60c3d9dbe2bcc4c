import json
from datetime import datetime, timedelta

import pytest


@pytest.fixture
def log(tmp_path):
    """Writes a log with a row every `seconds` from 14:00. A row that is None is left out."""

    def write(headings, rows, seconds=60):
        start, path = datetime.fromisoformat("2026-07-21T14:00"), tmp_path / "log.csv"
        lines = [
            ",".join(map(str, (start + timedelta(seconds=number * seconds), *row)))
            for number, row in enumerate(rows)
            if row is not None
        ]
        path.write_text("\n".join([f"start,{headings}", *lines]) + "\n", encoding="utf-8")
        return path

    return write


@pytest.fixture
def assess(shirei):
    """The one assessment of `shirei assess --json` for 1,000 kW, with the exit status and the verdicts."""

    def run(path, product, *options):
        ran = shirei("assess", path, "--product", product, "--capacity-kw", 1000, "--json", *options)
        assert ran.out, ran.err
        (found,) = json.loads(ran.out)["assessments"]
        return found | {"status": ran.status, "verdicts": [slot["verdict"] for slot in found["slots"]]}

    return run
