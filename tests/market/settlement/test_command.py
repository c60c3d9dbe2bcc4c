import csv
import json

import pytest

from market.settlement import read_contract, write_contract
from shirei.api.settlement import compare_statement

CALL, UP, TRIP = "dengen-1-prime-call", "dengen-2-up", "n-1-thermal-early-restart"


def run(shirei, inputs, *options):
    return shirei("settle", inputs.contract_file, inputs.meter_file, *options)


@pytest.mark.parametrize(
    ("example", "changes", "message"),
    [
        (UP, {"product": '"dengen-3"'}, "product must be one of"),
        (UP, {"rated_kw": None}, "rated_kw is required"),
        (UP, {"rated_kw": 100}, "not under rated_kw"),
        (UP, {"rated_kW": 100}, "Did you mean rated_kw?"),
        (UP, {"rated_kw": "1e999999"}, "line 1: rated_kw"),
        (UP, {"bottom": "[[prices]]\nfrom = 2018-04-07\nbands = [{from_kw = 0, v1 = 1}]"}, "two [[prices]]"),
        (
            UP,
            {"bottom": "[[prices]]\nfrom = 2018-04-14\nbands = [{from_kw = 0, v1 = 1, v2 = -9.5}]"},
            "as 9.5",
        ),
        (CALL, {"loss_rate": 4}, "loss_rate: Input should be less than 1"),
        (CALL, {"imbalance_price": '{file = "a.csv", area = "mars"}'}, "imbalance_price.area: 'mars' is not"),
        (CALL, {"bottom": "[[outages]]\nfrom = 2020-09-02\nto = 2020-09-01"}, "outages[1]: `to` must not"),
        (TRIP, {"restarted_at": "2023-04-03T09:00:00"}, "restarted_at must be after"),
        (TRIP, {"source": '"fit"'}, "'fit-1'"),
        (TRIP, {"bottom": "sold_kwh = 1"}, "needs sold_price"),
    ],
)
def test_a_wrong_contract_is_explained(shirei, inputs, example, changes, message):
    ran = run(shirei, inputs.contract(example, **changes).example_meter(example))
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert "contract.toml" in ran.err


@pytest.mark.parametrize(
    ("example", "options", "message"),
    [
        (UP, ["--month", "2018-13"], "not a month"),
        (UP, ["--month", "2018-04", "--year", "2018"], "not both"),
        (UP, ["--spot-prices", "spot.csv"], "no use for it"),
        (CALL, ["--imbalance-prices", "a.csv", "--area", "mars"], "not an area"),
        (TRIP, ["--year", "2023"], "settled whole"),
    ],
)
def test_a_wrong_option_is_explained(shirei, inputs, example, options, message):
    ran = run(shirei, inputs.contract(example).example_meter(example), *options)
    assert (ran.status, message in ran.err) == (2, True)


def test_a_contract_saved_by_notepad(shirei, inputs):
    text = (
        inputs.contract(CALL, name='"北工場"').example_meter(CALL).contract_file.read_text(encoding="utf-8")
    )
    plain = run(shirei, inputs, "--json").out
    for encoding in ("utf-8-sig", "utf-16", "cp932"):
        inputs.contract_file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert run(shirei, inputs, "--json").out == plain


def test_a_price_file_is_still_found_from_a_contract_written_elsewhere(inputs, tmp_path):
    inputs.contract(CALL, imbalance_price='{file = "prices.csv", area = "tokyo"}')
    write_contract(read_contract(inputs.contract_file), tmp_path / "contracts" / "moved.toml")
    moved = read_contract(tmp_path / "contracts" / "moved.toml").imbalance_price
    assert moved.file.resolve() == (inputs.folder / "prices.csv").resolve()


def test_published_imbalance_prices(shirei, inputs, samples):
    path = samples / "market/imbalance-price_20260701_retyped.csv"
    inputs.contract(CALL).meter("plan_kwh,actual_kwh,command", ("2026-07-01 00:00", "3000,3096,up"))
    ran = run(shirei, inputs, "--imbalance-prices", path, "--area", "tokyo", "--json")
    assert json.loads(ran.out)["totals"]["imbalance"] == "-1661"  # 100 kWh at 16.61


def test_every_output_says_that_it_is_provisional(shirei, inputs, tmp_path):
    inputs.contract(UP).meter("plan_kwh,actual_kwh", ("2018-04-09 10:00", "1,2", "1,"))
    assert run(shirei, inputs, "--out", tmp_path).status == 2
    assert not list(tmp_path.iterdir())
    assert "Provisional statement" in run(shirei, inputs, "--provisional", "--out", tmp_path).out
    assert json.loads((tmp_path / "statement.json").read_bytes())["provisional"] is True
    assert "精算書（暫定）" in (tmp_path / "statement.html").read_text(encoding="utf-8")
    rows = list(csv.DictReader((tmp_path / "statement.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["Charge"], row["Amount (yen)"]) for row in rows] == [("Up (V1)", "10"), ("Left out", "")]


def theirs(inputs, text):
    path = inputs.folder / "tso.csv"
    path.write_text(text.replace("@", "2020-08-19 "), encoding="utf-8")
    return path


def test_figures_that_only_round_differently_agree(shirei, inputs):
    text = "start,kwh,v1,imbalance\n@14:00,1050,47250,\n@14:30,900,40500,\n"
    text += "@15:00,898.96,40453,\n@15:30,-50,0,1250"
    ran = run(shirei, inputs.contract(CALL).example_meter(CALL), "--compare", theirs(inputs, text))
    assert (ran.status, "0 of 4 slots differ" in ran.out) == (0, True)


def test_differing_absent_and_extra_slots_are_listed(shirei, inputs):
    text = "日時,金額(円)\n@14:00,47249\n@15:00,40453.2\n@15:30,1250\n@16:00,5\n@16:30,0"
    ran = run(shirei, inputs.contract(CALL).example_meter(CALL), "--compare", theirs(inputs, text), "--json")
    found = [
        (each["start"][11:16], each["difference"])
        for each in json.loads(ran.out)["comparison"]["differences"]
    ]
    assert (ran.status, found) == (
        1,
        [("14:00", "-1"), ("14:30", "-40500"), ("15:30", "2500"), ("16:00", "5")],
    )


def test_a_month_is_compared_with_what_it_invoices(inputs):
    inputs.contract(CALL).example_meter(CALL)
    path = theirs(
        inputs, "start,v1,shortfall_rebate\n@14:00,1,\n@14:30,40500,25000\n@15:00,40453,1\n@15:30,,250000"
    )
    found = [compare_statement(inputs.settle(month=month), path) for month in ("2020-08", "2021-03")]
    assert [[each.figure for each in month] for month in found] == [["v1"], ["shortfall_rebate"]]


def test_readings_are_compared_where_we_settled_nothing(inputs):
    statement = inputs.contract(UP).meter("plan_kwh,actual_kwh", ("2020-08-19 14:00", "5,5", "5,5")).settle()
    [found] = compare_statement(statement, theirs(inputs, "start,actual_kwh\n@14:00,5\n@14:30,6"))
    assert (found.figure, found.ours, found.theirs) == ("actual_kwh", 5, 6)


def test_a_file_with_nothing_to_compare_is_refused(shirei, inputs):
    ran = run(
        shirei, inputs.contract(CALL).example_meter(CALL), "--compare", theirs(inputs, "start,x\n@14:00,1")
    )
    assert ran.status == 2
