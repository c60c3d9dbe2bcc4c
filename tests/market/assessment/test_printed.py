"""The rules of EPRX's 取引ガイド 第10版. Ids such as A3 name its printed examples, with their pages."""

import json
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from groundwork.instants import JST
from market.assessment.balancing.band import bases
from market.assessment.balancing.edc import largest_step_kw
from market.assessment.balancing.log_rows import Rows
from market.assessment.balancing.record import finer_plan
from market.assessment.balancing.samples import Samples
from market.assessment.products import AssessmentTerms
from market.balancing.awards import Award, SlotAwards

AWARDED = "product,award_kw,command_kw,delivery_kw"
PARTS = ("primary_kw", "secondary_1_kw", "secondary_2_kw", "tertiary_1_kw")


@pytest.fixture
def judged(shirei, tmp_path):
    """The assessment of a log that holds its own awards. `terms` is the text of a --terms file."""

    def run(path, *options, terms=""):
        (tmp_path / "terms.toml").write_text(terms, encoding="utf-8")
        ran = shirei("assess", path, "--json", "--terms", tmp_path / "terms.toml", *options)
        assert ran.out, ran.err
        (found,) = json.loads(ran.out)["assessments"]
        return found | {"verdicts": [slot["verdict"] for slot in found["slots"]]}

    return run


def edges(slot):
    """Each minute's band, from a log whose every value is outside."""
    return [(point["low_kw"], point["high_kw"]) for point in slot["outside"]]


def wide_minutes(found, width):
    return sum(float(high) - float(low) > width for slot in found["slots"] for low, high in edges(slot))


def units(*kws):
    start = datetime(2026, 7, 21, 14, tzinfo=JST)
    return SlotAwards(
        [Award(start=start, product="composite", **dict(zip(PARTS, each, strict=True))) for each in kws]
    )


def test_a3_the_band_is_of_the_judged_slots_own_award(log, judged):
    """Page 498."""
    rows = [("三次②", 1000, 1000, -9999)] * 3 + [("三次②", 10000, 10000, -9999)]
    found = judged(log(AWARDED, rows, 1800))
    assert [edges(slot)[0] for slot in found["slots"]] == [
        ("900", "1100"),
        *[("900", "10100")] * 2,
        ("9000", "11000"),
    ]


@pytest.mark.parametrize(
    ("inside", "verdicts"),
    [
        ((30, 30, 15, 27, 30, 30), ["pass", "pass", "fail", "pass", "pass", "pass"]),  # A4, page 515
        ((20, 26), ["fail", "fail"]),  # A5, page 526
    ],
)
def test_a4_a5_a_slot_needs_27_minutes(log, assess, inside, verdicts):
    rows = [(500, 500 if minute < count else 0) for count in inside for minute in range(30)]
    assert assess(log("command_kw,delivery_kw", rows), "tertiary-1", "--mid-run")["verdicts"] == verdicts


def test_a6_secondary_1_needs_90_percent(log, assess):
    """Page 576."""
    rows = [
        (500, 500 if point < share * 1.8 else 0)
        for share in (100, 100, 100, 95, 50, 100)
        for point in range(180)
    ]
    assert assess(log("command_kw,delivery_kw", rows, 10), "二次①")["verdicts"] == ["pass"] * 4 + [
        "fail",
        "pass",
    ]


def test_a7_composite_needs_90_percent(log, judged):
    """Pages 585 to 640."""
    rows = [
        ("複合", 1000, 1000, 0, 0, 0 if point < share * 1.8 else 900)
        for share in (87, 80, 66, 90)
        for point in range(180)
    ]
    found = judged(log("product,secondary_1_kw,secondary_2_kw,command_kw,lfc_kw,delivery_kw", rows, 10))
    assert found["verdicts"] == ["fail", "fail", "fail", "pass"]
    assert edges(found["slots"][0])[0] == ("-200", "200")


@pytest.mark.parametrize(
    ("area", "product", "after", "holds"),
    [("chubu", "三次①", 5, 5), ("hokkaido", "三次①", 3, 12), ("hokkaido", "二次②", 3, 2)],
)
def test_a9_the_old_edge_holds_after_the_next_change(log, assess, tmp_path, area, product, after, holds):
    """Pages 184 and 216: windows of 10, 15 and 5 minutes."""
    (tmp_path / "t.toml").write_text(
        f'area = "{area}"\nspare_capacity = "both"\ndedicated_line = true', encoding="utf-8"
    )
    rows = [(0, -999)] * 2 + [(500, -999)] * after + [(1000, -999)] * (28 - after)
    (slot,) = assess(log("command_kw,delivery_kw", rows), product, "--terms", tmp_path / "t.toml")["slots"]
    assert sum(low == "-100" for low, _ in edges(slot)[2 + after :]) == holds


def test_a_step_too_large_for_the_areas_window_gets_what_its_ramp_needs(log, judged):
    terms = 'area = "kansai"\nspare_capacity = "both"\ndedicated_line = true\nramp_kw_per_minute = 100'
    rows = [("三次①", 1000, kw, -999) for kw in [0] * 2 + [200] * 10 + [1000] * 18]
    assert wide_minutes(judged(log(AWARDED, rows), terms=terms), 200) == 3 + 8


def test_a10_the_last_lfc_command_is_converted_to_a_setpoint(log, judged):
    """Page 525: a plan of 200 and +100 make 300, from which the setpoint of 250 is a change."""
    rows = [("二次①", 100, "", 100, 200, 0)] * 180 + [("三次①", 100, 250, 0, 200, 0)] * 180
    found = judged(log("product,award_kw,setpoint_kw,lfc_kw,plan_kw,output_kw", rows, 10))
    assert (edges(found["slots"][1])[0][1], edges(found["slots"][1])[15]) == ("110", ("40", "60"))


@pytest.mark.parametrize(
    ("before", "product", "kw", "minutes"),
    [
        ("三次②", "三次①", 10000, 15),
        ("三次②", "三次①", 0, 60),
        ("三次②", "二次②", 0, 60),
        ("三次①", "二次②", 0, 15),
    ],
)
def test_a11_a_large_change_keeps_the_slower_products_response_time(
    log, judged, before, product, kw, minutes
):
    """Pages 499, 522 and 552."""
    rows = [(before, 20000, 20000, -9999)] * 90 + [(product, 10000, kw, -9999)] * 30
    slots = judged(log(AWARDED, rows), "--commands", "due", "--mid-run")["slots"]
    wide = sum(30 // slot["values"] for slot in slots[:3] for low, _ in edges(slot) if low != "18000")
    assert wide == (max(minutes, 30) if before == "三次②" else minutes)  # a slot of 三次② is wide as a whole
    assert edges(slots[3])[0][0] == str(kw - 1000)


@pytest.mark.parametrize(("between", "minutes"), [("二次②", 25), ("三次①", 15), ("", 30)])
def test_the_upper_edge_is_relaxed_one_slot_after_tertiary_2(log, judged, between, minutes):
    gap = (between, 1000, 1000, -999) if between else ("", "", "", 0)
    rows = [("三次②", 1000, 1000, -999)] * 30 + [gap] * 30 + [("三次①", 1000, 0, -999)] * 30
    last = judged(log(AWARDED, rows), "--commands", "due")["slots"][-1]
    assert sum(high == "1100" for _, high in edges(last)) == minutes


def test_a12_d3_d4_composite_units_add_up():
    """Pages 632, 313 and 462."""
    assert units((0, 0, 0, 1000), (0, 0, 1000, 1000), (0, 0, 500, 500), (0, 0, 500, 0)).edc_kw == 3000
    d3 = units(
        (0, 0, 5, 0),
        (0, 10, 10, 0),
        (0, 5, 0, 0),
        (5, 5, 0, 0),
        (5, 0, 0, 0),
        (0, 0, 15, 15),
        (0, 0, 0, 10),
        (0, 0, 0, 15),
    )
    d4 = units((0, 0, 0, 1000), (0, 0, 1000, 1000), (0, 500, 500, 500), (0, 500, 500, 0), (1000, 1000, 0, 0))
    order = ("primary", "secondary-1", "secondary-2", "tertiary-1")
    assert ([d3.parts[name] for name in order], d3.kw) == ([10, 20, 30, 40], 70)
    assert ([d4.parts[name] for name in order], d4.kw) == ([1000, 2000, 2000, 2500], 4000)


def half_widths(awards, rated_kw, qualified):
    terms = AssessmentTerms(awards=awards.awards, rated_kw=rated_kw, qualified_kw=qualified)
    return [round(basis.half_width(Decimal(10)), 6) for basis in bases(awards, terms, single=True)]


def test_a13_a_small_award_on_a_large_generator():
    """Page 637."""
    qualified = {"primary": 30000, "secondary-1": 50000, "secondary-2": 50000, "tertiary-1": 150000}
    assert half_widths(
        units((0, 0, 1000, 2000), (0, 1000, 1000, 0), (1000, 1000, 0, 0)), 800000, qualified
    ) == [1500, 4000]


@pytest.mark.parametrize(
    ("kw", "widths"),
    [(559, [55.9, 559]), (560, [56, 558]), (4990, [499, 1001]), (5000, [500, 1001]), (10020, [1002])],
)
def test_each_tier_of_a_small_award(kw, widths):
    assert half_widths(units((0, kw, 0, 0)), 100000, {"secondary-1": 20000}) == widths


def test_a14_three_failures_allow_suspension(log, assess):
    """Page 655."""
    path = log("command_kw,delivery_kw", [(500, kw) for kw in (500, 0, 0, 500, 500, 0)], 1800)
    assert assess(path, "三次②")["nonconformities"] == [
        {"month": "2026-07", "product": "tertiary-2", "count": 3, "may_be_suspended": True}
    ]


def test_a15_a16_the_largest_step_beside_tertiary_2(log, judged, tmp_path):
    """Pages 159 and 223."""
    assert (
        largest_step_kw({"tertiary-1": Decimal(15000), "tertiary-2": Decimal(60000)}, "tertiary-1") == 15000
    )
    assert (
        largest_step_kw({"secondary-2": Decimal(5000), "tertiary-2": Decimal(60000)}, "secondary-2") == 5000
    )
    (tmp_path / "a.csv").write_text(
        "start,product,award_kw\n2026-07-21 14:00,三次①,10000\n2026-07-21 14:00,三次②,50000", encoding="utf-8"
    )
    terms = "qualified_kw = { tertiary-1 = 15000, tertiary-2 = 60000 }"
    for kw, verdict in ((15000, "fail"), (15001, "not_applicable")):
        found = judged(
            log("command_kw,delivery_kw", [(kw, 0)] * 30), "--awards", tmp_path / "a.csv", terms=terms
        )
        assert (found["verdicts"], found["slots"][0]["values"]) == ([verdict], 30)


@pytest.mark.parametrize(
    ("spare", "command", "delivered", "verdict"),
    [
        ("none", 1001, 0, "not_applicable"),
        ("none", -1, 500, "not_applicable"),
        ("up", -500, 500, "not_applicable"),
        ("up", 2000, 900, "pass"),
        ("up", 2000, 9000, "pass"),
        ("up", 2000, 899, "fail"),
        ("both", -500, 100, "pass"),
        ("both", -500, 101, "fail"),
    ],
)
def test_a_command_outside_the_award(log, assess, spare, command, delivered, verdict):
    path = log("command_kw,delivery_kw", [(command, delivered)] * 30)
    assert assess(path, "tertiary-1", "--spare-capacity", spare, "--mid-run")["verdicts"] == [verdict]


def test_the_last_command_stands_and_an_awarded_slot_with_none_is_at_zero(log, assess):
    award = ("--start", "2026-07-21 14:00", "--end", "2026-07-21 15:30")
    path = log("command_kw,delivery_kw", [("", 500)] * 30 + [(1000, 1000)] + [("", 1000)] * 59)
    found = assess(path, "tertiary-1", *award)
    assert found["verdicts"] == ["fail", "pass", "pass"]
    assert any(note.startswith("With --no-command zero, the verdict differs") for note in found["notes"])
    assert assess(path, "tertiary-1")["verdicts"] == ["pass", "pass"]


def test_a_tertiary_2_command_sent_early_waits_for_its_slot(log, assess):
    found = assess(log("command_kw,delivery_kw", [(0, 0)] * 20 + [(1000, 0)] * 100), "tertiary-2")
    assert found["verdicts"] == ["pass", "pass", "pass", "fail"]  # sent at 14:20 for 15:30


@pytest.mark.parametrize(("early_kw", "status"), [(1100, 0), (1101, 1)])
def test_a_pretest_of_tertiary_2_has_18_values(log, assess, early_kw, status):
    rows = [(1000, 0)] * 6 + [(1000, early_kw)] + [(1000, 1000)] * 11
    found = assess(log("command_kw,delivery_kw", rows, 300), "tertiary-2", "--pretest")
    assert (found["status"], sum(slot["values"] for slot in found["slots"])) == (status, 18)


def test_a_pretest_of_tertiary_2_does_not_pass_without_its_lead_hour(log, assess):
    found = assess(log("command_kw,delivery_kw", [(1000, 1000)] * 6, 300), "tertiary-2", "--pretest")
    assert (found["verdicts"], found["status"]) == (["inconclusive", "inconclusive", "pass"], 2)


def test_b1_a_minute_plan_stands_in_for_a_finer_one():
    """Page 321."""
    plan = Samples.of((60_000 * n, 60_000 * (n + 1), kw) for n, kw in enumerate((100, 105, 110)))
    printed = {0: 97.5, 1: 97.58333, 2: 97.66667, 29: 99.91667, 30: 100, 31: 100.0833, 59: 102.4167}
    printed |= {60: 102.5, 61: 102.5833, 89: 104.9167, 90: 105, 91: 105.0833}
    assert finer_plan(plan, np.array(list(printed)) * 1000) == pytest.approx(list(printed.values()), abs=5e-5)


def baselines(found):
    return [slot["available_kw"] for slot in found["slots"]]


def test_b2_the_last_minute_baseline_holds_for_the_whole_run(log, judged):
    """Page 363."""
    before = [("", "", "", kw) for kw in [0] * 25 + [2000, 2050, 1950, 2000, 2050]]
    found = judged(
        log("product,award_kw,command_kw,load_kw", before + [("三次①", 1000, 1000, 1010)] * 180),
        "--baseline-method",
        "last-minute",
    )
    assert (baselines(found), {slot["response_kw"] for slot in found["slots"]}) == (["2010"] * 6, {"1000"})


@pytest.mark.parametrize(
    ("products", "taken"), [("11112", [1, 1, 1, 1, None]), ("12112", [1, None, 3, 3, None])]
)
def test_b9_a_slot_of_tertiary_2_breaks_the_run(log, judged, products, taken):
    """Page 364. The load before slot n is 1,000 n kW, and the forecast is 9,000."""
    names = ["", *({"1": "三次①", "2": "三次②"}[each] for each in products)]
    rows = [
        (name, 1000 if name else "", 0, 9000, 1000 * (n + 1))
        for n, name in enumerate(names)
        for _ in range(30)
    ]
    found = judged(
        log("product,award_kw,command_kw,baseline_kw,load_kw", rows), "--baseline-method", "last-minute"
    )
    assert baselines(found) == [str(1000 * (n or 9)) for n in taken]


def test_with_no_point_before_the_block_nothing_was_available(log, judged):
    rows = [("", "", "", 2000)] * 25 + [("", "", "", "")] * 5 + [("三次①", 1000, 0, 2000)] * 30
    found = judged(log("product,award_kw,command_kw,load_kw", rows), "--baseline-method", "last-minute")
    assert (baselines(found), found["verdicts"]) == (["0"], ["fail"])


@pytest.mark.parametrize(("every", "kw"), [(1, "1450"), (5, "1250"), (10, "1000")])
def test_m2_a_value_is_the_mean_of_its_samples(log, judged, every, kw):
    """Page 54."""
    rows = [("二次①", 2000, 0, 1000 + 100 * (second % 10)) for second in range(0, 1800, every)]
    assert (
        judged(log(AWARDED, rows, every), terms="telemetry_seconds = 10")["slots"][0]["outside"][0][
            "response_kw"
        ]
        == kw
    )


def test_m9_a_generator_metered_at_its_terminals(log, judged):
    """Page 58."""
    path = log("product,award_kw,command_kw,plan_kw,output_kw", [("三次②", 3000, 3000, 0, 3000)], 1800)
    assert (
        judged(path, "--row-minutes", "30", terms="house_load_kw = 100\ntransformer_loss = 0.02")["slots"][0][
            "response_kw"
        ]
        == "2842"
    )


@pytest.mark.parametrize(
    ("product", "reports"),
    [
        (
            "三次②",
            [
                "09:00:00 09:45:10",
                "09:10:00 09:55:22",
                "09:20:00 10:05:40",
                "09:30:10 10:15:05",
                "09:40:34 10:25:15",
            ],
        ),
        (
            "三次①",
            [
                "09:00:00 09:45:10",
                "09:01:00 09:55:22",
                "09:02:00 10:05:40",
                "09:03:10 09:56:05",
                "09:04:34 09:56:44",
            ],
        ),
    ],
)
def test_m11_m12_a_report_is_on_time_and_starts_on_second_00(tmp_path, product, reports):
    """Pages 35 and 36."""
    lines = ["2026-07-21 {},2026-07-21 {},0,0".format(*each.split()) for each in reports]
    (tmp_path / "log.csv").write_text(
        "\n".join(["start,sent_at,command_kw,delivery_kw", *lines]), encoding="utf-8"
    )
    assert Rows(tmp_path / "log.csv", None).inadmissible().tolist() == [False, False, True, True, True]


def test_only_the_meter_is_corrected_for_losses(log, assess):
    path = log("command_kw,baseline_kw,load_kw", [(1000, 4000, 2913)] * 30)
    assert assess(path, "tertiary-1", "--loss-rate", "0.029")["slots"][0]["response_kw"] == "1000"


@pytest.mark.parametrize(("limit_kw", "verdict"), [(3000, "pass"), (2999, "fail")])
def test_assessment_1_of_a_battery_counts_its_charge_plan(log, judged, limit_kw, verdict):
    columns = "product,award_kw,command_kw,upper_limit_kw,plan_kw,actual_kw"
    found = judged(
        log(columns, [("三次①", 4000, 0, limit_kw, -1000, -970)] * 30),
        "--kind",
        "battery",
        "--loss-rate",
        "0.03",
    )
    assert [found["slots"][0][key] for key in ("assessment_1", "assessment_2", "response_kw")] == [
        verdict,
        "pass",
        "0",
    ]


def test_calls_beyond_the_terms_of_hatsudo_shirei_are_not_assessed(tmp_path, assess):
    def call(day, hour, hours=3):
        start = datetime(2026, 7, day, hour, tzinfo=JST)
        return [f"{start + timedelta(minutes=30 * n):%Y-%m-%d %H:%M},up,0" for n in range(2 * hours)]

    # A Saturday, a holiday, a fourth hour, a second call, and the hour after 20:00.
    rows = [*call(18, 14), *call(20, 14), *call(21, 9, 4), *call(21, 17), *call(22, 18)]
    (tmp_path / "log.csv").write_text("\n".join(["start,command,delivery_kw", *rows]), encoding="utf-8")
    judged = [
        slot["start"][8:16]
        for slot in assess(tmp_path / "log.csv", "hatsudo-shirei")["slots"]
        if slot["verdict"] == "fail"
    ]
    assert (len(judged), judged[5], judged[-1]) == (10, "21T11:30", "22T19:30")


def test_a_command_does_not_stand_into_the_next_run_of_awards(log, judged):
    rows = [("三次①", 1000, 1000, 1000)] * 30 + [("", "", "", 0)] * 30 + [("三次①", 1000, "", 0)] * 30
    assert judged(log(AWARDED, rows))["verdicts"] == ["pass", "pass"]


def test_only_the_awards_that_are_asked_for_are_judged_and_a_closing_row_has_none(log, judged):
    path = log(AWARDED, [("三次①", 1000, 0, kw) for kw in [500] * 30 + [0] * 31])
    assert judged(path)["verdicts"] == ["fail", "pass"]
    assert judged(path, "--end", "2026-07-21 14:30")["verdicts"] == ["fail"]
    assert judged(path, "--start", "2026-07-21 14:30")["verdicts"] == ["pass"]


@pytest.mark.parametrize(("phase", "minutes"), [("--operation", 5), ("--pretest", 15)])
def test_a_function_under_spare_capacity_counts_except_in_a_test(log, judged, phase, minutes):
    """Page 628."""
    path = log(AWARDED, [("三次①", 1000, kw, 0) for kw in [0] * 30 + [1000] * 30])
    terms = 'spare_capacity = "both"\nspare_functions = ["secondary-2"]'
    assert judged(path, phase, terms=terms)["slots"][1]["inside"] == minutes


@pytest.mark.parametrize(("kw", "verdict"), [(1400, "pass"), (1399, "fail")])
def test_beyond_its_award_a_battery_owes_nine_tenths_above_its_discharge_plan(log, judged, kw, verdict):
    columns = "product,award_kw,command_kw,plan_kw,baseline_kw,actual_kw"
    path = log(columns, [("三次①", 1000, 2000, 500, 200, kw)] * 30)
    assert judged(path, "--kind", "battery", "--spare-capacity", "up")["verdicts"] == [verdict]


def test_a_command_beyond_the_award_spoils_the_slot_in_which_it_fell_due(log, assess):
    path = log("command_kw,delivery_kw", [(kw, 500) for kw in [500] * 15 + [1500] * 5 + [500] * 40])
    assert assess(path, "tertiary-1", "--mid-run")["verdicts"] == ["pass", "not_applicable"]


def test_a_pretest_of_tertiary_2_at_zero_ends_with_its_last_slot(log, assess):
    found = assess(log("command_kw,delivery_kw", [(0, 0)] * 18, 300), "tertiary-2", "--pretest")
    assert found["verdicts"] == ["pass"] * 3


@pytest.mark.parametrize(("minutes", "service"), [(30, "tertiary-2"), (5, "tertiary-1")])
def test_a_users_product_stands_for_the_one_that_it_is_most_like(minutes, service):
    product = {"name": "own", "rule": "band", "response_minutes": 45, "band_percent": 5}
    product["operation"] = {"value_minutes": minutes, "pass_percent": 100}
    assert AssessmentTerms(product=product, capacity_kw=1000).service == service


def test_a_command_is_for_the_product_of_the_slot_in_which_it_falls_due(log, judged):
    rows = [("三次②", 1000, 0, 0)] * 50 + [("三次②", 1000, 500, 0)] * 10 + [("三次①", 1000, 500, 0)] * 30
    assert judged(log(AWARDED, rows))["slots"][2]["inside"] == 5


def test_the_areas_window_is_only_for_spare_capacity_on_a_line(log, judged):
    path = log(AWARDED, [("三次①", 1000, kw, 0) for kw in [0] * 30 + [1000] * 30])
    assert judged(path, terms='area = "tohoku"\ndedicated_line = true')["slots"][1]["inside"] == 15


@pytest.mark.parametrize(("kw", "verdict"), [(-400, "pass"), (-399, "fail")])
def test_below_zero_a_battery_may_be_a_tenth_above_its_charge_plan(log, judged, kw, verdict):
    path = log("product,award_kw,command_kw,plan_kw,actual_kw", [("三次①", 1000, -500, -500, kw)] * 30)
    options = "--kind", "battery", "--spare-capacity", "both", "--mid-run"
    assert judged(path, *options)["verdicts"] == [verdict]


def test_tertiary_2_after_secondary_1_may_keep_a_sixth_of_the_change(log, judged):
    """Page 500."""
    rows = [("二次①", 1000, 0, 600, 600)] * 180 + [("三次②", 1000, 0, 0, -999)] * 180
    found = judged(log("product,award_kw,command_kw,lfc_kw,delivery_kw", rows, 10))
    assert edges(found["slots"][1]) == [("-100", "200")]


def test_lfc_that_was_not_contracted_is_not_assessed(log, judged):
    path = log(f"{AWARDED},lfc_kw", [("三次①", 1000, 0, 500, 500)] * 30)
    assert judged(path, "--spare-capacity", "both")["verdicts"] == ["not_applicable"]


def test_of_several_resources_awards_the_named_one_is_used(log, judged, tmp_path):
    awards = "start,resource,product,award_kw\n2026-07-21 14:00,a,三次①,1000\n2026-07-21 14:00,b,三次①,2000"
    (tmp_path / "a.csv").write_text(awards, encoding="utf-8")
    options = log("command_kw,delivery_kw", [(0, 150)] * 30), "--awards", tmp_path / "a.csv"
    assert [judged(*options, "--resource", name)["verdict"] for name in "ab"] == ["fail", "pass"]
    with pytest.raises(AssertionError, match="which of a, b"):
        judged(*options)
