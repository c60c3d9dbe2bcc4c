import asyncio
import csv
import json
import re
import socket
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from lxml import html

from certs.folder import CertFolder
from gateway.clock import RealClock, run_virtual
from gateway.journal import Journal, JournalReader
from groundwork.instants import JST
from shirei.accounting.meter_log import meter_log
from shirei.cli.gateway_options import EXAMPLES
from shirei.scenario.gateway import GatewayOptions, Opening, open_gateway
from shirei.scenario.model import read_scenario
from shirei.scenario.play import Observer, _perform
from shirei.scenario.run import _beginning

SCENARIO = """
title = "<b>Short</b>"
start = 2026-07-21T13:00:00
end = "14:30"

[profile]
poll_seconds = 60

[[resources]]
name = "東町"
baseline = { adjust = false }
aggregator.sites = [{ name = "a", profile = "flat", load_kw = 3000, capacity_kw = 1500, noise_percent = 0 }]

[resources.contract]
product = "dengen-1-prime"
resource = "demand"
contract_kw = 1000
capacity_price = 4000
price_cap = 45
loss_rate = 0
imbalance_price = 10
prices = [{ from = 2026-04-01, bands = [{ from_kw = 0, v1 = 40, v2 = 8 }] }]

[[orders]]
to = "東町"
start = "13:30"
minutes = 60
kw = 1000
"""


@pytest.fixture
def run(tmp_path, shirei):
    def play(text, *options):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out", *options)

    return play


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_a_flat_load_earns_what_arithmetic_says(run, tmp_path):
    ran = run(SCENARIO, "--json")
    assert json.loads(ran.out)["statements"]["東町"]["totals"]["v1"] == "40000"
    assert [(row["plan_kwh"], row["actual_kwh"]) for row in rows(tmp_path / "out/meter/東町.csv")][1:] == [
        ("1500", "1000")
    ] * 2
    assert html.parse(tmp_path / "out/report.html").xpath("string(//h1)") == "<b>Short</b>"


def test_a_change_and_a_cancellation_during_the_event_reach_the_meter(run, tmp_path):
    assert (
        run(
            SCENARIO + 'changes = [{ at = "13:45", kw = 1400 }]\ncancel_at = "14:10"\nexpect = "accepted"'
        ).status
        == 0
    )
    _, changed, cancelled = rows(tmp_path / "out/meter/東町.csv")
    assert (changed["command_kw"], changed["command_minutes"]) == ("1200", "30")
    assert (cancelled["command_kw"], cancelled["command_minutes"], cancelled["flag"]) == (
        "1400",
        "10",
        "part_ordered",
    )
    assert 890 < Decimal(changed["actual_kwh"]) < 920


def test_an_unexpected_answer_fails_the_run(run):
    ran = run(SCENARIO.replace("kw = 1000\n", "kw = 2000\n") + 'expect = "accepted"')
    assert ran.status == 1
    assert "should be accepted, but was rejected. The sites can shed 1,500 kW" in ran.out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("minutes = 60", "minuts = 60", "line 27: orders[1].minuts: unknown key. Did you mean minutes?"),
        ('to = "東町"', 'to = "西町"', "orders[1].to: the scenario has no resource '西町'"),
        ('end = "14:30"', 'end = "12:00"', "must be after start"),
        ('name = "東町"', 'name = "../x"', "line 10: resources[1].name"),
        ("minutes = 60", 'minutes = 60\nat = "9:00"', "outside the scenario"),
        (
            "minutes = 60",
            'minutes = 10\ncancel_at = "14:00"',
            "orders[1]: Order order-1 is already completed",
        ),
        (
            "poll_seconds = 60",
            "product.notice_minutes = 180",
            "orders[1]: The order to 東町 breaks its product's terms",
        ),
        ("[profile]\npoll_seconds = 60", 'profile = "absent.toml"', "absent.toml: there is no such file"),
        ('profile = "flat"', 'load_file = "absent.csv"', "absent.csv: there is no such file"),
        ("aggregator.sites", "# ", "東町 is a real device, so the run needs --certs"),
        ('resource = "demand"', 'resource = "demand"\nprodct = 1', "line 17: resources[1].contract.prodct"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_journal(run, tmp_path, old, new, message):
    ran = run(SCENARIO.replace(old, new))
    assert ran.status == 2
    assert message in ran.err
    assert not (tmp_path / "out/journal.sqlite").exists()


def test_the_terms_can_be_overridden_and_the_report_says_so(run, tmp_path):
    assert (
        run(SCENARIO.replace("poll_seconds = 60", "product.notice_minutes = 180") + "override = true").status
        == 0
    )
    assert "30 minutes' notice" in html.parse(tmp_path / "out/report.html").xpath("string(//*[@id='orders'])")


def test_a_busy_port_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ran = run(SCENARIO, "--port", port)
    assert ran.status == 2
    assert str(port) in ran.err


def test_a_virtual_run_replaces_its_own_files_only(run, tmp_path):
    run(SCENARIO)
    (tmp_path / "out/meter/mine.csv").write_bytes(b"kept")
    assert run(SCENARIO.replace("東町", "西町")).status == 0
    assert {path.name for path in (tmp_path / "out/meter").iterdir()} == {"mine.csv", "西町.csv"}


async def test_a_journal_made_in_real_time_is_never_replaced(run, tmp_path):
    async with Journal(tmp_path / "out/journal.sqlite", RealClock()):
        pass
    ran = await asyncio.to_thread(run, SCENARIO)
    assert ran.status == 2
    assert "Choose another --out" in ran.err
    assert (tmp_path / "out/journal.sqlite").exists()


def test_a_scenario_that_settles_begins_on_a_slot_in_real_time():
    scenario = read_scenario(EXAMPLES / "scenarios/one-call.toml")
    now = datetime(2026, 12, 20, 10, 29, 59, tzinfo=JST)
    assert _beginning(scenario, None, now) == datetime(2026, 12, 20, 11, tzinfo=JST)
    assert _beginning(scenario, "now", now) == datetime(2026, 12, 20, 10, 30, 2, tzinfo=JST)


def test_sites_follow_published_area_demand_to_a_baseline_and_a_statement(run, tmp_path, samples, shirei):
    published = samples / "market/eria_jukyu_202607_03.csv"
    text = SCENARIO.replace('profile = "flat"', f"load_file = '{published}'").replace(
        "baseline = { adjust = false }", ""
    )
    totals = json.loads(run(text, "--json").out)["statements"]["東町"]["totals"]

    # High 4 of 5 worked here from the file's own cells. 20 July is a holiday.
    cells = list(csv.reader(published.read_text(encoding="cp932").splitlines()))[2:]
    mw = {(int(row[0].split("/")[2]), row[1]): Decimal(row[2]) for row in cells if row and row[0]}
    event, window = ["13:30", "14:00"], ["8:30", "9:00", "9:30", "10:00", "10:30", "11:00"]
    days = sorted([13, 14, 15, 16, 17], key=lambda day: sum(mw[day, time] for time in event))[1:]
    average = {time: sum(mw[day, time] for day in days) / 4 for time in event + window}
    adjustment = sum(mw[21, time] - average[time] for time in window) / 6
    to_kwh = 1500 / max(mw.values())
    called = rows(tmp_path / "out/meter/東町.csv")[1:]
    for row, time in zip(called, event, strict=True):
        assert abs(Decimal(row["plan_kwh"]) - (average[time] + adjustment) * to_kwh) < Decimal("0.002")
        assert abs(Decimal(row["actual_kwh"]) - (mw[21, time] * to_kwh - 500)) < Decimal("0.01")
    assert Decimal(totals["v1"]) == 40 * sum(
        Decimal(row["plan_kwh"]) - Decimal(row["actual_kwh"]) for row in called
    )


def test_init_keeps_what_is_there_and_its_first_suggestion_works(tmp_path, shirei):
    (tmp_path / "demo.toml").write_bytes(b"mine")
    suggestion = shirei("init", tmp_path).out.splitlines()[-1].split()
    assert (tmp_path / "demo.toml").read_bytes() == b"mine"
    ran = shirei(*suggestion[1:])
    assert (ran.status, "accepted" in ran.out, "Warning" in ran.out) == (0, True, False)


def test_a_moved_scenario_gives_the_meter_log_of_the_times_as_written(run, tmp_path):
    office = SCENARIO.replace('"flat"', '"office"').replace("adjust = false", "adjust = true")
    run(office)
    shift = timedelta(days=152, hours=-11)  # to the small hours of a Sunday
    moved = read_scenario(tmp_path / "s.toml", shift)
    options = GatewayOptions(tmp_path / "moved", CertFolder.create(tmp_path / "certs", quick=True))

    async def main(clock):
        opening = Opening()
        async with open_gateway(moved, options, clock, shift=shift, opening=opening) as testbed:
            await _perform(moved, testbed, Observer(), opening)

    run_virtual(main, moved.start - timedelta(minutes=3))
    with JournalReader(tmp_path / "moved/journal.sqlite") as reader:
        found = [line[16:] for line in meter_log(reader, "東町").csv().splitlines()]
    written = (tmp_path / "out/meter/東町.csv").read_text(encoding="utf-8")
    assert ",up,1000,30," in written
    assert found == [line[16:] for line in written.splitlines()]


def test_a_setpoint_with_no_plan_is_named_and_not_passed_over(run, tmp_path, shirei):
    run(SCENARIO)
    header = "start,plan_kwh,actual_kwh,command,command_minutes"
    (tmp_path / "m.csv").write_text(f"{header}\n2026-07-21 14:00,,1000,,30\n", encoding="utf-8")
    ran = shirei("settle", tmp_path / "out/contracts/東町.toml", tmp_path / "m.csv")
    assert (ran.status, "plan_kwh" in ran.err) == (2, True)


def test_a_run_leads_with_its_own_money_and_adds_up_no_basic_fees(run, tmp_path):
    text = SCENARIO.replace("price_cap", "notice_minutes = 0\nprice_cap")
    # It is too slow for the first call, and meets the second.
    text = text.replace("1500", "1500, delay_seconds = 2400").replace("minutes = 60", "minutes = 30")
    ran = run(
        text.replace('"14:30"', '"15:00"')
        + '[[orders]]\nto = "東町"\nstart = "14:30"\nminutes = 30\nkw = 1000\n'
    )
    totals = json.loads((tmp_path / "out/statements/東町.json").read_text(encoding="utf-8"))["totals"]
    net = sum(map(Decimal, totals.values()))
    assert Decimal(totals["shortfall_rebate"]) < 0
    assert re.search(rf"Shortfall rebate .*\n +Net of this run +{net:,.2f}\n", ran.out)
    assert "Basic fee 333,333 yen (2026-07), Basic fee 333,337 yen (2027-03)" in ran.out
    page = html.parse(tmp_path / "out/report.html")
    assert page.xpath("//section[@id='earnings']//td[@class='number']/strong/text()") == [f"{net:,.0f}"]
    assert "666,670" not in page.getroot().text_content()


def test_a_run_of_five_minutes_gives_what_was_delivered(run):
    text = SCENARIO.replace('"14:30"', '"13:05"').replace('"13:30"', '"13:00"') + "override = true\n"
    text = text.replace("price_cap", "notice_minutes = 0\nprice_cap")
    ran = run(text.replace("1500", "1500, delay_seconds = 0, ramp_kw_per_minute = 1000"), "--json")
    summary = json.loads(ran.out)
    # One minute of ramp and four at 1,000 kW, less the moment that the order took to arrive.
    assert (ran.status, float(summary["dispatches"][0]["delivered_kw"])) == (0, pytest.approx(900, abs=1))
    [warning] = summary["warnings"]
    assert "covers only part of the slot of 2026-07-21 13:00" in warning
    assert "5.0 min were measured: 175." in warning


CUT_OFF = """
start = 2026-07-21T13:00:00
end = "13:04"
[[resources]]
name = "unit"
link = "line"
generator = { preset = "gt", rated_kw = 100000, plan_kw = 60000 }
faults = [{ fault = "both-routes", start = "13:01"%s }]
setpoints = [{ at = "13:02", kw = %d }]
[[orders]]
to = "unit"
at = "13:02"
start = "14:00"
minutes = 30
kw = 1000
override = true
"""


@pytest.mark.parametrize(
    ("end", "kw", "reasons"),
    [
        ("", 70_000, ["never delivered. Route A: 127.0.0.1"] * 2),
        (', end = "13:03"', 70_000, []),
        (', end = "13:03"', 170_000, ["waited for a route, and was then refused"]),
    ],
)
def test_what_was_never_delivered_fails_the_run(run, end, kw, reasons):
    ran = run(CUT_OFF % (end, kw), "--json")
    failures = json.loads(ran.out)["failures"]
    assert ran.status == bool(reasons)
    assert all(reason in each["reason"] for reason, each in zip(reasons, failures, strict=True))
    assert not failures or failures[-1]["step"] == f"unit: setpoint {kw:,} kW at 2026-07-21 13:02"


@pytest.mark.slow
def test_real_devices_that_never_answer_fail_the_run(run, tmp_path, port):
    CertFolder.create(tmp_path / "certs", quick=True).issue("ven")
    text = f"""
    start = 2026-07-21T13:00:00
    end = "13:00:01"
    [[resources]]
    name = "ven"
    [[resources]]
    name = "unit"
    link = "line"
    plain = true
    routes = ["127.0.0.1:{port}"]
    min_kw = 1
    max_kw = 2
    """
    ran = run(text, "--certs", tmp_path / "certs", "--confirm-real-devices", "--json")
    reasons = {each["step"]: each["reason"] for each in json.loads(ran.out)["failures"]}
    assert ran.status == 1
    assert "never answered. It never connected" in reasons["ven"]
    assert f"never answered. Route A: 127.0.0.1:{port}" in reasons["unit"]
