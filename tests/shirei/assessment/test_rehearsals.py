import json

import pytest
from lxml import html

from tests.shirei.assessment.rehearsals import variant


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
        ("tertiary-1", 6),
        ("secondary-2", 4),
        ("secondary-2-plant", 3),
    ],
)
def test_each_rehearsal_passes(shirei, tmp_path, name, slots):
    ran = shirei("run", variant(tmp_path, name), "--out", tmp_path, "--json")
    outcome = json.loads(ran.out)
    assert [slot["verdict"] for slot in outcome["assessments"][0]["slots"]] == ["pass"] * slots
    assert (ran.status, outcome["warnings"]) == (0, [])


def test_a_site_that_is_slightly_too_slow_fails_where_it_should_and_only_there(shirei, tmp_path):
    # From 13:32 it gains 50 kW a minute: 675 kW over 13:45, when 900 is owed, and 925 kW over 13:50.
    ran = shirei("run", variant(tmp_path, "too-slow"), "--out", tmp_path)
    assert (ran.status, "Fail: 2026-07-21 13:30." in ran.out) == (1, True)
    assert "FAIL" in html.parse(tmp_path / "report.html").xpath("string(//p[@class='note bad'])")
    again = shirei("assess", tmp_path, "--json")
    (found,) = json.loads(again.out)["assessments"]
    assert (again.status, len(found["slots"])) == (1, 6)
    assert outside(found) == {"13:30": ("fail", ["13:45", "13:46", "13:47", "13:48", "13:49"])}
    assert shirei("assess", tmp_path, "--start", "2026-07-21 14:00").status == 0


def test_a_tenth_faster_it_has_exactly_27_values_in_the_band(shirei, tmp_path):
    # At 55 kW a minute it averages 852.5 kW over 13:47, and 907.5 kW over 13:48.
    path = variant(tmp_path, "too-slow", ("minute = 50", "minute = 55"))
    ran = shirei("run", path, "--out", tmp_path, "--json")
    assert outside(json.loads(ran.out)["assessments"][0]) == {"13:30": ("pass", ["13:45", "13:46", "13:47"])}
    assert ran.status == 0


def test_a_site_too_slow_for_secondary_2_fails_its_full_command_only(shirei, tmp_path):
    # After 30 s it gains 95 kW a minute, so 13:35 to 13:39 are under 900 kW. A step of 500 kW is in time.
    edits = ("minute = 300", "minute = 95"), ("grace_minutes = 5", "grace_minutes = 30")
    ran = shirei("run", variant(tmp_path, "secondary-2", *edits), "--out", tmp_path, "--json")
    verdicts = [slot["verdict"] for slot in json.loads(ran.out)["assessments"][0]["slots"]]
    assert (ran.status, verdicts) == (1, ["pass", "fail", "pass", "pass"])
