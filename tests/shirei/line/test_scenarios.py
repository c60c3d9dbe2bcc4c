import csv
import json
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

import shirei as package
from gateway.line.maps import DEFAULT_MAP

EXAMPLES = Path(package.__file__).parent / "examples" / "line"
HELD_HOUR = (EXAMPLES / "held-hour.toml").read_text(encoding="utf-8")
CONTRACT = HELD_HOUR[HELD_HOUR.index("[resources.contract]") :] + (
    "starts = [{ within_hours = 2, v3 = 1000000 }, { within_hours = 8, v3 = 2000000 }, "
    "{ within_hours = 56, v3 = 3000000 }, { v3 = 4000000 }]\n"
)


@pytest.fixture
def run(shirei, tmp_path):
    def play(resource, generator='preset = "gt"\nplan_kw = 53000', end="11:00", *options):
        device = f"[resources.generator]\n{generator}" if generator else ""
        (tmp_path / "s.toml").write_text(
            f'start = 2018-04-09T10:00:00\nend = "{end}"\n[[resources]]\nname = "unit-1"\nlink = "line"\n'
            f"telemetry_seconds = 60\n{resource}\n{device}\n{CONTRACT}",
            encoding="utf-8",
        )
        return shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out", *options)

    return play


def totals(folder):
    statement = json.loads((folder / "out/statements/unit-1.json").read_text(encoding="utf-8"))
    return {key: Decimal(value) for key, value in statement["totals"].items()}


def meter(folder):
    return list(csv.DictReader((folder / "out/meter/unit-1.csv").read_text(encoding="utf-8").splitlines()))


def test_an_hour_at_62_mw_earns_the_91000_yen_that_the_tender_prints(shirei, tmp_path):
    assert shirei("run", EXAMPLES / "held-hour.toml", "--out", tmp_path / "out").status == 0
    assert [(row["plan_kwh"], row["actual_kwh"]) for row in meter(tmp_path)] == [("26500", "31000")] * 2
    assert totals(tmp_path) == {"v1": 91_000, "v2": 0, "v3": 0, "v4": 0}


def test_the_example_with_faults(shirei, tmp_path):
    assert shirei("run", EXAMPLES / "setpoints.toml", "--out", tmp_path / "out").status == 0
    # 53 MW, then from 09:05:05 a ramp of 5 MW a minute to 70 MW.
    exact = (53_000 * 305 + 61_500 * 204 + 70_000 * 1291) / 3600
    assert float(meter(tmp_path)[0]["actual_kwh"]) == pytest.approx(exact, abs=0.001)
    assert meter(tmp_path)[4]["actual_kwh"] == "31500"


def test_the_example_map_is_the_default():
    assert (EXAMPLES / "map.toml").read_bytes() == DEFAULT_MAP.read_bytes()


@pytest.mark.parametrize("first_kw", [0, 53_000])
def test_a_unit_with_no_order_settles_to_nothing_though_its_plan_stops_and_starts(run, tmp_path, first_kw):
    plan = '[{ start = "10:20", kw = 61234 }, { start = "11:07", kw = 0 }, { start = "13:16", kw = 70000 }]'
    assert run("", f'preset = "gt"\nplan_kw = {first_kw}\nplan = {plan}', "14:00").status == 0
    found = totals(tmp_path)
    assert found["v3"] == 0
    assert abs(found["v1"]) + abs(found["v2"]) < 1  # the register counts in whole Wh


@pytest.mark.parametrize(("start", "v3"), [("11:56:18", 1_000_000), ("11:58:20", 2_000_000)])
def test_v3_goes_by_the_exact_stop_and_not_by_slots(run, tmp_path, start, v3):
    assert (
        run(
            f'setpoints = [{{ at = "10:00", order = "stop" }}, {{ at = "{start}", order = "start" }}]',
            end="12:30",
        ).status
        == 0
    )
    [stop] = tomllib.loads((tmp_path / "out/contracts/unit-1.toml").read_text(encoding="utf-8"))["stops"]
    assert f"{stop['off_line_at']:%H:%M:%S}" == "10:06:20"
    assert totals(tmp_path)["v3"] == v3


def test_a_start_that_was_avoided_is_paid_back(run, tmp_path):
    generator = 'preset = "gt"\nplan = [{ start = "10:10", kw = 0 }, { start = "10:50", kw = 53000 }]'
    assert run('setpoints = [{ at = "10:00", kw = 53000 }]', generator).status == 0
    assert totals(tmp_path)["v3"] == -1_000_000


def test_a_gap_across_a_slot_edge_is_flagged_and_not_filled(run, tmp_path):
    run('faults = [{ fault = "both-routes", start = "10:20", end = "10:40" }]', end="11:30")
    assert [(row["actual_kwh"], row["flag"]) for row in meter(tmp_path)] == [
        ("", "gap"),
        ("", "gap"),
        ("26500", ""),
    ]


def test_a_refused_setpoint_fails_the_run(run):
    ran = run('setpoints = [{ at = "10:10", kw = 1 }]')
    assert ran.status == 1
    assert 'add expect = "outside_band"' in " ".join((ran.out + ran.err).split())


REAL = 'routes = ["127.0.0.1:{port}"]\nplain = true\nmin_kw = 50000\nmax_kw = 60000\n'


@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        ("", "a real plant needs routes"),
        ('routes = ["plant"]', "routes[1]: 'plant' is not HOST:PORT"),
        (REAL + 'setpoints = [{ at = "10:10", kw = 60001 }]', "outside min_kw and max_kw"),
        (REAL + 'setpoints = [{ at = "10:10", order = "stop" }]', "allow_stop"),
        (REAL + 'setpoints = [{ at = "12:10", kw = 55000 }]', "outside the scenario"),
        (REAL + 'setpoints = [{ at = "10:10" }]', "either kw"),
        (REAL, "--confirm-real-devices"),
        (REAL.replace("true", "false"), "--certs"),
    ],
)
def test_a_real_plant_is_guarded(run, resource, cause, port):
    ran = run(resource.replace("{port}", str(port)), None)
    assert (ran.status, cause in ran.err) == (2, True), ran.err


def test_the_same_unit_follows_a_setpoint_behind_a_ven(shirei, tmp_path):
    scenario = (
        HELD_HOUR.replace('link = "line"\n', "").replace("setpoint_kw", "# ").replace("T10:00", "T09:30")
    )
    order = '[[orders]]\nto = "unit-1"\nat = "09:31"\nstart = "10:00"\nminutes = 60\n'
    (tmp_path / "s.toml").write_text(scenario + order + 'kw = 62000\nsignal = "setpoint"', encoding="utf-8")
    assert shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out").status == 0
    assert [row["actual_kwh"] for row in meter(tmp_path)[1:]] == ["31000", "31000"]
