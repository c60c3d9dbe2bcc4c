"""libiec61850 at the other end. It is GPL, so it is never imported here, only run."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing, contextmanager
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import pytest

from gateway.clock import run_real
from gateway.line.maps import load_map
from gateway.points import Address, Refusal

PEERS = Path(__file__).with_name("libiec61850")
ROOT = Path(__file__).parents[3]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not find_spec("pyiec61850") and not os.environ.get("SHIREI_REQUIRE_TOOLS"),
        reason="pyiec61850-ng is not installed",
    ),
]


def files(credentials):
    return [credentials.certificate, credentials.key, credentials.ca]


@contextmanager
def running(*arguments, **pipes):
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, cwd=ROOT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def their_plant(port, model, fault="none", tls=()):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with running(PEERS / "plant.py", port, model, fault, *tls, **pipes) as plant:
        assert (line := plant.stderr.readline()) == "ready\n", line + plant.stderr.read()
        yield


def judge(shirei, folder, port, *options):
    limits = ["--kind", "gt", "--rated-kw", 100_000, "--min-kw", 30_000, "--max-kw", 100_000]
    common = [
        "--protocol",
        "iec61850",
        "--route",
        f"127.0.0.1:{port}",
        "--confirm-real-devices",
        "--out",
        folder,
    ]
    ran = shirei("test", "line", *common, *limits, *options)
    cases = json.loads((folder / "result.json").read_bytes())["cases"]
    return ran, {case["id"]: case["verdict"] for case in cases}


def test_its_client_drives_our_plant_over_mutual_tls(fresh_certs, tmp_path):
    fresh_certs.issue("unit")
    ours = ["-m", "shirei", "emulate", "generator", "--protocol", "iec61850", "--port", 0, "--seconds", 200]
    unit = ["--preset", "gt", "--plan-kw", 53_000, "--certs", fresh_certs.path, "--name", "unit"]
    with running(*ours, *unit, stdout=subprocess.PIPE) as plant:
        port = re.search(r"127\.0\.0\.1:(\d+)", plant.stdout.readline())[1]
        centre = [
            sys.executable,
            PEERS / "centre.py",
            port,
            *files(fresh_certs.centre()),
            tmp_path / "seen",
        ]
        subprocess.run(centre, check=True, stdout=subprocess.DEVNULL, timeout=150)
    seen = json.loads((tmp_path / "seen").read_bytes())
    moved, buffered, back_ms = seen.pop("moved"), seen.pop("buffered"), seen.pop("back_ms")
    assert seen == {
        "devices": ["PLANT1OTM"],
        "nodes": ["GGIO1", "GGIO2", "LLN0", "MMTR1", "MMXU1", "XCBR1"],
        "before_kw": 53_000,
        "setpoint": True,
        "too_high": 4,
        "test": 8,
        "not_selected": 18,
        "selected": True,
        "echo_kw": 62_000,
        "plan": True,
        "echo_after_plan_kw": 0,
    }
    assert 53_000 < moved["kw"] <= 62_000
    assert (moved["quality"], moved["measured_ms"]) == (0, pytest.approx(moved["ms"], abs=1))
    entries = [int.from_bytes(report["entry"]) for report in buffered]
    assert {later - earlier for earlier, later in pairwise(entries)} == {1}
    assert buffered[2]["ms"] < back_ms


def test_we_judge_a_plant_on_its_server_over_mutual_tls(shirei, fresh_certs, tmp_path, port):
    cases = ["report.resume", "link.certificate", "link.round-trip", "setpoint.echo"]
    with their_plant(port, 4, tls=files(fresh_certs.issue("unit"))):
        options = ["--certs", fresh_certs.path, "--name", "unit", "--round-trip-ms", 60_000]
        ran, verdicts = judge(shirei, tmp_path / "out", port, *options, "--select", ",".join(cases))
    assert (ran.status, verdicts) == (0, dict.fromkeys(cases, "pass"))


def test_a_probe_reads_its_server(shirei, port):
    with their_plant(port, 4):
        ran = shirei("probe", "--protocol", "iec61850", "--route", f"127.0.0.1:{port}", "--plain", "--json")
    points = {point["name"]: point for point in json.loads(ran.out)["points"]}
    assert (points["output_kw"]["value"], points["setpoint_kw"]["raw"]) == (
        "53000",
        "sbo-with-enhanced-security",
    )
    assert (ran.status, points["on_line"]["ok"]) == (1, False)


def test_a_faulty_plant_on_its_server_fails(shirei, tmp_path, port):
    with their_plant(port, 2, "wrong-echo"):
        options = ["--plain", "--select", "setpoint.echo", "--timeout-multiplier", 0.2]
        ran, verdicts = judge(shirei, tmp_path / "out", port, *options)
    assert (ran.status, verdicts) == (1, {"setpoint.echo": "fail"})


@pytest.mark.parametrize(("model", "fault"), [(1, "none"), (3, "none"), (3, "fails-late"), (4, "none")])
def test_its_server_takes_and_refuses_our_setpoints(port, model, fault):
    line_map = load_map(None, "iec61850").model_copy(update={"termination_seconds": 30})

    async def main(clock):
        with closing(line_map.client(Address("127.0.0.1", port), None, 30)) as client:
            await client.write({"setpoint_kw": 62_000})
            with pytest.raises(Refusal, match="AddCause 4" if model > 2 else "PLANT1OTM/GGIO1"):
                await client.write({"setpoint_kw": 162_000})
            assert await client.read(["setpoint_echo_kw"]) == {"setpoint_echo_kw": 62_000}

    with their_plant(port, model, fault):
        run_real(main)
