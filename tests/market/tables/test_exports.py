"""Meter exports in the layouts that utilities use, against tests/fixtures/meter-files/expected.json."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

from groundwork.errors import InputError
from shirei import TableOptions, read_load

FOLDER = Path(__file__).parents[2] / "fixtures" / "meter-files"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
CAUSES = {
    "s9_daily_totals.csv": "a day apart: totals, not slots",
    "m1_site_numbers_rounded.csv": "a spreadsheet has rounded the 22-digit site numbers",
    "m2_two_areas.csv": r"column D \(エリア名\): there are several sites or areas",
    "m3_formulas_never_calculated.xlsx": "row 3, column A: .* formula with no saved value. Open .* and save",
    "m4_windows_path.toml": "Backslashes need single quotes.* or write /",
    "m4_slash_date.toml": "Write the date as 2026-04-01",
    "m4_thousands.toml": "no comma in a number: write 2000",
}
QUESTIONS = {
    "s2_cumulative.csv": ("readings", "cumulative"),
    "s7_merged_command_saved_as_csv.csv": ("merged", "yes"),
}


@pytest.fixture
def result(shirei, monkeypatch):
    monkeypatch.chdir(FOLDER)

    def of(call, **answers):
        if "read_load" in call:
            load = read_load(call["read_load"], table=TableOptions(**call["table"], **answers))
            first, last = (start.isoformat(timespec="minutes") for start in (min(load), max(load)))
            figures = {"slots": len(load), "first_kwh": load[min(load)], "total_kwh": sum(load.values())}
            return figures | {"first_start": first, "last_start": last}
        ran = shirei(*call["argv"][1:], *(f"--{name}={value}" for name, value in answers.items()))
        if ran.status:
            raise InputError(ran.err)
        data = json.loads(ran.out)
        assert data["read"].startswith("Read ")
        if "totals" in data:
            return {"v1": Decimal(data["totals"]["v1"])}
        (kwh,) = {slot["baseline_kwh"] for slot in data["slots"]}
        return {"baseline_kwh_per_slot": Decimal(kwh), "sites": len(data["sites"])}

    return of


@pytest.mark.parametrize("name", sorted(CASES.keys() - CAUSES.keys()))
def test_the_right_figures(result, name):
    case, answers = CASES[name], {}
    if name in QUESTIONS:
        assert "or" in case
        answers = dict([QUESTIONS[name]])
        with pytest.raises(InputError, match="--{} {}".format(*QUESTIONS[name])):
            result(case["call"])
    found = result(case["call"], **answers)
    for key, right in case["right"].items():
        assert found[key] == (Decimal(right) if re.fullmatch(r"\d+", str(right)) else right)


@pytest.mark.parametrize("name", CAUSES)
def test_the_cause_is_named(result, name):
    assert "error" in CASES[name]["right"]
    with pytest.raises(InputError, match=CAUSES[name]):
        result(CASES[name]["call"])
