"""The balancing market. Ids such as S4 name the printed examples of EPRX's 取引ガイド 第10版."""

import json
from fractions import Fraction

import pytest

FLAT = "prices = [{ from = 2024-04-01, bands = [{ from_kwh = 0, v1 = 8, v2 = 7 }] }]\n"
AWARD = "product,award_kw,award_price,withdrawn_kw,upper_limit_kw,plan_kwh,actual_kwh,command_kw"
STATED = "product,award_kw,award_price,upper_limit_kw,plan_kwh,actual_kwh,followed"


@pytest.fixture
def run(shirei, tmp_path):
    """Rows are slots from 14:00 on `day`, unless they begin with a time."""

    def settle(keys, headings, rows, *options, day="2026-07-21", awards=None):
        for name, (top, lines) in {"meter.csv": (headings, rows), "awards.csv": awards or ("", [])}.items():
            timed = [
                f"{day} {row}" if row[2:3] == ":" else f"{day} {14 + n // 2}:{n % 2 * 3}0,{row}"
                for n, row in enumerate(lines)
            ]
            (tmp_path / name).write_text("\n".join([f"start,{top}", *timed]), encoding="utf-8")
        (tmp_path / "c.toml").write_text(f'product = "balancing"\n{keys}', encoding="utf-8")
        options += ("--awards", tmp_path / "awards.csv") if awards else ()
        return shirei("settle", tmp_path / "c.toml", tmp_path / "meter.csv", *options)

    return settle


@pytest.fixture
def settled(run):
    def settle(*arguments, **more):
        ran = run(*arguments, "--json", **more)
        assert ran.status == 0, ran.err
        found = json.loads(ran.out)
        return found | {key: Fraction(value) for key, value in found["totals"].items()}

    return settle


def kind(name, prices=FLAT):
    return f'resource = "{name}"\nloss_rate = 0\n{prices}'


def ladder(*bands):
    return (
        "prices = [{ from = 2024-04-01, bands = ["
        + ", ".join(f"{{ from_kwh = {a}, v1 = {b}, v2 = {b - 1} }}" for a, b in bands)
        + "] }]\n"
    )


@pytest.mark.parametrize(
    ("resource", "row", "penalty_1", "penalty_2", "energy"),
    [
        ("generator", "0,1000,0,525,1000", 0, 0, 4200),  # S1, page 686
        ("generator", "200,1000,0,350,700", 3000, 0, 2800),  # S2
        ("generator", "200,1000,0,250,700", 3000, 8000, 2000),  # S3
        ("generator", "0,1000,0,250,1000", 0, 10000, 2000),  # S5
        ("generator-list", "0,1000,0,525,1000", 0, 0, 4200),  # S6
        ("generator-list", "0,1000,0,250,1000", 0, 10000, 2000),  # S7
        ("demand", "0,,3000,2460,1000", 0, 0, 4320),  # S8
        ("demand", "0,,3000,2975,1000", 0, 10000, 200),  # S9
        ("demand", "0,,3000,3050,1000", 0, 10000, -400),  # S10
        ("mixed", "0,700,-150,350,1000", 0, 0, 4000),  # S11
        ("mixed", "0,500,-250,100,1000", 0, 10000, 2800),  # S12
        ("mixed", "0,500,-250,400,1000", 0, 10000, 5200),  # S13, page 698
    ],
)
def test_s1_to_s13_one_slot_of_tertiary_2(settled, resource, row, penalty_1, penalty_2, energy):
    found = settled(kind(resource), AWARD, [f"三次②,1000,10,{row}"], day="2025-07-22")
    figures = (
        found["capacity_fee"],
        found["trading_fee"],
        found["penalty_1"],
        found["penalty_2"],
        found["up"] + found["down"],
    )
    assert figures == (10000, -30, -penalty_1, -penalty_2, energy)
    assert any("billing meter" in note for note in found["notes"])


def test_s4_each_substitute_is_assessed_on_its_share(settled):
    """Page 689."""
    members = "".join(
        f'[[resources]]\nname = "{name}"\n{ladder((0, v1))}' for name, v1 in (("a", 8), ("b", 9), ("c", 10))
    )
    rows = [
        "14:00,a,,三次②,1000,10,200,,,,",
        "14:00,b,a,三次②,400,,,400,0,150,400",
        "14:00,c,a,三次②,400,,,400,0,200,400",
    ]
    found = settled(
        f'resource = "generator"\n{members}', f"resource,substitute_for,{AWARD}", rows, day="2025-07-22"
    )
    assert [found[key] for key in found["totals"]] == [10000, -3000, -4000, 3350, 0, -30]
    assert [
        (line["resource"], line["article"]) for line in found["lines"] if line["charge"] == "penalty_2"
    ] == [("b", "40")]


def test_a_substitute_may_not_cost_more(run):
    rows = ["14:00,a,,三次②,1000,10,,,,,", "14:00,b,a,三次②,400,11,,400,0,150,400"]
    assert "b stands in for a" in run(kind("generator"), f"resource,substitute_for,{AWARD}", rows).err


@pytest.mark.parametrize(
    ("resource", "bands", "plan", "actual", "yen"),
    [
        ("generator", ((0, 8), (200, 9), (400, 10)), 0, 525, 4650),  # page 686
        ("generator-list", ((0, 7), (250, 8), (400, 9)), 0, 525, 4075),  # page 691
        ("generator", ((0, 3), (20, 4), (30, 5), (40, 7)), 20, 40, 90),  # S14, page 670
        ("generator-list", ((-999, 3), (-10, 4), (0, 5), (10, 7)), 20, 40, 120),  # S15
    ],
)
def test_s14_s15_a_generators_bands_are_of_output_and_a_lists_of_the_change(
    settled, resource, bands, plan, actual, yen
):
    assert (
        settled(kind(resource, ladder(*bands)), STATED, [f"三次①,1000,1,5000,{plan},{actual},yes"])["up"]
        == yen
    )


@pytest.mark.parametrize(
    ("spare", "up", "down", "unawarded"),
    [
        ("none", 1000, -900, 0),
        ("up", 1000, -900, 1000),
        ("both", 1000, -800, 1000),
        ("down", 1000, -800, 900),
    ],
)
def test_which_price_applies_under_spare_capacity(settled, spare, up, down, unawarded):
    """The table of page 701."""
    prices = ladder((-9999999, 7), (-200, 8), (-100, 9), (0, 10), (300, 11), (500, 12))
    rows = ["三次①,1000,1,,500,400,yes", "三次①,1000,1,,500,600,yes", ",,,,500,400,"]
    found = settled(kind("demand", prices) + f'spare_capacity = "{spare}"', STATED, rows)
    assert (found["up"], found["down"]) == (up + unawarded, down)


@pytest.mark.parametrize(("price", "returned", "yen"), [(50, "0,0", 20), (40, "10,5", 20), (30, "10,5", 15)])
def test_p1_p2_the_cap_applies_after_the_returned_parts(settled, price, returned, yen):
    """Pages 308 and 662."""
    cap = "caps = [{ from = 2026-07-01, prices = { tertiary-1 = 20 } }]\n"
    found = settled(
        cap + kind("generator"),
        f"{STATED},backing_down_price,start_up_price",
        [f"三次①,1000,{price},1000,0,0,yes,{returned}"],
    )
    assert found["capacity_fee"] == 1000 * yen


def test_p3_a_backing_down_part_is_returned(settled):
    """Page 657."""
    rows = [f"三次②,1,{price},1,0,0,yes,145" for price in (155, 160, 165)]
    lines = settled(kind("generator"), f"{STATED},持ち下げ単価分", rows)["lines"]
    assert [line["price"] for line in lines if line["charge"] == "capacity_fee"] == ["10", "15", "20"]


@pytest.mark.parametrize(
    ("day", "product", "price", "rate"),
    [
        ("2024-04-01", "一次", "19.51", "0.01"),
        ("2026-03-13", "二次①", "19.51", "0.03"),
        ("2026-03-14", "複合", "15", "0.03"),
        ("2026-08-31", "一次", "15", "0.06"),
        ("2026-09-01", "一次", "10", "0.06"),
        ("2026-09-01", "二次②", "7.21", "0.06"),
        ("2026-09-01", "三次②", "300", "0.06"),
    ],
)
def test_caps_and_the_trading_fee_go_by_the_delivery_date(settled, day, product, price, rate):
    found = settled(kind("generator"), STATED, [f"{product},1000,300,1000,0,0,yes"], day=day)
    assert (found["capacity_fee"], found["trading_fee"]) == (1000 * Fraction(price), -1000 * Fraction(rate))


def test_a_date_before_the_rules_is_an_error(run):
    assert (
        "No caps are known for 2024-03-31"
        in run(kind("generator"), STATED, ["一次,1000,3,1000,0,0,yes"], day="2024-03-31").err
    )


def test_a1_awards_are_served_from_the_cheapest(settled):
    """Page 491."""
    awards = ("product,award_kw,award_price", [f"14:00,三次②,10000,{price}" for price in (15, 10, 15)])
    found = settled(
        kind("generator"), "upper_limit_kw,plan_kwh,actual_kwh,followed", ["25000,0,0,no"], awards=awards
    )
    assert (found["penalty_1"], found["penalty_2"]) == (
        -Fraction(3, 2) * 15 * 5000,
        -(10 * 10000 + 15 * 15000),
    )
    assert (found["failed_slots"][0]["short_kw"], found["nonconformities"][0]["count"]) == ("5000", 1)


def test_a2_the_limit_is_averaged_over_a_trip(settled):
    """Page 492."""
    fault = "faults = [{ from = 2026-07-21T14:15:00, to = 2026-07-21T16:45:00 }]\n"
    found = settled(fault + kind("generator"), STATED, ["三次②,100,1,100,0,0,yes"] * 6)
    assert [100 - int(slot["short_kw"]) for slot in found["failed_slots"]] == [50, 0, 0, 0, 0, 50]


def test_a18_the_slot_of_a_trip_has_no_energy_charge_and_that_of_the_recovery_has(settled):
    """Page 470."""
    fault = "faults = [{ from = 2026-07-21T12:40:00, to = 2026-07-21T14:10:00 }]\n"
    rows = [f"{time},三次②,100,1,900,0,10,yes" for time in ("12:00", "12:30", "13:00", "13:30", "14:00")]
    assert [
        line["start"][11:16]
        for line in settled(fault + kind("generator"), STATED, rows)["lines"]
        if line["charge"] == "up"
    ] == ["12:00", "14:00"]


def test_m8_each_site_has_the_loss_rate_of_its_voltage(settled, tmp_path):
    """Page 57: 2,913 and 958 kWh are 4,000 at the sending end."""
    (tmp_path / "s.csv").write_text(
        "start,site,actual_kwh\n2026-07-21 14:00,a,2913\n2026-07-21 14:00,b,958", encoding="utf-8"
    )
    keys = f'resource = "demand"\nsites_file = "s.csv"\nsite_loss_rates = {{ a = 0.029, b = 0.042 }}\n{FLAT}'
    assert (
        settled(keys, "product,award_kw,award_price,plan_kwh,followed", ["三次①,1000,1,4500,yes"])["up"]
        == 500 * 8
    )


@pytest.mark.parametrize(
    ("relief", "penalty_1", "penalty_2", "counted"),
    [
        ("", 6000, 6000, 1),
        ("grid", 4000, 6000, 0),
        ("congestion", 4000, 6000, 1),
        ("capacity-test", 5000, 6000, 1),
        ("tso", 6000, 0, 0),
        ("outage", 6000, 6000, 0),
    ],
)
def test_each_relief(settled, relief, penalty_1, penalty_2, counted):
    """200 kW were withdrawn, 200 more were not available, and the other 600 did not follow."""
    found = settled(
        kind("generator"), f"{STATED},withdrawn_kw,relief", [f"三次②,1000,10,600,0,0,不適合,200,{relief}"]
    )
    assert (-found["penalty_1"], -found["penalty_2"], len(found["nonconformities"])) == (
        penalty_1,
        penalty_2,
        counted,
    )


@pytest.mark.parametrize(
    ("products", "functions", "counted"),
    [
        (["三次①", "三次②"], [], ["tertiary-1"]),
        (["三次①", "二次②"], [], ["composite"]),
        (["三次①"], ["secondary-1"], []),
        (["二次①", "三次②"], ["secondary-2"], ["secondary-1"]),
        (["二次①", "三次②"], ["primary"], []),
    ],
)
def test_what_a_failure_counts_to(settled, products, functions, counted):
    awards = ("product,award_kw,award_price", [f"14:00,{product},1000,1" for product in products])
    keys = f'spare_capacity = "both"\nspare_functions = {json.dumps(functions)}\n' + kind("generator")
    found = settled(keys, "upper_limit_kw,plan_kwh,actual_kwh,followed", ["9000,0,0,no"], awards=awards)
    assert [count["product"] for count in found["nonconformities"]] == counted


@pytest.mark.parametrize(
    ("product", "limit_kw", "up"), [("一次", 1000, 0), ("三次①", 0, 0), ("三次①", 1, 80)]
)
def test_no_energy_charge_with_primary_alone_or_nothing_available(settled, product, limit_kw, up):
    assert settled(kind("generator"), STATED, [f"{product},1000,1,{limit_kw},0,10,yes"])["up"] == up


@pytest.mark.parametrize(("limit_kw", "penalty"), [(5000, 0), (4999, Fraction(-3, 2) * 301)])
def test_the_governor_range_counts_unless_the_limit_is_constrained(settled, limit_kw, penalty):
    keys = "rated_kw = 5000\ngovernor_kw = 300\n" + kind("generator")
    assert settled(keys, STATED, [f"一次,1000,1,{limit_kw},2150,2150,yes"])["penalty_1"] == penalty


def test_a_batterys_charge_and_discharge_are_never_netted(settled):
    keys = 'resource = "battery"\nloss_rate = 0.04\n' + ladder((-9999999, 5), (-100, 6), (0, 9))
    found = settled(keys, f"{STATED},load_plan_kwh,load_kwh", ["三次①,1000,1,1000,0,100,yes,50,144"])
    # It discharged 100 kWh, and drew 150 at the sending end against a plan of 50.
    assert (found["up"], found["down"]) == (900, -(50 * 6 + 50 * 5))


@pytest.mark.parametrize(("actual", "kwh"), [("96.48", 400), ("96.49", 399), ("864.48", -401)])
def test_energy_is_rounded_half_up_to_a_kwh(settled, actual, kwh):
    found = settled(
        f'resource = "demand"\nloss_rate = 0.04\n{FLAT}', STATED, [f"三次①,1000,1,,500,{actual},yes"]
    )
    assert found["up"] + found["down"] == 8 * kwh


def test_the_invoice_taxes_five_truncated_sums(settled):
    tax = "[tax]\nbusiness_rate = 0.01\ntso_business_rate = 0.013\n"
    prices = "prices = [{ from = 2026-07-01, bands = [{ from_kwh = 0, v1 = 8.37 }] }]\n"
    rows = ["三次①,1001,7.13,1000,0,333,no", "三次①,1001,7.13,3000,500,377,yes"]
    (month,) = settled(kind("generator", prices) + tax, STATED, rows)["invoice"]["months"]
    # F 14,274.26 → 14,274 + 144 and U 2,787.21 → 2,787 + 28, so 17,233 + 1,723.
    # P 10.695 + 7,130 → 7,140 + 94, + 723. Dn 1,029.51 → 1,029 + 13, + 104. T 120.12 → 120, + 12.
    assert [payment["total"] for payment in month["payments"]] == ["18956", "-7957", "-1146", "-132"]
    assert month["total"] == "9721"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("三次①,1000,1,1000,0,0,", "there is no assessment Ⅱ"),
        ("三次①,1000,1,,0,0,yes", "there is no upper_limit_kw"),
        ("三次①,1000,,1000,0,0,yes", "there is no award_price"),
        ("三次①,1000,1,1000,0,,yes", "there is no actual_kwh"),
        ("三次①,,1,1000,0,0,yes", "the award needs its award_kw"),
        (",1000,1,1000,0,0,yes", "the award needs its product"),
    ],
)
def test_what_is_missing_is_never_a_pass_or_a_zero(run, row, cause):
    ran = run(kind("generator"), STATED, [row])
    assert (ran.status, cause in ran.err, "meter.csv, row 2" in ran.err) == (2, True, True)


def test_a_log_gives_the_verdict_and_by_how_much_it_missed(settled, tmp_path):
    lines = [f"2026-07-21 14:{minute:02},1000,{1000 if minute < 30 else 860}" for minute in range(60)]
    (tmp_path / "log.csv").write_text("\n".join(["start,command_kw,delivery_kw", *lines]), encoding="utf-8")
    found = settled(
        kind("generator"),
        STATED,
        ["三次①,1000,5,1000,0,500,", "三次①,1000,5,1000,0,430,"],
        "--log",
        tmp_path / "log.csv",
    )
    assert [(slot["start"][11:16], slot["missed_kw"], slot["penalty"]) for slot in found["failed_slots"]] == [
        ("14:30", "40", "-5000")
    ]


def test_the_tsos_figures_are_compared_and_every_output_is_written(run, tmp_path):
    (tmp_path / "tso.csv").write_text(
        "start,約定料金,ペナルティ料金Ⅱ\n2026-07-21 14:00,5000,4000", encoding="utf-8"
    )
    options = ("--compare", tmp_path / "tso.csv", "--out", tmp_path / "out")
    ran = run(kind("generator"), STATED, ["三次①,1000,5,1000,0,500,no"], *options)
    differences = json.loads((tmp_path / "out/statement.json").read_text(encoding="utf-8"))["comparison"][
        "differences"
    ]
    assert (ran.status, [(each["figure"], each["difference"]) for each in differences]) == (
        1,
        [("penalty_2", "1000")],
    )
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == [".csv", ".html", ".json", ".xlsx"]


def test_a_substitute_may_cost_as_much(settled):
    rows = ["14:00,a,,三次②,1000,10,,600,0,300,600", "14:00,b,a,三次②,400,10,,400,0,200,400"]
    assert settled(kind("generator"), f"resource,substitute_for,{AWARD}", rows)["capacity_fee"] == 10_000


def test_a_fault_within_one_slot_takes_that_slots_energy_charge(settled):
    fault = "faults = [{ from = 2026-07-21T14:05:00, to = 2026-07-21T14:10:00 }]\n"
    assert settled(fault + kind("generator"), STATED, ["三次②,100,1,900,0,10,yes"] * 2)["up"] == 80


def test_an_unfiled_load_plan_is_zero_for_a_battery_alone(run, settled):
    meter = f"{STATED},load_plan_kwh,load_kwh", ["三次①,1000,1,1000,0,0,yes,,10"]
    assert settled(kind("battery"), *meter)["down"] == -80
    assert "there is no plan_kwh" in run(kind("mixed"), *meter).err


def test_energy_has_a_line_for_each_band_that_it_enters(settled):
    found = settled(kind("generator", ladder((0, 8), (200, 9))), STATED, ["三次①,1000,1,5000,0,200,yes"])
    assert [line["formula"] for line in found["lines"] if line["charge"] == "up"] == ["200 × 8"]
