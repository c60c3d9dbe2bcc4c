"""A member's several resources, its logs beside its meter file, and 発動指令電源 in both commands."""

import json
from datetime import datetime, timedelta

import pytest

from groundwork.instants import JST
from market.settlement import PRODUCTS, read_contract, write_contract
from market.settlement.record import Record, Tripped
from market.slots import SLOT

PRICES = "prices = [{ from = 2024-04-01, bands = [{ from_kwh = 0, v1 = 8 }] }]\n"
GENERATOR = f'product = "balancing"\nresource = "generator"\n{PRICES}'
DEMAND = GENERATOR.replace("generator", "demand")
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


@pytest.mark.parametrize(
    ("method", "first", "minutes", "available"),
    [
        ("last-minute", "14:00", 60, [None, None]),  # the log begins with the run, and so has no baseline
        ("rolling", "13:55", 15, [None, None]),  # it ends within the run
        ("rolling", "13:55", 65, ["3000", "3000"]),
    ],
)
def test_a_baseline_that_was_not_recorded_is_not_zero(run, write, method, first, minutes, available):
    log = write("log.csv", "command_kw,load_kw", rows(["0,3000"] * minutes, start=f"2026-07-21 {first}"))
    awards = write("w.csv", "product,award_kw,award_price", rows(["三次①,1000,5"] * 2, 30))
    keys = f'{DEMAND}baseline_method = "{method}"'
    slots = run("assess", log, "--awards", awards, contract=keys)["assessments"][0]["slots"]
    assert [slot["available_kw"] for slot in slots] == available


@pytest.mark.parametrize(("lead", "penalty"), [([], "0"), (["0,3000"] * 5 + ["0,"] * 5, "-15000")])
def test_only_a_baseline_that_never_arrived_costs_penalty_1(run, write, lead, penalty):
    start = "2026-07-21 13:50" if lead else AT
    log = write("log.csv", "command_kw,load_kw", rows(lead + ["0,3000"] * 60, start=start))
    meter = write("m.csv", STATED, rows(["三次①,1000,5,,1500,1500,yes"] * 2, 30))
    found = run("settle", meter, "--log", log, contract=DEMAND + 'baseline_method = "last-minute"')
    assert found["totals"]["penalty_1"] == penalty


def test_an_lfc_signal_ends_with_its_award(run, write):
    cells = ["二次①,1000,,500,500"] * 60 + ["三次①,1000,1000,,0"] * 120
    log = write("log.csv", "product,award_kw,command_kw,lfc_kw,delivery_kw", rows(cells, 0.5))
    assert slots_of(run("assess", log, contract=GENERATOR)) == ["pass", "fail", "fail"]


def test_an_edc_command_does_not_stand_into_secondary_1(run, write):
    cells = ["三次①,1000,500,,500"] * 60 + ["二次①,1000,,1000,0"] * 120
    log = write("log.csv", "product,award_kw,command_kw,lfc_kw,delivery_kw", rows(cells, 0.5))
    assert slots_of(run("assess", log, contract=GENERATOR)) == ["pass", "fail", "fail"]


ORDERED = "product,award_kw,award_price,upper_limit_kw,plan_kwh,actual_kwh,command_kw"


def test_a_meter_logs_downward_command_is_not_read_as_upward(run, write):
    meter = write("m.csv", f"{ORDERED},command", [f"{AT},三次②,1000,10,3000,1000,750,500,down"])
    assert run("settle", meter, contract=GENERATOR)["totals"]["penalty_2"] == "0"
    meter = write("m.csv", ORDERED.removesuffix("_kw") + " (kW)", [f"{AT},三次②,1000,10,3000,1000,750,500"])
    assert run("settle", meter, contract=GENERATOR)["totals"]["penalty_2"] == "-10000"


def test_no_command_applies_to_the_meter_file_too(run, write):
    meter = write("m.csv", ORDERED, rows(["三次②,1000,10,1000,0,500,1000", "三次②,1000,10,1000,0,0,"], 30))
    last, zero = (run("settle", meter, contract=GENERATOR + key) for key in ("", 'no_command = "zero"'))
    assert (last["totals"]["penalty_2"], zero["totals"]["penalty_2"]) == ("-10000", "0")
    assert any("--no-command zero" in note for note in last["notes"])


@pytest.mark.parametrize(("next_kw", "judged"), [(0, True), (1000, False)])
def test_the_meter_cannot_fail_a_slot_that_holds_a_faster_products_window(run, write, next_kw, judged):
    """A rise to 1,000 kW through the last 15 minutes is a mean of 250 kW, which the wide band allows."""
    lines = rows(["三次②,1000,10,1000,0,125,0,", f"三次①,1000,5,1000,0,{next_kw / 2},{next_kw},yes"], 30)
    found = run("settle", write("m.csv", f"{ORDERED},followed", lines), contract=GENERATOR)
    assert found["totals"]["penalty_2"] == "-10000" if judged else "there is no assessment Ⅱ" in found


def test_a_month_is_judged_with_the_next_ones_commands_and_without_its_notes(run, write):
    lines = rows(["三次②,1000,10,1000,0,250,0", "三次②,1000,10,1000,0,0,1000"], 30, "2026-07-31 23:30")
    meter = write("m.csv", ORDERED, lines)
    july, august = (run("settle", meter, "--month", f"2026-0{n}", contract=GENERATOR) for n in (7, 8))
    assert (july["totals"]["penalty_2"], august["totals"]["penalty_2"]) == ("0", "-10000")
    assert "2026-08" not in str(july["notes"])


BATTERY = GENERATOR.replace("generator", "battery")


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize(("kwh", "sound"), [(1000, True), (65535, False)])
def test_a_battery_may_go_from_rest_to_its_award_once(run, write, apart, kwh, sound):
    award = "三次②,2000,10,2000"
    headings, cells = "plan_kwh,actual_kwh,followed", [f"-5,{kwh},yes", *["-5,-5,"] * 7]
    if apart:
        files = ["--awards", write("w.csv", STATED.partition(",plan")[0], [f"{AT},{award}"])]
    else:
        headings, files = STATED, []
        cells = [f"{',,,' if n else award},{each}" for n, each in enumerate(cells)]
    found = run("settle", write("m.csv", headings, rows(cells, 30)), *files, contract=BATTERY)
    assert found["totals"]["up"] == str(1005 * 8) if sound else "--insist" in found


@pytest.mark.parametrize("cells", ["0,0,yes,-200,-50", "-200,-50,yes,200,50"])
def test_charging_is_not_counted_backwards_or_twice(run, write, cells):
    meter = write("m.csv", f"{STATED},load_plan_kwh,load_kwh", [f"{AT},三次①,1000,5,600,{cells}"])
    assert "neither is negative" in run("settle", meter, contract=BATTERY)


def test_a_battery_with_two_bids_is_two_resources(run, write):
    """Discharging has 600 of its 1,000 kW, and charging's 500 to spare do not make that up."""
    sides = "load_plan_kwh,load_kwh"
    lines = [f"{AT},out,三次①,1000,5,600,0,0,yes,0,0", f"{AT},in,三次①,1000,5,0,0,0,yes,750,250"]
    two = run("settle", write("m.csv", f"resource,{STATED},{sides}", lines), contract=BATTERY)
    meter = write("m.csv", f"{STATED},{sides}", [f"{AT},三次①,2000,5,600,0,0,yes,750,250"])
    one = run("settle", meter, contract=BATTERY)
    assert [(each["totals"]["penalty_1"], each["totals"]["up"]) for each in (one, two)] == [
        ("0", "4000"),
        ("-3000", "4000"),
    ]
    assert ["1入札方式" in str(each["notes"]) for each in (one, two)] == [True, False]


def test_a_call_to_loads_and_generators_together_is_given_as_net_figures(run, write):
    def calls(cells):
        return rows(["0,0,,,", *[cells] * 6, "0,0,,,"], 30, "2026-07-21 13:30")

    both = write("m.csv", "plan_kwh,actual_kwh,command,load_plan_kwh,load_kwh", calls("0,500,up,960,480"))
    for command in ("settle", "assess"):
        assert "both loads and generators" in run(command, both, contract=HATSUDO)
    net = write("m.csv", "plan_kwh,actual_kwh,command,a,b", calls("-1000,0,up,,"))
    assert run("settle", net, contract=HATSUDO)["totals"]["penalty"] == "0"
    assert slots_of(run("assess", net, contract=HATSUDO)) == ["pass"] * 6


def test_an_n_1_trip_is_a_fault_that_the_grid_caused(shirei, write, tmp_path):
    """No energy is charged, penalty Ⅰ is 1.0 × 5 × 1,000, and nothing counts towards suspension."""
    award = f"start = {AT}:00, end = 2026-07-21 15:00:00, product = 'tertiary-1', award_kw = 1000"
    keys = f"awards = [{{ {award}, award_price = 5, upper_limit_kw = 3000 }}]"
    (path := tmp_path / "c.toml").write_text(GENERATOR + keys, encoding="utf-8")
    at = datetime.fromisoformat(AT).replace(tzinfo=JST)
    trip = Tripped(at, True, at + SLOT, at + SLOT)
    record = Record(tmp_path, at + 2 * SLOT, {}, {}, {}, [], [], [], [], [], [trip], [])
    contract = PRODUCTS["balancing"].with_record(read_contract(path), record)
    write_contract(contract.model_copy(update={"log": None}), path)
    meter = write("m.csv", "plan_kwh,actual_kwh,followed", rows(["1000,0,no", "1000,1000,yes"], 30))
    found = json.loads(shirei("settle", path, meter, "--json").out)
    assert [found["totals"][key] for key in ("penalty_1", "penalty_2", "down")] == ["-5000", "0", "0"]
    assert found["nonconformities"] == []
