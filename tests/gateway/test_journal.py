import asyncio
import contextlib
import sqlite3
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gateway.clock import RealClock
from gateway.facts import Reading, WireMessage
from gateway.journal import Journal, JournalError, JournalReader, JournalUnwritable

AT = datetime(2026, 7, 21, tzinfo=UTC)


def reading(value, resource="a"):
    return Reading(at=AT, resource=resource, link="openadr", quantity="load", start=AT, value=Decimal(value))


def wire(body):
    return WireMessage(at=AT, resource="b", link="openadr", direction="in", name="?", body=body)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.sqlite"


async def test_facts_come_back_exactly_and_in_order(path):
    facts = [
        reading("0.1000000000000000000001"),
        wire(b"\xff\x00<"),
        *[reading(n) for n in range(400)],
    ]
    async with Journal(path, RealClock()) as journal:
        journal.append(*facts)
    with JournalReader(path) as reader:
        assert list(reader.facts(Reading, WireMessage)) == facts
        assert list(reader.facts(Reading, WireMessage, resource="b")) == [facts[1]]
        assert [entry.seq for entry in reader.entries(before=10, newest_first=True, limit=2)] == [9, 8]


async def test_a_committed_fact_is_readable_and_numbered_across_restarts(path):
    heard = []
    for _ in range(2):
        async with Journal(path, RealClock()) as journal:
            journal.listen(lambda seq, fact: heard.append(seq))
            await asyncio.gather(*(journal.record(reading(n)) for n in range(3)))
            assert [entry.seq for entry in journal.reader.entries()] == heard
    assert heard == [1, 2, 3, 4, 5, 6]


async def test_rows_cannot_be_changed(path):
    async with Journal(path, RealClock()) as journal:
        journal.append(reading(1), wire(b"<a/>"))
    with contextlib.closing(sqlite3.connect(path)) as database:
        for table, column in (("facts", "data"), ("readings", "data"), ("series", "fields")):
            for statement in (f"DELETE FROM {table}", f"UPDATE {table} SET {column} = ''"):
                with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                    database.execute(statement)


async def test_a_second_writer_is_refused(path):
    async with Journal(path, RealClock()):
        with pytest.raises(JournalError, match="another Shirei"):
            await Journal(path, RealClock()).__aenter__()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:60] + (99).to_bytes(4) + data[64:], "format 99"),
        (lambda data: b"a shopping list" * 100, "not a journal"),
        (lambda data: data[:4096] + b"\xee" * (len(data) - 4096), "damaged"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"", "not a journal"),
    ],
)
async def test_a_damaged_or_newer_journal_is_refused_unchanged(path, spoil, message):
    async with Journal(path, RealClock()) as journal:
        journal.append(*[wire(b"<a/>")] * 300)
    spoilt = spoil(path.read_bytes())
    path.write_bytes(spoilt)
    with pytest.raises(JournalError, match=message):
        await Journal(path, RealClock()).__aenter__()
    assert path.read_bytes() == spoilt


async def test_a_full_disk_keeps_appended_facts_and_drops_refused_ones(path):
    async with Journal(path, RealClock()) as journal:
        journal._database.execute("PRAGMA max_page_count = 1")
        journal.append(*[reading(1)] * 2000)
        with pytest.raises(JournalUnwritable, match="disk is full"):
            await journal.record(reading(2))
        assert journal.failure
        journal._database.execute("PRAGMA max_page_count = 100000")
        await journal.commit()
        assert journal.failure is None
        assert [fact.value for fact in journal.reader.facts(Reading)] == [1] * 2000
