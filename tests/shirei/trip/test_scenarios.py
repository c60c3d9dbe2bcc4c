import asyncio
import json
import tomllib
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

import shirei as package
from gateway.clock import run_virtual
from gateway.facts import Reading
from gateway.journal import JournalReader
from gateway.trip.controller import Controller
from gateway.trip.facts import PlantLatched, SignalTimed
from gateway.trip.service import DeviceStatus
from shirei.cli.gateway_options import DEMO
from shirei.links.trip.keys import FeederPlant
from shirei.links.trip.set_up import _Reported
from shirei.scenario.gateway import GatewayOptions, open_gateway
from shirei.scenario.model import read_scenario

EXAMPLE = Path(package.__file__).parent / "examples" / "n-1" / "scenario.toml"
HEAD = 'start = 2026-07-21T10:00:00\nend = "{end}"\n'
FEEDER = """
[[feeders]]
name = "line"
area = "tokyo"
poll_seconds = 300
grid = { rating_kw = 40_000 }
events = [EVENTS]

[[feeders.plants]]
name = "unit"
rated_kw = 60_000
"""
BIOMASS = """restart_minutes = 0
emulate = { kind = "biomass", ramp_percent_per_minute = 100 }
contract = { source = "fit-3", fit_price = 10, generation_price = 0, restart = { other = 7000 } }
"""


def events(*steps):
    tables = []
    for step in steps:
        at, do, *kw = step.split()
        plant = "" if do in ("fault-circuit-1", "restore", "test-signal") else ', plant = "unit"'
        tables.append(f'{{ at = "{at}", do = "{do}"{plant}{"".join(f", kw = {each}" for each in kw)} }}')
    return FEEDER.replace("EVENTS", ", ".join(tables))


@pytest.fixture
def run(shirei, tmp_path):
    def play(text, end="13:00", status=0):
        (tmp_path / "s.toml").write_text(HEAD.format(end=end) + text, encoding="utf-8")
        ran = shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out")
        assert ran.status == status, ran.err
        return ran

    return play


def statement(out, name):
    return json.loads((out / "statements" / f"{name}.json").read_text(encoding="utf-8"))


def totals(out, name):
    return {key: Decimal(value) for key, value in statement(out, name)["totals"].items() if Decimal(value)}


def test_the_example_goes_from_fault_to_the_forms(shirei, tmp_path):
    assert shirei("run", EXAMPLE, "--out", tmp_path).status == 0
    # 80 MW, tripped at 10:15:00.2; limited to 30 MW from 11:30; back at 13:00, rising 800 kW a minute.
    fault = 40_000 - Decimal("20004.444") + 2 * 40_000
    work = 3 * 15_000 + (40_000 - 6000) + (40_000 - 18_000) + (40_000 - 30_000) + Decimal("666.666")
    found = totals(tmp_path, "biomass.n-1")
    assert found == pytest.approx(
        {
            "settled_kwh": fault + work,
            "replacement": (20 - 14) * fault + (16 - 14) * work,
            "premium": 6 * (fault + work),
            # Less the 100 minutes' ramp, up to the 99% at which the restart is complete.
            "restart": 2_000_000 - 14 * Decimal(79_200 * 99) / 120,
        },
        abs=Decimal("0.01"),  # the meter counts whole Wh
    )
    contract = tomllib.loads((tmp_path / "contracts" / "biomass.n-1.toml").read_text(encoding="utf-8"))
    times = [
        f"{contract[key]:%H:%M}" for key in ("tripped_at", "restored_at", "ramp_started_at", "restarted_at")
    ]
    assert (times, contract["notice"]["facility"]) == (["10:15", "13:00", "13:01", "14:39"], "north-line")
    sheets = " ".join(openpyxl.load_workbook(tmp_path / "statements" / "biomass.n-1.xlsx").sheetnames)
    assert all(form in sheets for form in ("様式0", "1-1", "1-2", "1-3"))
    assert sorted(path.stem for path in (tmp_path / "statements").glob("*.json")) == ["biomass.n-1"]


def test_a_curtailment_has_no_restart_cost(run, tmp_path):
    run(
        events("10:29:59.8 fault-circuit-1", "11:00 restore", "11:29 release") + BIOMASS + "curtail_to_kw = 0"
    )
    lost_kwh = Decimal(20_000 * 59.5 / 60)
    assert totals(tmp_path / "out", "unit.n-1") == pytest.approx(
        {"settled_kwh": lost_kwh, "fit": 10 * lost_kwh}, abs=Decimal("0.01")
    )


def test_a_work_limit_that_begins_within_a_slot_counts_from_then(run, tmp_path):
    run(events("10:00 fault-circuit-1", "11:40 work-limit 30000", "12:10 release") + BIOMASS)
    rows = (tmp_path / "out" / "meter" / "unit.n-1.csv").read_text(encoding="utf-8").splitlines()
    assert rows[4:] == ["2026-07-21 11:30,30000,20000,0", "2026-07-21 12:00,30000,15000,9750"]


def test_a_plant_that_is_not_back_gives_a_provisional_statement_without_restart_costs(run, tmp_path):
    run(events("10:29:59.8 fault-circuit-1") + BIOMASS, end="12:30")
    assert statement(tmp_path / "out", "unit.n-1")["provisional"]
    assert totals(tmp_path / "out", "unit.n-1") == {"settled_kwh": 120_000, "fit": 1_200_000}


@pytest.mark.parametrize(("again", "names"), [("11:10", ["unit.n-1"]), ("11:30", ["unit.n-1", "unit.n-1.2"])])
def test_no_slot_is_settled_twice(run, tmp_path, again, names):
    steps = ["10:00 fault-circuit-1", "10:10 restore", "10:10 release", f"{again} fault-circuit-1"]
    run(events(*steps, "11:40 restore", "11:40 release") + BIOMASS)
    assert sorted(path.stem for path in (tmp_path / "out" / "statements").glob("*.json")) == names
    first = (tmp_path / "out" / "contracts" / "unit.n-1.toml").read_text(encoding="utf-8")
    assert ("further_order_at = 2026-07-21 11:10" in first) == (len(names) == 1)


@pytest.mark.parametrize("link", ["openadr", "line"])
def test_a_trip_overrides_an_order_on_another_link(run, tmp_path, link):
    resource = f"""
[[resources]]
name = "unit"
link = "{link}"
generator = {{ preset = "gt", rated_kw = 60_000, plan_kw = 35_000 }}

[[orders]]
to = "unit"
start = "10:05"
minutes = 25
kw = 20_000
override = true
changes = [{{ at = "10:20", kw = 25_000 }}]
"""
    run(resource + events("10:14 fault-circuit-1"), end="10:30")
    with JournalReader(tmp_path / "out" / "journal.sqlite") as reader:
        readings = [fact for fact in reader.facts(Reading) if (fact.link, fact.unit) == ("trip", "kW")]
    assert [reading.value for reading in readings[-5:]] == [55_000, 0, 0, 0, 0]


def test_a_test_signal_and_a_cut_route_can_be_scripted(run, tmp_path):
    run(
        events("10:01 fault-trip-route-a", "10:02 test-signal", "10:03 fault-circuit-1") + BIOMASS,
        end="10:30",
    )
    with JournalReader(tmp_path / "out" / "journal.sqlite") as reader:
        assert [(fact.test, fact.route) for fact in reader.facts(SignalTimed)] == [(True, "B"), (False, "B")]
        assert len(list(reader.facts(PlantLatched))) == 1


def test_a_release_of_a_plant_that_was_not_tripped_fails_the_run(run):
    assert "nothing to release" in run(events("10:05 release") + BIOMASS, end="10:30", status=1).out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (events(), "unit needs `emulate`, `routes`, or a resource"),
        (events("10:05 work-limit") + BIOMASS, "work-limit needs kw"),
        (events("23:00 restore") + BIOMASS, "outside the scenario"),
        (events().replace("tokyo", "osaka") + BIOMASS, "'osaka' is not an area"),
        (events().replace('"unit"', '"line"') + BIOMASS, "line names 2 of"),
        (events().replace("grid", "#") + BIOMASS, "needs a [feeders.grid]"),
        (events() + BIOMASS.replace("source", 'tripped_at = "10:00", source'), "comes from the journal"),
        (events() + 'routes = ["nowhere"]', "not HOST:PORT"),
    ],
)
def test_a_wrong_feeder_is_refused_with_its_cause(run, text, words):
    assert words in run(text, status=2).err


def test_a_real_plant_is_not_armed_without_confirmation(shirei, tmp_path, fresh_certs):
    (tmp_path / "s.toml").write_text(
        HEAD.format(end="11:00") + events() + 'routes = ["127.0.0.1:1"]', "utf-8"
    )
    ran = shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out", "--certs", fresh_certs.path)
    assert ran.status == 2
    assert "can trip unit for real. Add --confirm-real-devices" in ran.err


def test_test_mode_alone_sends_a_real_plant_no_work_limit(run):
    feeder = events("10:05 work-limit 0").replace("grid =", "plain = true\ntest_mode = true\ngrid =")
    assert "even in test mode" in run(feeder + 'routes = ["127.0.0.1:1"]', status=2).err


UNIT = """
[[resources]]
name = "unit"
link = "line"
telemetry_seconds = 60
generator = { preset = "gt", rated_kw = 60_000, plan_kw = 48_000 }
SETPOINTS
[resources.contract]
resource = "generator"
rated_kw = 60_000
"""
TRIP_CONTRACT = (
    'contract = { source = "non-fit", generation_price = 9, supply_price = 20, own_price = 16, '
    "restart = { fuel = 700_000 } }"
)
BANDS = "from = 2026-04-01, bands = [{ from_kw = 0, v1 = 10, v2 = 9 }]"


@pytest.mark.parametrize("setpoints", ["", 'setpoints = [{ at = "10:00", kw = 45_000 }]', None])
def test_a_dengen_2_unit_is_paid_once_for_a_trip(run, tmp_path, setpoints):
    unit = UNIT.replace("SETPOINTS", setpoints or "")
    if setpoints is None:  # behind a VEN, only the meter log shows the stop
        unit = unit.replace('link = "line"\ntelemetry_seconds = 60', "")
    unit += f'product = "dengen-2"\nprices = [{{ {BANDS}, starts = [{{ v3 = 1_000_000 }}] }}]\n'
    steps = events("10:10 fault-circuit-1", "11:00 restore", "11:25 release")
    run(unit + steps + TRIP_CONTRACT, end="12:00")
    sold_kwh = Decimal("6187.5") if setpoints else 6400  # in its 16 minutes' rise, or 15 to the setpoint
    assert totals(tmp_path / "out", "unit.n-1") == {"restart": 700_000 - 9 * sold_kwh}
    assert list(totals(tmp_path / "out", "unit")) == ["v2"]
    assert not statement(tmp_path / "out", "unit.n-1")["provisional"]


def test_a_call_that_a_trip_spoils_costs_no_rebate(run, tmp_path):
    unit = UNIT.replace("SETPOINTS", "") + (
        'product = "dengen-1-prime"\ncontract_kw = 5000\ncapacity_price = 4000\nprice_cap = 45\n'
        f"imbalance_price = 20\nprices = [{{ {BANDS} }}]\n"
        '[[orders]]\nto = "unit"\nstart = "10:30"\nminutes = 120\nkw = 5000\noverride = true\n'
    )
    steps = ["10:40 fault-circuit-1", "10:50 restore", "10:50 release 48000", "12:00 lift-work-limit"]
    run(unit + events(*steps), end="12:30")
    assert "shortfall_rebate" not in totals(tmp_path / "out", "unit")
    [outage] = tomllib.loads((tmp_path / "out/contracts/unit.toml").read_text(encoding="utf-8"))["outages"]
    assert (f"{outage['from']:%H:%M}", f"{outage['to']:%H:%M}", outage["cause"]) == ("10:40", "12:30", "n-1")


def test_an_output_that_lags_its_breaker_does_not_keep_the_overload_up():
    party, tripped = DeviceStatus(1), datetime(2026, 7, 21, tzinfo=UTC)
    latch = {"action": "trip", "limit_kw": 0, "shed_kw": 50_000, "detected_us": 1, "reconciled": False}
    party.apply(PlantLatched(at=tripped, acted_at=tripped, resource="unit", **latch))
    felt = []
    for seconds in (4, 6):
        party.last_seen, party.output_kw = tripped + timedelta(seconds=seconds), Decimal(50_000)
        felt.append(_Reported(party, FeederPlant.model_construct()).power_kw)
    assert felt == [0, 50_000]


def test_a_meter_that_never_shows_zero_loses_no_restart_cost(run, tmp_path, monkeypatch):
    status = Controller.status

    def as_real_meters_do(self, now):
        true = status(self, now)
        return true._replace(output_kw=true.output_kw + 20)

    monkeypatch.setattr(Controller, "status", as_real_meters_do)
    run(events("10:00 fault-circuit-1", "10:10 restore", "10:10 release") + BIOMASS, end="11:30")
    assert totals(tmp_path / "out", "unit.n-1")["restart"] == 7000


def test_a_tripped_plant_shows_as_latched_until_it_is_released(tmp_path, fresh_certs):
    scenario = read_scenario(DEMO).model_copy(update={"resources": ()})

    async def main(clock):
        seen = []
        async with open_gateway(scenario, GatewayOptions(tmp_path, fresh_certs), clock) as testbed:
            lab = testbed.lab
            for resource, action in (("north-line", "fault-circuit-1"), ("biomass", "release")):
                await asyncio.sleep(30)
                await lab.act(resource, action, None, by="me")
                await asyncio.sleep(2)
                seen.append({status.name: status.latched for status in lab.statuses() if status.latched})
        return seen

    assert run_virtual(main, scenario.start + timedelta(hours=2)) == [{"biomass": "trip"}, {}]
