import asyncio
import os
from pathlib import Path

import pytest

from emulators.aggregator import Aggregator
from emulators.aggregator.settings import BUNDLED
from emulators.ven import running_ven
from gateway.clock import run_virtual
from gateway.facts import Reading, WireMessage
from gateway.journal import Journal, JournalReader
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.server import Vtn
from gateway.orders import OrderBook
from groundwork.instants import parse_instant
from shirei.lab import emulation
from shirei.links.openadr.operator import HELP, carry_out

EXAMPLES = Path(__file__).parents[3] / "shirei" / "examples"
START = parse_instant("2026-07-21T14:00", "")


@pytest.fixture
def emulate(shirei, lab_certs, tmp_path, monkeypatch, port):
    """Runs the command for 70 virtual seconds, with our VTN in the same loop."""

    def beside_a_vtn(main):
        async def both(clock):
            async with (
                Journal(tmp_path / "journal.sqlite", clock) as journal,
                Vtn(LinkProfile(), lab_certs, journal, OrderBook(), clock, port=port),
            ):
                await main(clock)

        run_virtual(both, START)

    monkeypatch.setattr(emulation, "run_real", beside_a_vtn)
    return lambda *options, path="": shirei(
        "emulate",
        "ven",
        f"https://127.0.0.1:{port}{path}",
        "--certs",
        lab_certs.path,
        "--seconds",
        70,
        *options,
    )


def readings(tmp_path):
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        return {(r.resource, r.quantity): r.value for r in reader.facts(Reading) if r.quantity != "delivery"}


def test_a_fleet_registers_and_each_has_its_own_load(emulate, tmp_path):
    ran = emulate("--name", "ven", "--count", 2, "--sign", "--compress", "--push-port", 0)
    assert (ran.status, ran.err) == (0, "")
    assert "ven-2: Registered with SHIREI_VTN as ven-2." in ran.out
    assert len(set(readings(tmp_path).values())) == 2


def test_the_example_devices_run(emulate, tmp_path):
    assert emulate("--device", EXAMPLES / "devices" / "generator.toml").status == 0
    assert emulate("--device", EXAMPLES / "devices" / "aggregator.toml", "--name", "ven-1").status == 0
    found = readings(tmp_path)
    assert found["plant-1", "output"] == 20000
    assert 5800 < found["ven-1", "load"] < 6500


def test_a_listed_fault_shows_on_the_wire(emulate, shirei, tmp_path):
    assert "no-request-event" in shirei("emulate", "ven", "--list-faults").out
    assert emulate("--name", "ven-1", "--fault", "no-request-event").status == 0
    assert emulate("--name", "ven-2").status == 0
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        assert [each.resource for each in reader.facts(WireMessage) if each.name == "oadrRequestEvent"] == [
            "ven-2"
        ]


def test_a_ven_that_never_gets_through_says_why_and_exits_1(emulate):
    ran = emulate("--name", "ven-1", path="/wrong")
    assert (ran.status, "HTTP 404. Check the URL's path." in ran.out) == (1, True)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ((), "--name NAME"),
        (("--name", "nobody"), "nobody.crt"),
        (("--name", "../ven-1"), "cannot name a resource"),
        (("--name", "ven-1", "--poll-seconds", "nan"), "--poll-seconds: "),
        (("--name", "ven", "--count", 2, "--ven-id", "x"), "a fleet cannot share"),
        (("--name", "ven-1", "--fault", "nothing"), "--list-faults"),
        (("--name", "ven-1", "--device", os.devnull), "describes nothing"),
        (("--name", "ven-1", "--device", "missing.toml"), "no such file"),
        (("--device", EXAMPLES / "devices" / "aggregator.toml", "--generator"), "describes an aggregator"),
    ],
)
def test_a_wrong_option_is_named(emulate, options, said):
    ran = emulate(*options)
    assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("mqtt/remote-sites.toml", "--site", "mill"), "no site 'mill'. The sites are factory-1"),
        (("mqtt/remote-sites.toml", "--aggregator", "x"), "by giving agg-1"),
        (("mqtt/remote-sites.toml",), "needs a certificate folder"),
        (("devices/aggregator.toml",), "remote_sites = true"),
    ],
)
def test_a_site_that_cannot_start_says_why(shirei, options, said):
    ran = shirei("emulate", "site", EXAMPLES / options[0], *options[1:], "--seconds", 5)
    assert (ran.status, said in ran.err) == (2, True), ran.err


def test_typed_commands_reach_the_vtn(lab_certs, tmp_path):
    async def main(clock):
        device = Aggregator(BUNDLED, START)
        async with (
            Journal(tmp_path / "journal.sqlite", clock) as journal,
            Vtn(LinkProfile(), lab_certs, journal, OrderBook(), clock) as vtn,
            running_ven("ven-1", device, vtn.url, lab_certs.credentials("ven-1"), clock) as client,
        ):
            assert carry_out("leave", client, device) == "The VEN ven-1 is not registered."
            await asyncio.sleep(2)
            opt = carry_out("away 2026-07-22T09:00 60", client, device).split()[-1].rstrip(".")
            assert carry_out("away 2026-07-22T09:00 -1", client, device) == HELP
            assert "no event x" in carry_out("opt-out x", client, device)
            for line in (f"cancel-opt {opt}", "drop factory-1", "restart", "leave", "register"):
                assert carry_out(line, client, device) == "Done."
                await asyncio.sleep(2)
            assert (device.sites["factory-1"].responding, vtn.status("ven-1").registered) == (False, True)

    run_virtual(main, START)
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        names = [each.name[4:] for each in reader.facts(WireMessage) if each.direction == "in"]
    join, leave = "CreatePartyRegistration", "CancelPartyRegistration"
    assert [name for name in names if "Opt" in name or "Party" in name] == [
        join,
        "CreateOpt",
        "CancelOpt",
        join,
        leave,
        join,
    ]
