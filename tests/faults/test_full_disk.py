"""Writes that the operating system refuses, by a limit on the size of files."""

import asyncio
from collections import Counter
from datetime import timedelta

import pytest

from gateway.clock import RealClock, run_virtual
from gateway.facts import Breach, Reading
from gateway.journal import Journal, JournalReader, JournalUnwritable, WritingResumed, writer
from gateway.trip.facts import PlantLatched
from shirei.cli.gateway_options import EXAMPLES
from tests.faults.labs import FEEDER, START, open_lab
from tests.faults.processes import Command, resource, serving
from tests.faults.traffic import Ven, calling, control_api, recorded
from tests.gateway.test_journal import AT, reading
from tests.shirei.live import dispatch

ORDER = ("issue", "--to", "ven-1", "--start", "+60", "--minutes", 30, "--kw", 500)
LARGER_THAN_A_PAGE = Breach(at=AT, resource="a", link="line", message="x" * 10_000)
needs_prlimit = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux has prlimit")


def allow_writes(gateway, allowed):
    most = resource.RLIM_INFINITY if allowed else 0
    resource.prlimit(gateway.pid, resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))


@needs_prlimit
@pytest.mark.parametrize("first", ["order", "report"])
async def test_it_stops_acknowledging_says_so_and_recovers_by_itself(lab_certs, tmp_path, first):
    acknowledged = []
    ven = Ven("ven-1", acknowledged.append)
    with serving(lab_certs, tmp_path) as gateway:
        async with calling(gateway.url, lab_certs, "ven-1") as peer, control_api(tmp_path) as api:
            await ven.register(peer)
            allow_writes(gateway, False)
            for what in (first, "order", "report"):
                if what == "order":
                    assert "the journal cannot be written" in dispatch(tmp_path, *ORDER)
                else:
                    with pytest.raises(AssertionError, match="The journal cannot be written"):
                        await ven.step(peer)
                assert (await api.get("/healthz")).status == 503
            assert dispatch(tmp_path, "list") == {"dispatches": []}

            allow_writes(gateway, True)
            gateway.wait_for(r"can\s+be\s+written\s+again")
            assert (await api.get("/healthz")).status == 200
            dispatch(tmp_path, *ORDER)
            for _ in range(3):
                await ven.step(peer)
    assert gateway.status == 0
    stored = recorded(tmp_path)
    assert set(acknowledged) < stored.keys()
    assert Counter(entry[0] for entry in stored.elements()) == dict.fromkeys(
        ("registration", "order", "reading", "answer"), 1
    )
    with JournalReader(tmp_path / "journal.sqlite") as reader:
        assert [fact.dropped for fact in reader.facts(WritingResumed)] == [0]


@needs_prlimit
async def test_stopping_with_entries_unwritten_is_an_error_and_the_folder_opens_again(lab_certs, tmp_path):
    with serving(lab_certs, tmp_path) as gateway:
        order = dispatch(tmp_path, *ORDER)
        allow_writes(gateway, False)
        async with calling(gateway.url, lab_certs, "ven-1") as peer:
            with pytest.raises(AssertionError, match="cannot be written"):
                await peer.register()
        assert "cannot be written" in dispatch(tmp_path, "cancel", order["id"])
    assert gateway.status == 2
    assert "never acknowledged, and are lost" in gateway.said
    with serving(lab_certs, tmp_path):
        assert dispatch(tmp_path, "list")["dispatches"] == [order]


def test_a_gateway_does_not_start_on_a_full_disk(lab_certs, tmp_path):
    gateway = Command("serve", "--certs", lab_certs.path, "--data", tmp_path, "--port", 0, FSIZE=0)
    assert gateway.finish() == 2
    assert "journal.sqlite: cannot be opened for writing" in gateway.said


def test_a_virtual_run_stops_when_the_disk_fills(tmp_path):
    run = Command("run", EXAMPLES / "scenarios/one-call.toml", "--out", tmp_path, FSIZE=400_000, CPU=20)
    assert run.finish() == 2
    assert "shirei: " + str(tmp_path / "journal.sqlite: the journal cannot be written") in run.said
    assert not (tmp_path / "report.html").exists()


def test_memory_is_bounded_meanwhile_and_only_telemetry_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MOST_WAITING", 301)
    breach = Breach(at=AT, resource="a", link="line", message="kept")

    async def main(clock):
        async with Journal(tmp_path / "journal.sqlite", clock) as journal:
            journal._database.execute("PRAGMA max_page_count = 1")
            journal.append(LARGER_THAN_A_PAGE, *map(reading, range(200)))
            with pytest.raises(JournalUnwritable):
                await journal.commit()
            for count in range(200, 5000):
                journal.append(reading(count))
            journal.append(breach)
            await asyncio.sleep(5)
            journal._database.execute("PRAGMA max_page_count = 100000")
            await asyncio.sleep(2)
            assert journal.failure is None
            return list(journal.reader.facts(Reading, Breach, WritingResumed))

    *kept, resumed = run_virtual(main, AT)
    assert kept == [LARGER_THAN_A_PAGE, *map(reading, range(300)), breach]
    assert "4,700 readings and messages were lost" in resumed.describe()


def test_a_plant_is_still_tripped_and_the_record_follows(tmp_path, fresh_certs):
    async def main(clock):
        async with open_lab(tmp_path, fresh_certs, clock, FEEDER) as lab:
            lab.journal._database.execute("PRAGMA max_page_count = 1")
            lab.journal.append(LARGER_THAN_A_PAGE, *map(reading, range(200)))
            with pytest.raises(JournalUnwritable):
                await lab.journal.commit()
            await lab.actions("feeder")[0].perform(None, "a real fault asks nobody")
            await asyncio.sleep(20)
            assert lab.journal.failure
            lab.journal._database.execute("PRAGMA max_page_count = 100000")
            await asyncio.sleep(2)
            return list(lab.journal.reader.facts(PlantLatched, WritingResumed))

    latched, resumed = run_virtual(main, START)
    assert (latched.resource, latched.action) == ("biomass", "trip")
    assert resumed.since <= latched.acted_at < resumed.at - timedelta(seconds=10)


async def test_a_fact_that_cannot_be_stored_holds_up_no_other(tmp_path):
    half_a_character = Breach(at=AT, resource="a", link="line", message="\udc8e")
    async with Journal(tmp_path / "journal.sqlite", RealClock()) as journal:
        journal.append(reading(1), half_a_character)
        with pytest.raises(JournalUnwritable, match="surrogates"):
            await journal.commit()
        await journal.record(reading(2))
        assert list(journal.reader.facts(Reading, Breach)) == [reading(1), reading(2)]


@pytest.mark.parametrize("form", ["xlsx", "html", "csv"])
def test_an_output_that_does_not_fit_leaves_the_earlier_file_and_nothing_else(tmp_path, form):
    name = f"statement.{form}"
    (tmp_path / name).write_bytes(b"earlier")
    files = [EXAMPLES / f"settlement/dengen-2.{ending}" for ending in ("toml", "csv")]
    command = Command("settle", *files, f"--{form}", tmp_path / name, FSIZE=200)
    assert command.finish() == 2
    assert f"{name}: cannot be written" in command.said
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: b"earlier"}
