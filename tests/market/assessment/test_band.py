"""三次②, 三次① and 二次② for 1,000 kW, so that the band is the command ± 100 kW."""

import pytest

COLUMNS = "command_kw,delivery_kw"


@pytest.mark.parametrize("product", ["tertiary-1", "secondary-2"])
@pytest.mark.parametrize("phase", ["--operation", "--pretest"])
@pytest.mark.parametrize(("outside", "status", "margin"), [(3, 0, "100"), (4, 1, "-1")])
def test_27_of_30_pass_and_26_do_not(log, assess, product, phase, outside, status, margin):
    found = assess(
        log(COLUMNS, [(500, 399)] * outside + [(500, 500)] * (30 - outside)), product, phase, "--mid-run"
    )
    assert (found["status"], found["margin_kw"], found["slots"][0]["inside"]) == (
        status,
        margin,
        30 - outside,
    )


@pytest.mark.parametrize(
    ("kw", "verdict", "margin"),
    [
        ("300", "pass", "0"),
        ("100", "pass", "0"),
        ("300.000001", "fail", "-0.000001"),
        ("99.9", "fail", "-0.1"),
    ],
)
def test_the_band_is_a_tenth_of_the_award_not_of_the_command_and_includes_its_edges(
    log, assess, kw, verdict, margin
):
    found = assess(log(COLUMNS, [(200, kw)] * 30), "三次①", "--mid-run")
    assert (found["verdict"], found["margin_kw"]) == (verdict, margin)


@pytest.mark.parametrize("lost", [None, (500, "")])
@pytest.mark.parametrize(("count", "verdict"), [(3, "pass"), (4, "fail")])
def test_a_missing_value_is_outside(log, assess, lost, count, verdict):
    rows = [(500, 500)] * 10 + [lost] * count + [(500, 500)] * (20 - count)
    (slot,) = assess(log(COLUMNS, rows), "tertiary-1")["slots"]
    assert (slot["verdict"], slot["missing"], len(slot["outside"])) == (verdict, count, count)


def test_a_slot_with_no_row_at_all_fails(log, assess):
    good = [(500, 500)] * 30
    assert assess(log(COLUMNS, good + [None] * 30 + good), "tertiary-1")["verdicts"] == [
        "pass",
        "fail",
        "pass",
    ]


def test_a_break_of_over_three_hours_is_named_and_judged_only_within_a_stated_award(log, assess):
    path = log(COLUMNS, [(500, 500)] * 30 + [None] * 210 + [(900, 0)] * 15 + [(900, 900)] * 15)
    found = assess(path, "tertiary-1")
    assert found["verdicts"] == ["pass", "pass"]  # a block's first command has its response time
    assert assess(path, "tertiary-1", "--mid-run")["verdicts"] == ["pass", "fail"]
    assert "With --mid-run, the verdict differs for 2026-07-21 18:00." in found["notes"]
    assert any("breaks off" in note for note in found["notes"])
    award = assess(path, "tertiary-1", "--start", "2026-07-21 14:00", "--end", "2026-07-21 15:00")
    assert award["verdicts"] == ["pass", "fail"]
    assert award["slots"][1]["missing"] == 30


def test_one_closing_row_opens_no_slot_but_two_do(log, assess):
    assert assess(log(COLUMNS, [(0, 0)] * 31), "tertiary-1")["verdicts"] == ["pass"]
    assert assess(log(COLUMNS, [(0, 0)] * 32), "tertiary-1")["verdicts"] == ["pass", "fail"]


@pytest.mark.parametrize(("product", "response"), [("tertiary-1", 15), ("secondary-2", 5)])
@pytest.mark.parametrize(("old", "new"), [(0, 1000), (1000, 300)])
def test_the_old_value_is_in_the_band_for_just_the_response_time(log, assess, product, response, old, new):
    slots = assess(log(COLUMNS, [(old, old)] * 30 + [(new, old)] * 30), product)["slots"]
    first = slots[1]["outside"][0]
    assert [slot["inside"] for slot in slots] == [30, response]
    assert (first["start"][11:16], first["low_kw"]) == (f"14:{30 + response}", str(new - 100))


def test_overshoot_in_the_response_time_is_outside(log, assess):
    rows = [(0, 0)] * 30 + [(600, -100), (600, 700), (600, 701)] + [(600, 600)] * 27
    (point,) = assess(log(COLUMNS, rows), "tertiary-1")["slots"][1]["outside"]
    assert (point["response_kw"], point["low_kw"], point["high_kw"]) == ("701", "-100", "700")


def test_commands_read_as_due_have_their_response_time_before_them(log, assess):
    path = log(COLUMNS, [(0, 0)] * 15 + [(0, 1000)] * 15 + [(1000, 1000)] * 30)
    assert assess(path, "tertiary-1", "--commands", "due")["verdicts"] == ["pass", "pass"]
    unsaid = assess(path, "tertiary-1")
    assert unsaid["verdicts"] == ["fail", "pass"]
    assert "With --commands due, the verdict differs for 2026-07-21 14:00." in unsaid["notes"]


def test_tertiary_2_takes_the_average_in_operation_and_every_5_minute_value_in_a_pretest(log, assess):
    path = log(COLUMNS, [(500, 500)] * 25 + [(500, 0)] * 4 + [(500, 200)])
    # (25 × 500 + 200) ÷ 30 = 423⅓, and the last five minutes average 40.
    operation, pretest = assess(path, "tertiary-2"), assess(path, "tertiary-2", "--pretest")
    assert (operation["verdict"], operation["margin_kw"]) == ("pass", "23.333333")
    assert (pretest["verdict"], pretest["margin_kw"], pretest["slots"][-1]["inside"]) == ("fail", "-360", 5)


def test_doing_nothing_fails_a_single_slot_of_tertiary_2(log, assess):
    found = assess(log(COLUMNS, [("", 0), (1000, 0), ("", 0)], 1800), "tertiary-2")
    assert (found["verdicts"], found["margin_kw"]) == (["fail"], "-900")


def test_the_window_is_widened_to_whole_minutes(log, assess):
    """A8: sent at 12:00:30 with 5 minutes, the six minutes from 12:00 are wide, and not 11:59 or 12:06."""
    rows = [(0, 0)] * 58 + [(0, 900)] * 3 + [(900, 0)] * 13 + [(900, 900)] * 46
    before, slot = assess(log(COLUMNS, rows, 30), "secondary-2")["slots"]
    assert [point["start"][11:16] for point in (*before["outside"], *slot["outside"])] == ["14:29", "14:36"]


@pytest.mark.parametrize(
    ("columns", "row", "options"),
    [
        ("command_kw,baseline_kw,load_kw", (500, 3000, 2550), ()),
        ("command_kw,plan_kw,output_kw", (500, 3000, 3450), ()),
        ("指令値(kW),基準値(kW),実績(kW)", (500, 3000, 2448), ("--kind", "demand", "--loss-rate", "0.04")),
        ("setpoint_kw,plan_kw,output_kw", (3500, 3000, 3450), ()),
        ("setpoint_kw,actual_kw", (3500, 3450), ()),
        ("command_kw,actual_kw", (500, 450), ()),
        ("command,delivery", (0.5, 0.45), ("--unit", "MW")),
        ("指令,供出電力", (500, 450), ("--unit", "kW")),
        ("指令,指令値(kW),供出電力(kW)", ("上げ", 500, 450), ()),
        ("command_kw,delivery_kwh", (500, 7.5), ()),
    ],
)
def test_each_way_to_log_a_response_50_kw_short(log, assess, columns, row, options):
    assert assess(log(columns, [row] * 30), "tertiary-1", "--mid-run", *options)["margin_kw"] == "50"


def test_with_no_baseline_a_slot_cannot_be_judged(log, assess, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("start,baseline_kwh\n2026-07-21 14:00,1500\n", encoding="utf-8")
    found = assess(log("command_kw,load_kw", [(500, 2500)] * 60), "tertiary-1", "--plan", plan)
    assert (found["verdicts"], found["status"]) == (["pass", "inconclusive"], 2)


def test_setpoints_cannot_be_compared_with_delivery_without_a_plan(log, assess):
    assert assess(log("setpoint_kw,delivery_kw", [(3500, 500)] * 30), "tertiary-1")["verdicts"] == [
        "inconclusive"
    ]


@pytest.mark.parametrize(("kw", "warnings"), [(0, 1), (1000, 0)])
def test_a_pass_with_no_response_is_pointed_out(log, assess, kw, warnings):
    found = assess(log("command_kw,delivery_kw", [(0, 0), (1000, kw), (0, 0)], 1800), "tertiary-2")
    assert found["verdicts"] == ["pass"] * 3
    assert sum("There was no response" in note for note in found["notes"]) == warnings


def test_a_value_on_the_edge_is_not_listed_as_outside(log, assess):
    (slot,) = assess(log(COLUMNS, [(200, 300)] * 29 + [(200, "")]), "tertiary-1", "--mid-run")["slots"]
    assert (len(slot["outside"]), slot["remark"]) == (1, "A missing value is outside the band.")


def test_a_row_does_not_hold_for_half_as_long_again(log, assess):
    rows = [(0, 0), None] * 10 + [None] + [(0, 0), None] * 20
    assert assess(log(COLUMNS, rows, 30), "tertiary-1")["slots"][0]["missing"] == 1


def test_a_loads_setpoint_is_of_what_it_draws(log, assess):
    path = log("setpoint_kw,baseline_kw,load_kw", [(2500, 3000, 2550)] * 30)
    assert assess(path, "tertiary-1", "--mid-run")["margin_kw"] == "50"
