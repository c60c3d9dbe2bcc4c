"""What only Windows' Python can show, by the real command. `.ci/wine` runs it, on a copy of the checkout."""

import asyncio
import contextlib
import functools
import json
import os
import re
import runpy
import socket
import subprocess
import sys
import time
import venv
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import psutil
import pytest

from gateway.clock import run_real, run_virtual

ROOT = Path(__file__).parents[1]
SHIREI = [sys.executable, "-m", "shirei"]
EXAMPLE = ROOT / "tests" / "examples" / "dengen-2-up"
SETTLE = ("settle", EXAMPLE / "contract.toml", EXAMPLE / "meter.csv")

# On a console of its own, it runs a command, and presses Ctrl-C once its own input closes.
KEYBOARD = """
import ctypes, signal, subprocess, sys
ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
signal.signal(signal.SIGINT, lambda *_: None)
command = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stdout, stderr=sys.stdout)
sys.stdin.read()
if not ctypes.windll.kernel32.GenerateConsoleCtrlEvent(0, 0):
    command.kill()
sys.exit(command.wait())
"""
# Wine's console sends Ctrl-C alone, so for another event this calls what Windows would, on a new thread.
EVENT = """
import ctypes, os, runpy, sys, threading, time
def send(event):
    while not os.path.exists("out/ven.log"):
        time.sleep(0.1)
    kernel = ctypes.windll.kernel32
    kernel.CreateThread(None, 0, kernel.CtrlRoutine, ctypes.c_void_p(event), 0, None)
threading.Thread(target=send, args=[int(sys.argv.pop(1))], daemon=True).start()
runpy.run_module("shirei")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    assert sys.platform == "win32"
    (here := tmp_path / "試験 1").mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setenv("SHIREI_TRACEBACK", "1")
    monkeypatch.setenv("SHIREI_LANG", "en")


def shirei(*arguments, status=0, start=SHIREI, encoding="cp932", **options):
    ran = subprocess.run([*start, *map(str, arguments)], capture_output=True, encoding=encoding, **options)
    assert ran.returncode == status, ran.stdout[-3000:] + ran.stderr[-3000:]
    assert "Traceback" not in ran.stderr, ran.stderr[-3000:]
    return ran


def read_json(path):
    return json.loads(Path(path).read_bytes())


def eventually(look):
    deadline = time.monotonic() + 300
    while not (seen := look()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return seen


@contextlib.contextmanager
def until_ctrl_c(*arguments, status, start=SHIREI):
    """Gives a function that waits for the command to print something."""
    log = Path("console.log")

    def printed(pattern):
        def look():
            assert keyboard.poll() is None, log.read_text("cp932")
            return re.search(pattern, log.read_text("cp932", "replace"))

        return eventually(look)

    with log.open("wb") as output:
        keyboard = subprocess.Popen(
            [sys.executable, "-c", KEYBOARD, *start, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    try:
        yield printed
    finally:
        keyboard.communicate()
    assert keyboard.returncode == status, log.read_text("cp932")
    assert "Traceback" not in log.read_text("cp932"), log.read_text("cp932")


def test_the_demo_gives_linuxs_meter_logs_and_yen():
    shirei("demo", "--out", "結果")
    linux, ours = Path(os.environ["LINUX_DEMO"]), Path("結果")
    logs, statements = sorted(linux.glob("meter/*.csv")), sorted(linux.glob("statements/*.json"))
    assert logs
    assert statements
    for log in logs:
        assert (ours / "meter" / log.name).read_bytes() == log.read_bytes()
    for statement in statements:
        assert read_json(ours / "statements" / statement.name)["totals"] == read_json(statement)["totals"]


def test_a_settlement_gives_the_examples_yen():
    totals = json.loads(shirei(*SETTLE, "--json").stdout)["totals"]
    expected = read_json(EXAMPLE / "expected.json")["totals"]
    assert expected
    assert {name: Decimal(totals[name]) for name in expected} == {k: Decimal(v) for k, v in expected.items()}


@pytest.mark.parametrize("tester", ["ven", "line", "trip --trips 20"])
def test_a_tester_passes_its_own_device(tester):
    shirei("test", *tester.split(), "--emulated", "--out", "out")
    verdicts = {case["verdict"] for case in read_json("out/result.json")["cases"]}
    assert verdicts - {"not_applicable"} == {"pass"}


def test_serve_dispatches_and_ends_in_good_order():
    with until_ctrl_c("serve", "--demo", "--data", "data", "--port", 0, status=0) as printed:
        printed("Ctrl-C stops it")
        order = ("--to", "aggregator", "--start", "+5", "--minutes", 30, "--kw", 100)
        issued = json.loads(shirei("dispatch", "issue", "--data", "data", *order, "--json").stdout)
        printed(f"Accepted {issued['id']}")
    assert not Path("data/control.json").exists()
    [listed] = json.loads(shirei("dispatch", "list", "--data", "data", "--json").stdout)["dispatches"]
    assert (listed["id"], listed["answer"]) == (issued["id"], "accepted")


def test_ctrl_c_lets_a_run_started_by_python_run_write_its_results():
    # As `python run` leaves it after its first use, which would take pip minutes here.
    venv.create(ROOT / ".venv", system_site_packages=True)
    (ROOT / ".venv" / "installed").write_text(runpy.run_path(str(ROOT / "run"))["fingerprint"]())
    start = [sys.executable, str(ROOT / "run")]
    with until_ctrl_c("demo", "--out", "out", status=2, start=start) as printed:
        printed(r"\d\d:\d\d:\d\d  ")
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("run", [run_real, functools.partial(run_virtual, start=datetime.now(UTC))])
def test_more_sockets_than_pythons_select_has_room_for(run):
    """An emulated VEN takes two. A scenario with 260 of them would take minutes here."""

    async def echo(reader, writer):
        writer.write(await reader.readline())
        await reader.read()
        writer.close()

    async def main(clock):
        async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
            address = server.sockets[0].getsockname()
            ends = [await asyncio.open_connection(*address) for _ in range(300)]
            for number, (_, writer) in enumerate(ends):
                writer.write(b"%d\n" % number)
            heard = [int(await reader.readline()) for reader, _ in ends]
            with socket.socket() as deaf:
                deaf.bind(("127.0.0.1", 0))
                with pytest.raises(ConnectionRefusedError):
                    await asyncio.open_connection(*deaf.getsockname())
            await asyncio.sleep(0.1)
            for _, writer in ends:
                writer.close()
        return heard

    assert run(main) == list(range(300))


def test_an_output_that_is_open_elsewhere_gets_advice_and_stays_whole():
    (book := Path("精算.xlsx")).write_bytes(b"as it was")
    with book.open("rb"):  # as Excel does, this lets nobody delete or replace it
        said = shirei(*SETTLE, "--xlsx", book, status=2).stderr
    assert "精算.xlsx" in said
    assert "open in Excel" in said
    assert [file.read_bytes() for file in Path().iterdir()] == [b"as it was"]


def test_japanese_windows_is_recognised(monkeypatch):
    for name in ("SHIREI_LANG", "LC_ALL", "LC_MESSAGES", "LANG", "LANGUAGE"):  # Windows itself has none
        monkeypatch.delenv(name, raising=False)
    assert "使い方" in shirei("--help").stdout


def test_japanese_goes_through_a_western_pipe_as_utf_8(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "契約.toml" in shirei("settle", "契約.toml", "meter.csv", status=2, encoding="utf-8").stderr


def test_a_launched_ven_is_ended_with_all_that_it_started():
    Path("ven.py").write_text(
        "import os, subprocess, sys, time\n"
        "if len(sys.argv) < 3:\n"
        "    subprocess.Popen([sys.executable, *sys.argv, '+'], creationflags=subprocess.DETACHED_PROCESS)\n"
        "if len(sys.argv) != 2:\n"  # the middle one leaves an orphan
        "    open(f'{os.getpid()}.pid', 'w').close()\n"
        "    time.sleep(600)\n"
    )
    launch = ("--launch", f'"{sys.executable}" ven.py', "--port", 0, "--out", "out")
    with until_ctrl_c("test", "ven", *launch, status=2):
        eventually(lambda: len(list(Path().glob("*.pid"))) == 2)
        family = [psutil.Process(int(file.stem)) for file in Path().glob("*.pid")]
    assert not [each for each in family if each.is_running()]
    assert "stopped by the tester" in Path("out/ven.log").read_text("utf-8")
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("event", ["1", "2"], ids=["Ctrl-Break", "the window is closed"])
def test_the_consoles_other_events_leave_a_report_too(event):
    launch = ("--launch", f'"{sys.executable}" -c input()', "--port", 0, "--out", "out")
    shirei("test", "ven", *launch, status=2, start=[sys.executable, "-c", EVENT, event])
    assert "interrupted" in read_json("out/result.json")["stopped"]
    assert Path("out/report.html").exists()
