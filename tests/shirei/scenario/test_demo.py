"""The demo, run once, then looked at from every side."""

import csv
import json
import os
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import pytest
from lxml import html


def demo(folder, **environment):
    command = [sys.executable, "-m", "shirei", "demo", "--out", folder, "--json"]
    ran = subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
    return json.loads(ran.stdout)


@pytest.mark.slow
def test_the_demo_goes_from_order_to_yen_and_repeats_byte_for_byte(tmp_path, shirei):
    first, second = tmp_path / "first", tmp_path / "二回目 #2"
    summary = demo(first, PYTHONHASHSEED="1", TZ="UTC")
    demo(second, PYTHONHASHSEED="2", TZ="America/New_York")
    logs = {path.name: path.read_bytes() for path in (first / "meter").iterdir()}
    assert logs == {path.name: path.read_bytes() for path in (second / "meter").iterdir()}

    calls = [call for call in summary["dispatches"] if call["to"] == "aggregator"]
    assert [(call["id"], call["revision"], call["status"], call["answer"]) for call in calls] == [
        ("late-morning", 1, "cancelled", "accepted"),
        ("afternoon", 1, "completed", "accepted"),
        ("evening", 0, "completed", "rejected"),
    ]
    assert 1960 < Decimal(calls[1]["delivered_kw"]) < 2040
    assert summary["warnings"] == summary["failures"] == []
    assert not any(statement["provisional"] for statement in summary["statements"].values())

    # The yen, worked from the meter log without the settlement package.
    rows = list(csv.DictReader(logs["aggregator.csv"].decode().splitlines()))
    called = [row for row in rows if row["command"]]
    assert [row["start"][11:13] for row in called] == ["14", "14", "15", "15", "18", "18", "19", "19"]
    delivered = [
        (Fraction(row["plan_kwh"]) - Fraction(row["actual_kwh"])) / Fraction("0.96") for row in called
    ]
    statement = json.loads((first / "statements/aggregator.json").read_bytes())
    totals = {charge: Fraction(yen) for charge, yen in statement["totals"].items()}
    assert abs(totals["v1"] - 42 * sum(kwh for kwh in delivered if kwh > 0)) < Fraction(1, 10**6)
    assert abs(totals["imbalance"] - 18 * sum(kwh for kwh in delivered if kwh < 0)) < Fraction(1, 10**6)
    assert totals["shortfall_rebate"] == -Fraction(4, 12 * 4) * 4000 * 2000 * Fraction(3, 2)

    # Four slots of 2,000 kW at 6.5 yen, and 500, 833, 867 and 600 kWh: the first 500 at 12 yen, and then 16.
    battery = summary["statements"]["battery"]["totals"]
    assert (battery["capacity_fee"], battery["up"], battery["penalty_2"]) == ("52000", "36800", "0")

    for name in summary["statements"]:
        again = shirei("settle", first / f"contracts/{name}.toml", first / f"meter/{name}.csv", "--json")
        assert json.loads(again.out) == json.loads((first / f"statements/{name}.json").read_bytes())
    assert shirei("meter", "--data", first, "--out", tmp_path / "again").status == 0
    assert (tmp_path / "again/aggregator.csv").read_bytes() == logs["aggregator.csv"]

    page = html.parse(first / "report.html")
    assert not page.xpath("//*[@src] | //link[not(starts-with(@href, 'data:'))]")
    assert "<oadr:oadrDistributeEvent" in page.getroot().get_element_by_id("exchange").text_content()
    assert "Shortfall rebate" in page.getroot().get_element_by_id("statements").text_content()
    charts = [json.loads(script.text) for script in page.xpath("//figure/script")]
    load, tripped = charts[0], next(chart for chart in charts if "Work limit" in str(chart["series"]))
    assert [series["label"][0] for series in load["series"]] == ["Baseline", "Order", "Load"]
    assert [series["label"][0] for series in tripped["series"]] == ["Plan", "Work limit", "Output"]
    [band] = tripped["bands"]
    assert (band["label"][0], round((band["end"] - band["start"]) / 60)) == ("Tripped", 75)
