import json
import shlex
import shutil
from fractions import Fraction
from importlib.resources import files
from pathlib import Path

import pytest

from market.settlement import read_contract, write_contract

EXAMPLES = Path(__file__).parents[2] / "examples"
CASES = sorted(path.parent for path in EXAMPLES.glob("*/contract.toml"))
BUNDLED = Path(str(files("shirei") / "examples"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_an_example_is_exact(shirei, case):
    ran = shirei("settle", case / "contract.toml", case / "meter.csv", "--json")
    printed = json.loads(ran.out)
    assert printed["totals"] == json.loads((case / "expected.json").read_bytes())["totals"]
    for charge, total in printed["totals"].items():
        figure = "kwh" if charge == "settled_kwh" else "amount"
        assert sum(
            Fraction(line[figure]) for line in printed["lines"] if line["charge"] == charge
        ) == Fraction(total)


def test_every_example_is_there():
    assert len(CASES) == 16


@pytest.mark.parametrize(
    "path", [*(case / "contract.toml" for case in CASES), *sorted(BUNDLED.glob("settlement/*.toml"))]
)
def test_a_contract_is_written_back_exactly(path, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "copy")  # with the files that the contract names
    write_contract(contract := read_contract(folder / path.name), folder / "again.toml")
    assert read_contract(folder / "again.toml") == contract


@pytest.mark.parametrize("topic", ["settlement", "tender"])
def test_the_commands_in_the_bundled_examples_work(shirei, topic, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(BUNDLED / topic, tmp_path / topic))
    lines = [line for path in Path().glob("*.toml") for line in path.read_text(encoding="utf-8").splitlines()]
    commands = [
        shlex.split(line.lstrip("#"))[1:] for line in lines if line.lstrip("# ").startswith("shirei ")
    ]
    assert {shirei(*command).status for command in commands} == {0}


@pytest.mark.parametrize("name", ["dengen-2", "balancing", "hatsudo-shirei", "n-1"])
def test_a_statement_says_what_it_read_on_the_terminal_and_the_page(shirei, tmp_path, name):
    files = (BUNDLED / "settlement" / f"{name}.{kind}" for kind in ("toml", "csv"))
    ran = shirei("settle", *files, "--html", page := tmp_path / "page.html")
    assert f"Read {name}.csv: " in ran.out
    assert f"Read {name}.csv: " in page.read_text(encoding="utf-8")
