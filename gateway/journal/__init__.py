"""The journal: the only record. SQLite in WAL mode, append-only, with a format version."""

from gateway.journal.fact import Fact
from gateway.journal.outage import WritingResumed
from gateway.journal.reader import Entry, JournalReader
from gateway.journal.store import JournalError
from gateway.journal.writer import Journal, JournalUnwritable

JOURNAL_NAME = "journal.sqlite"

__all__ = [
    "JOURNAL_NAME",
    "Entry",
    "Fact",
    "Journal",
    "JournalError",
    "JournalReader",
    "JournalUnwritable",
    "WritingResumed",
]
