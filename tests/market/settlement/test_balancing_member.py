"""A member's several resources, its logs beside its meter file, and 発動指令電源 in both commands."""

import json
from datetime import datetime, timedelta

import pytest

PRICES = "prices = [{ from = 2024-04-01, bands = [{ from_kwh = 0, v1 = 8 }] }]\n"
GENERATOR = f'product = "balancing"\nresource = "generator"\n{PRICES}'
STATED = "product,award_kw,award_price,upper_limit_kw,plan_kwh,actual_kwh,followed"
HATSUDO = 'product = "hatsudo-shirei"\nresource = "generator"\ncontract_kw = 2000\ncapacity_price = 3600\n'
AT = "2026-07-21 14:00"


def rows(cells, minutes=1, start=AT):
    return [
        f"{datetime.fromisoformat(start) + timedelta(minutes=n * minutes)},{c}" for n, c in enumerate(cells)
    ]


@pytest.fixture
def write(tmp_path):
    def table(name, headings, lines):
        (tmp_path / name).write_text("\n".join([f"start,{headings}", *lines]), encoding="utf-8")
        return tmp_path / name

    return table


@pytest.fixture
def run(shirei, tmp_path):
    """The JSON document, or the error."""

    def command(*arguments, contract):
        (path := tmp_path / "c.toml").write_text(contract, encoding="utf-8")
        name, *rest = arguments
        ran = shirei(name, *(["--contract"] if name == "assess" else []), path, *rest, "--json")
        return json.loads(ran.out) if ran.out else ran.err

    return command


@pytest.mark.parametrize(
    ("resource", "column", "kw", "suppression_kwh", "penalty"),
    [
        ("generator", "output_kw", 3000, 0, "0"),
        ("generator", "output_kw", 1000, 0, "-5000"),
        ("demand", "load_kw", 1000, 0, "0"),
        ("demand", "load_kw", 1000, 100, "-5000"),
        ("demand", "load_kw", 800, 100, "0"),
    ],
)
def test_a_log_with_no_plan_takes_the_meter_files(run, write, resource, column, kw, suppression_kwh, penalty):
    meter = write(
        "m.csv", f"{STATED},suppression_kwh", [f"{AT},三次①,1000,5,3000,1000,{kw / 2},,{suppression_kwh}"]
    )
    log = write("log.csv", f"command_kw,{column}", rows([f"1000,{kw}"] * 30))
    found = run(
        "settle", meter, "--log", log, contract=GENERATOR.replace("generator", resource) + "mid_run = true"
    )
    assert found["totals"]["penalty_2"] == penalty


def test_a_contract_chooses_how_its_log_is_read(run, write):
    meter = write("m.csv", STATED, rows(["三次①,1000,5,1000,0,0,"] * 2, 30))
    log = write(
        "log.csv", "command_kw,delivery_kw", rows(["0,0"] * 30 + ["1000,0"] * 10 + ["1000,1000"] * 20)
    )
    sent, due = (
        run("settle", meter, "--log", log, contract=GENERATOR + key) for key in ("", 'commands = "due"')
    )
    assert (sent["totals"]["penalty_2"], due["totals"]["penalty_2"]) == ("0", "-5000")
    assert any("as a key" in note for note in sent["notes"])
    # The reading that cost the penalty is told, and nothing of an assessment Ⅰ that settlement made itself.
    assert any("read as the value owed" in note for note in due["notes"])
    assert not any("was not made" in note for note in due["notes"])


def test_one_log_is_not_taken_for_two_resources(run, write):
    meter = write("m.csv", f"resource,{STATED}", [f"{AT},{name},三次①,1000,5,1000,0,500," for name in "ab"])
    log = write("log.csv", "command_kw,delivery_kw", rows(["1000,1000"] * 30))
    assert "a log is of one resource" in run("settle", meter, "--log", log, contract=GENERATOR)


def test_each_resource_may_have_a_file_with_columns_of_its_own(run, write):
    first = write("a.csv", f"resource,{STATED}", [f"{AT},a,三次①,1000,5,1000,0,0,yes"])
    second = write(
        "b.csv", f"resource,{STATED},load_plan_kwh,load_kwh", [f"{AT},b,三次①,1000,5,600,0,0,yes,200,50"]
    )
    members = 'resources = [{ name = "a" }, { name = "b", resource = "battery" }]'
    totals = run("settle", first, second, contract=GENERATOR + members)["totals"]
    assert (totals["penalty_1"], totals["up"]) == ("0", str(150 * 8))


def test_the_tsos_figures_are_compared_resource_by_resource(run, write):
    meter = write("m.csv", f"resource,{STATED}", [f"{AT},{name},三次①,1000,5,1000,0,0,yes" for name in "abc"])
    theirs = write("t.csv", "系統コード,約定料金", [f"{AT},a,5001", f"{AT},b,4999", f"{AT},c,5000"])
    found = run("settle", meter, "--compare", theirs, contract=GENERATOR)["comparison"]["differences"]
    assert [(each["resource"], each["difference"]) for each in found] == [("a", "1"), ("b", "-1")]
    added_up = write("t.csv", "約定料金", [f"{AT},15000"])
    assert run("settle", meter, "--compare", added_up, contract=GENERATOR)["comparison"]["differences"] == []


def test_a_substitute_takes_its_unit_off_a_composite_award(run, write):
    """D5, page 302."""

    def settle(kw):
        lines = [f"{AT},a,,複合,2000,5,1000,0,0,no,1000,2000", f"{AT},b,a,複合,{kw},,2000,0,0,yes,,{kw}"]
        headings = f"resource,substitute_for,{STATED},secondary_2_kw,tertiary_1_kw"
        return run("settle", write("m.csv", headings, lines), contract=GENERATOR)

    totals = settle(1000)["totals"]
    assert (totals["capacity_fee"], totals["penalty_1"], totals["penalty_2"]) == ("10000", "0", "-5000")
    assert "b stands in for a" in settle(1500)


def test_a_substitute_stands_in_for_the_award_of_its_own_price(run, write):
    lines = [f"{AT},a,,三次②,1000,15", f"{AT},a,,三次②,1000,10", f"{AT},b,a,三次②,1000,10"]
    awards = write("w.csv", "resource,substitute_for,product,award_kw,award_price", lines)
    meter = write(
        "m.csv",
        "resource,upper_limit_kw,plan_kwh,actual_kwh,followed",
        [f"{AT},{n},1000,0,0,yes" for n in "ab"],
    )
    assert run("settle", meter, "--awards", awards, contract=GENERATOR)["totals"]["capacity_fee"] == "25000"


def test_a_new_cap_leaves_the_other_products_caps(run, write):
    meter = write(
        "m.csv", STATED, rows([f"{name},1000,20,1000,0,0,yes" for name in ("一次", "三次①", "三次②")], 30)
    )
    found = run(
        "settle", meter, contract=GENERATOR + "caps = [{ from = 2026-07-01, prices = { primary = 8 } }]"
    )
    assert found["totals"]["capacity_fee"] == str(8000 + 7210 + 20000)


def test_a_mixed_list_is_not_penalised_for_a_limit_that_the_file_lacks(run, write):
    def settle(plan_kwh):
        meter = write(
            "m.csv", STATED.replace("upper_limit_kw,", ""), [f"{AT},三次②,1000,10,{plan_kwh},0,yes"]
        )
        return run("settle", meter, contract=GENERATOR.replace("generator", "mixed"))

    assert "there is no upper_limit_kw" in settle(-499)
    assert settle(-500)["totals"]["penalty_1"] == "0"


@pytest.mark.parametrize(("product", "counted"), [("三次①", 0), ("二次②", 1), ("三次②", 1)])
def test_spare_secondary_2_brings_only_tertiary_1_under_the_composite_rule(run, write, product, counted):
    keys = 'spare_capacity = "up"\nspare_functions = ["secondary-2"]'
    meter = write("m.csv", STATED, [f"{AT},{product},1000,5,1000,0,0,no"])
    assert len(run("settle", meter, contract=GENERATOR + keys)["nonconformities"]) == counted


def slots_of(found):
    assert isinstance(found, dict), found
    return [slot["verdict"] for slot in found["assessments"][0]["slots"]]


def test_a_suppression_plan_counts_against_a_measured_baseline_too(run, write):
    lines = rows([",,,3000,"] * 5 + ["三次①,1000,1000,1500,500"] * 30, start="2026-07-21 13:55")
    log = write("log.csv", "product,award_kw,command_kw,load_kw,suppression_kw", lines)
    keys = GENERATOR.replace("generator", "demand") + 'baseline_method = "last-minute"'
    assert slots_of(run("assess", log, contract=keys)) == ["pass"]


def test_an_empty_charge_plan_is_zero_in_a_log_too(run, write):
    log = write(
        "log.csv",
        "product,award_kw,command_kw,actual_kw,plan_kw,baseline_kw",
        rows(["三次①,1000,1000,1200,200,"] * 30),
    )
    assert slots_of(run("assess", log, contract=GENERATOR.replace("generator", "battery"))) == ["pass"]


def test_secondary_1_has_no_allowance_after_tertiary_2_and_a_small_award_is_pointed_out(run, write):
    cells = ["三次②,1000,1000,,1000"] * 60 + [",,0,,0"] * 60 + ["二次①,1000,0,0,900"] * 60
    log = write("log.csv", "product,award_kw,command_kw,lfc_kw,delivery_kw", rows(cells, 0.5))
    found = run("assess", log, contract=GENERATOR + "rated_kw = 10000")
    assert slots_of(found) == ["pass", "fail"]
    assert "Give qualified_kw" in str(found["assessments"][0]["notes"])


@pytest.mark.parametrize(
    ("column", "cells", "keys", "owed"),
    [
        ("ordered_at", ["2026-07-21 11:00", *[""] * 5], "", [1] * 6),
        ("ordered_at", ["2026-07-21 11:01", *[""] * 5], "", [0] * 6),
        (
            "ordered_at",
            [""] * 6,
            "notices = [{ start = 2026-07-21T14:00:00, ordered_at = 2026-07-21T12:00:00 }]",
            [0] * 6,
        ),
        ("excused", ["no", "yes", *[""] * 4], "", [1, 0, 1, 1, 1, 1]),
        ("command_minutes", [15, *[30] * 5], "", [0, 1, 1, 1, 1, 1]),
    ],
)
def test_assessment_and_settlement_agree_on_what_a_call_owed(run, write, column, cells, keys, owed):
    lines = rows(["0,0,,", *(f"0,900,up,{cell}" for cell in cells), "0,0,,"], 30, "2026-07-21 13:30")
    meter = write("m.csv", f"plan_kwh,actual_kwh,command,{column}", lines)
    assert run("settle", meter, contract=HATSUDO + keys)["totals"]["penalty"] == str(-11000 * sum(owed))
    assert slots_of(run("assess", meter, contract=HATSUDO + keys)) == [
        "fail" if n else "not_applicable" for n in owed
    ]


def test_the_years_penalties_stop_at_the_cap(run, write):
    meter = write("m.csv", "plan_kwh,actual_kwh,command", rows(["0,0,up"] * 6, 30))
    found = run("settle", meter, contract=HATSUDO + "earlier_penalty = 7_900_000")
    assert [each["total"] for each in found["invoice"]["months"][0]["payments"]] == ["660000", "-20000"]


def test_what_came_before_the_file_stays_in_its_fiscal_year(run, write):
    meter = write(
        "m.csv", "plan_kwh,actual_kwh,command", ["2026-03-31 14:00:00,0,0,", *rows(["0,0,up"] * 6, 30)]
    )
    found = run("settle", meter, contract=HATSUDO + "earlier_calls = 12\nearlier_penalty = 7_920_000")
    assert found["invoice"]["months"][-1]["payments"][1]["total"] == "-726000"
