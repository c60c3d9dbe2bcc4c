"""The journal's file: its format, and the checks made before it is touched."""

import sqlite3
from pathlib import Path

from groundwork.errors import ShireiError, os_cause
from groundwork.messages import message_of, msg

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SHRI")

_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (
    seq INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    kind TEXT NOT NULL,
    resource TEXT NOT NULL,
    data TEXT NOT NULL,
    body BLOB
);
CREATE INDEX facts_by_kind ON facts (kind, resource);
CREATE TRIGGER no_update BEFORE UPDATE ON facts BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON facts BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class JournalError(ShireiError):
    """The journal cannot be used: missing, damaged, too new, or in another gateway's hands."""


def cause_of(error: Exception) -> str:
    """What SQLite or the operating system said. Both speak English alone, so the usual causes are ours."""
    if isinstance(error, OSError):
        return os_cause(error)
    usual = (
        msg("database or disk is full"),
        msg("disk I/O error"),
        msg("database is locked"),
        msg("attempt to write a readonly database"),
        msg("unable to open database file"),
        msg("file is not a database"),
        msg("database disk image is malformed"),
    )
    return next((cause for cause in usual if cause == str(error)), message_of(error))


def damaged(path: Path, cause: str) -> JournalError:
    return JournalError(
        msg(
            "{path}: the journal is damaged or is not a journal ({cause}). It was left as it is.",
            path=path,
            cause=cause,
        )
    )


def open_to_read(path: Path, *, verify: bool = False) -> sqlite3.Connection:
    """`verify` reads the whole file first."""
    if not path.is_file():
        raise JournalError(msg("{path}: there is no journal here.", path=path))
    try:
        database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)
    except sqlite3.Error as error:
        raise JournalError(
            msg("{path}: cannot be opened: {cause}.", path=path, cause=cause_of(error))
        ) from None
    try:
        _check_format(database, path)
        if verify:
            _verify(database, path)
    except BaseException:
        database.close()
        raise
    return database


def open_to_write(path: Path) -> sqlite3.Connection:
    """Open the journal, making it if there is none. One that fails its checks is not written to."""
    if not path.exists():
        _create(path)
    open_to_read(path, verify=True).close()
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    return database


def lock(path: Path) -> sqlite3.Connection:
    """Claim the journal until the result is closed. SQLite's locks are portable and end with the process."""
    claim = sqlite3.connect(path.with_suffix(".lock"), timeout=0, isolation_level=None)
    try:
        claim.execute("PRAGMA journal_mode = OFF")
        claim.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        claim.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise JournalError(
                msg("{folder}: another Shirei is using this folder.", folder=path.parent)
            ) from None
        raise
    return claim


def remove(path: Path, *others: Path) -> None:
    """Delete a journal, whose lock the caller holds, and other files before it."""
    for file in (*others, *(path.with_name(path.name + ending) for ending in ("-wal", "-shm", ""))):
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            raise JournalError(
                msg("{path}: cannot be replaced: {cause}.", path=file, cause=os_cause(error))
            ) from None


def _create(path: Path) -> None:
    # Made under another name, so that a crash cannot leave half a journal.
    partial = path.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    database = sqlite3.connect(partial, isolation_level=None)
    try:
        database.executescript(_SCHEMA)
    finally:
        database.close()
    partial.replace(path)


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    try:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        raise damaged(path, cause_of(error)) from None
    if application != _APPLICATION_ID:
        raise damaged(path, msg("Shirei did not write it"))
    if version > FORMAT_VERSION:
        raise JournalError(
            msg(
                "{path}: the journal has format {version}, and this Shirei reads up to format {newest}. "
                "Upgrade Shirei. The journal was left as it is.",
                path=path,
                version=version,
                newest=FORMAT_VERSION,
            )
        )


def _verify(database: sqlite3.Connection, path: Path) -> None:
    # quick_check does not compare the index with the table, and a wrong index hides entries without an error.
    try:
        (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        raise damaged(path, cause_of(error)) from None
    if verdict != "ok":
        raise damaged(path, " ".join(verdict.split()))
