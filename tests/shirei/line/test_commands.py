import json
import re
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from pymodbus.client import AsyncModbusTcpClient

import shirei as package
from emulators.line.routes import serve_rtu
from emulators.thermal import ThermalPlant, ThermalSettings
from emulators.thermal.controller import ThermalController
from gateway.line.maps import DEFAULT_MAP, load_map
from gateway.line.rtu import Rtu

PLANT = Path(package.__file__).parent / "examples" / "line" / "plant.toml"


@contextmanager
def generator(*options):
    """The command in a process of its own, and its port."""
    command = [sys.executable, "-m", "shirei", "emulate", "generator", "--port", "0", "--seconds", "120"]
    with subprocess.Popen([*command, *map(str, options)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[1]
        finally:
            process.terminate()


def test_mbpoll_writes_a_setpoint_and_reads_the_output_moving(program, tmp_path):
    mbpoll, device = program("mbpoll"), tmp_path / "unit.toml"
    device.write_text("[generator]\ndead_seconds = 0\nplan_kw = 53000", encoding="utf-8")
    with generator("--plain", "--device", device) as port:

        def poll(kind, *values):
            command = [mbpoll, "-1", "-0", "-B", "-p", port, "-r", "0", "-t", kind, "127.0.0.1", *values]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout

        def output_kw():
            return int(re.search(r"\[0\]:\s+(\d+)", poll("3:int"))[1])

        assert output_kw() == 53_000
        poll("4:int", "62000")
        moved = next(kw for _ in range(500) if (kw := output_kw()) != 53_000)
        assert 53_000 < moved <= 62_000


async def test_a_bare_client_with_the_documented_registers():
    now = [datetime(2026, 7, 21, tzinfo=UTC)]
    unit = ThermalPlant(ThermalSettings(preset="gt", plan_kw=50_000, dead_seconds=0), now[0])
    async with (
        serve_rtu(Rtu(ThermalController(unit), lambda: now[0]), load_map(), None) as (route, _),
        AsyncModbusTcpClient("127.0.0.1", port=route.address.port) as client,
    ):

        async def after(minutes):
            now[0] += timedelta(minutes=minutes)
            return (await client.read_input_registers(0, count=24)).registers

        await client.write_registers(0, [1, 4464, 0, 7])  # 70,000 kW, sequence 7
        words = await after(1)
        assert words[:10] == [0, 60_000, 0, 30_000, 1, 34_464, 1, 4464, 1, 1]
        assert words[11:14] == [1, 0, 7]
        assert words[22] << 16 | words[23] == 916_667  # Wh in a minute at an average of 55 MW

        start = divmod(int(now[0].timestamp()), 65536)
        await client.write_registers(20, [0, 10_000, *start, start[0] + 1, 0, 0, 42, 0, 1, 0, 8])
        assert (await after(0))[11:16] == [4, 0, 8, 0, 42]  # it is at plan + 10 MW already: done
        await client.write_registers(20, [0, 0, 0, 0, 0, 0, 0, 42, 0, 3, 0, 9])

        await client.write_register(10, 9)
        assert (await after(0))[11:14] == [8, 0, 0]
        await client.write_register(10, 2)
        assert (await after(10))[8:10] == [0, 0]


def test_the_bundled_unit_passes(shirei, tmp_path):
    ran = shirei("test", "line", "--emulated", "--out", tmp_path, "--json")
    cases = json.loads(ran.out)["cases"]
    assert (ran.status, [case["verdict"] for case in cases]) == (0, ["pass"] * 21)
    assert "Setpoint and output" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_example_unit_passes_its_ramp(shirei, tmp_path):
    assert (
        shirei(
            "test", "line", "--emulated", "--device", PLANT, "--select", "ramp.down", "--out", tmp_path
        ).status
        == 0
    )


def test_the_two_commands_meet_over_tls(shirei, lab_certs, tmp_path):
    identity = ("--certs", lab_certs.path, "--name", "plant-1")
    with generator(*identity) as port:
        limits = ("--kind", "gtcc", "--rated-kw", 100_000, "--min-kw", 60_000, "--max-kw", 80_000)
        chosen = ("--select", "link,setpoint.echo", "--confirm-real-devices", "--out", tmp_path)
        ran = shirei("test", "line", "--route", f"127.0.0.1:{port}", *identity, *limits, *chosen)
    assert (ran.status, "3 pass" in ran.out, "returned to its plan" in ran.out) == (0, True, True)


REAL = "test line --route 127.0.0.1:{port} --plain "
MOVING = REAL + "--confirm-real-devices --kind gt --rated-kw 100 "


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("emulate generator", "or else --plain"),
        ("emulate generator --plain --preset coal", "--preset: Input should be 'gt'"),
        ("emulate generator --plain --plan-kw 5", "--plan-kw: 5 kW is outside"),
        ("emulate generator --plain --rated-kw nan", "--rated-kw"),
        ("test line --emulated --fault slow", "slow-up"),
        ("test line --emulated --plain", "--plain is for a real plant"),
        ("test line", "--route"),
        ("test line --route 127.0.0.1:{port}", "or else --plain"),
        (REAL, "add --confirm-real-devices"),
        (MOVING, "--min-kw"),
        (MOVING + "--min-kw 50 --max-kw inf", "--max-kw"),
        (MOVING + "--min-kw 50 --max-kw 90 --start-minutes warm=3", "very-hot, hot"),
        (REAL + "--select telemetry.age", "No route to the plant works"),
    ],
)
def test_bad_input(shirei, tmp_path, port, arguments, cause):
    out = ("--out", tmp_path) if arguments.startswith("test") else ("--port", 0, "--seconds", 0)
    ran = shirei(*arguments.format(port=port).split(), *out)
    assert (ran.status, cause in ran.out + ran.err) == (2, True), ran


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("output_kw  ", "output_mw  ", "Did you mean output_kw?"),
        ('address = 2,  type = "uint32"', 'address = 4,  type = "uint32"', "must be adjacent"),
        ("answer   ", "# answer", "needs answer"),
        ('address = 12, type = "uint32"', 'address = 12, type = "uint16"', "must be a uint32"),
        (
            '"int32",  writable = true }  # required',
            '"int32" }  # required',
            "setpoint_kw must have writable",
        ),
        ('"int64"', '"long"', "line 38: points.energy_kwh.type"),
    ],
)
def test_a_wrong_map(shirei, tmp_path, old, new, cause):
    (tmp_path / "map.toml").write_text(
        DEFAULT_MAP.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    ran = shirei(
        "emulate", "generator", "--plain", "--port", 0, "--seconds", 0, "--map", tmp_path / "map.toml"
    )
    assert (ran.status, cause in ran.err) == (2, True), ran.err
