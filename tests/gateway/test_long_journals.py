"""Packed readings, the upgrade from format 1, and journals that others read or copy."""

import asyncio
import contextlib
import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path, PureWindowsPath

import pytest

from gateway.clock import RealClock
from gateway.facts import Reading, WireMessage
from gateway.journal import Journal, JournalError, JournalReader, store
from gateway.journal.search import Filter, JournalSearch, Recent

AT = datetime(2026, 7, 21, tzinfo=UTC)
RELEASED = Path(__file__).parents[1] / "fixtures/format-1/journal.sqlite"


def mixed_facts(seed):
    chance, facts, at = random.Random(seed), [], AT
    for _ in range(60):
        at += timedelta(microseconds=chance.randrange(10**7))
        common = {"at": at, "resource": chance.choice(["a", "発電所, 1"]), "link": chance.choice(["x", "y"])}
        body = b"<Needle/>" * chance.choice([0, 1, 1000])
        facts += [WireMessage(**common, direction="in", name="n", body=body)] * chance.randrange(2)
        for _ in range(chance.choice([0, 1, 1, 3, 10, 450])):
            value = chance.choice([None, "-0", "1E+3", "0.10", str(chance.randrange(10**20))])
            start = at - chance.choice([0, 0, 1, 400]) * timedelta(days=1, microseconds=1)
            point = chance.choice(["", "1 2,3"])
            facts.append(Reading(**common, quantity="load", point=point, start=start, value=value))
    return facts


async def written(path, facts):
    async with Journal(path, RealClock()) as journal:
        journal.append(*facts)
    return path


def everything(path):
    with JournalReader(path, verify=True) as reader:
        return list(reader.entries())


@pytest.mark.parametrize("seed", range(3))
async def test_packed_readings_are_found_as_if_each_had_its_own_row(tmp_path, seed):
    facts, chance = mixed_facts(seed), random.Random(seed)
    path = await written(tmp_path / "journal.sqlite", facts[:500])
    await written(path, facts[500:])
    rows = [(seq, fact.to_row()) for seq, fact in enumerate(facts, 1)]
    with JournalSearch(path) as reader:
        assert list(reader.facts(Reading, WireMessage)) == facts
        assert [(e.seq, json.loads(e.data), e.body) for e in reader.entries()] == [
            (seq, json.loads(row.data), row.body) for seq, row in rows
        ]
        assert (reader.last_seq(), reader.span()) == (len(facts), (facts[0].at, facts[-1].at))
        assert reader.resources(Reading) == ["a", "発電所, 1"]
        for _ in range(25):
            after, before = sorted(chance.sample(range(len(facts) + 2), 2))
            wanted = Filter(
                resource=chance.choice([None, "a"]),
                not_kinds=chance.choice([[], [], ["reading"], ["message"]]),
                fields=chance.choice([{}, {"link": "x"}]),
                text=chance.choice(["", "", "needle", "0.10"]),
            )
            expected = [
                seq
                for seq, row in rows[after : before - 1]
                if wanted.resource in (None, row.resource)
                and row.kind not in wanted.not_kinds
                and wanted.fields.get("link") in (None, facts[seq - 1].link)
                and wanted.text in (row.data + (row.body or b"").decode()).lower()
            ]
            backwards, limit = chance.random() < 0.5, chance.choice([1, 7, 300])
            found, _ = reader.search(wanted, after=after, before=before, limit=limit, newest_first=backwards)
            assert [entry.seq for entry in found] == expected[:: -1 if backwards else 1][:limit]
    since = facts[len(facts) // 2].at
    with Recent(path, since) as reader:
        assert list(reader.facts(Reading, WireMessage)) == [fact for fact in facts if fact.at >= since]


async def test_a_plants_readings_take_under_a_quarter_of_what_format_1_took(tmp_path):
    times = [AT + timedelta(seconds=second, microseconds=second * 37) for second in range(4000)]
    facts = [
        Reading(at=at, resource=name, link="line", quantity="output", start=at, value=Decimal("61234.5"))
        for at in times
        for name in ("thermal-1", "thermal-2", "thermal-3")
    ]
    new = await written(tmp_path / "journal.sqlite", facts)
    shutil.copyfile(RELEASED, old := tmp_path / "old.sqlite")
    with contextlib.closing(sqlite3.connect(old)) as database, database:
        database.executemany("INSERT INTO facts VALUES (NULL, ?, ?, ?, ?, ?)", [f.to_row() for f in facts])
    assert new.stat().st_size < (old.stat().st_size - RELEASED.stat().st_size) / 4


@pytest.mark.parametrize("text", ["", "99 1", "1 one", "1 1 x", "1 1 " + "9" * 30])
async def test_a_damaged_row_of_readings_is_named(tmp_path, text):
    path = await written(tmp_path / "journal.sqlite", mixed_facts(0))
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("INSERT INTO readings VALUES (99999, 0, 1, ?)", [text])
    with JournalReader(path) as reader, pytest.raises(JournalError, match="entry 99999 is not a reading"):
        list(reader.facts(Reading))


async def test_format_1_resumes_with_every_entry_as_it_was_even_for_a_reader_that_is_open(tmp_path):
    shutil.copyfile(RELEASED, path := tmp_path / "journal.sqlite")
    before, facts = everything(path), mixed_facts(0)
    assert path.read_bytes() == RELEASED.read_bytes()
    with JournalReader(path) as reader:
        old = list(reader.facts(Reading))
        await written(path, facts)
        assert list(reader.facts(Reading)) == old + [fact for fact in facts if isinstance(fact, Reading)]
    after = everything(path)
    assert after[: len(before)] == before
    assert [entry.seq for entry in after] == list(range(1, len(before) + len(facts) + 1))


_KILLED_UPGRADE = """
import os, sqlite3, sys
from pathlib import Path
from gateway.journal import store

def kill_at(count):
    left = [count]
    def trace(_):
        left[0] -= 1
        if not left[0]:
            os._exit(9)
    return trace

connect = sqlite3.connect
for count, path in enumerate(sys.argv[1:], 1):
    if not os.fork():
        def traced(file, **options):
            database = connect(file, **options)
            if "cached_statements" in options:
                database.set_trace_callback(kill_at(count))
            return database
        sqlite3.connect = traced
        store.open_to_write(Path(path))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.mark.skipif(os.name == "nt", reason="it forks")
async def test_a_kill_at_any_statement_of_the_upgrade_loses_nothing(tmp_path):
    paths = [shutil.copyfile(RELEASED, tmp_path / f"{count}.sqlite") for count in range(17)]
    command = [sys.executable, "-c", _KILLED_UPGRADE, *paths]
    ends = (await asyncio.to_thread(subprocess.check_output, command, cwd=RELEASED.parents[3])).split()
    assert (ends[0], ends[-1]) == (b"9", b"0")
    expected = everything(RELEASED)
    for path in paths:
        assert everything(path) == expected
        await written(path, [])
        assert everything(path) == expected


async def test_a_reader_in_the_middle_of_a_query_does_not_hold_up_a_gateway(tmp_path):
    path = await written(tmp_path / "journal.sqlite", facts := mixed_facts(0))
    with contextlib.closing(sqlite3.connect(path)) as other_program:
        rows = other_program.execute("SELECT * FROM facts")
        next(rows)
        await written(path, facts)
        rows.close()
    assert len(everything(path)) == 2 * len(facts)
    assert {file.name for file in tmp_path.iterdir()} == {"journal.sqlite", "journal.lock"}


@pytest.fixture
def kept():
    """Not under pytest's folder, which is closed to other users."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextlib.contextmanager
def read_only(folder):
    """Root may write anywhere, so it takes another's rights meanwhile."""
    for file in folder.iterdir():
        file.chmod(0o444)
    folder.chmod(0o555)
    if root := os.geteuid() == 0:
        os.seteuid(65534)
    try:
        yield
    finally:
        if root:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX's rights")
@pytest.mark.parametrize("after_a_crash", [False, True])
async def test_a_journal_is_read_whole_from_a_read_only_folder(tmp_path, kept, after_a_crash):
    async with Journal(path := tmp_path / "journal.sqlite", RealClock()) as journal:
        await journal.record(*mixed_facts(0))
        for name in ("journal.sqlite", "journal.sqlite-wal") if after_a_crash else ():
            shutil.copyfile(tmp_path / name, kept / name)
    if not after_a_crash:
        shutil.copyfile(path, kept / path.name)
    expected = everything(path)
    with read_only(kept):
        assert everything(kept / path.name) == expected


async def test_a_backup_holds_what_was_durable_and_replaces_nothing(tmp_path):
    path, copy = tmp_path / "journal.sqlite", tmp_path / "copy/journal.sqlite"
    async with Journal(path, RealClock()) as journal:
        await journal.record(*(facts := mixed_facts(0)))
        copying = asyncio.create_task(asyncio.to_thread(store.back_up, path, copy))
        while not copying.done():
            await journal.record(*facts[:3])
        await copying
    copied = everything(copy)
    assert len(copied) >= len(facts)
    assert copied == everything(path)[: len(copied)]
    assert list(copy.parent.iterdir()) == [copy]
    with pytest.raises(JournalError, match="here already"):
        store.back_up(path, copy)


def test_a_journal_on_a_windows_share_has_no_host_in_its_uri():
    assert store.uri_of(PureWindowsPath(r"\\nas\lab\a b\j.sqlite")) == "file:////nas/lab/a%20b/j.sqlite"
    assert store.uri_of(PureWindowsPath(r"C:\lab\j.sqlite")) == "file:///C:/lab/j.sqlite"
