from datetime import datetime
from pathlib import Path

import pytest

from market.slots import SLOT
from shirei.api.settlement import settle

EXAMPLES = Path(__file__).parents[2] / "examples"


class InputFiles:
    """Writes a contract and a meter file, and settles them."""

    examples = EXAMPLES

    def __init__(self, folder):
        self.folder = folder
        self.contract_file, self.meter_file = folder / "contract.toml", folder / "meter.csv"

    def contract(self, example, top="", bottom="", **changes):
        """An example's contract, with top-level keys changed (or dropped, for None) and text added."""
        lines = (EXAMPLES / example / "contract.toml").read_text(encoding="utf-8").splitlines()
        kept = [line for line in lines if line.partition(" = ")[0] not in changes]
        given = [f"{key} = {value}" for key, value in changes.items() if value is not None]
        self.contract_file.write_text("\n".join([*given, top, *kept, bottom]), encoding="utf-8")
        return self

    def meter(self, heading, *runs):
        """Each run is its first slot and its rows. A row of None is absent."""
        lines = [f"start,{heading}"]
        for first, *rows in runs:
            start = datetime.fromisoformat(first)
            lines += [
                f"{start + n * SLOT:%Y-%m-%d %H:%M},{row}" for n, row in enumerate(rows) if row is not None
            ]
        self.meter_file.write_text("\n".join(lines), encoding="utf-8")
        return self

    def example_meter(self, example):
        self.meter_file.write_bytes((EXAMPLES / example / "meter.csv").read_bytes())
        return self

    def settle(self, **options):
        return settle(self.contract_file, self.meter_file, **options)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return InputFiles(tmp_path_factory.mktemp("settlement"))
