"""The line over IEC 61850, by its commands."""

import csv
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import shirei as package
from gateway.iec61850.scl import scl_of
from gateway.line.maps import DEFAULT_OBJECTS, load_map

EXAMPLES = Path(package.__file__).parent / "examples"
LINE = 'link = "line"\n'
IEC = LINE + 'protocol = "iec61850"\n'
HELD_HOUR = (EXAMPLES / "line/held-hour.toml").read_text(encoding="utf-8")
LEAST = """[points]
setpoint_kw = { object = "GGIO1.AnOut1", type = "APC", scale = 1000, control = "sbo" }
output_kw = { object = "MMXU1.TotW", type = "MV", integer = true }
"""


@pytest.fixture
def run(shirei, tmp_path):
    def play(scenario, keys="", out="out"):
        (tmp_path / "s.toml").write_text(scenario.replace(LINE, LINE + keys + "\n"), encoding="utf-8")
        return shirei("run", tmp_path / "s.toml", "--out", tmp_path / out)

    return play


def meter(folder):
    return list(csv.DictReader((folder / "meter/unit-1.csv").read_text(encoding="utf-8").splitlines()))


def totals(folder):
    statement = json.loads((folder / "statements/unit-1.json").read_text(encoding="utf-8"))
    return {key: Decimal(value) for key, value in statement["totals"].items()}


def verdicts(folder):
    return {
        case["id"]: case["verdict"] for case in json.loads((folder / "result.json").read_bytes())["cases"]
    }


def test_the_held_hour_earns_the_same_91000_yen(run, tmp_path):
    assert run(HELD_HOUR.replace(LINE, IEC), "telemetry_seconds = 30").status == 0
    assert [row["actual_kwh"] for row in meter(tmp_path / "out")] == ["31000"] * 2
    assert totals(tmp_path / "out") == {"v1": 91_000, "v2": 0, "v3": 0, "v4": 0}


def test_a_break_across_the_edge_of_a_slot_leaves_no_gap(run, tmp_path):
    moving = 'telemetry_seconds = 60\nsetpoints = [{ at = "10:19", kw = 99000 }]\n'
    broken = moving + 'faults = [{ fault = "both-routes", start = "10:20:30", end = "10:41:30" }]'
    assert run(HELD_HOUR, moving, "whole").status == 0
    run(HELD_HOUR, broken, "modbus")
    assert run(HELD_HOUR.replace(LINE, IEC), broken, "iec").status == 0
    assert meter(tmp_path / "iec") == meter(tmp_path / "whole") != meter(tmp_path / "modbus")
    assert totals(tmp_path / "iec") == totals(tmp_path / "whole")


def test_a_refusal_is_shown_with_its_cause(run, tmp_path):
    (tmp_path / "map.toml").write_text(LEAST)
    keys = 'map = "map.toml"\ntelemetry_seconds = 60\nsetpoints = [{ at = "10:05", kw = 150000 }]'
    ran = run(HELD_HOUR.replace(LINE, IEC), keys)
    assert ran.status == 1
    assert "AddCause 4 (invalid-position) for PLANT1OTM/GGIO1.AnOut1" in " ".join((ran.out + ran.err).split())
    assert totals(tmp_path / "out")["v1"] == 91_000


@pytest.mark.parametrize(
    ("fault", "select"),
    [
        (None, "report,link.certificate,route.once,setpoint.outside-band,setpoint.excluded,command"),
        ("forgets-reports", "report.resume"),
        ("no-client-check", "link.certificate"),
        ("dead-route", "route.failover"),
    ],
)
def test_the_tester_passes_a_sound_plant_and_fails_a_faulty_one(shirei, tmp_path, fault, select):
    options = ["--select", select, "--preset", "gt", *(["--fault", fault] if fault else [])]
    ran = shirei("test", "line", "--emulated", "--protocol", "iec61850", "--out", tmp_path, *options)
    assert (ran.status, set(verdicts(tmp_path).values())) == ((1, {"fail"}) if fault else (0, {"pass"}))


@pytest.mark.parametrize(
    ("text", "protocol", "words"),
    [
        (LEAST, "modbus", "Give --protocol iec61850"),
        ((EXAMPLES / "line/map.toml").read_text(encoding="utf-8"), "iec61850", "Give --protocol modbus"),
        (LEAST.replace("MMXU1.TotW", "TotW"), "iec61850", "line 3: points.output_kw.object: 'TotW' is not"),
        (LEAST.replace('"APC"', '"MV"'), "iec61850", "setpoint_kw must be one of APC"),
        (LEAST.replace("MMXU1.TotW", "GGIO1.AnOut1"), "iec61850", "both use PLANT1OTM/GGIO1.AnOut1"),
        (LEAST + 'order = { object = "GGIO1.SPCSO1", type = "SPC" }', "iec61850", "three SPCs"),
        ('reports = ["LLN0.brcb"]\n' + LEAST, "iec61850", "such as LLN0.BR.brcb"),
    ],
    ids=lambda given: given[-24:],
)
def test_a_wrong_map_is_explained(shirei, tmp_path, text, protocol, words):
    (tmp_path / "map.toml").write_text(text, encoding="utf-8")
    ran = shirei("emulate", "generator", "--plain", "--protocol", protocol, "--map", tmp_path / "map.toml")
    assert ran.status == 2
    assert words in " ".join(ran.err.split())


def test_without_the_library_a_message_says_how_to_install_it():
    program = "import sys; sys.modules['open61850'] = None; from shirei.cli import main; main(sys.argv[1:])"
    arguments = ["emulate", "generator", "--plain", "--protocol", "iec61850"]
    ran = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=EXAMPLES.parents[1]
    )
    assert ran.returncode == 2
    assert 'pip install -e ".[iec61850]"' in " ".join(ran.stderr.split())


def test_the_examples_are_the_default_model():
    assert (EXAMPLES / "iec61850/map.toml").read_bytes() == DEFAULT_OBJECTS.read_bytes()
    assert (EXAMPLES / "iec61850/plant.cid").read_bytes() == scl_of(
        load_map(None, "iec61850", balancing=True)
    )
