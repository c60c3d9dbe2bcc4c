"""Signals, terminals and pipes, against the real command in a process of its own."""

import asyncio
import contextlib
import fcntl
import functools
import json
import os
import signal
import termios
import time
from datetime import UTC, datetime

import psutil
import pytest

from tests.faults.processes import Command  # isort: skip

from gateway import stopping
from gateway.background import to_the_end
from gateway.clock import run_real, run_virtual
from gateway.trip import process
from groundwork.errors import ShireiError
from tests.shirei.live import dispatch

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT]
each_signal = pytest.mark.parametrize("sent", SIGNALS, ids=lambda each: each.name)
both_clocks = pytest.mark.parametrize(
    "run", [run_real, functools.partial(run_virtual, start=datetime(2026, 7, 21, tzinfo=UTC))]
)


@pytest.fixture
def default_signals():
    before = {number: signal.signal(number, signal.SIG_DFL) for number in SIGNALS}
    yield
    after = {signal.signal(number, handler) for number, handler in before.items()}
    assert after <= {signal.SIG_DFL, signal.SIG_IGN}


def eventually(look):
    deadline = time.monotonic() + 120
    while not (seen := look()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return seen


@each_signal
@both_clocks
def test_repeated_signals_cut_neither_the_tidying_up_nor_the_results_short(default_signals, run, sent):
    done = []

    async def main(clock):
        try:
            signal.raise_signal(sent)
            await asyncio.sleep(3600)
        finally:
            signal.raise_signal(sent)
            await asyncio.sleep(0.001)
            done.append("put back")

    with stopping.stopping_in_order() as stop:
        with pytest.raises(KeyboardInterrupt):
            run(main)
        signal.raise_signal(sent)
        done.append("written")
    assert (done, stop.signal) == (["put back", "written"], sent)


@both_clocks
def test_a_signal_waits_for_a_plant_that_is_being_put_back(default_signals, run):
    done = []

    async def put_back():
        signal.raise_signal(signal.SIGTERM)
        await asyncio.sleep(0.001)
        done.append("put back")

    with pytest.raises(KeyboardInterrupt):
        run(lambda clock: to_the_end(put_back()))
    assert done == ["put back"]


def test_a_later_signal_ends_tidying_up_that_hangs(default_signals, monkeypatch):
    monkeypatch.setattr(stopping, "PATIENCE_SECONDS", -1)

    async def main(clock):
        try:
            signal.raise_signal(signal.SIGINT)
            await asyncio.sleep(3600)
        finally:
            signal.raise_signal(signal.SIGINT)
            pytest.fail("it went on")

    with pytest.raises(KeyboardInterrupt):
        run_real(main)


def test_under_nohup_a_hang_up_stays_ignored(default_signals):
    async def main(clock):
        signal.raise_signal(signal.SIGHUP)
        await asyncio.sleep(0.001)
        return "went on"

    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert run_real(main) == "went on"


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGHUP], ids=lambda each: each.name)
def test_a_run_in_virtual_time_writes_its_results(tmp_path, sent):
    demo = Command("demo", "--out", tmp_path)
    demo.wait_for(r"\d\d:\d\d:\d\d  ")
    os.kill(demo.pid, sent)
    assert demo.finish() == 2
    assert (tmp_path / "report.html").exists()
    assert "Report:" in demo.said


@contextlib.contextmanager
def plant():
    unit = Command("emulate", "generator", "--plain", "--port", 0, "--preset", "gt", "--rated-kw", 100_000)
    try:
        unit.route = unit.wait_for(r"listens on (\S+) ")[1]
        yield unit
    finally:
        unit.terminate()
        assert unit.finish() == 0


def moving(unit, out, **how):
    limits = ("--kind", "gt", "--rated-kw", 100_000, "--min-kw", 40_000, "--max-kw", 100_000)
    where = ("--route", unit.route, "--plain", "--confirm-real-devices", "--out", out)
    return Command("test", "line", *limits, *where, "--select", "ramp.up", **how)


def on_terminal(name):
    os.setsid()
    terminal = os.open(name, os.O_RDWR)
    fcntl.ioctl(terminal, termios.TIOCSCTTY, 0)
    for number in (1, 2):
        os.dup2(terminal, number)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["hang up", "Ctrl-S, then SIGTERM", "Ctrl-\\"])
def test_a_tester_whose_terminal_fails_puts_the_plant_back_and_reports(tmp_path, how):
    keyboard, terminal = os.openpty()
    with plant() as unit, os.fdopen(keyboard, "r+b", buffering=0) as keys, os.fdopen(terminal, "rb"):
        tester = moving(unit, tmp_path, tamper=functools.partial(on_terminal, os.ttyname(terminal)))
        if how.startswith("Ctrl-S"):
            keys.write(b"\x13")
        unit.wait_for(r"setpoint \d")
        if how == "hang up":
            keys.close()
        elif how == "Ctrl-\\":
            keys.write(b"\x1c")
        else:
            os.killpg(tester.pid, signal.SIGTERM)
        assert tester.finish() == 2
        unit.wait_for(r"(?s)setpoint \d.*setpoint none")
    result = json.loads((tmp_path / "result.json").read_bytes())
    assert result["stopped"] == "The run was interrupted."
    assert "The plant was returned to its plan." in str(result["details"])
    assert (tmp_path / "report.html").exists()


def with_bad_output(kind):
    ours, theirs = os.pipe()
    if kind == "closed":
        os.close(ours)
    else:
        os.set_blocking(theirs, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(theirs, b"x")
        os.set_blocking(theirs, True)
    for number in (1, 2):
        os.dup2(theirs, number)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["full", "closed"])
def test_a_gateway_whose_log_is_stuck_still_dispatches_and_stops(tmp_path, kind):
    how = functools.partial(with_bad_output, kind)
    gateway = Command("serve", "--demo", "--data", tmp_path, "--port", 0, tamper=how)
    try:
        eventually((tmp_path / "control.json").exists)
        dispatch(tmp_path, "issue", "--to", "aggregator", "--start", "+5", "--minutes", 30, "--kw", 100)
        eventually(lambda: dispatch(tmp_path, "list")["dispatches"][0]["answer"])
    finally:
        gateway.terminate()
        status = gateway.finish()
    assert status == 0


@pytest.mark.slow
def test_signals_to_every_process_end_the_relay_in_good_order(tmp_path):
    gateway = Command("serve", "--demo", "--data", tmp_path, "--port", 0)
    gateway.wait_for("Ctrl-C stops it")
    [relay] = psutil.Process(gateway.pid).children()
    for sent in SIGNALS:
        relay.send_signal(sent)
    os.kill(gateway.pid, signal.SIGTERM)
    assert gateway.finish() == 0
    assert not relay.is_running()
    assert "relay's process" not in gateway.said


def test_an_error_that_cannot_be_printed_keeps_its_exit_status(tmp_path):
    closed = functools.partial(with_bad_output, "closed")
    assert Command("run", tmp_path / "none.toml", "--out", tmp_path, tamper=closed).finish() == 2


async def test_the_gateway_prints_what_the_relay_logs(monkeypatch, caplog, capfd):
    complaining = """
import logging
from gateway.trip import process
def relay(*_):
    logging.getLogger("relay").warning(process.msg("There are no orders."))
    raise process.ShireiError("no relay")
process.RelayServer = relay
"""
    monkeypatch.setattr(process, "_CHILD", process._CHILD.replace("; serve()", complaining + "serve()"))
    with pytest.raises(ShireiError, match="no relay"):
        async with process.RelayProcess(None, print):
            pass
    assert [record.msg.ja for record in caplog.records] == ["指令はありません。"]
    assert capfd.readouterr().err == ""
