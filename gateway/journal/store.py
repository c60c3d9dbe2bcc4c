"""The journal's file: its format, and the checks made before it is touched."""

import contextlib
import logging
import shutil
import sqlite3
import tempfile
from pathlib import Path, PurePath

from groundwork.errors import ShireiError, os_cause
from groundwork.files import make_folder
from groundwork.messages import message_of, msg

log = logging.getLogger(__name__)

_APPLICATION_ID = int.from_bytes(b"SHRI")
_SECONDS_FOR_A_READER = 120


def _append_only(table: str, suffix: str = "") -> str:
    return "".join(
        f"CREATE TRIGGER no_{verb}{suffix} BEFORE {verb.upper()} ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;"
        for verb in ("update", "delete")
    )


# What makes each format from the one before. A step only adds, in one transaction, so a kill loses nothing.
_FORMATS = (
    f"""
    CREATE TABLE facts (
        seq INTEGER PRIMARY KEY,
        at INTEGER NOT NULL,
        kind TEXT NOT NULL,
        resource TEXT NOT NULL,
        data TEXT NOT NULL,
        body BLOB
    );
    CREATE INDEX facts_by_kind ON facts (kind, resource);
    {_append_only("facts")}
    PRAGMA application_id = {_APPLICATION_ID};
    """,
    f"""
    ALTER TABLE facts ADD COLUMN deflated INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE series (id INTEGER PRIMARY KEY, resource TEXT NOT NULL, fields TEXT NOT NULL);
    CREATE INDEX series_by_resource ON series (resource);
    CREATE TABLE readings (
        seq INTEGER PRIMARY KEY,
        at INTEGER NOT NULL,
        source INTEGER NOT NULL,
        data TEXT NOT NULL
    );
    CREATE INDEX readings_by_source ON readings (source);
    {_append_only("series", "_of_series")}
    {_append_only("readings", "_of_readings")}
    """,
)
FORMAT_VERSION = len(_FORMATS)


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
        database = _connect_to_read(path)
    except (OSError, sqlite3.Error) as error:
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
    # Each size of group has a statement of its own.
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False, cached_statements=512)
    try:
        _begin_wal(database, path)
        database.execute("PRAGMA synchronous = FULL")
        _upgrade(database)
    except BaseException:
        database.close()
        raise
    return database


def back_up(path: Path, copy: Path) -> None:
    """Copy the journal as it stands at one instant. A gateway may go on writing to it."""
    if copy.exists():
        raise JournalError(msg("{path}: a journal is here already. Choose another --out.", path=copy))
    partial = copy.with_suffix(".partial")
    with contextlib.closing(open_to_read(path)) as source:
        make_folder(copy.parent)
        try:
            remove(partial)
            with contextlib.closing(sqlite3.connect(partial)) as target:
                source.backup(target)
                _verify(target, path)
            partial.replace(copy)
        except (OSError, sqlite3.Error) as error:
            raise JournalError(
                msg("{path}: the copy could not be made: {cause}.", path=copy, cause=cause_of(error))
            ) from None
        finally:
            remove(partial)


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
        _upgrade(database)
    finally:
        database.close()
    partial.replace(path)


def _upgrade(database: sqlite3.Connection) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if steps := "".join(_FORMATS[version:]):
        database.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;")


def _begin_wal(database: sqlite3.Connection, path: Path) -> None:
    """A journal stays in WAL mode, where no reader holds up a writer. Format 1 left it when closed."""
    try:
        database.execute("PRAGMA journal_mode = WAL")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        log.warning(msg("{path}: waiting for another program to finish reading it.", path=path))
        database.execute(f"PRAGMA busy_timeout = {_SECONDS_FOR_A_READER * 1000}")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA busy_timeout = 5000")


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file:////{uri.removeprefix('file://')}"


class _CopyConnection(sqlite3.Connection):
    folder: tempfile.TemporaryDirectory[str]

    def close(self) -> None:
        super().close()
        self.folder.cleanup()


def _connect_to_read(path: Path) -> sqlite3.Connection:
    path = path.resolve()
    wal = path.with_name(path.name + "-wal")
    # Only a connection that may write clears the WAL's files away. It must not touch those of a crash.
    mode = "ro" if wal.exists() or path.with_name(path.name + "-journal").exists() else "rw"
    database = sqlite3.connect(f"{uri_of(path)}?mode={mode}", uri=True, check_same_thread=False)
    try:
        database.execute("PRAGMA query_only = ON")
        database.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            return database  # the check of its format says what is wrong
        database.close()
    else:
        return database
    # The folder is read-only, so the WAL's index cannot be made in it, and no gateway is writing.
    if not wal.exists() or not wal.stat().st_size:
        return sqlite3.connect(f"{uri_of(path)}?immutable=1", uri=True, check_same_thread=False)
    folder = tempfile.TemporaryDirectory()
    for file in (path, wal):
        shutil.copyfile(file, Path(folder.name, file.name))
    copy = sqlite3.connect(Path(folder.name, path.name), check_same_thread=False, factory=_CopyConnection)
    copy.folder = folder
    return copy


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
