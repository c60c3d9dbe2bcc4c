import csv
import json
from fractions import Fraction

import openpyxl
import pytest

from groundwork.errors import InputError
from shirei.api.settlement import write_statement

THERMAL = "n-1-thermal-early-restart"
TRIP = "2023-04-03 10:00"
PRICES = {"supply_price": 20, "own_price": 16}
# Three fault slots and three work slots, each of which lost 1,000 kWh.
LOST = ["1000,0"] * 6


def trip(inputs, heading="", rows=LOST, **changes):
    inputs.contract(THERMAL, **{**PRICES, **changes})
    return inputs.meter(f"plan_kwh,actual_kwh{heading}", (TRIP, *rows))


def energies(statement):
    return [slot.kwh for slot in statement.slots]


@pytest.mark.parametrize(
    ("source", "replacement", "fit", "premium"),
    [
        ("non-fit", 36_000, 0, 0),
        ("fit-1", 0, 108_000, 0),
        ("fit-2", 18_000, 108_000, 0),
        ("fit-3", 0, 108_000, 0),
        ("fit-1-retail", 0, 108_000, 0),
        ("fit-2-retail", 18_000, 108_000, 0),
        ("fip", 36_000, 0, 24_000),
        ("fip-bilateral", 36_000, 0, 24_000),
    ],
)
def test_table_3_1(inputs, source, replacement, fit, premium):
    statement = trip(
        inputs, source=f'"{source}"', fit_price=30, avoided_cost=15, premium=4, area_price=9
    ).settle()
    assert list(statement.totals.values()) == [6000, replacement, fit, premium, 3_000_000]


@pytest.mark.parametrize(
    ("changes", "periods"),
    [
        ({}, "FFFWWW"),
        ({"tripped_at": "2023-04-03T10:30:00"}, "FFFWW"),
        ({"tripped_at": "2023-04-03T01:29:59Z"}, "FFFWWW"),
        ({"restarted_at": "2023-04-03T12:00:01"}, "FFFWW"),
        ({"restarted_at": "2023-04-03T10:20:00"}, "FFF"),
        ({"further_order_at": "2023-04-03T11:10:00"}, "FFFFFW"),
        ({"work_ended_at": "2023-04-03T12:00:00"}, "FFFW"),
    ],
)
def test_the_periods(inputs, changes, periods):
    assert "".join("WF"[slot.fault] for slot in trip(inputs, **changes).settle().slots) == periods


def test_what_caps_the_plan(inputs):
    rows = [
        "1000,0,500,,",
        "1000,0,,700,",
        "1000,1200,,,",
        "1000,100,500,,",
        "1000,0,,,600",
        "1000,-5,,,1500",
    ]
    statement = trip(inputs, ",limit_kwh,curtailment_kwh,revised_plan_kwh", rows).settle()
    assert energies(statement) == [1000, 700, 0, 400, 600, 1000]


def test_a_balancing_unit_has_no_fault_energy(inputs):
    statement = trip(inputs, balancing_unit="true", supply_price=None).settle()
    assert (energies(statement), statement.totals["replacement"]) == ([0, 0, 0, 1000, 1000, 1000], 12_000)


def test_solar_without_a_plan_takes_its_share_of_the_group(inputs):
    group = "{licensed_kw = 1000, total_licensed_kw = 3000}"
    inputs.contract(THERMAL, source='"fit-1"', fit_price=13, group=group)
    statement = inputs.meter("group_plan_kwh,actual_kwh", (TRIP, *LOST)).settle()
    assert energies(statement) == [Fraction(1000, 3)] * 6
    assert statement.invoice.months[0].payments[0].charges["fit"] == 2000


def test_no_premium_at_the_price_floor(inputs):
    rows = [f"1000,0,{price}" for price in ("0.01", "0.010", "0.02", 9, 9, 9)]
    totals = trip(inputs, ",area_price", rows, source='"fip"', premium=4).settle().totals
    assert (totals["premium"], totals["replacement"]) == (16_000, 36_000)


@pytest.mark.parametrize(
    ("prices", "work"),
    [
        ({"own_price": None, "market_price": 14}, 14),
        ({"market_price": 12, "market_percent": 25}, 15),
        ({"own_price": None, "intraday_low": 13}, 13),
        ({"intraday_low": 13}, 16),
    ],
)
def test_the_price_of_replacement_in_the_work_period(inputs, prices, work):
    assert trip(inputs, **prices).settle().totals["replacement"] == 24_000 + 3000 * (work - 12)


@pytest.mark.parametrize(("supply", "total"), [(11, 9000), (1, 0)])
def test_the_floor_is_on_the_whole_sum(inputs, supply, total):
    statement = trip(inputs, supply_price=supply).settle()
    assert statement.totals["replacement"] == total
    assert sum(line.amount for line in statement.lines if line.charge == "replacement") == total


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"supply_price": None}, "no supply_price for 2023-04-03 10:00 to 2023-04-03 11:00"),
        ({"own_price": None}, "no own_price, market_price or intraday_low for 2023-04-03 11:30"),
        ({"market_price": 9}, "no market_percent"),
        ({"market_percent": 10}, "no market_price"),
        ({"source": '"fip"', "premium": 4}, "no area_price"),
        ({"source": '"fit-3"'}, "no fit_price"),
        ({"restarted_at": "2023-04-03T13:01:00"}, "no row for 2023-04-03 13:00"),
    ],
)
def test_what_is_missing_is_named(inputs, changes, cause):
    with pytest.raises(InputError, match=cause):
        trip(inputs, **changes).settle()
    assert inputs.settle(provisional=True).provisional


def published(path, day, code, heading):
    """A cell of a JEPX file, read without the product's reader."""
    data = path.read_bytes()
    header, *rows = csv.reader(data.decode("cp932" if "spot" in path.name else "utf-8-sig").splitlines())
    column = next(index for index, text in enumerate(header) if text.startswith(heading))
    return next(
        Fraction(row[column]) for row in rows if (row[0].replace("-", "/"), row[1]) == (day, str(code))
    )


@pytest.mark.parametrize(
    ("source", "heading"), [("fit-2", "エリアプライス東京"), ("fit-2-retail", "回避可能原価東京")]
)
def test_the_avoided_cost_from_jepx_depends_on_the_buyer(shirei, inputs, samples, source, heading):
    spot, times = samples / "market/spot_2019_jul.csv", {"tripped_at": "2019-07-02T10:00:00"}
    inputs.contract(
        THERMAL,
        source=f'"{source}"',
        fit_price=30,
        supply_price=99,
        restarted_at="2019-07-02T11:00:00",
        **times,
    )
    inputs.meter("plan_kwh,actual_kwh", ("2019-07-02 10:00", *LOST))
    ran = shirei(
        "settle", inputs.contract_file, inputs.meter_file, "--spot-prices", spot, "--area", "東京", "--json"
    )
    expected = sum(1000 * (99 - published(spot, "2019/07/02", code, heading)) for code in (21, 22, 23))
    assert Fraction(json.loads(ran.out)["totals"]["replacement"]) == expected


def test_the_intraday_low_from_jepx(inputs, samples):
    path = samples / "market/intraday_2024_jul.csv"
    times = {"tripped_at": "2024-07-02T10:00:00", "restarted_at": "2024-07-02T12:00:00"}
    inputs.contract(THERMAL, supply_price=99, intraday_low=f"{{file = '{path}'}}", **times)
    statement = inputs.meter("plan_kwh,actual_kwh", ("2024-07-02 10:00", *LOST)).settle()
    assert statement.totals["replacement"] == 261_000 + 1000 * (
        published(path, "2024/07/02", 24, "安値") - 12
    )


def forms(statement, path):
    write_statement(statement, path, lang="ja")
    return {
        sheet.title.partition("_")[0]: {
            row[0]: [cell for cell in row[1:] if cell is not None]
            for row in sheet.iter_rows(values_only=True)
        }
        for sheet in openpyxl.load_workbook(path)
    }


def test_forms_0_1_1_and_1_3_have_occtos_printed_figures(inputs):
    example = "n-1-forms-1-1-and-1-3"
    inputs.contract(
        example, bottom='[notice]\nowner = "所有者"\ncontractor = "=契約者"\nsupply_point = "0300"'
    )
    sheets = forms(inputs.example_meter(example).settle(), inputs.folder / "forms.xlsx")
    assert [sheets["様式0"][key] for key in ("発電事業者名", "発電契約者名義", "受電地点特定番号")] == [
        [],
        ["=契約者"],
        ["0300"],
    ]
    assert sheets["様式1-1"]["③精算対象電力量（故障コマ）（kWh）①-②"] == [25_000, 100_000, 100_000]
    assert sheets["様式1-1"]["⑥精算対象電力量（作業コマ）（kWh）min(①,④)-②"] == [30_500, 22_000, 6_000]
    assert sheets["様式1-3"]["再起動精算費用（①－②＋③）（円）"] == [4_670_000]


@pytest.mark.parametrize(
    ("example", "changes", "row", "thousands"),
    [
        ("n-1-form-1-2", {}, "代替電源調達費用（円）（FIP含む）", [400, 800, 800, 116, 112, 108, 104]),
        (
            "n-1-form-1-2",
            {"source": '"fip"', "premium": 3, "area_price": 9},
            "代替電源調達費用（円）（FIP含む）",
            [550, 1100, 1100, 236, 232, 228, 224],
        ),
        ("n-1-form-1-2-fit", {}, "代替電源調達費用（円）（FIT特例②）", [300, 600, 600, 36, 32, 28, 24]),
        ("n-1-form-1-2-fit", {}, "固定買取費用（円）", [500, 1000, 1000, 400, 400, 400, 400]),
    ],
)
def test_form_1_2_has_occtos_printed_figures(inputs, example, changes, row, thousands):
    statement = inputs.contract(example, **changes).example_meter(example).settle()
    assert forms(statement, inputs.folder / "forms.xlsx")["様式1-2"][row] == [n * 1000 for n in thousands]


def test_a_form_does_not_show_a_gap_as_zero(inputs):
    statement = trip(inputs, rows=["1000,0", "1000,", *LOST]).settle(provisional=True)
    row = forms(statement, inputs.folder / "forms.xlsx")["様式1-2"]["代替電源調達費用（円）（FIP含む）"]
    assert row == [8000, "未精算", 8000, 4000, 4000, 4000]


def test_form_1_3_shows_no_income_where_nothing_was_sold(inputs):
    inputs.contract("n-1-thermal-early-restart", bottom="sold_price = 5")
    statement = inputs.example_meter("n-1-thermal-early-restart").settle()
    rows = forms(statement, inputs.folder / "forms.xlsx")["様式1-3"]
    assert [cells for cells in rows.values() if cells[:1] == [5]] == [[5, 0]]
