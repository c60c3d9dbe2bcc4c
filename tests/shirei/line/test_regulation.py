import csv
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from gateway.facts import Reading
from gateway.journal import JOURNAL_NAME, JournalReader
from gateway.line.facts import DirectiveGiven, FrequencySeen, LfcSent
from gateway.line.maps import load_map
from groundwork.instants import JST

START = datetime(2026, 7, 21, 9, tzinfo=JST)


@pytest.fixture
def run(shirei, tmp_path):
    def play(keys, end="09:02", link="line"):
        (tmp_path / "s.toml").write_text(
            f'start = 2026-07-21T09:00:00\nend = "{end}"\n[[resources]]\nname = "b"\nlink = "{link}"\n{keys}',
            encoding="utf-8",
        )
        return shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out")

    return play


@pytest.fixture
def recorded(tmp_path):
    """A field of each fact of a kind, by its seconds from the start."""

    def read(kind, field):
        with JournalReader(tmp_path / "out" / JOURNAL_NAME) as reader:
            facts = [fact for fact in reader.facts(kind) if getattr(fact, "unit", "kW") == "kW"]
        return {(fact.at - START) / timedelta(seconds=1): getattr(fact, field) for fact in facts}

    return read


def test_a_step_of_frequency_is_answered_on_the_second(run, recorded):
    result = run("""area = "tokyo"
        frequency = { end = "09:01", steps = [{ at = "09:00:30", hz = 49.5 }] }
        battery.plan_kw = -500
        battery.droop = { percent = 2, delay_seconds = 2, ramp_kw_per_minute = 7500 }""")
    assert result.status == 0
    assert recorded(FrequencySeen, "hz") == {0: 50, 30: Decimal("49.5"), 60: 50}
    kw = recorded(Reading, "value")
    assert set(range(121)) <= kw.keys()
    assert all(second.is_integer() for second in kw)
    assert [kw[second] for second in (32, 33, 39, 40, 62, 70)] == [-500, -375, 375, 500, 500, -500]


@pytest.mark.parametrize(
    ("area", "sent", "kw"),
    [
        *(("tokyo", 11, 300), ("kansai", 10.5, 300), ("chubu", 20, 300)),
        *(("hokkaido", 12, 304), ("tohoku", 15, 304), ("hokuriku", 30, 304)),
        *(("chugoku", 20, 304), ("shikoku", 20, 304), ("kyushu", 15, 304)),
    ],
)
def test_lfc_goes_at_the_areas_period_as_values_or_whole_pulses(run, recorded, area, sent, kw):
    result = run(f"""area = "{area}"
        setpoints = [{{ at = "09:00", kw = -1000 }}]
        lfc.steps = [{{ at = "09:00:10.2", kw = 304 }}, {{ at = "09:01", kw = -100 }}]
        battery.lfc = {{ delay_seconds = 5, pulse_kw = 10 }}""")
    assert result.status == 0
    assert recorded(LfcSent, "kw") == {0: 0, sent: kw, 60: -100, 120: 0}
    output = recorded(Reading, "value")
    assert [output[second] for second in (int(sent) + 5, int(sent) + 6, 66)] == [-1000, kw - 1000, -1100]


@pytest.mark.parametrize("protocol", ["modbus", "iec61850"])
def test_a_thermal_unit_adds_its_droop_and_pulses_to_its_plan(run, recorded, protocol):
    """0.3 Hz of 60 at 5% is a tenth of its rating, and its governor moves 1,000 kW a second."""
    result = run(f"""area = "kansai"
        protocol = "{protocol}"
        frequency.steps = [{{ at = "09:00:10", hz = 59.7 }}, {{ at = "09:00:30", hz = 60 }}]
        lfc.steps = [{{ at = "09:01", kw = -2000 }}]
        generator = {{ plan_kw = 60000, droop.delay_seconds = 1 }}""")
    assert result.status == 0
    kw = recorded(Reading, "value")
    assert [kw[second] for second in (11, 16, 21, 30, 41, 110)] == [60000, 65000, 70000, 70000, 60000, 58000]


def test_edc_goes_as_setpoints_at_the_areas_period_and_then_returns_to_plan(run, recorded):
    result = run(
        """area = "tohoku"
        telemetry_seconds = 60
        edc = { end = "09:10", steps = [{ at = "09:01", kw = 5000 }, { at = "09:06", kw = -2000 }] }
        generator = { plan_kw = 60000 }""",
        end="09:12",
    )
    assert result.status == 0
    assert recorded(DirectiveGiven, "kw") == {0: 60_000, 180: 65_000, 360: 58_000, 600: None}


def test_pulses_that_a_cut_line_lost_are_made_up(run, recorded):
    result = run("""area = "tokyo"
        lfc.steps = [{ at = "09:00:20", kw = 400 }]
        faults = [{ fault = "both-routes", start = "09:00:10", end = "09:00:40" }]
        battery = {}""")
    assert result.status == 0
    [arrived] = [second for second, kw in recorded(LfcSent, "kw").items() if kw == 400]
    assert 40 <= arrived <= 45
    assert recorded(Reading, "value")[50] == 400


def test_a_signal_that_never_arrives_fails_the_run(run):
    result = run("""area = "tokyo"
        lfc = { start = "09:00:20", end = "09:00:30", walk_kw = 400 }
        faults = [{ fault = "both-routes", start = "09:00:10", end = "09:00:40" }]
        battery = {}""")
    assert result.status == 1
    assert "never reached the plant" in result.out + result.err


def test_a_walk_is_bounded_and_the_same_for_one_seed(run, recorded, tmp_path):
    walks = []
    for seed in (1, 1, 2):
        keys = f"""area = "kyushu"
            frequency = {{ walk_hz = 0.1, walk_seconds = 2, seed = {seed} }}
            battery = {{}}"""
        result = run(keys, end="09:01")
        assert "has no droop" in result.out + result.err
        walks.append(recorded(FrequencySeen, "hz"))
        (tmp_path / "out").rename(tmp_path / f"out-{len(walks)}")
    assert walks[0] == walks[1] != walks[2]
    assert Decimal("0.05") < max(abs(hz - 60) for hz in walks[0].values()) <= Decimal("0.1")


def test_a_recorded_frequency_plays_at_another_time(run, recorded, tmp_path):
    rows = "日時,周波数\n2025/01/05 03:00:00,49.98\n2025/01/05 03:00:01,\n2025/01/05 03:00:02,49.912\n"
    (tmp_path / "hz.csv").write_text(rows, encoding="cp932")
    keys = 'area = "tokyo"\nbattery.droop = {}\nfrequency.file = "hz.csv"\n'
    assert "file_at" in run(keys).err
    assert run(keys + 'frequency.file_at = "09:00:05"', end="09:01").status == 0
    assert recorded(FrequencySeen, "hz") == {0: 50, 5: Decimal("49.98"), 7: Decimal("49.912"), 60: 50}


CHARGE = """[[orders]]
to = "b"
start = "09:30"
minutes = 30
kw = -1400
signal = "setpoint"
expect = "accepted"
"""


@pytest.mark.parametrize(("link", "protocol"), [("openadr", None), ("line", "modbus"), ("line", "iec61850")])
def test_a_charging_slots_energy_is_exact(run, tmp_path, link, protocol):
    """It ramps at 2,000 kW a second, at the plan's step and in time for the order."""
    slow = f'telemetry_seconds = 60\nprotocol = "{protocol}"\n' if protocol else ""
    result = run(f'{slow}battery.plan = [{{ start = "09:10:20", kw = -1000 }}]\n{CHARGE}', "10:00", link)
    assert result.status == 0
    assert "Warning" not in result.out + result.err
    rows = list(csv.DictReader((tmp_path / "out/meter/b.csv").read_text(encoding="utf-8").splitlines()))
    first = -(1000 * 1179.75 + 400 * 0.1) / 3600
    assert [float(row["actual_kwh"]) for row in rows] == pytest.approx([first, -700], abs=0.001)
    assert (rows[1]["plan_kwh"], rows[1]["command"], rows[1]["command_kw"]) == ("-500", "down", "400")


def test_a_battery_is_metered_and_tripped_by_a_feeder(shirei, tmp_path):
    (tmp_path / "s.toml").write_text(
        """start = 2026-07-21T09:00:00
        end = "10:00"
        [[resources]]
        name = "b"
        link = "line"
        telemetry_seconds = 60
        faults = [{ fault = "both-routes", start = "09:00" }]
        battery = { rated_kw = 9000, plan_kw = -1000, plan = [{ start = "09:30", kw = 9000 }] }
        [[feeders]]
        name = "east"
        area = "tokyo"
        grid = { rating_kw = 5000, stage_kw = 100 }
        plants = [{ name = "b", rated_kw = 9000 }]
        events = [{ at = "09:40", do = "fault-circuit-1" }]""",
        encoding="utf-8",
    )
    shirei("run", tmp_path / "s.toml", "--out", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out/meter/b.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[0]["actual_kwh"] == "-500"
    assert float(rows[1]["actual_kwh"]) == pytest.approx(1500, abs=5)


REAL = 'routes = ["127.0.0.1:1"]\nplain = true\nmin_kw = 0\nmax_kw = 9\narea = "tokyo"\n'


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("generator = {}\n" + CHARGE, "A setpoint cannot be negative"),
        ('generator = {}\nsetpoints = [{ at = "09:01", kw = -5 }]', "only for a battery"),
        ("battery = {}\nlfc.walk_kw = 5", "need an area"),
        ('battery = {}\narea = "tokyo"\nlfc = {}', "give steps, a file or a walk"),
        ('battery = {}\narea = "tokyo"\nfrequency.steps = [{ at = "09:01", hz = 59.9 }]', "area's 50 Hz"),
        ("battery = { plan_kw = -2001 }", "-2,000 to 2,000 kW"),
        ("battery = { min_soc_percent = 60 }", "soc_percent is 50"),
        (REAL + "lfc.walk_kw = 5", "needs plan_kw"),
        (REAL + "lfc.walk_kw = 5\nplan_kw = 3", "give lfc.pulse_kw"),
    ],
)
def test_bad_input_is_refused_with_its_cause(run, keys, cause):
    result = run(keys)
    assert result.status == 2
    assert cause in result.err


def test_the_default_map_asks_a_released_device_for_nothing_new():
    assert len(load_map().points) == 24
    assert load_map().points.items() < load_map(balancing=True).points.items()
