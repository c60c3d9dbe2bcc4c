"""Making virtual time faster must not change what it measures."""

from pathlib import Path

FOLDER = Path(__file__).parents[2] / "fixtures/virtual-hour"


def test_the_meter_logs_are_those_of_the_release_byte_for_byte(shirei, tmp_path):
    assert shirei("run", FOLDER / "scenario.toml", "--out", tmp_path).status == 0
    for name in ("aggregator-0.csv", "plant-0.csv"):
        assert (tmp_path / "meter" / name).read_bytes() == (FOLDER / name).read_bytes()
