"""`serve`, `dispatch`, `meter` and a real-time `run`, with openleadr's stock VEN as the outside device."""

import asyncio
import contextlib
import csv
import json
import stat
import sys
from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.facts import Reading
from gateway.journal import JournalReader
from shirei.cli.gateway_options import EXAMPLES
from tests.gateway.openadr.vtn.test_openleadr import stock_ven
from tests.shirei.live import dispatch, eventually, gateway


@contextlib.asynccontextmanager
async def reporting_ven(url, files):
    ven = stock_ven(url, files)
    ven.add_report(lambda: 1_200_000.0, "site", "real_power", sampling_rate=timedelta(seconds=1))
    await ven.run()
    try:
        yield ven
    finally:
        await ven.stop()


def readings(data):
    with JournalReader(data / "journal.sqlite") as reader:
        return list(reader.facts(Reading))


async def test_the_stock_ven_registers_answers_and_reports_to_serve(tmp_path, lab_certs, shirei):
    data = tmp_path / "data"

    def answered(order_id, revision):
        orders = {order["id"]: order for order in dispatch(data, "list")["dispatches"]}
        return orders[order_id]["revision"] == revision and orders[order_id]["answer"]

    def issue(start, kw):
        return dispatch(data, "issue", "--to", "ven-rsa", "--start", start, "--minutes", 60, "--kw", kw)["id"]

    options = ("--certs", lab_certs.path, "--data", data, "--port", 0, "--poll-seconds", 1)
    async with gateway("serve", *options) as serving:
        assert sys.platform == "win32" or stat.S_IMODE((data / "control.json").stat().st_mode) == 0o600
        waiting = issue("+180", "1,500")
        assert answered(waiting, 0) is None
        async with reporting_ven(serving.url, lab_certs.credentials("ven-rsa")) as ven:
            assert await eventually(lambda: answered(waiting, 0)) == "accepted"
            running, too_large = issue("now", 500), issue("+300", 9000)
            assert dispatch(data, "change", waiting, "--kw", 1800)["revision"] == 1
            assert await eventually(lambda: answered(waiting, 1)) == "accepted"
            assert await eventually(lambda: answered(running, 0)) == "accepted"
            assert await eventually(lambda: answered(too_large, 0)) == "rejected"
            assert dispatch(data, "cancel", running)["status"] == "cancelled"
            assert await eventually(lambda: answered(running, 1)) == "accepted"
            assert {("far", 1500), ("far", 1800), ("cancelled", 500)} <= {(s, kw[-1]) for s, kw in ven.seen}
            await eventually(lambda: len(readings(data)) >= 2)
        assert {reading.value for reading in readings(data)} == {Decimal(1200)}
        assert (
            "another Shirei is using this folder" in (await asyncio.to_thread(shirei, "serve", *options)).err
        )
        listed = dispatch(data, "list")
    assert serving.returncode == 0
    assert dispatch(data, "list") == listed
    assert "no gateway is running" in dispatch(data, "cancel", waiting)
    assert shirei("meter", "--data", data, "--out", tmp_path).status == 0
    rows = list(csv.DictReader((tmp_path / "ven-rsa.csv").read_text(encoding="utf-8").splitlines()))
    assert all("gap" in row["flag"] and not row["actual_kwh"] for row in rows)
    assert sum(Decimal(row["measured_kwh"] or 0) for row in rows) > 0


async def test_serve_refuses_what_breaks_the_profiles_terms_and_carries_on(tmp_path, lab_certs):
    profile = EXAMPLES / "profiles/dengen-1-prime.toml"
    async with gateway(
        "serve", "--certs", lab_certs.path, "--data", tmp_path, "--port", 0, "--profile", profile
    ):
        order = ("issue", "--to", "ven-1", "--start", "+5", "--minutes", 120, "--kw", 500)
        assert "500 kW is under the minimum of 1000 kW" in dispatch(tmp_path, *order)
        assert "No resource named 'VEN-1'" in dispatch(tmp_path, *order, "--to", "VEN-1", "--override")
        assert "is not a number" in dispatch(tmp_path, *order, "--kw", "1,5")
        assert "is not a date and time" in dispatch(tmp_path, *order, "--start", "soon")
        assert "There is no order" in dispatch(tmp_path, "cancel", "absent")
        assert dispatch(tmp_path, "list") == {"dispatches": []}
        assert dispatch(tmp_path, *order, "--override")["overridden"]


OUTSIDE = """
start = 2026-07-21T10:00:00
end = "{end}"
profile.poll_seconds = 1
[[resources]]
name = "ven-1"
aggregator.sites = [{{ name = "a", load_kw = 3000, capacity_kw = 1500 }}]
[[orders]]
to = "ven-1"
start = "10:05"
minutes = 30
kw = 700
expect = "accepted"
"""


@pytest.mark.slow
async def test_a_scenario_runs_in_real_time_against_the_stock_ven(tmp_path, lab_certs):
    (tmp_path / "s.toml").write_text(OUTSIDE.format(end="10:00:03"), encoding="utf-8")
    options = ("--out", tmp_path, "--certs", lab_certs.path, "--outside", "ven-1", "--json")
    async with (
        gateway("run", tmp_path / "s.toml", *options) as run,
        reporting_ven(run.url, lab_certs.credentials("ven-1")) as ven,
    ):
        await run.wait()
    assert run.returncode == 0, run.out + run.err
    assert ven.seen == [("far", [700])]
    assert [call["answer"] for call in json.loads(run.out)["dispatches"]] == ["accepted"]


async def test_a_run_that_is_stopped_still_writes_its_report(tmp_path, lab_certs):
    (tmp_path / "s.toml").write_text(OUTSIDE.format(end="12:00"), encoding="utf-8")
    options = ("--out", tmp_path, "--certs", lab_certs.path, "--outside", "ven-1")
    async with gateway("run", tmp_path / "s.toml", *options) as run:
        await eventually(lambda: dispatch(tmp_path, "list")["dispatches"])
    assert run.returncode == 2
    assert "stopped before its end" in (tmp_path / "report.html").read_text(encoding="utf-8")
