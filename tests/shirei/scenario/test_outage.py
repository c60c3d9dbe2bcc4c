import json
from datetime import date, timedelta
from fractions import Fraction

import pytest

from market.settlement import read_contract, settle_files
from shirei.scenario.model import read_scenario
from tests.shirei.assessment.rehearsals import variant

# Weekdays of July, August, September, December 2026, and January and February 2027.
SEASON = 22 + 20 + 19 + 23 + 19 + 18

GENERATOR = """
start = 2026-07-21T13:00:00
end = "13:30"
profile.poll_seconds = 60

[[resources]]
name = "unit"
generator = { preset = "gtcc", plan_kw = 80000 }
outage = { file = "plan.csv", committed_kw = 60000 }

[resources.contract]
product = "dengen-1-prime"
resource = "generator"
contract_kw = 20000
capacity_price = 1210
price_cap = 45
prices = [{ from = 2026-04-01, bands = [{ from_kw = 0, v1 = 12, v2 = 8 }] }]
"""
# 3 days of 31 at 31,000 kW less are filed as 3,000 kW less for July. September's job leaves enough.
FILED = """unit,assessed_kw,start,end,available_kw
unit,100000,2026-07-21,2026-07-23,97000
unit,100000,2026-09-01,2026-09-30,80000
"""


def write(folder, scenario, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "scenario.toml").write_text(scenario, encoding="utf-8")
    return folder / "scenario.toml"


def statement(folder, name):
    return settle_files(folder / "contracts" / f"{name}.toml", folder / "meter" / f"{name}.csv")


def outage_rebates(settled):
    return [fee.amount for fee in settled.fees if fee.charge == "outage_rebate"]


def test_an_aggregator_rejects_the_call_and_planned_work_has_the_outage_rebate_alone(shirei, tmp_path):
    ran = shirei("run", variant(tmp_path, "outage"), "--out", tmp_path)
    assert (ran.status, "during a planned outage" in ran.err, "-89,256 yen" in ran.out) == (0, True, True)
    settled = statement(tmp_path, "aggregator")
    assert not any(note.warning for note in settled.notes)
    assert settled.totals["shortfall_rebate"] == 0
    assert outage_rebates(settled) == [-Fraction(900, 1500) / SEASON * 6_000_000] * 3
    judged = json.loads(shirei("assess", tmp_path, "--json").out)["assessments"][0]
    assert ["planned work" in slot["remark"] for slot in judged["slots"]] == [True] * 4


@pytest.mark.parametrize(
    ("more", "rebates"),
    [
        ("", [-110_000] * 3),  # (20,000 - 9,000) ÷ 20,000 ÷ 121 days × 24,200,000 yen
        (", partial_agreed = false", [-200_000] * 3),
        (', cause = "force-majeure"', []),
    ],
)
def test_a_generator_is_derated_and_has_what_is_left_over_its_commitment(shirei, tmp_path, more, rebates):
    path = write(tmp_path, GENERATOR.replace("60000", f"60000{more}"), plan=FILED)
    ran = shirei("run", path, "--out", tmp_path, "--json")
    (warning,) = json.loads(ran.out)["warnings"]
    assert "available_kw is read as the month's average" in warning
    meter = (tmp_path / "meter" / "unit.csv").read_text(encoding="utf-8")
    assert "2026-07-21 13:00,34500,34500," in meter  # 69,000 kW
    assert len(read_contract(tmp_path / "contracts" / "unit.toml").outages) == 1
    assert outage_rebates(statement(tmp_path, "unit")) == rebates


def test_a_scenario_that_is_moved_takes_its_outage_along(tmp_path):
    shift = timedelta(days=6, hours=20)
    scenario = read_scenario(write(tmp_path, GENERATOR, plan=FILED), shift)
    (unit,) = scenario.resources
    plan = unit.outage.read()
    assert unit.outage.derated(unit.generator, plan).derates[0].start == scenario.start - timedelta(hours=13)
    (outage,) = unit.outage.entered(unit.contract, plan, scenario.start).outages
    assert (outage.since, outage.to) == (scenario.start.date(), date(2026, 7, 30))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [("", "committed_kw is required"), (', committed_kw = 0, unit = "other"', "no unit 'other'")],
)
def test_an_outage_that_is_unclear_is_refused(shirei, tmp_path, keys, cause):
    path = write(tmp_path, GENERATOR.replace(", committed_kw = 60000", keys), plan=FILED)
    ran = shirei("run", path, "--out", tmp_path / "out")
    assert (ran.status, cause in ran.err) == (2, True)


def test_what_was_assumed_of_each_file_is_a_warning_of_the_run(shirei, tmp_path):
    scenario = """
    start = 2026-07-21T13:00:00
    end = "13:30"
    [[resources]]
    name = "a"
    history_file = "history.csv"
    plan_file = "plan.csv"
    aggregator.sites = [{ name = "s", load_file = "load.csv", capacity_kw = 10 }]
    """
    rows = "".join(f"2026-07-21 {hour}:{minute},100\n" for hour in (12, 13) for minute in ("00", "30"))
    load, plan = f"time,actual_kwh\n{rows}", f"time,plan_kwh\n{rows}"
    ran = shirei(
        "run", write(tmp_path, scenario, load=load, history=load, plan=plan), "--out", tmp_path, "--json"
    )
    warnings = json.loads(ran.out)["warnings"]
    for name in ("load", "history", "plan"):
        assert sum(f"{name}.csv: each time is read as the start" in warning for warning in warnings) == 1
