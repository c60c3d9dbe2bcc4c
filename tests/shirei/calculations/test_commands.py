"""`shirei baseline`, `imbalance` and `outage`, as a user runs them."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

from shirei.api import tables

ROOT = Path(__file__).parents[3]
WORKED, BUNDLED = ROOT / "tests" / "examples", ROOT / "shirei" / "examples"
EVENT = ("--start", "2026-07-21T14:00", "--end", "2026-07-21T15:00")
TITLES = {"baseline": "ベースライン", "imbalance": "インバランス料金", "outage": "容量停止計画"}
EXAMPLES = sorted(
    {
        found[0]
        for topic in TITLES
        for path in (BUNDLED / topic).iterdir()
        if (found := re.search(r"(?<=shirei ).*", path.read_text(encoding="utf-8")))
    }
)


def expected(case):
    return json.loads((WORKED / case / "expected.json").read_text(encoding="utf-8"))


def test_the_worked_imbalance_example(shirei):
    slots = json.loads(shirei("imbalance", WORKED / "imbalance" / "slots.csv", "--json").out)["slots"]
    assert [Decimal(slot["price"]) for slot in slots] == list(map(Decimal, expected("imbalance")["prices"]))
    assert slots[0]["start"] == "2022-07-01T12:00:00+09:00"


def test_c_and_d_on_the_command_line(shirei):
    ran = shirei("imbalance", WORKED / "imbalance" / "slots.csv", "--c", "600", "--d", "50", "--json")
    assert [slot["price"] for slot in json.loads(ran.out)["slots"]] == ["0", "14", "25", "60", "325", "600"]


def test_the_worked_outage_example(shirei):
    ran = shirei("outage", WORKED / "outage" / "plan.csv", "--year", 2024, "--json")
    result = json.loads(ran.out)
    months = [{key: month[key] for key in ("unit", "month", "available_kw")} for month in result["months"]]
    assert (ran.status, months) == (1, expected("outage")["months"])
    assert [(each["unit"], each["problem"]) for each in result["findings"]] == [
        ("double-counted", "double_counted")
    ]


@pytest.mark.parametrize("command", EXAMPLES)
def test_each_bundled_example_works_as_it_says(shirei, command, monkeypatch, tmp_path):
    topic = command.split()[0]
    monkeypatch.chdir(BUNDLED / topic)
    ran = shirei(*command.split(), "--out", tmp_path, "--lang", "ja")
    assert (ran.status, ran.err, len(list(tmp_path.iterdir()))) == (0, "", 4)
    assert TITLES[topic] in ran.out


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_imbalance_output_is_a_price_source(shirei, tmp_path, language):
    slots = tmp_path / "slots.csv"
    rows = "start,system,marginal_price,index_percent,market_price\n2022-07-01 0:00,short,14,20,20.5"
    slots.write_text(f"Date,2022-07-02\n{rows}", encoding="utf-8")
    shirei("imbalance", slots, "--market-correction", "--out", tmp_path, "--lang", language)
    for kind in ("csv", "xlsx", "json"):
        file = tmp_path / f"imbalance.{kind}"
        prices = [
            *tables.read_prices(file, "imbalance").values(),
            *tables.read_prices(file, "imbalance_surplus").values(),
        ]
        assert prices == [Decimal("20.5"), 14]


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_filing_reads_back_as_a_plan_with_the_same_months(shirei, tmp_path, language):
    jobs, units = BUNDLED / "outage" / "jobs.csv", BUNDLED / "outage" / "units.toml"
    shirei(
        "outage", jobs, "--year", 2026, "--from-jobs", "--units", units, "--out", tmp_path, "--lang", language
    )
    for kind in ("csv", "xlsx"):
        check = tables.check_outage_plan(str(tmp_path / f"outage-filing.{kind}"), 2026)
        assert (check.months, check.findings) == (
            tables.outage_filing(jobs, 2026, units=units).check.months,
            [],
        )


@pytest.mark.parametrize(("step", "status"), [(1, 0), (2, 1), (4, 2)])
def test_a_moves_verdict_is_the_exit_status(shirei, monkeypatch, step, status):
    monkeypatch.chdir(BUNDLED / "outage")
    move = ("--move", "plan.csv", "--step", step, "--reliability", "reliability.csv")
    ran = shirei("outage", "proposed.csv", "--year", 2026, *move, "--json")
    assert (ran.status, json.loads(ran.out)["step"]) == (status, step)


@pytest.fixture
def two_sites(tmp_path):
    """Each site has its low day on another day, so the order of summing matters."""
    path = tmp_path / "load.csv"
    rows = [
        f"2026-07-{day} 14:{minute},{50 if day == 13 else 100},{60 if day == 14 else 100}"
        for day in range(10, 18)
        for minute in ("00", "30")
    ]
    path.write_text("\n".join(["start,A (kWh),B (kWh)", *rows]), encoding="utf-8")
    return (path, *EVENT, "--method", "no-adjustment", "--site", "A", "--site", "B", "--json")


def test_sites_choose_their_own_days_unless_summed_first(shirei, two_sites):
    apart = json.loads(shirei("baseline", *two_sites).out)
    together = json.loads(shirei("baseline", *two_sites, "--sum-first").out)
    assert (apart["slots"][0]["baseline_kwh"], together["slots"][0]["baseline_kwh"]) == ("200", "190")
    assert together["days_dropped"][-1] == {"day": "2026-07-13", "reason": "lowest", "event_kwh": "300"}


def test_dr_days_by_site(shirei, two_sites, tmp_path):
    (tmp_path / "days.csv").write_text("発動日,需要家\n2026/7/17,B\n", encoding="cp932")
    sites = json.loads(shirei("baseline", *two_sites, "--dr-days", tmp_path / "days.csv").out)["sites"]
    assert [site["days_used"][0] for site in sites] == ["2026-07-17", "2026-07-16"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("baseline", "x.csv", *EVENT, "--dr-day", "soon"), "--dr-day: 'soon' is not a date"),
        (("baseline", "x.csv", *EVENT, "--unit", "kVA"), "--unit: 'kVA' is not a unit"),
        (("baseline", "x.csv", *EVENT, "--column", "C"), "not NAME=HEADING"),
        (("imbalance", "x.csv", "--c", "lots"), "--c: 'lots' is not a number"),
        (("outage", "x.csv", "--year", 2024, "--step", 2), "both --move and --step"),
        (("outage", WORKED / "outage" / "plan.csv", "--year", 24), "not a fiscal year"),
    ],
)
def test_bad_options(shirei, arguments, message):
    ran = shirei(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
