import json
from decimal import Decimal

import pytest
from lxml import html

from shirei.pretest.run import find_pattern
from shirei.pretest.script import Script
from shirei.scenario.model import read_scenario
from tests.shirei.assessment.rehearsals import REHEARSALS, variant


def outside(assessment):
    return {
        slot["start"][11:16]: (slot["verdict"], [point["start"][11:16] for point in slot["outside"]])
        for slot in assessment["slots"]
        if slot["outside"]
    }


@pytest.mark.parametrize(
    ("name", "slots"),
    [
        ("dengen-1-prime", 4),
        ("hatsudo-shirei", 6),
        ("tertiary-2", 9),
        ("tertiary-1", 4),
        ("secondary-2", 4),
        ("secondary-2-plant", 4),
        ("released/tertiary-2", 9),
        ("released/secondary-2-plant", 3),
    ],
)
@pytest.mark.slow
def test_each_rehearsal_passes(shirei, tmp_path, name, slots):
    ran = shirei("run", variant(tmp_path, name), "--out", tmp_path, "--json")
    outcome = json.loads(ran.out)
    assert [slot["verdict"] for slot in outcome["assessments"][0]["slots"]] == ["pass"] * slots
    assert (ran.status, outcome["warnings"]) == (0, [])


def test_a_site_that_is_slightly_too_slow_fails_where_it_should_and_only_there(shirei, tmp_path):
    # From 13:32 it gains 50 kW a minute: 675 kW over 13:45, when 900 is owed, and 925 kW over 13:50.
    ran = shirei("run", variant(tmp_path, "released/too-slow"), "--out", tmp_path)
    assert (ran.status, "Fail: 2026-07-21 13:30." in ran.out) == (1, True)
    assert "FAIL" in html.parse(tmp_path / "report.html").xpath("string(//p[@class='note bad'])")
    again = shirei("assess", tmp_path, "--json")
    (found,) = json.loads(again.out)["assessments"]
    assert (again.status, len(found["slots"])) == (1, 6)
    assert outside(found) == {"13:30": ("fail", ["13:45", "13:46", "13:47", "13:48", "13:49"])}
    assert shirei("assess", tmp_path, "--start", "2026-07-21 14:00").status == 0


@pytest.mark.parametrize(("ramp", "status", "verdict", "last"), [(50, 1, "fail", 19), (55, 0, "pass", 17)])
def test_the_slow_site_does_as_its_comments_say(shirei, tmp_path, ramp, status, verdict, last):
    # At 55 kW a minute it averages 852.5 kW over 13:17, and 907.5 kW over 13:18.
    path = variant(tmp_path, "too-slow", ("minute = 50", f"minute = {ramp}"))
    ran = shirei("run", path, "--out", tmp_path, "--json")
    late = [f"13:{minute}" for minute in range(15, last + 1)]
    found = outside(json.loads(ran.out)["assessments"][0])
    assert (ran.status, found.pop("13:00")) == (status, (verdict, late))
    assert {verdict for verdict, _ in found.values()} == {"pass"}


@pytest.mark.parametrize("name", ["tertiary-2", "tertiary-1", "secondary-2"])
def test_a_rehearsal_is_its_products_pattern(name):
    scenario = read_scenario(REHEARSALS / f"{name}.toml")
    played = Script(find_pattern(name), Decimal(1000), scenario.start).orders("aggregator")
    assert [order.model_dump(exclude_unset=True) | {"signal": "delta"} for order in scenario.orders] == played
